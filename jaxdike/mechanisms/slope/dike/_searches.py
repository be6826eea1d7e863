"""The circle on a dike with the least factor, and those with the least beta."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from ....compiled import kernel
from ....probability import Model
from .._batches import in_batches
from .._circle_search import SLICES, on_edge
from .._slices import Arc, Slices, Strength, equilibrium, utilisation
from ._circles import (
    Evaluation,
    Families,
    dike_arc,
    families_of,
    log_margin,
    pinned,
    search_families,
    slices_at,
    unpinned,
)
from ._dike import Dike, Quantities, Shape
from ._refinement import refined

_LOG_FACTOR_PER_BETA = 0.15
# Beyond this distance the limit state is continued as a plane, up to the largest beta.
FARTHEST, _LARGEST_BETA = 12.0, 37.0
# The exact search goes on with families that stay this much above the best, in units of beta.
_WINDOW = 1.0
# Where the cover begins to lift, the margin has a kink, across which the steps would swing for
# ever. So after this many visits each step is shorter than the last, by this factor.
_UNDAMPED, _DAMPING = 8, 0.75


def _ratio(shape: Shape, circle: Array, strength: Strength, needed: Array, exact: bool) -> Array:
    """Above 1 where the circle fails. If `exact`, it is 1 / (M F) on `bishop`'s slices."""
    if exact:
        return needed / equilibrium(slices_at(shape, circle, SLICES), strength).factor
    return utilisation(slices_at(shape, circle), strength, needed)


@kernel
def margin_on(dike: Dike, values: Quantities, place: Array, exact: bool = False) -> Array:
    """ln(resistance / load) on one circle, which follows the geometry."""
    shape = dike.shape(values)
    strength, needed = dike.strength(values)
    ratio = _ratio(shape, unpinned(shape, place), strength, needed, exact)
    return jnp.where(shape.sound, log_margin(ratio), jnp.nan)


@kernel
def arc_at_place(shape: Shape, place: Array) -> Arc:
    return dike_arc(shape, unpinned(shape, place))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _change(dike: Dike, exact: bool, values: Quantities, place: Array) -> Array:
    """Zero, with the derivative of `margin_on`. Unless that is asked for, nothing is traced."""
    # Under vmap the value must be batched wherever its derivative is.
    return 0 * sum(map(jnp.sum, values.values()), place[0])


@functools.partial(_change.defjvp, symbolic_zeros=True)
def _change_jvp(dike: Dike, exact: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    values, place = primals
    zero = _change(dike, exact, values, place)
    changes = {name: t for name, t in tangents[0].items() if not isinstance(t, SymbolicZero)}
    if not changes:
        return zero, jnp.zeros_like(zero)
    moving, named = ravel_pytree({name: values[name] for name in changes})

    def slope(given: tuple[Quantities, Array, Array], direction: Array) -> Array:
        values, place, moving = given
        return jax.jvp(
            lambda moving: margin_on(dike, {**values, **named(moving)}, place, exact),
            (moving,),
            (direction,),
        )[1]

    # With its own copy of the slices for each direction, XLA makes half as many loops.
    copies = jax.tree.map(
        lambda a: jnp.broadcast_to(a, (len(moving), *jnp.shape(a))), (values, place, moving)
    )
    slopes = jax.vmap(slope)(copies, jnp.eye(len(moving)))
    return zero, jnp.sum(slopes * ravel_pytree(changes)[0])


@kernel
def least_margin(
    dike: Dike, values: Quantities, exact: bool, hints: Array | None = None
) -> tuple[Array, Array]:
    """The least `margin_on` of all circles, and its place. NaN if the search cannot vouch for it.

    The quick search tries the usual families, and those around `hints`. The `exact` one tries all,
    and refines their best circles.
    """

    def search(given: tuple[Quantities, Array | None]) -> tuple[Array, Array]:
        shape, (strength, needed) = dike.shape(given[0]), dike.strength(given[0])
        families = families_of(shape, given[1], thorough=exact)

        def objective(circles: Array, state: None) -> Evaluation:
            slices = jax.vmap(slices_at, (None, 0))(shape, circles)
            if exact:
                ratios = needed / jax.vmap(equilibrium, (0, None))(slices, strength).factor
            else:
                ratios = jax.vmap(utilisation, (0, None, None))(slices, strength, needed)
            score = log_margin(ratios.max()) / _LOG_FACTOR_PER_BETA
            return Evaluation(ratios, score, jnp.asarray(True), state)

        table = search_families(objective, families, None, _WINDOW if exact else 0.0)
        margins = table.score * _LOG_FACTOR_PER_BETA
        circles = jax.vmap(Families.circle)(families, table.point)
        if exact:
            circle, factor, _ = refined(shape, strength, circles, needed * jnp.exp(margins))
            margin = jnp.where(jnp.isfinite(factor), log_margin(needed / factor), jnp.nan)
            bounded = on_edge(shape.profile, dike_arc(shape, circle))
        else:
            best = margins.argmin()
            circle, margin = circles[best], margins[best]
            bounded = families.row(best).on_edge(table.point[best])
        # A circle on the edge that fails is a failure, whatever a wider one would do.
        trusted = shape.sound & (~bounded | (margin < 0))
        return jnp.where(trusted, margin, jnp.nan), pinned(shape, circle)

    # A batch takes as long as its slowest member, and the exact search varies widely.
    batched = in_batches(search, 1 if exact else 16)
    margin, place = batched(jax.lax.stop_gradient((values, hints)))
    return margin + _change(dike, exact, values, place), place


class Candidates(NamedTuple):
    """The circles with the least beta, in rising order, with their design points."""

    places: Array
    beta: Array
    u: Array
    converged: Array


def find_candidates(
    dike: Dike,
    read: Callable[[Quantities], Quantities],
    model: Model,
    count: int,
    window: float = 0.0,
    hints: Array | None = None,
) -> Candidates:
    """FORM on the best circle of each family.

    The circle with the least beta has the least factor at its own design point, and is not the one
    with the least factor at the mean. So each visit takes a step towards the design point, and a
    step towards the least factor there. Beta is stationary in both, so its derivative is that of
    the margin with both held. Only the families within `window` of the least beta are exact.
    """
    fixed = jax.lax.stop_gradient(model)
    constants = {name: v for name, v in fixed.variables.items() if eqx.is_array(v)}

    def values_at(u: Array | np.ndarray) -> Quantities:
        return read(fixed.from_normal(u) | constants)

    median = values_at(np.zeros(model.dimension))
    varying = set(fixed.variables) - set(constants)
    moving = [name for name in median if name in varying and dike.shapes(name)]
    shape = dike.shape(median)
    families = families_of(shape, hints)

    def objective(circles: Array, state: tuple[Array, ...]) -> Evaluation:
        u, _, visits = state
        values, pull_back = jax.vjp(values_at, u)
        strength, needed = dike.strength(values)
        tried, sensitivities = len(circles), {}
        if moving:
            # Differences on further rows of the same batch save compiling the slices twice more.
            step = jnp.finfo(u.dtype).eps ** 0.4
            nudges = np.eye(tried + len(moving))[tried:]
            rows = {name: values[name] + step * n for name, n in zip(moving, nudges, strict=True)}
            circles = jnp.vstack([circles, *[circles[1]] * len(moving)])

            def moved(row: Quantities, circle: Array) -> Slices:
                there = dike.shape({**median, **row})
                return slices_at(there, unpinned(there, pinned(shape, circle)))

            slices = jax.vmap(moved)(rows, circles)
        else:
            slices = jax.vmap(slices_at, (None, 0))(shape, circles)
        ratios = jax.vmap(lambda one: utilisation(one, strength, needed))(slices)
        if moving:
            differences = (log_margin(ratios[tried:]) - log_margin(ratios[1])) / step
            sensitivities = dict(zip(moving, differences, strict=True))

        def step_on(index: Array) -> tuple[Array, Array, Array]:
            chosen = jax.tree.map(lambda column: column[index], slices)
            margin, slope = jax.value_and_grad(
                lambda values: log_margin(utilisation(chosen, *dike.strength(values)))
            )(values)
            (gradient,) = pull_back({k: g + sensitivities.get(k, 0) for k, g in slope.items()})
            return _towards_design_point(u, margin, gradient)

        # The first step may also be on a circle deep in the layer, to find out what weakens that.
        worst = ratios[:tried].argmax()
        steps = jax.vmap(step_on)(jnp.stack([worst, jnp.where(visits == 0, 1, worst)]))
        after, beta, steepness = (column[steps[1].argmin()] for column in steps)
        after = u + (after - u) * _DAMPING ** jnp.maximum(visits - _UNDAMPED, 0)
        settled = (jnp.sum((after - u) ** 2) < 0.05**2) | (jnp.abs(beta) > FARTHEST)
        return Evaluation(ratios[:tried], beta, settled, (after, steepness, visits + 1))

    table = search_families(objective, families, (np.zeros(model.dimension), 0.0, 0), window)
    best = jax.lax.top_k(-table.score, count)[1]
    points, _, beta, settled, _, (u, steepness, _) = jax.tree.map(lambda a: a[best], table)
    places = jax.vmap(lambda i, point: pinned(shape, families.row(i).circle(point)))(best, points)
    change = jax.vmap(lambda u, p: _change(dike, False, read(model.from_normal(u)), p))(u, places)
    beta += change * jnp.where(jnp.abs(beta) < _LARGEST_BETA, 1 / steepness, 0)
    inside = ~families.row(best[0]).on_edge(points[0]) | (beta[0] > FARTHEST)
    converged = settled[0] & inside & shape.sound & ~jnp.isnan(table.score).any()
    return Candidates(places, jnp.where(shape.sound, beta, jnp.nan), u, converged)


def _towards_design_point(u: Array, margin: Array, gradient: Array) -> tuple[Array, Array, Array]:
    """One Hasofer-Lind step, damped along the surface, where it would swing at a large beta."""
    steepness = jnp.maximum(jnp.sqrt(jnp.sum(gradient**2)), 1e-9)
    along = jnp.sum(gradient * u) / steepness
    beta = jnp.clip(margin / steepness - along, -_LARGEST_BETA, _LARGEST_BETA)
    kept = 1 - 1 / (1 + 0.06 * jnp.abs(beta))
    reach = jnp.clip(beta, -FARTHEST, FARTHEST) + kept * along
    return kept * u - reach * gradient / steepness, beta, steepness

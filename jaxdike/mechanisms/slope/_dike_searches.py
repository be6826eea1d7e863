"""The circle on a dike with the least factor, and those with the least beta."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import Model
from ._batches import in_batches
from ._dike import Dike, Quantities
from ._dike_circles import Choice, Evaluation, log_margin, on_edge, search_families, slices_at
from ._slices import Slices, Strength, equilibrium, utilisation

_LOG_FACTOR_PER_BETA = 0.15
# Beyond this distance the limit state is continued as a plane, up to the largest beta.
_FARTHEST, _LARGEST_BETA = 12.0, 37.0


def _ratio(slices: Slices, strength: Strength, needed: Array, exact: bool = False) -> Array:
    """Above 1 where the circle fails. If `exact`, it is 1 / (M F), which takes an iteration."""
    if exact:
        return needed / equilibrium(slices, strength).factor
    return utilisation(slices, strength, needed)


@functools.partial(jax.jit, static_argnames="exact")
def margin_on(dike: Dike, values: Quantities, choice: Choice, exact: bool = False) -> Array:
    """ln(resistance / load) on one circle, which follows the geometry."""
    shape = dike.shape(values)
    strength, needed = dike.strength(values)
    ratio = _ratio(slices_at(shape, choice), strength, needed, exact)
    return jnp.where(shape.sound, log_margin(ratio), jnp.nan)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _change(dike: Dike, exact: bool, values: Quantities, choice: Choice) -> Array:
    """Zero, with the derivative of `margin_on`. Unless that is asked for, nothing is traced."""
    # Under vmap the value must be batched wherever its derivative is.
    return 0 * sum(values.values(), choice.place[0])


@_change.defjvp
def _change_jvp(dike: Dike, exact: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    values, choice = primals
    change = jax.jvp(lambda v: margin_on(dike, v, choice, exact), (values,), (tangents[0],))[1]
    return _change(dike, exact, values, choice), change


@functools.partial(jax.jit, static_argnames="exact")
def least_margin(dike: Dike, values: Quantities, exact: bool) -> tuple[Array, Choice]:
    """The least `margin_on` of all circles. It is NaN if the search cannot vouch for it."""

    def search(values: Quantities) -> tuple[Array, Choice]:
        shape, (strength, needed) = dike.shape(values), dike.strength(values)

        def objective(family: Array, places: Array, state: None) -> Evaluation:
            def ratio(place: Array) -> Array:
                return _ratio(slices_at(shape, Choice(family, place)), strength, needed, exact)

            ratios = jax.vmap(ratio)(places)
            score = log_margin(ratios.max()) / _LOG_FACTOR_PER_BETA
            return Evaluation(ratios, score, jnp.asarray(True), state)

        table = search_families(objective, dike.subsoils, None)
        family = jnp.argmin(table.score)
        choice, margin = Choice(family, table.place[family]), table.score[family]
        # A circle on the edge that fails is a failure, whatever a wider one would do.
        trusted = ~on_edge(dike.subsoils, choice) | (margin < 0)
        return jnp.where(shape.sound & trusted, margin * _LOG_FACTOR_PER_BETA, jnp.nan), choice

    margin, choice = in_batches(search)(jax.lax.stop_gradient(values))
    return margin + _change(dike, exact, values, choice), choice


class Candidates(NamedTuple):
    """The circles with the least beta, in rising order, with their design points."""

    choices: Choice
    beta: Array
    u: Array
    converged: Array


def find_candidates(
    dike: Dike,
    read: Callable[[Quantities], Quantities],
    model: Model,
    count: int,
    window: float = 0.0,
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

    def objective(family: Array, places: Array, state: tuple[Array, Array]) -> Evaluation:
        u = state[0]
        values, pull_back = jax.vjp(values_at, u)
        strength, needed = dike.strength(values)
        tried, sensitivities = len(places), {}
        if moving:
            # Differences on further rows of the same batch save compiling the slices twice more.
            step = jnp.finfo(u.dtype).eps ** 0.4
            nudges = np.eye(tried + len(moving))[tried:]
            rows = {name: values[name] + step * n for name, n in zip(moving, nudges, strict=True)}
            places = jnp.vstack([places, *[places[1]] * len(moving)])
            slices = jax.vmap(
                lambda row, place: slices_at(dike.shape({**median, **row}), Choice(family, place))
            )(rows, places)
        else:
            slices = jax.vmap(lambda place: slices_at(shape, Choice(family, place)))(places)
        ratios = jax.vmap(lambda one: utilisation(one, strength, needed))(slices)
        if moving:
            differences = (log_margin(ratios[tried:]) - log_margin(ratios[1])) / step
            sensitivities = dict(zip(moving, differences, strict=True))

        # The first step is on a circle deep in the family's layer, to find out what weakens that.
        best = jnp.where(state[1] == 0, 1, ratios[:tried].argmax())
        worst = jax.tree.map(lambda column: column[best], slices)
        margin, gradient = jax.value_and_grad(
            lambda values: log_margin(utilisation(worst, *dike.strength(values)))
        )(values)
        (gradient,) = pull_back({k: g + sensitivities.get(k, 0) for k, g in gradient.items()})
        after, beta, steepness = _towards_design_point(u, margin, gradient)
        settled = (jnp.sum((after - u) ** 2) < 0.05**2) | (jnp.abs(beta) > _FARTHEST)
        return Evaluation(ratios[:tried], beta, settled, (after, steepness))

    table = search_families(objective, dike.subsoils, (np.zeros(model.dimension), 0.0), window)
    families = jax.lax.top_k(-table.score, count)[1]
    place, _, beta, settled, _, (u, steepness) = jax.tree.map(lambda a: a[families], table)
    choices = Choice(families, place)
    change = jax.vmap(lambda u, c: _change(dike, False, read(model.from_normal(u)), c))(u, choices)
    beta += change * jnp.where(jnp.abs(beta) < _LARGEST_BETA, 1 / steepness, 0)
    inside = ~on_edge(dike.subsoils, Choice(families[0], place[0])) | (beta[0] > _FARTHEST)
    converged = settled[0] & inside & shape.sound & ~jnp.isnan(table.score).any()
    return Candidates(choices, jnp.where(shape.sound, beta, jnp.nan), u, converged)


def _towards_design_point(u: Array, margin: Array, gradient: Array) -> tuple[Array, Array, Array]:
    """One Hasofer-Lind step, damped along the surface, where it would swing at a large beta."""
    steepness = jnp.maximum(jnp.sqrt(jnp.sum(gradient**2)), 1e-9)
    along = jnp.sum(gradient * u) / steepness
    beta = jnp.clip(margin / steepness - along, -_LARGEST_BETA, _LARGEST_BETA)
    kept = 1 - 1 / (1 + 0.06 * jnp.abs(beta))
    reach = jnp.clip(beta, -_FARTHEST, _FARTHEST) + kept * along
    return kept * u - reach * gradient / steepness, beta, steepness

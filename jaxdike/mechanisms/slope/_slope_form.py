"""FORM over the competing circles of any random slope."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import kernel
from ...probability import Model, ndtr, revision
from ...reliability import Flag, Flagged, declare, in_model, raised, smooth_form, unit
from ._bishop import check_arguments, on_place, origin_of
from ._circle_search import SLICES, arc_at, search_layer
from ._slices import cut, utilisation
from ._slope import Circle, Slope, unpack

_CANDIDATES_PER_LAYER = 3
_ROUNDS = 8


class SlopeForm(Flagged):
    """FORM on the circle with the least beta.

    Attributes:
        u: the design point in independent standard normal space.
        circles, betas: the best circle of each start in each layer, by rising beta. Several may be
            the same. Where distinct ones have nearly the same beta, `pf` is too low.
    """

    _flags: Array
    beta: Array
    circle: Circle
    alpha: dict[str, Array]
    design_point: dict[str, Array]
    u: Array
    circles: Circle
    betas: Array

    @property
    def pf(self) -> Array:
        """The probability that belongs to `beta`."""
        return ndtr(-self.beta)

    def __repr__(self) -> str:
        return self._describe(beta=self.beta, **vars(self.circle))


def slope_form(
    build: Callable[..., Slope], model: Model, *, args: tuple[Any, ...] = (), slices: int = SLICES
) -> SlopeForm:
    """The least reliability index of all circles, for the slope `build(x, *args)`.

    The circle with the least beta is not the one with the least factor of safety at the mean, but
    the one with the least factor at its own design point. So FORM alternates with a full search
    at the design point, from several circles in each layer. Any part of the slope may be random.
    It works under `jit` and `vmap`, and beta is differentiable in the model and in `args`.
    """
    problem = declare(build, model, args)
    model._refuse_vectors("the FORM of a slope")
    slope = build(model.from_normal(origin := np.zeros(model.dimension)), *args)
    if not isinstance(slope, Slope):
        raise InputError(f"The function returned a {type(slope).__name__}. Return a Slope.")
    count = check_arguments(slope, slices)
    now = revision(lambda p: p.limit_state(p.model.from_normal(origin), *p.args), problem)
    return _slope_form(replace(problem, model=model._keyed(now)), len(slope.layers), count)


@kernel
def _slope_form(problem: Any, layers: int, count: int) -> SlopeForm:
    arrays, rest = eqx.partition(problem, eqx.is_array)
    fixed = eqx.combine(jax.lax.stop_gradient(arrays), rest)

    def slope_at(problem: Any, u: Array) -> Slope:
        return problem.limit_state(problem.model.from_normal(u), *problem.args)

    def margin(problem: Any, u: Array, place: Array) -> Array:
        slope = slope_at(problem, u)
        profile, strength = unpack(slope, origin_of(slope))
        slices = cut(profile, arc_at(profile, place), count)
        sign = jnp.where(slices.driving < 0, -1, 1)
        rightward = slices._replace(sine=sign * slices.sine, driving=sign * slices.driving)
        return -jnp.log(jnp.maximum(utilisation(rightward, strength), 1e-6))

    def candidate(index: Array) -> tuple[Array, ...]:
        layer, rank = jnp.divmod(index, _CANDIDATES_PER_LAYER)

        def alternate(state: tuple[Array, ...]) -> tuple[Array, ...]:
            rounds, _, before, u, _, _ = state
            slope = slope_at(fixed, u)
            places, factors = search_layer(*unpack(slope, origin_of(slope)), 1.0 * layer, count)
            # The candidates start apart: on the layer's worst circle, on one that reaches well into
            # the layer to find what weakens it, and on the minimum that lies farthest from those.
            best = places[factors.argmin()]
            apart = jnp.where(jnp.isfinite(factors), jnp.abs(places - best)[:, :2].sum(axis=1), -1)
            starts = jnp.stack([best, best.at[2].set(layer + 0.7), places[apart.argmax()]])
            place = jnp.where(rounds == 0, starts[rank], best)
            beta, u, converged = smooth_form(lambda u: margin(fixed, u, place), u)
            found = jnp.isfinite(factors.min())
            settled = converged & (jnp.abs(beta - before) < 5e-3)
            return rounds + 1, place, jnp.where(found, beta, jnp.inf), u, settled, found

        def unfinished(state: tuple[Array, ...]) -> Array:
            rounds, _, beta, _, settled, found = state
            return found & ~settled & (rounds < _ROUNDS) & ((rounds == 0) | (jnp.abs(beta) < 30))

        u = jnp.zeros(problem.model.dimension)
        first = (0, jnp.zeros(3), jnp.asarray(jnp.inf, float), u, False, True)
        return jax.lax.while_loop(unfinished, alternate, jax.tree.map(jnp.asarray, first))[1:]

    candidates = jax.lax.map(candidate, jnp.arange(layers * _CANDIDATES_PER_LAYER))
    places, betas, points, settled, found = (a[jnp.argsort(candidates[1])] for a in candidates)
    u, place = points[0], places[0]
    gradient = jax.grad(lambda u: margin(fixed, u, place))(u)
    live = margin(problem, u, place)
    beta = betas[0] + (live - jax.lax.stop_gradient(live)) / jnp.maximum(
        jnp.linalg.norm(gradient), 1e-9
    )
    results = jax.vmap(lambda u, p, f: on_place(slope_at(fixed, u), p, f, count))(
        points, places, found
    )
    _, alpha, values = in_model(fixed.model, betas[0], unit(gradient))
    return SlopeForm(
        _flags=results._flags[0]
        | raised({Flag.NO_WORST_CIRCLE: ~settled[0], Flag.DISCRETE: bool(fixed.model._discrete())}),
        beta=jnp.where(jnp.isnan(results.factor[0]), jnp.nan, beta),
        circle=jax.tree.map(lambda column: column[0], results.circle),
        alpha=dict(zip(problem.model.names, alpha, strict=True)),
        design_point=dict(values),
        u=u,
        circles=results.circle,
        betas=betas,
    )

"""A cross-section's annual probability of failure, as one function of its `Model`.

It is differentiable and vmappable in the model's leaves. Equation numbers are those of
Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic methods",
2014. The load enters by its standard normal score v, so one rule serves every distribution.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..loads import LOAD
from ..probability import LOG_SQRT_2PI, Model, log_ndtr, ndtr
from ..reliability import interpolate, only_derivative, smooth_form

# This much of v counts as strength, so that a certain strength still has a finite beta.
_BLUR = 0.02
# Where a limit state's curve is computed, in widths of its integrand from its design point.
_OFFSETS = np.array([-2.0, 0.0, 2.0])
# Where a mechanism with `betas` is asked: at return periods of 2, 44 and 32,000 years.
_SCORES = np.array([0.0, 2.0, 4.0])
_PANELS = np.array([-7.0, -4.0, -2.0, 0.0, 1.5, 3.0, 4.0, 5.0, 6.0, 7.0, 8.5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Annual(NamedTuple):
    """The probability that any mechanism fails, and that of each alone, in their order.

    `converged` is false if any search for a design point did not end, and then `pf` may be too low.
    """

    pf: Array
    parts: Array
    converged: Array

    @property
    def shares(self) -> Array:
        """Each mechanism's probability over the sum of them all."""
        return self.parts / self.parts.sum(axis=-1, keepdims=True)


class _Curve(NamedTuple):
    """For each limit state: beta at a few scores of the load, and the direction of failure."""

    scores: Array
    beta: Array
    direction: Array
    converged: Array


def annual(model: Model, mechanisms: Mapping[str, Any], softness: ArrayLike = 0.0) -> Annual:
    """Fragility curves P_i(h) by FORM, combined at each water level and integrated over it.

        P(h) = 1 - prod(1 - P_i(h))        Eq. 6
        pf   = integral of f(h) P(h) dh    Eq. 7

    A mechanism with `betas` gives its own curve, and gets `softness`. One with `conditions` fails
    when they all do; each gets a curve of its own, which leaves no kink to soften.
    """
    states = {name: conditions(m) for name, m in mechanisms.items() if not hasattr(m, "betas")}
    plain = [state for group in states.values() for state in group]
    edges, converged = jnp.asarray(_PANELS), jnp.asarray(True)
    if plain:
        curves = _curves(model, plain)
        edges = jnp.sort(jnp.append(edges, _steep_parts(curves.scores)))
        converged = curves.converged
    half = jnp.diff(edges)[:, None] / 2
    v = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    weights = (half * _WEIGHTS).ravel() * jnp.exp(-(v**2) / 2 - LOG_SQRT_2PI)
    if plain:
        betas = jax.vmap(interpolate, (0, 0, None))(curves.scores, curves.beta, v)

    fragilities, first = [], 0
    for name, mechanism in mechanisms.items():
        if name in states:
            own = slice(first, first + len(states[name]))
            first = own.stop
            fragilities.append(_all_fail(betas[own], curves.direction[own]))
        else:
            levels = model.variables[LOAD].from_normal(_SCORES)
            beta, found = mechanism.betas(model, levels, softness)
            fragilities.append(ndtr(-interpolate(jnp.asarray(_SCORES), beta, v)))
            converged &= found.all()
    combined = fragilities[0]
    for fragility in fragilities[1:]:
        combined += (1 - combined) * fragility
    pf = combined @ weights
    return Annual(pf, jnp.stack(fragilities) @ weights, converged & jnp.isfinite(pf))


def conditions(mechanism: Any) -> list[Callable[..., Array]]:
    """The smooth limit states that must all fail for the mechanism to fail."""
    return [getattr(mechanism, name) for name in getattr(mechanism, "conditions", ())] or [
        mechanism
    ]


def _curves(model: Model, states: list[Callable[..., Array]]) -> _Curve:
    """FORM with the load free finds the floods that matter, and each curve is computed there.

    One loop does both, for all limit states, and the derivative is taken after it. So the search
    is compiled once, and is never differentiated.
    """
    numbers, rest = eqx.partition((model, states), eqx.is_array)
    fixed, fixed_states = eqx.combine(jax.lax.stop_gradient(numbers), rest)

    def solve(index: Array, peak: Array, step: Any) -> tuple[Array, tuple[Array, ...]]:
        (free, offset), axis = step, _load_axis(fixed)
        cosine = axis @ peak / jnp.maximum(jnp.linalg.norm(peak), 1e-9)
        score = axis @ peak + offset * jnp.sqrt(jnp.maximum(1 - cosine**2, _BLUR**2))

        def margin(u: Array) -> Array:
            branches = [partial(_margin, fixed, state) for state in fixed_states]
            return jax.lax.switch(index, branches, jnp.where(free, u, _loaded(fixed, u, score)))

        def shifted(shift: Array) -> tuple[Array, Any]:
            found = smooth_form(lambda u: margin(u) + shift, peak - axis * (axis @ peak))
            return found.beta, found

        _, slope, found = jax.jvp(shifted, (0.0,), (1.0,), has_aux=True)
        return jnp.where(free, found.u, peak), (score, slope, *found)

    steps = np.arange(len(_OFFSETS) + 1) == 0, np.append(0.0, _OFFSETS)
    *columns, converged = jax.lax.map(
        lambda index: jax.lax.scan(partial(solve, index), jnp.zeros(model.dimension), steps)[1],
        jnp.arange(len(states)),
    )
    scores, slope, beta, u = (column[:, 1:] for column in columns)
    direction = jnp.einsum("sl,sld->sd", beta, u, precision="highest")
    direction /= jnp.maximum(jnp.linalg.norm(direction, axis=1, keepdims=True), 1e-9)
    at = jax.vmap(jax.vmap(partial(_loaded, model)))(u, scores)
    margins = [jax.vmap(partial(_margin, model, state))(at[i]) for i, state in enumerate(states)]
    beta += slope * only_derivative(jnp.stack(margins))
    return _Curve(scores, beta, direction, converged.all())


def _margin(model: Model, state: Callable[..., Array], u: Array) -> Array:
    return state(model.from_normal(u)).astype(float)


def _load_axis(model: Model) -> Array:
    """The unit vector in u along which the load's score lies, also if the load is correlated."""
    factor = np.eye(model.dimension) if model.cholesky is None else model.cholesky
    return jnp.asarray(factor[model.names.index(LOAD)])


def _loaded(model: Model, u: Array, score: Array) -> Array:
    """The point u, with the load held at `score` but for the blur."""
    axis = _load_axis(model)
    return u + axis * (math.sqrt(1 - _BLUR**2) * score + (_BLUR - 1) * (axis @ u))


def _steep_parts(scores: Array) -> Array:
    """Panel edges that resolve each curve, however near to a step, and the tail behind it."""
    centre, width = scores[:, 1:2], scores[:, 2:] - scores[:, 1:2]
    across, behind = np.array([-2.5, -1.0, 0.0, 1.0, 2.5]), np.array([0.7, 2.5])
    return jnp.concatenate([centre + width * across, centre + width + behind], axis=1)


def _all_fail(beta: Array, directions: Array) -> Array:
    """The probability that all of a few linear limit states fail, for each column of `beta`.

    From the least likely on, the others are taken as normal given that it fails (Mendell and
    Elston, "Multifactorial qualitative traits", 1974).
    """
    if len(beta) == 1:
        return ndtr(-beta[0])

    def at_level(beta: Array) -> Array:
        order = jnp.argsort(-beta)
        mean, covariance = -beta[order], (directions @ directions.T)[order][:, order]

        def given(carry: tuple[Array, Array], k: Array) -> tuple[tuple[Array, Array], Array]:
            mean, covariance = carry
            std = jnp.sqrt(jnp.maximum(covariance[k, k], 1e-6))
            index = jnp.clip(-mean[k] / std, -30, 30)
            log_p = log_ndtr(-index)
            shift = jnp.exp(-(index**2) / 2 - LOG_SQRT_2PI - log_p)
            gain = covariance[k] / std
            lost = shift * (shift - index) * jnp.outer(gain, gain)
            return (mean + gain * shift, covariance - lost), log_p

        return jnp.exp(jax.lax.scan(given, (mean, covariance), jnp.arange(len(beta)))[1].sum())

    return jax.vmap(at_level, 1)(beta)

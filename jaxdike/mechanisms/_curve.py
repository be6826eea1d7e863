"""A mechanism's fragility against the normal score of the load, which serves every distribution."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from ..loads import LOAD
from ..probability import LOG_SQRT_2PI, Model, log_ndtr, ndtr
from ..reliability import LimitState, as_margin, interpolate, only_derivative, smooth_form

# This much of the score counts as strength, so that a certain strength still has a finite beta.
BLUR = 0.02
# Where a limit state's curve is computed, in widths of its integrand from its design point.
_OFFSETS = np.array([-2.0, 0.0, 2.0])
# Where a slope's curve is computed: at return periods of 2, 44 and 32,000 years.
SLOPE_SCORES = np.array([0.0, 2.0, 4.0])


class Curve(NamedTuple):
    """Beta at a few normal scores of the water level.

    Attributes:
        scores: Rising along the last axis. With several branches, it has a row for each.
        beta: At each of them.
        converged: False if a search did not end, so that beta may be too high.
        directions: With several branches: a unit vector in u towards the failure of each.
    """

    scores: Any
    beta: Any
    converged: Any = True
    directions: Any = None


def fragility_at(curve: Curve, floods: ArrayLike, shift: ArrayLike = 0.0) -> Array:
    """The probability of failure at these scores, with each branch moved `shift` nearer.

    It moves along its own normal: a factor on the probability could not correct a step.
    """

    def shifted(scores: Array, beta: Array) -> Array:
        slope = (beta[-1] - beta[0]) / (scores[-1] - scores[0])
        move = shift / jnp.sqrt(1 + slope**2)
        return interpolate(scores, beta, floods - move * slope) - move

    rows = (jnp.atleast_2d(jnp.asarray(array, float)) for array in curve[:2])
    return _all_fail(jax.vmap(shifted)(*rows), curve.directions)


def form_curve(states: Sequence[LimitState], model: Model, given: ArrayLike | None) -> Curve:
    """Unless scores are `given`, FORM with the load free finds the floods that matter.

    One loop does both, for all limit states, and the derivative is taken after it. So the search
    is compiled once, and is never differentiated.
    """
    numbers, rest = eqx.partition((model, states), eqx.is_array)
    fixed, fixed_states = eqx.combine(jax.lax.stop_gradient(numbers), rest)

    def solve(index: Array, peak: Array, step: Any) -> tuple[Array, tuple[Array, ...]]:
        (free, offset), axis = step, load_axis(fixed)
        cosine = axis @ peak / jnp.maximum(jnp.linalg.norm(peak), 1e-9)
        score = axis @ peak + offset * jnp.sqrt(jnp.maximum(1 - cosine**2, BLUR**2))
        score = score if given is None else offset

        def margin(u: Array) -> Array:
            branches = [partial(_margin, fixed, state) for state in fixed_states]
            return jax.lax.switch(index, branches, jnp.where(free, u, loaded(fixed, u, score)))

        def shifted(shift: Array) -> tuple[Array, Any]:
            found = smooth_form(lambda u: margin(u) + shift, peak - axis * (axis @ peak))
            return found.beta, found

        _, slope, found = jax.jvp(shifted, (0.0,), (1.0,), has_aux=True)
        return jnp.where(free, found.u, peak), (score, slope, *found)

    offsets = jnp.append(0.0, _OFFSETS if given is None else jnp.asarray(given, float))
    steps = np.arange(len(offsets)) == 0, offsets
    *columns, converged = jax.lax.map(
        lambda index: jax.lax.scan(partial(solve, index), jnp.zeros(model.dimension), steps)[1],
        jnp.arange(len(states)),
    )
    scores, slope, beta, u = (column[:, 1:] for column in columns)
    direction = jnp.einsum("sl,sld->sd", beta, u, precision="highest")
    direction /= jnp.maximum(jnp.linalg.norm(direction, axis=1, keepdims=True), 1e-9)
    at = jax.vmap(jax.vmap(partial(loaded, model)))(u, scores)
    margins = [jax.vmap(partial(_margin, model, state))(at[i]) for i, state in enumerate(states)]
    beta += slope * only_derivative(jnp.stack(margins))
    return Curve(scores, beta, converged.all(), direction)


def _margin(model: Model, state: Callable[..., Array], u: Array) -> Array:
    return as_margin(state(model.from_normal(u))).astype(float)


def check_independent(model: Model) -> None:
    if any(LOAD in pair for pair in model.correlation):
        raise InputError(
            "A design with slope stability needs a water level that is independent of the "
            "other variables. Remove it from [[correlations]]."
        )


def load_axis(model: Model) -> Any:
    """The unit vector in u along which the load's score lies, also if the load is correlated."""
    factor = np.eye(model.dimension) if model.cholesky is None else model.cholesky
    return factor[model._places()[LOAD]]


def loaded(model: Model, u: Array, score: Array) -> Array:
    """The point u, with the load held at `score` but for the blur."""
    axis = load_axis(model)
    return u + axis * (math.sqrt(1 - BLUR**2) * score + (BLUR - 1) * (axis @ u))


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

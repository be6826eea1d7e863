"""The length effect from outcrossings, and the series system of independent parts.

The formulas are those of current Dutch practice. They give the figures in the tests of Deltares'
Probabilistic Library.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..compiled import kernel
from ..probability import is_traced, log_ndtr, namespace
from ._field import BELOW_0, check_lengths, require_within

_NODES = np.linspace(-10.0, 10.0, 2001)


class Outcrossing(NamedTuple):
    """A section's probability of failure from the outcrossings of its linearised limit state.

    Attributes:
        pf: The probability, with its reliability index `beta`.
        residual_correlation: rho, that of the limit state at two distant cross-sections.
        correlation_length: d_z of the limit state, in m.
        subsection_length: dL in m. A shorter section counts as one cross-section.
    """

    pf: Array
    beta: Array
    residual_correlation: Array
    correlation_length: Array
    subsection_length: Array


def limit_state_correlation(
    alpha: Mapping[str, Any],
    correlation_lengths: Mapping[str, Any],
    residual_correlations: Mapping[str, Any] | None = None,
) -> tuple[Array, Array]:
    """rho and d_z in m of a linear limit state in independent variables, with weights `alpha`.

        rho = sum a_i^2 rho_i        d_z = sqrt((1 - rho) / sum(a_i^2 (1 - rho_i) / d_i^2))

    A variable without a correlation length d_i is shared along the dike: rho_i = 1. The others
    have rho_i = 0 unless it is given. If nothing varies, d_z is infinite.
    """
    residuals = residual_correlations or {}
    check_lengths(correlation_lengths, residuals, alpha)
    total = sum(a**2 for a in alpha.values())
    require_within("The sum of the squares of alpha", total, 0.98, 1.02, "weights of unit length")
    for name in correlation_lengths:
        if not is_traced(alpha[name]) and not np.any(alpha[name]):
            warnings.warn(
                f"'{name}' has a weight of 0, so its correlation length has no effect. If it is "
                "derived from other variables, give the length to those.",
                stacklevel=2,
            )
    parts = {n: alpha[n] ** 2 / total * (1 - residuals.get(n, 0.0)) for n in correlation_lengths}
    curvature = sum(part / correlation_lengths[name] ** 2 for name, part in parts.items())
    return _correlation(*map(_as_floats, (sum(parts.values()), curvature)))


def _as_floats(value: Any) -> Any:
    return namespace(value).asarray(value, float)


@kernel
def _correlation(varying: Array, curvature: Array) -> tuple[Array, Array]:
    scale = jnp.sqrt(jnp.where(varying > 0, varying, 1) / jnp.where(varying > 0, curvature, 1))
    return jnp.maximum(1 - varying, 0), jnp.where(varying > 0, scale, jnp.inf)


def outcrossing(
    beta: ArrayLike,
    *,
    length: ArrayLike,
    correlation_length: ArrayLike,
    residual_correlation: ArrayLike = 0.0,
) -> Outcrossing:
    """The probability of failure along `length` m of dike, whose cross-sections have `beta`.

        dL   = d_z sqrt(pi / (1 - rho)) / beta
        n(v) = (length - dL) / (sqrt(2) pi d_z) exp(-(beta - sqrt(rho) v)^2 / (2 (1 - rho)))
        pf   = E[1 - Phi(beta) exp(-n(V))], with V standard normal

    d_z and rho are those of `limit_state_correlation`. It broadcasts, also under `jit` and `grad`.

    Example:
        >>> section = outcrossing(5.0, length=250, correlation_length=125, residual_correlation=0.8)
        >>> f"{section.beta:.3f}"
        '4.817'
    """
    require_within("beta", beta, 0, 37, "an index above 0 and up to 37")
    require_within("length", length, 0, 1e9, "metres above 0")
    require_within("correlation_length", correlation_length, 0, math.inf, "metres above 0")
    require_within("residual_correlation", residual_correlation, BELOW_0, 1, "0 to 1")
    values = (beta, length, correlation_length, residual_correlation)
    return _outcrossing(*map(_as_floats, values))


@jax.jit
@jnp.vectorize
def _probability(beta: Array, rate: Array, rho: Array) -> Array:
    """E[1 - Phi(beta) exp(-n(V))], with n(v) = rate exp(...)."""
    # In w = (v - beta sqrt(rho)) / sqrt(1 - rho), n(v) phi(v) is a standard normal bell whatever
    # rho is. What is left to integrate is the share of crossings that are the first.
    w = _NODES.astype(beta.dtype)
    spread, root = jnp.sqrt(1 - rho), jnp.sqrt(jnp.maximum(rho, 1e-30))
    count = jnp.maximum(rate * jnp.exp(-((beta * spread - root * w) ** 2) / 2), 1e-15)
    first = jnp.sum(jax.nn.softmax(-(w**2) / 2) * -jnp.expm1(-count) / count)
    crossing = rate * spread * jnp.exp(-(beta**2) / 2) * first
    point = jnp.exp(log_ndtr(-beta))
    return jnp.minimum(point + (1 - point) * crossing, 1)


@kernel
def _outcrossing(beta: Array, length: Array, scale: Array, rho: Array) -> Outcrossing:
    varies = (rho < 1) & jnp.isfinite(scale)
    d, r = jnp.where(varies, scale, 1), jnp.where(varies, rho, 0)
    subsection = jnp.where(varies, d * jnp.sqrt(jnp.pi / (1 - r)) / beta, jnp.inf)
    pf = _probability(beta, jnp.maximum(length - subsection, 0) / (math.sqrt(2) * jnp.pi * d), r)
    return Outcrossing(pf, -jax.scipy.special.ndtri(pf), rho, scale, subsection)


def independent_series(probabilities: ArrayLike, axis: int = -1) -> Array:
    """The probability that any of some independent parts fails: 1 - prod(1 - p_i).

    It keeps its digits for the smallest probabilities, and runs under `jit` and `grad`.

    Example:
        >>> f"{independent_series([1e-18, 2e-18]):.3g}"
        '3e-18'
    """
    require_within("A probability", probabilities, BELOW_0, 1, "0 to 1")
    p = jnp.atleast_1d(jnp.asarray(probabilities, float))
    return 0.0 - jnp.expm1(jnp.log1p(-p).sum(axis))

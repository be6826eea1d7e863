"""Integration over a load, and interpolation of a reliability index between its levels."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..probability import LOG_SQRT_2PI, Distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANEL = 0.5
LARGEST_BETA = 38.5  # its probability underflows, so it can stand in for infinity


def load_nodes(
    load: Distribution, knots: ArrayLike | None = None, reach: float = 9.0
) -> tuple[Array, Array]:
    """Levels and log weights such that E[f(load)] = sum(exp(log_weights) * f(levels)).

    Gauss-Legendre panels cover the load's normal score from -reach to reach, with a further
    edge at each knot: a level where f has a kink, a step or a steep part.
    """
    edges = jnp.linspace(-reach, reach, 2 * int(np.ceil(reach / _PANEL)) + 1)
    if knots is not None:
        scores = jax.lax.stop_gradient(load).to_normal(jax.lax.stop_gradient(jnp.ravel(knots)))
        edges = jnp.sort(jnp.append(edges, jnp.clip(scores, -reach, reach)))
    half = jnp.diff(edges)[:, None] / 2
    u = edges[:-1, None] + half * (1 + _NODES)
    log_weights = jnp.log(half * _WEIGHTS) - u**2 / 2 - LOG_SQRT_2PI
    return load.from_normal(u.ravel()), log_weights.ravel()


def interpolate(levels: Array, beta: Array, at: ArrayLike, cubic: bool = True) -> Array:
    """Beta between rising levels, by a cubic that adds no bumps, and on straight beyond the ends.

    A repeated level is a step. The slopes are those of Fritsch and Butland, A Method for
    Constructing Local Monotone Piecewise Cubic Interpolants, 1984.
    """
    levels, at = jnp.asarray(levels), jnp.asarray(at)
    beta = jnp.clip(beta, -LARGEST_BETA, LARGEST_BETA)
    if len(levels) == 1:
        return jnp.broadcast_to(beta[0], at.shape)
    widths = jnp.diff(levels)
    spans = jnp.where(widths > 0, widths, 1)
    secants = jnp.where(widths > 0, jnp.diff(beta) / spans, 0)
    i = jnp.clip(
        jnp.searchsorted(levels, at, side="right", method="compare_all") - 1, 0, len(spans) - 1
    )
    inside = jnp.clip(at, levels[0], levels[-1])
    t = (inside - levels[i]) / spans[i]
    value = jnp.where(at >= levels[-1], beta[-1], beta[i] + secants[i] * (inside - levels[i]))
    value = jnp.where(at < levels[0], beta[0], value)
    slopes = secants
    if cubic and len(levels) > 2:
        slopes = _slopes(spans, secants)
        bend = (slopes[i] - secants[i]) * (1 - t) - (slopes[i + 1] - secants[i]) * t
        value += bend * t * (1 - t) * spans[i]
    return value + jnp.where(at < levels[0], slopes[0], slopes[-1]) * (at - inside)


def _slopes(spans: Array, secants: Array) -> Array:
    before, after = secants[:-1], secants[1:]
    first, second = 2 * spans[1:] + spans[:-1], spans[1:] + 2 * spans[:-1]
    same_way = before * after > 0
    divisor = jnp.where(same_way, first * after + second * before, 1)
    inner = jnp.where(same_way, (first + second) * before * after / divisor, 0)
    # At an end, the slope that makes the last piece a parabola, kept monotone.
    ends = jnp.stack([secants[0], secants[-1]])
    outer = 2 * ends - jnp.stack([inner[0], inner[-1]])
    outer = jnp.where(outer * ends > 0, outer, 0)
    return jnp.concatenate([outer[:1], inner, outer[1:]])

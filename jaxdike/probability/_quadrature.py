"""The mean and the standard deviation of any distribution, as integrals over its normal score."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._programs import current_jit
from ._special import LOG_SQRT_2PI, log_ndtr

# The trapezoidal rule is exact to rounding on a smooth quantile function. A kink costs 1e-6.
_STEP = 1 / 128
# As far as probabilities go in float64 and float32.
_REACH = {8: 37, 4: 12}
# A quantile function that is written with p, not log p, loses its digits some way before it stops
# rising near u = 8. It is trusted up to this far from where it stops, and always up to u = 6.
_BACK_OFF, _LEAST_REACH = 2.0, 6.0
# A tail whose exponent is this near the limit for a moment counts as being at the limit.
_DIVERGES = 1 - 1e-4


@current_jit
def integrated_moments(distribution: Any) -> tuple[Array, Array]:
    """Infinite where a tail is too heavy, and NaN if both are too heavy for a mean."""
    reach = _REACH[jnp.result_type(float).itemsize]
    grid = _STEP * np.arange(round(reach / _STEP) + 1)
    signs = np.array([-1.0, 1.0])

    def quantiles(u: Array) -> Array:
        """The axes are the distance from the median, the tail, and those of the parameters."""
        flat = jax.vmap(distribution.from_normal)(u.reshape(-1, *u.shape[2:]))
        return flat.reshape(len(u), 2, *flat.shape[1:])

    x = jax.lax.stop_gradient(quantiles(jnp.asarray(np.outer(grid, signs))))
    batch = (1,) * (x.ndim - 2)
    a, sign = grid.reshape(-1, 1, *batch), signs.reshape(2, *batch)
    rises = jnp.isfinite(x[1:]) & (sign * (x[1:] - x[:-1]) > 0)
    end = jnp.where(rises, a[1:], 0.0).max(axis=0)
    end = jnp.where(end == reach, end, jnp.maximum(end - _BACK_OFF, _LEAST_REACH))

    # The last row serves to measure how fast the tail grows.
    x = quantiles(sign * jnp.concatenate([jnp.minimum(a, end), end[None] - 1]))
    median = x[0, 0]
    offsets, last, inner = x[:-1] - median, x[-2] - median, x[-1] - median
    share = jnp.where(a > end, 0.0, jnp.where((a == 0) | (a == end), 0.5, 1.0))
    root = jnp.sqrt(share * _STEP) * jnp.exp(-0.25 * a * a - 0.5 * LOG_SQRT_2PI)

    # Beyond the end, the offset goes as the tail probability to the power of -exponent.
    log_tail, flat = log_ndtr(-end), inner == 0
    growth = jnp.log(jnp.where(flat, 1.0, last) / jnp.where(flat, 1.0, inner))
    exponent = growth / (log_ndtr(1 - end) - log_tail)
    tail_root = jnp.exp(0.5 * log_tail)

    def moment(power: int) -> tuple[Array, Array]:
        """Of the offset, and whether it is infinite, for each tail."""
        diverges = (power * exponent > _DIVERGES) | jnp.isinf(last)
        inside, beyond = (
            (jnp.where(diverges, 0.0, offset) * weight) ** power * weight ** (2 - power)
            for offset, weight in ((offsets, root), (last, tail_root))
        )
        return inside.sum(0) + beyond / jnp.where(diverges, 1.0, 1 - power * exponent), diverges

    (first, (falls, climbs)), (second, wide) = moment(1), moment(2)
    shift, wide = first.sum(0), wide.any(0)
    variance = jnp.where(wide, 1.0, second.sum(0) - shift**2)
    std = jnp.where(variance <= 0, 0.0, jnp.sqrt(jnp.where(variance <= 0, 1.0, variance)))
    mean = median + shift + jnp.where(climbs, math.inf, 0.0) - jnp.where(falls, math.inf, 0.0)
    return mean, jnp.where(jnp.isnan(mean), jnp.nan, jnp.where(wide, math.inf, std))

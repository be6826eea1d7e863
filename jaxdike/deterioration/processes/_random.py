"""Random numbers that stay cheap when they are drawn one at a time under `jax.vmap`.

On a CPU, each use of JAX's own generator is a loop that XLA cannot fuse with its neighbours. So a
key is expanded with SplitMix64, which is two multiplications (Steele, Lea and Flood, "Fast
splittable pseudorandom number generators", 2014). Without 64-bit integers JAX's generator serves.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...probability import Distribution, Exponential, Gamma, Lognormal, Normal

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Beyond this shape the series for the derivative is slow, and its limit is good to 1e-4.
_LARGE_SHAPE = 1e4


def _mix(z: Array) -> Array:
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def _can_mix(key: Array) -> bool:
    return jnp.result_type(float) == np.float64 and jax.random.key_data(key).shape == (2,)


def _bits(key: Array, index: ArrayLike) -> Array:
    high, low = jax.random.key_data(key).astype(jnp.uint64)
    return _mix(((high << 32) | low) + (jnp.asarray(index).astype(jnp.uint64) + 1) * _GOLDEN)


@jax.jit
def fold(key: Array, index: ArrayLike) -> Array:
    """The key with this index, of the independent keys that descend from `key`."""
    if not _can_mix(key):
        return jax.random.fold_in(key, index)
    bits = _bits(key, index)
    words = (bits >> np.array([32, 0], np.uint64)).astype(jnp.uint32)
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


@jax.jit
def uniform(key: Array, index: ArrayLike = 0) -> Array:
    """The uniform number with this index, strictly between 0 and 1."""
    if not _can_mix(key):
        half = float(jnp.finfo(jnp.result_type(float)).eps) / 2
        return jax.random.uniform(jax.random.fold_in(key, index)) + half
    # 52 random bits under the exponent of 1.0 make a number in [1, 2).
    pattern = (_bits(key, index) >> 12) | np.uint64(0x3FF0000000000000)
    return jax.lax.bitcast_convert_type(pattern, jnp.float64) - (1 - 2.0**-53)


def normal(key: Array, index: ArrayLike = 0) -> Array:
    """A standard normal number. In float64 its tails end at 8.2."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform(key, index) - 1)


def exponential(key: Array, index: ArrayLike = 0) -> Array:
    """An exponential number with a mean of 1."""
    return -jnp.log(uniform(key, index))


@jax.custom_jvp
@jax.jit
def gamma(key: Array, shape: Array) -> Array:
    """A gamma number with a scale of 1, exact for every shape. A shape of 0 gives 0.

    Marsaglia and Tsang, "A simple method for generating gamma variables", 2000. The draw is of
    shape + 1, times U^(1 / shape): that serves small shapes, and it lifts the acceptance to 95%
    or more, which counts because a batch repeats until its last member is accepted.
    """
    d = shape + 2 / 3
    c = jax.lax.rsqrt(9 * d)

    def attempt(state: Any) -> Any:
        index = state[0]
        y = c * normal(key, index)
        # The published test with its large terms cancelled, so that it holds for any shape.
        bound = 3 * d * (jnp.log1p(y) - y * (1 - y * (1 / 2 - y / 3)))
        rejected = (y <= -1) | (-exponential(key, index + 1) > bound)
        return index + 2, jnp.where(rejected, -1.0, y)

    _, y = jax.lax.while_loop(lambda state: state[1] == -1, attempt, (1, -jnp.ones_like(d)))
    return d * (1 + y) ** 3 * jnp.exp(-exponential(key) / shape)


@gamma.defjvp
def _gamma_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """The derivative at a fixed quantile, which is unbiased where that of a rejection is not."""
    key, shape = primals
    drawn = gamma(key, shape)
    large, empty = shape > _LARGE_SHAPE, drawn == 0
    safe = (jnp.where(large | empty, 1.0, value) for value in (shape, drawn))
    limit = (1 + drawn / jnp.maximum(shape, _LARGE_SHAPE)) / 2
    slope = jnp.where(large, limit, jax.lax.random_gamma_grad(*safe))
    return drawn, jnp.where(empty, 0.0, slope) * tangents[1]


def sample(distribution: Distribution, key: Array) -> Array:
    """One draw, by the cheapest exact route."""
    if isinstance(distribution, Normal | Lognormal):
        return distribution.from_normal(normal(key))
    if isinstance(distribution, Exponential):
        return distribution.loc + distribution.scale * exponential(key)
    if isinstance(distribution, Gamma):
        return distribution.loc + distribution.scale * gamma(key, jnp.asarray(distribution.shape))
    u = uniform(key)
    return distribution.from_log_tails(jnp.log(u), jnp.log1p(-u))

"""Cheap random numbers for the samplers: independent, or in evenly spread groups."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import is_traced
from .._kernels import single_precision
from ._budget import Budget

GROUP = 128
# In more dimensions than this, so few Sobol' points are no better than random ones.
_MOST_DIMENSIONS = 32
_LEAST_SAMPLES = 32 * GROUP


def spreading_pays(dimension: int, budget: Budget) -> bool:
    """Whether there are few enough dimensions, and enough groups to measure their scatter."""
    enough = not is_traced(budget.samples) and budget.samples >= _LEAST_SAMPLES
    return bool(enough and dimension <= _MOST_DIMENSIONS)


@functools.cache
def sobol_net(rows: int) -> np.ndarray:
    """One group of scrambled Sobol' points, as columns of 32-bit fractions."""
    from scipy.stats import qmc

    points = qmc.Sobol(rows, bits=32, rng=np.random.default_rng(0)).random(GROUP)
    return (points.T * 2**32).astype(np.uint32)


def fractions(key: Array, rows: int, count: int, net: Any) -> Array:
    """Uniform 24-bit integers. With a net, each group of columns is a random shift of it."""
    if net is not None:
        shifts = jax.random.bits(key, (rows, count // GROUP, 1), jnp.uint32)
        bits = (net[:, None] ^ shifts).reshape(rows, count)
    elif single_precision():
        bits = jax.random.bits(key, (rows, count), jnp.uint32)
    else:
        double = jax.random.bits(key, (rows, count // 2), jnp.uint64)
        bits = jax.lax.bitcast_convert_type(double, jnp.uint32).reshape(rows, count)
    return (bits >> 8).astype(jnp.int32)


def as_uniform(fraction: Array) -> Array:
    return jnp.minimum(
        (fraction.astype(float) + 0.5) / 2**24, 1 - jnp.finfo(jnp.result_type(float)).epsneg
    )


def as_normal(fraction: Array) -> Array:
    """Standard normal numbers at single precision, which cost a small part of double ones.

    The price is a tail that ends at 5.4. That is harmless for a direction, or for the scatter
    around a centre that lies in the tail already: what lies beyond is drawn once in 17 million.
    """
    centred = (2 * fraction + 1 - 2**24).astype(jnp.float32) / 2**24
    return (math.sqrt(2) * jax.lax.erf_inv(centred)).astype(float)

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
# The first seven direction numbers of each dimension, from Joe and Kuo, "Constructing Sobol
# sequences with better two-dimensional projections", 2008.
_JOE_AND_KUO = """
    01010101010101 0103050f113355 010303091d1747 010301051f1d51 0101010b1f373d 0101030319092b
    0103050d0b251f 01010505110909 01010505053535 0101070b132545 01010501011b4f 010101030b2b4b
    010305051f2371 01030309073121 0101010f15154d 0103010d1b3123 0101010f07057b 0103010f0d191b
    01010505133d57 0103070b170f67 0103070d0d0f45 0101030d07233f 01030509011935 0103010d09236b
    010301051b3d1f 0101050b13293d 01030503030d45 0101070d011301 010307050d133b 01010309191d29
    0103050d170137 010307030d3b11 01030103053545
"""
_DIRECTIONS = np.array([list(bytes.fromhex(row)) for row in _JOE_AND_KUO.split()], np.int64)


def spreading_pays(dimension: int, budget: Budget) -> bool:
    """Whether there are few enough dimensions, and enough groups to measure their scatter."""
    enough = not is_traced(budget.samples) and budget.samples >= _LEAST_SAMPLES
    return bool(enough and dimension <= _MOST_DIMENSIONS)


@functools.cache
def sobol_net(rows: int) -> np.ndarray:
    """One group of Sobol' points, as columns of 32-bit fractions.

    They are scrambled by a random linear map of their digits (Matousek, "On the L2-discrepancy for
    anchored boxes", 1998). SciPy has them too, but takes a second to import.
    """
    if rows > len(_DIRECTIONS):
        from scipy.stats import qmc

        points = qmc.Sobol(rows, bits=32, rng=np.random.default_rng(0)).random(GROUP)
        return (points.T * 2**32).astype(np.uint32)
    rng, digits = np.random.default_rng(0).spawn(1)[0], np.arange(32)
    shift = rng.integers(2, size=(rows, 32), dtype=np.uint32)[:, ::-1, None]
    mixing = np.tril(rng.integers(2, size=(rows, 32, 32), dtype=np.uint32), -1) + np.eye(
        32, dtype=int
    )
    places, gray = np.arange(_DIRECTIONS.shape[1]), np.arange(GROUP) ^ np.arange(GROUP) >> 1
    directions = (_DIRECTIONS[:rows, None] << 31 - places) >> 31 - digits[:, None] & 1
    bits = (mixing @ directions @ (gray >> places[:, None] & 1) + shift) % 2
    return (2 ** (31 - digits) @ bits).astype(np.uint32)


def fractions(key: Array, rows: int, count: int, net: Any) -> Array:
    """Uniform 24-bit integers. With a net, each group of columns is a random shift of it."""
    if net is not None:
        shifts = jax.random.bits(key, (rows, count // net.shape[1], 1), jnp.uint32)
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

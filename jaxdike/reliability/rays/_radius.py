"""The distribution of the radius along a ray: chi, with `freedom` degrees of freedom."""

import math

import jax.numpy as jnp
from jax import Array

from ...probability import namespace, special

_LONGEST_SERIES = 32


def radius_sf(radius: Array, freedom: int) -> Array:
    """P(R > radius). For whole and half-whole shapes, gammaincc is a short and far cheaper sum."""
    xp = namespace(radius)
    x = radius**2 / 2
    if freedom > _LONGEST_SERIES:
        return special(x).gammaincc(freedom / 2, x)
    offset = (freedom % 2) / 2
    series = xp.ones_like(x)
    for k in range(freedom // 2 - 1, 0, -1):
        series = 1 + series * x / (k + offset)
    half = xp.exp(-x / 2)  # applied twice, so that the series can lift it before it underflows
    if not offset:
        return series * half * half
    tail = special(x).erfc(radius / math.sqrt(2))
    return tail if freedom == 1 else tail + series * half * half * radius * math.sqrt(2 / math.pi)


def radius_pdf(radius: Array, freedom: int) -> Array:
    constant = (1 - freedom / 2) * math.log(2) - math.lgamma(freedom / 2)
    return jnp.exp((freedom - 1) * jnp.log(radius) - radius**2 / 2 + constant)


def radius_mean(freedom: int) -> float:
    return math.sqrt(2) * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))


def radius_moment(radius: Array, freedom: int) -> Array:
    """E[R 1(R > radius)]."""
    return radius_mean(freedom) * radius_sf(radius, freedom + 1)

"""Checks an approximate probability against a small, fixed sample around the design points."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import log_ndtr
from .._flags import Flag, nan_flags, raised
from .._kernels import Margin, frozen, values
from .._states import FAIL, NAN, SAFE, by_state, state_of
from ..sampling import Mixture, component_at

_SAMPLES = 1024


class SpotCheck(NamedTuple):
    pf: Array
    nan_share: Array
    flags: Array


@functools.cache
def check_sample(dimension: int) -> np.ndarray:
    """Standard normal columns in opposite pairs, the same at every call."""
    half = np.random.default_rng(0).standard_normal((dimension, _SAMPLES // 2, 1))
    return (half * [1, -1]).reshape(dimension, _SAMPLES)


def spot_check(margin: Margin, mixture: Mixture, normal: Array, beta: Array) -> SpotCheck:
    """Flag an index whose probability is off by more than the sample's own noise explains.

    Too low by a factor of 2 is unsafe, and too high by 10 is useless: those do not converge.
    """
    u, log_weight = _place(mixture, normal)
    return _compare(values(frozen(margin), u), log_weight, beta)


@jax.jit
def _place(mixture: Mixture, normal: Array) -> tuple[Array, Array]:
    component = component_at((jnp.arange(_SAMPLES) + 0.5) / _SAMPLES, mixture.weights)
    u = mixture.place(normal, component)
    return u, mixture.log_weight(u)


@jax.jit
def _compare(z: Array, log_weight: Array, beta: Array) -> SpotCheck:
    logs = jax.nn.logsumexp(jnp.where(by_state(state_of(z)) > 0, log_weight, -jnp.inf), axis=1)
    sampled = jnp.exp(logs) / _SAMPLES
    pf = jnp.where(logs[FAIL] <= logs[SAFE], sampled[FAIL], 1 - sampled[SAFE] - sampled[NAN])
    pf = jnp.clip(pf, 0, 1)

    finite = jnp.isfinite(beta)
    distance = jnp.where(finite, jnp.abs(beta), 0)
    rare = jnp.where(beta > 0, logs[FAIL], logs[SAFE]) - math.log(_SAMPLES)
    misfit = jnp.abs(rare - log_ndtr(-distance))
    # Near beta = 0 the side that is said to be the commoner one may be the rarer.
    common = jnp.log1p(-jnp.minimum(jnp.exp(rare), 1)) - log_ndtr(distance)
    misfit = jnp.where(distance < 0.5, jnp.maximum(misfit, jnp.abs(common)), misfit)
    noise = 4 * jnp.sqrt((1 + 1.25 * distance) / _SAMPLES)
    off = finite & (misfit > jnp.maximum(math.log(1.4), noise))
    claimed = jnp.exp(log_ndtr(-jnp.clip(beta, -40, 40)))
    far_off = off & ((pf > 2 * claimed) | (10 * pf < claimed))
    flags = raised({Flag.FAR_OFF: far_off, Flag.OFF: off & ~far_off})
    return SpotCheck(pf, sampled[NAN], flags | nan_flags(sampled[NAN], claimed))

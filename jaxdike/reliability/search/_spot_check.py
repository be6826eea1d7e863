"""Checks an approximate probability against a small, fixed sample around the design points."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jax import Array

from ...compiled import bookkeeping
from ...probability import namespace
from .._flags import Flag, nan_flags, raised
from .._kernels import Margin, frozen, log_sum, log_tail, values
from .._states import FAIL, NAN, SAFE, by_state, state_of
from ..sampling import Mixture, component_at

_SAMPLES, _FEW_SAMPLES = 1024, 128


class SpotCheck(NamedTuple):
    pf: Array
    nan_share: Array
    flags: Array


@functools.cache
def check_sample(dimension: int, is_costly: bool = False) -> np.ndarray:
    """Standard normal columns in opposite pairs, the same at every call."""
    count = _FEW_SAMPLES if is_costly else _SAMPLES
    half = np.random.default_rng(0).standard_normal((dimension, count // 2, 1))
    return (half * [1, -1]).reshape(dimension, count)


def spot_check(margin: Margin, mixture: Mixture, normal: Array, beta: Array) -> SpotCheck:
    """Flag an index whose probability is off by more than the sample's own noise explains.

    Too low by a factor of 2 is unsafe, and too high by 10 is useless: those do not converge.
    """
    u, log_weight = _place(mixture, normal)
    return _compare(values(frozen(margin), u), log_weight, beta)


@bookkeeping
def _place(mixture: Mixture, normal: Array) -> tuple[Array, Array]:
    xp = namespace(mixture)
    component = component_at((xp.arange(normal.shape[1]) + 0.5) / normal.shape[1], mixture.weights)
    u = mixture.place(normal, component)
    return u, mixture.log_weight(u)


@bookkeeping
def _compare(z: Array, log_weight: Array, beta: Array) -> SpotCheck:
    xp = namespace(z)
    logs = log_sum(xp.where(by_state(state_of(z)) > 0, log_weight, -xp.inf), axis=1)
    sampled = xp.exp(logs) / len(z)
    pf = xp.where(logs[FAIL] <= logs[SAFE], sampled[FAIL], 1 - sampled[SAFE] - sampled[NAN])
    pf = xp.clip(pf, 0, 1)

    finite = xp.isfinite(beta)
    distance = xp.where(finite, xp.abs(beta), 0)
    rare = xp.where(beta > 0, logs[FAIL], logs[SAFE]) - math.log(len(z))
    misfit = xp.abs(rare - log_tail(distance))
    # Near beta = 0 the side that is said to be the commoner one may be the rarer.
    common = xp.log1p(-xp.minimum(xp.exp(rare), 1)) - log_tail(-distance)
    misfit = xp.where(distance < 0.5, xp.maximum(misfit, xp.abs(common)), misfit)
    noise = 4 * xp.sqrt((1 + 1.25 * distance) / len(z))
    off = finite & (misfit > xp.maximum(math.log(1.4), noise))
    claimed = xp.exp(log_tail(xp.clip(beta, -40, 40)))
    far_off = off & ((pf > 2 * claimed) | (10 * pf < claimed))
    flags = raised({Flag.FAR_OFF: far_off, Flag.OFF: off & ~far_off})
    return SpotCheck(pf, sampled[NAN], flags | nan_flags(sampled[NAN], claimed))

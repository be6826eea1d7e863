"""Importance sampling of a costly limit state, with a cheap one as a control variate.

    P(costly fails) = P(cheap fails) + E[1(costly fails) - 1(cheap fails)]

The cheap one takes the many samples. The two seldom differ, so a few settle the second term, and
the estimate is unbiased for the costly one however poor the cheap one is.
"""

import dataclasses
import math

import jax
import numpy as np
from scipy.special import ndtri

from ...probability import Model
from .._flags import Flag, nan_flags
from .._kernels import Margin, values
from .._problem import LimitState, prepare
from .._result import History, Result
from ..sampling import Importance, Seed, Turn, as_key, draw_points, mixture_around
from ._importance import importance_sampling

_CHUNK = 512
_LEAST, _MOST = 1024, 32_768


def sample_costly(
    costly: LimitState,
    cheap: LimitState,
    model: Model,
    centres: np.ndarray,
    target_cov: float,
    seed: Seed,
) -> Result:
    """`samples` of the result counts the evaluations of the costly limit state."""
    keys = jax.random.split(as_key(seed))
    first = importance_sampling(
        cheap, model, centres=centres, target_cov=target_cov / 2, max_samples=2**21, seed=keys[0]
    )
    base = float(first.pf)
    base_error = base * float(first.cov) if base else 0.0
    sampler = Importance(_CHUNK, None, mixture_around(centres))
    margins = [Margin.of(prepare(limit_state, model, ())) for limit_state in (costly, cheap)]

    chunks = []
    for taken in range(_CHUNK, _MOST + 1, _CHUNK):
        u, weight = draw_points(sampler, Turn(keys[1], *jax.device_put((taken - _CHUNK, _MOST))))
        chunks.append([np.asarray(weight), *(np.asarray(values(m, u)) for m in margins)])
        weights, z, z_cheap = np.concatenate(chunks, axis=1).astype(float)
        differences = weights * ((z < 0).astype(float) - (z_cheap < 0))
        pf = float(np.clip(base + differences.mean(), 0, 1))
        # One more difference than was seen, so that seeing none does not mean no error.
        unseen = weights[z < 0].mean() ** 2 if (z < 0).any() else 0.0
        error = math.hypot(base_error, math.sqrt(np.sum(differences**2) + unseen) / taken)
        if taken >= _LEAST and error <= target_cov * pf:
            break

    cov = error / pf if pf else math.inf
    nan_share = float(np.mean(weights * np.isnan(z)))
    flags = int(first._flags) & ~int(Flag.BUDGET) | int(nan_flags(*jax.device_put((nan_share, pf))))
    figures = {
        "pf": pf,
        "beta": -ndtri(pf) if 0 < pf < 1 or pf != base else float(first.beta),
        "cov": cov,
        "samples": taken,
        "nan_share": nan_share,
        "upper_bound": min(max(pf + 1.645 * error, float(first.upper_bound) * (not base)), 1.0),
        "_flags": np.int32(flags | int(Flag.BUDGET) * (pf > 0 and cov > target_cov)),
    }
    history = History(*jax.device_put([np.array([value]) for value in (taken, pf, cov)]))
    return dataclasses.replace(first, **jax.device_put({**figures, "_history": history}))

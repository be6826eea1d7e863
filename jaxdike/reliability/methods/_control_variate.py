"""Importance sampling of a costly limit state, with a cheap one as a control variate.

    P(costly fails) = P(cheap fails) + E[1(costly fails) - 1(cheap fails)]

The cheap one takes the many samples. The two seldom differ, so a few settle the second term, and
the estimate is unbiased for the costly one however poor the cheap one is.
"""

import math
from collections.abc import Callable

import jax
import numpy as np

from ...compiled import on_cores
from ...probability import Model
from .._flags import Flag
from .._kernels import Margin, values
from .._problem import LimitState, prepare
from .._result import CONFIDENCE, Result, Summary, make_result
from ..sampling import (
    Budget,
    Estimate,
    Importance,
    Mixture,
    Seed,
    Tally,
    Turn,
    as_key,
    draw_points,
    key_number,
    merged,
    relative,
    run,
)
from ._importance import importance_sampling

_CHUNK, _TILE = 512, 32
_LEAST, _MOST = 1024, 32_768


def sample_costly(
    costly: LimitState,
    cheap: LimitState,
    model: Model,
    centres: np.ndarray,
    target_cov: float,
    seed: Seed,
) -> Result:
    """`samples` of the result counts those on which the two limit states are compared."""
    keys = [key_number(as_key(seed), number) for number in range(2)]
    first = importance_sampling(
        cheap, model, centres=centres, target_cov=target_cov / 2, max_samples=2**21, seed=keys[0]
    )
    base = float(first.pf)
    base_error = base * float(first.cov) if base else 0.0
    sampler = Importance(_CHUNK, None, Mixture.around(centres))
    both = beside_cheap(costly, cheap, model)

    def advance(tally: Tally | None, turn: Turn) -> tuple[Tally, Estimate]:
        u, weight = draw_points(sampler, turn)
        z, z_cheap = both(np.asarray(u))
        terms = np.array([1.0 * (z < 0) - (z_cheap < 0), z < 0, np.isnan(z)]) * np.asarray(weight)
        total = merged(tally, Tally.of(np.vstack([terms, z < 0]), powers=2))
        difference, failing, nan_share, hits = total.mean
        pf = np.clip(base + difference, 0, 1)
        # One more difference than was seen, so that seeing none does not mean no error.
        unseen = failing / max(hits * total.count, 1)
        error = math.hypot(base_error, total.error()[0], unseen)
        return total, Estimate(total.count, pf, relative(error, pf), nan_share=nan_share)

    budget = Budget(np.asarray(_MOST), target_cov, patience=_LEAST, least=_LEAST)
    found = run(advance, budget, keys[1]).estimate
    pf, cov, u = float(found.pf), float(found.cov), np.asarray(first.u)
    bound = max(pf * (1 + CONFIDENCE * cov) if pf else 0.0, float(first.upper_bound) * (not base))
    summary = Summary.combined(
        pf,
        cov,
        int(found.samples),
        nan_share=found.nan_share,
        upper_bound=min(bound, 1.0),
        direction=-np.sign(float(first.beta)) * u / (np.linalg.norm(u) or 1.0),
        flags=np.int32(int(first._flags) & ~int(Flag.BUDGET) | found.flags(budget)),
        rough_pf=first._rough_pf,
    )
    # Near a probability of 1 only the first run has the digits for beta.
    return make_result(
        first.method, model, summary._replace(beta=first.beta) if pf == base else summary
    )


def beside_cheap(
    costly: LimitState, cheap: LimitState, model: Model
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """A function from columns of normal space to values with the signs of the two limit states."""
    margins = [Margin.of(prepare(limit_state, model, ())) for limit_state in (costly, cheap)]
    # Where one of a few slip circles fails, no search for the worst is needed.
    is_bounded = getattr(costly, "_is_at_most_its_surrogate", False)
    size = _TILE if jax.default_backend() == "cpu" else _CHUNK

    def at(margin: Margin, u: np.ndarray, wanted: np.ndarray, z: np.ndarray) -> np.ndarray:
        tiles = np.resize(wanted, (-(-len(wanted) // size), size))
        if len(tiles):
            z[tiles] = on_cores(lambda tile: values(margin, u[:, tile]), tiles)
        return z

    def both(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = u.shape[1]
        z = at(margins[1], u, np.arange(count), np.empty(count))
        return at(margins[0], u, np.flatnonzero(~((z < 0) & is_bounded)), z.copy()), z

    return both

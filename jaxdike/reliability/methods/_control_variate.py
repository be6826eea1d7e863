"""Importance sampling of a costly limit state, with a cheap one as a control variate.

    P(costly fails) = P(cheap fails) + E[1(costly fails) - 1(cheap fails)]

The cheap one takes the many samples. The two seldom differ, so a few settle the second term, and
the estimate is unbiased for the costly one however poor the cheap one is.
"""

import math
from typing import NamedTuple

import numpy as np

from ...probability import Model
from .._flags import Flag
from .._problem import LimitState, prepare
from .._result import CONFIDENCE, Result, Summary, make_result
from ..sampling import (
    Budget,
    Effort,
    Estimate,
    Evaluator,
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
    sample,
    sobol_net,
    spreading_pays,
)

_CHUNK = 512
_LONG = Budget(np.asarray(2**21), np.asarray(0.0), np.asarray(2**17))
# The mixture has room for so many centres, so that their number compiles nothing.
_ROOM = 8
# The most comparisons grow as the target c.o.v. falls from 2% to 1%.
_LEAST, _MOST, _AMPLE_FOR = 1024, 32_768, 0.02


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
    count, mixture = model.dimension, Mixture.around(centres, room=max(len(centres), _ROOM))
    long = _LONG._replace(target_cov=np.asarray(target_cov / 2))
    net = sobol_net(count + 1) if spreading_pays(count, long) else None
    spread = Importance(Effort.STAND_IN.points(count), net, mixture)
    first = sample(prepare(cheap, model, ()), spread, long, keys[0])
    base = float(first.pf)
    base_error = base * float(first.cov) if base else 0.0
    sampler = Importance(_CHUNK, None, mixture)
    both = BesideCheap.of(costly, cheap, model)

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

    most = int(_MOST * np.clip(_AMPLE_FOR / target_cov, 1, 2) ** 2)
    budget = Budget(np.asarray(most), target_cov, patience=_LEAST, least=_LEAST)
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


class BesideCheap(NamedTuple):
    """Gives values with the signs of both limit states, at each column of normal space.

    Attributes:
        is_bounded: Whether the costly one fails wherever the cheap one does, and so can be spared.
    """

    costly: Evaluator
    cheap: Evaluator
    is_bounded: bool

    @classmethod
    def of(cls, costly: LimitState, cheap: LimitState, model: Model) -> "BesideCheap":
        each = (
            Evaluator.of(costly, model, Effort.SEARCH),
            Evaluator.of(cheap, model, Effort.STAND_IN),
        )
        return cls(*each, getattr(costly, "_is_at_most_its_surrogate", False))

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z_cheap = self.cheap(u)
        return self.given(u, z_cheap), z_cheap

    def given(self, u: np.ndarray, z_cheap: np.ndarray) -> np.ndarray:
        """The first of the two, where the second is known."""
        z, wanted = z_cheap.copy(), ~((z_cheap < 0) & self.is_bounded)
        z[wanted] = self.costly(u[:, wanted])
        return z

    def prepare(self) -> None:
        self.cheap.prepare()
        self.costly.prepare()

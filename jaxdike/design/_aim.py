"""Repeats a search by FORM until sampling confirms its design, with little to spare."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy import special

from ..failure import Breakdown
from ..reliability import CONFIDENCE
from ._correction import odds_ratio, scale
from .optimiser import Optimum

_ROUNDS, _ROUNDS_IF_DAMPED = 6, 12
# A step in beta of at least the first is damped if sampling finds it so many times as long.
_CLEAR_STEP, _OVERSHOOT = 0.05, 1.3
# In standard errors of the sampling: how far below the target the search aims, and how much
# further below it a design may land before it is worth solving again.
_AIM, _WASTE = 3.0, 4.0
# A design whose search ended at the cheapest is preferred, up to this share of the cost.
_SETTLED = 1e-3
# On rough curves, a safe design that costs this share more than an unsafe one is near enough.
_BRACKET = 5e-3


class Trial(NamedTuple):
    """One round.

    Attributes:
        candidate: The design as sampled, with `cost`, `pf`, `meets_target` and `converged`.
        search: The optimiser's own report of it.
        moved: Whether sampling changed the curves so much that the search is worth repeating.
    """

    candidate: Any
    search: Optimum
    moved: bool


class Aim:
    """What to ask of the corrected curves, for a sampled probability just below `target`.

    Attributes:
        bias: The sampled odds of failure over those of the curves.
        margin: The target over the probability that is aimed at.
    """

    def __init__(self, target: float, target_cov: float, is_rough: bool = False) -> None:
        self.target, self.target_cov, self.is_rough = target, target_cov, is_rough
        self.bias, self.margin = 1.0, 1 + _AIM * target_cov

    def is_met(self, run: Breakdown) -> bool:
        """Whether the one-sided 95% bound of a sampled probability is within the target."""
        return bool(run.converged and run.pf * _upper(run) <= self.target)

    def learn(self, run: Breakdown, seen: float, rough: bool = False) -> None:
        """From a run on a design for which the curves give the probability `seen`."""
        self.bias = float(odds_ratio(run.pf, seen, self.bias))
        if run.converged and not rough:
            self.margin = _upper(run) * (1 + (_AIM - CONFIDENCE) * min(run.cov, self.target_cov))

    def confirm(self, attempt: Callable[[float], Trial]) -> Trial:
        """The cheapest `attempt(beta)` that sampling confirms, or else the last that was tried."""
        tried: list[Trial] = []
        last, gain, rounds = math.nan, 1.0, _ROUNDS
        while len(tried) < rounds:
            aim = -special.ndtri(self.target / self.margin)
            if gain > _OVERSHOOT and math.isfinite(last):
                aim, rounds = last + (aim - last) / gain, _ROUNDS_IF_DAMPED
            tried.append(attempt(-special.ndtri(scale(special.ndtr(-aim), 1 / self.bias))))
            candidate, search, moved = tried[-1]
            # The truth may be steeper than the curves, as near a flood that was survived.
            before, last = last, float(-special.ndtri(candidate.pf))
            if math.isfinite(last - before) and abs(aim - before) > _CLEAR_STEP:
                gain = (last - before) / (aim - before)
            tight = candidate.pf * self.margin * (1 + _WASTE * self.target_cov) >= self.target
            # Where the target costs nothing, or is out of reach, another aim changes nothing.
            if candidate.meets_target:
                done = search.slope == 0 or (tight and (search.converged or not search.feasible))
            else:
                done = not search.feasible
            if not candidate.converged or (done and not moved) or self._is_bracketed(tried):
                break
        safe = [trial for trial in tried if trial.candidate.meets_target]
        return min(
            safe,
            key=lambda t: t.candidate.cost * (1 - _SETTLED * t.search.converged),
            default=tried[-1],
        )

    def _is_bracketed(self, tried: list[Trial]) -> bool:
        safe = (trial.candidate.cost for trial in tried if trial.candidate.meets_target)
        unsafe = (trial.candidate.cost for trial in tried if not trial.candidate.meets_target)
        dearest = (1 + _BRACKET) * max(unsafe, default=0.0)
        return self.is_rough and min(safe, default=math.inf) < dearest


def _upper(run: Breakdown) -> float:
    return (1 + CONFIDENCE * run.cov) * (1 + (run.spacing_error or 0))

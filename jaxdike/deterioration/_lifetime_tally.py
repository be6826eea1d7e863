"""The tallies of a lifetime, year by year, and the estimates that follow from them."""

import math
from typing import Any

import numpy as np

from ..reliability.sampling import GROUP, STEADY, Estimate, Tally, merged, relative
from ._lifetime_kernel import Chunk

# With fewer groups their scatter is too uncertain, and that of single paths is used: it is larger.
_LEAST_GROUPS = 32
# One path's share of an estimate: what is too much under a heavy tail, and under any.
_LARGE_SHARE, _HUGE_SHARE = 0.01, 0.05
_TAIL = 32
_HEAVY = 0.6
_MOST_MISSED = 0.01
# The figures that are tallied. The complement of the first two follows after them.
ANNUAL, CUMULATIVE, CROSSINGS = 0, 1, -1


class Totals:
    """All that is kept of the chunks of a run.

    Attributes:
        paths: A tally by figure and year, and `groups` that of the means of whole groups of paths.
    """

    def __init__(self, years: int, keep: bool) -> None:
        self.paths: Any = None
        self.groups: Any = None
        self.sums: dict[str, np.ndarray] = {}
        self.kept: list[Chunk] | None = [] if keep else None
        self._largest = np.zeros((2, years, _TAIL + 1))

    def add(self, chunk: Chunk, count: int) -> None:
        """Only the last chunk of a run may end in the middle of a group."""
        weight, pf = (np.asarray(a[:count], float) for a in (chunk.weight, chunk.pf))
        annual, cumulative = pf.T, any_year(pf).T
        terms = np.array([annual, cumulative, 1 - annual, 1 - cumulative, annual.cumsum(axis=0)])
        terms *= weight
        whole = terms[..., : count // GROUP * GROUP].reshape(*terms.shape[:2], -1, GROUP)
        self.paths = merged(self.paths, Tally.of(terms))
        self.groups = merged(self.groups, Tally.of(whole.mean(axis=-1), powers=2))
        both = np.concatenate([self._largest, terms[:2]], axis=-1)
        self._largest = np.partition(both, count, axis=-1)[..., count:]
        for name in ("missed", "nan", "parts", "fragility"):
            self.sums[name] = self.sums.get(name, 0.0) + getattr(chunk, name).astype(float)
        if self.kept is not None:
            self.kept.append(chunk)

    def mean(self, name: str) -> np.ndarray:
        return self.sums[name] / self.paths.count

    @property
    def error(self) -> np.ndarray:
        """The standard error, by figure and year."""
        count, groups = self.paths.count, self.groups.count
        if groups < _LEAST_GROUPS:
            return self.paths.error()
        rest = self.paths.error() * math.sqrt(count % GROUP / count)
        return np.hypot(self.groups.error() * groups * GROUP / count, rest)

    @property
    def too_coarse(self) -> np.ndarray:
        """The years in which the scan of the load has too much on the wrong side."""
        return self.mean("missed") > _MOST_MISSED * self.paths.mean[ANNUAL]

    def estimate(self, figure: int = ANNUAL) -> Estimate:
        """Above a half a probability comes from its complement, which is more precise."""
        (event, complement), errors = self.paths.mean[figure:4:2], self.error[figure:4:2]
        pf = np.clip(np.where(event > 0.5, 1 - complement, event), 0, 1)
        cov = relative(np.where(event > 0.5, errors[1], errors[0]), pf)
        return Estimate(self.paths.count, pf, cov, nan_share=self.mean("nan"), heavy=self._heavy())

    def _heavy(self) -> np.ndarray:
        """Where a few paths carry the variance, and enough of an estimate to matter.

        The tail is judged by the index of Hill (A simple general approach to inference about the
        tail of a distribution, 1975). From 0.5 the variance is infinite, and from 1 the mean.
        """
        logs = np.log(np.maximum(self._largest, np.finfo(float).tiny))
        heavy = logs[..., 1:].mean(axis=-1) - logs[..., 0] > _HEAVY
        matters = np.where(heavy, _LARGE_SHARE, _HUGE_SHARE) * self.paths.sums[0, :2] < 1
        return ((self.paths.unsteadiness[:2] > STEADY) & matters).any(axis=0)


def any_year(pf: np.ndarray) -> np.ndarray:
    """1 - prod(1 - pf) along each row, to full precision however small.

    The weight of a year's annual variables can lift a term above 1. Its factor is then negative,
    and must stay so for the product to be unbiased.
    """
    above = pf > 1
    with np.errstate(divide="ignore"):
        logs = np.cumsum(np.log1p(np.where(above, pf - 2, -pf)), axis=1)
    failed = -np.expm1(logs)
    return np.where(np.cumsum(above, axis=1) % 2, 2 - failed, failed) if above.any() else failed

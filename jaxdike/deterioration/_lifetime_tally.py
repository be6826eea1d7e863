"""Running sums over the paths, year by year, and the estimates and errors that follow."""

import numpy as np

from ..reliability import GROUP
from ._lifetime_kernel import Chunk

# With fewer groups their scatter is too uncertain, and that of single paths is used: it is larger.
_LEAST_GROUPS = 32
_UNSTEADY = 0.1
# One path's share of an estimate: what is too much under a heavy tail, and under any.
_LARGE_SHARE, _HUGE_SHARE = 0.01, 0.05
_TAIL = 32
_HEAVY = 0.6


class Moments:
    """Of one figure per year, in units of its largest term, since a fourth power underflows."""

    def __init__(self, years: int, tail: bool = False) -> None:
        self.largest = np.zeros((years, _TAIL + 1)) if tail else None
        self.count, self.scale = 0, np.full(years, np.finfo(float).tiny)
        self.sums, self.groups = np.zeros((4, years)), np.zeros((2, years))

    def add(self, terms: np.ndarray) -> None:
        """Add rows of paths. Only the last rows of a run may end in the middle of a group."""
        scale = np.maximum(self.scale, np.abs(terms).max(axis=0))
        shrink = (self.scale / scale) ** np.arange(1, 5)[:, None]
        x = terms / scale
        square = x * x
        powers = [power.sum(axis=0) for power in (x, square, square * x, square * square)]
        means = x[: len(x) // GROUP * GROUP].reshape(-1, GROUP, x.shape[1]).mean(axis=1)
        self.sums = self.sums * shrink + powers
        self.groups = self.groups * shrink[:2] + [means.sum(axis=0), (means**2).sum(axis=0)]
        if self.largest is not None:
            both = np.hstack([self.largest, terms.T])
            self.largest = np.partition(both, len(terms), axis=1)[:, len(terms) :]
        self.count, self.scale = self.count + len(x), scale

    @property
    def mean(self) -> np.ndarray:
        return self.sums[0] / self.count * self.scale

    @property
    def error(self) -> np.ndarray:
        n, (groups, rest) = self.count, divmod(self.count, GROUP)
        single = np.maximum(self.sums[1] - self.sums[0] ** 2 / n, 0) / (n - 1)
        if groups < _LEAST_GROUPS:
            return np.sqrt(single / n) * self.scale
        between = np.maximum(self.groups[1] - self.groups[0] ** 2 / groups, 0) / (groups - 1)
        return np.sqrt(groups * GROUP**2 * between + rest * single) / n * self.scale

    @property
    def unsteady(self) -> np.ndarray:
        """Where a few paths carry the variance, and enough of the estimate to matter.

        The tail is judged by the index of Hill (A simple general approach to inference about the
        tail of a distribution, 1975). From 0.5 the variance is infinite, and from 1 the mean.
        """
        assert self.largest is not None
        logs = np.log(np.maximum(self.largest, np.finfo(float).tiny))
        heavy = logs[:, 1:].mean(axis=1) - logs[:, 0] > _HEAVY
        m1, m2, m3, m4 = self.sums / self.count
        variance, fourth = m2 - m1**2, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        noisy = (variance > 1e-7 * m2) & (fourth > (1 + _UNSTEADY * self.count) * variance**2)
        return noisy & (np.where(heavy, _LARGE_SHARE, _HUGE_SHARE) * self.sums[0] < 1)


class Probability:
    """A probability per year. Above a half it comes from its complement, which is more precise."""

    def __init__(self, years: int) -> None:
        self.event, self.complement = Moments(years, tail=True), Moments(years)

    def add(self, weight: np.ndarray, p: np.ndarray) -> None:
        self.event.add(weight * p)
        self.complement.add(weight * (1 - p))

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """The probability and its c.o.v."""
        large = self.event.mean > 0.5
        pf = np.clip(np.where(large, 1 - self.complement.mean, self.event.mean), 0, 1)
        return pf, relative(np.where(large, self.complement.error, self.event.error), pf)


def relative(error: np.ndarray, value: np.ndarray) -> np.ndarray:
    return np.divide(error, value, out=np.full(value.shape, np.inf), where=value > 0)


class Totals:
    """All that is kept of the chunks of a run."""

    def __init__(self, years: int, keep: bool) -> None:
        self.annual, self.cumulative = Probability(years), Probability(years)
        self.crossings = Moments(years)
        self.sums: dict[str, np.ndarray] = {}
        self.kept: list[Chunk] | None = [] if keep else None

    @property
    def count(self) -> int:
        return self.crossings.count

    def add(self, chunk: Chunk, count: int) -> None:
        weight, pf = (np.asarray(a[:count], float) for a in (chunk.weight[:, None], chunk.pf))
        self.annual.add(weight, pf)
        self.cumulative.add(weight, any_year(pf))
        self.crossings.add(weight * np.cumsum(pf, axis=1))
        for name in ("missed", "nan", "parts", "fragility"):
            self.sums[name] = self.sums.get(name, 0.0) + getattr(chunk, name).astype(float)
        if self.kept is not None:
            self.kept.append(chunk)

    def mean(self, name: str) -> np.ndarray:
        return self.sums[name] / self.count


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

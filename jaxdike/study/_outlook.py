"""The answer of `lifetime` for a case, and its form as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._notebook import Tabular
from ..casefile import RISE
from ..deterioration import Lifetime, Paths
from ._question import heading

_SHOWN_PATHS = 5
_QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, kw_only=True)
class Outlook(Tabular):
    """One section over the years. Entry t - 1 of an array belongs to year t.

    Attributes:
        name: The title of the case.
        seed: Repeats the run.
        threshold: The largest annual probability that is safe enough, if the case gives one.
        result: The probabilities with their errors, and a fragility curve for each year.
        shares: For each mechanism, the probability that it fails given that the section does.
        paths: Unweighted sample paths of the processes, if there are any.
        input_warnings: Warnings about the case itself.
        length: Of the section in m, along which failure counts, or None for one cross-section.
    """

    name: str
    seed: int
    threshold: float | None
    result: Lifetime
    shares: Mapping[str, np.ndarray]
    paths: Paths | None
    input_warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    length: float | None = None

    @property
    def converged(self) -> bool:
        """Whether every year's probability can be relied on. The runs in `without` only warn."""
        return bool(self.result.trusted.all())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to read before the figures, about the input and about the methods."""
        return (*self.input_warnings, *self.result.warnings)

    @property
    def threshold_year(self) -> int | None:
        """The first year whose probability is above the threshold."""
        return self._first_above(0)

    @property
    def threshold_range(self) -> tuple[int | None, int | None]:
        """That year if every probability is two standard errors higher, and lower."""
        return self._first_above(2), self._first_above(-2)

    @property
    def worst_year(self) -> int:
        """The year with the highest probability, counted from 1."""
        return int(self.result.annual_pf.argmax()) + 1

    @property
    def key_year(self) -> int:
        """The year to explain: that in which the threshold is reached from below, or the worst."""
        year = self.threshold_year
        return year if year and year > 1 else self.worst_year

    @property
    def without(self) -> dict[str, Lifetime]:
        """The result without each process, and without the rise of the sea."""
        return {RISE if n == "water_level" else n: r for n, r in self.result.without.items()}

    @property
    def causes(self) -> dict[str, float]:
        """How many times each process multiplies the rise from year 1 to `key_year`, largest first.

        Damage from before year 1 raises both ends alike, and so does not count as a cause.
        """

        def rise(result: Lifetime) -> float:
            return result.annual_pf[self.key_year - 1] / result.annual_pf[0]

        with np.errstate(all="ignore"):
            factors = {name: rise(self.result) / rise(r) for name, r in self.without.items()}
        order = sorted(factors, key=lambda name: -np.nan_to_num(factors[name]))
        return {name: float(factors[name]) for name in order}

    def _first_above(self, errors: float) -> int | None:
        pf, cov = self.result.annual_pf, self.result.annual_cov
        above = pf * (1 + errors * np.where(pf > 0, cov, 0)) > (self.threshold or np.inf)
        return int(above.argmax()) + 1 if above.any() else None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with a few paths of each process."""
        curves, paths = self.result.fragility, self.paths
        return {
            **self.result.to_dict(),
            **heading(self),
            "length": self.length,
            "threshold": self.threshold,
            "threshold_year": self.threshold_year,
            "threshold_range": list(self.threshold_range),
            "shares": {name: share.tolist() for name, share in self.shares.items()},
            "contributions": {
                name: (self.result.annual_pf - other.annual_pf).tolist()
                for name, other in self.without.items()
            },
            "key_year": self.key_year,
            "causes": self.causes,
            "fragility": {
                "levels": np.asarray(curves[0].levels).tolist(),
                "pf": [np.asarray(curve.pf).tolist() for curve in curves],
                "cov": [np.asarray(curve.cov).tolist() for curve in curves],  # type: ignore[attr-defined]
            }
            if curves
            else None,
            "processes": {name: _summary(paths, name) for name in paths} if paths else {},
        }


def _summary(paths: Paths, name: str) -> dict[str, Any]:
    values = np.asarray(paths[name])
    return {
        "times": paths.times.tolist(),
        "mean": values.mean(axis=0).tolist(),
        "quantiles": {f"{q:g}": np.quantile(values, q, axis=0).tolist() for q in _QUANTILES},
        "paths": values[:_SHOWN_PATHS].tolist(),
    }


@dataclass(frozen=True, kw_only=True)
class RingOutlook(Outlook):
    """A ring over the years. `shares` has P(the section fails | the ring fails) by section."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with each section's own probability."""
        pf = self.result.annual_pf
        sections = [
            {"name": name, "annual_pf": (share * pf).tolist(), "share": share.tolist()}
            for name, share in self.shares.items()
        ]
        return {**super().to_dict(), "sections": sections}

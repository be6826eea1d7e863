"""Designs with their figures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy import special

from ..mechanisms import DIMENSIONS, CrossSection


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A cross-section with its figures.

    Attributes:
        section: Its shape.
        cost: Per m of dike.
        pf: The annual probability that any mechanism fails.
        cov: The sampling error of `pf`, or NaN if it is corrected FORM.
        parts: The probability of each mechanism alone.
        meets_target: Whether sampling shows, with 95% confidence, that `pf` is at most the target.
            None if the section was not sampled.
        converged: Whether `pf` can be trusted.
        year: In a design for a lifetime, the worst year, which the figures are for.
    """

    section: CrossSection
    cost: float
    pf: float
    parts: Mapping[str, float]
    cov: float = math.nan
    meets_target: bool | None = None
    converged: bool = True
    warnings: tuple[str, ...] = ()
    year: int | None = None

    @property
    def beta(self) -> float:
        return float(-special.ndtri(self.pf))

    @property
    def shares(self) -> dict[str, float]:
        """Each mechanism's probability over the sum of them all."""
        total = sum(self.parts.values())
        return {name: pf / total if total else math.nan for name, pf in self.parts.items()}

    def to_dict(self) -> dict[str, Any]:
        shape = (*DIMENSIONS, "dike_width", "footprint", "volume")
        figures = ("cost", "pf", "beta", "cov", "shares", "meets_target", "converged", "year")
        return {
            **{name: float(getattr(self.section, name)) for name in shape},
            **{name: getattr(self, name) for name in figures},
            "mechanisms": dict(self.parts),
        }


@dataclass(frozen=True, kw_only=True)
class RingCandidate:
    """A cross-section for each section of a ring, with the sampled figures of the whole.

    Attributes:
        costs: Of each shape, per m.
        assessment: A `Breakdown`, which the answer of `design` has as a `RingAssessment`.
        meets_target: Whether sampling shows, with 95% confidence, that `pf` is at most the target.
        active_bounds: For each section, "lower" or "upper" for a dimension that a bound holds back.
        settled: Whether its search ended at the cheapest.
        safest: Whether its search found nothing that meets the target, and ended at the safest.
        short: The sections that cannot reach their equal share, in a design by equal shares.
        year: In a design for a lifetime, the ring's worst year, which the figures are for.
    """

    shapes: tuple[CrossSection, ...]
    costs: tuple[float, ...]
    assessment: Any
    meets_target: bool
    active_bounds: tuple[Mapping[str, str], ...] = ()
    settled: bool = False
    safest: bool = False
    short: tuple[str, ...] = ()
    year: int | None = None

    @property
    def pf(self) -> float:
        return self.assessment.pf

    @property
    def converged(self) -> bool:
        return self.assessment.converged

    @property
    def cost(self) -> float:
        """The sum of each section's cost per m times its length."""
        pairs = zip(self.costs, self.assessment.sections, strict=True)
        return sum(cost * (section.length or 1.0) for cost, section in pairs)

    def to_dict(self) -> dict[str, Any]:
        run = self.assessment
        return {
            "cost": self.cost,
            "pf": run.pf,
            "beta": run.beta,
            "cov": run.cov,
            "meets_target": self.meets_target,
            "converged": run.converged,
            "year": self.year,
            "sections": [self._section(index) for index in range(len(self.shapes))],
        }

    def _section(self, index: int) -> dict[str, Any]:
        own, cost = self.assessment.sections[index], self.costs[index]
        parts = {name: pf for name, (pf, _) in own.mechanisms.items()}
        alone = Candidate(
            section=self.shapes[index], cost=cost, pf=own.pf, parts=parts, cov=own.cov
        )
        figures = alone.to_dict()
        for key in ("meets_target", "converged", "year"):
            del figures[key]
        return {
            "name": own.name,
            "length": own.length,
            **figures,
            **({} if own.chainage is None else {"chainage": own.chainage}),
            "total_cost": cost * (own.length or 1.0),
            "active_bounds": dict(self.active_bounds[index]),
        }

"""The answer of `design` for a ring."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import listed
from ..design import Candidate
from ..dike import Task
from ..mechanisms import CrossSection
from ._heading import heading
from ._ring_assessment import RingAssessment


@dataclass(frozen=True, kw_only=True)
class RingCandidate:
    """A cross-section for each section of a ring, with the sampled figures of the whole.

    Attributes:
        costs: Of each shape, per m.
        meets_target: Whether sampling shows, with 95% confidence, that `pf` is at most the target.
        active_bounds: For each section, "lower" or "upper" for a dimension that a bound holds back.
        settled: Whether its search ended at the cheapest.
        safest: Whether its search found nothing that meets the target, and ended at the safest.
        short: The sections that cannot reach their equal share, in a design by equal shares.
    """

    shapes: tuple[CrossSection, ...]
    costs: tuple[float, ...]
    assessment: RingAssessment
    meets_target: bool
    active_bounds: tuple[Mapping[str, str], ...] = ()
    settled: bool = False
    safest: bool = False
    short: tuple[str, ...] = ()

    @property
    def pf(self) -> float:
        return self.assessment.pf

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
            "total_cost": cost * (own.length or 1.0),
            "active_bounds": dict(self.active_bounds[index]),
        }


@dataclass(frozen=True, kw_only=True)
class RingDesign:
    """The cheapest safe ring, beside that in which every section has an equal share of the target.

    Attributes:
        optimum: The cheapest ring that sampling confirms or, if `feasible` is false, the safest.
        equal_share: Each section at its cheapest for the target over the number of sections.
        analyses: How many reliability analyses of one section the two took.
    """

    name: str
    seed: int
    task: Task
    optimum: RingCandidate
    equal_share: RingCandidate
    analyses: int
    input_warnings: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether sampling confirms that `optimum` meets the target."""
        return self.optimum.meets_target

    @property
    def converged(self) -> bool:
        """Whether `optimum` meets the target, and no small change makes it cheaper."""
        return self.feasible and self.optimum.settled

    @property
    def out_of_reach(self) -> bool:
        """Whether the search found, and sampling confirmed, that the bounds hold no safe design."""
        return self.optimum.safest and self.optimum.assessment.converged and not self.feasible

    @property
    def saving(self) -> float | None:
        """The cost of `equal_share` less that of `optimum`, if both do what is asked of them."""
        equal = self.equal_share
        comparable = self.feasible and equal.assessment.converged and not equal.short
        return max(equal.cost - self.optimum.cost, 0.0) if comparable else None

    @property
    def bounds_reached(self) -> list[str]:
        """In words, the bounds that keep `optimum` from being cheaper, or else safer."""
        where: dict[tuple[str, str], list[str]] = {}
        sections = self.optimum.assessment.sections
        for section, bounds in zip(sections, self.optimum.active_bounds, strict=True):
            for bound in bounds.items():
                where.setdefault(bound, []).append(section.name)
        return [
            f"the {side} bound of '{name}' ({getattr(self.task.ranges[name], side):g}) in "
            + listed(names)
            for (name, side), names in where.items()
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        named = {"Optimum": self.optimum, "Equal shares": self.equal_share}
        sampling = (
            f"{label}: {text}" for label, c in named.items() for text in c.assessment.warnings
        )
        return (*self.input_warnings, *self._about_the_searches(), *sampling)

    def _about_the_searches(self) -> Iterator[str]:
        figures = f"{self.optimum.pf:.3g} per year, against a target of {self.task.target:.3g}"
        if self.out_of_reach:
            held = "; ".join(self.bounds_reached)
            remedy = f"It is held back by {held}." if held else "No bound holds it back."
            yield f"No design meets the target. The safest has {figures}. {remedy}"
        elif not self.feasible:
            yield f"Sampling did not confirm any design. The last one tried has {figures}."
        elif not self.optimum.settled:
            yield "The optimum meets the target, but its search did not end at the cheapest."
        if self.feasible and self.equal_share.short:
            yield (
                f"The bounds keep {listed(list(self.equal_share.short))} from an equal share of "
                "the target, so there is no saving to show."
            )
        elif self.feasible and not self.equal_share.settled:
            yield "The search for equal shares did not end, so the saving may be overstated."

    def to_dict(self) -> dict[str, Any]:
        """Plain data."""
        saving = self.saving
        return {
            **heading(self),
            "target": self.task.target,
            "feasible": self.feasible,
            "optimum": {**self.optimum.to_dict(), "analyses": self.analyses},
            "equal_share": {
                **self.equal_share.to_dict(),
                "section_target": self.task.target / len(self.optimum.shapes),
                "short": list(self.equal_share.short),
            },
            "saving": saving,
            "relative_saving": None if saving is None else saving / self.equal_share.cost,
        }

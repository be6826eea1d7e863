"""The answer of `design` for a ring."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._errors import listed
from ..design import RingCandidate
from ..dike import Task
from ._design_result import Designed
from ._heading import heading


@dataclass(frozen=True, kw_only=True)
class RingDesign(Designed):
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
    def _ended(self) -> tuple[bool, bool]:
        return self.optimum.settled, self.optimum.safest

    @property
    def saving(self) -> float | None:
        """The cost of `equal_share` less that of `optimum`, if both do what is asked of them."""
        equal = self.equal_share
        comparable = self.feasible and equal.assessment.converged and not equal.short
        return max(equal.cost - self.optimum.cost, 0.0) if comparable else None

    @property
    def bounds_reached(self) -> list[str]:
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
        yield from self._about_the_optimum()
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

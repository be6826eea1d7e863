"""The answers of `design`, for a section and a ring: their warnings, and their plain data."""

import abc
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scipy import special

from .._errors import listed
from .._notebook import Tabular
from ..design import Candidate, CostOfSafety, DesignGrid, Optimum, RingCandidate
from ..dike import Task
from ._question import heading


class Designed(Tabular):
    """The verdict on a design, of a section or of a ring."""

    task: Task
    years: int | None
    optimum: Any
    semi_probabilistic: Any
    semi_probabilistic_rules: Mapping[str, Any] | None

    @property
    @abc.abstractmethod
    def bounds_reached(self) -> list[str]:
        """In words, the bounds that keep `optimum` from being cheaper, or else safer."""

    @property
    @abc.abstractmethod
    def _ended(self) -> tuple[bool, bool]:
        """Whether the search ended at the cheapest, and whether at the safest for want of one."""

    @property
    def feasible(self) -> bool:
        """Whether sampling confirms that `optimum` meets the target."""
        return bool(self.optimum.meets_target)

    @property
    def converged(self) -> bool:
        """Whether `optimum` meets the target, and no small change makes it cheaper."""
        return self.feasible and self._ended[0]

    @property
    def out_of_reach(self) -> bool:
        """Whether the search found, and sampling confirmed, that the bounds hold no safe design."""
        return self._ended[1] and self.optimum.converged and not self.feasible

    def _about_the_optimum(self) -> Iterator[str]:
        figures = f"{self.optimum.pf:.3g} per year, against a target of {self.task.target:.3g}"
        if self.out_of_reach:
            held = " and ".join(self.bounds_reached)
            remedy = f"It is held back by {held}." if held else "No bound holds it back."
            yield f"No design meets the target. The safest has {figures}. {remedy}"
        elif not self.feasible:
            yield f"Sampling did not confirm any design. The last one tried has {figures}."
        elif not self.converged:
            yield "The optimum meets the target, but its search did not end at the cheapest."

    def _about_the_rules(self) -> Iterator[str]:
        if self.semi_probabilistic is not None and self.semi_probabilistic.pf > self.task.target:
            yield "The semi-probabilistic design passes its checks, but misses the target."


@dataclass(frozen=True, kw_only=True)
class Design(Designed):
    """The cheapest safe cross-section of a case, and the designs that stand beside it.

    Attributes:
        name: The title of the case.
        seed: Repeats the run.
        length: Of the section in m, or None for a single cross-section.
        task: The target, the bounds and the prices.
        grid: Every section of the grid.
        cheapest: The five cheapest of them that are accepted. The first is always sampled.
        optimum: The cheapest section that sampling confirms or, if `feasible` is false, the safest.
        search: The optimiser's own report, with its paths.
        analyses: How many reliability analyses the optimum took.
        ratios: For each mechanism, the sampled probability over FORM's, which corrects the search.
        cost_of_safety: The least cost at targets around the case's, by corrected FORM.
        risk_optimum: The section of least cost plus expected damage, if the case gives a damage.
        risk_search: The optimiser's own report of it.
        semi_probabilistic: The cheapest section by partial factors, if the bounds hold one.
        input_warnings: Warnings about the case itself.
        years: The life in each year of which the target must be met, if the case gives one.
        semi_probabilistic_rules: The `name` and figures of the rules of `semi_probabilistic`.
    """

    name: str
    seed: int
    length: float | None
    task: Task
    grid: DesignGrid
    cheapest: tuple[Candidate, ...]
    optimum: Candidate
    search: Optimum
    analyses: int
    ratios: Mapping[str, float]
    cost_of_safety: CostOfSafety | None
    risk_optimum: Candidate | None
    risk_search: Optimum | None
    semi_probabilistic: Candidate | None
    input_warnings: tuple[str, ...]
    years: int | None = None
    notes: tuple[str, ...] = ()
    semi_probabilistic_rules: Mapping[str, Any] | None = None

    @property
    def _ended(self) -> tuple[bool, bool]:
        return self.search.converged, not self.search.feasible

    @property
    def bounds_reached(self) -> list[str]:
        return [
            f"the {side} bound of '{name}' ({getattr(self.task.ranges[name], side):g})"
            for name, side in self.search.active_bounds.items()
        ]

    @property
    def expected_damage(self) -> float | None:
        """Of `risk_optimum`, discounted, per m of dike."""
        if self.risk_optimum is None or not (self.task.damage and self.task.discount_rate):
            return None
        return self.risk_optimum.pf * self.task.damage / self.task.discount_rate

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to read before the figures, about the input and about the methods."""
        named = {
            "Optimum": self.optimum,
            "Best of the grid": self.cheapest[0] if self.cheapest else None,
            "Risk-based optimum": self.risk_optimum,
            "Semi-probabilistic design": self.semi_probabilistic,
        }
        sampling = (f"{label}: {text}" for label, c in named.items() if c for text in c.warnings)
        return (
            *self.input_warnings,
            *self._about_the_optimum(),
            *sampling,
            *self._about_the_rest(),
        )

    def _about_the_rest(self) -> Iterator[str]:
        if unknown := self.grid.count - int(self.grid.converged.sum()):
            yield (
                f"The probability of {unknown:,} of the grid's {self.grid.count:,} sections did "
                "not converge. They count as unsafe."
            )
        if not self.cheapest and not self.out_of_reach:
            yield "No section of the grid was accepted. Take smaller steps, or widen the bounds."
        if self.semi_probabilistic is None:
            yield "No section of the grid passes the semi-probabilistic checks."
        yield from self._about_the_rules()
        if self.risk_search is not None and not self.risk_search.converged:
            yield "The search for the risk-based optimum did not end, so a better one may exist."

    def to_dict(self) -> dict[str, Any]:
        """Plain data. The whole grid is left out."""
        cheapest = [candidate.to_dict() for candidate in self.cheapest]
        semi, risk, curve = self.semi_probabilistic, self.risk_optimum, self.cost_of_safety
        return {
            **heading(self),
            "length": self.length,
            "target": self.task.target,
            "life": self.years,
            "feasible": self.feasible,
            "optimum": {
                **self.optimum.to_dict(),
                "active_bounds": dict(self.search.active_bounds),
                "analyses": self.analyses,
            },
            "grid": {
                "count": self.grid.count,
                "band": self.task.band,
                "best": cheapest[0] if cheapest else None,
                "cheapest": cheapest,
            },
            "semi_probabilistic": semi and semi.to_dict(),
            "semi_probabilistic_rules": self.semi_probabilistic_rules,
            "risk_optimum": risk and {**risk.to_dict(), "expected_damage": self.expected_damage},
            "cost_of_safety": [
                {"target": special.ndtr(-beta), "beta": beta, "cost": cost, "slope": slope}
                for beta, cost, slope in (zip(*curve[:3], strict=True) if curve else ())
            ],
            "ratios": dict(self.ratios),
        }


@dataclass(frozen=True, kw_only=True)
class RingDesign(Designed):
    """The cheapest safe ring, beside that in which every section has an equal share of the target.

    Attributes:
        optimum: The cheapest ring that sampling confirms or, if `feasible` is false, the safest.
        equal_share: Each section at its cheapest for the target over the number of sections.
        analyses: How many reliability analyses of one section the two took.
        semi_probabilistic: Each section at its cheapest by partial factors, if that was asked for
            and the bounds hold it.
        semi_probabilistic_rules: The `name` of its rules and their figures, if it was asked for.
        years: The life in each year of which the target must be met, if the case gives one.
    """

    name: str
    seed: int
    task: Task
    optimum: RingCandidate
    equal_share: RingCandidate
    analyses: int
    input_warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    semi_probabilistic: RingCandidate | None = None
    years: int | None = None
    semi_probabilistic_rules: Mapping[str, Any] | None = None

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
        """What to read before the figures, about the input and about the methods."""
        named = {"Optimum": self.optimum, "Equal shares": self.equal_share}
        if self.semi_probabilistic is not None:
            named["Semi-probabilistic design"] = self.semi_probabilistic
        sampling = (
            f"{label}: {text}" for label, c in named.items() for text in c.assessment.warnings
        )
        return (
            *self.input_warnings,
            *self._about_the_searches(),
            *sampling,
            *self._about_the_rules(),
        )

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
        saving, semi = self.saving, self.semi_probabilistic
        return {
            **heading(self),
            "target": self.task.target,
            "life": self.years,
            "feasible": self.feasible,
            "optimum": {**self.optimum.to_dict(), "analyses": self.analyses},
            "equal_share": {
                **self.equal_share.to_dict(),
                "section_target": self.task.target / len(self.optimum.shapes),
                "short": list(self.equal_share.short),
            },
            "saving": saving,
            "relative_saving": None if saving is None else saving / self.equal_share.cost,
            "semi_probabilistic": semi and semi.to_dict(),
            "semi_probabilistic_rules": self.semi_probabilistic_rules,
        }

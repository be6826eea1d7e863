"""The answer of `plan`, and its form as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._notebook import Tabular
from ._question import heading


class Work(NamedTuple):
    """One measure in one section. It acts from the year after `year`, and year 0 is now.

    Attributes:
        adds: By variable, in its own unit.
        cost: For the whole section, without discounting.
    """

    section: str
    name: str
    year: int
    adds: Mapping[str, float]
    cost: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Measures in time, and what they come to. Entry t - 1 of an array belongs to year t.

    Attributes:
        measures: By year, and then by section.
        investment: Their discounted cost.
        risk: The discounted expected damage, with the c.o.v. `risk_cov`. It is 0 without a damage.
        annual_pf: Of the ring, with the c.o.v. `annual_cov`.
        sampled: False for figures from the search's curves, as sampling of other schedules has
            corrected them. Their c.o.v. is NaN. Exact figures count as sampled, with a c.o.v. of 0.
    """

    measures: tuple[Work, ...]
    investment: float
    risk: float
    risk_cov: float
    annual_pf: np.ndarray
    annual_cov: np.ndarray
    sampled: bool

    @property
    def total(self) -> float:
        """The investment plus the risk, both discounted."""
        return self.investment + self.risk

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        keys = ("total", "investment", "risk", "risk_cov", "sampled")
        return {key: getattr(self, key) for key in keys} | {
            "annual_pf": self.annual_pf.tolist(),
            "annual_cov": self.annual_cov.tolist(),
            "measures": [work._asdict() for work in self.measures],
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Schedule, Tabular):
    """The best schedule that was found, beside others.

    Attributes:
        name: The title of the case.
        seed: Repeats the run.
        years: Those of `annual_pf`: from 1, or from 0 by VRTOOL's rule.
        damage: Of a flood now, or None if the plan is only to keep to the target.
        target: The largest annual probability that is allowed, if there is one.
        meets_target: Whether sampling confirms that, for every year. None without a target.
        sections: Each one's own annual probability under the plan.
        gap: The share of `total` by which another plan may be cheaper, by the search's curves. It
            is a bound on the search's grid of years and amounts, plus what leaving that grid has
            gained. None if the measures were given, or no plan was found within the limits.
        do_nothing: No measure at all.
        equal_share: Each section at its cheapest for an equal share of `standard`, without regard
            to a budget. None if the measures were given.
        standard: The target, or without one the highest annual probability under this plan.
        short: The sections that no measures bring to their share.
        money: What less and more money buys: the best schedules for a smaller and a larger damage
            and a laxer and a stricter target, without a budget. By rising investment.
        converged: Whether the figures can be relied on.
    """

    name: str
    seed: int
    years: np.ndarray
    discount_rate: float
    damage: float | None
    target: float | None
    meets_target: bool | None
    sections: Mapping[str, np.ndarray]
    gap: float | None
    do_nothing: Schedule
    equal_share: Schedule | None
    standard: float
    short: tuple[str, ...]
    money: tuple[Schedule, ...]
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        keys = ("discount_rate", "damage", "target", "meets_target", "gap", "standard")
        share = self.equal_share and self.equal_share.to_dict() | {"short": list(self.short)}
        return {
            **heading(self),
            **super().to_dict(),
            **{key: getattr(self, key) for key in keys},
            "years": self.years.tolist(),
            "sections": [self._section(name) for name in self.sections],
            "do_nothing": self.do_nothing.to_dict(),
            "equal_share": share,
            "money": [schedule.to_dict() for schedule in self.money],
        }

    def _section(self, name: str) -> dict[str, Any]:
        own, pf = [work for work in self.measures if work.section == name], self.sections[name]
        figures = {"annual_pf": pf.tolist(), "highest_pf": float(pf.max())}
        first = min((work.year for work in own), default=None)
        return {"name": name, **figures, "first_year": first, "cost": sum(w.cost for w in own)}

    def __repr__(self) -> str:
        head = (
            f"Plan(total={self.total:,.0f}, investment={self.investment:,.0f}, "
            f"risk={self.risk:,.0f}, measures={len(self.measures)}, converged={self.converged})"
        )
        return "\n  ! ".join([head, *self.warnings])

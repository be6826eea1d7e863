"""Which rules a semi-probabilistic design follows, and what they ask of a cross-section."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy import special

from .._errors import InputError, suggest
from ..dike import Case, PartialFactors, Task
from ..mechanisms import CODES, GENERIC, WBI_2017, Calibration, Mechanism

# In m: WBI 2017 counts a sensitive dike as one more independent cross-section for each of these.
_INDEPENDENT_LENGTH = 300.0
_CALIBRATED_QUANTILE = 0.05


@dataclass(frozen=True, kw_only=True)
class Rules(PartialFactors):
    """The factors, and what WBI 2017 needs besides. It takes `exceedance` as the norm.

    Attributes:
        rules: One of `CODES`. A mechanism that they do not cover keeps its generic factor.
        piping_budget: The share of the norm that is left for the mechanism which they cover.
        sensitive_share: The share of the trajectory that is sensitive to it.
        trajectory_length: In m; by default that of the case.
    """

    rules: str = GENERIC
    piping_budget: float = 0.24
    sensitive_share: float = 0.9
    trajectory_length: float | None = None

    @classmethod
    def of(cls, task: Task) -> "Rules":
        """Those of the task, with its target as the default of `exceedance`."""
        return replace(cls(**vars(task.factors)), exceedance=task.factors.exceedance or task.target)

    @property
    def norm_beta(self) -> float:
        return float(-special.ndtri(self.exceedance))

    @property
    def length_factor(self) -> float:
        """N = 1 + a L / 300 m."""
        return 1 + self.sensitive_share * (self.trajectory_length or 0.0) / _INDEPENDENT_LENGTH

    @property
    def required_beta(self) -> float:
        """Of a cross-section, whose probability may be the budget times the norm, over N."""
        assert self.exceedance is not None
        return float(-special.ndtri(self.piping_budget * self.exceedance / self.length_factor))

    def calibration(self, mechanism: Mechanism) -> Calibration | None:
        """None for a mechanism that is checked by its `code_margin`."""
        return mechanism._wbi_2017() if self.rules == WBI_2017 else None

    def to_dict(self, cases: Sequence[Case]) -> dict[str, Any]:
        """Plain data, for a design of these sections."""
        data = {"name": self.rules, "exceedance": self.exceedance, "quantile": self.quantile}
        if not (covered := self._covered(cases)):
            return data | {"name": GENERIC}
        keys = ("piping_budget", "sensitive_share", "trajectory_length")
        figures = {key: getattr(self, key) for key in (*keys, "length_factor", "required_beta")}
        return data | {"mechanisms": list(dict.fromkeys(name for name, _ in covered)), **figures}

    def warnings(self, cases: Sequence[Case]) -> Iterator[str]:
        """Where the rules are applied to something else than they were made for."""
        if not (covered := self._covered(cases)):
            if self.rules != GENERIC:
                yield f'The rules "{self.rules}" cover no mechanism here, so generic factors hold.'
            return
        yield from dict.fromkeys(text for _, own in covered for text in own.warnings)
        if self.quantile != _CALIBRATED_QUANTILE:
            yield (
                f"WBI 2017 is calibrated for a 'quantile' of {_CALIBRATED_QUANTILE}, and this "
                f"design takes {self.quantile:g}."
            )
        if not self.trajectory_length:
            yield (
                "The case has no length, so WBI 2017 is applied without a length effect, which "
                "asks too little of a real dike. Give 'trajectory_length' in "
                "[design.semi_probabilistic]."
            )

    def _covered(self, cases: Sequence[Case]) -> list[tuple[str, Calibration]]:
        found = (
            (n, self.calibration(m)) for case in cases for n, m in case._all_mechanisms.items()
        )
        return [(name, own) for name, own in found if own is not None]


def with_rules(task: Task, cases: Sequence[Case], name: str | None) -> Task:
    """The task with its `Rules` complete for these sections, and with those named, if any are."""
    if name is not None and name not in CODES:
        raise InputError(f"There are no semi-probabilistic rules {name!r}. {suggest(name, CODES)}")
    rules, length = Rules.of(task), sum(case.length or 0.0 for case in cases)
    if rules.trajectory_length is not None and rules.trajectory_length < length * (1 - 1e-9):
        raise InputError(
            f"'trajectory_length' is {rules.trajectory_length:,g} m, and the case alone has "
            f"{length:,g} m. Give the length of the whole trajectory in m, or leave it out."
        )
    length = rules.trajectory_length or length
    return replace(
        task, factors=replace(rules, rules=name or rules.rules, trajectory_length=length)
    )

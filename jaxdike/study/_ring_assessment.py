"""The answer of `assess` for a ring, or for a section with scenarios or observations."""

import math
from dataclasses import dataclass
from typing import Any

from ..failure import Breakdown, RingPart, figures, ranked
from ..reliability import Result
from ._assembly import Assembly
from ._question import heading
from ._verdict import Judged

MOST_VARIABLES = 24
_NOT_RUN = (
    f"This method is run only on rings of up to {MOST_VARIABLES} random variables, without a "
    "length effect, scenarios, observations or a costly mechanism such as slope stability."
)


@dataclass(frozen=True, kw_only=True)
class RingAssessment(Breakdown, Judged):
    """How likely it is that any section of a ring fails in a year: a `Breakdown` with its title.

    Attributes:
        form: FORM on the whole ring, and `directional` rays, if it is small. pf uses neither.
        form_flag: Why FORM cannot be trusted, if it cannot.
        target: The largest acceptable probability per year, if the case gives one.
        observations: What was observed, in words. Every figure is given all of it.
        before: The same ring without its observations, if it has any.
        assembly: The trajectory by the Dutch rules, if the case asks for it. pf does not use it.
        crs: The reference system of the sections' coordinates, if the case names one.
    """

    name: str
    seed: int
    shared: tuple[str, ...]
    form: Result | None = None
    form_flag: str | None = None
    directional: Result | None = None
    notes: tuple[str, ...] = ()
    target: float | None = None
    observations: tuple[str, ...] = ()
    before: Breakdown | None = None
    assembly: Assembly | None = None
    crs: str | None = None

    @property
    def _unseen(self) -> float:
        return self.spacing_error or 0.0

    @property
    def ranking(self) -> list[RingPart]:
        """The sections, from the one whose strengthening gains most."""
        return ranked(self.sections)

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A method that was not run has NaN for its figures, and a `reason`."""
        ranks = {section.name: rank for rank, section in enumerate(self.ranking, 1)}
        total = sum(part.pf for part in self.mechanisms) or math.nan
        data: dict[str, Any] = {
            **heading(self),
            "period": "year",
            **figures(self.pf, self.cov),
            **self._verdict(),
            "samples": self.samples,
            "bounds": {"dependent": self.dependent, "independent": self.independent},
            "shared": list(self.shared),
            "spacing_error": self.spacing_error,
            "scenarios": [scenario.to_dict() for scenario in self.scenarios],
            "sections": [_section(section, ranks[section.name]) for section in self.sections],
            "mechanisms": {
                part.name: {**part.to_dict(), "share": part.pf / total, "rank": rank}
                for rank, part in enumerate(self.mechanisms, 1)
            },
            "methods": {
                "form": {**_method(self.form), "flagged": self.form_flag is not None},
                "directional": _method(self.directional),
            },
        }
        if self.before is not None:
            data |= {"observations": list(self.observations), "evidence": self.evidence}
            wholes: list[Any] = [self.before, *self.before.sections]
            for entry, before in zip([data, *data["sections"]], wholes, strict=True):
                entry["before"] = figures(before.pf, before.cov)
        if self.assembly is not None:
            data["assembly"] = self.assembly.to_dict()
        return data if self.crs is None else data | {"crs": self.crs}


def _section(section: RingPart, rank: int) -> dict[str, Any]:
    given = {
        "reach": section.reach,
        "coordinates": list(section.coordinates or ()),
        "scenarios": [scenario.to_dict() for scenario in section.scenarios],
    }
    return {
        "name": section.name,
        **section.to_dict(),
        "rank": rank,
        "length": section.length,
        "chainage": section.chainage,
        "mechanisms": {name: figures(*own) for name, own in section.mechanisms.items()},
        **{key: value for key, value in given.items() if value},
    }


def _method(result: Result | None) -> dict[str, Any]:
    if result is not None:
        return result.to_dict()
    return {**figures(math.nan, math.nan), "converged": False, "reason": _NOT_RUN}

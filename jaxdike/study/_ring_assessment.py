"""The answer of `assess` for a ring."""

import math
from dataclasses import dataclass
from typing import Any

from ..failure import Breakdown, RingPart, figures, ranked
from ..reliability import Result
from ._heading import heading

_NOT_RUN = (
    "This method is run only on rings of up to {most} random variables, without a length effect "
    "and without a costly mechanism such as slope stability."
)
MOST_VARIABLES = 24


@dataclass(frozen=True, kw_only=True)
class RingAssessment(Breakdown):
    """How likely it is that any section of a ring fails in a year: a `Breakdown` with its title.

    Attributes:
        form: FORM on the whole ring, and `directional` rays, if it is small. pf uses neither.
        form_flag: Why FORM cannot be trusted, if it cannot.
    """

    name: str
    seed: int
    shared: tuple[str, ...]
    form: Result | None = None
    form_flag: str | None = None
    directional: Result | None = None

    @property
    def ranking(self) -> list[RingPart]:
        return ranked(self.sections)

    def to_dict(self) -> dict[str, Any]:
        """Plain data. A method that was not run has NaN for its figures, and a `reason`."""
        ranks = {section.name: rank for rank, section in enumerate(self.ranking, 1)}
        total = sum(part.pf for part in self.mechanisms) or math.nan
        return {
            **heading(self),
            "period": "year",
            **figures(self.pf, self.cov),
            "samples": self.samples,
            "bounds": {"dependent": self.dependent, "independent": self.independent},
            "shared": list(self.shared),
            "spacing_error": self.spacing_error,
            "sections": [
                {
                    "name": section.name,
                    **section.to_dict(),
                    "rank": ranks[section.name],
                    "length": section.length,
                    "mechanisms": {n: figures(*own) for n, own in section.mechanisms.items()},
                }
                for section in self.sections
            ],
            "mechanisms": {
                part.name: {**part.to_dict(), "share": part.pf / total, "rank": rank}
                for rank, part in enumerate(self.mechanisms, 1)
            },
            "methods": {
                "form": {**_method(self.form), "flagged": self.form_flag is not None},
                "directional": _method(self.directional),
            },
        }


def _method(result: Result | None) -> dict[str, Any]:
    if result is not None:
        return result.to_dict()
    reason = _NOT_RUN.format(most=MOST_VARIABLES)
    return {**figures(math.nan, math.nan), "converged": False, "reason": reason}

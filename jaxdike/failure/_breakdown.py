"""A probability of failure by ring, section and mechanism."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..dike import Case
from ..reliability import LimitState, Result
from ..spatial import Failures, Simulation


class ScenarioPart(NamedTuple):
    """One scenario of a section, or of all sections.

    Attributes:
        weight: Its probability given the observations, and `prior_weight` that before them.
        pf: The probability of failure per year if it holds, with the c.o.v. `cov`. It is NaN if
            the observations rule the scenario out.
    """

    name: str
    weight: float
    prior_weight: float
    pf: float
    cov: float

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | figures(self.pf, self.cov)


@dataclass(frozen=True)
class RingPart:
    """One section, or one mechanism in all sections.

    Attributes:
        pf: Its own probability of failure per year, with the coefficient of variation `cov`.
        gain: What the ring's probability drops by if this part cannot fail, and `gain_cov`.
        length, chainage: Of a section in m, if it has them.
        mechanisms: Of a section: the (pf, cov) of each mechanism alone.
        scenarios: Of a section, if it has any.
        reach, coordinates: Where a section lies, if its case says so.
    """

    name: str
    pf: float
    cov: float
    gain: float
    gain_cov: float
    length: float | None = None
    mechanisms: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    chainage: float | None = None
    scenarios: tuple[ScenarioPart, ...] = ()
    reach: str | None = None
    coordinates: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {**figures(self.pf, self.cov), "gain": self.gain, "gain_cov": self.gain_cov}


def figures(pf: float, cov: float) -> dict[str, float]:
    return {"pf": pf, "beta": float(-special.ndtri(pf)), "cov": cov}


def ranked(parts: tuple[RingPart, ...]) -> list[RingPart]:
    """The largest gain first, or the largest probability where the gains are not known."""
    return sorted(parts, key=lambda part: (0 if math.isnan(part.gain) else -part.gain, -part.pf))


class Part(NamedTuple):
    """One limit state of one section, with what further methods need of it.

    Attributes:
        centres: A point in u for each failure mode.
        limit_state: The mechanism, or its surrogate if it is costly.
        direct: The whole section, if it has a length, and `failures` the samples behind that.
    """

    cross_section: Result
    centres: list[np.ndarray]
    limit_state: LimitState
    direct: Simulation | None = None
    failures: Failures | None = None

    @property
    def headline(self) -> Result | Simulation:
        return self.direct or self.cross_section


@dataclass(frozen=True, kw_only=True)
class Breakdown:
    """How likely it is that any section of a ring fails in a year.

    Attributes:
        pf: The probability, with its coefficient of variation `cov`, from `samples` floods.
        dependent: The bound if the sections were fully dependent: the largest of their own.
        independent: The bound if they were independent.
        sections: In the order of the case.
        mechanisms: By gain.
        spacing_error: The share of pf that twice the spacing of the points along the sections
            loses, or None without a length effect. pf lacks between a third of this and all of it.
        scenarios: If all sections with scenarios have the same ones. Each has the ring's pf if it
            held in all of them, and its mean weight.
        evidence: The probability of the observations, if there are any and none is a reading.
    """

    pf: float
    cov: float
    samples: int
    dependent: float
    independent: float
    sections: tuple[RingPart, ...]
    mechanisms: tuple[RingPart, ...]
    spacing_error: float | None
    converged: bool
    warnings: tuple[str, ...]
    scenarios: tuple[ScenarioPart, ...] = ()
    evidence: float | None = None
    # What the surrogates say of themselves.
    _notes: tuple[str, ...] = ()
    # From the estimator of one section: all its mechanisms together, and then each.
    _parts: tuple[Part, ...] = field(default=(), repr=False)

    @classmethod
    def of_section(
        cls,
        case: Case,
        pf: float,
        cov: float,
        alone: Mapping[str, tuple[float, float]],
        **more: Any,
    ) -> "Breakdown":
        """For a ring of one. Its mechanisms keep their order, and their gains are not known."""
        sections = (RingPart(case.name, pf, cov, pf, cov, case.length, alone, case.chainage),)
        each = tuple(RingPart(name, *own, math.nan, math.nan) for name, own in alone.items())
        more |= {"dependent": pf, "independent": pf}
        return cls(pf=pf, cov=cov, sections=sections, mechanisms=each, **more)

    @property
    def beta(self) -> float:
        return float(-special.ndtri(self.pf))

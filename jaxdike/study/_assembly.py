"""The Dutch assembly of cross-sections into reaches and a trajectory, as GeoProb-Pipe has it.

reach       N times its worst cross-section, with N = max(1, a length / independent length)
trajectory  1 - prod(1 - reach)
windows     the same product over the worst cross-section in each stretch of one length
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..dike import Case, Division
from ..failure import RingPart, figures

_WINDOWS = (50, 100, 200, 300)


class ReachPart(NamedTuple):
    """One reach. Without a section in it, it has no `worst`, and its pf is 0.

    Attributes:
        factor: N.
        worst: The name of the section that is most likely to fail.
    """

    name: str
    pf: float
    cov: float
    factor: float
    worst: str | None
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class Assembly:
    """The probability of a trajectory per year by the rules, which take its reaches as independent.

    Attributes:
        cov: From the sampling errors of the worst sections, as if those were fully dependent.
        windows: The probability by the length of a window in m, if the sections have a chainage.
    """

    pf: float
    cov: float
    reaches: tuple[ReachPart, ...]
    windows: Mapping[int, float]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            **figures(self.pf, self.cov),
            "reaches": [r._asdict() | figures(r.pf, r.cov) for r in self.reaches],
            "windows": [{"length": length, "pf": pf} for length, pf in self.windows.items()],
        }


def assemble(division: Division, cases: Sequence[Case], points: Sequence[RingPart]) -> Assembly:
    """`points` has each section as one cross-section. Without reaches, each section is one."""

    def reach(name: str, length: float, own: list[RingPart], *ends: float) -> ReachPart:
        factor = max(1.0, division.sensitive_share * length / division.independent_length)
        if (worst := max(own, key=lambda point: point.pf, default=None)) is None:
            return ReachPart(name, 0.0, math.nan, factor, None, *ends)
        return ReachPart(name, min(factor * worst.pf, 1.0), worst.cov, factor, worst.name, *ends)

    inside = defaultdict(list)
    for case, point in zip(cases, points, strict=True):
        inside[case.reach or case.name].append(point)
    reaches = [reach(r.name, r.end - r.start, inside[r.name], *r[1:]) for r in division.reaches]
    reaches = reaches or [reach(c.name, c.length or 0.0, inside[c.name]) for c in cases]
    pf = _any(r.pf for r in reaches)
    error = sum(r.pf * r.cov * (1 - pf) / (1 - r.pf) for r in reaches if 0 < r.pf < 1)
    placed = [(point.chainage, point.pf) for point in points if point.chainage is not None]
    start = division.reaches[0].start if division.reaches else min(placed, default=(0.0,))[0]

    def by_windows(length: int) -> float:
        worst: dict[float, float] = defaultdict(float)
        for chainage, own in placed:
            window = (chainage - start) // length
            worst[window] = max(worst[window], own)
        return _any(worst.values())

    windows = {length: by_windows(length) for length in _WINDOWS if len(placed) == len(points)}
    return Assembly(pf, error / pf if pf else math.inf, tuple(reaches), windows)


def _any(probabilities: Iterable[float]) -> float:
    return abs(math.expm1(sum(math.log1p(-p) if p < 1 else -math.inf for p in probabilities)))

"""What a designer asks for: the target, the freedom in the shape, and the prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._errors import InputError

MAX_SECTIONS = 2_000_000


class Range(NamedTuple):
    """The bounds of one dimension, and its step in the grid."""

    lower: float
    upper: float
    step: float

    @property
    def size(self) -> int:
        """The number of values. The last step is shorter if `step` does not divide the range."""
        return math.ceil(min((self.upper - self.lower) / self.step, 1e15) - 1e-9) + 1

    def values(self) -> np.ndarray:
        inner = np.round(self.lower + self.step * np.arange(self.size - 1), 12)
        return np.append(inner, self.upper)


@dataclass(frozen=True, kw_only=True)
class PartialFactors:
    """The rules of a semi-probabilistic design.

    Attributes:
        exceedance: The annual probability of the design water level; by default the target.
        quantile: Every other variable is taken where this much probability is less favourable.
        freeboard: In m, to be left above the design water level and its wave allowance.
        piping: The least critical head over the head.
        stability: The least factor of safety.
    """

    exceedance: float | None = None
    quantile: float = 0.05
    freeboard: float = 0.5
    piping: float = 1.2
    stability: float = 1.2


@dataclass(frozen=True, kw_only=True)
class Task:
    """A design problem.

    Attributes:
        target: The largest annual probability of failure.
        ranges: For each dimension that is free.
        fill, land: The prices per m3 and per m2.
        band: If given, the grid accepts what lies within this share of the target, on either side.
        factors: For the semi-probabilistic design.
        damage, discount_rate: Of a flood per m of dike, and per year; for the risk-based optimum.
    """

    target: float
    ranges: Mapping[str, Range]
    fill: float
    land: float
    band: float | None = None
    factors: PartialFactors = field(default_factory=PartialFactors)
    damage: float | None = None
    discount_rate: float | None = None

    def __post_init__(self) -> None:
        if math.prod(self.shape) > MAX_SECTIONS:
            counts = ", ".join(f"{r.size:,} for '{name}'" for name, r in self.ranges.items())
            raise InputError(
                f"The grid has more than the limit of {MAX_SECTIONS:,} sections, with values "
                f"numbering {counts}. Take larger steps: the optimiser looks between them."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid."""
        return tuple(r.size for r in self.ranges.values())

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {name: (r.lower, r.upper) for name, r in self.ranges.items()}

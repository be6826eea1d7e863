"""The local water level as a bilinear function of the sea level and the river discharge."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from .._errors import InputError
from ..probability import Distribution, QuantileTable
from ._distributions import BlockMaximum
from ._lines import Line, RiverDischarge, SeaLevel, number
from ._load import Load
from ._quadrature import Integral, tables

SEA, RIVER = "sea_level", "river_discharge"


def bilinear(
    sea: SeaLevel,
    river: RiverDischarge,
    *,
    constant: float,
    per_sea: float,
    per_river: float,
    per_product: float = 0.0,
    blocks: float = 182.5,
) -> Load:
    """The water level in m where sea and river meet.

        H = constant + per_sea S + per_river Q + per_product S Q

    The sea level S (m) and the discharge Q (m3/s) are independent maxima over one of `blocks`
    blocks in a year. With p(h) the probability that H exceeds h in a block, given the uncertain
    parameters of both lines, the annual maximum has the CDF E[(1 - p(h))^blocks].

    Source: van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, "Probability of dike failure due to
    uplifting and piping", 1999, Section 2.
    """
    level = _Level(
        number("The water level's constant", constant),
        number("The water level's per_sea", per_sea),
        number("The water level's per_river", per_river),
        number("The water level's per_product", per_product),
    )
    blocks = number("The number of blocks in a year", blocks)
    if not 1 <= blocks <= 10_000:
        raise InputError(
            f"The number of blocks in a year is {blocks:g}. Give a number from 1 to 10,000; "
            "blocks of two days make 182.5."
        )
    parameters = {**sea.parameters, **river.parameters}
    per_block, annual = (QuantileTable(*table) for table in _tables(sea, river, level, blocks))
    block = {
        **parameters,
        SEA: _Given(sea, blocks),
        RIVER: _Given(river, blocks),
        "water_level": level,
    }
    return Load(annual=annual, block=block, blocks=blocks, per_block=per_block)


class _Level(eqx.Module):
    constant: float
    per_sea: float
    per_river: float
    per_product: float

    def __call__(self, x: Mapping[str, Any]) -> Any:
        s, q = x[SEA], x[RIVER]
        return self.constant + self.per_sea * s + self.per_river * q + self.per_product * s * q


class _Given(eqx.Module):
    """The block maximum of a line, given the values of its parameters."""

    line: Line
    blocks: float

    def __call__(self, x: Mapping[str, Any]) -> BlockMaximum:
        return BlockMaximum(self.line, {key: x[key] for key in self.line.parameters}, self.blocks)


def _tables(
    sea: SeaLevel, river: RiverDischarge, level: _Level, blocks: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    medians = {
        name: np.array([value._quantiles(0.0) if isinstance(value, Distribution) else value])
        for name, value in {**sea.parameters, **river.parameters}.items()
    }
    # Rows are sea levels and columns discharges, at T of a day, a year and 1,000 years.
    log_periods = np.log([1 / 365, 1.0, 1000.0])
    s, q = sea.value(log_periods, medians, np), river.value(log_periods, medians, np)
    h = level({SEA: s[:, None], RIVER: q})
    by_sea, by_river = h[2, 0] - h[1, 0], h[0, 2] - h[0, 1]
    if min(by_sea, by_river) < 0 or max(by_sea, by_river) == 0:
        raise InputError(
            f"Between return periods of 1 and 1,000 years, the sea changes the local water level "
            f"by {by_sea:.3g} m and the river by {by_river:.3g} m. It must rise with one and fall "
            "with neither: check per_sea, per_river and per_product."
        )
    # The stronger of the two is integrated in closed form, which leaves a smooth integrand.
    lines: list[tuple[Line, float]] = [(sea, level.per_sea), (river, level.per_river)]
    (inner, per_inner), (outer, per_outer) = lines if by_sea >= by_river else lines[::-1]
    integral = Integral(
        inner=inner,
        outer=outer,
        constant=level.constant,
        per_inner=per_inner,
        per_outer=per_outer,
        product=level.per_product,
        blocks=blocks,
        nodes=medians,
        weights=np.ones(1),
    )
    return tables(integral, max(h[1, 0], h[0, 1]), max(by_sea, by_river) / log_periods[2])

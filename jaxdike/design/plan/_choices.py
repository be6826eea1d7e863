"""The measures that each section can have, as arrays, and what they cost."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError, listed
from ...dike import Case, Measure, Planning, acted_on, undone_by, widened
from ...mechanisms import GEOMETRY

_MOST_OPTIONS = 4096


class Action(NamedTuple):
    """`measure` is its place in the section's `Choices`, and `amounts` has its free amounts."""

    year: int
    measure: int
    amounts: np.ndarray


# By section, each in the order of year and `Choices.turn`.
Actions = list[list[Action]]


class Axes(NamedTuple):
    """The variables that measures add to. No amount is negative: `signs` has its direction."""

    names: tuple[str, ...]
    signs: np.ndarray

    @classmethod
    def of(cls, planning: Planning) -> "Axes":
        signs = {n: np.sign(sum(a)) or 1.0 for m in planning.measures for n, a in m.adds.items()}
        return cls(tuple(signs), np.array(list(signs.values())))

    def vector(self, values: Any) -> np.ndarray:
        return np.array([values.get(name, 0.0) for name in self.names], float)

    def named(self, amounts: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, (self.signs * amounts + 0.0).tolist(), strict=True))


class Prices(NamedTuple):
    """Of measures in a section, for its whole length.

    Attributes:
        shape: The section's `GEOMETRY`, and `reshaping` what a unit on each axis adds to that.
    """

    fixed: np.ndarray
    unit: np.ndarray
    fill: np.ndarray
    land: np.ndarray
    growth: np.ndarray
    shape: np.ndarray
    reshaping: np.ndarray

    def take(self, rows: Any) -> "Prices":
        return Prices(*(column[rows] for column in self))

    def cost(self, before: np.ndarray, own: np.ndarray, after: np.ndarray) -> np.ndarray:
        """From the amounts before and after, and those that the measure itself adds."""
        cost = self.fixed + np.sum(self.unit * own, axis=-1)
        if self.fill.any() or self.land.any():
            amounts = np.stack(np.broadcast_arrays(before, after))
            both = widened(self.shape, np.sum(amounts[..., None] * self.reshaping, axis=-2))
            fill, land = (np.diff(a, axis=0)[0].clip(0) for a in (both.volume, both.footprint))
            cost = cost + self.fill * fill + self.land * land
        return cost * np.exp(np.sum(self.growth * after, axis=-1))


class Choices:
    """One section. An option says which measure of each group holds, and option 0 that none does.

    A measure that cannot be repeated is a group of its own, unless it names one.

    Attributes:
        lower, upper: By measure and axis, of the free amounts, which stay until they are undone.
        keeps: By measure and axis, whether the free amounts of earlier measures stay.
        carried: The fixed amounts, which last as long as the measure holds.
        group, rank: Of each measure: its group or -1, and its place in that from 1.
        turn: Of each measure within a year: its own place, or that of the first of its group.
        shares: By measure and process, of the damage that it repairs.
    """

    def __init__(
        self, case: Case, planning: Planning, axes: Axes, processes: Sequence[str]
    ) -> None:
        self.case, self.axes = case, axes
        cases = [scenario.case for scenario in case._variants]
        known = {name for own in cases for name in own.model.variables}
        ageing = {name for own in cases if own.life for name in own.life.processes}
        self.measures = own = [
            m
            for m in planning.measures
            if (m.sections is None or case.name in m.sections)
            and (
                known & {*m.adds, *m.sets}
                or ageing & {*m.repairs}
                or m.curves.keys() & case._all_mechanisms.keys()
            )
        ]
        count, width = len(own), len(axes.names)
        ends = [[m.adds.get(name, (0.0, 0.0)) for name in axes.names] for m in own]
        low, high = np.moveaxis(np.sort(np.abs(np.reshape(ends, (count, width, 2)))), -1, 0)
        self.repeats = np.array([m.repeats for m in own], bool)
        undone = undone_by(own)
        keeps = [[name not in names for name in axes.names] for names in undone]
        self.keeps = np.reshape(keeps, (count, width)).astype(bool)
        is_free = (low < high) | self.repeats[:, None] | ~self.keeps.all(axis=0)
        self.lower, self.upper, self.carried = low * is_free, high * is_free, low * ~is_free
        shares = [[m.repairs.get(name, 0.0) * (name in ageing) for name in processes] for m in own]
        self.shares = np.reshape(shares, (count, len(processes)))

        groups: dict[Any, list[int]] = {}
        for index in np.flatnonzero(~self.repeats).tolist():
            groups.setdefault(own[index].group or index, []).append(index)
        self.groups, (self.group, self.rank) = list(groups.values()), np.full((2, count), -1)
        self.turn = np.arange(count)
        for number, members in enumerate(self.groups):
            self.turn[members] = members[0]
            self.group[members], self.rank[members] = number, np.arange(len(members)) + 1
        self._sizes = np.array([len(members) + 1 for members in self.groups], int)
        if (options := math.prod(self._sizes.tolist())) > _MOST_OPTIONS:
            raise InputError(
                f"The measures for {listed([case.name])} combine in {options:,} ways, of "
                f"{_MOST_OPTIONS:,} at most. Put those that exclude each other in one 'group'."
            )

    @cached_property
    def options(self) -> list[list[int]]:
        """The measures that hold in each."""
        each = itertools.product(*([-1, *members] for members in self.groups))
        return [sorted(index for index in option if index >= 0) for option in each]

    @cached_property
    def option_amounts(self) -> np.ndarray:
        return np.array([self.carried[option].sum(axis=0) for option in self.options])

    def after(self, option: Any, measure: Any) -> Any:
        """The option that holds after a measure."""
        sizes, group = np.append(self._sizes, 1), self.group[measure]
        stride = (np.cumprod(sizes[::-1])[::-1] // sizes)[group]
        change = (self.rank[measure] - option // stride % sizes[group]) * stride
        return option + change * (group >= 0)

    def chosen(self, option: int) -> list[Measure]:
        return [self.measures[index] for index in self.options[option]]

    def allows(self, measure: int, year: int) -> bool:
        return (years := self.measures[measure].years) is None or year in years

    @cached_property
    def shape(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Prices` has them. A section without a shape has one that nothing changes."""
        case, axes = self.case, self.axes
        hits = [[acted_on(case, name) == other for other in GEOMETRY] for name in axes.names]
        reshaping = axes.signs[:, None] * np.reshape(hits, (len(hits), len(GEOMETRY)))
        if case.cross_section is None:
            return np.ones(len(GEOMETRY)), 0 * reshaping
        return np.array(list(case.cross_section.dimensions().values()), float), reshaping

    @cached_property
    def prices(self) -> Prices:
        own, axes, length = self.measures, self.axes, self.case.length or 1.0
        by_axis = len(own), len(axes.names)
        return Prices(
            np.array([m.cost + length * m.fixed_cost for m in own], float),
            length * np.reshape([axes.vector(m.unit_cost) for m in own], by_axis),
            length * np.array([m.fill for m in own], float),
            length * np.array([m.land for m in own], float),
            axes.signs * np.reshape([axes.vector(m.cost_growth_with) for m in own], by_axis),
            *(np.broadcast_to(array, (len(own), *array.shape)) for array in self.shape),
        )

"""The best plan for one section on a grid of years and amounts, by dynamic programming.

A state is an option, a free amount on each axis, and how much of each age has been repaired. Fixed
costs, the bounds of a measure and its repetitions are all exact on that grid.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ._choices import Action
from ._surfaces import Surfaces

_MOST_POINTS, _FEWEST_POINTS, _FEWEST_REPAIRS = 65, 5, 8


class Path(NamedTuple):
    """By period: the state during it, and what is spent at its start."""

    states: np.ndarray
    spending: np.ndarray
    actions: list[Action]
    value: float


class _Move(NamedTuple):
    """What a measure, or a group, can do in one year: a column for each way.

    Attributes:
        to: By period, state and column. `cost` is by state and column, and infinite if impossible.
        barred: By period and column: 0, or infinite.
    """

    measures: np.ndarray
    amounts: np.ndarray
    to: np.ndarray
    cost: np.ndarray
    barred: np.ndarray


class Lattice:
    """For about `size` states, free amounts up to `reach`, and periods from these years.

    Attributes:
        amounts: Of each state, with the fixed ones.
        terms: By state and period.
        dearest: The most that one year's measures can cost.
    """

    def __init__(
        self, surfaces: Surfaces, section: int, starts: np.ndarray, reach: np.ndarray, size: float
    ) -> None:
        self._surfaces, self._section, self.starts = surfaces, section, starts
        self._choices = own = surfaces.choices[section]
        is_free, is_repaired = own.upper.sum(axis=0) > 0, own.shares.sum(axis=0) > 0
        axes = max(is_free.sum() + is_repaired.sum(), 1)
        points = int(np.clip((size / len(own.options)) ** (1 / axes), _FEWEST_POINTS, _MOST_POINTS))
        self._steps = np.array(
            [self._step(axis, reach[axis], points) for axis in range(len(reach))]
        )
        counts = np.where(is_free, np.floor(reach / self._steps + 1e-9) + 1, 1).astype(int)
        self._worn = surfaces.ages[section].unrepaired[:, starts]
        repairs = len(starts) if axes == 1 else max(points, _FEWEST_REPAIRS)
        some = np.unique(np.linspace(0, len(starts) - 1, repairs).round().astype(int))
        self._removed = [
            # A partial repair may leave some of the damage that is there now.
            np.unique([*np.arange(0, worn[0], 1 / repairs), 0.0, *worn[some]])
            if repaired
            else np.zeros(1)
            for worn, repaired in zip(self._worn, is_repaired, strict=True)
        ]
        self._shape = len(own.options), *counts, *map(len, self._removed)
        self._index = np.indices(self._shape).reshape(len(self._shape), -1).T
        self._free = self._index[:, 1 : 1 + len(reach)] * self._steps
        self.amounts = self._free + own.option_amounts[self._index[:, 0]]
        families = own.groups + [[int(index)] for index in np.flatnonzero(own.repeats)]
        self._moves = [self._move(family) for family in sorted(families)]
        costs = [move.cost[np.isfinite(move.cost)].max(initial=0) for move in self._moves]
        self.dearest = sum(costs) or 1.0
        self.refresh()

    @property
    def work(self) -> int:
        """Of one search, in operations on a number."""
        return self.terms.size + len(self.starts) * sum(m.cost.size + 4000 for m in self._moves)

    def refresh(self) -> None:
        """Reads the surfaces, as they are corrected now."""
        surfaces, width = self._surfaces, len(self._steps)
        ages, lasts = surfaces.ages[self._section], np.append(self.starts[1:], surfaces.years) - 1
        each = [own[self._index[:, 1 + width + age]] for age, own in enumerate(self._removed)]
        removed = np.reshape(each, (len(each), len(self._index))).T[:, None]
        now = ages.after(np.maximum(removed, ages.removed()))[:, lasts]
        self.terms = surfaces.terms(self._section, self._index[:, 0], self.amounts, now, lasts)

    def _step(self, axis: int, reach: float, points: int) -> float:
        """A measure of one size only takes a whole number of steps."""
        lower, upper = self._choices.lower[:, axis], self._choices.upper[:, axis]
        step, sizes = reach / (points - 1) or 1.0, upper[(upper > 0) & (lower == upper)]
        if not len(sizes):
            return min(step, upper[upper > 0].min(initial=np.inf))
        if len(sizes) == np.count_nonzero(upper):
            common = np.gcd.reduce(np.round(1000 * sizes / sizes.min()).astype(int)) / 1000
            step = max(step, common * sizes.min())
        return float(sizes.min() / max(np.floor(sizes.min() / step + 1e-9), 1))

    def _move(self, family: list[int]) -> _Move:
        own, width = self._choices, len(self._steps)
        columns = []
        for measure in family:
            low, high = (
                np.round(a[measure] / self._steps).astype(int) for a in (own.lower, own.upper)
            )
            low = np.minimum(low, high := np.maximum(high, own.upper[measure] > 0))
            columns += [(measure, *s) for s in itertools.product(*map(range, low, high + 1))]
        measures, steps = np.array(columns)[:, 0], np.array(columns)[:, 1:]
        amounts = np.clip(steps * self._steps, own.lower[measures], own.upper[measures])
        option = self._index[:, :1]
        new = own.after(option, measures)
        free = self._index[:, None, 1 : 1 + width] * own.keeps[measures] + steps
        is_possible = (free < self._shape[1 : 1 + width]).all(axis=-1)
        is_possible &= (new != option) | own.repeats[measures]
        after = self._free[:, None] * own.keeps[measures] + amounts + own.option_amounts[new]
        cost = own.prices.take(measures).cost(
            self.amounts[:, None], amounts + own.carried[measures], after
        )
        places = [new, *np.moveaxis(free, -1, 0)]
        for age, levels in enumerate(self._removed):
            place = self._index[:, 1 + width + age, None]
            if (shares := own.shares[measures, age]).any():
                left = np.maximum(self._worn[age][:, None, None] - levels[place], 0)
                place = np.searchsorted(levels, levels[place] + shares * left + 1e-12) - 1
            places.append(place)
        to = np.ravel_multi_index(np.broadcast_arrays(*places), self._shape, mode="clip")
        allowed = {m: [own.allows(m, year) for year in self.starts.tolist()] for m in family}
        barred = np.where(np.transpose([allowed[m] for m in measures]), 0, np.inf)
        to = np.broadcast_to(to, (len(self.starts), *to.shape[-2:]))
        return _Move(measures, amounts, to, np.where(is_possible, cost, np.inf), barred)

    def best(self, stay: np.ndarray, prices: np.ndarray, room: np.ndarray | None = None) -> Path:
        """The least sum of `stay`, by state and period, and of the costs times their `prices`.

        No single measure costs more than the `room` of its period.
        """
        value, rows = np.zeros(len(stay)), np.arange(len(stay))
        picks: list[tuple[int, _Move, np.ndarray]] = []
        for period in reversed(range(len(prices))):
            value = value + stay[:, period]
            for move in reversed(self._moves):
                if (barred := move.barred[period]).all():
                    continue
                tried = value[move.to[period]] + prices[period] * move.cost
                if barred.any():
                    tried += barred
                if room is not None:
                    tried[move.cost > room[period]] = np.inf
                pick = tried.argmin(axis=1)
                least = tried[rows, pick]
                picks.append((period, move, np.where(least < value, pick, -1)))
                value = np.minimum(least, value)
        states, spending, actions = np.zeros(len(prices), int), np.zeros(len(prices)), []
        for period, move, pick in reversed(picks):
            if (column := pick[state := states[period]]) >= 0:
                spending[period] += move.cost[state, column]
                states[period:] = move.to[period, state, column]
                year, measure = int(self.starts[period]), int(move.measures[column])
                actions.append(Action(year, measure, move.amounts[column]))
        return Path(states, spending, actions, float(value[0]))

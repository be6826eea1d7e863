"""The searches on a ring's curves: each section for itself, and all of them together."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..dike import Ring, Task
from ..failure import Fragilities, as_beta, curves
from ..mechanisms import GEOMETRY
from ._cost import costs_of
from ._lifelong import peak_years
from .optimiser import (
    SOFTNESS,
    Analysis,
    Bounds,
    Optimum,
    choose,
    least_cost,
    report,
    search,
    side_by_side,
)

_STEPS, _RING_STEPS = 60, 200
_STARTS, _FEW_STARTS, _SPARE_STARTS = 4, 2, 4
# A ring of more sections than this gets the fewer starts.
_LARGE = 16


class RingSearch:
    """A design is an array of points in the unit box, with one row for each section.

    Attributes:
        years: Those of a life that may be the worst. The ring in each is a state, and each state
            must meet the target. Without a life there is one, which is the ring as it is.
    """

    def __init__(self, ring: Ring, task: Task, progress: Callable[[str], None]) -> None:
        self.count, self.bounds, self.analyses = len(ring.sections), Bounds(task.bounds), 0
        self.years, self.floods = peak_years(*ring.sections), [s.flood for s in ring.sections]
        states = [case for year in self.years for case in ring.in_year(year).sections]
        self.curves, self._task, self._progress = curves(ring, states), task, progress
        self._states = len(self.years) or 1
        self._whole = Bounds({n: np.outer(b, np.ones(self.count)) for n, b in task.bounds.items()})
        self._lengths = np.array([case.length or 1.0 for case in ring.sections])
        self._shapes = np.array(
            [[getattr(s.cross_section, n) for n in GEOMETRY] for s in ring.sections], float
        )
        # Only a costly mechanism has a curve with kinks to soften.
        self._soft = any(m._costly for case in ring._cases for m in case.mechanisms.values())
        self._is_rough = ring._is_rough

    def designs(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Each dimension, by row."""
        return self.bounds.named(np.array([self.bounds.values(row) for row in x]))

    def fragilities(
        self, x: np.ndarray, softness: Any = 0.0, sections: Any = None
    ) -> list[Fragilities]:
        """By state, with `gradient` in the unit box. The rows are `sections`, or else all."""
        sections = np.arange(self.count) if sections is None else sections
        rows = self.count * np.arange(self._states)[:, None] + sections
        designs = {name: np.resize(own, rows.size) for name, own in self.designs(x).items()}
        found = self.curves.at(rows.ravel(), designs, np.resize(softness, rows.size))
        self.analyses += rows.size
        self._progress(f"Searching: {self.analyses:,} analyses of a section")
        found = found._replace(gradient=found.gradient[..., self.bounds.free] * self.bounds.width)
        each = zip(*(np.split(array, self._states) for array in found), strict=True)
        return list(map(Fragilities._make, each))

    def _costs(self, x: np.ndarray, sections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per m, with the gradient in the unit box. The rows are padded, to compile once."""
        shapes, free = self._shapes[sections], [GEOMETRY.index(n) for n in self._task.ranges]
        shapes[:, free] = np.column_stack(list(self.designs(x).values()))
        padded = np.resize(shapes, (_STARTS * self.count, len(GEOMETRY)))
        cost, gradient = (a[: len(x)] for a in costs_of(padded, self._task))
        return cost, gradient[:, free][:, self.bounds.free] * self.bounds.width

    def separately(
        self, beta: float, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Optimum]]:
        """Each section at its cheapest with an index of `beta`, or else at its safest."""
        count = 1 if start is not None else _STARTS if self.count <= _LARGE else _FEW_STARTS
        first = np.tile(self.bounds.spread(count), (self.count, 1)) if start is None else start
        schedule = SOFTNESS if self._soft and start is None else (0.0,)
        view = least_cost(np.full(self._states, beta))
        spare = self.bounds.spread(_SPARE_STARTS, seed=1)

        def analyse(jobs: np.ndarray, x: np.ndarray, softness: np.ndarray) -> list[Analysis]:
            each = (as_beta(*f.alone()) for f in self.fragilities(x, softness, jobs // count))
            found = (np.stack(arrays, axis=1) for arrays in zip(*each, strict=True))
            columns = *self._costs(x, jobs // count), *found
            rows = zip(x, *columns, strict=True)
            return [Analysis(*row) for row in rows]

        jobs = [search(view, [x, *spare], schedule, _STEPS, self._is_rough) for x in first]
        ends = side_by_side(jobs, analyse, len(jobs))
        each = [ends[i : i + count] for i in range(0, len(ends), count)]
        best = np.array([choose(own).point.x for own in each])
        return best, [report(own, self.bounds, 0) for own in each]

    def together(self, beta: float, start: np.ndarray) -> tuple[np.ndarray, Optimum]:
        """The cheapest ring with an index of `beta`, or else the safest."""

        def analyse(_: np.ndarray, x: np.ndarray, softness: np.ndarray) -> list[Analysis]:
            rows = x[0].reshape(-1, self.count).T
            each = (as_beta(*f.together(self.floods)) for f in self.fragilities(rows, softness[0]))
            index, gradients = zip(*each, strict=True)
            by_index = np.array([gradient.T.ravel() for gradient in gradients])
            costs, slopes = self._costs(rows, np.arange(self.count))
            cost, by_cost = costs @ self._lengths, slopes.T * self._lengths
            return [Analysis(x[0], cost, by_cost.ravel(), np.array(index), by_index)]

        view = least_cost(np.full(self._states, beta))
        job = search(view, [start.T.ravel()], (0.0,), _RING_STEPS, self._is_rough)
        [end] = side_by_side([job], analyse, 1)
        return end.point.x.reshape(-1, self.count).T, report([end], self._whole, self.analyses)

"""The searches on a ring's curves: each section for itself, and all of them together."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..dike import Task
from ._ring_curves import Curves, Fragilities, Stretch
from .optimiser import (
    SOFTNESS,
    Analysis,
    Bounds,
    Job,
    Optimum,
    Outcome,
    choose,
    least_cost,
    report,
    search,
)

_STEPS, _RING_STEPS = 60, 200
_STARTS, _FEW_STARTS, _SPARE_STARTS = 4, 2, 4
# A ring of more sections than this gets the fewer starts.
_LARGE = 16


class RingSearch:
    """A design is an array of points in the unit box, with one row for each section."""

    def __init__(
        self, stretches: Sequence[Stretch], task: Task, progress: Callable[[str], None]
    ) -> None:
        self.count, self.bounds, self.analyses = len(stretches), Bounds(task.bounds), 0
        self.fragilities = Fragilities(stretches, list(task.bounds), task.fill, task.land)
        self._whole = Bounds({n: np.outer(b, np.ones(self.count)) for n, b in task.bounds.items()})
        self._lengths = np.array([stretch.length for stretch in stretches])
        self._soft = any(hasattr(m, "betas") for s in stretches for m in s.mechanisms.values())
        self._progress = progress

    def values(self, x: np.ndarray) -> np.ndarray:
        """The dimensions of each row, in the order of the task."""
        return np.array([self.bounds.values(row) for row in x])

    def curves(self, x: np.ndarray, softness: Any = 0.0, sections: Any = None) -> Curves:
        """With gradients in the unit box. The rows are all sections unless `sections` are given."""
        sections = np.arange(self.count) if sections is None else sections
        found = self.fragilities(sections, self.values(x), softness)
        self.analyses += len(x)
        self._progress(f"Searching: {self.analyses:,} analyses of a section")
        free, width = self.bounds.free, self.bounds.width
        return found._replace(
            cost_gradient=found.cost_gradient[..., free] * width,
            gradient=found.gradient[..., free] * width,
        )

    def separately(
        self, beta: float, start: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Optimum]]:
        """Each section at its cheapest with an index of `beta`, or else at its safest."""
        count = 1 if start is not None else _STARTS if self.count <= _LARGE else _FEW_STARTS
        first = np.tile(self.bounds.spread(count), (self.count, 1)) if start is None else start
        schedule = SOFTNESS if self._soft and start is None else (0.0,)
        view, spare = least_cost(np.array([beta])), self.bounds.spread(_SPARE_STARTS, seed=1)

        def analyse(jobs: np.ndarray, x: np.ndarray, softness: np.ndarray) -> list[Analysis]:
            found = self.curves(x, softness, jobs // count)
            betas, gradients = (array[:, None] for array in found.alone())
            rows = zip(x, found.cost, found.cost_gradient, betas, gradients, strict=True)
            return [Analysis(*row) for row in rows]

        ends = _side_by_side([search(view, [x, *spare], schedule, _STEPS) for x in first], analyse)
        each = [ends[i : i + count] for i in range(0, len(ends), count)]
        best = np.array([choose(own).point.x for own in each])
        return best, [report(own, self.bounds, 0) for own in each]

    def together(self, beta: float, start: np.ndarray) -> tuple[np.ndarray, Optimum]:
        """The cheapest ring with an index of `beta`, or else the safest."""

        def analyse(_: np.ndarray, x: np.ndarray, softness: np.ndarray) -> list[Analysis]:
            found = self.curves(x[0].reshape(-1, self.count).T, softness[0])
            index, gradient = found.together()
            cost, by_cost = found.cost @ self._lengths, found.cost_gradient.T * self._lengths
            return [Analysis(x[0], cost, by_cost.ravel(), index[None], gradient.T.reshape(1, -1))]

        job = search(least_cost(np.array([beta])), [start.T.ravel()], (0.0,), _RING_STEPS)
        [end] = _side_by_side([job], analyse)
        return end.point.x.reshape(-1, self.count).T, report([end], self._whole, self.analyses)


def _side_by_side(
    jobs: Sequence[Job[Outcome]], analyse: Callable[..., list[Analysis]]
) -> list[Outcome]:
    """Serves all jobs in each round, and tells `analyse` which job asks for what."""
    waiting = {index: next(job) for index, job in enumerate(jobs)}
    ends = {}
    while waiting:
        asking = list(waiting)
        x, softness = map(np.array, zip(*waiting.values(), strict=True))
        for index, analysis in zip(asking, analyse(np.array(asking), x, softness), strict=True):
            try:
                waiting[index] = jobs[index].send(analysis)
            except StopIteration as stop:
                ends[index] = stop.value
                del waiting[index]
    return [ends[index] for index in range(len(jobs))]

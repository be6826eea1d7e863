"""Every combination of the dimensions' values, with its cost and probability of failure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..failure import designs_per_chunk
from ..reliability import CONFIDENCE
from ._axes import points, spread
from ._candidate import Candidate
from ._correction import Annual, Correction
from ._problem import SectionProblem

_GRID_ROUNDS, _CHEAPEST = 8, 5
_GRID_CHUNKS = 16  # at a time, so that the devices work while the host collects


@dataclass(frozen=True)
class DesignGrid:
    """All sections of the grid. Each array has one axis for each entry of `axes`, in that order.

    Attributes:
        axes: The values of each dimension that is free.
        cost: Per m of dike.
        pf: The annual probability by FORM, corrected by the sampled ratios.
        parts: The same for each mechanism alone.
        converged: False where a search for a design point did not end, and `pf` is unknown.
    """

    axes: Mapping[str, np.ndarray]
    cost: np.ndarray
    pf: np.ndarray
    parts: Mapping[str, np.ndarray]
    converged: np.ndarray

    @property
    def count(self) -> int:
        return self.cost.size


class GridSearch(NamedTuple):
    """The grid, its cheapest accepted sections with the first one sampled, and the correction."""

    grid: DesignGrid
    cheapest: tuple[Candidate, ...]
    correction: Correction


def search_grid(problem: SectionProblem) -> GridSearch:
    """Samples the section that looks best, corrects the grid by it, and looks again."""
    task, names = problem.task, list(problem.mechanisms)
    axes = {name: r.values() for name, r in task.ranges.items()}
    first_order = sweep(problem, axes)
    cost = np.broadcast_to(problem.cost(spread(axes)), task.shape).ravel()
    order = np.argsort(cost, kind="stable")
    correction = Correction(np.ones(len(names)))
    sampled: dict[int, Candidate] = {}
    for remaining in reversed(range(_GRID_ROUNDS + 1)):
        (pf, parts), converged = correction(first_order), first_order.converged
        for index, candidate in sampled.items():
            pf[index], parts[index] = candidate.pf, list(candidate.parts.values())
            converged[index] = candidate.converged
        if task.band is None:
            accepted = converged & (pf * (1 + CONFIDENCE * problem.aim.target_cov) <= task.target)
            accepted[list(sampled)] = [candidate.meets_target for candidate in sampled.values()]
        else:
            accepted = converged & (np.abs(pf / task.target - 1) <= task.band)
        ranked = order[accepted[order]]
        # With none accepted, the section nearest to the target shows whether FORM is to blame.
        distance = np.abs(np.log(np.maximum(pf, 1e-300) / task.target))
        index = int(ranked[0] if len(ranked) else np.where(converged, distance, np.inf).argmin())
        if index in sampled or not remaining:
            break
        sampled[index], correction = problem.sample(points(axes, index), correction, "Grid")

    confirmed = np.flatnonzero(np.isin(ranked, list(sampled)))
    chosen = ranked[confirmed[0] :][:_CHEAPEST] if len(confirmed) else ranked[:0]
    cheapest = [
        sampled.get(i) or problem.describe(points(axes, i), pf[i], parts[i]) for i in chosen
    ]
    grid = DesignGrid(
        axes,
        cost.reshape(task.shape),
        np.where(converged, pf, np.nan).reshape(task.shape),
        {name: parts[:, i].reshape(task.shape) for i, name in enumerate(names)},
        converged.reshape(task.shape),
    )
    return GridSearch(grid, tuple(cheapest), correction)


def sweep(problem: SectionProblem, axes: Mapping[str, np.ndarray]) -> Annual:
    """The flattened grid, each section in its worst state, in memory that hardly grows."""
    count, size = math.prod(map(len, axes.values())), _GRID_CHUNKS * designs_per_chunk()
    found = []
    for start in range(0, count, size):
        problem.progress(f"Grid: {start:,} of {count:,} sections")
        found.append(problem.first_order(points(axes, np.arange(start, min(start + size, count)))))
    return Annual(*map(np.concatenate, zip(*found, strict=True)))

"""The optimiser against a grid, the grid's growth, and the whole of `jaxdike design`.

python -m benchmarks.design [CASE]
"""

import math
import resource
import sys
from functools import partial

import numpy as np
from scipy import special

from benchmarks.timing import describe_machine, in_new_process, seconds
from jaxdike.design._axes import points, spread
from jaxdike.design._correction import Correction
from jaxdike.design._grid import sweep
from jaxdike.design._problem import SectionProblem
from jaxdike.dike._ring import as_ring
from jaxdike.study import design, load_case

# A grid "gets as cheap" as the optimiser when its best is within this share of the optimum's cost.
AS_CHEAP = 0.002
LARGEST_GRID = 200_000
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10


def whole_command(case: str) -> None:
    design(load_case(case))


def grid_of(problem: SectionProblem, heights: int = 1) -> dict[str, np.ndarray]:
    """The case's grid, with `heights` times as many values of its first dimension."""
    axes = {name: r.values() for name, r in problem.task.ranges.items()}
    name, values = next(iter(axes.items()))
    return {**axes, name: np.linspace(values[0], values[-1], heights * len(values))}


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE


def growth(problem: SectionProblem) -> None:
    problem.first_order({name: r.lower for name, r in problem.task.ranges.items()})
    for times in (1, 10):
        axes = grid_of(problem, times)
        elapsed = seconds(partial(sweep, problem, axes))
        count = math.prod(map(len, axes.values()))
        print(f"Grid of {count:,}, warm: {elapsed:.1f} s, peak memory {peak_megabytes():.0f} MB")


def against_a_grid(problem: SectionProblem) -> None:
    """Both on uncorrected FORM, and the optimiser from its default starts."""
    task = problem.task
    optimizer = problem.optimizer(Correction(np.ones(len(problem.case.mechanisms))))
    best = optimizer.optimize(-special.ndtri(task.target))
    print(f"Optimiser: cost {best.cost:,.1f} in {best.analyses} analyses, each with its gradient")
    for division in range(1, 10):
        ranges = {name: r._replace(step=r.step / division) for name, r in task.ranges.items()}
        axes = {name: r.values() for name, r in ranges.items()}
        costs = np.broadcast_to(problem.cost(spread(axes)), [r.size for r in ranges.values()])
        if costs.size > LARGEST_GRID:
            print(f"No grid of up to {LARGEST_GRID:,} sections gets as cheap.")
            return
        # Only the sections that are as cheap as the optimum can settle the question.
        near = np.flatnonzero(np.abs(costs / best.cost - 1) <= AS_CHEAP)
        safe = (problem.first_order(points(axes, index)) for index in near)
        if any(found.converged and found.pf <= task.target for found in safe):
            share = best.analyses / costs.size
            print(f"A grid of {costs.size:,} gets within {AS_CHEAP:.1%}: the ratio is {share:.2g}")
            return


def main(case: str = "river-dike") -> None:
    print(describe_machine())
    ring = as_ring(load_case(case))
    problem = SectionProblem(ring, ring.design)
    growth(problem)
    against_a_grid(problem)
    cold = in_new_process("benchmarks.design", "whole_command", case)
    print(f"The whole command, cold: {cold['seconds']:.0f} s, {cold['megabytes']:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The optimum of one section, solved again until sampling confirms it, and its neighbours."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ._aim import Trial
from ._axes import points
from ._candidate import Candidate
from ._correction import Correction, scale
from ._grid import DesignGrid, GridSearch
from ._problem import SectionProblem
from .optimiser import CostOfSafety, Optimizer, Optimum

_STARTS = 4
# Ratios that move the mechanisms' shares by more than this start the search anew.
_SHARE_SHIFT = 0.05
_TARGET_FACTORS = np.array([10.0, 1.0, 0.1, 0.01])


@dataclass(frozen=True)
class Solution:
    """The optimum as sampled, and the optimiser that found it, ready for further questions.

    Attributes:
        candidate: The cheapest design that sampling confirmed, or else the last that was tried.
        search: The optimiser's own report of it.
        analyses: Reliability analyses in all rounds.
        bias: The sampled odds of failure there over those that `optimizer` sees.
    """

    candidate: Candidate
    search: Optimum
    analyses: int
    optimizer: Optimizer
    correction: Correction
    bias: float

    def target_beta(self, pf: np.ndarray | float) -> np.ndarray:
        """The index to ask of `optimizer` for a sampled probability of `pf`."""
        return -special.ndtri(scale(np.asarray(pf), 1 / self.bias))


def find_optimum(problem: SectionProblem, found: GridSearch) -> Solution:
    """Optimises corrected FORM, samples the answer, and aims again by what that shows."""
    aim, starts = problem.aim, _starts(found.grid, problem.task.target)
    correction, optimizer = found.correction, problem.optimizer(found.correction, starts)
    solutions: list[Solution] = []

    def attempt(beta: float) -> Trial:
        nonlocal correction, optimizer
        problem.progress("Optimum: searching")
        search = optimizer.cost_of_safety([beta]).optima[0]
        candidate, local = problem.sample(search.design, correction, "Optimum")
        solutions.append(
            Solution(candidate, search, search.analyses, optimizer, correction, aim.bias)
        )
        first_order = problem.first_order(search.design)
        with np.errstate(all="ignore"):
            shift = np.abs(local(first_order).shares - correction(first_order).shares).max()
        if moved := bool(shift > _SHARE_SHIFT):
            correction, optimizer, aim.bias = local, problem.optimizer(local, starts), 1.0
        return Trial(candidate, search, moved)

    aim.bias = 1.0  # The grid's correction is that of its last run.
    chosen = aim.confirm(attempt).candidate
    best = next(solution for solution in solutions if solution.candidate is chosen)
    return replace(best, analyses=sum(solution.analyses for solution in solutions))


def cost_of_safety(solution: Solution, grid: DesignGrid, target: float) -> CostOfSafety:
    """The least cost at targets around `target`, as far as the bounds reach. It is not sampled."""
    targets = target * _TARGET_FACTORS
    reach = grid.pf[grid.converged].min(initial=target)
    targets = targets[(targets < 0.5) & (targets >= min(1.5 * reach, target))]
    curve = solution.optimizer.cost_of_safety(solution.target_beta(targets))
    true, seen = -special.ndtri(targets), curve.target_beta
    # The bias is a ratio of odds, so the two indices do not move at quite the same rate.
    rate = np.exp(_log_odds_slope(true) - _log_odds_slope(seen))
    return curve._replace(target_beta=true, slope=curve.slope * rate)


def _log_odds_slope(beta: np.ndarray) -> np.ndarray:
    """ln |d ln odds / d beta|, but for a constant."""
    return -(beta**2) / 2 - special.log_ndtr(beta) - special.log_ndtr(-beta)


def _starts(grid: DesignGrid, target: float) -> list[dict[str, float]]:
    """The best section of the grid, and those among the good ones that are least like it."""
    pf = np.where(grid.converged, grid.pf, 1.0).ravel()
    ranked = np.lexsort((grid.cost.ravel(), np.maximum(pf, target)))
    good = points(grid.axes, ranked[: max(_STARTS, min(len(ranked) // 20, 1000))])
    places = np.transpose([good[n] / (np.ptp(values) or 1) for n, values in grid.axes.items()])
    chosen = [0]
    while len(chosen) < _STARTS:
        distance = np.linalg.norm(places[:, None] - places[chosen], axis=-1).min(axis=1)
        chosen.append(int(distance.argmax()))
    return [{name: float(values[i]) for name, values in good.items()} for i in chosen]

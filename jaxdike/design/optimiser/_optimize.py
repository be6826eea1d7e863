"""The cheapest safe design, the cost of safety and the risk-based optimum, by gradient."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._progress import watched
from ._analysis import Analyst, Job
from ._bounds import Bounds, Starts, finite
from ._objectives import failure, least_cost, least_total, present_loss
from ._optimum import CostOfSafety, Optimum, choose, report, sound
from ._search import SOFTNESS, SearchEnd, View, search, usable

_SPARE_STARTS = 8


class Optimizer:
    """A design problem that is compiled once, and can then be asked several questions.

    Each question starts from the optima of the earlier ones. The arguments are those of `optimize`.
    """

    def __init__(
        self,
        cost: Callable[..., Any],
        beta: Callable[..., Any],
        bounds: Mapping[str, Any],
        *,
        starts: Starts = 4,
        max_steps: int = 100,
    ) -> None:
        if not isinstance(max_steps, int | np.integer) or max_steps < 1:
            raise InputError(f"max_steps is {max_steps!r}. Give a whole number of 1 or more.")
        self._bounds = Bounds(bounds)
        self._starts = self._bounds.starts(starts)
        self._analyst = Analyst(cost, beta, self._bounds, len(self._starts))
        self._max_steps = max_steps
        self._optima: list[np.ndarray] = []

    @watched
    def optimize(self, target_beta: Any) -> Optimum:
        """The cheapest design whose indices all meet `target_beta`, searched from every start."""
        self._refresh()
        view, before = least_cost(self._target(target_beta)), self._analyst.analyses
        outcomes = self._explore(view)
        return report(outcomes, self._bounds, self._analyst.analyses - before)

    @watched
    def cost_of_safety(self, targets: Any) -> CostOfSafety:
        """The least cost for each of a list of targets, and its slope d cost / d target.

        The targets share their batches, so the `analyses` of each optimum is that of the curve.
        """
        self._refresh()
        targets = np.atleast_1d(finite("targets", targets))
        views = [least_cost(self._target(target)) for target in targets]
        before = self._analyst.analyses
        found = self._follow(views)
        # A design that is safe for one target and cheaper than the optimum of another, which it
        # also meets, shows that the other ended in a poorer local minimum.
        for view, outcomes in zip(views, found, strict=True):
            own = choose(outcomes).point
            seen = [view(choose(others).point.analysis) for others in found]
            candidates = [p for p in seen if usable(p) and p.violation == 0]
            cheapest = min(candidates, key=lambda p: p.value, default=own)
            if cheapest.value < own.value - 1e-4 * abs(own.value):
                outcomes += self._analyst.run([self._search(view, [cheapest.x])])
        spent = self._analyst.analyses - before
        optima = tuple(report(outcomes, self._bounds, spent) for outcomes in found)
        return CostOfSafety(
            targets,
            np.array([best.cost if best.converged else np.nan for best in optima]),
            np.array([best.slope for best in optima]),
            np.array([best.converged for best in optima]),
            optima,
        )

    @watched
    def risk_optimum(
        self, damage: float, discount_rate: float, horizon: float | None = None
    ) -> Optimum:
        """The design with the least cost + damage * P * sum_{t=1..horizon} (1 + discount_rate)^-t.

        P is the annual probability of failure, Phi(-beta). Several indices count as independent
        failure modes in one year. `damage` is in the unit of the cost, `discount_rate` is a
        fraction per year, and `horizon` is in years; without one the sum is 1 / discount_rate.
        """
        self._refresh()
        loss = present_loss(damage, discount_rate, horizon)
        before = self._analyst.analyses
        view = least_total(loss, 1e-12 * loss or 1.0)
        [outcomes] = self._follow([view])
        # The risk levels off at P = 1, so building next to nothing is often a minimum of its own.
        cheapest = np.where(choose(outcomes).point.analysis.cost_gradient < 0, 1.0, 0.0)
        outcomes += self._analyst.run([self._search(view, [cheapest])])
        best = report(outcomes, self._bounds, self._analyst.analyses - before)
        pf, _ = failure(choose(outcomes).point.analysis)
        return replace(best, slope=np.nan, expected_damage=loss * pf)

    def _search(
        self, view: View, starts: Sequence[np.ndarray], schedule: Sequence[float] = (0.0,)
    ) -> Job[SearchEnd]:
        return search(view, starts, schedule, self._max_steps, self._analyst.beta.is_rough)

    def _refresh(self) -> None:
        self._analyst.cost.refresh()
        self._analyst.beta.refresh()

    def _target(self, target_beta: Any) -> np.ndarray:
        target, count = finite("target_beta", target_beta).ravel(), self._analyst.beta.size
        if target.size not in (1, count):
            raise InputError(
                f"target_beta has {target.size} values, but beta returns {count}. "
                "Give one target, or one for each index."
            )
        return target

    def _explore(self, view: View) -> list[SearchEnd]:
        """Searches from every start, and keeps the distinct ends as warm starts."""
        schedule = SOFTNESS if self._analyst.soft else (0.0,)
        count = len(self._starts)
        spare = self._bounds.spread(_SPARE_STARTS * count, seed=1)
        outcomes = self._analyst.run(
            [
                self._search(view, [x, *spare[i::count]], schedule)
                for i, x in enumerate(self._starts)
            ]
        )
        ends: list[np.ndarray] = []
        for outcome in [choose(outcomes), *filter(sound, outcomes)]:
            x = outcome.point.x
            if usable(outcome.point) and all(np.abs(x - y).max(initial=0) > 0.05 for y in ends):
                ends.append(x)
        self._optima = self._optima or ends
        return outcomes

    def _follow(self, views: Sequence[View]) -> list[list[SearchEnd]]:
        """Searches from the known optima, and from every start where that is not enough."""
        found: dict[int, list[SearchEnd]] = {}
        if not self._optima:
            found[len(views) // 2] = self._explore(views[len(views) // 2])
        rest = [i for i in range(len(views)) if i not in found]
        count = len(self._optima)
        ends = self._analyst.run([self._search(views[i], [x]) for i in rest for x in self._optima])
        for k, i in enumerate(rest):
            found[i] = ends[k * count : (k + 1) * count]
            if not found[i] or not sound(choose(found[i])):
                found[i] += self._explore(views[i])
        return [found[i] for i in range(len(views))]


@watched
def optimize(
    cost: Callable[..., Any],
    beta: Callable[..., Any],
    bounds: Mapping[str, Any],
    target_beta: Any,
    *,
    starts: Starts = 4,
    max_steps: int = 100,
) -> Optimum:
    """Minimises cost(design) within the bounds, subject to beta(design) >= target_beta.

    Args:
        cost: A JAX function from the dict of design values to one number, in any unit.
        beta: A JAX function from that dict to one or more reliability indices. If it or `cost`
            has a keyword `softness`, that is given a traced value that falls from 1 to 0.
        bounds: (lower, upper) for each name. They may be arrays. Equal bounds fix a value.
        target_beta: The least index allowed: one number, or one for each index.
        starts: How many searches run side by side, or the designs that they start from.
        max_steps: The most steps that one search takes on the unsmoothed model.

    Returns:
        The cheapest design found or, with `converged` false, the safest if none meets the target.
    """
    finite("target_beta", target_beta)
    return Optimizer(cost, beta, bounds, starts=starts, max_steps=max_steps).optimize(target_beta)

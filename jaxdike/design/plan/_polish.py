"""From a plan on the lattice to free amounts, by gradient, and to any whole year."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ._choices import Action, Actions
from ._goal import Goal, Score
from ._ledger import Ledger
from ._surfaces import Surfaces

# The limits are aimed at from this far inside, and met to half of that.
_INSIDE = 1e-3
# Rounds of the multipliers and evaluations in each: for a small ring, and for a large one.
_EFFORT, _LEAN_EFFORT = (12, 60), (7, 15)
# So many cells of the surfaces take about a second. A call costs as much as the second figure.
_CELLS, _OVERHEAD = 2e7, 3e4
_SECONDS, _FEWEST_CALLS = 4, 50
# A section has its share of a standard within this factor.
NEAR_ENOUGH = 1.02
_MOST_SINGLES = 24


class Scored(NamedTuple):
    score: Score
    actions: Actions


class Polisher:
    """Its effort is a count of evaluations, so that a seed gives the same plan on any machine."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces, self._calls = surfaces, 0
        cells = surfaces.shifts.size * surfaces.years * len(surfaces.rule.weights)
        self.calls_a_second = _CELLS / (cells + _OVERHEAD)
        self.is_large = self.calls_a_second < _EFFORT[1]

    def ledger(self, actions: Actions) -> Ledger:
        return Ledger(self._surfaces.choices, actions, self._surfaces.years)

    def scored(self, goal: Goal, actions: Actions) -> Scored:
        ledger = self.ledger(actions)
        amounts, self._calls = ledger.amounts(ledger.x), self._calls + 1
        ages = self._surfaces.ages_of(ledger)
        pf = self._surfaces.at(ledger.options, amounts, ages, goal.apart).pf
        return Scored(goal.score(pf, lift(goal, amounts), ledger.spending(ledger.x)), actions)

    def amounts(self, goal: Goal, actions: Actions) -> Scored:
        """With the best amounts. A limit that is out of reach is then held where it has come to."""
        start, ledger = self.scored(goal, actions), self.ledger(actions)
        if not (ledger.lower < ledger.upper).any():
            return start
        found = [start, self.scored(goal, self._minimise(goal, ledger))]
        if goal.apart and self.is_large:
            return self.scored(goal, self._safer(goal, actions, found[-1].actions))
        if goal.has_target and not found[-1].score.is_feasible:
            ledger = self.ledger(min(found, key=lambda own: own.score).actions)
            given = ledger.options, ledger.amounts(ledger.x), self._surfaces.ages_of(ledger)
            pf = self._surfaces.at(*given, goal.apart).pf
            held = replace(goal, limit=np.where(pf > goal.limit, pf * (1 + _INSIDE), goal.limit))
            found.append(self.scored(goal, self._minimise(held, ledger)))
        return min(found, key=lambda own: own.score)

    def years(self, goal: Goal, best: Scored) -> Scored:
        """Moves what is done in one year together, and then each action, while that pays."""
        limit = self._calls + max(_SECONDS * self.calls_a_second, _FEWEST_CALLS)
        # Without limits the amounts are stationary, so a new year can be judged as they are.
        judge = self.amounts if goal.has_target or goal.has_budget else self.scored
        is_moving = True
        while is_moving and self._calls < limit:
            is_moving = False
            for chosen in self._bundles(best.actions):
                for direction in (1, -1, 0):
                    step = direction
                    while self._calls < limit:
                        moved = self._moved(best.actions, chosen, step)
                        tried = moved and (judge if step else self.amounts)(goal, moved[0])
                        if moved and tried and tried.score.beats(best.score):
                            best, chosen, step, is_moving = tried, moved[1], 2 * step, True
                        elif abs(step) > 1:
                            step = direction
                        else:
                            break
            if is_moving:
                best = self.amounts(goal, best.actions)
        return best

    def _safer(self, goal: Goal, old: Actions, new: Actions) -> Actions:
        """Each section's new actions, unless they miss its own limit by more than the old."""
        misses = []
        for ledger in map(self.ledger, (old, new)):
            sections = self._surfaces.of(ledger).sections
            misses.append(np.maximum((sections / goal.limit).max(axis=1), NEAR_ENOUGH))
        return [a if worse else b for a, b, worse in zip(old, new, np.less(*misses), strict=True)]

    def _bundles(self, actions: Actions) -> Iterator[set[tuple[int, int, int]]]:
        each = sorted((a.year, s, a.measure) for s, own in enumerate(actions) for a in own)
        years = [{key for key in each if key[0] == year} for year in sorted({k[0] for k in each})]
        yield from years
        if len(each) <= _MOST_SINGLES:
            yield from ({key} for key in each if {key} not in years)

    def _moved(
        self, actions: Actions, chosen: set[tuple[int, int, int]], step: int
    ) -> tuple[Actions, set[tuple[int, int, int]]] | None:
        """With the chosen actions `step` years later, or for 0 without them, if possible."""
        found: Actions = []
        keys = set()
        for s, (own, choices) in enumerate(zip(actions, self._surfaces.choices, strict=True)):
            new: dict[tuple[int, int], Action] = {}
            for action in own:
                if (action.year, s, action.measure) in chosen:
                    action = action._replace(year=(year := action.year + step))
                    if not (
                        0 <= year < self._surfaces.years and choices.allows(action.measure, year)
                    ):
                        return None
                    keys.add((year, s, action.measure))
                    if not step:
                        continue
                if (
                    new.setdefault((action.year, choices.turn[action.measure]), action)
                    is not action
                ):
                    return None
            found.append([new[key] for key in sorted(new)])
            once = [a.measure for a in found[-1] if not choices.repeats[a.measure]]
            if len(once) > len(set(once)):
                return None
        return (found, keys) if keys else None

    def _minimise(self, goal: Goal, ledger: Ledger) -> Actions:
        """L-BFGS-B on an augmented Lagrangian."""
        from scipy import optimize

        surfaces, is_free = self._surfaces, ledger.lower < ledger.upper
        ages, x = surfaces.ages_of(ledger), ledger.x.copy()
        scale = max(self.scored(goal, ledger.actions(x)).score.total, 1e-300)
        # The curvature in an amount is about in proportion to its discounted price.
        slopes = np.abs(ledger.cost_gradient(x, goal.discount)) * (ledger.upper - ledger.lower)
        units = ((ledger.upper - ledger.lower) / np.sqrt(slopes / scale + 1e-7))[is_free] / 3
        prices: list[Any] = [0.0, 0.0]
        stiffness, misses = 1.0, list[np.ndarray]()

        def merit(free: np.ndarray) -> tuple[float, np.ndarray]:
            x[is_free], self._calls = free * units, self._calls + 1
            amounts, spending = ledger.amounts(x), ledger.spending(x)
            pf, gradient = surfaces.at(ledger.options, amounts, ages, goal.apart)[:2]
            pf = np.maximum(pf, 1e-200)
            damage = goal.damage * np.exp(lift(goal, amounts)) / scale
            spent = np.append(spending / goal.yearly, spending.sum() / goal.budget)
            misses[:] = np.log(pf / goal.limit + 1e-200) + _INSIDE, spent - 1 + _INSIDE
            forces = [np.maximum(p + stiffness * m, 0) for p, m in zip(prices, misses, strict=True)]
            value = spending @ goal.discount / scale + np.sum(damage * pf)
            value += sum(np.sum(force**2) for force in forces) / (2 * stiffness)
            by_amount = (damage + forces[0] / pf)[..., None] * gradient
            by_amount += (damage * pf.sum(axis=0))[:, None] * goal.lifts[:, None]
            by_year = (
                goal.discount / scale + forces[1][:-1] / goal.yearly + forces[1][-1] / goal.budget
            )
            slope = ledger.from_amounts(by_amount) + ledger.cost_gradient(x, by_year)
            return value, slope[is_free] * units

        bounds = optimize.Bounds(ledger.lower[is_free] / units, ledger.upper[is_free] / units)
        is_limited = goal.has_target or goal.has_budget
        rounds, steps = _LEAN_EFFORT if is_limited and self.is_large else _EFFORT
        options = {"maxfun": steps, "ftol": 1e-8, "gtol": 1e-5}
        free, worst = x[is_free] / units, np.inf
        for _ in range(rounds):
            free = optimize.minimize(
                merit, free, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            ).x
            if not np.array_equal(x[is_free], free * units):
                merit(free)
            new = [np.maximum(p + stiffness * m, 0) for p, m in zip(prices, misses, strict=True)]
            before, worst = worst, max(float(np.max(miss)) for miss in misses)
            slack = sum(np.sum(p * np.abs(m)) for p, m in zip(new, misses, strict=True))
            if (worst < _INSIDE / 2 and slack < _INSIDE / 2) or worst > 0.95 * before > 0.02:
                break
            prices, stiffness = new, stiffness * (4 if worst > before / 4 else 1)
        return ledger.actions(np.clip(x, ledger.lower, ledger.upper))


def lift(goal: Goal, amounts: np.ndarray) -> np.ndarray:
    """The logarithm of the factor on the damage in each year."""
    return np.einsum("std,sd->t", amounts, goal.lifts)

"""The search for the whole ring's plan, on the lattices of its sections.

A section's best plan given the others is exact, but sections that pay off only together would
never move that way. So the starts come from a relaxation, in which each section bears a share of
the ring's risk by itself, and limits have prices. Its value is a lower bound on any plan's total.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...compiled import on_cores
from ._goal import Goal, Score
from ._lattice import Lattice, Path
from ._rule import any_of
from ._surfaces import Surfaces

# States times periods: of one section at least, and of a small ring in all.
_CELLS, _RING_CELLS = 2000, 20_000
_FEWEST_PERIODS, _STATES = 20, 64
# So many operations take about a second.
_WORK = 1.5e8
_RELAXATIONS, _FEWEST_RELAXATIONS, _MOST_KICKS, _SWEEPS = 40, 8, 120, 6
# A target enters as a price on these powers of the probability, and then as a hard limit.
_POWERS = (2, 4, 8, 16)
# A unit of excess outweighs this many times what doing the most would cost.
_HARD = 1e4
# A risk of this many times the budget makes a plan spend all of it.
_OUTWEIGHS = 3.0
# Tried in turn on what a section spends, until it keeps to the total budget.
_SURCHARGES = (0.0, 0.05, 0.2, 0.8, 3.0, 12.0, 50.0, 1e3, 1e5)


class Found(NamedTuple):
    score: Score
    paths: list[Path]


@dataclass(frozen=True)
class Duals:
    """The relaxation: each section's shares, and the prices of the limits, by period.

    Attributes:
        target: Of the probability over its limit.
        yearly, budget: Of a unit of money, on top of its discount.
    """

    shares: np.ndarray
    target: np.ndarray
    yearly: np.ndarray
    budget: float


class Search:
    """Its methods take goals by period, which `coarse` makes."""

    def __init__(
        self,
        surfaces: Surfaces,
        reach: np.ndarray,
        every_year: bool,
        pf: np.ndarray,
        progress: Callable[[str], None],
    ) -> None:
        count, self._rule, self._progress, self._pf = (
            len(surfaces.choices),
            surfaces.rule,
            progress,
            pf,
        )
        cells = max(_CELLS, _RING_CELLS / count)
        periods = surfaces.years if every_year else max(_FEWEST_PERIODS, int(cells / _STATES))
        self.starts = _starts(surfaces, periods)
        size = max(cells / len(self.starts), _STATES / 2)
        progress("Laying out the choices")
        self.lattices = on_cores(
            lambda s: Lattice(surfaces, s, self.starts, reach, size), range(count)
        )
        self.effort = _WORK / sum(lattice.work for lattice in self.lattices)
        self._floods, self._periods = surfaces.floods, np.arange(len(self.starts))
        self._widths = np.diff(self.starts, append=surfaces.years)
        self._rng = np.random.default_rng(0)
        self._sets = [np.flatnonzero(self._floods == f) for f in range(self._floods.max() + 1)]

    def refresh(self) -> None:
        on_cores(Lattice.refresh, self.lattices)

    def coarse(self, goal: Goal) -> Goal:
        return goal.on(self.starts, self._pf)

    def apart(self, goal: Goal) -> list[Path]:
        """Each section at its cheapest within the limit, or else as near to it as it comes."""

        def best(lattice: Lattice) -> Path:
            excess = goal.excess(self._rule.pf(lattice.terms)) * self._widths
            return lattice.best(_HARD * lattice.dearest * excess, goal.discount)

        return on_cores(best, self.lattices)

    def solve(
        self, goal: Goal, known: Sequence[list[Path]] = (), thorough: bool = True
    ) -> list[Found]:
        """Some good plans, the best first. It leaves its `duals`, and its lower `bound`."""
        self.bound, starts = -np.inf, list(known)
        self.duals = self._first_duals(goal, starts)
        rounds = int(min(self.effort, _RELAXATIONS)) * thorough
        relaxed = list(self._relaxations(goal, max(rounds, _FEWEST_RELAXATIONS)))
        ranked = sorted(relaxed[:-1], key=lambda paths: self.score(goal, paths))
        starts += [relaxed[-1], *ranked[: int(np.clip(self.effort / 8, 0, 4 * thorough))]]
        if thorough:
            starts.append([self._idle(lattice) for lattice in self.lattices])
        found = [self.descend(goal, paths) for paths in starts]
        if thorough and (len(self.lattices) > 1 or goal.has_budget):
            for _ in range(int(min(self.effort / 2, _MOST_KICKS))):
                found.append(self._kicked(goal, min(found, key=lambda own: own.score).paths))
        best = min(found, key=lambda own: own.score)
        if best.score.excess and goal.has_budget:
            found.append(self.descend(goal, self._safest_for_the_money(goal, best.paths, thorough)))
        return sorted(found, key=lambda own: own.score)

    def _safest_for_the_money(self, goal: Goal, paths: list[Path], thorough: bool) -> list[Path]:
        """A target out of reach has no price, so a damage that outweighs the budget stands in."""
        pf = self._rule.of_ring(self._terms(paths), self._floods)
        money = min(goal.budget, goal.yearly + sum(path.spending.sum() for path in paths))
        damage = _OUTWEIGHS * money * self._widths / max(pf @ self._widths, 1e-300)
        other = replace(goal, damage=damage, limit=np.full_like(damage, np.inf))
        return copy.copy(self).solve(other, [paths], thorough)[0].paths

    def tighten(self, goal: Goal, paths: list[Path]) -> float:
        """The best lower bound, also from shares that start at those of this plan."""
        self.duals = replace(self.duals, shares=self._shares(self._terms(paths)))
        for _ in self._relaxations(goal, int(np.clip(self.effort, 4, _RELAXATIONS)), 4):
            pass
        return self.bound

    def nearby(self, goal: Goal, paths: list[Path]) -> Found:
        """For a goal somewhat like that of this plan and of the duals."""
        relaxed = self._relaxed(goal, self.duals, self._lifts(goal, paths))
        starts = [relaxed, paths][: 1 + (self.effort > 1)]
        return min((self.descend(goal, own) for own in starts), key=lambda own: own.score)

    def score(self, goal: Goal, paths: list[Path]) -> Score:
        spending = np.sum([path.spending for path in paths], axis=0)
        pf = self._rule.of_ring(self._terms(paths), self._floods)
        return goal.score(pf, self._lifts(goal, paths).sum(axis=0), spending)

    def descend(self, goal: Goal, paths: list[Path], order: np.ndarray | None = None) -> Found:
        """Each section in turn takes its best plan given the others. The weakest go first."""
        is_kick = order is not None
        if order is None:
            order = np.argsort(-self._rule.pf(self._terms(paths)) @ goal.discount, kind="stable")
        starts = [paths]
        if goal.has_target and len(paths) > 1 and not is_kick:
            duals = self.duals
            for power in _POWERS:
                paths = self._sweep(goal, paths, order, duals, power)
                duals = self._repriced(goal, duals, paths, power / 2)
            starts = [paths, *starts][: 1 + (self.effort > 4)]
        found = []
        for paths in starts:
            for _ in range(_SWEEPS if self.effort > 1 else _SWEEPS // 2):
                before, paths = paths, self._sweep(goal, paths, order, self.duals, None)
                if all(a is b for a, b in zip(before, paths, strict=True)):
                    break
            found.append(Found(self.score(goal, paths), paths))
        return min(found, key=lambda own: own.score)

    def _sweep(
        self, goal: Goal, paths: list[Path], order: np.ndarray, duals: Duals, power: int | None
    ) -> list[Path]:
        """Without a `power` the limits are hard, and no step makes the score worse."""
        self._progress("Searching: section by section")
        rule, paths = self._rule, list(paths)
        terms, lifts = self._terms(paths), self._lifts(goal, paths)
        spending = np.array([path.spending for path in paths])
        joined = [rule.joined(terms[own]) for own in self._sets]
        for s in order.tolist():
            lattice, flood = self.lattices[s], self._floods[s]
            if rule.dependent is None:
                others = np.maximum(joined[flood] - terms[s], 0)
            else:
                others = rule.joined(terms[np.setdiff1d(self._sets[flood], s)])
            pf = rule.pf(rule.join(lattice.terms, others.astype(lattice.terms.dtype))).astype(float)
            pf = any_of([pf, *(rule.pf(own) for f, own in enumerate(joined) if f != flood)])
            lift = lifts.sum(axis=0) - lifts[s] + (lattice.amounts @ goal.lifts[s])[:, None]
            stay, spent = goal.damage * np.exp(lift) * pf, spending.sum(axis=0) - spending[s]

            def score(
                path: Path, pf: np.ndarray = pf, lift: np.ndarray = lift, spent: np.ndarray = spent
            ) -> Score:
                at = path.states, self._periods
                return goal.score(
                    pf[at], np.broadcast_to(lift, pf.shape)[at], spent + path.spending
                )

            if power is not None:
                stay += duals.target / power * np.minimum(pf / goal.limit, 1e6) ** power
                paths[s] = lattice.best(stay, goal.discount + duals.yearly + duals.budget)
            else:
                if goal.has_target:
                    stay += _HARD * lattice.dearest * goal.excess(pf)
                for path in self._within_budget(goal, lattice, stay, spent):
                    paths[s] = path if score(path).beats(score(paths[s])) else paths[s]
            terms[s], spending[s] = lattice.terms[paths[s].states, self._periods], paths[s].spending
            lifts[s] = lattice.amounts[paths[s].states] @ goal.lifts[s]
            joined[flood] = rule.join(others, terms[s])
        return paths

    def _within_budget(
        self, goal: Goal, lattice: Lattice, stay: np.ndarray, spent: np.ndarray
    ) -> Iterator[Path]:
        if not goal.has_budget:
            yield lattice.best(stay, goal.discount)
            return
        left = goal.budget - spent.sum()
        room = np.minimum(goal.yearly - spent, left)
        low = 0.0
        for surcharge in _SURCHARGES:
            yield (path := lattice.best(stay, goal.discount + surcharge, room))
            if path.spending.sum() <= left:
                break
            if not surcharge:
                # No surcharge need give a plan that spends just what is left, so this one is cut.
                rest = np.minimum(room, left - (path.spending.cumsum() - path.spending))
                is_cut = path.spending > rest
                own = np.where(is_cut, rest, path.spending) * (is_cut.cumsum() - is_cut == 0)
                yield lattice.best(stay, goal.discount, own)
            low = surcharge
        for _ in range(3 * (surcharge > 0)):
            middle = (low + surcharge) / 2
            yield (path := lattice.best(stay, goal.discount + middle, room))
            low, surcharge = (low, middle) if path.spending.sum() <= left else (middle, surcharge)
        if (path.spending > room).any():
            # Several measures in one year may exceed what none does alone.
            yield lattice.best(stay, goal.discount + surcharge, room / 2)
            yield self._idle(lattice)

    def _first_duals(self, goal: Goal, starts: list[list[Path]]) -> Duals:
        """With a target, equal shares of it give a start, and the size of its price."""
        shape, price = (len(self.lattices), *self.lattices[0].terms.shape[1:]), 0.0
        if goal.has_target:
            starts.append(paths := self.apart(replace(goal, limit=goal.limit / len(self.lattices))))
            price = sum(path.spending @ goal.discount for path in paths) / 4
        time = goal.discount * self._widths
        return Duals(self._shares(np.ones(shape)), price * time / time.sum(), 0 * time, 0.0)

    def _relaxations(self, goal: Goal, rounds: int, first: int = 0) -> Iterator[list[Path]]:
        """Raises the bound by steps in the shares and the prices, and gives each step's plan."""
        lifts = np.zeros((len(self.lattices), len(self.starts)))
        for step in range(first, first + rounds):
            self._progress("Searching: all sections together")
            duals = self.duals
            paths = self._relaxed(goal, duals, lifts)
            spent = [(duals.yearly.sum(), goal.yearly), (duals.budget, goal.budget)]
            owed = duals.target.sum() + sum(price * limit for price, limit in spent if price)
            lifts, rate = self._lifts(goal, paths), 2 / (step + 3)
            if step > first or not goal.lifts.any():
                self.bound = max(self.bound, sum(path.value for path in paths) - owed)
            shares = (1 - rate) * duals.shares + rate * self._shares(self._terms(paths))
            self.duals = replace(self._repriced(goal, duals, paths, 1.0, rate**0.5), shares=shares)
            yield paths

    def _relaxed(
        self, goal: Goal, duals: Duals, lifts: np.ndarray, noise: np.ndarray | float = 1.0
    ) -> list[Path]:
        prices, whole = (goal.discount + duals.yearly + duals.budget) * noise, lifts.sum(axis=0)
        room = np.full(len(prices), min(goal.yearly, goal.budget)) if goal.has_budget else None

        def best(s: int) -> Path:
            lattice = self.lattices[s]
            pf = self._rule.at_least(lattice.terms, duals.shares[s])
            lift = whole - lifts[s] + (lattice.amounts @ goal.lifts[s])[:, None]
            stay = (goal.damage * np.exp(lift) + duals.target / goal.limit) * pf
            if goal.has_target:
                # No plan may have a state in which this section alone exceeds the target.
                stay += _HARD * lattice.dearest * goal.excess(self._rule.pf(lattice.terms))
            return lattice.best(stay, prices, room)

        return on_cores(best, range(len(self.lattices)))

    def _repriced(
        self, goal: Goal, duals: Duals, paths: list[Path], power: float, rate: float = 1.0
    ) -> Duals:
        ratio = self._rule.of_ring(self._terms(paths), self._floods) / goal.limit
        target = duals.target * np.clip(np.minimum(ratio, 1e6) ** power, 0.4, 3) ** rate
        spending = np.sum([path.spending for path in paths], axis=0)

        def stepped(price: np.ndarray, ratio: np.ndarray, floor: np.ndarray) -> np.ndarray:
            return np.maximum(price + rate**2 * (price + floor) * np.clip(ratio - 1, -0.5, 1.5), 0)

        yearly = stepped(duals.yearly, spending / goal.yearly, 0.2 * goal.discount)
        budget = stepped(np.array(duals.budget), spending.sum() / goal.budget, np.array(0.2))
        return Duals(duals.shares, target, yearly, float(budget))

    def _kicked(self, goal: Goal, paths: list[Path]) -> Found:
        """Some sections get their relaxed plan at random prices, and the others answer first."""
        rng, count = self._rng, len(paths)
        shares = self._shares(self._terms(paths) * rng.random() ** 4 + rng.choice([0, 1e-2, 1e3]))
        noise = np.exp(
            rng.normal(0, 1) * rng.random() + rng.normal(0, 0.3 * rng.random(), len(self.starts))
        )
        goal_now = replace(goal, limit=goal.limit / count ** rng.random())
        duals = replace(self.duals, shares=shares)
        relaxed = self._relaxed(goal_now, duals, self._lifts(goal, paths), noise)
        order, kept = rng.permutation(count), rng.integers(count)
        paths = [paths[s] if s in order[:kept] else relaxed[s] for s in range(count)]
        return self.descend(goal, paths, order)

    def _idle(self, lattice: Lattice) -> Path:
        return Path(np.zeros(len(self.starts), int), np.zeros(len(self.starts)), [], 0.0)

    def _terms(self, paths: list[Path]) -> np.ndarray:
        pairs = zip(self.lattices, paths, strict=True)
        return np.array([own.terms[path.states, self._periods] for own, path in pairs], float)

    def _lifts(self, goal: Goal, paths: list[Path]) -> np.ndarray:
        each = zip(self.lattices, paths, goal.lifts, strict=True)
        return np.array([own.amounts[path.states] @ lift for own, path, lift in each])

    def _shares(self, terms: np.ndarray) -> np.ndarray:
        found = np.empty(terms.shape)
        for own in self._sets:
            found[own] = self._rule.shares(terms[own])
        return found


def _starts(surfaces: Surfaces, periods: int) -> np.ndarray:
    """The years in which the lattices act. They are closest early on, and suit every measure."""
    years = surfaces.years
    if periods >= years:
        return np.arange(years)
    starts = [np.round(years * (np.arange(periods) / periods) ** 1.2)]
    for own in {m.years for choices in surfaces.choices for m in choices.measures if m.years}:
        starts.append(np.quantile(sorted(own), np.linspace(0, 1, 5), method="nearest"))
    starts += [np.array([*plan]) for ages in surfaces.ages for plan in ages.life.repairs.values()]
    found = np.unique(np.concatenate(starts)).astype(int)
    return found[found < years]

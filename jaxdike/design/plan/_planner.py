"""The surfaces lead the search for a plan, and each sampling run corrects them for the next."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...dike import Case, Life, Planning, Ring, reinforced, widened, with_resistances, with_spares
from ...failure import Years, ring_years, years_of
from ...mechanisms import CrossSection
from ...reliability import CONFIDENCE
from ...reliability.sampling import make_budget
from ._choices import Actions
from ._goal import Goal, Score
from ._ledger import Ledger
from ._polish import NEAR_ENOUGH, Polisher, Scored, lift
from ._search import Found, Search
from ._surfaces import Surfaces

_ROUNDS, _DOUBLINGS = 6, 7
# In standard errors: how far below the target the search aims.
_AIM = 4.0
# If sampling moves the logarithm of the risk, or of its parts, by more, the search is repeated.
_MOVED = 0.15
# So it is in a small ring if the limit moves by more, since other years may then be the best.
_LIMIT_MOVED = 0.02
_ROUGH_COV = 0.05
# The c.o.v. of the total, as a share of that of a year.
_TOTAL_COV = 1 / 8
# A plan that uses this share of the lattice's reach may want more.
_NEAR_THE_END = 0.8
# If it uses little, the reach is cut to this many times that, for finer steps.
_ROOM = 1.5
_POLISHED = 4
# The factors on the damage, or on the strictness of the target, that show what money buys.
_LESS, _MORE = (0.3, 0.1, 0.03), (3.0, 10.0)


class Priced(NamedTuple):
    """A plan with its figures, which are by year.

    Attributes:
        upper: The one-sided 95% bound of `pf`, with what may lie between the points of a section.
        run: The sampling behind it, if there was any.
    """

    ledger: Ledger
    investment: float
    risk: float
    risk_cov: float
    pf: np.ndarray
    cov: np.ndarray
    upper: np.ndarray
    sections: np.ndarray
    run: Years | None = None

    @property
    def total(self) -> float:
        return self.investment + self.risk

    @property
    def converged(self) -> bool:
        return self.run is None or self.run.life.converged


class Planner:
    """`optimum` comes before `equal_share` and `money`, which use its lattices."""

    def __init__(
        self,
        ring: Ring,
        planning: Planning,
        target: float | None,
        target_cov: float,
        seed: int,
        progress: Callable[[str], None],
    ) -> None:
        years = years_of(ring)

        def prepared(case: Case) -> Case:
            case = case if case.life else case._changed(life=Life(rise=np.zeros(years)))
            case = case if planning.dependent is None else _with_late_rise(case)
            return with_resistances(with_spares(case, planning.measures), planning.measures)

        self.ring, self.target, self._cov = ring._mapped(prepared), target, target_cov
        self.surfaces = surfaces = Surfaces(self.ring, planning, years)
        self.polisher, self._progress = Polisher(surfaces), progress
        self._seeds, self._ratio = np.random.default_rng(seed % 2**63), np.ones(years)
        self._margin = np.full(years, 1.0 if surfaces.is_exact else 1 + _AIM * target_cov)
        self.years = np.arange(1, years + 1) - surfaces.lag
        growth = (1 + planning.damage_growth) / (1 + planning.discount_rate)
        lengths = np.array([case.length or 1.0 for case in ring.sections])
        rates = surfaces.axes.signs * surfaces.axes.vector(planning.damage_growth_with)
        self.goal = Goal(
            discount=(1 + planning.discount_rate) ** -np.arange(years, dtype=float),
            damage=(planning.damage or 0.0) * growth**self.years,
            limit=np.full(years, target or np.inf),
            yearly=planning.yearly_budget or np.inf,
            budget=planning.total_budget or np.inf,
            lifts=np.outer(lengths / lengths.sum(), rates),
        )
        # Each measure once. The search doubles that while it pays.
        self._reach = np.max([own.upper.sum(axis=0) for own in surfaces.choices], axis=0)
        self._tabulated, self._found = np.zeros(0), list[Found]()
        self.nothing: Actions = [[] for _ in ring.sections]

    def sampled(self, actions: Actions, label: str, rough: bool = False) -> Priced:
        ledger, goal, surfaces = self.polisher.ledger(actions), self.goal, self.surfaces
        if surfaces.is_exact:
            return self.estimated(actions)._replace(risk_cov=0.0, cov=np.zeros(len(self.years)))
        investment = float(ledger.spending(ledger.x) @ goal.discount)
        damage = goal.damage * np.exp(lift(goal, ledger.amounts(ledger.x)))
        is_costly = any(m._costly for case in self.ring._cases for m in case.mechanisms.values())
        cov = max(self._cov, _ROUGH_COV * (rough and is_costly))
        run = ring_years(
            self.ring,
            make_budget(None, cov, None),
            int(self._seeds.integers(2**30)),
            lambda step: self._progress(f"{label}: {step}"),
            stages=list(self._stages(ledger)),
            weights=damage,
            summed_error=lambda risk: np.inf if rough else _TOTAL_COV * cov * (investment + risk),
        )
        pf, covs, sections, rule = (
            run.life.annual_pf,
            run.life.annual_cov,
            run.sections,
            surfaces.rule,
        )
        if rule.dependent is not None:
            parts = run.parts[:, [run.names.index(name) for name in surfaces.mechanisms]]
            terms = rule.of_parts(parts.swapaxes(1, 2))
            pf, sections = rule.of_ring(terms, surfaces.floods), rule.pf(terms)
            errors = run.parts * np.where(run.parts > 0, run.part_covs, 0)
            covs = np.maximum(
                covs, errors.sum(axis=(0, 1)) / np.maximum(run.parts.sum(axis=(0, 1)), 1e-300)
            )
        upper = pf * (1 + CONFIDENCE * np.where(pf > 0, covs, 0)) * (1 + run.spacing_error)
        risk_cov = run.summed_cov if rule.dependent is None else float(covs.max())
        risk = float(damage @ pf)
        return Priced(
            ledger, investment, risk, risk_cov if risk else 0.0, pf, covs, upper, sections, run
        )

    def estimated(self, actions: Actions) -> Priced:
        """By the surfaces, as they are corrected now."""
        self._tabulate()
        ledger, goal = self.polisher.ledger(actions), self.goal
        found = self.surfaces.of(ledger)
        pf = np.minimum(found.pf[0] * self._ratio, 1)
        risk = goal.damage * np.exp(lift(goal, ledger.amounts(ledger.x))) @ pf
        investment = ledger.spending(ledger.x) @ goal.discount
        return Priced(
            ledger, float(investment), float(risk), np.nan, pf, pf * np.nan, pf, found.sections
        )

    def meets_target(self, priced: Priced) -> bool | None:
        if self.target is None:
            return None
        return priced.converged and bool((priced.upper <= self.target).all())

    def optimum(self, nothing: Priced) -> tuple[Priced, float | None]:
        """With the share of its total by which another plan may be cheaper."""
        self._tabulate()
        if nothing.run is not None:
            self.surfaces.correct(nothing.ledger, nothing.run, self.goal.discount)
        best = self._first_search()
        tried: list[Priced] = []
        for round_ in range(_ROUNDS):
            expected = self.estimated(best.actions)
            tried.append(now := self.sampled(best.actions, "The plan"))
            if now.run is None:
                break
            moved = self._learn(now, expected)
            again = self.polisher.scored(self._corrected(), best.actions).score
            # A target that the search could not meet before is no nearer now.
            is_missed = self.meets_target(now) is False and (
                best.score.is_feasible or again.is_feasible
            )
            if not now.converged or round_ + 1 == _ROUNDS or not (self.target or moved > _MOVED):
                break
            best = self._next_search(best, moved > _MOVED)
            if not is_missed and self._is_like(best, again):
                break
        safe = (own for own in tried if self.meets_target(own))
        found = min(safe, key=lambda own: own.total, default=tried[-1])
        is_allowed = nothing.converged and self.meets_target(nothing) is not False
        if is_allowed and len(found.ledger.year) and nothing.total < found.total:
            return nothing, None  # The curves have misled the search, so their bound is void.
        return found, self._gap(best)

    def last_shapes(self, priced: Priced) -> list[CrossSection | None]:
        """Of the sections whose cross-section the plan changes."""
        amounts, found = priced.ledger.amounts(priced.ledger.x)[:, -1], []
        for own, last in zip(self.surfaces.choices, amounts, strict=True):
            old, (start, reshaping) = own.case.cross_section, own.shape
            new = widened(start, more := last @ reshaping).dimensions()
            found.append(old.replace(new) if old and more.any() else None)
        return found

    def equal_share(self, standard: float) -> tuple[Priced, list[int]]:
        """With the sections that cannot reach their share."""
        self._progress("Equal shares")
        limit = standard / len(self.ring.sections) / (self._margin if self.target else 1.0)
        limit = np.broadcast_to(limit, self._ratio.shape)
        goal = replace(self.goal.stricter(1.0), damage=0 * self._ratio, limit=limit, apart=True)
        actions = [path.actions for path in self._search.apart(self._search.coarse(goal))]
        priced = self.estimated(self.polisher.amounts(goal, actions).actions)
        return priced, np.flatnonzero((priced.sections > NEAR_ENOUGH * limit).any(axis=1)).tolist()

    def money(self) -> list[Priced]:
        found = []
        for factors in (_LESS, _MORE):
            paths = self._found[0].paths
            for factor in factors:
                self._progress("What more or less money buys")
                goal = self._corrected().stricter(factor)
                paths = self._search.nearby(self._search.coarse(goal), paths).paths
                actions = [path.actions for path in paths]
                if not self.polisher.is_large:
                    actions = self.polisher.amounts(goal, actions).actions
                found.append(self.estimated(actions))
        each = {f"{own.investment:.3g}": own for own in found}
        return sorted(each.values(), key=lambda own: own.investment)

    def _tabulate(self) -> None:
        if self._tabulated is not self._reach:
            self.surfaces.tabulate(self._reach, self._progress)
            self._tabulated = self._reach

    def _corrected(self) -> Goal:
        """The goal for the surfaces' own probabilities."""
        damage, limit = self.goal.damage * self._ratio, self.goal.limit / self._ratio / self._margin
        return replace(self.goal, damage=damage, limit=limit)

    def _first_search(self) -> Scored:
        """Quick searches find the reach that the lattices and the tables need."""
        choices, goal = self.surfaces.choices, self._corrected()
        lower = np.max([own.lower.max(axis=0, initial=0) for own in choices], axis=0)
        can_grow = np.any([own.upper[own.repeats].any(axis=0) for own in choices], axis=0)
        last, known = None, []
        for _ in range(_DOUBLINGS):
            score, used = self._quick_search(goal)
            wanted = can_grow & (
                np.maximum(used / _NEAR_THE_END, used + lower) > self._reach + 1e-9
            )
            if not wanted.any() or (last and score._replace(total=score.total * 1.001) >= last):
                break
            self._reach, last = self._reach * (1 + wanted), score
        self._reach, needed = self._tabulated, np.maximum(_ROOM * used, used + lower)
        if (is_wide := (used > 0) & (needed < _NEAR_THE_END * self._reach)).any():
            known = [[path.actions for path in self._found[0].paths]]
            self._reach = np.where(is_wide, needed, self._reach)
            self._quick_search(goal)
        if self._search.effort > 1:
            self._found = self._search.solve(self._solved, [self._found[0].paths])
        return self._polished(goal, self._found, known)

    def _quick_search(self, goal: Goal) -> tuple[Score, np.ndarray]:
        """With the most that any section adds."""
        self._tabulate()
        reach, pf = self._reach, self.surfaces.of(self.polisher.ledger(self.nothing)).pf[0]
        self._search = Search(self.surfaces, reach, goal.yearly < np.inf, pf, self._progress)
        self._solved = self._search.coarse(goal)
        self._found = self._search.solve(self._solved, thorough=False)
        score, paths = self._found[0]
        return score, np.max(
            [sum((a.amounts for a in p.actions), 0 * reach) for p in paths], axis=0
        )

    def _next_search(self, best: Scored, has_moved: bool) -> Scored:
        goal, search = self._corrected(), self._search
        ledger = self.polisher.ledger(best.actions)
        if self.target and search.effort >= 1:
            change = np.abs(np.log(search.coarse(goal).limit / self._solved.limit)).mean()
            has_moved |= bool(change > _LIMIT_MOVED)
        if not has_moved and (search.effort < 1 or (ledger.lower < ledger.upper).any()):
            near = self.polisher.amounts(goal, best.actions)
            if near.score.is_feasible:
                return near
        search.refresh()
        self._solved = search.coarse(goal)
        self._found = search.solve(self._solved, [self._found[0].paths], search.effort > 1)
        return self._polished(goal, self._found, [best.actions])

    def _polished(self, goal: Goal, found: list[Found], known: list[Actions]) -> Scored:
        """The best of the known plans, and of the best plans of each make-up."""
        self._progress("Searching: amounts and years")
        kinds: dict[tuple[tuple[int, ...], ...], Actions] = {}
        for own in found:
            actions = [path.actions for path in own.paths]
            kinds.setdefault(tuple(tuple(a.measure for a in each) for each in actions), actions)
        most = 1 if self.polisher.is_large else _POLISHED
        each = [
            self.polisher.amounts(goal, actions)
            for actions in [*known, *kinds.values()][: most + len(known)]
        ]
        return self.polisher.years(goal, min(each, key=lambda own: own.score))

    def _learn(self, now: Priced, expected: Priced) -> float:
        """Corrects the surfaces by a run, and gives how far that moved them."""
        assert now.run is not None
        moved = self.surfaces.correct(now.ledger, now.run, self.goal.discount)
        seen = self.surfaces.of(now.ledger).pf[0]
        is_known = (now.pf > 0) & (seen > 0)
        self._ratio = np.where(is_known, now.pf / np.where(is_known, seen, 1), self._ratio)
        cov = np.minimum(now.cov, 2 * self._cov)
        self._margin = (1 + _AIM * cov) * (1 + now.run.spacing_error)
        if now.risk and expected.risk:
            moved = max(moved, abs(float(np.log(now.risk / expected.risk))))
        return moved

    def _is_like(self, new: Scored, old: Score) -> bool:
        """Whether a new plan gains too little to be worth sampling."""
        return new.score.total > old.total * (1 - _TOTAL_COV * self._cov) and not (
            new.score.excess < old.excess / 2 and old.excess > 1
        )

    def _gap(self, best: Scored) -> float | None:
        """From the best plan on the lattices to their bound, and what leaving them has gained."""
        search, (score, paths) = self._search, self._found[0]
        if not (score.is_feasible and best.score.is_feasible):
            return None
        self._progress("How much cheaper a plan could be")
        if not score.total:
            return 0.0
        coarse = self.polisher.scored(self._corrected(), [path.actions for path in paths]).score
        gained = max(1 - best.score.total / coarse.total, 0)
        return float(
            np.clip(1 - search.tighten(self._solved, paths) / score.total, 0, 1 - gained) + gained
        )

    def _stages(self, ledger: Ledger) -> Iterator[dict[int, Case]]:
        amounts, axes = ledger.amounts(ledger.x), self.surfaces.axes

        def staged(case: Case, **works: Any) -> Case:
            case = reinforced(case, **works)
            return _with_late_indices(case) if self.surfaces.lag else case

        for s, own in enumerate(self.surfaces.choices):
            rows = ledger.section == s
            done = list(zip(ledger.year[rows].tolist(), ledger.measure[rows], strict=True))
            repairs = [
                (n, y, share) for y, m in done for n, share in own.measures[m].repairs.items()
            ]
            yield {
                year + 1: own.case._mapped(
                    partial(
                        staged,
                        added=axes.named(amounts[s, year]),
                        chosen=own.chosen(ledger.options[s, year]),
                        repairs=repairs,
                    )
                )
                for year in sorted({0, *(year for year, _ in done)})
            }


def _with_late_rise(case: Case) -> Case:
    """By VRTOOL's rule the first year is year 0, in which nothing has risen."""
    life = case.life
    assert life is not None

    def late(rise: Any) -> Any:
        return None if rise is None else np.concatenate([0 * rise[:1], rise[:-1]])

    life = replace(life, rise=late(life.rise), further_rise=late(life.further_rise))
    return case._changed(life=life)


def _with_late_indices(case: Case) -> Case:
    """Likewise for beta by year, which the tables read a year earlier by themselves."""
    life = case.life
    assert life is not None
    for name, index in life.indices.items():
        life = life.with_index(name, np.append(index[0], index[:-1]))
    return case._changed(life=life)

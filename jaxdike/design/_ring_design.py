"""The cheapest ring that sampling confirms, and that with an equal share for each section."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import special

from ..dike import Range, Ring, Task, aged
from ..failure import Breakdown, RingPart, Years, estimate
from ..mechanisms import CrossSection
from ..reliability.sampling import make_budget
from ._aim import Aim, Trial
from ._candidate import RingCandidate
from ._lifelong import peak_years, sections_in, worst_year_of_ring
from ._ring_search import RingSearch
from ._semi_probabilistic import semi_probabilistic

_EQUAL_ROUNDS, _FITS = 3, 3
# A ratio to FORM counts only as far as it exceeds this many standard errors.
_NOISE = 1.0
_ROUGH_COV, _LARGEST_COV, _LARGEST_SHIFT = 0.03, 0.5, 3.0
# If sampling moves the logarithm of a section's probability by more, the search is repeated.
_MOVED = 0.15
# Of the first grid of a semi-probabilistic design, so that many sections take a bounded time each.
_STEPS = 8


class RingDesigner:
    """FORM leads the searches, and each sampling run corrects it for the next."""

    def __init__(
        self, ring: Ring, task: Task, target_cov: float, seed: int, progress: Callable[[str], None]
    ) -> None:
        self.ring, self.task, self.progress = ring, task, progress
        self.search = RingSearch(ring, task, progress)
        self.aim = Aim(task.target, target_cov, ring._is_rough)
        self._seeds = np.random.default_rng(seed)

    def equal_share(self) -> tuple[np.ndarray, RingCandidate]:
        """Each section at the target over their number, with the margin that the optimum has."""
        share, x = self.task.target / len(self.ring.sections), None
        for round_ in range(_EQUAL_ROUNDS):
            margin = self.aim.margin
            x, searches = self.search.separately(-special.ndtri(share / margin), x)
            candidate, moved, years = self._sample(x, "Equal shares", rough=not round_)
            if round_ and not moved and abs(self.aim.margin - margin) < self.aim.target_cov:
                break
        assert x is not None
        worst = candidate.assessment.sections
        if years is not None:
            worst = sections_in(self.ring, years, years.sections.argmax(axis=1))
        pairs = zip(worst, searches, strict=True)
        short = tuple(own.name for own, found in pairs if not found.feasible and own.pf > share)
        settled = all(found.converged or not found.feasible for found in searches)
        bounds = tuple(found.active_bounds for found in searches)
        return x, replace(candidate, active_bounds=bounds, short=short, settled=settled)

    def optimum(self, x: np.ndarray) -> RingCandidate:
        """The cheapest ring that sampling confirms, or else the last that was tried."""

        def attempt(beta: float) -> Trial:
            nonlocal x
            x, found = self.search.together(beta, x)
            candidate, moved, _ = self._sample(x, "Optimum")
            active = found.active_bounds
            bounds = tuple(
                {n: active[f"{n}[{i}]"] for n in self.task.ranges if f"{n}[{i}]" in active}
                for i in range(len(x))
            )
            safest = not found.feasible and np.isfinite(found.beta)
            ended = replace(candidate, active_bounds=bounds, settled=found.converged, safest=safest)
            return Trial(ended, found, moved)

        return self.aim.confirm(attempt).candidate

    def by_factors(self) -> tuple[RingCandidate | None, list[str], list[str]]:
        """Each section at its cheapest by the semi-probabilistic checks, sampled as a ring.

        With it come the sections that cannot pass, and the mechanisms that have no factor.
        """
        bounds = self.task.bounds.items()
        ranges = {n: Range(low, high, (high - low) / _STEPS or 1.0) for n, (low, high) in bounds}
        task, shapes, failing, unfactored = replace(self.task, ranges=ranges), [], [], []
        for case in self.ring.sections:
            assert case.cross_section is not None
            self.progress(f"Semi-probabilistic design: {case.name}")
            peaks = peak_years(case)
            old = case._mapped(partial(aged, year=peaks[-1])) if peaks else case
            design, plain = semi_probabilistic(old, task, partial(self._cost, case.cross_section))
            unfactored += [name for name in plain if name not in unfactored]
            if design is None:
                failing.append(case.name)
            else:
                shapes.append(case.cross_section.replace(design))
        if failing:
            return None, failing, unfactored
        found, _ = self._sampled(tuple(shapes), "Semi-probabilistic design", rough=True)
        return replace(found, active_bounds=({},) * len(shapes), settled=True), [], unfactored

    def _cost(self, shape: CrossSection, design: Mapping[str, Any]) -> Any:
        return shape.replace(design).cost(fill=self.task.fill, land=self.task.land)

    def _sample(
        self, x: np.ndarray, label: str, rough: bool = False
    ) -> tuple[RingCandidate, bool, Years | None]:
        """The design by a run with new random numbers, and whether that moved the curves much."""
        designs = self.search.designs(x)
        shapes = tuple(
            case.cross_section.replace({name: float(values[i]) for name, values in designs.items()})
            for i, case in enumerate(self.ring.sections)
            if case.cross_section is not None
        )
        candidate, years = self._sampled(shapes, label, rough)
        run = candidate.assessment
        states = [sections_in(self.ring, years, t - 1) for t in self.search.years if years]
        return candidate, self._correct(x, run, states or [run.sections], rough) >= _MOVED, years

    def _sampled(
        self, shapes: tuple[CrossSection, ...], label: str, rough: bool
    ) -> tuple[RingCandidate, Years | None]:
        ring, cov = self.ring.with_shapes(shapes), max(self.aim.target_cov, _ROUGH_COV * rough)
        seed, year, years = int(self._seeds.integers(2**30)), None, None

        def progress(step: str) -> None:
            self.progress(f"{label}: {step}")

        if self.search.years:
            run, year, years = worst_year_of_ring(ring, cov, seed, progress)
        else:
            run = estimate(ring, make_budget(None, cov, None), seed, progress, gains=True)
        costs = tuple(float(s.cost(fill=self.task.fill, land=self.task.land)) for s in shapes)
        meets = self.aim.is_met(run)
        found = RingCandidate(shapes=shapes, costs=costs, assessment=run, meets_target=meets)
        return replace(found, year=year), years

    def _correct(
        self, x: np.ndarray, run: Breakdown, states: Sequence[Sequence[RingPart]], rough: bool
    ) -> float:
        """Shifts each mechanism to its sampled probability, which has the length effect in it."""
        shifts, curves = self.search.curves.shifts, self.search.fragilities(x)
        pf, cov = np.zeros_like(shifts), np.full_like(shifts, np.inf)
        for i, own in enumerate(chain(*states)):
            for j, name in enumerate(self.ring.sections[i % len(x)]._all_mechanisms):
                pf[i, j], cov[i, j] = own.mechanisms[name]
        parts = first = np.vstack([state.parts for state in curves])
        known = (cov < _LARGEST_COV) & (pf < 0.99) & (first > 1e-30) & (first < 0.99)
        with np.errstate(all="ignore"):
            wanted = np.clip(first, pf * (1 - _NOISE * cov), pf * (1 + _NOISE * cov))
            for _ in range(_FITS):
                gap = np.where(known, special.ndtri(wanted) - special.ndtri(parts), 0)
                shifts[:] = np.clip(shifts + np.nan_to_num(gap), -_LARGEST_SHIFT, _LARGEST_SHIFT)
                curves = self.search.fragilities(x)
                parts = np.vstack([state.parts for state in curves])
            seen = np.max([state.together(self.search.floods)[0] for state in curves])
            self.aim.learn(run, float(seen), rough)
            before, after = first.sum(axis=1), parts.sum(axis=1)
            return float(np.nan_to_num(np.abs(np.log(after / before)) @ after / after.sum()))

"""What is the cheapest ring that is safe enough?"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from .._errors import InputError, listed
from ..design import CONFIDENCE, RingSearch, Stretch, scale
from ..dike import Case, Ring, Task, with_quick_quantiles
from ._ring_assess import assess_ring
from ._ring_design_result import RingCandidate, RingDesign

_EQUAL_ROUNDS, _OPTIMUM_ROUNDS, _FITS = 3, 6, 3
# In standard errors of the sampling: how far below the target the search aims, and how much
# further below it a design may land before it is worth solving again.
_AIM, _WASTE = 3.0, 4.0
# A ratio to FORM counts only as far as it exceeds this many standard errors.
_NOISE = 1.0
_ROUGH_COV, _LARGEST_COV, _LARGEST_SHIFT = 0.03, 0.5, 3.0
# If sampling moves the logarithm of a section's probability by more, the search is repeated.
_MOVED = 0.15


def design_ring(
    ring: Ring, seed: int, target_cov: float, progress: Callable[[str], None]
) -> RingDesign:
    """`design` for a ring."""
    task = _task(ring)
    designer = _Designer(ring, task, seed, target_cov, progress)
    x, equal_share = designer.equal_share()
    optimum = designer.optimum(x)
    # Both keep a margin for the sampling error, so the equal shares can come out just cheaper.
    cheaper = equal_share.cost < optimum.cost or not optimum.meets_target
    if equal_share.meets_target and cheaper:
        optimum = replace(equal_share, short=(), settled=optimum.settled and optimum.meets_target)
    return RingDesign(
        name=ring.name,
        seed=seed,
        task=task,
        optimum=optimum,
        equal_share=equal_share,
        analyses=designer.search.analyses,
        input_warnings=(*ring.warnings, *_warnings(ring, task)),
    )


def _task(ring: Ring) -> Task:
    if ring.design is None:
        raise InputError(
            f"'{ring.name}' has nothing to design. Add the tables [cross_section] and [design]; "
            "`jaxdike init ring` copies an example."
        )
    if ageing := [
        s.name for s in ring.sections if s.life and (s.life.processes or s.life.rise.any())
    ]:
        raise InputError(
            f"A ring cannot be designed for a lifetime, and [lifetime] ages {listed(ageing)}. "
            "Remove it to design for today, and check that design with `jaxdike lifetime`."
        )
    missing = [section.name for section in ring.sections if section.length is None]
    if 0 < len(missing) < len(ring.sections):
        raise InputError(
            f"There is no 'length' for {listed(missing)}, so the costs cannot be added up. "
            "Give every section its length in m."
        )
    return ring.design


def _warnings(ring: Ring, task: Task) -> Iterator[str]:
    if task.damage is not None:
        yield "A ring has no risk-based optimum, so [design.risk] is not used."
    if ring.sections[0].length is None:
        yield "No section has a 'length', so each counts as one cross-section, and as 1 m of cost."


class _Designer:
    """FORM leads the searches, and each sampling run corrects it for the next."""

    def __init__(
        self, ring: Ring, task: Task, seed: int, target_cov: float, progress: Callable[[str], None]
    ) -> None:
        self.ring, self.task, self.target_cov, self.progress = ring, task, target_cov, progress
        self.search = RingSearch([_stretch(case) for case in ring.sections], task, progress)
        self._seeds = np.random.default_rng(seed)
        # The ring's sampled odds of failure over those of the corrected curves.
        self._bias = 1.0
        # The target over the probability that the searches aim at.
        self._margin = 1 + _AIM * target_cov

    def equal_share(self) -> tuple[np.ndarray, RingCandidate]:
        """Each section at the target over their number, with the margin that the optimum has."""
        share, x = self.task.target / len(self.ring.sections), None
        rough = max(self.target_cov, _ROUGH_COV)
        for round_ in range(_EQUAL_ROUNDS):
            margin = self._margin
            x, searches = self.search.separately(-special.ndtri(share / margin), x)
            cov = self.target_cov if round_ else rough
            candidate, moved = self._sample(x, "Equal shares", cov)
            if round_ and moved < _MOVED and abs(self._margin - margin) < self.target_cov:
                break
        assert x is not None
        pairs = list(zip(candidate.assessment.sections, searches, strict=True))
        short = tuple(own.name for own, found in pairs if not found.feasible and own.pf > share)
        settled = all(found.converged or not found.feasible for found in searches)
        bounds = tuple(found.active_bounds for found in searches)
        return x, replace(candidate, active_bounds=bounds, short=short, settled=settled)

    def optimum(self, x: np.ndarray) -> RingCandidate:
        """The cheapest ring that sampling confirms, or else the last that was tried."""
        target, tried = self.task.target, []
        for _ in range(_OPTIMUM_ROUNDS):
            aim = -special.ndtri(scale(target / self._margin, 1 / self._bias))
            x, found = self.search.together(aim, x)
            candidate, moved = self._sample(x, "Optimum", self.target_cov)
            bounds = tuple(
                {
                    n: side
                    for n in self.task.ranges
                    if (side := found.active_bounds.get(f"{n}[{i}]"))
                }
                for i in range(len(x))
            )
            safest = not found.feasible and np.isfinite(found.beta)
            tried.append(
                replace(candidate, active_bounds=bounds, settled=found.converged, safest=safest)
            )
            if not candidate.assessment.converged:
                break
            tight = candidate.pf * self._margin * (1 + _WASTE * self.target_cov) >= target
            if candidate.meets_target:
                # Where the target costs nothing, another aim changes nothing.
                if found.slope == 0 or (tight and moved < _MOVED and (found.converged or safest)):
                    break
            elif not found.feasible:
                break
        safe = [candidate for candidate in tried if candidate.meets_target]
        return min(safe, key=lambda c: c.cost * (1 - 1e-3 * c.settled), default=tried[-1])

    def _sample(self, x: np.ndarray, label: str, cov: float) -> tuple[RingCandidate, float]:
        """The design by a run with new random numbers, and how far that moved the correction."""
        rows = self.search.values(x).tolist()
        cases = tuple(
            _reshaped(case, dict(zip(self.task.ranges, row, strict=True)))
            for case, row in zip(self.ring.sections, rows, strict=True)
        )
        run = assess_ring(
            replace(self.ring, sections=cases, warnings=()),
            int(self._seeds.integers(2**30)),
            cov,
            lambda step: self.progress(f"{label}: {step}"),
            compare=False,
        )
        upper = (1 + CONFIDENCE * run.cov) * (1 + (run.spacing_error or 0))
        shapes = tuple(case.cross_section for case in cases if case.cross_section is not None)
        candidate = RingCandidate(
            shapes=shapes,
            costs=tuple(float(s.cost(fill=self.task.fill, land=self.task.land)) for s in shapes),
            assessment=run,
            meets_target=bool(run.converged and run.pf * upper <= self.task.target),
        )
        if cov == self.target_cov and run.converged:
            self._margin = upper * (1 + (_AIM - CONFIDENCE) * min(run.cov, cov))
        return candidate, self._correct(x, candidate)

    def _correct(self, x: np.ndarray, candidate: RingCandidate) -> float:
        """Shifts each mechanism to its sampled probability, which has the length effect in it."""
        shifts, first = self.search.fragilities.shifts, self.search.curves(x)
        pf, cov = np.zeros_like(shifts), np.full_like(shifts, np.inf)
        for i, own in enumerate(candidate.assessment.sections):
            for j, name in enumerate(self.ring.sections[i].mechanisms):
                pf[i, j], cov[i, j] = own.mechanisms[name]
        known = (cov < _LARGEST_COV) & (pf < 0.99) & (first.parts > 1e-30) & (first.parts < 0.99)
        curves = first
        with np.errstate(all="ignore"):
            wanted = np.clip(first.parts, pf * (1 - _NOISE * cov), pf * (1 + _NOISE * cov))
            for _ in range(_FITS):
                gap = np.where(known, special.ndtri(wanted) - special.ndtri(curves.parts), 0)
                shifts[:] = np.clip(shifts + np.nan_to_num(gap), -_LARGEST_SHIFT, _LARGEST_SHIFT)
                curves = self.search.curves(x)
            seen, sampled = float(special.ndtr(-curves.together()[0])), candidate.pf
            if 0 < seen < 1 and 0 < sampled < 1:
                self._bias = sampled / (1 - sampled) * (1 - seen) / seen
            before, after = first.parts.sum(axis=1), curves.parts.sum(axis=1)
            return float(np.nan_to_num(np.abs(np.log(after / before)) @ after / after.sum()))


def _stretch(case: Case) -> Stretch:
    assert case.cross_section is not None
    model = with_quick_quantiles(case.model)
    return Stretch(model, case.mechanisms, case.cross_section, case.length or 1.0)


def _reshaped(case: Case, design: dict[str, float]) -> Case:
    assert case.cross_section is not None
    shape = case.cross_section.replace(design)
    return replace(case, model=case.model.replace(design), cross_section=shape)

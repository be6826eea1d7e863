"""The years of a life that may be the worst, and the sampled probability of a design in them."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..deterioration import Lifetime
from ..dike import Case, Ring
from ..failure import Breakdown, RingPart, Years, over_years, ring_years, years_of
from ..reliability import CONFIDENCE, MOST_NAN
from ..reliability.sampling import LARGEST_COV, Budget, Estimate, make_budget

_MOST_PATHS = 500_000
# A year this far below the worst need not be known well.
_NEGLIGIBLE = 0.1
# Nor need a section that is this many times above or below the target.
_FAR, _FAR_COV, _FAR_PATHS = 3.0, 0.1, 65_536
# Each year that leads a search costs an analysis of every section in every step.
_MOST_PEAKS = 8


def peak_years(*cases: Case) -> list[int]:
    """The years that may be the worst of most sections, in their order. None without a life."""
    peaks = Counter(year for case in cases if case.life for year in case.life.peaks(case._damage))
    return sorted(sorted(peaks, key=lambda year: (peaks[year], year))[-_MOST_PEAKS:])


def worst_year(ring: Ring, target: float, target_cov: float, seed: int) -> tuple[Breakdown, int]:
    """For a ring of one."""
    [case] = ring.sections
    # With scenarios, the sampler of a cross-section sees the figures of one of them.
    budget = _budget(target_cov, None if case.scenarios else target)
    if case.length and case.correlation_lengths:
        return _in_the_worst(ring, _each_year(ring, budget, seed, lambda step: None))
    life = over_years(ring, budget, seed)
    worst, found = _worst_of(life)
    shares = {name: life.shares.get(name, 0 * life.annual_pf) for name in case._all_mechanisms}
    alone = {name: (share[worst] * found["pf"], math.nan) for name, share in shares.items()}
    return Breakdown.of_section(case, alone=alone, spacing_error=None, **found), worst + 1


def worst_year_of_ring(
    ring: Ring, target_cov: float, seed: int, progress: Callable[[str], None]
) -> tuple[Breakdown, int, Years]:
    """With the figures of all years. Those of a mechanism are known by section only."""
    years = _each_year(ring, _budget(target_cov), seed, progress)
    return *_in_the_worst(ring, years), years


def sections_in(ring: Ring, years: Years, index: Any) -> tuple[RingPart, ...]:
    """Each section alone in the year with this index, or each in its own. No gain is known."""
    sections, each = [], np.broadcast_to(index, len(ring.sections))
    for i, (case, t) in enumerate(zip(ring.sections, each, strict=True)):
        pairs = zip(years.parts[i, :, t].tolist(), years.part_covs[i, :, t].tolist(), strict=True)
        parts = dict(zip(years.names, pairs, strict=True))
        alone = {name: parts[name] for name in case._all_mechanisms}
        own = float(years.sections[i, t]), float(years.section_covs[i, t]), math.nan, math.nan
        where = case.chainage, (), case.reach, case.coordinates
        sections.append(RingPart(case.name, *own, case.length, alone, *where))
    return tuple(sections)


def _each_year(ring: Ring, budget: Budget, seed: int, progress: Callable[[str], None]) -> Years:
    return ring_years(ring, budget, seed, progress, weights=np.ones(years_of(ring)))


def _budget(target_cov: float, target: float | None = None) -> Budget:
    """Only the worst year needs `target_cov`, and not even that if it is far from a `target`."""

    def targets(now: Estimate) -> np.ndarray:
        pf = now.pf[worst := _worst(now.pf, now.cov)]
        far = target is not None and not 1 / _FAR < pf / target < _FAR
        if not pf or now.samples >= (_FAR_PATHS if far else _MOST_PATHS):
            return np.full(len(now.pf), np.inf)
        wanted = np.where(now.pf < _NEGLIGIBLE * pf, np.inf, LARGEST_COV)
        wanted[worst] = max(target_cov, _FAR_COV * far)
        return wanted

    return make_budget(None, target_cov, _MOST_PATHS)._replace(targets=targets)


def _in_the_worst(ring: Ring, years: Years) -> tuple[Breakdown, int]:
    worst, found = _worst_of(years.life)
    each = years.sections[:, worst]
    is_long = any(case.length and case.correlation_lengths for case in ring._cases)
    run = Breakdown(
        dependent=float(each.max()),
        independent=float(each @ np.append(1, 1 - each[:-1]).cumprod()),
        sections=sections_in(ring, years, worst),
        mechanisms=tuple(
            RingPart(name, math.nan, math.nan, math.nan, math.nan) for name in years.names
        ),
        spacing_error=float(years.spacing_error[worst]) if is_long else None,
        _notes=years.notes,
        **found,
    )
    return run, worst + 1


def _worst_of(life: Lifetime) -> tuple[int, dict[str, Any]]:
    """The index of the worst year, and its figures as a `Breakdown` has them."""
    pf, cov = life.annual_pf, life.annual_cov
    worst = _worst(pf, cov)
    negligible = (pf < _NEGLIGIBLE * pf[worst]) & (life.nan_share < MOST_NAN * pf[worst])
    converged = bool(np.all(life.trusted | negligible))
    return worst, {
        "pf": float(pf[worst]),
        "cov": float(cov[worst]),
        "samples": life.samples,
        "converged": converged,
        "warnings": () if converged else life.warnings,
    }


def _worst(pf: np.ndarray, cov: np.ndarray) -> int:
    """The index of the year with the highest confidence bound. If it is safe, all years are."""
    return int(np.argmax(pf * (1 + CONFIDENCE * np.where(pf > 0, cov, 0))))

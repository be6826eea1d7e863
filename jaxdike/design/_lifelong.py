"""The sampled probability of a design in the worst year of its life."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dike import Ring
from ..failure import Breakdown, estimate, over_years
from ..reliability import CONFIDENCE, MOST_NAN
from ..reliability.sampling import LARGEST_COV, Estimate, make_budget

_MOST_PATHS = 500_000
# A year this far below the worst need not be known well.
_NEGLIGIBLE = 0.1
# Nor need a section that is this many times above or below the target.
_FAR, _FAR_COV, _FAR_PATHS = 3.0, 0.1, 65_536


def worst_year(
    ring: Ring, target: float, target_cov: float, covs: Sequence[float], seed: int
) -> tuple[Breakdown, int]:
    """For a ring of one. `covs` are those of its mechanisms' length effects."""

    def targets(now: Estimate) -> np.ndarray:
        pf = now.pf[worst := _worst(now.pf, now.cov)]
        # With scenarios, these are the figures of one of them.
        far = not (1 / _FAR < pf / target < _FAR or ring.sections[0].scenarios)
        if not pf or now.samples >= (_FAR_PATHS if far else _MOST_PATHS):
            return np.full(len(now.pf), np.inf)
        wanted = np.where(now.pf < _NEGLIGIBLE * pf, np.inf, LARGEST_COV)
        wanted[worst] = max(target_cov, _FAR_COV * far)
        return wanted

    budget = make_budget(None, target_cov, _MOST_PATHS)._replace(targets=targets)
    life, [case] = over_years(ring, budget, seed), ring.sections
    pf, cov, spacing_error = life.annual_pf, life.annual_cov, None
    shares = [life.shares.get(name, 0 * pf) for name in case._all_mechanisms]
    parts, worst = np.transpose(shares) * pf[:, None], _worst(pf, cov)
    negligible = (pf < _NEGLIGIBLE * pf[worst]) & (life.nan_share < MOST_NAN * pf[worst])
    converged = bool(np.all(life.trusted | negligible))
    warnings = () if converged else life.warnings
    if case.length and case.correlation_lengths:
        whole, factors = _length_effect(ring.in_year(worst + 1), target_cov, covs, seed)
        pf, parts = _lengthened(pf, parts, worst, factors[0], np.array(factors[1:]))
        cov, spacing_error = np.hypot(cov, whole.cov), whole.spacing_error
        converged, warnings = converged and whole.converged, warnings + whole.warnings
        worst = _worst(pf, cov)
    alone = {
        name: (p, math.nan) for name, p in zip(case._all_mechanisms, parts[worst], strict=True)
    }
    run = Breakdown.of_section(
        case,
        float(pf[worst]),
        float(cov[worst]),
        alone,
        samples=life.samples,
        spacing_error=spacing_error,
        converged=converged,
        warnings=warnings,
    )
    return run, worst + 1


def _length_effect(
    ring: Ring, target_cov: float, covs: Sequence[float], seed: int
) -> tuple[Breakdown, list[float]]:
    """The whole section, and its probability over a cross-section's: in all, and by mechanism."""
    budget = make_budget(None, target_cov, None)
    whole = estimate(ring, budget, seed, covs=covs)
    if not ring._is_weighed:
        return whole, [part.direct.factor if part.direct else 1.0 for part in whole._parts]
    point = estimate(ring._mapped(lambda case: replace(case, length=None)), budget, seed)
    each = (
        [run.pf, *(pf for pf, _ in run.sections[0].mechanisms.values())] for run in (whole, point)
    )
    factors = [long / short if short else 1.0 for long, short in zip(*each, strict=True)]
    return replace(whole, cov=math.hypot(whole.cov, point.cov)), factors


def _worst(pf: np.ndarray, cov: np.ndarray) -> int:
    """The index of the year with the highest confidence bound. If it is safe, all years are."""
    return int(np.argmax(pf * (1 + CONFIDENCE * np.where(pf > 0, cov, 0))))


def _lengthened(
    pf: np.ndarray, parts: np.ndarray, worst: int, total: float, each: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every year with the length effect that each mechanism, and their total, has in the worst."""
    each = np.where(parts[worst] > 0, each, total)
    with np.errstate(all="ignore"):
        mean = np.where(parts.any(axis=1), parts @ each / parts.sum(axis=1), 1)
    return np.minimum(pf * total * mean / mean[worst], 1), np.minimum(parts * each, 1)

"""A design that must meet its target in every year of its life."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..deterioration import Lifetime
from ..dike import Life, shares_by_year
from ..failure import Sampled, sample_section
from ..probability import Model
from ._problem import CONFIDENCE, SectionProblem

_FIRST_PATHS, _MOST_PATHS = 4096, 500_000
# A year this far below the worst need not be known well.
_NEGLIGIBLE = 0.1
# Nor need a section that is this many times above or below the target.
_FAR, _FAR_COV, _FAR_PATHS = 3.0, 0.1, 65_536


@dataclass(kw_only=True)
class LifelongProblem(SectionProblem):
    """FORM sees the few years that may be the worst, and sampling sees them all.

    Attributes:
        undamaged: The model that the processes act on. `model` and `earlier` stand in for it.
        damage: Paths of the damage to the section as given, by variable.
    """

    life: Life
    undamaged: Model
    damage: Mapping[str, np.ndarray]

    def _sample(self, design: Mapping[str, float], covs: np.ndarray, seed: int) -> Sampled:
        model, samples = self.undamaged.replace(design), _FIRST_PATHS
        while True:
            run = self.life.run(model, self.mechanisms, self.damage, samples=samples, seed=seed)
            worst = _worst(run.annual_pf, run.annual_cov)
            far = not 1 / _FAR < run.annual_pf[worst] / self.task.target < _FAR
            wanted = max(self.target_cov, _FAR_COV * far)
            most = _FAR_PATHS if far else _MOST_PATHS
            excess = (run.annual_cov[worst] / wanted) ** 2
            settled = excess <= 1 and _trusted(run, worst)
            if settled or samples >= most or not run.annual_pf.any():
                break
            samples = int(min(samples * np.clip(1.2 * excess, 2, 64), most))

        pf, cov = run.annual_pf, run.annual_cov
        parts = np.transpose(list(shares_by_year(run, self.mechanisms).values())) * pf[:, None]
        converged = _trusted(run, worst)
        warnings = () if converged else run.warnings
        if self.along is not None:
            state = self.life.frozen(model, self.damage, worst + 1)
            point = sample_section(state, self.mechanisms, covs.tolist(), seed)
            whole = sample_section(state, self.mechanisms, covs.tolist(), seed, self.along)
            pf, parts = _lengthened(pf, parts, worst, point, whole)
            cov = np.hypot(cov, whole.cov)
            converged, warnings = converged and whole.converged, warnings + whole.warnings
            worst = _worst(pf, cov)
        figures = float(pf[worst]), float(cov[worst]), parts[worst]
        return Sampled(*figures, converged, warnings, year=worst + 1)


def _worst(pf: np.ndarray, cov: np.ndarray) -> int:
    """The index of the year with the highest confidence bound. If it is safe, all years are."""
    return int(np.argmax(pf * (1 + CONFIDENCE * np.where(pf > 0, cov, 0))))


def _trusted(run: Lifetime, worst: int) -> bool:
    pf = run.annual_pf
    negligible = (pf < _NEGLIGIBLE * pf[worst]) & (run.nan_share < _NEGLIGIBLE**2 * pf[worst])
    return bool(np.all(run.trusted | negligible))


def _lengthened(
    pf: np.ndarray, parts: np.ndarray, worst: int, point: Sampled, whole: Sampled
) -> tuple[np.ndarray, np.ndarray]:
    """Every year with the length effect that each mechanism has in the worst one."""
    with np.errstate(all="ignore"):
        total = np.fmax(np.float64(whole.pf) / point.pf, 1)
        each = np.where(point.parts > 0, np.fmax(whole.parts / point.parts, 1), total)
        mean = np.where(parts.any(axis=1), parts @ each / parts.sum(axis=1), 1)
    return np.minimum(pf * total * mean / mean[worst], 1), np.minimum(parts * each, 1)

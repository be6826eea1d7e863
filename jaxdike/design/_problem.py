"""One section to be designed: its cost and its probability of failure for any dimensions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from scipy import special

from ..dike import Task
from ..failure import Annual, Sampled, sample_section
from ..mechanisms import DIMENSIONS, CrossSection, is_costly
from ..probability import Model
from ._correction import Correction
from ._grid import sweep
from ._kernel import SectionOptimizer
from .optimiser import Optimizer, Starts

# A sampled probability meets the target if its one-sided 95% bound does.
CONFIDENCE = 1.645
_ROUGH_COV, _LARGEST_COV = 0.05, 0.1


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A cross-section with its figures.

    Attributes:
        section: Its shape.
        cost: Per m of dike.
        pf: The annual probability that any mechanism fails.
        cov: The sampling error of `pf`, or NaN if it is corrected FORM.
        parts: The probability of each mechanism alone.
        meets_target: Whether sampling shows, with 95% confidence, that `pf` is at most the target.
            None if the section was not sampled.
        converged: Whether `pf` can be trusted.
        year: In a design for a lifetime, the worst year, which the figures are for.
    """

    section: CrossSection
    cost: float
    pf: float
    parts: Mapping[str, float]
    cov: float = math.nan
    meets_target: bool | None = None
    converged: bool = True
    warnings: tuple[str, ...] = ()
    year: int | None = None

    @property
    def beta(self) -> float:
        return float(-special.ndtri(self.pf))

    @property
    def shares(self) -> dict[str, float]:
        """Each mechanism's probability over the sum of them all."""
        total = sum(self.parts.values())
        return {name: pf / total if total else math.nan for name, pf in self.parts.items()}

    def to_dict(self) -> dict[str, Any]:
        shape = (*DIMENSIONS, "dike_width", "footprint", "volume")
        figures = ("cost", "pf", "beta", "cov", "shares", "meets_target", "converged", "year")
        return {
            **{name: float(getattr(self.section, name)) for name in shape},
            **{name: getattr(self, name) for name in figures},
            "mechanisms": dict(self.parts),
        }


@dataclass(kw_only=True)
class SectionProblem:
    """`along` holds the keywords of a `Section`, if the target is for a whole length.

    `earlier` are other states of the dike that must meet the target too. They have the structure
    of `model`, so one compiled analysis serves them all.
    """

    model: Model
    earlier: Sequence[Model] = ()
    mechanisms: Mapping[str, Any]
    section: CrossSection
    task: Task
    along: Mapping[str, Any] | None = None
    target_cov: float = 0.01
    seed: int = 0
    progress: Callable[[str], None] = lambda step: None
    _runs: int = field(default=0, init=False)

    def cost(self, design: Mapping[str, Any]) -> Any:
        return self.section.replace(design).cost(fill=self.task.fill, land=self.task.land)

    def optimizer(self, correction: Correction, starts: Starts = 4) -> Optimizer:
        """The optimiser of the cost and of FORM's index with this correction."""
        models, bounds = jax.device_put([*self.earlier, self.model]), self.task.bounds
        return SectionOptimizer(self.cost, models, self.mechanisms, correction, bounds, starts)

    def sweep(
        self, axes: Mapping[str, np.ndarray], progress: Callable[[int, int], None] | None = None
    ) -> Annual:
        """`annual` over the flattened grid, for each section in its worst state."""
        worst = sweep(self.model, self.mechanisms, axes, progress)
        for model in self.earlier:
            other = sweep(model, self.mechanisms, axes, progress)
            worse = other.pf > worst.pf
            worst = Annual(
                np.where(worse, other.pf, worst.pf),  # type: ignore[arg-type]
                np.where(worse[:, None], other.parts, worst.parts),  # type: ignore[arg-type]
                worst.converged & other.converged,
            )
        return worst

    def first_order(self, design: Mapping[str, float]) -> Annual:
        """`annual` of one design, through the code that was compiled for the grid."""
        axes = {name: np.array([design[name]], float) for name in self.task.ranges}
        return Annual(*(array[0] for array in self.sweep(axes)))

    def describe(self, design: Mapping[str, float], pf: Any, parts: Any, **more: Any) -> Candidate:
        design = {name: float(value) for name, value in design.items()}
        return Candidate(
            section=self.section.replace(design),
            cost=float(self.cost(design)),
            pf=float(pf),
            parts=dict(zip(self.mechanisms, map(float, parts), strict=True)),
            **more,
        )

    def sample(
        self, design: Mapping[str, float], correction: Correction, label: str, rough: bool = False
    ) -> tuple[Candidate, Correction]:
        """The design by a sampling run with new random numbers, and the correction at it.

        `correction` tells which mechanisms matter, and so need the most samples. A `rough` run,
        for a design that need not meet the target, spares those that are costly.
        """
        self.progress(f"{label}: sampling")
        first_order = self.first_order(design)
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(correction(first_order).shares, nan=1.0)
            covs = self.target_cov / np.sqrt(shares if first_order.converged else 0 * shares + 1)
        covs = np.minimum(covs, max(_LARGEST_COV, self.target_cov))
        if rough:
            costly = list(map(is_costly, self.mechanisms.values()))
            covs = np.where(costly, np.maximum(covs, _ROUGH_COV), covs)
        self._runs += 1
        seed = int(np.random.SeedSequence([self.seed, self._runs]).generate_state(1)[0] >> 2)
        run = self._sample({name: float(value) for name, value in design.items()}, covs, seed)
        candidate = self.describe(
            design,
            run.pf,
            run.parts,
            cov=run.cov,
            meets_target=run.converged and run.pf * (1 + CONFIDENCE * run.cov) <= self.task.target,
            converged=run.converged,
            warnings=tuple(dict.fromkeys(run.warnings)),
            year=run.year,
        )
        return candidate, Correction.fit(first_order, run) if first_order.converged else correction

    def _sample(self, design: Mapping[str, float], covs: np.ndarray, seed: int) -> Sampled:
        model = self.model.replace(design)
        return sample_section(model, self.mechanisms, covs.tolist(), seed, self.along)

"""A ring of one section to be designed: its cost and probability of failure for any dimensions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..dike import Ring, Task
from ..failure import Breakdown, Curves, curves, estimate, prepare_section
from ..mechanisms import GEOMETRY, CrossSection
from ..reliability.sampling import make_budget
from ._aim import Aim
from ._candidate import Candidate
from ._correction import Annual, Correction
from ._cost import costs_of
from ._lifelong import peak_years, worst_year
from ._semi_probabilistic import semi_probabilistic
from .optimiser import Bounds, Kernel, Optimizer, Starts

_ROUGH_COV, _LARGEST_COV = 0.05, 0.1


class SectionProblem:
    """FORM sees the few years of a life that may be the worst, and sampling sees them all.

    Attributes:
        states: The section in each of those years, or as it is. Each must meet the target.
    """

    def __init__(
        self,
        ring: Ring,
        task: Task,
        target_cov: float = 0.01,
        seed: int = 0,
        progress: Callable[[str], None] = lambda step: None,
    ) -> None:
        [self.case] = self.states = ring.sections
        self.ring, self.task, self.progress = ring, task, progress
        self.aim = Aim(task.target, target_cov, ring._is_rough)
        self._seeds = np.random.default_rng(seed)
        self._spare_seed = int(self._seeds.spawn(1)[0].integers(2**30))
        if years := peak_years(self.case):
            self.states = tuple(ring.in_year(year).sections[0] for year in years)
        self.curves = curves(ring, self.states)
        self.mechanisms = self.case._all_mechanisms

    def shape(self, design: Mapping[str, Any]) -> CrossSection:
        assert self.case.cross_section is not None
        return self.case.cross_section.replace(design)

    def cost(self, design: Mapping[str, Any]) -> Any:
        return self.shape(design).cost(fill=self.task.fill, land=self.task.land)

    def optimizer(self, correction: Correction, starts: Starts = 4) -> Optimizer:
        """The optimiser of the cost and of FORM's index with this correction."""
        bounds = Bounds(self.task.bounds)
        cost, index = _Cost(self, bounds), _Index(self.curves, correction, bounds)
        index.is_rough = self.aim.is_rough
        return Optimizer(cost, index, self.task.bounds, starts=starts)

    def first_order(self, design: Mapping[str, Any]) -> Annual:
        """By FORM in the worst state, for one design or for arrays of them."""
        shape = np.shape(next(iter(design.values())))
        rows = {name: np.ravel(design[name]) for name in self.task.ranges}
        each = [self.curves.at(state, rows) for state in range(len(self.states))]
        pf, parts = np.array([f.alone()[0] for f in each]), np.array([f.parts for f in each])
        worst = pf.argmax(axis=0), np.arange(pf.shape[1])  # A NaN counts as the largest.
        return Annual(pf[worst].reshape(shape), parts[worst].reshape(*shape, -1))

    def describe(self, design: Mapping[str, float], pf: Any, parts: Any, **more: Any) -> Candidate:
        design = {name: float(value) for name, value in design.items()}
        return Candidate(
            section=self.shape(design),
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
        first_order, cov = self.first_order(design), self.aim.target_cov
        seen = correction(first_order)
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(seen.shares + 0 * seen.pf, nan=1.0)
            covs = np.minimum(cov / np.sqrt(shares), max(_LARGEST_COV, cov))
        candidate, run = self._sampled(design, covs, int(self._seeds.integers(2**30)), rough)
        self.aim.learn(run, seen.pf, rough)
        sampled = Annual(run.pf, np.array([*candidate.parts.values()]))
        return candidate, Correction.fit(first_order, sampled) if seen.converged else correction

    def by_factors(self) -> tuple[Candidate | None, list[str]]:
        """The semi-probabilistic design, sampled, and the mechanisms that have no factor.

        It shares nothing with the searches, and can run beside them.
        """
        prepare_section(self.case)
        design, unfactored = semi_probabilistic(self.states[-1], self.task, self.cost)
        if not design:
            return None, unfactored
        covs = np.full(len(self.mechanisms), self.aim.target_cov)
        candidate, _ = self._sampled(design, covs, self._spare_seed, rough=True)
        return candidate, unfactored

    def _sampled(
        self, design: Mapping[str, float], each: np.ndarray, seed: int, rough: bool
    ) -> tuple[Candidate, Breakdown]:
        spared = [rough and mechanism._costly for mechanism in self.mechanisms.values()]
        covs = np.where(spared, np.maximum(each, _ROUGH_COV), each).tolist()
        ring = self.ring.with_shapes([self.shape({n: float(v) for n, v in design.items()})])
        cov, year = self.aim.target_cov, None
        if self.case.life is None:
            run = estimate(ring, make_budget(None, cov, None), seed, covs=covs)
        else:
            run, year = worst_year(ring, self.task.target, cov, seed)
        parts = [run.sections[0].mechanisms[name][0] for name in self.mechanisms]
        verdict = {"meets_target": self.aim.is_met(run), "converged": run.converged}
        more = {"cov": run.cov, "warnings": run.warnings, "year": year, **verdict}
        return self.describe(design, run.pf, parts, **more), run


class _Prepared(Kernel):
    """A function of the design that needs no tracing for each problem."""

    def refresh(self) -> None:
        """The ring's functions were taken as they were when its design began."""

    def _values(self, free: np.ndarray) -> np.ndarray:
        values = np.tile(self._bounds.low, (len(free), 1))
        values[:, self._bounds.free] = free
        return values


class _Cost(_Prepared):
    def __init__(self, problem: SectionProblem, bounds: Bounds) -> None:
        self._task, self._bounds, self.size, self.soft = problem.task, bounds, 1, False
        self._shape = np.array([getattr(problem.case.cross_section, n) for n in GEOMETRY], float)

    def __call__(self, free: np.ndarray, softness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shapes = np.tile(self._shape, (len(free), 1))
        columns = [GEOMETRY.index(name) for name in self._task.ranges]
        shapes[:, columns] = self._values(free)
        costs, gradients = costs_of(shapes, self._task)
        by_free = gradients[:, columns][:, self._bounds.free]
        return costs[:, None], by_free[:, None] * self._bounds.width


class _Index(_Prepared):
    """The corrected index of each state, from the kernel that was compiled for the grid.

    It is NaN where FORM did not converge, which the optimiser never takes for safe.
    """

    def __init__(self, curves: Curves, correction: Correction, bounds: Bounds) -> None:
        self._curves, self._correction, self._bounds = curves, correction, bounds
        self.size, self.soft = len(curves.shifts), True

    def __call__(self, free: np.ndarray, softness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._values(free)
        each = (self._curves.at(s, self._bounds.named(values), softness) for s in range(self.size))
        betas, gradients = zip(*map(self._correction.beta, each), strict=True)
        by_free = np.stack(gradients, axis=1)[..., self._bounds.free]
        return np.transpose(betas), by_free * self._bounds.width

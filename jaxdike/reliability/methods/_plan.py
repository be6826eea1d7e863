"""What `failure_probability` does: explore, try the samplers, and let them check each other."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from ..._progress import tell
from ...compiled import prepare as prepare_kernel
from .._flags import Flag
from .._kernels import Margin, values_and_gradients
from .._problem import Problem
from .._result import Result
from ..rays import RaySampler, Space
from ..sampling import (
    DEFENSIVE_SHARE,
    Budget,
    Importance,
    Mixture,
    Sampler,
    chunk_size,
    key_number,
    make_budget,
    prepare_sampling,
    sample,
    sobol_net,
    spreading_pays,
)
from ..search import (
    ROUNDS,
    STARTS,
    Survey,
    adapt,
    cloud_within,
    explore,
    failures,
    mixture_with_spots,
    overlooked,
    padded_mixture,
    starts_for,
)
from ._subset import MAX_SAMPLES, Subset

_PLAIN_RAY_SHARE = 0.25
_PILOT = 8192
FIRST_ATTEMPT = 2**16
_HIGH_DIMENSION = 30
_LOW_DIMENSION = 6
_CLOUD = 2**16
# Runs contradict each other beyond this many standard errors, since a call compares many pairs,
# and beyond this share, which is within what any method promises.
_STANDARD_ERRORS, _TOLERANCE = 4.5, 0.05
_IMPRECISE = Flag.NO_FAILURE | Flag.FEW_FAILURES | Flag.BUDGET | Flag.COARSE_SCAN
_NAMES = {
    "directional": "directional sampling",
    "importance_sampling": "importance sampling",
    "subset_simulation": "subset simulation",
}


@dataclasses.dataclass
class Plan:
    """One call's runs so far. Each has its own random numbers, so they check each other."""

    problem: Problem
    budget: Budget
    key: Array
    steps: list[str] = dataclasses.field(default_factory=list)
    runs: list[Result] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        n, self.budget = self.problem.dimension, self.budget._replace(least=np.asarray(_PILOT))
        self.pilot = make_budget(_PILOT, None, None)
        self.size = chunk_size(n, self.pilot)
        self.net = sobol_net(n + 1) if spreading_pays(n, self.budget) else None
        self.margin = jax.device_put(Margin.of(self.problem))

    def carry_out(self, survey: Survey) -> Result:
        centres = survey.centres[:0] if survey.from_within else survey.centres
        spots = self.spots(survey)
        weighted = self.weighted(mixture_with_spots(centres, spots, DEFENSIVE_SHARE))
        rays = self.rays(padded_mixture(centres, _PLAIN_RAY_SHARE))
        subset = Subset(self.size, self.problem.dimension)

        # In many dimensions, rays and searches see too little to rule out another failure mode.
        uncertain = self.problem.dimension > _HIGH_DIMENSION or not survey.complete
        checks: list[Sampler] = [weighted, subset] if uncertain else [weighted]
        for sampler in checks:
            self.run("Checked with", sampler, self.pilot)
        limit = np.minimum(self.budget.samples, FIRST_ATTEMPT)
        first = self.run("Estimated with", rays, self.budget._replace(samples=limit))
        if not survey.complete:
            # Steered samples all but miss the modes that the survey left out, and cannot tell.
            unsteered = self.run("Estimated with", subset, self.budget_for(subset))
            if self.is_sound(unsteered):
                return unsteered
        if self.is_sound(first) and (self.budget.target_cov > 0 or limit == self.budget.samples):
            return first

        pilots: list[tuple[Sampler, Result]] = [(rays, first)]
        candidates: list[Sampler] = [subset]
        if len(centres) or len(spots):
            mixture = adapt(self.margin, weighted, self.next_key(), _PLAIN_RAY_SHARE)
            self.steps.append(f"Fitted the mixture to the failures, in {ROUNDS} rounds.")
            candidates = [self.rays(mixture), self.weighted(mixture), subset]
        pilots += [(sampler, self.run("Tried", sampler, self.pilot)) for sampler in candidates]
        return self.finish([pilot for pilot in pilots if float(pilot[1].pf) > 0]) or first

    def explore(self) -> Survey:
        plain = self.rays(padded_mixture(np.zeros((0, self.problem.dimension)), 1.0))
        origins = np.zeros((STARTS, self.problem.dimension))
        prepare_kernel(values_and_gradients, self.margin, origins)
        prepare_sampling(
            self.problem, (plain, self.weighted(plain.proposal)), self.budget, self.key
        )
        survey = explore(self.margin, starts_for(self.problem), plain, self.next_key())
        count = len(survey.centres)
        self.steps.append(
            f"Explored with {survey.rays:,} rays and {survey.searches} design-point searches, and "
            f"found {'' if survey.complete else 'at least '}{count} "
            f"{'point' if count == 1 else 'points'} where the limit state comes near."
        )
        return survey

    def spots(self, survey: Survey) -> np.ndarray:
        """Islands of failure that lie between the points at which the rays were scanned.

        A cloud of points is dense enough to find those only in few dimensions.
        """
        if survey.from_within or self.problem.dimension > _LOW_DIMENSION:
            return survey.centres[:0]
        cloud, chunks = self.weighted(cloud_within(survey.centres)), max(_CLOUD // self.size, 1)
        spots = overlooked(failures(self.margin, cloud, self.next_key(), chunks)[0], survey.centres)
        self.steps.append(
            f"Probed {chunks * self.size:,} points in between, and found {len(spots)} more."
        )
        return spots

    def finish(self, pilots: list[tuple[Sampler, Result]]) -> Result | None:
        """Give the budget to the best pilot, and to another method if that one falls short."""
        pilots.sort(key=lambda pilot: (self.contradiction(pilot[1]) is not None, _cost(pilot[1])))
        best_of_kind: dict[str, Sampler] = {}
        for sampler, _ in pilots:
            best_of_kind.setdefault(sampler.method, sampler)
        finals = []
        for sampler in list(best_of_kind.values())[:2]:
            finals.append(self.run("Estimated with", sampler, self.budget_for(sampler)))
            if self.is_sound(finals[-1]):
                return finals[-1]
        if not finals:
            return None
        best = min(
            finals, key=lambda r: (bool(self.contradiction(r)), not r.converged, float(r.cov))
        )
        return self.checked(best)

    def budget_for(self, sampler: Sampler) -> Budget:
        if isinstance(sampler, Subset) and self.budget.target_cov > 0:
            return self.budget._replace(samples=np.minimum(self.budget.samples, MAX_SAMPLES))
        return self.budget

    def checked(self, result: Result) -> Result:
        if (other := self.contradiction(result)) is None:
            return result
        flags = jax.device_put(np.asarray(result._flags) | np.int32(Flag.CONTRADICTED))
        return dataclasses.replace(result, _flags=flags, _rough_pf=other.pf)

    def rays(self, mixture: Mixture) -> RaySampler:
        n = self.problem.dimension
        return RaySampler.make(self.size, self.net, Space(n, tuple(range(n))), mixture)

    def weighted(self, mixture: Any) -> Importance:
        return Importance(self.size, self.net, mixture)

    def next_key(self) -> Array:
        return key_number(self.key, len(self.steps))

    def run(self, verb: str, sampler: Sampler, budget: Budget, key: Array | None = None) -> Result:
        tell(_NAMES[sampler.method])
        result = sample(self.problem, sampler, budget, self.next_key() if key is None else key)
        found = f"{float(result.pf):.3g}, c.o.v. {float(result.cov):.1%}"
        self.steps.append(
            f"{verb} {_NAMES[sampler.method]}, {int(result.samples):,} samples: "
            f"{found if float(result.pf) else 'no failure'}."
        )
        self.runs.append(result)
        return result

    def is_sound(self, result: Result) -> bool:
        return not int(result._flags) & _IMPRECISE and self.contradiction(result) is None

    def contradiction(self, result: Result) -> Result | None:
        """A run that saw clearly more failure. Less is what a method that misses a part gives."""
        for other in self.runs:
            excess = float(other.pf) - float(result.pf)
            noise = _STANDARD_ERRORS * math.hypot(_error(other), _error(result))
            # A run with few failures has a wide error bar, but is seldom many times too high.
            least = float(other.pf) * math.exp(-_STANDARD_ERRORS * min(float(other.cov), 1))
            far_more = least > (1 + _TOLERANCE) * float(result.pf) + _STANDARD_ERRORS * _error(
                result
            )
            if excess > max(_TOLERANCE * float(result.pf), noise) or far_more:
                return other
        return None


def _error(result: Result) -> float:
    return float(result.pf) * float(result.cov) if float(result.pf) else 0.0


def _cost(pilot: Result) -> float:
    """About the number of evaluations for a c.o.v. of 1, with a doubtful error bar marked up."""
    levels = max(math.log(float(pilot.pf)) / math.log(0.25), 0)
    per_sample = {"directional": 8, "subset_simulation": 1 + 6 * levels}.get(pilot.method, 1)
    penalty = 30 if int(pilot._flags) & (Flag.FEW_FAILURES | Flag.COARSE_SCAN) else 1
    return float(pilot.cov) ** 2 * int(pilot.samples) * per_sample * penalty

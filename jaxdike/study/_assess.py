"""How likely is a dike section to fail?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, overload

import equinox as eqx
import numpy as np
from jax import Array

from .._errors import InputError
from ..casefile import DAYS_IN_A_YEAR
from ..dike import Case, Ring, with_quick_quantiles
from ..failure import any_part, sample_part
from ..loads import RIVER, SEA
from ..mechanisms import Piping, is_costly
from ..probability import Model
from ..reliability import Result, directional, disagreement, form, series
from ..spatial import (
    Outcrossing,
    Section,
    along,
    cross_section,
    fitted_heads,
    limit_state_correlation,
    outcrossing,
)
from ._assessment import Assessment, Estimate, Outcome
from ._ring_assess import assess_ring
from ._ring_assessment import RingAssessment

# The limit on rays that only stand beside another method's answer.
_RAYS_BESIDE = 2**17
_COSTLY_RAYS_BESIDE = 512


@overload
def assess(
    case: Case,
    *,
    seed: int = ...,
    target_cov: float = ...,
    progress: Callable[[str], None] | None = ...,
) -> Assessment: ...


@overload
def assess(
    case: Ring,
    *,
    seed: int = ...,
    target_cov: float = ...,
    progress: Callable[[str], None] | None = ...,
) -> RingAssessment: ...


def assess(
    case: Case | Ring,
    *,
    seed: int = 0,
    target_cov: float = 0.01,
    progress: Callable[[str], None] | None = None,
) -> Assessment | RingAssessment:
    """The probability that any of the case's mechanisms fails, anywhere along its length.

    It is given per year and, where the load has blocks, per block. The soil stays the same from
    one block to the next, so each period is computed from its own maximum water level.

    Args:
        case: The section, or a ring. A ring is assessed per year only.
        seed: Repeats a run.
        target_cov: The coefficient of variation at which sampling stops.
        progress: Called with a short description of each step as it starts.
    """
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov is {target_cov}. Give a number between 0 and 1, like 0.01.")
    if isinstance(case, Ring):
        return assess_ring(case, seed, target_cov, progress or (lambda step: None))
    # With a length, the errors of the cross-section and of the length effect add up.
    each_cov = target_cov if case.length is None else target_cov / math.sqrt(2)
    case = replace(case, model=with_quick_quantiles(case.model))
    if case.life is not None and case.life.processes:
        undamaged = (
            "This is the dike without any damage, not even that of the years before now. "
            "`jaxdike lifetime` applies the processes."
        )
        case = replace(case, warnings=(*case.warnings, undamaged))
    year = _Period(case, case.model, "year", seed, each_cov, progress or (lambda step: None))
    load = case.load
    if load.block is None or load.per_block is None:
        annual = year.assess(case.model, ("water_level",))
        return Assessment(case.name, seed, case.length, annual, None, case.warnings)
    days = DAYS_IN_A_YEAR / load.blocks
    block = replace(
        year,
        model=case.model.replace({"water_level": load.per_block}),
        name="day" if days == 1 else f"{days:g} days",
    )
    annual = year.assess()
    if any("water_level" in pair for pair in case.model.correlation):
        # A level that is derived from sea and river has no normal score of its own to correlate.
        per_block = block.assess(block.model, ("water_level",))
    else:
        per_block = block.assess(case.model.replace(load.block), (RIVER, SEA))
    return Assessment(case.name, seed, case.length, annual, per_block, case.warnings)


def _flag(first_order: Result, sampled: Result) -> str | None:
    if text := disagreement(first_order, sampled):
        return f"{text} The failure probability does not rest on FORM."
    return None if first_order.converged else " ".join(first_order.warnings)


class _CriticalHead(eqx.Module):
    piping: Piping

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return self.piping.critical_head(x)


@dataclass(frozen=True)
class _Period:
    """The case under the maximum water level of one period."""

    case: Case
    model: Model
    name: str
    seed: int
    target_cov: float
    progress: Callable[[str], None]

    def assess(self, loaded: Model | None = None, loads: tuple[str, ...] = ()) -> Outcome:
        """With `loaded`, also fit the critical head, and send rays through it and `loads`."""
        mechanisms = self.case.mechanisms
        if any(map(is_costly, mechanisms.values())):
            return self._by_parts()
        if len(mechanisms) == 1:
            ((name, mechanism),) = mechanisms.items()
            outcome = self._along(name, mechanism, *self._at_point(name, mechanism), loaded, loads)
            return replace(outcome, mechanisms={name: outcome})
        parts, known = {}, []
        for name, part in mechanisms.items():
            outcome, centres = self._at_point(name, part)
            parts[name] = self._along(name, part, outcome, centres)
            known += centres
        name, system = "all mechanisms", series(mechanisms)
        outcome, centres = self._at_point(name, system)
        # A mechanism that is negligible at one point need not be so along the whole section.
        return replace(self._along(name, system, outcome, centres + known), mechanisms=parts)

    def _by_parts(self) -> Outcome:
        """Each mechanism by its own sampler. Rays and FORM on their reduced forms stand beside."""
        parts = {}
        for index, (name, mechanism) in enumerate(self.case.mechanisms.items()):
            self.progress(f"{name} per {self.name}: sampling")
            parts[name] = sample_part(mechanism, self.model, self.target_cov, self.seed + index)
        self.progress(f"all mechanisms per {self.name}: sampling, FORM and rays")
        best = any_part(list(parts.values()), self.model, self.seed)
        system = series({name: part.limit_state for name, part in parts.items()})
        first_order, rays = form(system, self.model), self._rays(system, _COSTLY_RAYS_BESIDE, 0.1)
        outcome = Outcome(self.name, best, first_order, rays, _flag(first_order, best))
        centres = [centre for part in parts.values() for centre in part.centres]
        outcome = self._along("all mechanisms", system, outcome, centres)
        if len(parts) == 1:
            return replace(outcome, mechanisms=dict.fromkeys(parts, outcome))
        alone = {}
        for name, part in parts.items():
            effect = None
            if self.case.length is not None:
                section = self._section(name, part.limit_state)
                effect = along(section, part.result, part.centres, self.target_cov, self.seed)[0]
            alone[name] = Estimate(part.result, effect)
        return replace(outcome, mechanisms=alone)

    def _rays(self, limit_state: Callable, most: int, least_cov: float) -> Result:
        cov = max(self.target_cov, least_cov)
        return directional(
            limit_state, self.model, steer=True, target_cov=cov, max_samples=most, seed=self.seed
        )

    def _section(self, name: str, limit_state: Callable) -> Section:
        self.progress(f"{name} per {self.name}: the soil along the section")
        assert self.case.length is not None
        return Section(
            limit_state,
            self.model,
            length=self.case.length,
            correlation_lengths=self.case.correlation_lengths,
            residual_correlations=self.case.residual_correlations,
            others=[_CriticalHead(limit_state)] if isinstance(limit_state, Piping) else [],
        )

    def _at_point(self, name: str, limit_state: Callable) -> tuple[Outcome, list[Any]]:
        """The figures of one cross-section, and its failure modes."""
        self.progress(f"{name} per {self.name}: FORM")
        first_order = form(limit_state, self.model)
        self.progress(f"{name} per {self.name}: sampling")
        best, centres = cross_section(limit_state, self.model, (), self.target_cov, self.seed)
        rays = best
        if best.method != "directional":
            self.progress(f"{name} per {self.name}: directional sampling")
            rays = self._rays(limit_state, _RAYS_BESIDE, 0.02)
        return Outcome(self.name, best, first_order, rays, _flag(first_order, best)), centres

    def _outcrossing(self, outcome: Outcome) -> Outcrossing | None:
        """From the sampled beta and the weights in `influence`, so that only the length differs."""
        case, beta = self.case, float(outcome.cross_section.beta)
        influence = outcome.influence
        alpha = np.array([influence.get(name, 0.0) for name in self.model.names])
        if case.length is None or not 0 < beta < 37 or not np.linalg.norm(alpha) > 0:
            return None
        weights = dict(zip(self.model.names, alpha / np.linalg.norm(alpha), strict=True))
        rho, scale = limit_state_correlation(
            weights, case.correlation_lengths, case.residual_correlations
        )
        return outcrossing(
            beta, length=case.length, correlation_length=scale, residual_correlation=rho
        )

    def _along(
        self,
        name: str,
        limit_state: Callable,
        outcome: Outcome,
        centres: list[Any],
        loaded: Model | None = None,
        loads: tuple[str, ...] = (),
    ) -> Outcome:
        """`outcome` with the figures of the whole section, if the case has a length."""
        case = self.case
        if case.length is None:
            return outcome

        section = self._section(name, limit_state)
        effect, pairs = along(section, outcome.cross_section, centres, self.target_cov, self.seed)
        outcome = replace(outcome, length_effect=effect, outcrossing=self._outcrossing(outcome))
        subsection = effect.markov.subsection_length
        if loaded is None or not isinstance(limit_state, Piping) or math.isnan(subsection):
            return outcome

        self.progress(f"{name} per {self.name}: lognormal critical heads")
        heads = fitted_heads(
            limit_state,
            loaded,
            pairs.first[1],
            pairs.second(subsection)[1],
            loads=[load for load in loads if load in loaded.names],
            subsections=case.length / subsection,
            seed=self.seed,
        )
        return replace(outcome, heads=heads)

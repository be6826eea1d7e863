"""The other methods that stand beside an assessment. Its probability rests on none of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..dike import Case, Ring
from ..failure import Breakdown, Part, whole_ring
from ..loads import LOAD
from ..probability import Model
from ..reliability import LimitState, Result, directional, disagreement, form
from ..spatial import (
    LengthEffect,
    Outcrossing,
    Pairs,
    fitted_heads,
    limit_state_correlation,
    outcrossing,
    with_markov,
)
from ._assessment import Outcome, PartOutcome
from ._ring_assessment import MOST_VARIABLES, RingAssessment

# The most rays and their c.o.v.: on a section, on one with a costly mechanism, and on a ring.
_RAYS, _COSTLY_RAYS, _RING_RAYS = (2**17, 0.02), (512, 0.1), (2**15, 0.02)
# FORM on a ring is flagged beyond this factor.
_FORM_FACTOR = 1.25


def _rays(
    limit_state: LimitState, model: Model, limits: tuple[int, float], cov: float, seed: int
) -> Result:
    most, cov = limits[0], max(cov, limits[1])
    return directional(limit_state, model, steer=True, target_cov=cov, max_samples=most, seed=seed)


def beside_ring(
    ring: Ring, answer: RingAssessment, target_cov: float, progress: Callable[[str], None]
) -> RingAssessment:
    """The answer with FORM and rays on the whole ring, if that is small."""
    shared, floods = {LOAD, *ring.shared}, {case.flood for case in ring.sections}
    count = sum(len(set(case.model.names) - shared) for case in ring.sections)
    count += len(ring.shared) + len(floods)
    costly = any(m._costly for case in ring.sections for m in case.mechanisms.values())
    if count > MOST_VARIABLES or costly or ring._is_weighed or answer.spacing_error is not None:
        return answer
    progress("FORM and directional sampling")
    problem, pf = whole_ring(ring), answer.pf
    first_order, rays = form(*problem), _rays(*problem, _RING_RAYS, target_cov, answer.seed)
    flag = None if first_order.converged else " ".join(first_order.warnings)
    if not (flag or pf / _FORM_FACTOR <= float(first_order.pf) <= _FORM_FACTOR * pf):
        flag = f"FORM gives {float(first_order.pf):.3g}, and sampling {pf:.3g}."
    answer = replace(answer, form=first_order, form_flag=flag, directional=rays)
    # Rays may well miss a narrow failure mode, so only more failure counts.
    if rays.converged and float(rays.pf) > pf * (
        1.05 + 5 * math.hypot(answer.cov, float(rays.cov))
    ):
        fault = f"Directional sampling gives {float(rays.pf):.3g}, not {pf:.3g}."
        return replace(answer, converged=False, warnings=(*answer.warnings, fault))
    return answer


@dataclass(frozen=True)
class Beside:
    """FORM, rays and the formulas for length, on a section under the water level of one period."""

    case: Case
    period: str
    seed: int
    target_cov: float
    progress: Callable[[str], None]

    def outcome(self, found: Breakdown, loaded: Model | None, loads: Sequence[str]) -> Outcome:
        """With `loaded`, also fit the critical head, and send rays through it and `loads`."""
        (whole, *parts), mechanisms = found._parts, self.case.mechanisms
        costly = any(mechanism._costly for mechanism in mechanisms.values())
        outcome, pairs = self._compared(whole, _COSTLY_RAYS if costly else _RAYS)
        if len(parts) > 1:
            alone = [
                PartOutcome(part.cross_section, self._length(part)[0])
                if costly
                else self._compared(part, _RAYS)[0]
                for part in parts
            ]
            return replace(outcome, mechanisms=dict(zip(mechanisms, alone, strict=True)))
        [(name, mechanism)], effect = mechanisms.items(), outcome.length_effect
        if (
            loaded
            and effect
            and pairs
            and mechanism._sides()
            and effect.markov.subsection_length > 0
        ):
            self.progress("lognormal critical heads")
            subsection = effect.markov.subsection_length
            heads = fitted_heads(
                mechanism._sides()[1],
                loaded,
                pairs.first[1],
                pairs.second(subsection)[1],
                loads=[load for load in loads if load in loaded.names],
                subsections=pairs.section.length / subsection,
                seed=self.seed,
            )
            outcome = replace(outcome, heads=heads)
        return replace(outcome, mechanisms={name: outcome})

    def _compared(self, part: Part, limits: tuple[int, float]) -> tuple[Outcome, Pairs | None]:
        self.progress("FORM and other methods")
        best = rays = part.cross_section
        first_order = form(part.limit_state, self.case.model)
        if best.method != "directional":
            rays = _rays(part.limit_state, self.case.model, limits, self.target_cov, self.seed)
        flag = None if first_order.converged else " ".join(first_order.warnings)
        if text := disagreement(first_order, best):
            flag = f"{text} The failure probability does not rest on FORM."
        effect, pairs = self._length(part)
        outcome = Outcome(best, effect, self.period, first_order, rays, flag)
        return replace(outcome, outcrossing=self._outcrossing(outcome)), pairs

    def _length(self, part: Part) -> tuple[LengthEffect | None, Pairs | None]:
        if part.failures is None or part.direct is None:
            return None, None
        cov = self.target_cov / math.sqrt(2)
        return with_markov(part.failures, part.cross_section, part.direct, cov)

    def _outcrossing(self, outcome: Outcome) -> Outcrossing | None:
        """From the sampled beta and the weights in `influence`, so that only the length differs."""
        case, beta, influence = self.case, float(outcome.cross_section.beta), outcome.influence
        alpha = np.array([influence.get(name, 0.0) for name in case.model.names])
        if case.length is None or not 0 < beta < 37 or not np.linalg.norm(alpha) > 0:
            return None
        weights = dict(zip(case.model.names, alpha / np.linalg.norm(alpha), strict=True))
        lengths = {n: d for n, d in case.correlation_lengths.items() if weights.get(n)}
        residuals = {n: r for n, r in case.residual_correlations.items() if n in lengths}
        rho, scale = limit_state_correlation(weights, lengths, residuals)
        return outcrossing(
            beta, length=case.length, correlation_length=scale, residual_correlation=rho
        )

"""The estimator of one section: each mechanism by its own sampler, and then their union."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import numpy as np

from ..dike import Case
from ..mechanisms import beside_exact, sample_surrogate
from ..probability import Model
from ..reliability import Flag, LimitState, Result, Summary, make_result, series
from ..reliability.sampling import (
    Budget,
    Effort,
    Estimate,
    Evaluator,
    Mixture,
    Tally,
    Turn,
    generator,
    merged,
    run,
)
from ..spatial import Failures, Section, simulate_along, without_effect
from ._breakdown import Breakdown, Part

_OVERLAP_CHUNK, _OVERLAP_SAMPLES, _OVERLAP_FAILURES = 8192, 2**18, 50
_IMPRECISE = int(Flag.NO_FAILURE | Flag.FEW_FAILURES | Flag.BUDGET | Flag.RAY_LIMIT)
_NEGLIGIBLE = 1e-3


def prepare_section(case: Case) -> None:
    """Starts to compile what its costly mechanisms need, so that it is done side by side."""
    for mechanism in case.mechanisms.values():
        if (draft := mechanism._draft(case.model)) and draft.exact:
            beside_exact(draft, case.model).prepare()


def sample_section(
    case: Case, covs: Sequence[float], seed: int, progress: Callable[[str], None]
) -> Breakdown:
    """With a c.o.v. for each mechanism."""
    # With a length, the errors of the cross-section and of the length effect add up.
    covs = [cov if case.length is None else cov / math.sqrt(2) for cov in covs]
    prepare_section(case)
    parts, efforts = {}, []
    for index, (name, mechanism) in enumerate(case.mechanisms.items()):
        progress(f"sampling {name}")
        surrogate = mechanism.surrogate(case.model)
        efforts.append(Effort.FORMULA if surrogate.exact is None else Effort.STAND_IN)
        found = sample_surrogate(surrogate, case.model, covs[index], seed + index)
        part = Part(*found, surrogate.limit_state)
        parts[name] = _along(case, part, mechanism._sides()[:1], covs[index], seed)
    whole, *others = each = list(parts.values())
    if others:
        progress("sampling all mechanisms")
        system = series({name: part.limit_state for name, part in parts.items()})
        # A mechanism that is negligible at one point need not be so along the whole section.
        centres = [centre for part in each for centre in _centres(part)]
        point = _any_part(each, efforts, case.model, min(covs), seed)
        whole = _along(case, Part(point, centres, system), (), min(covs), seed)
    # A surrogate need not read all that its mechanism does.
    if whole.direct and Effort.STAND_IN not in efforts:
        unread = [set(part.failures.section.unread()) for part in each if part.failures]
        notes = without_effect(sorted(set.intersection(*unread)))
        whole = whole._replace(direct=replace(whole.direct, warnings=whole.direct.warnings + notes))
    return Breakdown.of_section(
        case,
        float(whole.headline.pf),
        float(whole.headline.cov),
        {name: (float(p.headline.pf), float(p.headline.cov)) for name, p in parts.items()},
        samples=int(whole.cross_section.samples),
        spacing_error=whole.direct.spacing_error if whole.direct else None,
        converged=bool(whole.headline.converged),
        warnings=tuple(dict.fromkeys(whole.cross_section.warnings + whole.headline.warnings)),
        _parts=(whole, *each),
    )


def _centres(part: Part) -> list[np.ndarray]:
    """With those of the failure modes that only the search along the section finds."""
    if part.failures is None or not (part.direct and part.direct.samples):
        return part.centres
    return [mode.centre for mode in part.failures.modes[0]]


def _along(case: Case, part: Part, others: Sequence[LimitState], cov: float, seed: int) -> Part:
    if case.length is None:
        return part
    section = Section(
        part.limit_state,
        case.model,
        length=case.length,
        correlation_lengths=case.correlation_lengths,
        residual_correlations=case.residual_correlations,
        others=others,
    )
    failures = Failures(section, part.centres, generator(seed))
    return part._replace(
        direct=simulate_along(failures, part.cross_section, cov), failures=failures
    )


def _any_part(
    parts: Sequence[Part], efforts: Sequence[Effort], model: Model, target_cov: float, seed: int
) -> Result:
    """The probability that any of the parts fails, without assuming that they are independent.

        pf = sum of P_i E[1 / N | part i fails]

    with N the number of parts that fail. The expectation lies between 1 / len(parts) and 1, so a
    few samples settle it, and each P_i keeps the accuracy of its own method.
    """
    results = [jax.device_get(part.cross_section) for part in parts]
    rng = generator(seed)
    each = np.array([result.pf for result in results])
    # A lesser part needs less, and all of them together add half the target to the c.o.v.
    covs = target_cov / 2 * np.sqrt(each.sum() / np.maximum(each, 1e-300))
    margins = [Evaluator.of(p.limit_state, model, e) for p, e in zip(parts, efforts, strict=True)]
    own, errors = np.transpose(
        [_own_share(part.centres, margins, i, covs[i], rng) for i, part in enumerate(parts)]
    )
    pf = float(np.clip(each @ own, each.max(), 1))
    covs = np.hypot([result.cov if result.pf else 0.0 for result in results], errors / own)
    cov = float(np.linalg.norm(each * own * covs)) / pf if pf else math.inf

    flags = 0
    for result in results:
        # A mechanism that is bound to be negligible need not be known precisely.
        negligible = result.upper_bound < _NEGLIGIBLE * pf
        flags |= int(result._flags) & ~(_IMPRECISE if negligible else 0)
    direction = -sum(r.pf * r.u * np.sign(r.beta) for r in results)
    summary = Summary.combined(
        pf,
        cov,
        sum(int(result.samples) for result in results),
        nan_share=max(result.nan_share for result in results),
        upper_bound=min(np.array([result.upper_bound for result in results]) @ own, 1.0),
        direction=direction / (np.linalg.norm(direction) or 1.0),
        flags=flags,
        rough_pf=max(result._rough_pf for result in results),
    )
    step = "Sampled each mechanism by its own method, and counted once what fails in several ways."
    return replace(make_result("importance_sampling", model, summary), steps=(step,))


def _own_share(
    centres: Sequence[np.ndarray],
    margins: Sequence[Evaluator],
    index: int,
    target_cov: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """E[1 / N | that part fails] and its standard error. Without failures, 1 is the safe side."""
    proposal = Mixture.on(np.array(centres or [np.zeros(margins[0].dimension)]))

    def advance(tally: Tally | None, turn: Turn) -> tuple[Tally | None, Estimate]:
        u, log_weights = proposal.draw(rng, _OVERLAP_CHUNK)
        fails, others = margins[index](u.T) < 0, [m for i, m in enumerate(margins) if i != index]
        if tally is None and fails.sum() < _OVERLAP_FAILURES:
            return None, Estimate(len(u), 1.0, 0.0, halt=True)
        number = np.ones(len(u))
        number[fails] += sum(other(u[fails].T) < 0 for other in others)
        total = merged(tally, Tally.weighted(1 / number, fails * np.exp(log_weights)))
        share, error = total.ratio
        return total, Estimate(total.count, share or 1.0, error / share if share else 0.0)

    found = run(advance, Budget(_OVERLAP_SAMPLES, max(target_cov, 1e-6), patience=0)).estimate
    return float(found.pf), float(found.pf * found.cov)

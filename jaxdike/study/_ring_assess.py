"""How likely is a dike ring to fail?"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._errors import listed
from ..dike import Case, Ring, with_quick_quantiles
from ..failure import Member, RingSampler, Tally
from ..mechanisms import _CANDIDATES, Reduced, Stability, _candidates
from ..reliability import Result, directional, form
from ._ring_assessment import MOST_VARIABLES, RingAssessment, RingPart, ranked
from ._ring_checks import missed_circles, whole_ring

_COST_OF_STABILITY = 60.0
_SEARCHED_SECTIONS = 5
_RAYS = 2**15
# Shares of the ring's probability that may go unseen: to few circles or points, and to NaN.
_MOST_MISSED, _MOST_UNDEFINED = 0.05, 0.01
_ROUGH = 0.2


def assess_ring(
    ring: Ring, seed: int, target_cov: float, progress: Callable[[str], None], compare: bool = True
) -> RingAssessment:
    """`assess` for a ring. With `compare`, FORM and rays stand beside it if the ring is small."""
    members, unfinished = [], []
    for section in ring.sections:
        progress(f"preparing {section.name}")
        member, finished = _member(section)
        members.append(member)
        unfinished += [] if finished else [section.name]
    shared = ("water_level", *ring.shared)
    progress("finding the failure modes")
    sampler = RingSampler(members, shared, seed)
    tally = sampler.run(target_cov, progress)

    sections, mechanisms = _parts(ring, tally)
    each = tally.sections.value
    with np.errstate(divide="ignore"):
        independent = max(float(-np.expm1(np.log1p(-each).sum())), float(each.max()))
    # Sampling error can carry the estimate past a bound that the ring lies close to.
    pf = float(np.clip(tally.ring.value, each.max(), max(each.sum(), each.max())))
    pf = min(pf, independent) if pf < independent * (1 + 3 * float(tally.ring.cov)) else pf
    missed = _missed_by_circles(sampler, tally, progress) / pf if pf else 0.0
    has_length = any(own.points > 1 for own in sampler.samplers)
    loss = max(1 - float(tally.coarse.value / tally.ring.value), 0.0) if tally.ring.value else 0.0

    faults = list(_faults(ring, sampler, tally, target_cov, missed, loss))
    if unfinished:
        faults.append(f"The search for slip circles did not finish in {listed(unfinished)}.")
    notes = list(_notes(ring, sections))
    cov = math.hypot(float(tally.ring.cov), missed)

    first_order = rays = form_flag = None
    count = sum(name not in shared for m in members for name in m.model.names) + len(shared)
    if (
        compare
        and count <= MOST_VARIABLES
        and not has_length
        and not any(m.design_points for m in members)
    ):
        progress("FORM and directional sampling")
        problem = whole_ring(members, [section.name for section in sections], shared)
        first_order = form(*problem)
        rough = max(target_cov, 0.02)
        rays = directional(*problem, steer=True, target_cov=rough, max_samples=_RAYS, seed=seed)
        form_flag = _form_flag(first_order, pf)
        if rays.converged and _differs(rays, pf, cov):
            faults.append(f"Directional sampling gives {float(rays.pf):.3g}, not {pf:.3g}.")
    return RingAssessment(
        name=ring.name,
        seed=seed,
        pf=pf,
        cov=cov,
        samples=tally.ring.count,
        dependent=float(each.max()),
        independent=independent,
        sections=sections,
        mechanisms=tuple(ranked(mechanisms)),
        shared=ring.shared,
        spacing_error=loss if has_length else None,
        form=first_order,
        form_flag=form_flag,
        directional=rays,
        converged=not faults,
        warnings=(*ring.warnings, *faults, *notes),
    )


def _member(case: Case) -> tuple[Member, bool]:
    """The section with stability on its competing circles, and whether all of those were found."""
    model = with_quick_quantiles(case.model)
    limit_states, points, finished = dict(case.mechanisms), {}, True
    for name, mechanism in case.mechanisms.items():
        if isinstance(mechanism, Stability):
            candidates = _candidates(mechanism, model, _CANDIDATES)
            limit_states[name], finished = (
                Reduced(mechanism, candidates.choices),
                bool(candidates.converged),
            )
            beta, u = np.asarray(candidates.beta), np.asarray(candidates.u)
            points[name] = np.where(beta[:, None] > 0, u, 0)[np.isfinite(u).all(axis=1)]
    along = case.length, case.correlation_lengths, case.residual_correlations
    return Member(
        model, limit_states, *along, points, _COST_OF_STABILITY if points else 1
    ), finished


def _parts(ring: Ring, tally: Tally) -> tuple[tuple[RingPart, ...], tuple[RingPart, ...]]:
    own, gains = tally.sections, tally.section_gains
    rows = np.column_stack([own.value, own.cov, gains.value, gains.cov]).tolist()
    sections = []
    for index, (case, (pf, cov, gain, error)) in enumerate(zip(ring.sections, rows, strict=True)):
        pairs = zip(tally.parts[index].value.tolist(), tally.parts[index].cov.tolist(), strict=True)
        alone = {n: p for n, p in zip(tally.names, pairs, strict=True) if n in case.mechanisms}
        sections.append(RingPart(case.name, pf, cov, gain, error, case.length, alone))
    own, gains = tally.mechanisms, tally.mechanism_gains
    rows = np.column_stack([own.value, own.cov, gains.value, gains.cov]).tolist()
    mechanisms = (RingPart(name, *row) for name, row in zip(tally.names, rows, strict=True))
    return tuple(sections), tuple(mechanisms)


def _missed_by_circles(
    sampler: RingSampler, tally: Tally, progress: Callable[[str], None]
) -> float:
    """The probability that other circles would add, judged by the sections that slide most."""
    sliding = sorted(
        (float(tally.parts[index].value[tally.names.index(name)]), index, name)
        for index, member in enumerate(sampler.members)
        for name in member.design_points
    )[-_SEARCHED_SECTIONS:]
    sliding = [part for part in sliding if part[0] > 1e-3 * tally.ring.value]
    if not sliding:
        return 0.0
    progress("searching for other slip circles")
    shares = [missed_circles(sampler.members[i], name, sampler.rng) for _, i, name in sliding]
    share = min(float(np.average(shares, weights=[part[0] for part in sliding])), 0.99)
    return share / (1 - share) * float(tally.mechanisms.value[tally.names.index(sliding[0][2])])


def _faults(
    ring: Ring, sampler: RingSampler, tally: Tally, target_cov: float, missed: float, loss: float
) -> Iterator[str]:
    pf, cov = float(tally.ring.value), float(tally.ring.cov)
    if not pf:
        yield "No failure was found. Check the levels and their units."
    elif not cov <= target_cov:
        yield (
            f"The c.o.v. is {cov:.3g} after {tally.ring.count:,} floods, short of "
            f"{target_cov:.3g}. Accept a larger c.o.v."
        )
    if sampler.stalled:
        names = list(dict.fromkeys(ring.sections[index].name for index, _ in sampler.stalled))
        mechanisms = " or ".join(dict.fromkeys(name for _, name in sampler.stalled))
        yield (
            f"The search found no failure mode by {mechanisms} in {listed(names)}, and cannot rule "
            "one out. Check the variables there, or turn the mechanism off."
        )
    if tally.undefined.value > _MOST_UNDEFINED * pf:
        yield (
            f"A limit state is NaN with a probability of {tally.undefined.value:.2g}, which counts "
            "as safe. Truncate the variables that can take impossible values."
        )
    if missed > _MOST_MISSED:
        yield (
            f"Slip circles other than the five that each section is sampled on would add about "
            f"{missed:.0%}. Assess the sections that slide most on their own."
        )
    if loss > _MOST_MISSED:
        yield f"Up to {loss:.0%} of the probability lies between the points along the sections."


def _notes(ring: Ring, sections: Sequence[RingPart]) -> Iterator[str]:
    if rough := [section.name for section in sections if section.pf and section.cov > _ROUGH]:
        yield f"The own probability of {listed(rough)} has a c.o.v. above {_ROUGH:.0%}."
    if any(case.life is not None and case.life.processes for case in ring.sections):
        yield (
            "This is the ring without any damage, not even that of the years before now. "
            "`jaxdike lifetime` applies the processes."
        )


def _form_flag(first_order: Result, pf: float) -> str | None:
    if not first_order.converged:
        return " ".join(first_order.warnings)
    if not pf / 1.25 <= float(first_order.pf) <= 1.25 * pf:
        return f"FORM gives {float(first_order.pf):.3g}, and sampling {pf:.3g}."
    return None


def _differs(rays: Result, pf: float, cov: float) -> bool:
    """Whether the rays found more than the sampling. They may well miss a narrow failure mode."""
    return float(rays.pf) > pf * (1.05 + 5 * math.hypot(cov, float(rays.cov)))

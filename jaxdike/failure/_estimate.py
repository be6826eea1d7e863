"""The probability that a ring fails in a year, by whichever of the two estimators suits it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import listed
from ..compiled import on_cores
from ..dike import Ring
from ..mechanisms import missed_share
from ..reliability import Flag
from ..reliability.sampling import Budget, Tally
from ._breakdown import Breakdown, RingPart, ScenarioPart, ranked
from ._floods import RingSampler, RingTally
from ._margins import Member, prepare_members
from ._section import sample_section

# The surrogates are checked in the sections that fail most by them, if they matter to the ring.
_CHECKED_SECTIONS, _MATTERS = 5, 1e-3
# The share of the ring's probability that may go unseen, to a surrogate or between points.
_MOST_MISSED = 0.05
_ROUGH = 0.2
_PREPARED_AT_ONCE = 8


def estimate(
    ring: Ring,
    budget: Budget,
    key: int,
    progress: Callable[[str], None] = lambda step: None,
    *,
    gains: bool = False,
    covs: Sequence[float] | None = None,
) -> Breakdown:
    """Samples floods, or in a ring of one each mechanism by its own method, which is more precise.

    Args:
        gains: Sample floods in any case, since only they give the mechanisms' gains.
        covs: For that other way, a target for each mechanism in place of the budget's.
    """
    first, *others = ring.sections
    if others or gains or ring._is_weighed:
        return _sample_floods(ring, budget, key, progress)
    each = covs or [float(budget.target_cov)] * len(first.mechanisms)
    return sample_section(first, each, key, progress)


def _sample_floods(
    ring: Ring, budget: Budget, seed: int, progress: Callable[[str], None]
) -> Breakdown:
    prepare_members(cases := ring._cases)
    members: list[Member] = []
    for start in range(0, len(cases), _PREPARED_AT_ONCE):
        progress(f"preparing {cases[start].name}")
        members += on_cores(Member.of, cases[start : start + _PREPARED_AT_ONCE], ring._is_own)
    progress("finding the failure modes")
    sampler = RingSampler(ring, members, seed, float(budget.target_cov), progress)
    tally, flags = sampler.run(budget, progress)
    each, cov = np.clip(tally.sections.mean, 0, 1), float(tally.ring.cov)
    with np.errstate(divide="ignore"):
        independent = max(float(-np.expm1(np.log1p(-each).sum())), float(each.max()))
    # Sampling error can carry the estimate past a bound that the ring lies close to.
    pf = float(np.clip(tally.ring.mean, each.max(), min(each.sum(), 1)))
    if pf < independent * (1 + 3 * cov) and not ring._is_weighed:
        pf = min(pf, independent)
    weighing = sampler.weighing
    shares = weighing.layout.weights * tally.units.mean / (tally.sections.mean.sum() or 1.0)
    cov = math.hypot(cov, error := weighing.error(shares))
    missed = {name: added / pf for name, added in _missed(sampler, tally)}
    loss = max(1 - float(tally.coarse.mean / tally.ring.mean), 0.0) if tally.ring.mean > 0 else 0.0
    faults = [*_sampling_faults(tally, flags, loss), *search_faults(ring, sampler, missed)]
    faults += weighing.faults()
    if error > max(2 * float(budget.target_cov), _MOST_MISSED):
        faults.append(f"The likelihood of the observations has a c.o.v. of {error:.0%}.")
    sections, mechanisms = _parts(ring, sampler, tally)
    rough = [section.name for section in sections if section.pf and section.cov > _ROUGH]
    notes = [f"The own probability of {listed(rough)} has a c.o.v. above {_ROUGH:.0%}."] * bool(
        rough
    )
    for case, member in zip(cases, members, strict=True):
        notes += [f"{case.name}: {text}" for text in member.along.warnings]
    return Breakdown(
        pf=pf,
        cov=math.hypot(cov, sum(missed.values())),
        samples=tally.ring.count,
        dependent=float(each.max()),
        independent=independent,
        sections=sections,
        mechanisms=tuple(replace(m, cov=math.hypot(m.cov, error)) for m in ranked(mechanisms)),
        spacing_error=loss if any(own.points > 1 for own in sampler.samplers) else None,
        converged=not faults,
        warnings=(*faults, *weighing.warnings(), *dict.fromkeys(notes)),
        scenarios=_alike(sampler, tally, sections),
        evidence=weighing.probability,
        _notes=tuple(dict.fromkeys(s.note for m in members for s in m.surrogates.values())),
    )


def _parts(
    ring: Ring, sampler: RingSampler, tally: RingTally
) -> tuple[tuple[RingPart, ...], tuple[RingPart, ...]]:
    names, weighing = sampler.names, sampler.weighing
    errors = np.hypot(weighing.covs, weighing.weights.cov)
    added = np.sqrt(weighing.layout.by_section(errors**2))

    def rows(*tallies: Tally) -> list[Any]:
        return np.transpose([c for t in tallies for c in (np.clip(t.mean, 0, 1), t.cov)]).tolist()

    weights = weighing.weights
    scales = np.where(np.isfinite(weighing.scales), weights.scale / weights.ring[0], 0)
    units = zip(weights.scenarios.tolist(), *_given(tally.units, scales, errors), strict=True)
    parts = dict(zip(names, map(rows, tally.parts), strict=True))
    sections = []
    for index, (pf, cov, gain, error) in enumerate(rows(tally.sections, tally.section_gains)):
        case = ring.sections[index]
        alone = {
            name: (parts[name][index][0], math.hypot(parts[name][index][1], added[index]))
            for name in case._all_mechanisms
        }
        each = tuple(
            ScenarioPart(s.name, weight, s.weight, *own)
            for s, (weight, *own) in zip(case._variants, units, strict=False)
            if case.scenarios
        )
        cov = math.hypot(cov, added[index])
        more = (case.length, alone, case.chainage, each, case.reach, case.coordinates)
        sections.append(RingPart(case.name, pf, cov, gain, error, *more))
    pairs = zip(names, rows(tally.mechanisms, tally.mechanism_gains), strict=True)
    return tuple(sections), tuple(RingPart(name, *row) for name, row in pairs)


def _given(tally: Tally, scales: np.ndarray, errors: Any) -> tuple[list[float], list[float]]:
    """The probabilities and c.o.v.s given scenarios, whose likelihoods are `scales`."""
    pf = np.clip(tally.mean / np.where(scales > 0, scales, np.nan), 0, 1)
    return pf.tolist(), np.hypot(tally.cov, errors).tolist()


def _alike(
    sampler: RingSampler, tally: RingTally, sections: Sequence[RingPart]
) -> tuple[ScenarioPart, ...]:
    if len(sections) == 1:
        return sections[0].scenarios
    weights = sampler.weighing.weights
    scales = weights.ring[1:] / weights.ring[0] if weights.ring[1:].size else np.ones(1)
    found = []
    pairs = zip(sampler.weighing.alike, *_given(tally.alike, scales, weights.cov), strict=True)
    for name, pf, cov in pairs:
        each = [own for section in sections for own in section.scenarios if own.name == name]
        weight, prior, ruled_out = np.mean([(s.weight, s.prior_weight, s.pf) for s in each], axis=0)
        found.append(
            ScenarioPart(name, float(weight), float(prior), pf + 0 * float(ruled_out), cov)
        )
    return tuple(found)


def _missed(sampler: RingSampler, tally: RingTally) -> Iterator[tuple[str, float]]:
    """The probability that each costly mechanism would add to that of its surrogates."""
    layout = sampler.weighing.layout
    units = np.split(np.arange(len(sampler.members)), layout.starts[1:])
    failing = layout.weights * tally.units.mean
    for name, own, whole in zip(sampler.names, tally.parts, tally.mechanisms.mean, strict=True):
        matter = {
            section: max(costly, key=failing.__getitem__)
            for section in np.flatnonzero(own.mean > _MATTERS * tally.ring.mean).tolist()
            if (costly := [i for i in units[section] if name in sampler.members[i].surrogates])
        }
        if worst := sorted(matter, key=own.mean.__getitem__)[-_CHECKED_SECTIONS:]:
            shares = [_missed_in(sampler, matter[section], name) for section in worst]
            share = min(float(np.average(shares, weights=own.mean[worst])), 0.99)
            yield name, share / (1 - share) * float(whole)


def _missed_in(sampler: RingSampler, index: int, name: str) -> float:
    member = sampler.members[index]
    cheap = partial(sampler.margins.of_one, index, list(member.limit_states).index(name))
    return missed_share(member.surrogates[name], member.model, cheap, sampler.rng)


def _sampling_faults(tally: RingTally, flags: Flag, loss: float) -> Iterator[str]:
    if flags & Flag.NO_FAILURE:
        yield "No failure was found. Check the levels and their units."
    if flags & (Flag.BUDGET | Flag.FEW_FAILURES):
        yield (
            f"The c.o.v. is {tally.ring.cov:.3g} after {tally.ring.count:,} floods, and the target "
            "is not reliably met. Accept a larger c.o.v."
        )
    if flags & Flag.NAN_MATTERS:
        yield (
            f"A limit state is NaN with a probability of {tally.undefined.mean:.2g}, which counts "
            "as safe. Truncate the variables that can take impossible values."
        )
    if loss > _MOST_MISSED:
        yield f"Up to {loss:.0%} of the probability lies between the points along the sections."


def search_faults(ring: Ring, sampler: RingSampler, missed: Mapping[str, float]) -> Iterator[str]:
    for name in sampler.names:
        if stalled := {ring._cases[i].name: i for i, other in sampler.stalled if other == name}:
            yield (
                f"The search cannot rule out a failure mode of {name} that it has not found, in "
                f"{listed(list(stalled))}. Check the variables there, or turn the mechanism off."
            )
        pairs = ((ring._cases[i], member.surrogates.get(name)) for i, member in sampler.searched())
        if unfinished := [*{case.name: 0 for case, own in pairs if own and not own.converged}]:
            yield f"The search for failure modes of {name} did not finish in {listed(unfinished)}."
        if missed.get(name, 0) > _MOST_MISSED:
            yield (
                f"Other failure modes of {name} than those sampled would add about "
                f"{missed[name]:.0%}. Assess the sections where it matters most on their own."
            )

"""The probability that a ring fails in a year, by whichever of the two estimators suits it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import listed
from ..compiled import on_cores
from ..dike import Ring
from ..loads import LOAD
from ..mechanisms import missed_share
from ..reliability import Flag
from ..reliability.sampling import Budget, Tally
from ._breakdown import Breakdown, RingPart, ranked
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
        covs: In a ring of one, a target for each mechanism in place of the budget's.
    """
    first, *others = ring.sections
    if others or gains:
        return _sample_floods(ring, budget, key, progress)
    each = covs or [float(budget.target_cov)] * len(first.mechanisms)
    return sample_section(first, each, key, progress)


def _sample_floods(
    ring: Ring, budget: Budget, seed: int, progress: Callable[[str], None]
) -> Breakdown:
    prepare_members(ring.sections)
    members: list[Member] = []
    for start in range(0, len(ring.sections), _PREPARED_AT_ONCE):
        progress(f"preparing {ring.sections[start].name}")
        members += on_cores(
            Member.of, ring.sections[start : start + _PREPARED_AT_ONCE], ring._is_own
        )
    progress("finding the failure modes")
    sampler = RingSampler(members, (LOAD, *ring.shared), seed)
    tally, flags = sampler.run(budget, progress)
    each, cov = np.clip(tally.sections.mean, 0, 1), float(tally.ring.cov)
    with np.errstate(divide="ignore"):
        independent = max(float(-np.expm1(np.log1p(-each).sum())), float(each.max()))
    # Sampling error can carry the estimate past a bound that the ring lies close to.
    pf = float(np.clip(tally.ring.mean, each.max(), min(each.sum(), 1)))
    pf = min(pf, independent) if pf < independent * (1 + 3 * cov) else pf
    missed = {name: added / pf for name, added in _missed(sampler, tally)}
    loss = max(1 - float(tally.coarse.mean / tally.ring.mean), 0.0) if tally.ring.mean > 0 else 0.0
    faults = [*_sampling_faults(tally, flags, loss), *_search_faults(ring, sampler, missed)]
    sections, mechanisms = _parts(ring, sampler.names, tally)
    rough = [section.name for section in sections if section.pf and section.cov > _ROUGH]
    notes = [f"The own probability of {listed(rough)} has a c.o.v. above {_ROUGH:.0%}."] * bool(
        rough
    )
    for case, member in zip(ring.sections, members, strict=True):
        notes += [f"{case.name}: {text}" for text in member.along.warnings]
    return Breakdown(
        pf=pf,
        cov=math.hypot(cov, sum(missed.values())),
        samples=tally.ring.count,
        dependent=float(each.max()),
        independent=independent,
        sections=sections,
        mechanisms=tuple(ranked(mechanisms)),
        spacing_error=loss if any(own.points > 1 for own in sampler.samplers) else None,
        converged=not faults,
        warnings=(*faults, *notes),
        _notes=tuple(dict.fromkeys(s.note for m in members for s in m.surrogates.values())),
    )


def _parts(
    ring: Ring, names: Sequence[str], tally: RingTally
) -> tuple[tuple[RingPart, ...], tuple[RingPart, ...]]:
    def rows(*tallies: Tally) -> list[Any]:
        return np.transpose([c for t in tallies for c in (np.clip(t.mean, 0, 1), t.cov)]).tolist()

    parts = dict(zip(names, map(rows, tally.parts), strict=True))
    sections = []
    for index, (pf, cov, gain, error) in enumerate(rows(tally.sections, tally.section_gains)):
        case = ring.sections[index]
        alone = {name: tuple(parts[name][index]) for name in names if name in case.mechanisms}
        sections.append(
            RingPart(case.name, pf, cov, gain, error, case.length, alone, case.chainage)
        )
    pairs = zip(names, rows(tally.mechanisms, tally.mechanism_gains), strict=True)
    return tuple(sections), tuple(RingPart(name, *row) for name, row in pairs)


def _missed(sampler: RingSampler, tally: RingTally) -> Iterator[tuple[str, float]]:
    """The probability that each costly mechanism would add to that of its surrogates."""
    for name, own, whole in zip(sampler.names, tally.parts, tally.mechanisms.mean, strict=True):
        matter = [
            index
            for index, member in enumerate(sampler.members)
            if name in member.surrogates and own.mean[index] > _MATTERS * tally.ring.mean
        ]
        if worst := sorted(matter, key=own.mean.__getitem__)[-_CHECKED_SECTIONS:]:
            shares = [_missed_in(sampler, index, name) for index in worst]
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


def _search_faults(ring: Ring, sampler: RingSampler, missed: Mapping[str, float]) -> Iterator[str]:
    for name in sampler.names:
        if stalled := [ring.sections[i].name for i, other in sampler.stalled if other == name]:
            yield (
                f"The search cannot rule out a failure mode of {name} that it has not found, in "
                f"{listed(stalled)}. Check the variables there, or turn the mechanism off."
            )
        pairs = zip(ring.sections, (m.surrogates.get(name) for m in sampler.members), strict=True)
        if unfinished := [case.name for case, own in pairs if own and not own.converged]:
            yield f"The search for failure modes of {name} did not finish in {listed(unfinished)}."
        if missed.get(name, 0) > _MOST_MISSED:
            yield (
                f"Other failure modes of {name} than those sampled would add about "
                f"{missed[name]:.0%}. Assess the sections where it matters most on their own."
            )

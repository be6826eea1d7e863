"""A ring's probability of failure in each year of its life."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, listed
from ..deterioration import (
    Lifetime,
    Seen,
    from_estimates,
    make_ageing,
    mixed,
    run_years,
    storm_variables,
)
from ..dike import Case, Life, Ring
from ..loads import LOAD
from ..mechanisms import sources
from ..probability import Normal
from ..reliability import declare, series
from ..reliability.sampling import Budget, Estimate, relative
from ._ageing import damaged_limit_states
from ._estimate import search_faults
from ._ring_years import YearSampler, YearTally
from ._units import Unit, units_of

# The fragility curves run from an ordinary year's water level to that of once in 1e8 years.
_SCORES, _LEVELS = np.array([0.0, 5.6]), 15
_MOST_BETWEEN_POINTS = 0.05
_ROUGH_COV = 0.05


class Years(NamedTuple):
    """A ring in each year, which is the last axis. Its `life` has the shares of the sections.

    Attributes:
        sections, section_covs: The probability of each section alone.
        parts, part_covs: That of each of its mechanisms, in the order of `names`.
        spacing_error: As in `Breakdown`, and 0 without a length effect.
        summed_cov: That of the sum over the years of the probability times its weight.
        notes: What the surrogates say of themselves.
    """

    life: Lifetime
    names: list[str]
    sections: np.ndarray
    section_covs: np.ndarray
    parts: np.ndarray
    part_covs: np.ndarray
    spacing_error: np.ndarray
    summed_cov: float
    notes: tuple[str, ...]


def over_years(
    ring: Ring,
    budget: Budget,
    key: int,
    progress: Callable[[str], None] = lambda step: None,
    *,
    explain: bool = False,
) -> Lifetime:
    """The shares are those of the sections, or in a ring of one those of its mechanisms.

    There, `explain` adds the fragility curves and the runs without each process. Those come from
    one cross-section, and the runs are scaled to the whole section.
    """
    others = ring.sections[1:]
    if not others and not _needs_floods(ring):
        return _cross_section(ring, budget, key, explain)
    found = ring_years(ring, budget, key, progress)
    if others:
        return found.life
    pf = found.life.annual_pf
    each = np.minimum(found.parts[0] / np.where(pf > 0, pf, 1), 1)
    result = replace(found.life, shares=dict(zip(found.names, each, strict=True)))
    if not explain:
        return result
    rough = budget._replace(target_cov=np.maximum(budget.target_cov, _ROUGH_COV))
    point = _cross_section(ring, rough, key, explain)

    def scaled(run: Lifetime) -> Lifetime:
        keys = ("annual_pf", "cumulative_pf", "outcrossing_pf")
        whole, short, own = (np.array([getattr(r, k) for k in keys]) for r in (result, point, run))
        figures = np.minimum(own * whole / np.where(short > 0, short, np.inf), 1)
        return replace(run, **dict(zip(keys, figures, strict=True)))

    without = {name: scaled(run) for name, run in point.without.items()}
    if any(case.life and case.life.further_rise is not None for case in ring._cases):
        # The cross-section does not see that rise, so scaling would put it back.
        without[LOAD] = over_years(ring._mapped(_without_rise), rough, key)
    return replace(result, fragility=point.fragility, without=without)


def ring_years(
    ring: Ring,
    budget: Budget,
    key: int,
    progress: Callable[[str], None] = lambda step: None,
    *,
    stages: Sequence[Mapping[int, Case]] | None = None,
    weights: np.ndarray | None = None,
    summed_error: Callable[[float], float] = lambda summed: np.inf,
) -> Years:
    """By sampling floods, with the length of each section.

    Args:
        stages: For each section what it is, by the first year in which it is so, from 1.
        weights: Of the years. With them, the cumulative probability is not computed.
        summed_error: From the weighted sum of the probabilities to the error that it may have.
    """
    ring, said = _with_lives(ring, weights is None)
    each = [{1: case} for case in ring._cases]
    if stages is not None:
        each = [
            {year: case._variants[index].case for year, case in own.items()}
            for own in stages
            for index in range(len(own[1]._variants))
        ]

    def is_enough(tally: YearTally) -> bool:
        return bool(tally.summed.error()[-1] <= summed_error(tally.summed.mean[-1]))

    sampler = YearSampler(ring, each, key, float(budget.target_cov), progress)
    tally, annual, flags = sampler.sample(budget, progress, weights, is_enough)
    weighing, pf, missed = sampler.weighing, annual.pf, sampler.missed(tally)
    layout, units = weighing.layout, tally.parts
    parts = np.clip(layout.by_section(units.mean), 0, 1)
    covs = relative(np.sqrt(layout.by_section((layout.weights * units.error().T ** 2).T)), parts)
    shares = np.minimum(parts[:, -1] / np.where(pf > 0, pf, 1), 1)
    worst = layout.weights * units.mean[:, -1, pf.argmax()]
    added = float(np.hypot(weighing.error(worst / (worst.sum() or 1.0)), sum(missed.values())))
    cumulative = np.minimum(tally.cumulative.mean, np.minimum(pf.cumsum(), 1))
    life = from_estimates(
        annual,
        flags,
        Estimate(annual.samples, cumulative, tally.cumulative.cov),
        tally.summed.error(),
        {case.name: share for case, share in zip(ring.sections, shares, strict=True)},
    )
    lost = np.maximum(1 - tally.coarse.mean / np.where(pf > 0, tally.ring.mean, 1), 0) * (pf > 0)
    faults = [*search_faults(ring, sampler, missed), *weighing.faults()]
    if (share := np.average(lost, weights=pf + 1e-300)) > _MOST_BETWEEN_POINTS:
        faults.append(
            f"Up to {share:.0%} of the probability lies between the points along the dike."
        )
    along = (f"{ring._cases[i].name}: {t}" for i, m in sampler.searched() for t in m.along.warnings)
    life = _qualified(life, faults, [*said, *weighing.warnings(), *along], added)
    notes = {s.note: 0 for _, m in sampler.searched() for s in m.surrogates.values()}
    by_section = parts[:, -1], covs[:, -1], parts[:, :-1], covs[:, :-1]
    summed = float(np.hypot(tally.summed.cov[-1], added))
    return Years(life, sampler.names, *by_section, lost, summed, tuple(notes))


def _without_rise(case: Case) -> Case:
    life = case.life and replace(case.life, rise=0 * case.life.rise, further_rise=None)
    return case._changed(life=life)


def _needs_floods(ring: Ring) -> bool:
    """For a ring of one: whether the sampler of one cross-section would leave something out."""
    return any(
        (case.length and case.correlation_lengths)
        or (case.life is not None and case.life.further_rise is not None)
        for case in ring._cases
    )


def _cross_section(ring: Ring, budget: Budget, key: int, explain: bool) -> Lifetime:
    """A ring of one, with the load integrated out."""
    ring, said = _with_lives(ring, True)
    units = units_of(ring, float(budget.target_cov), key)
    levels = _levels([unit.case for unit in units.each]) if explain else None
    faults: list[str] = []
    each = {u.scenario: _one_scenario(u, budget, key, levels, explain, faults) for u in units.each}
    result = each[""] if "" in each else mixed(each, {u.scenario: u.weight for u in units.each})
    return _qualified(result, faults, [*said, *units.warnings], units.cov)


def _qualified(result: Lifetime, faults: list[str], warnings: list[str], cov: float) -> Lifetime:
    """No year is trusted after a fault. `cov` is added to each of its own."""
    if faults:
        result = replace(result, trusted=np.zeros_like(result.trusted), converged=False)
    covs = ("annual_cov", "cumulative_cov", "outcrossing_cov")
    wider: dict[str, Any] = {name: np.hypot(getattr(result, name), cov) for name in covs}
    said = dict.fromkeys(chain(warnings, faults))
    return replace(result, warnings=(*said, *result.warnings), **wider)


def _levels(cases: Sequence[Case]) -> np.ndarray | None:
    """For the fragility curves, unless those take too long or would depend on the load."""
    for case in cases:
        slow = any(m._costly and _own(case).changes(m) for m in case.mechanisms.values())
        if slow or any(LOAD in pair for pair in case.model.correlation):
            return None
    low, high = cases[0].load._drawn_range(_SCORES)
    return np.linspace(low, high + max(_own(cases[0]).rise.max(), 0), _LEVELS)


def _one_scenario(
    unit: Unit, budget: Budget, key: int, levels: Any, explain: bool, faults: list[str]
) -> Lifetime:
    life, events = _own(unit.case), unit.case._events
    parts, model, own_faults = damaged_limit_states(unit.case, life)
    faults += own_faults
    if added := {score: Normal(mean=0.0, std=1.0) for event in events for score in event.added}:
        model = model.replace(added)
    problem = declare(series(parts) if len(parts) > 1 else next(iter(parts.values())), model, ())
    ageing = make_ageing(
        problem, LOAD, life.processes, life.years, life.annual, life.rise, life.repairs
    )
    seen = Seen(events, np.array([float(event.std) for event in events]), np.asarray(unit.scale))
    ageing = replace(ageing, seen=(seen,) * bool(events), evidence=np.ones(()))
    result = run_years(ageing, budget, key, levels, contributions=explain)
    return (
        result
        if len(parts) > 1
        else replace(result, shares={n: np.ones(life.years) for n in parts})
    )


def _own(case: Case) -> Life:
    assert case.life is not None
    return case.life


def years_of(ring: Ring) -> int:
    """The length of the life, on which the sections must agree."""
    lives = [case.life for case in ring._cases if case.life is not None]
    if not lives:
        raise InputError(
            f"'{ring.name}' does not say how it ages. Add a [lifetime] table, above any sections; "
            "`jaxdike init thames` copies an example."
        )
    for key in ("years", "threshold"):
        if len(values := sorted({getattr(life, key) for life in lives} - {None})) > 1:
            raise InputError(
                f"The sections differ in '{key}' under [lifetime]: {values[0]:g} and "
                f"{values[-1]:g}. It is for the whole ring, so give it once, above the sections."
            )
    return lives[0].years


def _with_lives(ring: Ring, is_cumulative: bool) -> tuple[Ring, list[str]]:
    """Every section gets a life. What is drawn each year matters only to the cumulative figure."""
    years, said = years_of(ring), []

    def living(case: Case) -> Case:
        life, warnings = _life(case, years, is_cumulative)
        said.extend(warnings)
        return case._changed(life=life)

    ring = ring._mapped(living)
    if is_cumulative and ring.sections[1:]:
        _check(ring)
    return ring, said


def _life(case: Case, years: int, with_storms: bool) -> tuple[Life, list[str]]:
    """The section's life, with its storms among the annual variables, and the warnings about it."""
    life = case.life or Life(rise=np.zeros(years))
    storms, warnings, _ = storm_variables(
        case.mechanisms,
        case.model,
        life.processes,
        annual=(LOAD, *life.annual),
        lasting=life.lasting,
    )
    if not with_storms:
        storms, warnings = (), []
    for name in (name for name, random in case.model._order if random and life.losses):
        parents = sources([name], case.model) - {name}
        warnings += (
            f"The distribution of '{name}' depends on '{loss.variable}', but not on its damage."
            for loss in life.losses
            if loss.variable in parents
        )
    return replace(life, annual=(*life.annual, *storms)), warnings


def _check(ring: Ring) -> None:
    """What the whole ring draws afresh each year cannot follow one section."""
    fresh = {LOAD}
    for name in ring.shared:
        kinds = {name in _own(case).annual for case in ring._cases if name in case.model.names}
        fresh |= {name} if True in kinds else set()
        if len(kinds) > 1:
            raise InputError(
                f"'{name}' is shared along the ring, but only some sections draw it each year. "
                "List it in 'annual' or 'lasting' under [lifetime] for all of them, or for none."
            )
    for case in ring._cases:
        for pair in case.model.correlation:
            for first, second in (pair, pair[::-1]):
                if first in fresh and second not in (LOAD, *_own(case).annual):
                    raise InputError(
                        f"'{first}' and '{second}' are correlated in {listed([case.name])}. But "
                        f"the first is new each year for the whole ring, and the second lasts. "
                        f"List '{second}' as annual under [lifetime], or remove the correlation."
                    )

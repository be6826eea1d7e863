"""A ring's probability of failure in each year of its life."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from .._errors import InputError, listed
from ..deterioration import Lifetime, make_ageing, mixed, run_years, storm_variables
from ..dike import Case, Life, Ring
from ..loads import LOAD
from ..mechanisms import sources
from ..reliability import declare, series
from ..reliability.sampling import Budget
from ._ageing import Aged, damaged_limit_states
from ._scopes import joined, observed, with_scores
from ._units import Unit, units_of

# Each section is compiled on its own.
_MOST_SECTIONS, _MOST_SCENARIOS = 12, 36
# The fragility curves run from an ordinary year's water level to that of once in 1e8 years.
_SCORES, _LEVELS = np.array([0.0, 5.6]), 15


def over_years(ring: Ring, budget: Budget, key: int, *, explain: bool = False) -> Lifetime:
    """Each section counts as one cross-section.

    The shares are those of the sections, or in a ring of one those of its mechanisms. There,
    `explain` adds the fragility curves and the runs without each process.
    """
    given = [case.life for case in ring.sections if case.life is not None]
    if not given:
        raise InputError(
            f"'{ring.name}' does not say how it ages. Add a [lifetime] table, above any sections; "
            "`jaxdike init thames` copies an example."
        )
    target = float(budget.target_cov)
    units = units_of(ring, target, key)
    cases = [unit.case for unit in units.each]
    lives, warnings = zip(*(_life(case, given[0].years) for case in cases), strict=True)
    if is_ring := len(ring.sections) > 1:
        _check(ring, cases, lives)
    aged = list(map(damaged_limit_states, cases, lives))
    if is_ring:
        result = run_years(joined(ring, units, lives, aged), budget, key)
    else:
        levels = _levels(cases, lives) if explain else None
        each = {
            unit.scenario: _one_section(unit, life, own, budget, key, levels, explain)
            for unit, life, own in zip(units.each, lives, aged, strict=True)
        }
        result = (
            mixed(each, {u.scenario: u.weight for u in units.each}) if "" not in each else each[""]
        )
    if faults := [fault for own in aged for fault in own.faults]:
        result = replace(result, trusted=np.zeros_like(result.trusted), converged=False)
        result = replace(result, warnings=(*faults, *result.warnings))
    covs = ("annual_cov", "cumulative_cov", "outcrossing_cov")
    wider: dict[str, Any] = {name: np.hypot(getattr(result, name), units.cov) for name in covs}
    said = dict.fromkeys(chain(*warnings, units.warnings))
    return replace(result, warnings=(*said, *result.warnings), **wider)


def _levels(cases: Sequence[Case], lives: Sequence[Life]) -> np.ndarray | None:
    """For the fragility curves, unless those take too long or would depend on the load."""
    for case, life in zip(cases, lives, strict=True):
        slow = any(m._costly and life.changes(m) for m in case.mechanisms.values())
        if slow or any(LOAD in pair for pair in case.model.correlation):
            return None
    low, high = cases[0].load.annual._quantiles(_SCORES)
    return np.linspace(low, high + max(lives[0].rise.max(), 0), _LEVELS)


def _one_section(
    unit: Unit, life: Life, aged: Aged, budget: Budget, key: int, levels: Any, explain: bool
) -> Lifetime:
    parts, model = aged.parts, with_scores(aged.model, unit.case)
    problem = declare(series(parts) if len(parts) > 1 else next(iter(parts.values())), model, ())
    ageing = make_ageing(
        problem, LOAD, life.processes, life.years, life.annual, life.rise, life.repairs
    )
    ageing = replace(ageing, seen=tuple(observed(unit)), evidence=np.ones(()))
    result = run_years(ageing, budget, key, levels, contributions=explain)
    return (
        result
        if len(parts) > 1
        else replace(result, shares=dict.fromkeys(parts, np.ones(life.years)))
    )


def _life(case: Case, years: int) -> tuple[Life, list[str]]:
    """The section's life, with its storms among the annual variables, and the warnings about it."""
    life = case.life or Life(rise=np.zeros(years))
    storms, warnings, _ = storm_variables(
        case.mechanisms,
        case.model,
        life.processes,
        annual=(LOAD, *life.annual),
        lasting=life.lasting,
    )
    for name in (name for name, random in case.model._order if random and life.losses):
        parents = sources([name], case.model) - {name}
        warnings += (
            f"The distribution of '{name}' depends on '{loss.variable}', but not on its damage."
            for loss in life.losses
            if loss.variable in parents
        )
    return replace(life, annual=(*life.annual, *storms)), warnings


def _check(ring: Ring, cases: Sequence[Case], lives: Sequence[Life]) -> None:
    if len(ring.sections) > _MOST_SECTIONS:
        raise InputError(
            f"'{ring.name}' has {len(ring.sections):,} sections, and `lifetime` takes "
            f"{_MOST_SECTIONS} at most. Keep those that `jaxdike assess` ranks first, and those "
            "that age fastest."
        )
    if len(cases) > _MOST_SCENARIOS:
        raise InputError(
            f"The sections of '{ring.name}' have {len(cases):,} scenarios in all, and `lifetime` "
            f"takes {_MOST_SCENARIOS} at most. Keep the sections that `jaxdike assess` ranks first."
        )
    for key in ("years", "threshold"):
        if len(values := sorted({getattr(life, key) for life in lives} - {None})) > 1:
            raise InputError(
                f"The sections differ in '{key}' under [lifetime]: {values[0]:g} and "
                f"{values[-1]:g}. It is for the whole ring, so give it once, above the sections."
            )
    for name in ring.shared:
        pairs = zip(cases, lives, strict=True)
        if len({name in life.annual for s, life in pairs if name in s.model.names}) > 1:
            raise InputError(
                f"'{name}' is shared along the ring, but only some sections draw it each year. "
                "List it in 'annual' or 'lasting' under [lifetime] for all of them, or for none."
            )
    for section in cases:
        for first, second in section.model.correlation:
            if {first, second} & {"water_level", *ring.shared}:
                raise InputError(
                    f"'{first}' and '{second}' are correlated in {listed([section.name])}. Over a "
                    "lifetime, a ring cannot have a correlation with the water level or a shared "
                    "variable. Remove it, or run that section as a case of its own."
                )

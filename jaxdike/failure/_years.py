"""A ring's probability of failure in each year of its life."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from .._errors import InputError, listed
from ..deterioration import Lifetime, make_ageing, run_years, storm_variables
from ..dike import Case, Life, Ring
from ..loads import LOAD
from ..mechanisms import sources
from ..reliability import declare, series
from ..reliability.sampling import Budget, Seed
from ._ageing import Aged, damaged_limit_states
from ._scopes import joined

# Each section is compiled on its own.
_MOST_SECTIONS = 12
# The fragility curves run from an ordinary year's water level to that of once in 1e8 years.
_SCORES, _LEVELS = np.array([0.0, 5.6]), 15


def over_years(ring: Ring, budget: Budget, key: Seed, *, explain: bool = False) -> Lifetime:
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
    lives, warnings = zip(*(_life(case, given[0].years) for case in ring.sections), strict=True)
    if len(lives) > 1:
        _check(ring, lives)
    aged = list(map(damaged_limit_states, ring.sections, lives))
    if len(lives) > 1:
        result = run_years(joined(ring, lives, aged), budget, key)
    else:
        result = _one_section(ring.sections[0], lives[0], aged[0], budget, key, explain)
    if faults := [fault for each in aged for fault in each.faults]:
        result = replace(result, trusted=np.zeros_like(result.trusted), converged=False)
        result = replace(result, warnings=(*faults, *result.warnings))
    return replace(result, warnings=(*dict.fromkeys(chain(*warnings)), *result.warnings))


def _one_section(
    case: Case, life: Life, aged: Aged, budget: Budget, key: Seed, explain: bool
) -> Lifetime:
    parts, model, _ = aged
    problem = declare(series(parts) if len(parts) > 1 else next(iter(parts.values())), model, ())
    ageing = make_ageing(
        problem, LOAD, life.processes, life.years, life.annual, life.rise, life.repairs
    )
    levels, slow = None, any(m._costly and life.changes(m) for m in case.mechanisms.values())
    if explain and not (slow or ageing.load_is_correlated):
        low, high = case.load.annual._quantiles(_SCORES)
        levels = np.linspace(low, high + max(life.rise.max(), 0), _LEVELS)
    result = run_years(ageing, budget, key, levels, contributions=explain)
    return (
        result
        if len(parts) > 1
        else replace(result, shares=dict.fromkeys(parts, np.ones(life.years)))
    )


def _life(case: Case, years: int) -> tuple[Life, list[str]]:
    """The section's life, with its storms among the annual variables, and the warnings about it."""
    life = case.life or Life(rise=np.zeros(years))
    storms, warnings = storm_variables(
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


def _check(ring: Ring, lives: Sequence[Life]) -> None:
    if len(ring.sections) > _MOST_SECTIONS:
        raise InputError(
            f"'{ring.name}' has {len(ring.sections):,} sections, and `lifetime` takes "
            f"{_MOST_SECTIONS} at most. Keep those that `jaxdike assess` ranks first, and those "
            "that age fastest."
        )
    for key in ("years", "threshold"):
        if len(values := sorted({getattr(life, key) for life in lives} - {None})) > 1:
            raise InputError(
                f"The sections differ in '{key}' under [lifetime]: {values[0]:g} and "
                f"{values[-1]:g}. It is for the whole ring, so give it once, above the sections."
            )
    for name in ring.shared:
        pairs = zip(ring.sections, lives, strict=True)
        if len({name in life.annual for s, life in pairs if name in s.model.names}) > 1:
            raise InputError(
                f"'{name}' is shared along the ring, but only some sections draw it each year. "
                "List it in 'annual' or 'lasting' under [lifetime] for all of them, or for none."
            )
    for section in ring.sections:
        for first, second in section.model.correlation:
            if {first, second} & {"water_level", *ring.shared}:
                raise InputError(
                    f"'{first}' and '{second}' are correlated in {listed([section.name])}. Over a "
                    "lifetime, a ring cannot have a correlation with the water level or a shared "
                    "variable. Remove it, or run that section as a case of its own."
                )

"""What should be done, where, and when?"""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._errors import InputError, listed, suggest
from .._progress import tell, watched
from ..design import unchecked
from ..design.plan import Action, Actions, Planner, Priced
from ..dike import PLAN, Case, Ring, as_ring, said
from ..reliability.sampling import make_budget
from ._plan_result import Plan, Schedule, Work


@watched
def plan(
    case: Case | Ring,
    *,
    measures: Iterable[Work | Mapping[str, Any]] | None = None,
    seed: int = 0,
    target_cov: float = 0.02,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """The measures with the least discounted investment plus expected damage.

    With a target, no year may exceed it. Fragility curves by FORM lead the search, and sampling of
    the unsmoothed model has the last word.

    Args:
        case: A section or a ring, with a [lifetime] and a [plan].
        measures: A plan of your own, to be priced without a search. Each has a `section`, a `name`
            from [[plan.measures]], a `year`, and `adds` if that measure has a range.
        seed: Repeats a run.
        target_cov: The coefficient of variation to reach in every year.
        progress: Called with a short description of each step as it starts.
    """
    make_budget(None, target_cov, None)  # refuses a bad target before any search
    ring = as_ring(case)
    if (planning := ring.plan) is None:
        raise InputError(
            f"'{ring.name}' has nothing to plan. Add the tables [lifetime] and [plan]; "
            "`jaxdike init rising-river` copies an example."
        )
    stated = {ring.target, *(s.life.threshold for s in ring.sections if s.life)}
    standards = sorted(filter(None, stated))
    target = standards[0] if standards else ring.design.target if ring.design else None
    planner = Planner(ring, planning, target, target_cov, seed, progress or tell)
    remarks, notes = said(ring._remarks, PLAN)
    warnings = [*ring.warnings, *remarks]
    if standards[1:]:
        warnings.append(
            f"'target' and the 'threshold' of [lifetime] differ. The plan keeps to the stricter, "
            f"{target:g} a year."
        )
    if idle := [s.name for s in ring.sections if s.life is None]:
        warnings.append(f"There is no [lifetime] for {listed(idle)}, so nothing changes there.")
    given = None if measures is None else _actions(planner, measures, warnings)

    nothing = planner.sampled(planner.nothing, "Doing nothing", rough=True)
    best, gap = (
        planner.optimum(nothing) if given is None else (planner.sampled(given, "The plan"), None)
    )
    nothing = nothing if len(best.ledger.year) else best
    standard, share, short, money = target or float(best.pf.max()), None, list[int](), []
    if given is None and standard:
        (share, short), money = planner.equal_share(standard), planner.money()
    warnings += _warnings(planner, best, nothing, given is None)
    if standard:
        shapes = planner.last_shapes(best)
        warnings += unchecked(ring.sections, shapes, standard, planner.surfaces.axes.names)

    def schedule(priced: Priced) -> Schedule:
        is_sampled = priced.run is not None or planner.surfaces.is_exact
        errors = (
            (0.0, 0 * priced.pf) if planner.surfaces.is_exact else (priced.risk_cov, priced.cov)
        )
        return Schedule(
            measures=tuple(sorted(_works(planner, priced), key=lambda work: work.year)),
            investment=priced.investment,
            risk=priced.risk,
            risk_cov=errors[0],
            annual_pf=priced.pf,
            annual_cov=errors[1],
            sampled=is_sampled,
        )

    names = [section.name for section in ring.sections]
    return Plan(
        **vars(schedule(best)),
        name=ring.name,
        seed=seed,
        years=planner.years,
        discount_rate=planning.discount_rate,
        damage=planning.damage,
        target=target,
        meets_target=planner.meets_target(best),
        sections=dict(zip(names, best.sections, strict=True)),
        gap=gap,
        do_nothing=schedule(nothing),
        equal_share=share and schedule(share),
        standard=standard,
        short=tuple(names[index] for index in short),
        money=tuple(map(schedule, money)),
        converged=best.converged,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(*notes, *(filter(None, best.run.notes) if best.run else ())),
    )


def _works(planner: Planner, priced: Priced) -> Iterator[Work]:
    ledger, surfaces = priced.ledger, planner.surfaces
    columns = (
        ledger.section,
        ledger.measure,
        ledger.year,
        ledger.added(ledger.x),
        ledger.costs(ledger.x),
    )
    for section, index, year, amounts, cost in zip(*columns, strict=True):
        own = surfaces.choices[section]
        measure, added = own.measures[index], surfaces.axes.named(amounts)
        adds = {name: added[name] for name in measure.adds}
        yield Work(own.case.name, measure.name, int(year), adds, float(cost))


def _warnings(planner: Planner, best: Priced, nothing: Priced, is_searched: bool) -> Iterator[str]:
    if best.run is not None:
        yield from best.run.life.warnings
    if nothing.run is not None and best.converged and not nothing.converged:
        yield from (f"Doing nothing: {text}" for text in nothing.run.life.warnings)
    if planner.target and (above := best.upper > planner.target).any():
        years = planner.years[above]
        when = (
            f"year {years[0]}"
            if len(years) == 1
            else f"{len(years)} years, from {years[0]} to {years[-1]}"
        )
        limits = "these measures and budgets" if planner.goal.has_budget else "these measures"
        cause = f" The search found no plan that keeps to it with {limits}." * is_searched
        verb = "is exceeded" if (best.pf > planner.target).any() else "is not confirmed"
        yield f"The target {verb} in {when}, with up to {best.pf.max():.2g} per year.{cause}"
    if planner.goal.score(best.pf, 0 * best.pf, best.ledger.spending(best.ledger.x)).overspent:
        yield "These measures exceed the budget."


def _actions(planner: Planner, works: Iterable[Any], warnings: list[str]) -> Actions:
    choices = {own.case.name: (s, own) for s, own in enumerate(planner.surfaces.choices)}
    axes, found = planner.surfaces.axes, [list[Action]() for _ in choices]
    for number, work in enumerate(works, 1):
        entry = work._asdict() if isinstance(work, Work) else work
        where = f"Measure {number} of the given plan"
        if not isinstance(entry, Mapping) or not {"section", "name", "year"} <= entry.keys():
            raise InputError(f"{where} is {work!r}. Give its 'section', 'name' and 'year'.")
        for key in entry.keys() - {*Work._fields}:
            raise InputError(f"{where} has the key '{key}'. {suggest(key, Work._fields)}")
        section, name, year = str(entry["section"]), str(entry["name"]), entry["year"]
        if section not in choices:
            raise InputError(f"{where} is for no section: '{section}'. {suggest(section, choices)}")
        s, own = choices[section]
        if name not in (names := [measure.name for measure in own.measures]):
            raise InputError(f"{where}: '{section}' cannot have '{name}'. {suggest(name, names)}")
        if not (isinstance(year, numbers.Real) and year in range(len(planner.years))):
            raise InputError(f"{where} is in year {year!r}. Give 0 to {len(planner.years) - 1}.")
        index, adds = names.index(name), dict(entry.get("adds") or {})
        measure = own.measures[index]
        for key in adds.keys() - measure.adds.keys():
            raise InputError(
                f"{where}: '{name}' does not add to '{key}'. {suggest(key, measure.adds)}"
            )
        for key, (low, high) in measure.adds.items():
            amount = adds.setdefault(key, low if low == high else None)
            sign = axes.signs[axes.names.index(key)]
            if not (isinstance(amount, numbers.Real) and 0 <= sign * amount < np.inf):
                raise InputError(
                    f"{where} needs adds.{key}, from {low:g} to {high:g}. Found {amount!r}."
                )
            if not low - 1e-9 <= float(amount) <= high + 1e-9:
                if low == high and not measure.repeats:
                    raise InputError(
                        f"{where}: '{name}' adds {low:g} to '{key}', and no other amount."
                    )
                warnings.append(f"{where} adds {amount:g} to '{key}', outside {low:g} to {high:g}.")
        if not own.allows(index, int(float(year))):
            warnings.append(f"{where} is in year {year}, which is not among the years of '{name}'.")
        if not measure.repeats and any(action.measure == index for action in found[s]):
            raise InputError(f"{where}: '{section}' has '{name}' twice, and it cannot be repeated.")
        if own.group[index] >= 0 and any(
            (action.year, own.turn[action.measure]) == (year, own.turn[index])
            for action in found[s]
        ):
            raise InputError(f"{where}: '{section}' has another of its group in year {year}.")
        amounts = np.abs(axes.vector(adds)) * (own.upper[index] > 0)
        found[s].append(Action(int(float(year)), index, amounts))
    return [
        sorted(actions, key=lambda action: (action.year, own.turn[action.measure]))
        for actions, own in zip(found, planner.surfaces.choices, strict=True)
    ]

"""The document of a plan: what it costs, what to do when, and how it compares."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...dike import Case, Ring
from ...study import Plan, Schedule
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_plan
from . import _measures
from ._words import ONE_FLOOD, counted, figure, money, one_in, verdict

# Of the total: the curves cannot tell a smaller saving from none.
_NOISE = 0.005
_HEADINGS = ("", "Measures", "Total", "Investment", "Risk", "Highest Pf")
_SEARCH = (
    "The search moves on curves that stand in for the sections, and ends on whole years. Its bound "
    "on a cheaper plan holds for those curves on its grid, plus what leaving that grid gained."
)
_VRTOOL = (
    "Sections combine by VRTOOL's rule: the largest probability counts for {}, and the sum for any "
    "other mechanism."
)


@document.register
def _document(plan: Plan, case: Case | Ring | None = None) -> Document:
    planning, count = case and case.plan, len(plan.sections)
    what = f"a ring of {counted(count, 'section')}" if count > 1 else "one section"
    summary, whole = _measures.schedule(plan)
    savings = _savings(plan, bool(planning and (planning.yearly_budget or planning.total_budget)))
    return Document(
        title=f"{plan.name}: {what}, {counted(len(plan.years), 'year')}",
        verdict=[_headline(plan), *_safety(plan), *map(Line, (*savings, *_bound(plan)))],
        warnings=plan.warnings,
        notes=plan.notes,
        tables=[*summary, _comparison(plan), Line(" ".join(_legend(plan)), "legend")],
        plots=list(_plots(plan)),
        records=list(_records(plan)),
        method=list(_method(plan, planning.dependent if planning else None)),
        details=whole,
        about_inputs=_measures.terms(planning) if planning else "",
        inputs=_measures.on_offer(planning) if planning else (),
    )


def _is_given(plan: Plan) -> bool:
    return plan.equal_share is None


def _money(plan: Plan, value: float) -> str:
    """All sums have the decimals that the plan's total needs."""
    return money(value, plan.total or max((other.total for other in plan.money), default=0.0))


def _headline(plan: Plan) -> Line:
    sums = [_money(plan, value) for value in (plan.total, plan.investment, plan.risk)]
    cost = "{} = investment {} + risk {}".format(*sums) if plan.damage else sums[1]
    label = "The measures given cost" if _is_given(plan) else "The best plan found costs"
    is_open = not plan.converged and not (plan.annual_pf > (plan.target or 1.0)).any()
    if not _is_given(plan) and plan.meets_target is False and not is_open:
        text = f"NO PLAN WAS FOUND THAT MEETS THE TARGET. The one shown costs {cost}."
        return verdict(text, plan.converged, "alarm")
    if not plan.measures:
        label = "Doing nothing" if _is_given(plan) else "The best plan found is to do nothing. That"
        label += " costs"
    return verdict(f"{label} {cost}.", plan.converged)


def _safety(plan: Plan) -> Iterator[Line]:
    worst = int(np.argmax(plan.annual_pf))
    highest = (
        f"The failure probability is highest in year {plan.years[worst]}, at "
        f"{figure(plan.annual_pf[worst])} per year."
    )
    if plan.target is None:
        yield Line(highest)
        return
    target = f"the target of {one_in(plan.target)} a year ({figure(plan.target)})"
    above = plan.years[plan.annual_pf > plan.target]
    if not plan.converged:
        yield Line(f"It is OPEN whether it meets {target}. {highest}", "alarm")
    elif plan.meets_target:
        yield Line(f"It meets {target} in every year. {highest}")
    elif above.size:
        when = f"in {counted(above.size, 'year')}, first " * (above.size > 1)
        yield Line(f"It does NOT MEET {target} {when}in year {above[0]}. {highest}", "alarm")
    else:
        why = "That is within the sampling error of it; a smaller --target-cov narrows that."
        yield Line(f"It is OPEN whether it meets {target}. {highest} {why}", "alarm")


def _savings(plan: Plan, has_budget: bool) -> Iterator[str]:
    """Only against what is comparable: without a damage, doing nothing is free."""
    others: dict[str, Schedule] = {}
    if plan.damage and plan.measures:
        others["doing nothing"] = plan.do_nothing
    is_fair = not (plan.short or has_budget) and plan.meets_target is not False
    if plan.equal_share is not None and is_fair:
        others["equal shares"] = plan.equal_share
    parts = []
    for name, other in others.items():
        saving = other.total - plan.total
        amount = _money(plan, abs(saving))
        is_noise = not other.sampled and abs(saving) < _NOISE * plan.total
        if not math.isfinite(saving) or amount == _money(plan, 0.0) or is_noise:
            continue
        amount = _mark(other) + amount
        if saving > 0:
            share = min(saving / other.total, 0.999)
            parts.append(f"saves {amount} ({share:.1%}) over {name}")
        else:
            parts.append(f"costs {amount} more than {name}")
    if parts:
        yield f"It {', and '.join(parts)}."


def _bound(plan: Plan) -> Iterator[str]:
    if plan.gap is None or not plan.converged or not plan.total:
        return
    # A bound is rounded up, but not for the noise of the arithmetic.
    gap = np.ceil(1000 * plan.gap - 1e-6) / 1000
    if gap < 1:
        by = f"more than {gap:.1%} " * bool(gap > 0)
        yield f"By the search's curves, no plan is likely to be {by}cheaper."
    else:
        yield "How close it is to the best plan is not known."


def _mark(schedule: Schedule) -> str:
    return "" if schedule.sampled else "~"


def _schedules(plan: Plan) -> Iterator[tuple[str, str, Schedule]]:
    """Each with its label, and its kind in the records."""
    yield "This plan", "plan", plan
    yield "Do nothing", "do_nothing", plan.do_nothing
    if plan.equal_share is not None:
        yield "Equal shares", "equal_share", plan.equal_share
    for other in plan.money:
        more = other.investment - plan.investment
        yield f"{'More' if more > 0 else 'Less' if more < 0 else 'Same'} money", "money", other


def _comparison(plan: Plan) -> Listing:
    rows = [
        (
            label,
            f"{len(own.measures):,}",
            _mark(own) + _money(plan, own.total),
            _money(plan, own.investment),
            _mark(own) + _money(plan, own.risk),
            _mark(own) + figure(own.annual_pf.max()),
        )
        for label, kind, own in _schedules(plan)
        # That is doing nothing again, at a rougher price.
        if kind != "money" or own.measures
    ]
    kept = range(len(_HEADINGS)) if plan.damage else (0, 1, 3, 5)
    headings, *cells = ([row[i] for i in kept] for row in (_HEADINGS, *rows))
    return Listing(headings, cells, "Beside other plans", numbers=True)


def _legend(plan: Plan) -> Iterator[str]:
    yield f"Money is discounted to now, at {100 * plan.discount_rate:g}% a year."
    if plan.damage:
        error = f"; the plan's has a c.o.v. of {plan.risk_cov:.1%}" * bool(plan.risk_cov > 0)
        yield f"Risk is the expected damage of floods{error}."
    yield "Pf is the failure probability per year."
    if not all(own.sampled for _, _, own in _schedules(plan)):
        yield "~ marks figures from the search's curves, corrected by sampling."
    if plan.equal_share is not None:
        standard = "the target" if plan.target is not None else "this plan's highest Pf"
        yield f"Equal shares keeps each section to its share of {standard}, whatever the budget."
    if plan.short:
        count = len(plan.short)
        names = ", ".join(plan.short[:3]) + f" and {count - 3:,} more" * (count > 3)
        yield f"No measures bring {names} to that share."
    if plan.money:
        varied = ["damage"] * bool(plan.damage) + ["target"] * (plan.target is not None)
        yield f"Less and more money buy the best plans for another {' or '.join(varied)}."


def _plots(plan: Plan) -> Iterator[Plot]:
    band = " The band is two standard errors." * bool((plan.annual_cov > 0).any())
    yield Plot(f"The probability of failure over the years.{band}", partial(plot_plan, plan))
    if plan.measures:
        caption = "The measures by year and section. A larger mark costs more."
        yield Plot(caption, partial(plot_plan, plan, "measures"))
    if plan.money:
        yield Plot("What less and more money buys.", partial(plot_plan, plan, "money"))


def _method(plan: Plan, dependent: tuple[str, ...] | None) -> Iterator[str]:
    if dependent is not None:
        yield _VRTOOL.format(" and ".join(dependent) or "no mechanism")
    elif len(plan.sections) > 1 and plan.years[0] > 0:
        yield ONE_FLOOD
    yield "The measures were given, and priced without a search." if _is_given(plan) else _SEARCH
    if plan.sampled and (plan.annual_cov == 0).all():
        yield "The plan's probabilities have no sampling error."
    elif plan.sampled:
        cov = figure(np.fmax.reduce(plan.annual_cov), ".1%")
        yield f"The plan's probabilities are by sampling, with a c.o.v. of at most {cov}."


def _records(plan: Plan) -> Iterator[Record]:
    """The measures come first, since those rows are the ones to edit. See `read_measures`."""
    variables = dict.fromkeys(name for work in plan.measures for name in work.adds)
    start = dict.fromkeys(("kind", "section", "name", "year", "cost"))
    end = {"converged": plan.converged}
    for work in plan.measures:
        own = {"section": work.section, "name": work.name, "year": work.year, "cost": work.cost}
        adds = {f"adds_{name}": work.adds.get(name) for name in variables}
        yield {**start, "kind": "measure", **own, **adds, **end}
    for _, kind, schedule in _schedules(plan):
        sums = {key: getattr(schedule, key) for key in ("total", "investment", "risk", "risk_cov")}
        state = {"highest_pf": schedule.annual_pf.max(), "sampled": schedule.sampled}
        state |= {"meets_target": plan.meets_target} if schedule is plan else {}
        yield {**start, "kind": kind, "name": plan.name, **end, **sums, **state}
    others = {kind: own for _, kind, own in _schedules(plan) if kind not in ("plan", "money")}
    for index, year in enumerate(plan.years):
        pf = {"annual_pf": plan.annual_pf[index], "annual_cov": plan.annual_cov[index]}
        pf |= {f"pf_{kind}": other.annual_pf[index] for kind, other in others.items()}
        yield {**start, "kind": "year", "name": plan.name, "year": year, **end, **pf}

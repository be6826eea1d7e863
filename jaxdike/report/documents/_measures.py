"""Measures as tables: those that a plan takes, and those that a case offers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from ...dike import Measure, Planning
from ...study import Plan, Work
from .._document import Line, Listing
from ._words import counted, money

_ROWS = 25
_PERIODS = 15
_KINDS = 2
_MOST_OFFERS = 40
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


def schedule(plan: Plan) -> tuple[list[Listing | Line], list[Listing]]:
    """The measures for the summary, and all of them if that is only by year."""
    works = plan.measures
    if not works:
        return [], []
    usual = sorted(work.cost for work in works)[len(works) // 2] or plan.investment
    rows = [(str(w.year), w.section, w.name, _added(w), money(w.cost, usual)) for w in works]
    kept = [0, 1, 2, *[3] * any(work.adds for work in works), 4]
    headings, *cells = (
        [row[i] for i in kept] for row in (("Year", "Section", "Measure", "Adds", "Cost"), *rows)
    )
    whole = Listing(headings, cells, "Measures", numbers=True, words=len(kept) - 1)
    legend = "Year 0 is now" + ", and a measure acts from the next year" * bool(plan.years[0])
    legend += ". These costs are not discounted."
    if len(works) <= _ROWS:
        return [whole, Line(legend, "legend")], []
    legend += f" All {len(works):,} measures are in --json, and in the files of --out."
    return [_by_year(works), Line(legend, "legend")], [whole._replace(title="All measures")]


def _added(work: Work) -> str:
    return ", ".join(
        f"{name} {amount:{'+.3f' if abs(amount) >= 0.1 else '+.3g'}}"
        for name, amount in work.adds.items()
    )


def _grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _by_year(works: Sequence[Work]) -> Listing:
    """Where the years are many, a row holds several. Year 0 always has its own."""
    years = {work.year for work in works}
    spans = (1, 2, 5, 10, 20, 25, 50, 100, max(years))
    span = next(n for n in spans if len({-(-year // n) for year in years}) <= _PERIODS)
    periods = _grouped(works, lambda work: -(-work.year // span))
    usual = sum(work.cost for work in works) / len(periods)
    rows = []
    for _, own in sorted(periods.items()):
        names = Counter(work.name for work in own).most_common()
        kinds = [f"{count:,} x {name}" for name, count in names[:_KINDS]]
        if rest := sum(count for _, count in names[_KINDS:]):
            kinds.append(counted(rest, "other"))
        sections, cost = len({work.section for work in own}), sum(work.cost for work in own)
        when = _span([work.year for work in own])
        rows.append((when, ", ".join(kinds), f"{sections:,}", money(cost, usual)))
    headings = "Year", "Measures", "Sections", "Cost"
    return Listing(headings, rows, "Measures by year", numbers=True, words=2)


def _span(values: Sequence[float]) -> str:
    ends = dict.fromkeys(_number(end) for end in (min(values), max(values)))
    return " to ".join(ends)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.6g}"


def terms(planning: Planning) -> str:
    """What the plan was asked to weigh, and to keep to."""
    parts = [f"The discount rate is {100 * planning.discount_rate:g}% a year."]
    if planning.damage:
        grows = [f"by {100 * planning.damage_growth:g}% a year"] * bool(planning.damage_growth)
        grows += [f"with {name}" for name in planning.damage_growth_with]
        growth = f", which grows {' and '.join(grows)}" * bool(grows)
        parts.append(f"A flood now does a damage of {_number(planning.damage)}{growth}.")
    for budget, per in ((planning.yearly_budget, "a year"), (planning.total_budget, "in all")):
        if budget is not None:
            parts.append(f"At most {_number(budget)} may be spent {per}.")
    return " ".join([*parts, "The variables below are those before any measure."])


def on_offer(planning: Planning) -> list[Listing]:
    """One row for each name, with the range of its figures over the sections."""
    named = _grouped(planning.measures, lambda measure: measure.name)
    rows: list[Sequence[str]] = [
        (name, _where_and_when(own), "; ".join(_effects(own)), " + ".join(_costs(own)) or "0")
        for name, own in list(named.items())[:_MOST_OFFERS]
    ]
    if len(named) > _MOST_OFFERS:
        rows.append([f"And {len(named) - _MOST_OFFERS:,} more, in the files of the case"])
    return [Listing(("Measure", "For", "Effect", "Cost"), rows, "Measures on offer")] * bool(rows)


def _where_and_when(measures: Sequence[Measure]) -> str:
    where = "all sections"
    if all(measure.sections is not None for measure in measures):
        names = sorted({name for measure in measures for name in measure.sections or ()})
        where = ", ".join(names) if 0 < len(names) <= 3 else counted(len(names), "section")
    years = sorted({year for measure in measures for year in measure.years or ()})
    if not years or any(measure.years is None for measure in measures):
        return where
    if len(years) > 5:
        return f"{where}; in {len(years)} years from {_span(years)}"
    return f"{where}; in year {' or '.join(map(str, years))}"


def _ranges(pairs: Iterable[tuple[str, float]]) -> dict[str, str]:
    groups = _grouped(pairs, lambda pair: pair[0])
    return {name: _span([value for _, value in own]) for name, own in groups.items()}


def _effects(measures: Sequence[Measure]) -> Iterator[str]:
    adds = ((name, end) for m in measures for name, ends in m.adds.items() for end in ends)
    yield from (f"adds {span} to {name}" for name, span in _ranges(adds).items())
    yield from dict.fromkeys(f"sets {name}" for m in measures for name in m.sets)
    yield from dict.fromkeys(f"a new curve for {name}" for m in measures for name in m.curves)
    repairs = ((name, 100 * share) for m in measures for name, share in m.repairs.items())
    yield from (f"repairs {span}% of {name}" for name, span in _ranges(repairs).items())
    yield from ["may be repeated"] * any(measure.repeats for measure in measures)


def _costs(measures: Sequence[Measure]) -> Iterator[str]:
    units = {"cost": "", "fixed_cost": " per m", "fill": " per m3", "land": " per m2 of land"}
    for key, unit in units.items():
        if any(values := [getattr(measure, key) for measure in measures]):
            yield _span(values) + unit
    for name, span in _ranges(pair for m in measures for pair in m.unit_cost.items()).items():
        yield f"{span} per m and per unit of {name}"
    if growing := dict.fromkeys(name for m in measures for name in m.cost_growth_with):
        yield f"growth with {' and '.join(growing)}"

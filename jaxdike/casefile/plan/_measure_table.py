"""One entry of [[plan.measures]], and what can be told of it without the sections."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..._errors import shown, suggest
from ...dike import Measure, Replacement
from ...mechanisms import Quantity
from ...probability import Distribution
from ...tables import (
    KeyedError,
    KeyedWarning,
    Provenance,
    Table,
    Variable,
    at,
    build_variable,
    described,
)
from .._curve_table import IndexTable, read_curve
from .._design_table import Prices
from .._plausibility import check_quantity, span

_Money = Annotated[float, Field(ge=0)]
_UP = Quantity("m", (0, 5), {"cm": 1e-2})
_ACROSS = Quantity("m", (0, 300), {"cm": 1e-2})
_USUAL_AMOUNTS = dict.fromkeys(("crest_level", "height", "berm_height"), _UP) | dict.fromkeys(
    ("seepage_length", "berm_width", "crest_width", "outer_width"), _ACROSS
)


class Amount(Table):
    lower: float = described("The least amount, in the unit of the variable.")
    upper: float = described("The greatest amount.")


def _as_range(value: Any) -> Any:
    if type(value) in (int, float):
        return {"lower": value, "upper": value}
    if not isinstance(value, dict):
        raise KeyedError(f"Found {shown(value)}. Give a number, or {{ lower = ..., upper = ... }}.")
    return value


class MeasureTable(Table):
    name: str = described("Unique in each section.")
    sections: Annotated[list[str], Field(min_length=1)] | None = described(
        "Where it may be done. Each one named must have all that the measure changes.",
        default=None,
        absent="all",
    )
    years: Annotated[list[int], Field(min_length=1)] | None = described(
        "In which it may be done, from 0 to the horizon less 1.", default=None, absent="all"
    )
    adds: dict[str, Annotated[Amount, BeforeValidator(_as_range)]] = described(
        "An amount, or a range for the plan to pick from; one sign for each variable in all "
        "measures. With a `[cross_section]`, `crest_level` stands for `height`.",
        default={},
        form="number or table, by variable",
    )
    sets: dict[str, Variable] = described(
        "A number, or a distribution for a variable that has one; not for what a "
        "`[cross_section]` gives. What was added before is lost, and later amounts come on top. "
        "A process's damage stays, unless the measure `repairs` it too.",
        default={},
        form="variable, by name",
    )
    curves: dict[str, dict[str, Any]] = described(
        "Takes the place of that mechanism in the whole section: `{ levels, beta }`, or `{ "
        "years, beta }` with years from now and not from the measure. It keeps the "
        "`correlation_length` of a curve that it replaces, and otherwise has no length effect.",
        default={},
        form="table, by mechanism",
    )
    repairs: dict[str, Annotated[float, Field(gt=0, le=1)]] = described(
        "The share of its damage that is taken away, above 0 and at most 1.",
        default={},
        form="number, by process",
    )
    repeat: bool | None = described(
        "Whether a section may have it again; never with `sets`, `curves` or `group`.",
        default=None,
        absent="true with a range in `adds`, or with `repairs`",
    )
    group: str | None = described(
        "Measures of one group are alternatives: a later one undoes an earlier one. If one has "
        "a range, or adds to a variable that any measure sets, no measure outside the group may "
        "add to that variable.",
        default=None,
    )
    cost: _Money = described("For the whole section.", default=0.0)
    fixed_cost: _Money = described(
        "Per m of dike. Where no section has a `length`, each counts as 1 m.", "per m", default=0.0
    )
    unit_cost: dict[str, _Money] = described(
        "Per m of dike and per unit added.", "per m", default={}, form="number, by variable"
    )
    prices: Prices | None = described("Of the change to the `[cross_section]`.", default=None)
    cost_growth_with: dict[str, float] = described(
        "The cost grows by exp(this times all that has been added to the variable).",
        default={},
        form="number, by variable",
    )
    source: Provenance = None
    # Never given here, but offered for a misspelt key.
    file: None = described(
        "A table of measures, in place of the other keys.", default=None, form="text"
    )


def build_measure(table: MeasureTable, years: int) -> tuple[Measure, list[KeyedWarning]]:
    """The measure in a plan over so many years, and the warnings about it."""
    if not table.name.strip():
        raise KeyedError("Give the measure a name.", "name")
    if not (table.adds or table.sets or table.curves or table.repairs):
        raise KeyedError("This measure does nothing. Give 'adds', 'sets', 'curves' or 'repairs'.")
    fill, land = (table.prices.fill, table.prices.land) if table.prices else (0.0, 0.0)
    if not any((table.cost, table.fixed_cost, *table.unit_cost.values(), fill, land)):
        raise KeyedError(
            "This measure costs nothing. Give a 'cost' for the section, or a 'fixed_cost', "
            "'unit_cost' or 'prices' per m of dike."
        )
    for year in (year for year in table.years or () if not 0 <= year < years):
        message = f"Found year {year}. Count from now, which is 0, to {years - 1} at most."
        raise KeyedError(message, "years")
    for key in ("unit_cost", "cost_growth_with"):
        for name in (name for name in getattr(table, key) if name not in table.adds):
            remedy = suggest(name, table.adds) or "Give it under 'adds', or remove this."
            raise KeyedError(f"This measure does not add to '{name}'. {remedy}", key, name)
    for name in table.adds.keys() & table.sets.keys():
        raise KeyedError("This measure adds to it too. Keep one of the two.", "sets", name)
    is_once = bool(table.sets or table.curves or table.group is not None)
    if table.repeat and is_once:
        message = "A measure with 'sets', 'curves' or a 'group' is done only once. Remove this."
        raise KeyedError(message, "repeat")
    is_open = bool(table.repairs) or any(a.lower < a.upper for a in table.adds.values())
    warnings = list(_check_amounts(table))
    measure = Measure(
        name=table.name,
        sections=None if table.sections is None else frozenset(table.sections),
        years=None if table.years is None else frozenset(table.years),
        adds={name: (amount.lower, amount.upper) for name, amount in table.adds.items()},
        sets={name: _value(name, given, warnings) for name, given in table.sets.items()},
        curves={name: _curve(name, c, years, warnings) for name, c in table.curves.items()},
        repeats=is_open and not is_once if table.repeat is None else table.repeat,
        fill=fill,
        land=land,
        **table.model_dump(
            include={"repairs", "group", "cost", "fixed_cost", "unit_cost", "cost_growth_with"}
        ),
    )
    return measure, warnings


def _check_amounts(table: MeasureTable) -> Iterator[KeyedWarning]:
    for name, amount in table.adds.items():
        lower, upper, path = amount.lower, amount.upper, ("adds", name)
        if lower > upper:
            raise KeyedError(f"'lower' is {lower:g} and 'upper' is {upper:g}. Swap them.", *path)
        if lower < 0 < upper:
            raise KeyedError("This may both raise and lower it. Keep to one side of 0.", *path)
        if lower == upper == 0:
            raise KeyedError("This adds nothing. Give an amount, or remove it.", *path)
        usual = _USUAL_AMOUNTS.get(name)
        if usual and (message := usual.warning(upper if upper > 0 else lower)):
            yield KeyedWarning(message, path)


def _value(name: str, given: Variable, warnings: list[KeyedWarning]) -> float | Distribution:
    with at("sets", name):
        for key in given.references:
            raise KeyedError("Give a number: here it cannot be a variable.", key)
        if given.correlation_length is not None:
            message = "The variable keeps the one that it has in the section. Remove this."
            raise KeyedError(message, "correlation_length")
        value = build_variable(given)
        assert isinstance(value, float | Distribution)
        values = span(value)
    warnings += check_quantity(name, given, values, ("sets", name))
    return value


def _curve(name: str, data: object, years: int, warnings: list[KeyedWarning]) -> Replacement:
    with at("curves", name):
        curve = read_curve(data)
        if isinstance(curve, IndexTable):
            warnings += curve.warnings(years, ("curves", name))
            return Replacement(curve.build(name), curve.index(years))
        if curve.correlation_length is not None:
            message = "A measure's curve keeps that of the curve that it replaces. Remove this."
            raise KeyedError(message, "correlation_length")
        return Replacement(curve.build(name))

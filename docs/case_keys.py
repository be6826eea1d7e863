"""Writes reference/case-keys.md from the schema of case files: python -m docs.case_keys

What the page says of a key stands in its `described(...)`, or for a process in the docstring of
its class. A new `Table` needs a line in `LAYOUT`.
"""

import inspect
import re
import types
import typing
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic.fields import FieldInfo

from jaxdike.casefile._processes import KINDS
from jaxdike.deterioration import Stratum
from jaxdike.tables import Table, Variable
from jaxdike.tables._variables import Parameter

PAGE = Path(__file__).parent / "reference" / "case-keys.md"


class Part(NamedTuple):
    """A heading of the page, with the `Table` classes whose keys stand under it."""

    title: str
    tables: str
    text: str


LAYOUT = [
    Part("Top level", "CaseFile", "The keys that are not tables stand above the first table."),
    Part(
        "Variables",
        "Variable SharedMark",
        "Each entry of `[variables]`, and wherever else the type is a variable. It is a number, or "
        "a table with a [distribution and one set of its parameters](case-files.md#variables). "
        "The mechanisms say [which variables they read](case-files.md#mechanisms).",
    ),
    Part("Truncation", "Bounds", "`truncate` of a variable."),
    Part("Correlations", "Correlation", "`[[correlations]]`."),
    Part(
        "Annual maxima",
        "AnnualMaxima",
        "`[water_level]` as a [fit to a record](files.md#annual-maxima). Beside a file may stand "
        "`sheet`, `decimal`, `select` and `column`.",
    ),
    Part(
        "Sea and river",
        "SeaAndRiver",
        "`[water_level]` in a [tidal river](case-files.md#water-level). Elsewhere it is a "
        "[variable](#variables), a [file](#files) or a [record](#annual-maxima).",
    ),
    Part(
        "Sea",
        "Sea",
        "`[water_level.sea]`: the generalised Pareto line S = loc + scale (T^shape - 1) / shape, "
        "exceeded 1 / T times a year, so P(annual maximum <= S) = exp(-1 / T).",
    ),
    Part("River", "River", "`[water_level.river]`."),
    Part(
        "Cross-section",
        "CrossSectionTable",
        "`[cross_section]`, from which [two variables follow](case-files.md#cross-section).",
    ),
    Part("Piping", "PipingTable", "`[mechanisms.piping]`; see [Piping](../methods/piping.md)."),
    Part(
        "Overtopping",
        "OvertoppingTable",
        "`[mechanisms.overtopping]`; see [Wave overtopping](../methods/overtopping.md).",
    ),
    Part("Profile", "PointsTable", "`profile` of overtopping."),
    Part("Fetches", "FetchesTable", "`fetches` of overtopping."),
    Part(
        "Stability",
        "StabilityTable",
        "`[mechanisms.stability]` for a dike by its dimensions; see "
        "[Slope stability](../methods/slope-stability.md#a-dikes-inner-slope).",
    ),
    Part("Soil", "MaterialTable", "`dike`, `berm` and each layer of `subsoil`."),
    Part("Subsoil", "SubsoilTable", "Each layer of `subsoil` also has these."),
    Part(
        "Stability from D-Stability files",
        "SurveyedTable",
        "`[mechanisms.stability]` with `stix`; see "
        "[D-Stability sections](../methods/d-stability.md#in-a-case).",
    ),
    Part("A D-Stability file", "StixEntry", "Each table in `stix`."),
    Part("Entry zone", "ZoneTable", "`entry`."),
    Part(
        "Fragility curve",
        "CurveTable",
        "`[mechanisms.NAME]` as a [curve](files.md#fragility-curves). A [file](#files) may take "
        "the place of `levels` and `beta`.",
    ),
    Part(
        "Beta by year",
        "IndexTable",
        "`[mechanisms.NAME]` as the whole section's [beta by year](case-files.md#beta-by-year).",
    ),
    Part(
        "Sections",
        "SectionKeys",
        "`[[sections]]`. A key that is left out is [that at the top](case-files.md#sections).",
    ),
    Part(
        "Scenarios",
        "ScenarioKeys",
        "`[[scenarios]]`; see [Trajectories](../methods/trajectories.md#scenarios).",
    ),
    Part(
        "Assembly",
        "AssemblyTable",
        "`[assembly]`; see "
        "[Trajectories](../methods/trajectories.md#reaches-and-the-dutch-assembly).",
    ),
    Part("Reaches", "ReachTable", "Each of `assembly.reaches`."),
    Part(
        "Observations",
        "ObservationTable",
        "`[[observations]]`; see [Evidence](../methods/evidence.md#in-a-case-file). Each has one "
        "of the first five keys. A level is a number with an optional `std`, a distribution, or a "
        "return period.",
    ),
    Part("A level by its return period", "ReturnPeriod", "As in `{ return_period = 50 }`."),
    Part("Design", "DesignTable", "`[design]`; see [Design](../methods/design.md)."),
    Part("Bounds of a dimension", "RangeTable", "Such as `design.height`."),
    Part("Prices", "Prices", "`prices` of a design or of a measure."),
    Part(
        "Semi-probabilistic checks",
        "SemiProbabilistic",
        "`[design.semi_probabilistic]`; see "
        "[the checks](../methods/design.md#the-semi-probabilistic-checks).",
    ),
    Part("Risk", "Risk", "`[design.risk]`."),
    Part(
        "Lifetime",
        "LifetimeTable",
        "`[lifetime]`; see [what changes with the years](case-files.md#lifetime).",
    ),
    Part(
        "Reference years",
        "LaterLevel",
        "Each of `lifetime.water_levels` has this, and "
        "[the water level then](case-files.md#loads-for-reference-years).",
    ),
    Part("Repairs", "Repair", "`[[lifetime.repairs]]`."),
    Part(
        "Surveys",
        "Surveys",
        "`surveys` of a `gamma` process, in place of its `mean`; `std` is then optional. A "
        "[file](files.md#crest-surveys) may take the place of the lists.",
    ),
    Part(
        "Processes",
        "ProcessKeys",
        "`[lifetime.processes.NAME]`; see [Deterioration](../methods/deterioration.md). Each kind "
        "adds the keys below. Most take a number, a distribution, or the name of a lasting "
        "variable or of an earlier process.",
    ),
    Part("Plan", "PlanTable", "`[plan]`; see [its rules](case-files.md#plan)."),
    Part("Measures", "MeasureTable", "`[[plan.measures]]`."),
    Part("Range of an amount", "Amount", "Such as `adds.crest_level`."),
    Part(
        "Measures from a file",
        "MeasureFile",
        "An entry with a [table of measures](case-files.md#measures-from-a-table) has `file`, "
        "`sheet` and `decimal`, and these.",
    ),
    Part(
        "Files",
        "PlainFile FileTable SelectedFile CurveFile LineFile",
        "The keys that point to a [table in a file](files.md). Every table takes the first three, "
        "and a profile only `file`. Fetches also take `select`, a fragility curve all but "
        "`blocks`, and a line of water levels or discharges all.",
    ),
]

_HEAD = """\
<!-- Written by `python -m docs.case_keys` from the schema. Edit the descriptions there. -->

# Keys of a case file

Every key of [the case format](case-files.md), table by table.
"""
_TYPES = {float: "number", int: "whole number", str: "text", bool: "true or false"}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_PLURALS = {"number": "numbers", "whole number": "whole numbers", "text": "texts"}


def tables() -> dict[str, type[Table]]:
    """Each table of the schema that has keys, by the name of its class."""

    def below(kind: type[Table]) -> Iterator[type[Table]]:
        for child in kind.__subclasses__():
            yield from (child, *below(child))

    ours = (table for table in below(Table) if table.__module__.startswith("jaxdike"))
    return {table.__name__: table for table in ours if table.model_fields}


def parameters(make: Callable[..., Any]) -> dict[str, str]:
    """What the docstring of a process says of each of its parameters."""
    args = (inspect.getdoc(make) or "").partition("Args:\n")[2]
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", args, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def page() -> str:
    """The whole of case-keys.md."""
    known, parts = tables(), [_HEAD]
    for part in LAYOUT:
        rows = [
            _row(key, known[name].model_fields[key])
            for name in part.tables.split()
            for key in inspect.get_annotations(known[name])
        ]
        columns = ("Key", "Type", "Default", "Unit", "Description")
        parts += [f"## {part.title}\n\n{part.text}\n", _table(columns, rows)]
        if part.tables == "ProcessKeys":
            parts += [_process(f"`{kind}`", make) for kind, make in KINDS.items()]
            parts.append(
                _process("A stratum", Stratum, " It may also have a `name` and a `source`.")
            )
    return "\n".join(parts)


def _process(title: str, make: Callable[..., Any], more: str = "") -> str:
    said = parameters(make)
    rows = [
        (f"`{key}`", "required" if p.default is p.empty else _value(p.default), said.get(key, ""))
        for key, p in inspect.signature(make).parameters.items()
        if key != "start"
    ]
    summary = re.split(r"(?<=\.) (?=[A-Z])", " ".join((inspect.getdoc(make) or "").split()))[0]
    return f"### {title}\n\n{summary}{more}\n\n{_table(('Key', 'Default', 'Description'), rows)}"


def _table(columns: tuple[str, ...], rows: Iterable[Iterable[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _row(key: str, field: FieldInfo) -> tuple[str, ...]:
    manual = field.json_schema_extra or {}
    default = "required" if field.is_required() else _value(field.default)
    return (
        f"`{key}`",
        manual.get("form") or _type(field.rebuild_annotation()),
        manual.get("absent") or default,
        manual.get("unit", ""),
        field.description or "",
    )


def _value(default: Any) -> str:
    if isinstance(default, Variable):
        default = default.value
    if isinstance(default, bool):
        return f"`{str(default).lower()}`"
    if isinstance(default, int | float):
        return f"{default:g}"
    return f'`"{default}"`' if default else ""


def _type(kind: Any) -> str:
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    if kind in (Parameter, float | str):
        return "number or a variable's name"
    if origin is Annotated:
        marks = [mark for arg in args[1:] for mark in getattr(arg, "metadata", [arg])]
        limits = [
            f"{word} {getattr(mark, name):,g}"
            for name, word in _LIMITS.items()
            for mark in marks
            if hasattr(mark, name)
        ]
        return ", ".join([_type(args[0]), *limits])
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_type(arg) for arg in args if arg is not type(None))
    if origin is Literal:
        return " or ".join(f'`"{choice}"`' for choice in args)
    if origin is list:
        entry, comma, limits = _type(args[0]).partition(",")
        return f"list of {_PLURALS.get(entry, entry.replace('table', 'tables', 1))}{comma}{limits}"
    if origin is dict:
        return "table"
    if isinstance(kind, type) and issubclass(kind, Table):
        (title,) = (part.title for part in LAYOUT if kind.__name__ in part.tables.split())
        word = "variable" if kind is Variable else "table"
        return f"[{word}](#{title.lower().replace(' ', '-')})"
    if kind not in _TYPES:
        raise TypeError(f"{kind} has no words. Give its key a `form`.")
    return _TYPES[kind]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

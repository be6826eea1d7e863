"""Which rows and columns of a file hold an exceedance line or a fragility curve."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError, shown, suggest
from ._finding import read_sheet
from ._headers import BRACKETS, Layout, Role, is_comment, read_header
from ._mentions import units_in
from ._numbers import is_number
from ._selection import selected
from ._sheet import Column, Sheet, by_alias, letters
from ._units import is_own_unit, is_unit

MAX_LEVELS = 10_000

_LEVEL = (
    "level levels water_level water_levels hydraulic_load load h stage waarde waterstand "
    "waterstanden waterpeil peil piekwaarde belastingniveau zeewaterstand meerpeil "
    "discharge afvoer q"
)
_PROBABILITY = "probability prob p kans "
_EXCEEDANCE = {
    "probability": _PROBABILITY + "exceedance probability_exceedance exceedance_probability aep "
    "probability_of_exceedance annual_exceedance_probability overschrijdingskans",
    "frequency": "frequency freq exceedance_frequency frequency_exceedance frequentie "
    "overschrijdingsfrequentie",
    "return-period": "return_period return_periods t terugkeertijd herhalingstijd",
}
_FRAGILITY = {
    "beta": "beta \u03b2 reliability_index betrouwbaarheidsindex",
    "probability": _PROBABILITY + "pf failure_probability probability_of_failure faalkans "
    "conditional_probability conditional_failure_probability conditionele_faalkans prob_cond",
}
# Vaguer headers, as patterns of their letters. They count only in a file that lacks the others.
_DISCHARGE = "flow|discharge|afvoer|debiet"
_VAGUE_LEVEL = (
    "(annual|extreme|peak|max|maximum|design|return|still|high|sea|river|stream|lake|pool|flood|"
    "reservoir|tide|tidal|water|surface|gau?ge|piek|zee|rivier|hoog|buiten)*"
    f"(level|stage|elevation|elev|height|wl|swl|wsel?|waterstand|peil|niveau|{_DISCHARGE})s?"
)
_VAGUE_EXCEEDANCE = {
    "level": f"{_VAGUE_LEVEL}|value",
    "probability": "(annual|yearly)?(exceed[ae]nce|(chance|probability|prob)(of)?)+|ace",
    "frequency": "(annual|yearly)?(exceed[ae]nce)?(frequency|freq)(ofexceed[ae]nce)?",
    "return-period": "(average|mean)?(return|recurrence)(period|interval|time)s?|ari|rp",
}
_VAGUE_FRAGILITY = {
    "probability": "(conditional)?((p|prob|probability|chance)(of)?(fail|failure|breach)|"
    "(failure|breach)(prob|probability|chance))"
}


class Kind(NamedTuple):
    """The headers of each quantity that may stand against the level, and a phrase for them all."""

    quantities: Mapping[str, str]
    plain: Role
    patterns: Mapping[str, str]
    what: str

    def role(self, name: str) -> str | None:
        patterns = {"level": _VAGUE_LEVEL, **self.patterns}.items()
        vague = (role for role, pattern in patterns if re.fullmatch(pattern, letters(name)[:100]))
        return self.plain(name) or next(vague, None)


EXCEEDANCE, FRAGILITY = (
    Kind(quantities, by_alias({"level": _LEVEL, **quantities}), patterns, what)
    for quantities, patterns, what in (
        (_EXCEEDANCE, _VAGUE_EXCEEDANCE, "a probability, a frequency or a return period"),
        (_FRAGILITY, _VAGUE_FRAGILITY, "a failure probability or beta"),
    )
)


@dataclass(frozen=True)
class Source:
    """A file and how to read it.

    Attributes:
        inherited: The options that were written for another file, so that this one overrules them.
        sheets: The tables that were read before, so that a file of many lines is read once.
    """

    path: Path
    options: Any
    inherited: frozenset[str] = frozenset()
    sheets: dict[Any, Sheet] = field(default_factory=dict)


def open_line(source: Source, kind: Kind) -> tuple[Sheet, Column, list[Column]]:
    """The selected rows, the column of levels, and those with a figure, whose role is its kind."""
    options = source.options
    table, named = _selected(source, kind)
    quantity = options.quantity and re.sub(r"[ _]", "-", options.quantity.lower())
    if quantity is not None and quantity not in kind.quantities:
        raise InputError(f"quantity is '{options.quantity}'. {suggest(quantity, kind.quantities)}")
    if level := table.column("level"):
        found = [column for column in table.columns if column.role not in (None, "level")]
        level, default = as_chosen(table, level, options.level_column, kind), None
        found = [as_chosen(table, column, options.column, kind) for column in found]
    else:
        level, *found = _by_position(table)
        default = _hydra_quantity(table, found[0]) if kind is EXCEEDANCE else None
    if options.column is None:
        # Beside a selection, a column with one value is only a further name of that line.
        same = [c for c in table.columns if named and len(table.groups(c)) == 1]
        table.note_unused([level, *found, *named, *same])
    if quantity and len(found) > 1:
        found = [column for column in found if kind.role(column.name) == quantity] or found
    columns = []
    for column in found:
        stated = role if (role := kind.role(column.name)) != "level" else None
        by_start = "probability" if letters(column.name).startswith("prob") else default
        if not (role := quantity or stated or by_start):
            choices = " or ".join(f'"{name}"' for name in kind.quantities)
            raise InputError(
                f"{table.place(table.rows[0], column)}: It is not clear what this column holds. "
                f"Give it a header that says so, or give quantity = {choices}."
            )
        alike = stated in (None, role) or {stated, role} == {"probability", "frequency"}
        if "quantity" in source.inherited and not alike:
            raise InputError(f"{table.place(None, column)}: This is no {role}. Give its quantity.")
        columns.append(column._replace(role=role))
    return table, level, sorted(columns, key=lambda c: list(kind.quantities).index(str(c.role)))


def is_discharge(table: Sheet, column: Column) -> bool:
    """Whether the column says that it holds discharges, by its unit or else by its name."""
    if unit := table.unit(table.rows[0], column):
        return is_unit(unit, "m3/s") or letters(column.name) in ("discharge", "afvoer", "q")
    name = letters(column.name)
    return name == "q" or bool(re.fullmatch(_VAGUE_LEVEL, name) and re.search(_DISCHARGE, name))


def _selected(source: Source, kind: Kind) -> tuple[Sheet, list[Column]]:
    """The rows that are selected, and the columns that select them."""
    options = source.options

    def role(known: Role, name: str) -> str | None:
        for chosen, meaning in ((options.level_column, "level"), (options.column, "chosen")):
            if chosen is not None and letters(name) == letters(re.split(r"[\[(]", chosen)[0]):
                return meaning
        overruled = options.level_column if known(name) == "level" else options.column
        return known(name) if overruled is None else None

    layout = Layout(
        role=partial(role, kind.plain),
        needs=(["level"], [*kind.quantities, "chosen"]),
        example=f"{options.level_column or 'a level'} and {options.column or kind.what}. To name "
        'other headers, give level_column = "..." and column = "..."',
        bare=options.column is None and options.level_column is None,
        wider=partial(role, kind.role),
    )
    key = (source.path, kind.what, repr(options.model_dump(exclude={"select"})))
    if key not in source.sheets:
        whole = source.sheets[key] = read_sheet(source.path, layout, options.sheet, options.decimal)
        # Of `stage [ft]` and `stage [m]`, an option may name one.
        for own in [c for c in whole.columns if c.title in (options.level_column, options.column)]:
            others = [c for c in whole.columns if c.role == own.role and c.title != own.title]
            whole.columns = [c._replace(role=None) if c in others else c for c in whole.columns]
    whole = source.sheets[key]
    if options.select is not None and not whole.column("level"):
        raise InputError(f"{whole.place()}: No column names its lines, so remove 'select'.")
    table, named = selected(whole, options.select)
    if len(table.rows) > MAX_LEVELS:
        raise InputError(
            f"{table.place()}: This is over the limit of {MAX_LEVELS:,} levels. If it holds many "
            "lines, choose one with 'select'."
        )
    return table, named


def as_chosen(table: Sheet, column: Column, option: str | None, kind: Kind) -> Column:
    """A column that an option names, with the unit in its header or else in the option."""
    if option is None:
        return column
    targets = ("m", "m3/s") if column.role == "level" else ("per year", "years")
    if (known := read_header(column.position, column.title, kind.role)).role:
        column = column._replace(name=known.name, unit=column.unit or known.unit)
    given = " ".join(BRACKETS.findall(option))
    if column.unit or (given and is_unit(given)) or units_in(given, targets[0]):
        return column._replace(unit=column.unit or given)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|/(?!s)", " ", column.name)
    has_meaning = any(map(kind.role, re.findall(r"[^\W\d_]+", words)))
    for word in (word for target in targets for word in units_in(words, target)):
        if has_meaning or column.role != "level" or is_unit(words[word.start() :]):
            return column._replace(unit=word[0])
    doubtful = [w[0] for t in targets for w in units_in(words, t, amounts=True) if w[0] != "%"]
    endings = re.findall(r"((?<=[ _])in|ft|feet|cm|mm|cfs|pct)$", words, re.IGNORECASE)
    for unit in (*doubtful, *endings):
        if not is_own_unit(unit):
            table.note(
                f"The '{unit}' in this header is not taken for its unit. Give the unit after the "
                f'name in the option, as in "{column.name} [{unit}]".',
                column=column,
            )
    return column


def _by_position(table: Sheet) -> list[Column]:
    """Two columns without a header, if nothing above them holds data or gives a doubtful unit."""
    columns = table.columns
    for row in table.above:
        text = " ".join(map(str, row.cells))
        units = [unit.strip() for unit in BRACKETS.findall(text) if unit and is_unit(unit)]
        is_level = [is_unit(unit, "m", "m3/s") for unit in units]
        if is_level == [True, False] or (is_level == [True] and is_unit(units[0], "m3/s")):
            columns = [c._replace(unit=u) for c, u in zip(columns, [*units, ""], strict=False)]
            units = []
        is_last = (
            row is table.above[-1]
            and not is_comment(row)
            and not BRACKETS.fullmatch(str(row.cells[0]))
        )
        is_data = len(row.cells) == 2 and (is_last or is_number(row.cells[0]))
        if is_data or not all(is_own_unit(unit, "m", "per year") for unit in units):
            raise InputError(
                f"{table.place(row)}: {shown(text)} is neither a known header nor two numbers. "
                'Correct it, or name the headers with level_column = "..." and column = "...", '
                'with any unit that they lack, as in "stage [ft]".'
            )
    return columns


def _hydra_quantity(table: Sheet, column: Column) -> str | None:
    """Hydra-NL's frequency line starts with its number of rows, and its statistics with stars."""
    above = [row for row in table.above if not is_comment(row)]
    count = table.text(above[-1], table.columns[0]) if above and len(above[-1].cells) == 1 else ""
    if not re.fullmatch(r"[0-9]{1,9}", count):
        is_starred = any(str(row.cells[0]).startswith("*") for row in table.above)
        return "probability" if is_starred and column.unit == "-" else None
    if int(count) != len(table.rows):
        raise InputError(
            f"{table.place(above[-1])}: This announces {count} rows, but {len(table.rows)} follow. "
            "Check that the file is complete."
        )
    return "frequency"

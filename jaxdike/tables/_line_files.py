"""Tables of a figure against the level: exceedance lines and fragility curves."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._errors import InputError, shown, suggest
from ._d_stability import exported_points
from ._numbers import is_number, is_unit, plain_unit
from ._selection import refuse_several, selected
from ._sheet import Column, Layout, Sheet, by_alias, is_comment, letters, read_sheet
from ._text import read_bytes, read_text

MAX_LEVELS = 10_000
_NOISE = 0.25  # in beta: a dip that sampling, or a change of method, may leave in one curve
_WINTER_BLOCKS = 6  # of 30 days, from October to March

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
_UNITS = {"probability": "per year", "frequency": "per year", "return-period": "years", "beta": ""}


class Line(NamedTuple):
    """Rising levels, the figure at each, and notes for the user."""

    levels: list[float]
    values: list[float]
    notes: list[str]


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


def exceedance_line(source: Source, unit: str = "m") -> Line:
    """The probability that the annual maximum exceeds each level, which is in `unit`."""
    table, named = _open(source, _EXCEEDANCE, "a probability, a frequency or a return period")
    default = "frequency" if _has_row_count(table) else None
    level, columns = _columns(table, source, named, _EXCEEDANCE, default)
    is_discharge = plain_unit(level.unit) == "m3/s" or letters(level.name) in (
        "discharge",
        "afvoer",
        "q",
    )
    if unit == "m" and is_discharge:
        raise InputError(
            f"{table.place(None, level)}: These are discharges, not water levels. Give the file "
            "under [water_level.river], or to read_discharge."
        )
    levels = [table.number(row, level, unit) for row in table.rows]
    blocks = _blocks(table, source.options.blocks, columns[0])
    if "blocks" in source.inherited and (blocks == 1) != _is_annual(table, columns[0], blocks == 1):
        raise InputError(f"{table.place()}: This states a period of its own. Give its 'blocks'.")

    def annual(column: Column) -> np.ndarray:
        values = _values(table, column)
        with np.errstate(divide="ignore", over="ignore"):
            if column.role == "probability":
                return values if blocks == 1 else -np.expm1(blocks * np.log1p(-values))
            return -np.expm1(-values if column.role == "frequency" else -1 / values)

    exceedance = _agreed(table, columns, annual, lambda a, b: np.allclose(a, b, 0.06, 0))
    refuse_several(table, levels, exceedance)
    return _falling(table, levels, exceedance.tolist())


def fragility_line(source: Source) -> Line:
    """Beta at each level. At a repeated level the probability steps up."""
    path = source.path
    is_workbook = read_bytes(path).startswith((b"PK\x03\x04", b"\xd0\xcf"))
    if not is_workbook and (text := read_text(path).text).lstrip().startswith("{"):
        if source.options.select is not None:
            raise InputError(f"{path}: An export of D-Stability holds one curve. Remove 'select'.")
        points, notes = exported_points(path, text), []
    else:
        table, named = _open(source, _FRAGILITY, "a failure probability or beta")
        level, columns = _columns(table, source, named, _FRAGILITY, None)

        def beta(column: Column) -> np.ndarray:
            values = _values(table, column)
            return values if column.role == "beta" else -special.ndtri(values)

        def agree(a: np.ndarray, b: np.ndarray) -> bool:
            return np.allclose(np.clip(a, -4, 4), np.clip(b, -4, 4), 0, 0.05)

        levels = [table.number(row, level, "m") for row in table.rows]
        betas = _agreed(table, columns, beta, agree)
        refuse_several(table, levels, betas, _NOISE)
        points, notes = list(zip(levels, betas.tolist(), strict=True)), table.notes
    if len({level for level, _ in points}) < 2 or len(points) > MAX_LEVELS:
        raise InputError(f"{path}: Give a curve with 2 to {MAX_LEVELS:,} different levels.")
    count, points = len(points), held_at_ends(points)
    if len(points) > count:
        notes.append(
            f"{path}: The curve has a dip at its first or last level, so it is held level beyond "
            "that."
        )
    if points[-1][1] > points[0][1]:
        notes.append(
            f"{path}: Failure is less likely at the highest level than at the lowest. Check that "
            "this is a fragility curve."
        )
    return Line([level for level, _ in points], [beta for _, beta in points], notes)


def held_at_ends(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Pairs of level and beta in order, with a level piece added at an end that is a dip.

    Going on straight from a dip would make the highest floods the safest.
    """
    points = sorted(points, key=lambda point: (point[0], -point[1]))
    (low, first), (high, last) = points[0], points[-1]
    before = [(low - 1, first)] * (points[1][1] > first)
    return before + points + [(high + 1, last)] * (last > points[-2][1])


def _open(source: Source, quantities: Mapping[str, str], what: str) -> tuple[Sheet, list[Column]]:
    """The rows that are selected, and the columns that select them."""
    options = source.options
    known = by_alias({"level": _LEVEL, **quantities})

    def role(name: str) -> str | None:
        for chosen, meaning in ((options.level_column, "level"), (options.column, "chosen")):
            if chosen is not None and letters(name) == letters(re.split(r"[\[(]", chosen)[0]):
                return meaning
        overruled = options.level_column if known(name) == "level" else options.column
        return known(name) if overruled is None else None

    example = (
        f"{options.level_column or 'a level'} and {options.column or what}. To name other "
        'headers, give level_column = "..." and column = "..."'
    )
    bare = options.column is None and options.level_column is None
    layout = Layout(role, (["level"], [*quantities, "chosen"]), example, bare)
    if (
        key := (source.path, what, repr(options.model_dump(exclude={"select"})))
    ) not in source.sheets:
        source.sheets[key] = read_sheet(source.path, layout, options.sheet, options.decimal)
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


def _has_row_count(table: Sheet) -> bool:
    """Whether this is a frequency line of Hydra-NL, which starts with its number of rows."""
    above = [row for row in table.above if not is_comment(row)]
    if table.columns[0].title or not above or len(above[-1].cells) > 1:
        return False
    count = table.text(above[-1], table.columns[0])
    if not re.fullmatch(r"[0-9]{1,9}", count):
        return False
    if int(count) != len(table.rows):
        raise InputError(
            f"{table.place(above[-1])}: This announces {count} rows, but {len(table.rows)} follow. "
            "Check that the file is complete."
        )
    return True


def _columns(
    table: Sheet,
    source: Source,
    named: list[Column],
    quantities: Mapping[str, str],
    default: str | None,
) -> tuple[Column, list[Column]]:
    """The column of levels, and those with a figure, each with its quantity as its role."""
    options = source.options
    quantity = options.quantity and re.sub(r"[ _]", "-", options.quantity.lower())
    if quantity is not None and quantity not in quantities:
        raise InputError(f"quantity is '{options.quantity}'. {suggest(quantity, quantities)}")
    if level := table.column("level"):
        found = [column for column in table.columns if column.role not in (None, "level")]
    else:
        _refuse_unread_header(table)
        level, found = table.columns[0], table.columns[1:]
    if options.column is None:
        # Beside a selection, a column with one value is only a further name of that line.
        same = [c for c in table.columns if named and len(table.groups(c)) == 1]
        table.note_unused([level, *found, *named, *same])
    known = by_alias(quantities)
    if quantity and len(found) > 1:
        found = [column for column in found if known(column.name) == quantity] or found
    columns = []
    for column in found:
        by_start = "probability" if letters(column.name).startswith("prob") else default
        if not (role := quantity or known(column.name) or by_start):
            choices = " or ".join(f'"{name}"' for name in quantities)
            raise InputError(
                f"{table.place(table.rows[0], column)}: It is not clear what this column holds. "
                f"Give it a header that says so, or give quantity = {choices}."
            )
        stated = known(column.name) or role
        alike = stated == role or {stated, role} == {"probability", "frequency"}
        if "quantity" in source.inherited and not alike:
            raise InputError(f"{table.place(None, column)}: This is no {role}. Give its quantity.")
        columns.append(column._replace(role=role))
    return level, sorted(columns, key=lambda column: list(quantities).index(str(column.role)))


def _refuse_unread_header(table: Sheet) -> None:
    """Columns are taken by position only if nothing above them gives a unit or holds data."""
    for row in table.above:
        text = " ".join(map(str, row.cells))
        units = [plain_unit(u) for u in re.findall(r"[\[(]([^\])]+)[\])]", text) if is_unit(u)]
        is_last = row is table.above[-1] and not is_comment(row)
        is_data = len(row.cells) == 2 and (is_last or is_number(row.cells[0]))
        if is_data or set(units) - {"m", "-", "1/jaar", "1/year"}:
            raise InputError(
                f"{table.place(row)}: {shown(text)} is neither a known header nor two numbers. "
                'Correct it, or name the headers with level_column = "..." and column = "...".'
            )


def _values(table: Sheet, column: Column) -> np.ndarray:
    values = [table.number(row, column, _UNITS[str(column.role)]) for row in table.rows]
    for row, value in zip(table.rows, values, strict=True):
        with table.at(row, column):
            if column.role == "probability" and not 0 <= value <= 1:
                raise InputError(
                    f"{value:g} is no probability. Give 0 to 1, put [%] in the header, or say what "
                    "the column holds with quantity."
                )
            if (column.role == "frequency" and value < 0) or (
                column.role == "return-period" and value <= 0
            ):
                raise InputError(f"Found {value:g}. Give a {column.role} above 0.")
    return np.array(values)


def _agreed(
    table: Sheet,
    columns: list[Column],
    read: Callable[[Column], np.ndarray],
    agree: Callable[[np.ndarray, np.ndarray], bool],
) -> np.ndarray:
    """The first column, if any others say the same in other terms."""
    first, *others = map(read, columns)
    titles = [column.title for column in columns]
    if len({c.role for c in columns}) < len(columns) or not all(agree(first, o) for o in others):
        raise InputError(
            f"{table.place()}: The columns {shown(titles)} each give a line. Choose one, as in "
            f"column = {shown(titles[0])}."
        )
    if others:
        table.notes.append(f"{table.place()}: Of the columns {shown(titles)}, the first is used.")
    return first


def _is_annual(table: Sheet, column: Column, otherwise: bool) -> bool:
    """Whether the file says that its probabilities are per year, and not per block."""
    if any("basisduur" in str(cell).lower() for row in table.above for cell in row.cells):
        return False
    return otherwise or bool(re.search("annual|aep|year|jaar", column.title.lower()))


def _blocks(table: Sheet, given: float | None, column: Column) -> float:
    """The number of periods in a year that the probabilities are for."""
    if column.role != "probability":
        if given is not None:
            raise InputError(f"{table.place()}: A {column.role} is per year. Remove 'blocks'.")
        return 1
    comments = " ".join(str(cell) for row in table.above for cell in row.cells).lower()
    starred = any(str(row.cells[0]).startswith("*") for row in table.above)
    if given is not None or not (
        "basisduur" in comments or (starred and table.grid.delimiter == " ")
    ):
        return given or 1
    if not re.search(r"basisduur\D{0,30}30 dagen", comments):
        raise InputError(
            f"{table.place()}: Hydra-NL's statistics give probabilities per block of time. Give "
            "the number of blocks in a year, as in blocks = 6, or blocks = 1 if they are per year."
        )
    table.notes.append(
        f"{table.place()}: The probabilities are per block of 30 days, and a year is taken to have "
        f"{_WINTER_BLOCKS}, those of the winter. Confirm with blocks = {_WINTER_BLOCKS}."
    )
    return _WINTER_BLOCKS


def _falling(table: Sheet, levels: list[float], exceedance: list[float]) -> Line:
    points = sorted(zip(levels, exceedance, table.rows, strict=True), key=lambda point: point[0])
    left_out = []
    for (level, p, row), (next_level, next_p, next_row) in pairwise(points):
        if next_p > p or (level == next_level and p != next_p):
            raise InputError(
                f"{table.place(next_row)}: Level {next_level:g} has an annual exceedance "
                f"probability of {next_p:.4g}, and level {level:g} in row {row.number} has "
                f"{p:.4g}. Give each level once, and let higher levels be rarer."
            )
        if 0 < p == next_p < 1 and level != next_level:
            left_out.append(row.number)
    left_out += [row.number for _, p, row in points if p == 0]
    if left_out:
        table.notes.append(
            f"{table.place()}: Rows {shown(left_out)} have a probability of 0, or that of the next "
            "level. The line passes above them, which is the safe side."
        )
    highest = {p: level for level, p, _ in points if p > 0}
    if len(highest) < 2:
        raise InputError(f"{table.place()}: Give at least two levels with different probabilities.")
    return Line(list(highest.values()), list(highest), table.notes)

"""Tables of a figure against the level: exceedance lines and fragility curves."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import InputError, shown
from ._d_stability import exported_points
from ._line_columns import EXCEEDANCE, FRAGILITY, MAX_LEVELS, Source, is_discharge, open_line
from ._selection import refuse_several
from ._sheet import Column, Sheet
from ._text import read_bytes, read_text
from ._units import is_percent

_NOISE = 0.25  # in beta: a dip that sampling, or a change of method, may leave in one curve
_SHORT_PERIOD = r"\b(daily|weekly|monthly|per (day|week|month|tide|dag|maand|getij))\b"
_WINTER_BLOCKS = 6  # of 30 days, from October to March
_WIDEST = 50.0  # m: levels that span more than this are hardly in m

_UNITS = {"probability": "per year", "frequency": "per year", "return-period": "years", "beta": ""}


class Line(NamedTuple):
    """Rising levels, the figure at each, and notes for the user."""

    levels: list[float]
    values: list[float]
    notes: list[str]


def exceedance_line(source: Source, unit: str = "m") -> Line:
    """The probability that the annual maximum exceeds each level, which is in `unit`."""
    table, level, columns = open_line(source, EXCEEDANCE)
    if unit == "m" and is_discharge(table, level):
        raise InputError(
            f"{table.place(None, level)}: These are discharges, not water levels. Give the file "
            "under [water_level.river], or to read_discharge."
        )
    levels = _levels(table, level, unit)
    if source.options.quantity is None:
        columns = [_chance_or_frequency(table, column) for column in columns]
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
        table, level, columns = open_line(source, FRAGILITY)
        if is_discharge(table, level):
            table.note("These are discharges, but a case reads them as water levels.", None, level)

        def beta(column: Column) -> np.ndarray:
            values = _values(table, column)
            return values if column.role == "beta" else -special.ndtri(values)

        def agree(a: np.ndarray, b: np.ndarray) -> bool:
            return np.allclose(np.clip(a, -4, 4), np.clip(b, -4, 4), 0, 0.05)

        levels = _levels(table, level, "m")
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


def _levels(table: Sheet, column: Column, unit: str) -> list[float]:
    levels = [table.number(row, column, unit) for row in table.rows]
    has_unit = all(table.unit(row, column) for row in table.rows)
    if unit == "m" and not has_unit and max(levels) - min(levels) > _WIDEST:
        table.note(
            f"These levels run from {min(levels):g} to {max(levels):g}, and are taken in m. If "
            "they are in cm or feet, put that in the header, as in [ft].",
            column=column,
        )
    return levels


def _chance_or_frequency(table: Sheet, column: Column) -> Column:
    """American tables call a chance in percent a frequency, with or without a percent sign."""
    if column.role != "frequency" or not column.title:
        return column
    values, units = _values(table, column), {table.unit(row, column) for row in table.rows}
    low, high = values.min(), values.max()
    if all(map(is_percent, units)) and high <= 1:
        return column._replace(role="probability")
    if units == {""} and 1 <= high <= 100:
        doubt = (
            f"Frequencies from {high:g} to {low:g} look like chances in percent. If they are, put "
            '[%] in the header. If they are events a year, give quantity = "frequency".'
        )
        # As events a year, such a table would be mostly about ordinary tides.
        if high >= 20 and low >= 0.01:
            raise InputError(f"{table.place(None, column)}: {doubt}")
        if high >= 20 or low > 0.01 or (high >= 10 and low == 0.01):
            table.note(doubt, column=column)
    return column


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
    if given is None and (period := re.search(_SHORT_PERIOD, f"{comments} {column.title.lower()}")):
        table.note(
            f"This says '{period[0]}', but the probabilities are read as per year. If they are "
            "not, give the number of such periods in a year, as in blocks = 365."
        )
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
    points = sorted(zip(levels, exceedance, table.rows, strict=True), key=lambda p: (p[0], -p[1]))
    left_out = []
    for (level, p, row), (next_level, next_p, next_row) in pairwise(points):
        if next_p > p:
            raise InputError(
                f"{table.place(next_row)}: Level {next_level:g} has an annual exceedance "
                f"probability of {next_p:.4g}, and level {level:g} in row {row.number} has "
                f"{p:.4g}. Let higher levels be rarer."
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
    if len(set(highest.values())) < 2:
        raise InputError(f"{table.place()}: Give at least two levels with different probabilities.")
    return Line(list(highest.values()), list(highest), table.notes)

"""The annual maxima of a file, checked."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError
from ...probability.fitting import missing_code
from .._line_columns import Source
from .._selection import selected
from .._sheet import Column, Sheet
from ._columns import open_maxima
from ._meaning import check_meaning
from ._years import PERIODS, years_of

_MISSING = re.compile(r"(?i)|-+|\u2013|\?|#?n/?[ab]|nan|null|none|missing|n\.?v\.?t\.?")
# In m: no gauge's annual maxima differ by more than the second, and few by more than the first.
_WIDE, _TOO_WIDE = 15.0, 50.0
_MOST_LISTED = 6
_LEAST_SORTED = 6  # values, which rise year after year by chance once in 360 records


@dataclass(frozen=True)
class Record:
    """The highest level of each year in m, in order of time if the `years` are known."""

    levels: tuple[float, ...]
    years: tuple[int, ...] | None = None
    name: str = ""


def annual_maxima(source: Source) -> tuple[Record, list[str]]:
    """The record, and notes for the user."""
    for option in ("quantity", "blocks"):
        if getattr(source.options, option) is not None:
            raise InputError(f"'{option}' is not for annual maxima. Remove it.")
    whole, level, time = open_maxima(source)
    table, named = selected(whole, source.options.select)
    is_chosen = (source.options.column or source.options.level_column) is not None
    check_meaning(table, level, is_chosen)
    if not is_chosen:
        times = [column for column in table.columns if column.role in ("year", "date")]
        table.note_unused([level, *times, *named])
    years = None if time is None else years_of(table, time)
    kept = [not _MISSING.fullmatch(table.text(row, level)) for row in table.rows]
    if not any(kept):
        raise InputError(f"{table.place(None, level)}: This holds no levels. Add them.")
    rows = [row for row, is_kept in zip(table.rows, kept, strict=True) if is_kept]
    levels = _levels(replace(table, rows=rows), level)
    if years is None:
        if not all(kept):
            table.note(f"{kept.count(False)} rows have no level, and are left out.")
        if len(table.columns) > 1:
            table.note("No column has the years, so each row is taken for one. Name it 'year'.")
        return Record(tuple(levels.tolist()), None, source.path.name), table.notes
    known = np.array(years)[kept]
    known, levels = np.sort(known), levels[np.argsort(known)]
    steps = np.diff(levels)
    if len(levels) >= _LEAST_SORTED and ((steps >= 0).all() or (steps <= 0).all()) and steps.any():
        raise InputError(
            f"{table.place(None, time)}: The levels are sorted along these years, as no record is. "
            f"Give each level its own year. {PERIODS}"
        )
    _note_gaps(table, known, min(years), max(years))
    return Record(tuple(levels.tolist()), tuple(known.tolist()), source.path.name), table.notes


def _levels(table: Sheet, column: Column) -> np.ndarray:
    levels = np.array([table.number(row, column, "m") for row in table.rows])
    as_written = [table.number(row, column._replace(unit="m"), "m") for row in table.rows]
    if (index := missing_code(np.array(as_written))) is not None:
        raise InputError(
            f"{table.place(table.rows[index], column)}: {as_written[index]:g} looks like a code "
            "for a missing value. Empty such cells."
        )
    if np.ptp(levels) > _WIDE:
        odd = table.rows[int(np.abs(levels - np.median(levels)).argmax())]
        message = (
            f"These levels run from {levels.min():g} to {levels.max():g} m. If they are in cm or "
            f"feet, put that in the header, as in [cm]. Otherwise check row {odd.number}."
        )
        if np.ptp(levels) > _TOO_WIDE:
            raise InputError(f"{table.place(None, column)}: {message}")
        table.note(message, column=column)
    return levels


def _note_gaps(table: Sheet, years: np.ndarray, first: int, last: int) -> None:
    edges = np.array([first - 1, *years, last + 1])
    gaps = [(edges[i] + 1, edges[i + 1] - 1) for i in np.flatnonzero(np.diff(edges) > 1)]
    if gaps:
        spans = [str(a) if a == b else f"{a} to {b}" for a, b in gaps[:_MOST_LISTED]]
        table.note(
            f"The record has gaps: {last - first + 1 - len(years):,} of its {last - first + 1:,} "
            f"years are missing ({', '.join(spans)}{', ...' * (len(gaps) > _MOST_LISTED)}). If "
            "the gauge failed in a flood, the fitted levels are too low."
        )

"""A table with a row for each survey of the crest."""

import calendar
import datetime
import re
from itertools import pairwise
from pathlib import Path

from .._errors import InputError, shown
from ._cells import Row
from ._file_options import FileTable
from ._sheet import Column, Layout, Sheet, by_alias, read_sheet

_LAYOUT = Layout(
    by_alias(
        {
            "time": "year years time times date survey_date jaar datum",
            "level": "crest_level crest crest_height level height elevation kruinhoogte hoogte",
            "damage": "damage settlement subsidence loss zetting zakking",
            "location": "location point station chainage section name locatie meetpunt dijkpaal",
        }
    ),
    (["time"], ["level", "damage"]),
    "'year' or 'date', and 'crest_level' or 'settlement'",
)


def survey_table(
    path: Path, options: FileTable
) -> tuple[list[float], list[list[float]], list[str]]:
    """The times in years, the damage in m at each for every location, and notes for the user."""
    table = read_sheet(path, _LAYOUT, options.sheet, options.decimal)
    time, location = table.column("time"), table.column("location")
    measured = table.column("level") or table.column("damage")
    assert time is not None and measured is not None
    table.note_unused([time, location, measured])
    found: dict[str, list[tuple[float, float, Row]]] = {}
    for row in table.rows:
        if location and not table.text(row, location):
            raise InputError(f"{table.place(row, location)}: The cell is empty. Name the location.")
        survey = _year(table, row, time), table.number(row, measured, "m"), row
        found.setdefault(table.text(row, location), []).append(survey)

    series = [sorted(found[name], key=lambda survey: survey[0]) for name in sorted(found)]
    times = [year for year, _, _ in series[0]]
    sign = -1 if measured.role == "level" else 1
    for surveys in series:
        for (year, value, row), (later, next_value, next_row) in pairwise(surveys):
            with table.at(next_row):
                if later == year:
                    raise InputError(
                        f"Row {row.number} has the same time. Keep one, or add a column 'location'."
                    )
                if sign * (next_value - value) < 0:
                    raise InputError(
                        f"The crest is {abs(next_value - value):.3g} m higher than in row "
                        f"{row.number}. Give settlement as positive, and none across a repair."
                    )
        if len(surveys) < 2 or [year for year, _, _ in surveys] != times:
            raise InputError(
                f"{table.place(surveys[0][2])}: Give two surveys or more, at the same times for "
                "every location."
            )
    damage = [[v if sign > 0 else surveys[0][1] - v for _, v, _ in surveys] for surveys in series]
    return times, damage, table.notes


def _year(table: Sheet, row: Row, column: Column) -> float:
    text = table.text(row, column)
    if not re.match(r"\d+[-/.]\w+[-/.]\d+|\d{8}$", text):
        year = table.number(row, column, "years")
        if abs(year) < 3000:
            return year
    try:
        date = datetime.datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        raise InputError(
            f"{table.place(row, column)}: Found {shown(text)}. Give a year, or a date with the "
            "year first, as in 2004-03-31, so that day and month cannot be confused."
        ) from None
    return date.year + (date.timetuple().tm_yday - 1) / (365 + calendar.isleap(date.year))

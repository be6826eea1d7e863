"""A table with a row for each survey of the crest."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from .._errors import InputError
from ..deterioration import GammaProcess
from ._cells import Row
from ._dates import years
from ._file_options import FileTable
from ._finding import read_sheet
from ._headers import Layout
from ._sheet import by_alias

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


class SurveyedDamage(list[list[float]]):
    """`last_level` is the highest crest of the last survey, if the file has levels."""

    last_level: float | None = None


def survey_table(path: Path, options: FileTable) -> tuple[list[float], SurveyedDamage, list[str]]:
    """The times in years, the damage in m at each for every location, and notes for the user."""
    table = read_sheet(path, _LAYOUT, options.sheet, options.decimal)
    time, location = table.column("time"), table.column("location")
    measured = table.column("level") or table.column("damage")
    assert time is not None and measured is not None
    table.note_unused([time, location, measured])
    found: dict[str, list[tuple[float, float, Row]]] = {}
    for row, year in zip(table.rows, years(table, time), strict=True):
        if location and not table.text(row, location):
            raise InputError(f"{table.place(row, location)}: The cell is empty. Name the location.")
        survey = year, table.number(row, measured, "m"), row
        found.setdefault(table.text(row, location), []).append(survey)

    series = [sorted(found[name], key=lambda survey: survey[0]) for name in sorted(found)]
    times = [year for year, _, _ in series[0]]
    for surveys in series:
        for (year, _, row), (later, _, next_row) in pairwise(surveys):
            if later == year:
                raise InputError(
                    f"{table.place(next_row)}: Row {row.number} has the same time. Keep one, or "
                    "add a column 'location'."
                )
        if len(surveys) < 2 or [year for year, _, _ in surveys] != times:
            raise InputError(
                f"{table.place(surveys[0][2])}: Give two surveys or more, at the same times for "
                "every location."
            )
    values = np.array([[value for _, value, _ in surveys] for surveys in series])
    damage = values[:, :1] - values if measured.role == "level" else values
    for i, before, after in GammaProcess._repairs(damage):
        raise InputError(
            f"{table.place(series[i][after][2])}: The crest is "
            f"{damage[i, before] - damage[i, after]:.3g} m higher than in row "
            f"{series[i][before][2].number}, which is more than noise. Give settlement as "
            "positive, and none across a repair."
        )
    surveyed = SurveyedDamage(damage.tolist())
    if measured.role == "level":
        surveyed.last_level = float(values[:, -1].max())
    return times, surveyed, table.notes

"""The year that each maximum belongs to."""

import re
from collections import Counter

import numpy as np

from ..._errors import InputError, shown
from .._cells import Cell
from .._dates import years as times_in
from .._sheet import Column, Sheet, letters

_YEAR = r"(?:1[5-9]|2[01])\d\d"
_SEASON = re.compile(rf"({_YEAR}) ?[-/\u2013] ?(\d\d|\d{{4}})")
_DATE = re.compile(rf"{_YEAR}(?:\.0|\d{{4}}|[-/ ].+|\.\d+\.\d+.*)?|\d+[-/. ].+[-/. ]{_YEAR}\b.*")
# The months on whose first day a year may start, the usual ones first, as shares of a year.
_FIRST_DAYS = np.array([0, 273, 181, 243, 90, 304, 212, 120, 151, 334, 31, 59]) / 365
_LEAP = 0.3 / 365  # by which the first of a month may lie earlier in a leap year
_PARTS_OF_A_YEAR = ("month", "maand", "quarter", "week", "day", "dag")
_REPEATS = 1.5  # values a year, up to which one that is too many is a slip
# Numbers that start below the first and span the second times their count are no calendar years.
_SHORT_PERIOD, _SPARSE = 1000, 1.5
PERIODS = (
    "If these are return periods, call the column 'return_period', and give the table as "
    "file = \"...\", without a 'distribution'."
)


def is_year_or_date(cell: Cell) -> bool:
    return bool(_DATE.fullmatch(str(cell)))


def years_of(table: Sheet, column: Column) -> list[int]:
    """Refuses a year that has several rows. Dates count in the year that keeps them apart."""
    texts = [table.text(row, column) for row in table.rows]
    numbers = [float(text) for text in texts if re.fullmatch(r"\d{1,7}(\.\d+)?", text)]
    if numbers and min(numbers) <= _SHORT_PERIOD and np.ptp(numbers) > _SPARSE * len(texts):
        raise InputError(
            f"{table.place(None, column)}: These run from {min(numbers):g} to {max(numbers):g}. "
            f"Give years of four digits. {PERIODS}"
        )
    seasons = [match for text in texts if (match := _SEASON.fullmatch(text))]
    if len(seasons) == len(texts) and all((int(m[2]) - int(m[1])) % 100 == 1 for m in seasons):
        times = np.array([float(match[1]) for match in seasons])
    else:
        times = np.array(times_in(table, column))
    # A winter has its maximum in December as well as in January.
    choices = [np.floor(times - start + _LEAP).astype(int) for start in _FIRST_DAYS]
    years = min(choices, key=lambda own: (-len(set(own)), np.ptp(own))).tolist()
    counts = Counter(years)
    if len(counts) == len(years):
        return years
    year = next(year for year in years if counts[year] > 1)
    first, second, *_ = (row for row, own in zip(table.rows, years, strict=True) if own == year)
    if len(years) < _REPEATS * len(counts):
        raise InputError(
            f"{table.place(second)}: The year {year} comes twice, here and in row {first.number}. "
            "Annual maxima have one value a year: keep the highest."
        )
    for label in (column for column in table.columns if column.role is None):
        pairs = {(own, table.text(row, label)) for own, row in zip(years, table.rows, strict=True)}
        is_place = len(table.groups(label)) <= max(counts.values())
        if is_place and len(pairs) == len(years) and letters(label.name) not in _PARTS_OF_A_YEAR:
            raise InputError(
                f"{table.place()}: This has several values a year, for each {label.name}. If those "
                f"are places, choose one, as in select = {shown(table.text(first, label))}."
            )
    raise InputError(
        f"{table.place(second)}: These are not annual maxima: there are {len(years):,} values in "
        f"{len(counts):,} year{'s' * (len(counts) > 1)}. Keep only the highest of each year."
    )

"""A column of years or dates, in any spelling that leaves no doubt about day and month."""

import calendar
import contextlib
import datetime
import re

from dateutil import parser

from .._errors import InputError, shown
from ._numbers import is_value
from ._sheet import Column, Sheet

_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4})(?:[ T,].*)?")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ])(\d\d?)\2(\d\d?)(?:[ T,].*)?")
_MONTH_ONLY = re.compile(r"(\d{4})-(\d\d)|(\d\d?)[-/](\d{4})")
_DUTCH = (
    *("januari", "februari", "maart mrt", "april", "mei", "juni", "juli", "augustus"),
    *("september", "oktober okt", "november", "december"),
)
_MID_MONTH = 15


class _Months(parser.parserinfo):
    MONTHS = [  # noqa: RUF012 (dateutil's own attribute)
        (*english, *dutch.split())
        for english, dutch in zip(parser.parserinfo.MONTHS, _DUTCH, strict=True)
    ]


_MONTHS = _Months()


def years(table: Sheet, column: Column) -> list[float]:
    """The time of each row in years. One date such as 14-03-2001 shows the order in all."""
    texts = [" ".join(table.text(row, column).split()) for row in table.rows]
    pairs = [(int(m[1]), int(m[3])) for m in map(_YEAR_LAST.fullmatch, texts) if m]
    day_first = {first > 12 for first, second in pairs if max(first, second) > 12}
    found = []
    for row, text in zip(table.rows, texts, strict=True):
        is_year = is_value(text) and not re.search(r"[/:]|\d[. ]\d+[. ]\d|^\d{8}$", text)
        if (is_year or not text) and abs(year := table.number(row, column, "years")) < 3000:
            found.append(year)
            continue
        with table.at(row, column):
            date = _date(text, day_first)
        if not re.search(r"\d{4}", text):
            table.note("A year of two digits is taken to be within the last hundred.", None, column)
        found.append(
            date.year + (date.timetuple().tm_yday - 1) / (365 + calendar.isleap(date.year))
        )
    return found


def _date(text: str, day_first: set[bool]) -> datetime.date:
    last = _YEAR_LAST.fullmatch(text)
    if last and len(day_first) != 1 and int(last[1]) != int(last[3]):
        cause = "The column has both orders" if day_first else "No other row shows their order"
        raise InputError(
            f"Found {shown(text)}, in which day and month are ambiguous. {cause}. Give the year "
            "first, as in 2004-03-31, or name the month."
        )
    with contextlib.suppress(ValueError, OverflowError):
        if last:
            day, month = (last[1], last[3]) if True in day_first else (last[3], last[1])
            return datetime.date(int(last[4]), int(month), int(day))
        if first := _YEAR_FIRST.fullmatch(text):
            return datetime.date(int(first[1]), int(first[3]), int(first[4]))
        if only := _MONTH_ONLY.fullmatch(text):
            return datetime.date(int(only[1] or only[4]), int(only[2] or only[3]), _MID_MONTH)
        if not any(map(_MONTHS.month, re.findall(r"[^\W\d]+", text))):
            return datetime.datetime.fromisoformat(text.replace("/", "-"))
        lacking = datetime.datetime(1, 1, _MID_MONTH)
        date = parser.parse(text, _MONTHS, default=lacking, ignoretz=True)
        if date.year > datetime.date.today().year and str(date.year) not in text:
            return date.replace(year=date.year - 100)
        if date.year > 1000:
            return date
    raise InputError(
        f"Found {shown(text)}. Give a year, or a date with a year of four digits, as in 2004-03-31 "
        "or 31 Mar 2004, so that day and month cannot be confused."
    )

"""Numbers as people write them: 1.5, 1,5, 1e-3, 10%, 420 cm, 1/100 and 1 in 200."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import InputError, shown
from ._cells import Cell
from ._units import ONE_IN, is_unit

_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019\u2044", "--   '/")
_SHAPE = re.compile(
    r"(?:(?P<one>1(?: ?[/:] ?|[ -]?(?i:in|op|per)[ -]?))|(?P<datum>[A-Za-z]+) ?(?=[+-]))?"
    r"(?P<sign>[+-]?)(?P<digits>\d[\d.,' ]*|[.,]\d+)(?:[eEdD](?P<exponent>[+-]?\d+))?"
    r" ?(?:-(?=[A-Za-z]))?(?P<unit>(?:[^-+\d.,' ].{0,40})?)",
    re.ASCII,
)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class _Written(NamedTuple):
    sign: str
    digits: str
    exponent: str | None
    unit: str

    @property
    def is_either(self) -> bool:
        """Whether its one mark may stand before decimals or between thousands."""
        return self.exponent is None and bool(_EITHER.fullmatch(self.digits))

    @property
    def mark(self) -> str:
        last = re.sub(r"[^.,]", "", self.digits)[-1:]
        return last if last and self.digits.count(last) == 1 else ""


def _written(cell: Cell) -> _Written | None:
    if not (isinstance(cell, str) and (match := _SHAPE.fullmatch(cell.translate(_SIGNS)))):
        return None
    digits, unit = match["digits"].strip(), f"{match['unit']} {match['datum'] or ''}".strip()
    if not is_unit(unit, *(("years", "per year") if match["one"] else ())):
        return None
    if match["one"] and _EITHER.fullmatch(digits) and digits.endswith("0"):
        digits = re.sub("[.,]", "", digits)  # Nobody writes 1/1.250 for 0.8.
    return _Written(match["sign"], digits, match["exponent"], ONE_IN if match["one"] else unit)


def is_value(cell: Cell) -> bool:
    """Whether the cell has the looks of a number, with or without a unit."""
    return isinstance(cell, float) or _written(cell) is not None


def is_number(cell: Cell) -> bool:
    """The same without a unit, since "100 years" may as well be a header or a name."""
    return is_value(cell) and unit_of(cell) in ("", "%")


def unit_of(cell: Cell) -> str:
    """The unit that stands in the cell beside its number."""
    return written.unit if (written := _written(cell)) else ""


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that the cells show beyond doubt. It is "" for none, and None for both."""
    marks = {w.mark for w in map(_written, cells) if w and not w.is_either} - {""}
    return None if len(marks) > 1 else "".join(marks)


def is_grouped(cell: Cell, decimal: str) -> bool:
    """Whether only `decimal` makes this a number of thousands."""
    return bool((written := _written(cell)) and written.is_either and written.mark != decimal)


def parse_number(cell: Cell, decimal: str | None) -> tuple[float, str]:
    """The number, and its own unit if it has one. `decimal` settles the likes of 1,250."""
    if isinstance(cell, float):
        return cell, ""
    if not (written := _written(cell)):
        if cell.startswith("="):
            raise InputError("This formula has no value. Open the workbook, and save it again.")
        found = f"Found {shown(cell)}" if cell else "The cell is empty"
        raise InputError(f"{found}. Give a number, with any unit in the header.")
    sign, digits, exponent, unit = written
    if written.is_either and not decimal:
        raise InputError(
            f"{cell} may have a decimal mark or a thousands separator. Say which mark stands "
            'before decimals: decimal = "." or decimal = ",".'
        )
    mark = decimal if written.is_either else written.mark
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*", whole)
    if not grouped or not re.fullmatch(r"\d*", fraction):
        raise InputError(f"Found {shown(cell)}. Give one number, without thousands separators.")
    value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}e{exponent or 0}")
    if not math.isfinite(value):
        raise InputError(f"Found {shown(cell)}. Give a finite number.")
    return value, unit

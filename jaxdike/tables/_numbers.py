"""Numbers as people write them, and the units that a table may give them in."""

import math
import re
import unicodedata
from collections.abc import Iterable

from .._errors import InputError, shown
from ._cells import Cell

_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_SHAPE = re.compile(r"([+-]?)(\d[\d.,' ]*|[.,]\d+)(?:[eEdD]([+-]?\d+))? ?(%?)", re.ASCII)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

_ONE = dict.fromkeys(("", "-", "--", "1", "fraction"), 1.0) | {"%": 0.01, "percent": 0.01}
_YEARS = ("year", "years", "yr", "y", "a", "jaar", "jaren", "jr", "j")
_PER_YEAR = {
    f"{start}{year}{end}": factor
    for year in _YEARS
    for start, end, factor in (
        *((per, "", 1.0) for per in ("1/", "/", "-/", "per")),
        *((per, "", 0.01) for per in ("%/", "%per")),
        ("", "-1", 1.0),
    )
}
_DAY = 86400.0
# For each unit that jaxdike works in, the others that convert to it, as `plain_unit` spells them.
_FACTORS: dict[str, dict[str, float]] = {
    "": _ONE,
    "per year": _ONE | _PER_YEAR,
    "years": dict.fromkeys(_YEARS, 1.0),
    "m": dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
    | {"km": 1e3, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "ft": 0.3048},
    "m/s": {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3}
    | dict.fromkeys(("m/d", "m/day", "m/dag"), 1 / _DAY),
    "m2/s": {"m2/s": 1.0, "mm2/s": 1e-6},
    "m2/day": dict.fromkeys(("m2/d", "m2/day", "m2/dag"), 1.0) | {"m2/s": _DAY},
    "days": dict.fromkeys(("d", "day", "days", "dag", "dagen"), 1.0) | {"s": 1 / _DAY},
    "m3/s": {"m3/s": 1.0},
    "m3/s per m": {"m3/s/m": 1.0, "m3/sperm": 1.0, "m2/s": 1.0}
    | dict.fromkeys(("l/s/m", "l/m/s", "l/sperm"), 1e-3),
    "kN/m3": {"kn/m3": 1.0, "n/m3": 1e-3},
    "kPa": {"kpa": 1.0, "kn/m2": 1.0, "pa": 1e-3, "n/m2": 1e-3},
    "degrees": dict.fromkeys(("degrees", "degree", "deg", "graden", "\u00b0"), 1.0)
    | dict.fromkeys(("rad", "radians"), 180 / math.pi),
    "s": {"s": 1.0, "sec": 1.0, "seconds": 1.0},
    "hours": dict.fromkeys(("h", "hr", "hour", "hours", "uur"), 1.0) | {"s": 1 / 3600},
    "m s": {"ms": 1.0},
}
_DATUM = r"(?:nap|msl|aod|od|taw|nhn|ref|datum)"


def plain_unit(unit: str) -> str:
    """The unit in lower case, without spaces, powers or a datum: "m + NAP" is "m"."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("\u03bc", "u").removeprefix("in ")
    text = re.sub(r"[\s^.]", "", text).replace("\u2212", "-")
    return re.sub(rf"^{_DATUM}\+|(?<=[mt])(?:\+|above|boven|tov)?{_DATUM}$", "", text)


def is_unit(text: str) -> bool:
    """Whether the text is a unit of any kind."""
    return any(plain_unit(text) in factors for factors in _FACTORS.values())


def unit_factor(unit: str, target: str | None) -> float:
    """What a value in `unit` is multiplied by. A `target` of None is not known."""
    if not unit:
        return 1.0
    if target is None:
        # Without a known meaning, a unit is safe only if it is the one that jaxdike works in.
        if any(factors.get(plain_unit(unit)) == 1 for factors in _FACTORS.values()):
            return 1.0
        raise InputError(
            f"Cannot convert '{unit}' for a variable of your own. Give it in m, m/s, kN/m3, kPa "
            "or degrees."
        )
    if (factor := _FACTORS[target].get(plain_unit(unit))) is None:
        wanted = target or "a plain number"
        raise InputError(f"Cannot convert '{unit}' to {wanted}. Give the values as {wanted}.")
    return factor


def is_number(cell: Cell) -> bool:
    """Whether the cell has the looks of a number."""
    return isinstance(cell, float) or bool(_SHAPE.fullmatch(cell.translate(_SIGNS)))


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that the cells show beyond doubt. It is "" for none, and None for both."""
    marks = set()
    for cell in cells:
        match = isinstance(cell, str) and _SHAPE.fullmatch(cell.translate(_SIGNS))
        if match and not _is_either(match):
            marks.add(_own_mark(match[2]))
    marks.discard("")
    return None if len(marks) > 1 else "".join(marks)


def _is_either(match: re.Match[str]) -> bool:
    return match[3] is None and bool(_EITHER.fullmatch(match[2].strip()))


def _own_mark(digits: str) -> str:
    last = re.sub(r"[^.,]", "", digits)[-1:]
    return last if last and digits.count(last) == 1 else ""


def parse_number(cell: Cell, decimal: str | None) -> tuple[float, bool]:
    """The number, and whether it has a percent sign. `decimal` settles the likes of 1,250."""
    if isinstance(cell, float):
        return cell, False
    if not (match := _SHAPE.fullmatch(cell.translate(_SIGNS))):
        if cell.startswith("="):
            raise InputError("This formula has no value. Open the workbook, and save it again.")
        found = f"Found {shown(cell)}" if cell else "The cell is empty"
        raise InputError(f"{found}. Give a number, with any unit in the header.")
    sign, digits, exponent, percent = match.groups()
    mark = _own_mark(digits := digits.strip())
    if _is_either(match):
        if not decimal:
            raise InputError(
                f"{cell} may have a decimal mark or a thousands separator. Say which mark stands "
                'before decimals: decimal = "." or decimal = ",".'
            )
        mark = decimal
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*", whole)
    if not grouped or not re.fullmatch(r"\d*", fraction):
        raise InputError(f"Found {shown(cell)}. Give one number, without thousands separators.")
    value = float(f"{sign}0{''.join(filter(str.isdigit, whole))}.{fraction}e{exponent or 0}")
    if not math.isfinite(value):
        raise InputError(f"Found {shown(cell)}. Give a finite number.")
    return value, bool(percent)

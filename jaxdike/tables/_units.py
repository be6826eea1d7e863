"""The units that a table may give its numbers in, as people spell them."""

import functools
import math
import re
import unicodedata

from .._errors import InputError

ONE_IN = "1 in"  # stands for the unit of the 200 in "1 in 200"

_DAY, _FOOT, _POUND = 86400.0, 0.3048, 4.4482216152605e-3  # in s, m and kN


def _each(spellings: str, factor: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), factor)


def _metres(symbol: str, prefix: str, factor: float) -> dict[str, float]:
    return {symbol: factor} | {f"{prefix}met{e}": factor for e in ("er", "ers", "re", "res")}


_PERCENT = _each("% percent percentage pct procent", 0.01)
_ONE = {"": 1.0} | _each("- -- 1 fraction") | _PERCENT | _each("\u2030 permille promille", 1e-3)
_YEARS = _each("year years yr yrs y a jaar jaren jr j")
_PER_YEAR = {
    f"{start}{year}{end}": factor
    for year in _YEARS
    for start, end, factor in (
        *((per, "", 1.0) for per in ("1/", "/", "-/", "per", "events/", "eventsper")),
        *((per, "", 0.01) for per in ("%/", "%per", "%1/")),
        ("", "-1", 1.0),
    )
}
_LENGTHS = (
    _metres("m", "", 1.0)
    | _metres("km", "kilo", 1e3)
    | _metres("dm", "deci", 0.1)
    | _metres("cm", "centi", 1e-2)
    | _metres("mm", "milli", 1e-3)
    | _metres("um", "micro", 1e-6)
    | _each("ft feet foot", _FOOT)
    | _each("in inch inches", _FOOT / 12)
)
# For each unit that jaxdike works in, the others that convert to it, as `plain_unit` spells them.
_FACTORS: dict[str, dict[str, float]] = {
    "": _ONE,
    "per year": _ONE | _PER_YEAR,
    "years": _YEARS | _each("months maanden", 1 / 12) | _each("days dagen", 1 / 365.25),
    "m": _LENGTHS,
    "m/s": {
        f"{length}/{time}": _LENGTHS[length] / seconds
        for length in ("m", "cm", "mm", "ft")
        for time, seconds in (_each("s sec") | _each("d day dag", _DAY)).items()
    },
    "m2/s": {"m2/s": 1.0, "mm2/s": 1e-6},
    "m2/day": _each("m2/d m2/day m2/dag") | {"m2/s": _DAY} | _each("ft2/d ft2/day", _FOOT**2),
    "days": _each("d day days dag dagen") | {"s": 1 / _DAY},
    "m3/s": _each("m3/s m3/sec m3s m3s-1 m3pers cms cumec cumecs")
    | _each("cfs ft3/s ft3/sec ft3s cusec cusecs", _FOOT**3)
    | {"kcfs": 1e3 * _FOOT**3, "l/s": 1e-3},
    "m3/s per m": _each("m3/s/m m3/sperm m2/s")
    | _each("l/s/m l/m/s l/sperm", 1e-3)
    | {"cfs/ft": _FOOT**2},
    "kN/m3": {"kn/m3": 1.0, "n/m3": 1e-3} | _each("pcf lb/ft3", _POUND / _FOOT**3),
    "kPa": _each("kpa kn/m2") | _each("pa n/m2", 1e-3) | _each("psf lb/ft2", _POUND / _FOOT**2),
    "degrees": _each("degrees degree deg graden \u00b0") | _each("rad radians", 180 / math.pi),
    "s": _each("s sec seconds"),
    "hours": _each("h hr hrs hour hours uur") | _each("s seconds", 1 / 3600),
    "m s": {"ms": 1.0},
}

_LENGTH = f"(?P<unit>{'|'.join(_LENGTHS)})"
_DATUM = (
    "(?P<datum>(?:nap|taw|dng|nhn|nn|ngf(?:[ -]?ign)?|ign|dvr|rh|n(?=\\d)|evr[fs]|egm|ahd|pd|rl|"
    "a?od[bdmn]?|navd|ngvd|cgvd|igld|a?msl|asl|mwl|mll?w|mhh?w|lat|a?cd|ref|datum)[ -]?\\d*)"
)
# No minus sign after m, which in Dutch use means below the datum.
_WITH_DATUM = [
    re.compile(pattern)
    for pattern in (
        rf"{_LENGTH}(?:[ ,+]*|(?<=t) ?- ?)(?:(?:above|boven|tov|\u00fc|\u00fcber) ?)?{_DATUM}",
        rf"{_DATUM}[ ,+]+{_LENGTH}",
        rf"{_LENGTH}(?: ?\+ ?|,? (?:above|boven|tov|relative to) )(?P<datum>[a-z].*)",
        rf"{_LENGTH},? (?!below|under|onder)(?P<datum>[a-z][a-z ]*(?:datum|[vh]d ?\d*))",
    )
]
_SAME_DATUM = {r"a?odn?|ordnancedatum.*": "odn", r"a?msl|asl|.*sealevel": "msl", "ref|datum": ""}


@functools.lru_cache(maxsize=1024)
def _unit_and_datum(written: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", written).lower().translate({0x3BC: "u", 0x2212: "-"})
    text = " ".join(re.sub(r"[()\[\]_]", " ", re.sub(r"[\^.]", "", text)).split())
    text = text.removeprefix("in ")
    for pattern in _WITH_DATUM:
        if found := pattern.fullmatch(text):
            return found["unit"], re.sub(r"[ -]", "", found["datum"])
    return text.replace(" ", ""), ""


def plain_unit(unit: str) -> str:
    """The unit in lower case, without spaces, powers or a datum: "m + NAP" is "m"."""
    return _unit_and_datum(unit)[0]


def datum_of(unit: str) -> str:
    """The datum that the unit names, if any, in one spelling and without its year."""
    datum = _unit_and_datum(unit)[1]
    same = (name for pattern, name in _SAME_DATUM.items() if re.fullmatch(pattern, datum))
    return next(same, datum.rstrip("0123456789")).upper()


def is_unit(text: str, *targets: str) -> bool:
    """Whether the text is a unit that converts to one of the `targets`, or else of any kind."""
    return any(plain_unit(text) in _FACTORS[target] for target in targets or _FACTORS)


def is_percent(unit: str) -> bool:
    return plain_unit(unit) in _PERCENT


def is_own_unit(unit: str, *targets: str) -> bool:
    """Whether this is a unit that jaxdike works in, so that it needs no conversion."""
    return any(_FACTORS[target].get(plain_unit(unit)) == 1 for target in targets or _FACTORS)


def converted(value: float, unit: str, target: str | None) -> float:
    """The value in the `target` unit, which is not known if it is None."""
    if not unit:
        return value
    if unit == ONE_IN:
        if target not in (None, "", "per year", "years") or value <= 0:
            raise InputError(f"Cannot take 1 in {value:g} here. Give a decimal number.")
        return value if target == "years" else 1 / value
    if target is None:
        # Without a known meaning, a unit is safe only if it is the one that jaxdike works in.
        if is_own_unit(unit):
            return value
        raise InputError(
            f"Cannot convert '{unit}' for a variable of your own. Give it in m, m/s, kN/m3, kPa "
            "or degrees."
        )
    if (factor := _FACTORS[target].get(plain_unit(unit))) is None:
        wanted = target or "a plain number"
        raise InputError(f"Cannot convert '{unit}' to {wanted}. Give the values as {wanted}.")
    return value * factor

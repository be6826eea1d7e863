"""The files about a dike's water side: a profile in Hydra-NL's .prfl, and a table of fetches."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError, shown, suggest
from ..mechanisms import Fetches, Profile
from ._finding import read_sheet
from ._headers import Layout
from ._line_columns import Source
from ._numbers import parse_number
from ._selection import selected
from ._sheet import by_alias
from ._text import read_text

_NEEDED = ("RICHTING", "DAM", "VOORLAND", "DAMWAND", "KRUINHOOGTE", "DIJK")
_KEYWORDS = ("VERSIE", "ID", "DAMHOOGTE", *_NEEDED, "MEMO")
_DAM = (
    "The profile's dam is left out, so the waves reach the dike unbroken. The discharge is too "
    "high, on the safe side."
)
_FORELAND = (
    "The profile's foreland is left out, so the waves reach the toe as they are given. As it "
    "breaks them, the discharge is as a rule too high, on the safe side. It may be too low for "
    "very oblique waves, which a foreland turns towards the dike."
)
_FETCHES = Layout(
    by_alias(
        {
            "direction": "direction wind_direction richting windrichting",
            "fetch": "fetch effective_fetch strijklengte",
            "bed_level": "bed_level bottom_level bodemhoogte bodemniveau",
        }
    ),
    (["direction"], ["fetch"], ["bed_level"]),
    "'direction', 'fetch' and 'bed_level'",
)


class ProfileFile(NamedTuple):
    """What a .prfl file holds.

    Attributes:
        profile: The dike's outer slope.
        crest_level: In m.
        normal: The direction that the dike faces, in degrees from north.
        left_out: A warning for a dam, and one for a foreland.
    """

    profile: Profile
    crest_level: float | None = None
    normal: float | None = None
    left_out: tuple[str, ...] = ()


class _Line(NamedTuple):
    place: str
    words: list[str]

    @contextmanager
    def at(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None

    def numbers(self, count: int, what: str) -> list[float]:
        with self.at():
            try:
                # The format has no thousands separator, so any mark stands before decimals.
                parsed = [parse_number(word.replace(",", "."), ".") for word in self.words]
            except InputError:
                parsed = []
            if len(parsed) != count or any(unit for _, unit in parsed):
                raise InputError(f"Found {shown(' '.join(self.words))}. Give {what}.")
        return [value for value, _ in parsed]


def profile_file(path: Path) -> ProfileFile:
    """Reads version 4.0 of the format."""
    blocks = _blocks(path)
    for keyword in (keyword for keyword in ("VERSIE", *_NEEDED) if keyword not in blocks):
        raise InputError(f"{path}: Found no line with {keyword}. Give a whole .prfl file.")

    def number(keyword: str, lowest: float, highest: float, what: str) -> float:
        [value] = (line := blocks[keyword][0]).numbers(1, f"{keyword} {what}")
        if not lowest <= value <= highest:
            raise InputError(f"{line.place}: Found {value:g}. Give {keyword} {what}.")
        return value

    def points(keyword: str) -> list[list[float]]:
        head, *rows = blocks[keyword]
        if (count := head.numbers(1, f"{keyword} with its number of points")[0]) != len(rows):
            raise InputError(
                f"{head.place}: {keyword} announces {count:g} points, and {len(rows)} follow."
            )
        return [row.numbers(3, "x, the level and the roughness") for row in rows]

    number("VERSIE", 4, 4, "4.0, the version that is read")
    if number("DAMWAND", 0, 2, "as 0, 1 or 2"):
        raise InputError(
            f"{blocks['DAMWAND'][0].place}: This is a sheet pile wall, and overtopping is computed "
            "for slopes only. Give its fragility curve from another program."
        )
    has_dam, has_foreland = number("DAM", 0, 3, "as 0, 1, 2 or 3") > 0, bool(points("VOORLAND"))
    normal = number("RICHTING", 0, 360, "in degrees from north, 0 to 360")
    [crest] = blocks["KRUINHOOGTE"][0].numbers(1, "KRUINHOOGTE with the crest level in m")
    rows = points("DIJK")
    x, z, roughness = ([row[column] for row in rows] for column in range(3))
    with blocks["DIJK"][0].at():
        profile = Profile(x=x, z=z, roughness=roughness[:-1])
        profile._check_crest(crest)
    return ProfileFile(profile, crest, normal, (_DAM,) * has_dam + (_FORELAND,) * has_foreland)


def _blocks(path: Path) -> dict[str, list[_Line]]:
    """By keyword: the rest of its line, and the rows of points below it. A memo ends the file."""
    blocks: dict[str, list[_Line]] = {}
    keyword = ""
    for count, text in enumerate(read_text(path).text.split("\n"), 1):
        if not (words := text.split()):
            continue
        place, first = f"{path}, line {count}", words[0].upper()
        if first in blocks:
            raise InputError(f"{place}: {first} is given twice. Keep one profile in a file.")
        if first == "MEMO":
            break
        if first in _KEYWORDS:
            blocks[keyword := first] = [_Line(place, words[1:])]
        elif keyword in ("VOORLAND", "DIJK") and not re.match("[A-Z]", first):
            blocks[keyword].append(_Line(place, words))
        else:
            raise InputError(
                f"{place}: {shown(words[0])} is no keyword of a .prfl file. "
                + suggest(first, _KEYWORDS)
            )
    return blocks


def fetch_table(source: Source) -> tuple[dict[str, list[float]], list[str]]:
    """The lists of directions, fetches and bed levels, and notes for the user."""
    path, options = source.path, source.options
    if (key := (path, "fetches", options.sheet, options.decimal)) not in source.sheets:
        source.sheets[key] = read_sheet(path, _FETCHES, options.sheet, options.decimal)
    table, labels = selected(source.sheets[key], options.select)
    units = {"direction": "degrees", "fetch": "m", "bed_level": "m"}
    columns = {role: column for role in units if (column := table.column(role))}
    table.note_unused([*columns.values(), *labels])
    found = {
        role: [table.number(row, column, units[role]) for row in table.rows]
        for role, column in columns.items()
    }
    with table.at():
        if len(set(found["direction"])) < len(table.rows):
            raise InputError(
                "A direction has several rows. Keep one, or pick those of one place with 'select'."
            )
        Fetches(found)
    return found, table.notes

"""Whether a column holds the highest water levels, as far as its header tells."""

import re

from ..._errors import InputError, shown
from .._line_columns import is_discharge
from .._sheet import Column, Sheet, letters
from ._columns import names_levels

# Patterns of whole words, so that Lowestoft and Minden stay gauges. Dutch and German join theirs.
_NOT_HIGHEST = re.compile(
    "(annual|yearly|year|jaar|jahres)?(a?min|minim.*|means?|averages?|avg|median|low|lows|lowest|"
    "(low|min|mean)(water|level|tide|stage|sea).*|laag|laagste.*|laagwater.*|gem|gemiddeld.*|"
    "niedrig.*|mittel|mittel(wasser|wert).*|[lmn]?lw|mllw|m?nw|mhh?w|ghw|glw)"
)
_HIGHEST = re.compile("a?max|maxim.*|highest|hoogste|peak|piek")
_OTHER_QUANTITY = re.compile(
    "waves?|waveheight|hs|hm0|swh|golf|golfhoogte|rain|rainfall|precip.*|neerslag.*|regen|"
    "niederschlag.*|wind|windspeed|windsnelheid|gust|speed|velocity|temp|temperatu.*|pressure|"
    "flow|streamflow|discharge|afvoer|debiet|abfluss|va"
)
_DATUM = re.compile(r"(?i)(?<![a-z])(above|over|boven|relative.to)[ _].*")
_RDB_FORMAT = re.compile(r"\d+[sdn]")


def check_meaning(table: Sheet, level: Column, is_chosen: bool) -> None:
    """Refuses what is plainly something else, and notes a guess. An option may overrule a name."""
    place = table.place(None, level)
    if all(_RDB_FORMAT.fullmatch(str(cell)) for cell in table.rows[0].cells):
        raise InputError(
            f"{table.place(table.rows[0])}: This is an RDB file of the USGS, which is not read: "
            "its heights are in feet above the gauge's own zero, and may include historic floods. "
            "Give the years of regular gauging as 'year' and 'level [ft]', above the dike's datum."
        )
    if is_discharge(table, level):
        raise InputError(
            f"{place}: These are discharges, not water levels. Convert them to levels at the dike."
        )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _DATUM.sub("", level.name[:100]))
    words = [letters(word) for word in re.split(r"[\W_]+", spaced)]
    if re.search("gage(ht|height)", "".join(words)) and not table.unit(table.rows[0], level):
        raise InputError(
            f"{place}: This has no unit, and the USGS gives gage heights in feet above the gauge's "
            "own zero. Give levels above the dike's datum, with [ft] or [m] in the header."
        )
    is_lower = any(map(_NOT_HIGHEST.fullmatch, words)) and not any(map(_HIGHEST.fullmatch, words))
    if is_lower or any(map(_OTHER_QUANTITY.fullmatch, words)):
        doubt = "By its header, this is not the highest water level of each year."
        if not is_chosen:
            raise InputError(f"{place}: {doubt} Give those levels, under the header 'level'.")
        table.note(f"{doubt} It is taken for that, since an option names it.", column=level)
    elif level.name and not is_chosen and not names_levels(level.title):
        table.note(
            "This header is not known, and is taken for the highest water level of each year. "
            f"If that is right, confirm with column = {shown(level.title)}.",
            column=level,
        )

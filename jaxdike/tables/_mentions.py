"""Units that stand among other words: in a title, a remark or a header of the user's own."""

import re

from ._units import is_own_unit, is_unit, plain_unit

_WORD = re.compile(r"[%\u2030]|[^\W\d_][^\W_]*(?:[/^][^\W_]+)*")
_NOT_CONVERTED = {"m": ("yd", "yds", "yard", "yards", "mile", "miles", "fathom", "fathoms")}
# A number before a unit makes it an amount, as in a rise of 50 cm, unless that number is a year.
_AMOUNT = re.compile(r"(?<![^\W_])(?!(?:19|2[01])\d\d\D*$)\d+[ _-]?$")
# What stands before the unit in a remark that leaves no doubt, such as "Levels are in cm".
_SUBJECTS = (
    "all|alles|unit|eenheid|value|waarden?|level|stage|height|elevation|waterstand(?:en)?|"
    "peil(?:en)?|hoogten?|length|dimension|settlement|discharge|flow|afvoer(?:en)?|probability|"
    "probabilities|frequency|frequencies"
)
_LINK = r"s?(?: are| is| given| zijn)*(?: in |[ ,:=]*[\[(](?:in )?| ?[,:=] ?)"


def units_in(text: str, target: str, *, amounts: bool = False) -> list[re.Match[str]]:
    """The words that can hardly be anything but a unit of the same kind as `target`."""
    found = []
    for word in _WORD.finditer(text[:1000]):
        unit, before, after = plain_unit(word[0]), text[: word.start()], text[word.end() :]
        is_plain = unit in ("m", "%", "\u2030") or (len(unit) > 1 and unit not in ("in", "um"))
        if (is_plain and is_unit(unit, target)) or unit in _NOT_CONVERTED.get(target, ()):
            is_place = unit == "km" and re.match(r"[\W_]*\d", after)
            found += [word] * (not is_place and (amounts or not _AMOUNT.search(before)))
    return found


def other_unit(text: str, target: str) -> str:
    """The first unit in the text that would have to be converted to `target`, or ""."""
    return next((w[0] for w in units_in(text, target) if not is_own_unit(w[0], target)), "")


def states_unit(text: str, target: str, name: str) -> bool:
    """Whether a remark says beyond doubt that the column `name` is in its one unit."""
    word, *others = units_in(text, target)
    subject = rf"\b(?:{_SUBJECTS}|{re.escape(name or 'level')}){_LINK}\Z"
    stated = re.search(subject, text[: word.start()], re.IGNORECASE)
    return not others and bool(stated or is_unit(text.strip("*# "), target))

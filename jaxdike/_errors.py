"""The error for bad input, and how a message quotes values and names."""

import difflib
import json
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the variable, the value and the remedy."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them all."""
    by_lower_case = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""


def shown(value: object) -> str:
    """A value much as the file spells it, cut short."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, bool | str | list):
        text = json.dumps(value, ensure_ascii=False, default=str)
    else:
        text = str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(names: list[str]) -> str:
    """Names some sections in a message."""
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"section{'s' * (len(names) > 1)} {', '.join(map(shown, names[:3]))}{more}"

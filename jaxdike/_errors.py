"""The error for bad input, and how a message quotes values and names."""

import difflib
import json
import sysconfig
import traceback
from collections.abc import Iterable
from itertools import pairwise
from pathlib import PurePath

# Debian, and so Colab, installs under the second.
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class InputError(ValueError):
    """Input that cannot be used. The message names the variable, the value and the remedy."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them all."""
    by_lower_case = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""


def place_of(error: BaseException) -> str:
    """Quotes the innermost line of the user's own code in the traceback.

    That code may be installed itself. It is then the first that jaxdike called, apart from JAX.
    """
    ours, standard = PurePath(__file__).parent, PurePath(sysconfig.get_path("stdlib"))
    own, installed = [], []
    for frame in traceback.extract_tb(error.__traceback__):
        path = PurePath(frame.filename)
        if not frame.line or path.is_relative_to(ours):
            continue
        packages = [inner for outer, inner in pairwise(path.parts) if outer in _LIBRARY_FOLDERS]
        if packages:
            installed += [frame.line] * (packages[-1] not in ("jax", "equinox"))
        elif not path.is_relative_to(standard):
            own.append(frame.line)
    return next((f" at `{line}`" for line in (*own[-1:], *installed[:1])), "")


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

"""What the input deserves to have said of it, by question."""

from collections.abc import Iterable
from typing import NamedTuple

ASSESS, DESIGN, RING_DESIGN, LIFETIME = "assess", "design", "ring design", "lifetime"
PLAN = "plan"


class Remark(NamedTuple):
    """A warning or a note.

    Attributes:
        path: The keys in the case file that it is about.
        questions: Those that it bears on; all if there are none.
        heading: If given, it is no warning, but an item in the note with this heading.
    """

    message: str
    path: tuple[str | int, ...] = ()
    questions: tuple[str, ...] = ()
    heading: str = ""


def said(remarks: Iterable[Remark], question: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The warnings and the notes for one question."""
    items: dict[str, dict[str, None]] = {"": {}}
    for remark in remarks:
        if question in (remark.questions or [question]):
            items.setdefault(remark.heading, {})[remark.message] = None
    warnings = tuple(items.pop(""))
    return warnings, tuple(f"{heading}: {'; '.join(own)}." for heading, own in items.items())

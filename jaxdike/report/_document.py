"""What the terminal, the page and the CSV file render, whatever answer it came from."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._errors import InputError
from ..dike import Case, Ring

Record = dict[str, Any]


class Listing(NamedTuple):
    """A table of text. A row with one cell is a heading for the rows below it."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    numbers: bool = False  # whether the columns after the first `words` align on the right
    words: int = 1


class Plot(NamedTuple):
    """`draw(ax=...)` runs only if the medium shows pictures."""

    caption: str
    draw: Callable[..., Any]


class Line(NamedTuple):
    """A sentence. Its `tone` is "main", "alarm", "legend", or "" for none."""

    text: str
    tone: str = ""


class Document(NamedTuple):
    """An answer in words, tables and plots.

    Attributes:
        tables: The summary, with the sentences that go between its tables.
        records: The rows for a spreadsheet, each of which says whether it converged.
        method: How the answer was found.
        details: Tables that are too long for a terminal.
        about_inputs: What a reader must know before the list of inputs.
        notes: The defaults that the answer leans on, and the keys that it does not use.
        inputs: Tables of the input that only this question reads.
    """

    title: str
    verdict: Sequence[Line]
    warnings: Sequence[str]
    tables: Sequence[Listing | Line]
    plots: Sequence[Plot]
    records: Sequence[Record]
    method: Sequence[str]
    details: Sequence[Listing] = ()
    about_inputs: str = ""
    notes: Sequence[str] = ()
    inputs: Sequence[Listing] = ()


@functools.singledispatch
def document(answer: Any, case: Case | Ring | None = None) -> Document:
    """Each kind of answer registers its own, in `documents`. The case adds plots that need it."""
    raise InputError(f"Cannot report a {type(answer).__name__}. Give an answer from jd.study.")

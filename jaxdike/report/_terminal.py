"""A document in the terminal: the verdict, then the warnings, then the tables."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..study import Assessment, Design, Outlook, Plan, RingAssessment, RingDesign, SlopeChecks
from ._document import Document, Line, Listing, document

_STYLES = {"": "", "main": "bold", "alarm": "bold red", "legend": "dim"}


def print_assessment(
    assessment: Assessment | RingAssessment, console: Console | None = None
) -> None:
    """Print a short summary. `to_json` has all the figures."""
    _print(document(assessment), console or Console())


def print_design(design: Design | RingDesign, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has all the figures."""
    _print(document(design), console or Console())


def print_lifetime(outlook: Outlook, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has every year."""
    _print(document(outlook), console or Console())


def print_plan(plan: Plan, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has every measure and every year."""
    _print(document(plan), console or Console())


def print_slope(checks: SlopeChecks, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has all the figures."""
    _print(document(checks), console or Console())


def _print(summary: Document, console: Console) -> None:
    def show(items: Sequence[Listing | Line]) -> None:
        for item in items:
            console.print(
                _text(item.text, _STYLES[item.tone]) if isinstance(item, Line) else _table(item)
            )

    show([Line(summary.title), *summary.verdict])
    for warning in summary.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    show([*summary.tables, *(Line(note, "legend") for note in summary.notes)])


def _table(listing: Listing) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    for index, heading in enumerate(listing.headings):
        right = index >= listing.words and listing.numbers
        table.add_column(_text(heading), justify="right" if right else "left", overflow="fold")
    indent = "  " * any(len(row) == 1 for row in listing.rows)
    for first, *rest in listing.rows:
        table.add_row(_text(indent + first) if rest else _text(first, "bold"), *map(_text, rest))
    return table


def _text(text: str, style: str = "") -> Text:
    """Users' names stay text: no markup, and no control characters that a terminal would obey."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)

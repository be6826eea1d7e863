"""One self-contained page: the verdict, warnings, plots, figures, inputs and method."""

import math
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import jax
from rich.console import Console
from rich.table import Table

from .._long_runs import printable
from .._version import __version__
from ..study import Assessment, Design, Outlook, RingAssessment, RingDesign
from ._csv import Answer, rows
from ._design import print_design
from ._figures import images
from ._inputs import Inputs, Listing, listings
from ._lifetime import print_lifetime
from ._method import method
from ._terminal import print_assessment

_MOST_ROWS = 1000


class _Summary(Console):
    """Keeps what the terminal would show, so that the page cannot word its verdict otherwise."""

    def __init__(self, answer: Answer) -> None:
        super().__init__()
        self.items: list[Any] = []
        if isinstance(answer, Assessment | RingAssessment):
            print_assessment(answer, self)
        elif isinstance(answer, Design | RingDesign):
            print_design(answer, self)
        else:
            print_lifetime(answer, self)

    def print(self, *objects: Any, **options: Any) -> None:
        self.items += objects


def to_html(answer: Answer, inputs: Inputs | None, warn: Callable[[str], None]) -> str:
    """The page. A plot that fails is left out, which the page says and `warn` is told."""
    import jinja2

    warned = {" ".join(_one_line(f"Warning: {text}").split()) for text in answer.warnings}
    title, *items = (
        _listing(item) if isinstance(item, Table) else str(item)
        for item in _Summary(answer).items
        if " ".join(str(item).split()) not in warned
    )
    verdict = list(takewhile(lambda item: isinstance(item, str), items))
    plots = images(answer, inputs.case if inputs else None)
    for plot in plots:
        if plot.error:
            warn(f"The report lacks a plot ({plot.error}). The results are not affected.")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_visible
    )
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title,
        converged=answer.converged,
        verdict=verdict,
        warnings=answer.warnings,
        plots=plots,
        figures=[*items[len(verdict) :], *_all_sections(answer)],
        inputs=inputs,
        designed=isinstance(answer, Design | RingDesign),
        listings=list(listings(inputs)) if inputs else [],
        method=list(method(answer)),
        version=__version__,
        jax=f"{jax.__version__} ({jax.default_backend()}, {jax.dtypes.canonicalize_dtype(float)})",
        seed=answer.seed,
    )


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _visible(value: Any) -> Any:
    """Spells out control characters, such as those that reverse the text after them."""
    if type(value) is not str:
        return value
    return "\n".join(map(printable, value.expandtabs(4).split("\n")))


def _listing(table: Table) -> Listing:
    lines = zip(*(column.cells for column in table.columns), strict=True)
    cells = [
        [str(name).strip(), *(str(c).replace(" +-", " ±") for c in rest)] for name, *rest in lines
    ]
    headings = [str(column.header) for column in table.columns]
    return Listing("", headings, [row if any(row[1:]) else row[:1] for row in cells])


def _all_sections(answer: Answer) -> Iterator[Listing]:
    """The summary of a ring stops after a few sections."""
    if isinstance(answer, Assessment | Design | Outlook):
        return
    keys = {"name": "", "length": ",g", "pf": ".2e", "beta": ".2f", "cov": ".1%"}
    if isinstance(answer, RingDesign):
        keys |= dict.fromkeys(("height", "inner_slope", "berm_height", "berm_width"), ".3f")
    else:
        keys |= {"gain": ".2e", "rank": "d"}
    sections = [
        row
        for row in rows(answer)
        if row["kind"] == "section"
        and row.get("mechanism", row.get("design")) in ("all", "optimum")
    ]
    if len(sections) > 10:
        cells = [[_cell(row[key], keys[key]) for key in keys] for row in sections[:_MOST_ROWS]]
        if len(sections) > _MOST_ROWS:
            cells.append([f"And {len(sections) - _MOST_ROWS:,} more, in the CSV file"])
        yield Listing("All sections", list(keys), cells)


def _cell(value: Any, spec: str) -> str:
    missing = value is None or (isinstance(value, float) and not math.isfinite(value))
    return "-" if missing else format(value, spec)

"""HTML: one self-contained page with the whole answer, or the tables for a notebook's cell."""

from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import Any

import jax

from .._long_runs import printable
from .._version import __version__
from ..probability import is_traced
from ._document import Document, Line, Listing
from ._figures import images
from ._inputs import Inputs, input_plots, listings
from .documents import sheet

_MOST_ROWS = 120


def to_html(
    summary: Document, inputs: Inputs | None, seed: int, warn: Callable[[str], None]
) -> str:
    """The page. A plot that fails is left out, which the page says and `warn` is told."""
    plots = images([*summary.plots, *(input_plots(inputs) if inputs else ())])
    for plot in plots:
        if plot.error:
            warn(f"The report lacks a plot ({plot.error}). The results are not affected.")
    return _template("page.html").render(
        document=summary,
        plots=plots,
        inputs=inputs,
        listings=list(listings(inputs)) if inputs else [],
        version=__version__,
        jax=f"{jax.__version__} ({jax.default_backend()}, {jax.dtypes.canonicalize_dtype(float)})",
        seed=seed,
    )


def in_notebook(subject: Any) -> str | None:
    """The tables of a result, a model or a case, below its verdict and its warnings."""
    if is_traced(subject):
        return None
    title, warnings, items = sheet(subject)
    lead = list(takewhile(lambda item: isinstance(item, Line), items))
    tables = [_cut_short(item) for item in items[len(lead) :]]
    return _template("cell.html").render(title=title, lead=lead, warnings=warnings, items=tables)


def _cut_short(item: Listing | Line) -> Listing | Line:
    if isinstance(item, Line) or len(item.rows) <= _MOST_ROWS:
        return item
    more = [f"and {len(item.rows) - _MOST_ROWS:,} more rows"]
    return item._replace(rows=[*item.rows[:_MOST_ROWS], more])


def _template(name: str) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_visible,
    )
    return environment.get_template(name)


def _visible(value: Any) -> Any:
    """Spells out control characters, such as those that reverse the text after them."""
    if type(value) is not str:
        return value
    return "\n".join(map(printable, value.expandtabs(4).split("\n")))

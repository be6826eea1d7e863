"""One self-contained page: the verdict, warnings, plots, figures, inputs and method."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from .._long_runs import printable
from .._version import __version__
from ._document import Document
from ._figures import images
from ._inputs import Inputs, input_plots, listings


def to_html(
    summary: Document, inputs: Inputs | None, seed: int, warn: Callable[[str], None]
) -> str:
    """The page. A plot that fails is left out, which the page says and `warn` is told."""
    import jinja2

    plots = images([*summary.plots, *(input_plots(inputs) if inputs else ())])
    for plot in plots:
        if plot.error:
            warn(f"The report lacks a plot ({plot.error}). The results are not affected.")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, finalize=_visible
    )
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        document=summary,
        plots=plots,
        inputs=inputs,
        listings=list(listings(inputs)) if inputs else [],
        version=__version__,
        jax=f"{jax.__version__} ({jax.default_backend()}, {jax.dtypes.canonicalize_dtype(float)})",
        seed=seed,
    )


def _visible(value: Any) -> Any:
    """Spells out control characters, such as those that reverse the text after them."""
    if type(value) is not str:
        return value
    return "\n".join(map(printable, value.expandtabs(4).split("\n")))

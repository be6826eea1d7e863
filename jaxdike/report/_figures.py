"""A document's plots, as images for the page."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ._document import Plot
from .plots import SIZE

# Text stays text, so the browser draws the letters that matplotlib's font lacks.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "jaxdike", "hatch.linewidth": 0.4}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


class Image(NamedTuple):
    """`data` is an SVG in base 64, or else `error` says why there is none."""

    caption: str
    data: str = ""
    error: str = ""


def images(plots: Sequence[Plot]) -> list[Image]:
    found = []
    for caption, plot in plots:
        try:
            found.append(Image(caption, _draw(plot)))
        except Exception as error:  # The figures matter more than any picture of them.
            found.append(Image(caption, error=f"{type(error).__name__}: {error}"))
    return found


def _draw(plot: Callable[..., Any]) -> str:
    # Without pyplot, which would look for a screen.
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure, file = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
        plot(ax=figure.subplots())
        figure.savefig(file, format="svg", bbox_inches="tight", metadata=_NO_METADATA)
    return base64.b64encode(file.getvalue()).decode()

"""The plots that go with each kind of answer, as images for the page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..deterioration import Paths
from ..dike import Case, Ring
from ..mechanisms import Stability
from ..study import Assessment, Design, Outlook, RingAssessment, RingDesign
from ._csv import Answer
from ._terminal import _METHODS
from .plots import (
    SIZE,
    plot_convergence,
    plot_design,
    plot_fragility_over_time,
    plot_influence,
    plot_lifetime,
    plot_paths,
    plot_ring,
    plot_slope,
    with_unit,
)

_MOST_OUTPUTS = 12
# Text stays text, so the browser draws the letters that matplotlib's font lacks.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "jaxdike", "hatch.linewidth": 0.4}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
Plots = Iterator[tuple[str, Callable[..., Any]]]


class Image(NamedTuple):
    """`data` is an SVG in base 64, or else `error` says why there is none."""

    caption: str
    data: str = ""
    error: str = ""


def images(answer: Answer, case: Case | Ring | None) -> list[Image]:
    found = []
    for caption, plot in _plots(answer, case):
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


def _plots(answer: Answer, case: Case | Ring | None) -> Plots:
    if isinstance(answer, Assessment):
        yield from _assessment(answer, case)
    elif isinstance(answer, RingAssessment):
        yield "The weak spots of the ring.", partial(plot_ring, answer)
    elif isinstance(answer, Design):
        if answer.grid.count > 1:
            caption = "Cost and probability over the grid, by FORM corrected by sampling."
            yield caption, partial(plot_design, answer)
    elif isinstance(answer, RingDesign):
        caption = "The weak spots of the ring as designed."
        yield caption, partial(plot_ring, answer.optimum.assessment)
    else:
        yield from _lifetime(answer, case)


def _assessment(answer: Assessment, case: Case | Ring | None) -> Plots:
    year = answer.year
    source, result = ("sampling", year.cross_section) if year.form_flag else ("FORM", year.form)
    caption = f"What the failure of one cross-section in a year depends on, by {source}."
    yield caption, partial(plot_influence, result)
    runs = {_METHODS.get(r.method, r.method): r for r in (year.directional, year.cross_section)}
    runs["FORM, flagged" if year.form_flag else "FORM"] = year.form
    caption = "The methods on one cross-section, per year. Bands are two standard errors."
    yield caption, partial(plot_convergence, runs)
    if isinstance(case, Case):
        for mechanism in case.mechanisms.values():
            if isinstance(mechanism, Stability):
                caption = "The cross-section at the design point, with its worst slip circle."
                yield caption, partial(_dike, mechanism, result.design_point)


def _dike(mechanism: Stability, point: dict[str, Any], ax: Any) -> None:
    x = {name: np.asarray(value) for name, value in point.items()}
    plot_slope(mechanism.slope(x), mechanism.circle(x), ax=ax)


def _lifetime(answer: Outlook, case: Case | Ring | None) -> Plots:
    caption = "The probability of failure over the years. Bands are two standard errors."
    yield caption, partial(plot_lifetime, answer)
    if answer.result.fragility:
        yield "Fragility over the years.", partial(plot_fragility_over_time, answer)
    if answer.paths is not None:
        losses = case.life.losses if isinstance(case, Case) and case.life else ()
        lowers = {output: loss.variable for loss in losses for output in loss.outputs}
        for name in list(answer.paths)[:_MOST_OUTPUTS]:
            yield f"The course of {name}.", partial(_damage, answer.paths, name, lowers.get(name))


def _damage(paths: Paths, name: str, lowers: str | None, ax: Any) -> None:
    """An output has no unit of its own, but takes that of the variable that it lowers."""
    plot_paths(paths, name, ax=ax)
    if lowers is not None:
        ax.set_ylabel(f"Loss of {with_unit(lowers)}")

"""What all plots share: colours, safe labels, and the mark of a figure that did not converge."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError, suggest
from ...mechanisms import QUANTITIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # Matplotlib is slow to import.
    Axes = Any

SIZE = (7.0, 4.2)
# Okabe and Ito, Color universal design, 2008. Vermilion is kept for failure and doubt.
BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
RED, GREY = "#D55E00", "#666666"
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY)
_DASHES = ("-", "--", "-.", ":")
_LONGEST = 36


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def line_style(index: int) -> dict[str, Any]:
    """Lines differ in their dashes too, for print without colour."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def literal(name: object) -> str:
    """A user's name, which matplotlib then neither reads as mathtext nor leaves out of a legend."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    if len(text) > _LONGEST:
        # Names of sections often differ only at their end.
        text = f"{text[: _LONGEST - 13]}…{text[-12:]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def with_unit(name: str) -> str:
    quantity = QUANTITIES.get(name)
    return literal(name) + (f" ({quantity.unit or '-'})" if quantity else "")


def finish(ax: Axes, xlabel: str, ylabel: str, *, converged: bool = True) -> Axes:
    """Labels the axes, and puts the legend beside them, where it hides nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    if not converged:
        mark_not_converged(ax)
    return ax


def mark_not_converged(ax: Axes, pad: float | None = None) -> None:
    """`pad` in points leaves room for a legend above the axes."""
    ax.set_title(
        "NOT CONVERGED", loc="right", pad=pad, color=RED, fontweight="bold", fontsize="medium"
    )


def mark_doubtful(ax: Axes, x: Any, y: Any, label: str = "not converged") -> None:
    """Crosses on these points, with one entry in the legend however often it is called."""
    if np.size(x):
        known = label in ax.get_legend_handles_labels()[1]
        ax.plot(x, y, "x", color=RED, markersize=5, zorder=5, label=None if known else label)


def positive(values: Any) -> np.ndarray:
    """For a logarithmic axis, with a gap where the value is zero."""
    values = np.asarray(values, float)
    return np.where(values > 0, values, np.nan)


def probability_axis(ax: Axes, *values: Any, floor: float = 1e-300) -> None:
    """A logarithmic y axis around the values, which has limits even if they are all zero."""
    shown = np.concatenate([np.ravel(positive(v)) for v in values])
    shown = shown[np.isfinite(shown)]
    if not shown.size:
        ax.text(0.5, 0.5, "No failure was found", ha="center", transform=ax.transAxes)
        shown = np.array([1e-8, 1.0])
    low = max(shown.min(), min(floor, shown.max() / 1e3))
    ax.set_ylim(low / 1.6, shown.max() * 1.6)
    ax.set_yscale("log")
    ax.grid(color="0.9")


def error_band(ax: Axes, x: Any, pf: Any, cov: Any, colour: str) -> None:
    """Two standard errors to either side."""
    pf, cov = positive(pf), np.asarray(cov, float)
    spread = 2 * np.where(np.isfinite(cov), cov, np.nan)
    low, high = pf * np.maximum(1 - spread, 1e-3), np.minimum(pf * (1 + spread), 1)
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)


def require(value: object, kind: Any, remedy: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Cannot plot a {type(value).__name__}. Give {remedy}.")


def two_of(variables: Iterable[str], known: Iterable[str]) -> list[str]:
    names, known = [variables] if isinstance(variables, str) else list(variables), list(known)
    for name in names:
        if name not in known:
            raise InputError(
                f"variables names {name!r}, which does not vary. {suggest(name, known)}"
            )
    if len(set(names)) != 2 or len(names) != 2:
        raise InputError(f"variables is {names}. Name two different ones.")
    return names

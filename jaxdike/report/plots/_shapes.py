"""The cross-section of a design, over the one that it replaces."""

from typing import Any

import numpy as np

from ...mechanisms import CrossSection
from . import _style as style
from ._style import Axes

_BODY = "0.85"
_ADDED: dict[str, Any] = {"facecolor": "#E3D5A8"}
_REMOVED: dict[str, Any] = {"facecolor": "none", "edgecolor": style.GREY, "hatch": "////"}
# A dike is so wide and low that at true scale a change of its height would not show.
_STRETCHES, _LEAST_HEIGHT = (1, 2, 3, 5, 10), 0.18
_POINTS = 400


def plot_shapes(
    old: CrossSection, new: CrossSection, label: str, converged: bool, ax: Axes | None = None
) -> Axes:
    """Both from one outer toe, with the soil that is added and removed. `label` names the new."""
    ax, ground = style.axes(ax), float(new.ground_level)
    x, before, after = _surfaces(old, new)
    kept = np.minimum(before, after)
    ax.fill_between(x, ground, kept, color=_BODY, linewidth=0)
    ax.plot(*_outline(new), color=style.BLUE, linewidth=1.8, label=label)
    ax.plot(*_outline(old), "--", color="black", linewidth=1, label="as in the case")
    for name, top, look in (("added", after, _ADDED), ("removed", before, _REMOVED)):
        if (area := np.trapezoid(top - kept, x)) >= 0.05:
            ax.fill_between(
                x, kept, top, linewidth=0, label=f"{name}: {area:,.1f} m³ per m", **look
            )
    ax.axhline(ground, color=style.GREY, linewidth=0.8, zorder=1)
    height = float(max(old.height, new.height))
    stretch = next((s for s in _STRETCHES if s * height >= _LEAST_HEIGHT * x[-1]), _STRETCHES[-1])
    ax.set(ylim=(ground - 0.1 * height, ground + 1.1 * height), aspect=stretch)
    xlabel = "Distance inland from the outer toe (m)"
    xlabel += f"\nHeights are drawn {stretch} times as large as widths" * (stretch > 1)
    style.finish(ax, xlabel, "Level (m)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small")
    if not converged:
        style.mark_not_converged(ax, pad=24)
    return ax


def moved_soil(old: CrossSection, new: CrossSection) -> float:
    """What is added and what is removed together, in m3 per m of dike."""
    x, before, after = _surfaces(old, new)
    return float(np.trapezoid(np.abs(after - before), x))


def _outline(shape: CrossSection) -> np.ndarray:
    """The distances and the levels of the corners, from the outer toe to the inner."""
    crest = shape.outer_width + shape.crest_width
    berm = crest + (shape.height - shape.berm_height) / shape.inner_slope
    corners = [
        (0, 0),
        (shape.outer_width, shape.height),
        (crest, shape.height),
        (berm, shape.berm_height),
        (berm + shape.berm_width, shape.berm_height),
        (shape.footprint, 0),
    ]
    return (np.array(corners, float) + np.array([0, shape.ground_level])).T


def _surfaces(old: CrossSection, new: CrossSection) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distances that hold all corners, and the level of each shape there."""
    before, after = _outline(old), _outline(new)
    corners = np.concatenate([before[0], after[0]])
    x = np.union1d(corners, np.linspace(0, corners.max(), _POINTS))
    return x, np.interp(x, *before), np.interp(x, *after)

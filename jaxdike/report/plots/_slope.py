"""A cross-section with its soils, its water and a slip circle."""

import numpy as np

from ..._errors import InputError
from ...mechanisms import Circle, Slope
from . import _style as style
from ._style import Axes

_SOILS = ("#E3D5A8", "#B9A077", "#CFCFC4", "#F1E7B8", "#9C9483", "#DDBF9A")


def plot_slope(slope: Slope, circle: Circle | None = None, *, ax: Axes | None = None) -> Axes:
    """The layers, the phreatic line, the aquifer's head and one slip circle, to scale."""
    style.require(slope, Slope, "a jd.mechanisms.Slope")
    style.require(circle, Circle | None, "a Circle, such as the `circle` of a result")
    if circle is not None and any(np.size(v) != 1 for v in (circle.x, circle.z, circle.radius)):
        raise InputError("The circle holds several circles. Plot one at a time.")
    ax, ground = style.axes(ax), np.asarray(slope.layers[0].top)
    lines = [np.asarray(layer.top) for layer in slope.layers]
    left, right = ground[[0, -1], 0]
    # Both sides of each corner, as a line may step there.
    corners = np.concatenate([line[:, 0] for line in lines])
    x = np.concatenate([corners - 1e-6, corners + 1e-6, np.linspace(left, right, 400)])
    x = np.unique(x.clip(left, right))
    base = float(slope.base)
    tops = [np.maximum(np.interp(x, *line.T), base) for line in lines] + [np.full_like(x, base)]
    for index, layer in enumerate(slope.layers):
        if (tops[index] - tops[index + 1]).max() > 1e-3:
            label = f"c = {float(layer.cohesion):.3g} kPa, φ = {float(layer.friction_angle):.3g}°"
            colour = _SOILS[index % len(_SOILS)]
            ax.fill_between(x, tops[index + 1], tops[index], color=colour, lw=0, label=label)
    ax.plot(*ground.T, color="black", linewidth=1)
    if slope.phreatic is not None:
        water = np.interp(x, *np.asarray(slope.phreatic).T)
        ax.fill_between(x, tops[0], np.maximum(water, tops[0]), color=style.SKY, alpha=0.4, lw=0)
        ax.plot(x, water, color=style.BLUE, label="phreatic line")
    if slope.head is not None:
        head = np.interp(x, *np.asarray(slope.head).T)
        ax.plot(x, head, ":", color=style.BLUE, label="head in the aquifer")
    found = circle is None or _draw_circle(ax, circle, ground)
    ax.set(xlim=_window(ground, circle if found else None), aspect="equal")
    ax.set_ylim(bottom=base)
    ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    style.finish(ax, "Distance (m)", "Level (m)", converged=found)
    # A dike is wide and low, so the legend goes above it.
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def _draw_circle(ax: Axes, circle: Circle, ground: np.ndarray) -> bool:
    """False for the NaN that a search returns when it finds no circle."""
    x0, z0, radius = (np.asarray(v).item() for v in (circle.x, circle.z, circle.radius))
    if not np.isfinite([x0, z0, radius]).all():
        return False
    angles = np.linspace(np.pi, 2 * np.pi, 2000)
    x, z = x0 + radius * np.cos(angles), z0 + radius * np.sin(angles)
    buried = z <= np.interp(x, *ground.T)
    if not buried.any():
        ax.plot(x, z, "--", color=style.RED, label="circle, which misses the ground")
        return True
    label = f"slip circle, radius {radius:.1f} m"
    ax.plot(x, np.where(buried, z, np.nan), color=style.RED, linewidth=2, label=label)
    # The centre of a nearly straight slide would shrink the dike to nothing.
    if z0 - ground[:, 1].max() < 0.5 * np.ptp(ground[:, 0]):
        first, last = np.flatnonzero(buried)[[0, -1]]
        spokes = [x[first], x0, x[last]], [z[first], z0, z[last]]
        ax.plot(*spokes, "--+", color=style.RED, linewidth=0.7, markevery=[1])
    return True


def _window(ground: np.ndarray, circle: Circle | None) -> tuple[float, float]:
    """The slopes and the circle, without the far ends of level ground."""
    sloping = np.flatnonzero(np.abs(np.diff(ground[:, 1])) > 1e-6)
    x = list(ground[[sloping[0], sloping[-1] + 1] if sloping.size else [0, -1], 0])
    if circle is not None:
        x += [np.asarray(circle.x + side * circle.radius).item() for side in (-1, 1)]
    margin = 0.15 * np.ptp(x) + np.ptp(ground[:, 1])
    return max(min(x) - margin, ground[0, 0]), min(max(x) + margin, ground[-1, 0])

"""A cross-section with its soils, its water and its slip circle or planes."""

import numpy as np

from ..._errors import InputError
from ...mechanisms import Circle, Drawing, Layer, Section, SlipResult, Slope, prepared
from ...study import SlopeCheck
from . import _style as style
from ._strips import SOILS, plot_drawing
from ._style import Axes


def plot_slope(
    slope: Slope | Section | SlopeCheck | Drawing,
    circle: Circle | SlipResult | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The soils, the water, the loads and the slip planes, to scale.

    A `Slope` takes a `Circle` or a `SlipResult`, and a `Section` a `SlipResult`. One of the
    `calculations` of `jd.study.slope` brings its own planes.
    """
    kinds = Slope | Section | SlopeCheck | Drawing
    style.require(slope, kinds, "a Slope, a Section, or one of the `calculations` of study.slope")
    if isinstance(slope, SlopeCheck | Drawing):
        style.require(circle, type(None), "the calculation alone, since it has its own planes")
        if isinstance(slope, Drawing):
            return plot_drawing(slope, ax)
        return plot_drawing(_of_check(slope), ax, slope.converged)
    if isinstance(circle, SlipResult):
        return plot_drawing(_of_result(slope, circle), ax, bool(np.all(circle.converged)))
    if isinstance(slope, Section):
        style.require(circle, type(None), "a SlipResult with a Section, such as that of uplift_van")
        return plot_drawing(_of_result(slope, None), ax)
    style.require(circle, Circle | None, "a SlipResult, or a Circle such as a result's `circle`")
    return _plot_layers(slope, circle, ax)


def _of_check(check: SlopeCheck) -> Drawing:
    if check._drawing is None:
        raise InputError(f"Cannot plot a calculation that was not computed. {check.refused}")
    factors = {
        "stored plane": check.factor_on_stored_plane,
        "our plane": check.factor,
        "worst plane anywhere": check.factor_anywhere,
    }
    planes = {_with_factor(k, factors.get(k)): v for k, v in check._drawing.planes.items()}
    return check._drawing._replace(planes=planes)


def _of_result(slope: Slope | Section, result: SlipResult | None) -> Drawing:
    if result is not None and np.ndim(result.factor):
        raise InputError("The result holds several planes. Plot one at a time.")
    planes = {}
    if result is not None:
        planes[_with_factor("slip plane", float(result.factor))] = np.asarray(result.points)
    soils = sorted(slope.soils) if isinstance(slope, Section) else map(_strength, slope.layers)
    return Drawing(prepared(slope)[0], tuple(soils), planes)


def _with_factor(label: str, factor: float | None) -> str:
    return label if factor is None or np.isnan(factor) else f"{label}, F = {factor:.3f}"


def _strength(layer: Layer) -> str:
    return f"c = {float(layer.cohesion):.3g} kPa, φ = {float(layer.friction_angle):.3g}°"


def _plot_layers(slope: Slope, circle: Circle | None, ax: Axes | None) -> Axes:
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
            label, colour = _strength(layer), SOILS[index % len(SOILS)]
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

"""A slope's table of strips as a picture: its soils, water, loads and slip planes."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...mechanisms import Drawing
from . import _style as style
from ._style import Axes

# Earth tones, which leave blue to the water and vermilion to the plane. Neighbours in the list
# differ in lightness too. Further soils repeat them with a hatch.
SOILS = (
    *("#E3D5A8", "#A3835A", "#CFCFC4", "#8FA877", "#D9A88F"),
    *("#7D7871", "#F4E47C", "#B5A0BC", "#C9DDB5", "#D6A24A"),
)
_HATCHES = ("", "///", "...", "\\\\\\", "xxx")
_PLANES: tuple[dict[str, Any], ...] = (
    {"color": style.RED, "linewidth": 2.2},
    {"color": "black", "linewidth": 1.1, "linestyle": "--"},
    {"color": "#882255", "linewidth": 1.6, "linestyle": "-."},
)
_LOAD: dict[str, Any] = {"facecolor": "white", "edgecolor": style.GREY, "hatch": "||||", "lw": 0.6}
_MOST_HEADS = 8
_ABSENT = -5e3  # m; the table puts a line that it lacks far below this
_THIN = 1e-3  # m


def plot_drawing(drawing: Drawing, ax: Axes | None = None, converged: bool = True) -> Axes:
    """The last stage, to scale, around the planes and the dike."""
    columns, ax = drawing.columns, style.axes(ax)
    edges = np.asarray(columns.x, float)
    kept = np.diff(edges) > 1e-5
    x = np.stack([edges[:-1], edges[1:]], axis=1)[kept]
    bounds, water = (
        _levels(x, np.asarray(own)[-1][kept]) for own in (columns.bounds, columns.water)
    )
    ground, phreatic = bounds[0], water[0]
    planes = {k: np.asarray(v) for k, v in drawing.planes.items() if np.isfinite(v).all()}
    converged &= len(planes) == len(drawing.planes)
    if np.isnan(ground).all():
        ax.text(0.5, 0.5, "The section is not sound", ha="center", transform=ax.transAxes)
        return style.finish(ax, "Distance (m)", "Level (m)", converged=False)

    left, right = _window(x, ground, list(planes.values()))
    seen = (x[:, 1] > left) & (x[:, 0] < right)
    low, high = np.nanmin(bounds[-1, seen]), np.nanmax(np.fmax(ground, phreatic)[seen])
    if planes:
        deepest = min(np.nanmin(ground[seen]), *(own[:, 1].min() for own in planes.values()))
        low = max(low, deepest - max(0.35 * (high - deepest), 0.05 * (right - left)))

    soils = np.asarray(columns.keys)[-1][kept, :, 0].T
    _draw_soils(ax, x, bounds, soils, drawing.soils, seen & (bounds[:-1].max(axis=2) > low))
    ax.plot(*_line(x, ground).T, color="black", linewidth=1)
    if flooded := list(_bands(x, ground, np.fmax(phreatic, ground), seen)):
        _fill(ax, flooded, facecolor=style.SKY, alpha=0.4, linewidth=0, label="free water")
    if np.isfinite(phreatic).any():
        ax.plot(*_line(x, phreatic).T, color=style.BLUE, linewidth=1.3, label="phreatic line")
    for index, head in enumerate(_heads(water, seen)):
        label = None if index else "heads of reference lines"
        ax.plot(*_line(x, head).T, ":", color=style.BLUE, linewidth=0.9, alpha=0.7, label=label)
        high = max(high, min(np.nanmax(head[seen]), high + 0.1 * (right - left)))
    high = max([high, *_draw_loads(ax, x, ground, np.asarray(columns.surcharges), left, right)])
    # The stored plane comes second, so that its dashes show where it lies on ours.
    others = sorted(planes, key=lambda label: not label.startswith("our"))
    for index, label in enumerate(others):
        ax.plot(*planes[label].T, label=style.literal(label), **_PLANES[index % len(_PLANES)])

    ax.set(xlim=(left, right), ylim=(low, high + 0.02 * (right - left)), aspect="equal")
    ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    ax.set(xlabel="Distance (m)", ylabel="Level (m)")
    if not converged:
        style.mark_not_converged(ax)
    _legend_below(ax)
    return ax


def _levels(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """By line, strip and edge. NaN where a line is absent."""
    level, gradient = np.asarray(lines, float).T
    z = np.stack([level, level + gradient * (x[:, 1] - x[:, 0])], axis=-1)
    return np.where(z > _ABSENT, z, np.nan)


def _line(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The corners alone, since a thousand strips for each line would make a page heavy."""
    points = np.stack([x.ravel(), z.ravel()], axis=1)
    points = points[np.r_[True, ~(np.abs(np.diff(points, axis=0)).max(axis=1) < 1e-4)]]
    turns = np.diff(np.arctan2(*np.diff(points, axis=0).T))
    return points[np.r_[True, ~(np.abs(turns) < 1e-4), True][: len(points)]]


def _bands(
    x: np.ndarray, bottom: np.ndarray, top: np.ndarray, where: np.ndarray
) -> Iterator[np.ndarray]:
    """A polygon for each run of strips that has some height."""
    where = where & ((top - bottom).max(axis=1) > _THIN)
    for start, end in pairwise(np.flatnonzero(np.diff(np.r_[False, where, False]))):
        if where[start]:
            own = slice(start, end)
            yield np.concatenate([_line(x[own], top[own]), _line(x[own], bottom[own])[::-1]])


def _fill(ax: Axes, polygons: Sequence[np.ndarray], **look: Any) -> None:
    """As one path, which shows no seams between the polygons."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    paths = (Path(np.concatenate([own, own[:1]]), closed=True) for own in polygons)
    ax.add_patch(PathPatch(Path.make_compound_path(*paths), **look))


def _draw_soils(
    ax: Axes,
    x: np.ndarray,
    bounds: np.ndarray,
    soils: np.ndarray,
    names: Sequence[str],
    seen: np.ndarray,
) -> None:
    """A soil's colour does not depend on the window, so it is the same in each calculation."""
    present = np.unique(soils[(bounds[:-1] - bounds[1:]).max(axis=2) > _THIN])
    for rank, soil in enumerate(present):
        cells = zip(bounds[1:], bounds[:-1], seen & (soils == soil), strict=True)
        if polygons := [band for cell in cells for band in _bands(x, *cell)]:
            turn, colour = divmod(rank, len(SOILS))
            look = {"facecolor": SOILS[colour], "hatch": _HATCHES[turn % len(_HATCHES)]}
            _fill(ax, polygons, edgecolor="0.4", lw=0, label=style.literal(names[soil]), **look)


def _heads(water: np.ndarray, seen: np.ndarray) -> list[np.ndarray]:
    """Those that differ from each other and from the phreatic line, or none if they are many."""
    lines = [water[0]]
    for head in (line for index, line in enumerate(water[1:]) if index % 3):
        is_known = any(np.allclose(head[seen], own[seen], atol=0.01) for own in lines)
        if np.isfinite(head[seen]).any() and not is_known:
            lines.append(head)
    return lines[1:] if len(lines) - 1 <= _MOST_HEADS else []


def _draw_loads(
    ax: Axes, x: np.ndarray, ground: np.ndarray, loads: np.ndarray, left: float, right: float
) -> list[float]:
    """Each as a band on the ground, or on the loads before it. Gives the levels they reach."""
    height, tops = 0.018 * (right - left), []
    spans: list[tuple[float, float, int]] = []
    for start, end, magnitude, _ in loads:
        start, end = max(start, left), min(end, right)
        if not magnitude or end <= start:
            continue
        tier = max((own + 1 for a, b, own in spans if a < end and start < b), default=0)
        at = np.linspace(start, end, 50)
        foot = np.interp(at, x.ravel(), ground.ravel()) + 2.4 * height * tier
        ax.fill_between(at, foot, foot + height, label=None if spans else "uniform load", **_LOAD)
        spans.append((start, end, tier))
        if np.isfinite(foot).any():
            top = np.nanmax(foot) + height
            ax.text(at.mean(), top, f"{magnitude:g} kPa", ha="center", va="bottom", size="x-small")
            tops.append(top + height)
    return tops


def _window(x: np.ndarray, ground: np.ndarray, planes: list[np.ndarray]) -> tuple[float, float]:
    """The planes and the dike that they cut, or else all slopes, without the far level ground."""
    known = np.isfinite(ground).all(axis=1)
    x, ground = x[known], ground[known]
    at, z = x.ravel(), ground.ravel()
    if planes:
        points = np.concatenate(planes)
        left, right = points[:, 0].min(), points[:, 0].max()
        near = np.flatnonzero((at >= left - np.ptp(z)) & (at <= right + np.ptp(z)))
        crest = near[z[near].argmax()]
        # The dike ends where the ground has come most of the way down from its crest.
        down = np.flatnonzero(z < z[crest] - 0.8 * np.ptp(z[near]))
        toes = at[[down[down < crest].max(initial=0), down[down > crest].min(initial=len(at) - 1)]]
        reach = 0.6 * (right - left) + 2 * np.ptp(z[near])
        toes = toes.clip(left - reach, right + reach)
        left, right = min(left, toes[0]), max(right, toes[1])
    else:
        sloping = x[np.abs(np.diff(ground) / np.diff(x))[:, 0] > 0.05]
        left, right = (sloping if sloping.size else x).ravel()[[0, -1]]
    margin = 0.08 * (right - left) + 0.5 * np.ptp(z)
    return max(left - margin, at[0]), min(right + margin, at[-1])


def _legend_below(ax: Axes) -> None:
    """A dike is wide and low, and a survey has many soils. The gap is that of the axis' label."""
    from matplotlib.transforms import offset_copy

    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-32, units="points"),  # type: ignore[arg-type]
            ncols=3 if max(map(len, labels)) <= 32 else 2,
            frameon=False,
            fontsize="small",
        )

"""The cost and the probability of failure over a design's grid, with the optimiser's paths."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._errors import InputError
from ...study import Design
from . import _style as style
from ._style import Axes


def plot_design(
    design: Design, variables: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The cost in shades, lines of equal probability, the optimiser's paths and the optimum.

    The probabilities are the grid's, by corrected FORM. With one free dimension, it draws the
    probability against the cost.

    Args:
        design: What `jd.study.design` returns for a section.
        variables: The two dimensions to show; by default, first those that rest on no bound. The
            surface is cut at the optimum's other dimensions, and the paths are projected on it.
        ax: The axes to draw on.
    """
    style.require(design, Design, "the result of jd.study.design for one section")
    grid = design.grid
    free = [name for name, values in grid.axes.items() if len(values) > 1]
    if variables is not None:
        names = style.two_of(variables, free)
    else:
        names = sorted(free, key=lambda name: name in design.search.active_bounds)[:2]
    if not names:
        raise InputError("The design has no free dimension, so there is no surface to plot.")
    best = {name: float(getattr(design.optimum.section, name)) for name in grid.axes}
    log_pf = np.where(grid.converged, np.log10(np.maximum(grid.pf, 1e-300)), np.nan)
    cost, log_pf = (_cut(values, grid.axes, names, best) for values in (grid.cost, log_pf))
    ax = style.axes(ax)
    star = {"color": "black", "mec": "white", "markersize": 15, "zorder": 6, "clip_on": False}
    label = "optimum" if design.feasible else "not confirmed safe"
    target = f"target, {design.task.target:.3g}"
    if len(names) == 1:
        ax.plot(cost, 10**log_pf, ".-", color=style.BLUE, label=f"grid of {names[0]}")
        ax.axhline(design.task.target, color=style.RED, linestyle="--", label=target)
        ax.plot(design.optimum.cost, design.optimum.pf, "*", label=label, **star)  # type: ignore[arg-type]
        shown = 10**log_pf, design.task.target, design.optimum.pf
        style.probability_axis(ax, *shown, floor=design.task.target / 1e4)
        labels = "Cost per m of dike", "Failure probability per year"
        return style.finish(ax, *labels, converged=design.converged or design.out_of_reach)

    x, y = (grid.axes[name] for name in names)
    _draw_surface(ax, x, y, cost.T, log_pf.T, np.log10(design.task.target), target)
    for index, path in enumerate(design.search.paths):
        steps = [path.design[name] for name in names]
        legend = None if index else "optimiser's path"
        ax.plot(*steps, ".-", color="black", linewidth=0.9, markersize=4, label=legend)
        start = [values[0] for values in steps]
        ax.plot(
            *start, "o", color="white", mec="black", clip_on=False, label=legend and "its start"
        )
    ax.plot(*(best[name] for name in names), "*", label=label, **star)  # type: ignore[arg-type]
    xlabel, ylabel = map(style.with_unit, names)
    if rest := [f"{name} = {best[name]:.3g}" for name in free if name not in names]:
        xlabel += f"\nAt {', '.join(rest)}"
    return style.finish(ax, xlabel, ylabel, converged=design.converged or design.out_of_reach)


def _cut(
    values: np.ndarray, axes: Mapping[str, np.ndarray], kept: list[str], at: Mapping[str, float]
) -> np.ndarray:
    """The values over the `kept` axes, interpolated to `at` along the others."""
    others = [name for name in axes if name not in kept]
    values = values.transpose([list(axes).index(name) for name in others + kept])
    for name in others:
        place = np.interp(at[name], axes[name], np.arange(len(axes[name])))
        low, high = values[int(np.floor(place))], values[int(np.ceil(place))]
        values = low + place % 1 * (high - low)
    return values


def _draw_surface(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    cost: np.ndarray,
    log_pf: np.ndarray,
    goal: float,
    label: str,
) -> None:
    shades = ax.contourf(x, y, cost, 10, cmap="Blues", alpha=0.6)
    scale = ax.inset_axes((1.05, 0, 0.035, 0.5))
    ax.figure.colorbar(shades, cax=scale, label="Cost per m of dike", format="{x:,.0f}")
    known = log_pf[np.isfinite(log_pf)]
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    powers = range(round(goal) - 4, 0)
    if decades := [n for n in powers if low < n < high and abs(n - goal) > 0.3]:
        lines = ax.contour(x, y, log_pf, decades, colors="0.35", linewidths=0.7, linestyles="--")
        ax.clabel(lines, fmt=lambda power: f"1e{power:.0f}", fontsize="small")
        ax.plot([], [], "--", color="0.35", linewidth=0.7, label="probability per year")
    if low < goal < high:
        ax.contour(x, y, log_pf, [goal], colors=[style.RED], linewidths=2, linestyles="-")
        ax.plot([], [], color=style.RED, linewidth=2, label=label)
    if high > goal:
        ax.contourf(x, y, log_pf, [goal, 1], colors="none", hatches=["/"]).set_edgecolor(style.RED)
        ax.fill([], [], facecolor="none", edgecolor=style.RED, hatch="//", label="not safe enough")
    rows, columns = np.nonzero(np.isnan(log_pf))
    style.mark_doubtful(ax, x[columns], y[rows])

"""Plots over the years: deterioration, fragility and the probability of failure."""

import numpy as np
from scipy import special

from ..._errors import InputError, suggest
from ...deterioration import Lifetime, Paths
from ...study import Outlook
from . import _style as style
from ._style import Axes

_PATHS = 12
_CURVES = 5
_LEAST_SHOWN = 1e-8


def _lifetime(life: Lifetime | Outlook) -> Lifetime:
    style.require(life, Lifetime | Outlook, "the result of jd.lifetime or jd.study.lifetime")
    return life.result if isinstance(life, Outlook) else life


def plot_paths(paths: Paths, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A few paths of the output `name`, by default the first, with the median and 90% of all."""
    style.require(paths, Paths, "the result of jd.deterioration.simulate")
    name = next(iter(paths), "") if name is None else name
    if name not in paths.values:
        raise InputError(f"The paths have no output {name!r}. {suggest(name, list(paths))}")
    ax, values = style.axes(ax), np.asarray(paths[name])
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0, method="nearest")
    ax.fill_between(paths.times, low, high, color=style.SKY, alpha=0.3, lw=0, label="5% to 95%")
    lines = ax.plot(paths.times, values[:_PATHS].T, color=style.GREY, linewidth=0.6)
    lines[0].set_label(f"{len(lines)} of {len(values):,} paths")
    ax.plot(paths.times, median, color=style.BLUE, linewidth=2, label="median")
    ax.margins(x=0)
    return style.finish(ax, "Year", style.with_unit(name))


def plot_lifetime(
    life: Lifetime | Outlook, threshold: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """The probability of failure in and up to each year, with bands of two standard errors.

    The largest parts of a series are drawn too. `threshold` is by default that of the case.
    """
    result = _lifetime(life)
    if threshold is None and isinstance(life, Outlook):
        threshold = life.threshold
    passed = None if threshold is None else result.first_year_above(threshold)
    ax, years, annual = style.axes(ax), result.years, result.annual_pf
    marker = "o" if len(years) == 1 else ""
    for pf, cov, colour, width, label in (
        (result.cumulative_pf, result.cumulative_cov, style.GREY, 1.2, "up to that year"),
        (annual, result.annual_cov, style.BLUE, 2.5, "in that year"),
    ):
        ax.plot(years, style.positive(pf), color=colour, lw=width, marker=marker, label=label)
        style.error_band(ax, years, pf, cov, colour)
    parts = {name: share * annual for name, share in life.shares.items() if len(life.shares) > 1}
    floor = min([*annual[annual > 0], threshold or 1]) / 30
    visible = (name for name in parts if parts[name].max() > floor)
    largest = sorted(visible, key=lambda name: -parts[name].max())[:4]
    for index, name in enumerate(largest, start=1):
        label = f"{style.literal(name)} alone"
        ax.plot(years, style.positive(parts[name]), lw=1.2, label=label, **style.line_style(index))
    if threshold is not None:
        label = f"threshold, {threshold:.3g}\n" + (
            f"passed in year {passed}" if passed else "not passed"
        )
        ax.axhline(threshold, color="black", linestyle="--", linewidth=1, label=label)
    shown = [annual, result.cumulative_pf, threshold or 0, *(parts[name] for name in largest)]
    style.probability_axis(ax, *shown, floor=floor)
    doubtful = ~result.trusted
    style.mark_doubtful(ax, years[doubtful], np.fmax(annual[doubtful], 1.2 * ax.get_ylim()[0]))
    ax.set_xlim(0.5, len(years) + 0.5)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return style.finish(ax, "Year", "Failure probability", converged=not doubtful.any())


def plot_fragility_over_time(life: Lifetime | Outlook, *, ax: Axes | None = None) -> Axes:
    """The fragility curves of five years, from the first to the last."""
    from matplotlib import colormaps

    result = _lifetime(life)
    if not result.fragility:
        raise InputError("This lifetime has no fragility curves. Give jd.lifetime some `levels`.")
    count = len(result.years)
    years = np.unique(np.linspace(0, count, _CURVES).round().astype(int).clip(1))
    ax, shown = style.axes(ax), []
    for year, shade in zip(years, np.linspace(0.85, 0, len(years)), strict=True):
        curve, colour = result.fragility[year - 1], colormaps["viridis"](shade)
        order = np.argsort(np.asarray(curve.levels))
        levels = np.asarray(curve.levels)[order]
        shown.append(style.positive(special.ndtr(-np.asarray(curve.beta)[order])))
        ax.plot(levels, shown[-1], ".-", color=colour, markersize=4, label=f"year {year}")
    for year, pf in zip(years, shown, strict=True):
        doubtful = ~np.asarray(result.fragility[year - 1].converged)[order] & (pf > _LEAST_SHOWN)
        style.mark_doubtful(ax, levels[doubtful], pf[doubtful])
    style.probability_axis(ax, *shown, floor=_LEAST_SHOWN)
    labels = "Water level (m)", "Failure probability, given the level"
    return style.finish(ax, *labels, converged=bool(result.trusted.all()))

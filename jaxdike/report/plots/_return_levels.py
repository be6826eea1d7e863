"""The plot of a fit to data."""

import numpy as np
from scipy import special

from ..._errors import InputError
from ...probability import Fit, as_numbers
from . import _style as style
from ._style import Axes

# Gringorten, A plotting rule for extreme probability paper, 1963.
_OFFSET = 0.44
_BEYOND = 100  # times the length of the record, up to which the plot runs by default
# The axis ends at this many times the rise of the fitted line, so that the values stay readable.
_HEADROOM = 2.5


def plot_return_levels(
    fit: Fit, *, longest: float | None = None, confidence: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The values against their return periods, with the fit, its band and the predictive line.

    The periods run up to `longest` years, by default about a hundred times the record's length.
    """
    style.require(fit, Fit, "the result of a fit, such as jd.Gumbel.fit(values)")
    values, count = np.sort(fit.data)[::-1], len(fit.data)
    observed = (count + 1 - 2 * _OFFSET) / (np.arange(1, count + 1) - _OFFSET) / fit.rate
    if longest is None:
        longest = 10.0 ** round(np.log10(_BEYOND * count / fit.rate))
    if (last := as_numbers(longest, "longest")).ndim or not observed[-1] < last < np.inf:
        raise InputError(f"longest is {longest!r}. Give a return period in years, such as 10000.")
    # Even in Gumbel's variate, which has more points where the lines bend down.
    ends = -np.log(-np.log1p(-1 / (np.array([observed[-1], last]) * fit.rate)))
    chances = -np.expm1(-np.exp(-np.linspace(ends[0], ends[1], 60)))
    periods = 1 / (chances * fit.rate)
    line, (low, high) = fit.return_level(periods), fit.return_interval(periods, confidence)
    predictive = fit.predictive._quantiles(-special.ndtri(chances))

    ax = style.axes(ax)
    label = f"{100 * confidence:g}% interval"
    ax.fill_between(periods, low, high, color=style.BLUE, alpha=0.15, linewidth=0, label=label)
    ax.plot(periods, line, label=f"fitted {type(fit.distribution).__name__}", **style.line_style(0))
    ax.plot(periods, predictive, label="with statistical\nuncertainty", **style.line_style(1))
    ax.plot(observed, values, ".", color="black", markersize=4, label=f"{count:,} values")
    bottom = min(values[-1], line[0])
    rise = max(line[-1], values[0]) - bottom
    top = min(max(high[-1], predictive[-1], values[0]), bottom + _HEADROOM * rise)
    margin = 0.04 * (top - bottom)
    ax.set(xscale="log", xlim=(0.9 * periods[0], last), ylim=(bottom - margin, top + margin))
    ax.xaxis.set_major_formatter(lambda period, _: f"{period:,.10g}")
    ax.grid(color="0.9")
    return style.finish(ax, "Return period (years)", "Level")

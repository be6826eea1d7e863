"""Plots of what the reliability methods return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..._errors import InputError
from ...loads import Load
from ...probability import Distribution
from ...reliability import Fragility, Result
from . import _style as style
from ._style import Axes

_MOST_BARS = 15
_LEAST_SHOWN = 1e-10


def _single(result: Result) -> Result:
    style.require(result, Result, "the result of a method, such as jd.form")
    if result.pf.ndim:
        raise InputError(f"The result is a batch of shape {result.pf.shape}. Plot one at a time.")
    return result


def plot_convergence(
    result: Result | Mapping[str, Result], *others: Result, ax: Axes | None = None
) -> Axes:
    """Each estimate against its number of samples, with a band of two standard errors.

    FORM and SORM are level lines. A dict gives the results names of your own.
    """
    given = result.items() if isinstance(result, Mapping) else [(None, result)]
    named = [(name, _single(r)) for name, r in (*given, *((None, r) for r in others))]
    if not named:
        raise InputError("There is no result to plot. Give at least one.")
    ax, shown, counts = style.axes(ax), [], []
    for index, (name, each) in enumerate(named):
        method = each.method.upper() if each.method in ("form", "sorm") else each.method
        label = style.literal(method.replace("_", " ") if name is None else name)
        label += f"\n{float(each.pf):.2e}" + ("" if each.converged else ", not converged")
        samples, pf, cov = map(np.asarray, each.history)
        look = style.line_style(index)
        if samples.any():
            ax.plot(samples, style.positive(pf), marker=".", label=label, **look)
            style.error_band(ax, samples, pf, cov, look["color"])
            if pf[-1] > 0 and np.isfinite(cov[-1]):
                ax.errorbar(
                    samples[-1], pf[-1], 2 * pf[-1] * cov[-1], color=look["color"], capsize=3
                )
            counts += list(samples[samples > 0])
        else:
            ax.axhline(float(style.positive(each.pf)), label=label, **look)
        shown.append(pf)
    # Without any failure there is no point from which matplotlib could take the limits.
    ax.set_xlim(min(counts, default=1) / 1.5, max(counts, default=10) * 1.5)
    ax.set_xscale("log")
    style.probability_axis(ax, *shown, floor=max(float(r.pf) for _, r in named) / 1e6 or 1e-300)
    converged = all(r.converged for _, r in named)
    return style.finish(ax, "Samples or rays", "Failure probability", converged=converged)


def plot_influence(result: Result, *, ax: Axes | None = None) -> Axes:
    """The largest influence coefficients, each with its share of the variance.

    A `Vector` has one bar for all its elements, with the sign of their sum.
    """
    alphas = [
        (name, float(np.copysign(np.linalg.norm(alpha), np.sum(np.asarray(alpha)))))
        for name, alpha in _single(result).alpha.items()
    ]
    ranked = sorted((item for item in alphas if abs(item[1]) > 0), key=lambda item: -abs(item[1]))
    shown = [item for item in ranked[:_MOST_BARS] if abs(item[1]) >= 0.005]
    values, rows = np.array([alpha for _, alpha in shown]), np.arange(len(shown))
    ax = style.axes(ax)
    for side, colour, label in (
        (values > 0, style.BLUE, "resistance"),
        (values < 0, style.ORANGE, "load"),
    ):
        if side.any():
            bars = ax.barh(rows[side], values[side], height=0.65, color=colour, label=label)
            texts = [f"{alpha:+.2f} ({alpha**2:.0%})" for alpha in values[side]]
            ax.bar_label(bars, texts, padding=3, fontsize="small")
    if shown:
        ax.axvline(0, color="black", linewidth=0.8)
    else:
        ax.text(0, 0, "No design point was found", ha="center")
    ax.set_yticks(rows, [style.literal(name) for name, _ in shown])
    ax.set(xlim=(-1.7, 1.7), xticks=np.linspace(-1, 1, 5), ylim=(max(len(shown), 1) - 0.4, -0.6))
    xlabel = "Influence coefficient (and share of the variance)"
    if len(ranked) > len(shown):
        xlabel += f"\nNot shown: {len(ranked) - len(shown)} smaller"
    return style.finish(ax, xlabel, "", converged=bool(result.converged))


def plot_fragility(
    curve: Fragility | Mapping[str, Fragility],
    load: Distribution | Load | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The probability of failure given the level, over the probability that `load` exceeds it.

    A combined curve is drawn with its parts, and a dict gives several curves by name.
    """
    curves: dict[str, Any] = dict(curve) if isinstance(curve, Mapping) else {"fragility": curve}
    for each in curves.values() or [curve]:
        style.require(each, Fragility, "the result of jd.fragility, or a dict of them")
    style.require(load, Distribution | Load | None, "a distribution as the load")
    whole = curve if isinstance(curve, Fragility) and curve.parts else None
    curves = curves if whole is None else whole.parts
    given = np.concatenate([np.asarray(each.levels) for each in curves.values()])
    levels = np.union1d(np.linspace(given.min(), given.max(), 200), given)
    ax, shown = style.axes(ax), []
    if whole is not None:
        shown.append(special.ndtr(-np.asarray(whole.beta_at(levels))))
        ax.plot(levels, style.positive(shown[0]), color="0.7", linewidth=5, label="combined")
    for index, (name, each) in enumerate(curves.items()):
        look, at = style.line_style(index), np.asarray(each.levels)
        between = special.ndtr(-np.asarray(each.beta_at(levels)))
        ax.plot(levels, style.positive(between), label=style.literal(name), **look)
        pf, doubtful = special.ndtr(-np.asarray(each.beta)), ~np.asarray(each.converged)
        ax.plot(at, style.positive(pf), ".", color=look["color"], markersize=4)
        style.mark_doubtful(ax, at[doubtful], np.fmax(pf[doubtful], _LEAST_SHOWN))
        shown += [between, np.fmax(pf[doubtful], _LEAST_SHOWN)]
    if load is not None:
        shown.append(np.asarray((load.annual if isinstance(load, Load) else load).sf(levels)))
        ax.fill_between(
            levels, 1e-300, shown[-1], color=style.SKY, alpha=0.25, lw=0, label="load exceeds level"
        )
    style.probability_axis(ax, *shown, floor=_LEAST_SHOWN)
    ax.margins(x=0)
    converged = all(np.all(each.converged) for each in curves.values())
    return style.finish(
        ax, "Water level (m)", "Failure probability, given the level", converged=converged
    )

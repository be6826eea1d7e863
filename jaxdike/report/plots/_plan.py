"""Plots of a plan: its probability over the years, its measures, and what money buys."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..._errors import InputError, shown, suggest
from ...study import Plan, Schedule, Work
from . import _style as style
from ._style import Axes

_NAMED_SECTIONS = 20
_MARKERS = "osD^v"
# Beyond this many measures, their amounts would be written over each other.
_MOST_LABELS = 12
_BESIDE: dict[str, Any] = {"xytext": (9, 0), "textcoords": "offset points", "va": "center"}


def plot_plan(
    plan: Plan,
    show: Literal["probability", "measures", "money"] = "probability",
    *,
    ax: Axes | None = None,
) -> Axes:
    """One of three views of a plan.

    Args:
        show: "probability" draws that of each year, with a band of two standard errors, beside
            doing nothing, equal shares and the target. "measures" draws them by year and section.
            "money" draws the risk that each investment leaves, or without a damage the highest
            probability.
    """
    style.require(plan, Plan, "the result of jd.study.plan")
    views = {"probability": _probability, "measures": _measures, "money": _money}
    if not isinstance(show, str) or show not in views:
        raise InputError(f"show is {shown(show)}. {suggest(show, views)}")
    ax = style.axes(ax)
    return style.finish(ax, *views[show](plan, ax), converged=plan.converged)


def _probability(plan: Plan, ax: Axes) -> tuple[str, str]:
    years, marker = plan.years, "o" if len(plan.years) == 1 else ""
    lines: list[tuple[str, Schedule | None, dict[str, Any]]] = [
        ("this plan", plan, {"color": style.BLUE, "lw": 2.5, "zorder": 3}),
        ("doing nothing", plan.do_nothing, {"color": style.GREY, "lw": 1.2}),
        ("equal shares", plan.equal_share, {"color": style.ORANGE, "lw": 1.4, "ls": "-."}),
    ]
    drawn = []
    for label, schedule, look in lines:
        if schedule is not None:
            ax.plot(years, style.positive(schedule.annual_pf), marker=marker, label=label, **look)
            drawn.append(schedule.annual_pf)
    style.error_band(ax, years, plan.annual_pf, plan.annual_cov, style.BLUE)
    _target(plan, ax)
    style.probability_axis(ax, *drawn, plan.target or 0, floor=np.max(plan.annual_pf) / 1e4)
    ax.set_xlim(years[0] - 0.5, years[-1] + 0.5)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return "Year", "Failure probability per year"


def _target(plan: Plan, ax: Axes) -> None:
    if plan.target is not None:
        ax.axhline(plan.target, color="black", ls="--", lw=1, label=f"target, {plan.target:.3g}")


def _measures(plan: Plan, ax: Axes) -> tuple[str, str]:
    names = list(dict.fromkeys([*plan.sections, *(work.section for work in plan.measures)]))
    row, kinds = {name: index for index, name in enumerate(names)}, _kinds(plan.measures)
    dearest = max((work.cost for work in plan.measures), default=0.0) or 1.0
    largest = float(np.clip(2500 / len(names), 14, 160))
    for index, (label, works) in enumerate(kinds.items()):
        # Each kind has its own lane, so that measures of one year and section all show.
        lane = 0.6 * ((index + 0.5) / len(kinds) - 0.5)
        x, y = [work.year for work in works], [row[work.section] + lane for work in works]
        sizes = [largest * (0.2 + 0.8 * work.cost / dearest) for work in works]
        look = {"color": style.line_style(index)["color"], "marker": _MARKERS[index]}
        ax.scatter(x, y, sizes, linewidths=0, **look)
        ax.plot([], [], linestyle="", label=label, **look)
        if len(plan.measures) <= _MOST_LABELS and len(names) <= _NAMED_SECTIONS:
            for work, *point in zip(works, x, y, strict=True):
                text = ", ".join(f"{amount:+.3g}" for amount in work.adds.values())
                ax.annotate(text, (point[0], point[1]), fontsize="small", **_BESIDE)
    if not plan.measures:
        ax.text(0.5, 0.55, "No measures", ha="center", transform=ax.transAxes)
    ticks = range(0, len(names), -(-len(names) // _NAMED_SECTIONS))
    ax.set_yticks(ticks, [style.literal(names[index]) for index in ticks])
    margin, last = max(0.5, 0.02 * len(names)), max(plan.years[-1], 1)
    ax.set(xlim=(-0.04 * last, 1.04 * last), ylim=(len(names) - 1 + margin, -margin))
    ax.locator_params(axis="x", integer=True)
    ax.grid(color="0.9")
    return "Year", "Section" + f" ({len(names):,} in all)" * (len(ticks) < len(names))


def _kinds(works: Sequence[Work]) -> dict[str, list[Work]]:
    """By their label, the dearest first. Those beyond the markers go together."""
    named = defaultdict(list)
    for work in works:
        named[style.literal(work.name)].append(work)
    order = sorted(named, key=lambda name: -sum(work.cost for work in named[name]))
    if len(order) <= len(_MARKERS):
        return {name: named[name] for name in order}
    own, rest = order[: len(_MARKERS) - 1], order[len(_MARKERS) - 1 :]
    others = [work for name in rest for work in named[name]]
    return {name: named[name] for name in own} | {f"{len(rest)} other kinds": others}


def _money(plan: Plan, ax: Axes) -> tuple[str, str]:
    def points(*schedules: Schedule) -> np.ndarray:
        left = [s.risk if plan.damage else s.annual_pf.max() for s in schedules]
        return np.array([[s.investment for s in schedules], style.positive(left)])

    drawn = [points(*plan.money), points(plan)]
    if plan.money:
        ax.plot(*drawn[0], "o-", color=style.SKY, ms=4, label="less or more money")
    ax.plot(*drawn[1], "*", color=style.BLUE, ms=14, zorder=4, label="this plan")
    if plan.equal_share is not None:
        drawn.append(points(plan.equal_share))
        label = "equal shares" + "\n(not all reached)" * bool(plan.short)
        ax.plot(*drawn[-1], "s", color=style.ORANGE, ms=7, label=label)
    if not plan.money:
        drawn.append(points(plan.do_nothing))
        ax.plot(*drawn[-1], "o", color=style.GREY, label="doing nothing")
    spent, left = np.concatenate(drawn, axis=1)
    ax.xaxis.set_major_formatter(_short)
    ax.locator_params(axis="x", nbins=5)
    if not plan.damage:
        _target(plan, ax)
        style.probability_axis(ax, left, plan.target or 0)
        return "Investment, discounted", "Highest failure probability per year"
    same = np.linspace(spent.min(), min(spent.max(), plan.total), 200)
    label = "the same total\nas this plan"
    ax.plot(same, style.positive(plan.total - same), ":", color="black", lw=1, label=label)
    style.probability_axis(ax, left)
    ax.yaxis.set_major_formatter(_short)
    low, high = ax.get_ylim()
    # Matplotlib labels the minor ticks of a short logarithmic axis, in its own notation.
    ax.yaxis.set_minor_formatter(
        lambda value, _: _short(value) if high < 100 * low and f"{value:e}"[0] in "25" else ""
    )
    return "Investment, discounted", "Risk: expected damage, discounted"


def _short(value: float, position: float | None = None) -> str:
    """A sum of money at a tick."""
    for size, unit in ((1e9, " bln"), (1e6, " mln")):
        if size <= abs(value) < 1e15:
            return f"{value / size:,.6g}{unit}"
    return f"{value:,.6g}"

"""The weak spots of a ring."""

import numpy as np

from ...study import RingAssessment
from . import _style as style
from ._style import Axes

_ROWS = 15
_MARKERS = "osD^v"


def plot_ring(assessment: RingAssessment, *, ax: Axes | None = None) -> Axes:
    """The sections that gain most from strengthening, each with its mechanisms.

    Beside each name stands the share of the ring's probability that goes if it is made safe.
    """
    style.require(assessment, RingAssessment, "the result of jd.study.assess for a ring")
    ax, sections, whole = style.axes(ax), assessment.ranking[:_ROWS], assessment.pf
    rows, own = np.arange(len(sections)), np.array([section.pf for section in sections])
    top = max(whole, own.max()) or 1.0
    left = max(min(own[own > 0].min(initial=top), top / 3) / 30, top / 1e7)
    ax.set_xlim(left, 2 * top)
    ax.set_xscale("log")
    ax.barh(rows, own, height=0.65, color="0.85", label="section alone")
    for index, part in enumerate(assessment.mechanisms):
        pf = style.positive([s.mechanisms.get(part.name, (0, 0))[0] for s in sections])
        look = {"color": style.line_style(index)["color"], "marker": _MARKERS[index % 5]}
        ax.plot(pf, rows, linestyle="", label=style.literal(part.name), **look)
    for row in rows[~(own > left)]:
        text = f" {own[row]:.1e}" if own[row] else " no failure found"
        ax.text(left, row, text, va="center", fontsize="small", color=style.GREY)
    if whole > 0:
        ax.axvline(whole, color="black", linestyle="--", lw=1, label=f"whole ring\n{whole:.2e}")
    gains = [f" ({min(s.gain / whole, 1):.0%})" if whole else "" for s in sections]
    ax.set_yticks(rows, [style.literal(s.name) + g for s, g in zip(sections, gains, strict=True)])
    ax.set_ylim(len(sections) - 0.4, -0.6)
    ax.grid(axis="x", color="0.9")
    xlabel = "Failure probability per year"
    if len(assessment.sections) > _ROWS:
        xlabel += f"\nThe {_ROWS} of {len(assessment.sections):,} sections with the largest gain"
    return style.finish(ax, xlabel, "Section (gain if made safe)", converged=assessment.converged)

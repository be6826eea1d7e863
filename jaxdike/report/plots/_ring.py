"""The weak spots of a ring: by rank, and along the dike."""

import numpy as np
from scipy import special

from ..._errors import InputError
from ...study import RingAssessment
from . import _style as style
from ._style import Axes

_ROWS = 15
_MARKERS = "osD^v"
_HIGHEST_BETA = 8.0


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
    has_gains = not np.isnan(sections[0].gain)
    gains = [f" ({min(s.gain / whole, 1):.0%})" if whole and has_gains else "" for s in sections]
    ax.set_yticks(rows, [style.literal(s.name) + g for s, g in zip(sections, gains, strict=True)])
    ax.set_ylim(len(sections) - 0.4, -0.6)
    ax.grid(axis="x", color="0.9")
    xlabel = "Failure probability per year"
    if len(assessment.sections) > _ROWS:
        xlabel += f"\nThe {_ROWS} of {len(assessment.sections):,} sections with the largest "
        xlabel += "gain" if has_gains else "probability"
    ylabel = "Section" + " (gain if made safe)" * has_gains
    return style.finish(ax, xlabel, ylabel, converged=assessment.converged)


def plot_chainage(assessment: RingAssessment, *, ax: Axes | None = None) -> Axes:
    """Beta per year of each section along the dike, with that of the ring and its target.

    The reaches of an assembly are drawn too. A beta above 8 stands at 8.
    """
    style.require(assessment, RingAssessment, "the result of jd.study.assess for a ring")
    placed = [(i, s) for i, s in enumerate(assessment.sections) if s.chainage is not None]
    if not placed:
        raise InputError("No section has a chainage. Give the sections one, or use plot_ring.")

    def beta(pf: object) -> np.ndarray:
        return np.clip(-special.ndtri(np.asarray(pf, float)), -3.0, _HIGHEST_BETA)

    ax, size = style.axes(ax), 5 if len(placed) <= 100 else 2.5
    x, own = np.array([(s.chainage, s.pf) for _, s in placed]).T
    if assessment.before is not None:
        before = beta([assessment.before.sections[index].pf for index, _ in placed])
        ax.plot(x, before, "o", ms=size, color=style.GREY, mfc="none", label="before observations")
    ax.plot(x, beta(own), "o", ms=size, color=style.BLUE, label="section")
    reaches = assessment.assembly.reaches if assessment.assembly else ()
    if spans := [(r.pf, r.start, r.end) for r in reaches if r.worst and r.start is not None]:
        pf, starts, ends = np.array(spans).T
        ax.hlines(beta(pf), starts, ends, color=style.GREEN, label="reach, by the rules")
    ax.axhline(float(beta(assessment.pf)), color="black", ls="--", lw=1, label="whole ring")
    if assessment.target is not None:
        ax.axhline(float(beta(assessment.target)), color=style.ORANGE, label="its target")
    ax.grid(color="0.9")
    xlabel = "Chainage (m)"
    if left := len(assessment.sections) - len(placed):
        xlabel += f"\nSections without a chainage, and not shown: {left:,}"
    ylabel = "Beta per year" + f" (at most {_HIGHEST_BETA:g})" * bool(
        beta(own).max() == _HIGHEST_BETA
    )
    return style.finish(ax, xlabel, ylabel, converged=assessment.converged)

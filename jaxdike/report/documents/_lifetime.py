"""The document of a lifetime: the verdict, its causes, and a few years."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...dike import Case, Ring
from ...study import Outlook, RingOutlook
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_fragility_over_time, plot_lifetime, plot_paths, with_unit
from ._words import counted, extent, figure, percentages, verdict, with_error

_ROWS = 5
# A factor below this is within the sampling error of the four runs behind it.
_NOTABLE = 1.15
_MOST_OUTPUTS = 12


@document.register
def _document(outlook: Outlook, case: Case | Ring | None = None) -> Document:
    result, years = outlook.result, counted(len(outlook.result.years), "year")
    legend = (
        f"Shares: {', '.join(outlook.shares)}. The probability of failure up to a year is "
        "also given as if the years were independent, which overstates it where a lasting "
        "strength is uncertain. +- is one standard error, and ? marks a figure that did not "
        "converge."
    )
    what = "the whole ring" if isinstance(outlook, RingOutlook) else extent(outlook.length)
    return Document(
        title=f"{outlook.name}: {what}, {years}",
        verdict=[verdict(_verdict(outlook), outlook.converged), Line(" ".join(_reasons(outlook)))],
        warnings=outlook.warnings,
        notes=outlook.notes,
        tables=[_by_year(outlook), Line(legend, "legend"), *_by_process(outlook)],
        plots=list(_plots(outlook, case)),
        records=list(_records(outlook)),
        method=[
            f"The probabilities are from {result.samples:,} sampled paths through the years. That "
            "of a year holds whatever happened before it."
        ],
    )


def _verdict(outlook: Outlook) -> str:
    pf, worst = outlook.result.annual_pf, outlook.worst_year
    highest = f"The failure probability is highest in year {worst}, at {figure(pf[worst - 1])}"
    if outlook.threshold is None:
        return f"{highest} per year."
    threshold = f"threshold of {outlook.threshold:.3g} per year"
    year, (early, late) = outlook.threshold_year, outlook.threshold_range
    if year is None:
        spread = f" Within the sampling error it may be, from year {early}." if early else ""
        return f"The {threshold} is not passed.{spread} {highest}."
    span = f"{early} to {late}" if late else f"{early} at the earliest, or never,"
    spread = "" if early == late else f" ({span} within the sampling error)"
    return f"The {threshold} is passed in year {year}{spread}. {highest}."


def _reasons(outlook: Outlook) -> Iterator[str]:
    year = outlook.key_year
    name = max(outlook.shares, key=lambda name: outlook.shares[name][year - 1])
    if outlook.result.annual_pf[year - 1] > 0:
        yield f"In year {year}, {name} is part of {outlook.shares[name][year - 1]:.0%} of failures."
    for cause, factor in list(outlook.causes.items())[:1]:
        if factor > _NOTABLE:
            yield f"The main cause of the rise is {cause}."


def _by_year(outlook: Outlook) -> Listing:
    result = outlook.result
    even = np.linspace(0, len(result.years), _ROWS + 1).round().astype(int).clip(1)
    shown = {*even.tolist(), outlook.worst_year, outlook.threshold_year or 1}
    rows = [
        (
            f"{i + 1}{'' if result.trusted[i] else ' ?'}",
            with_error(result.annual_pf[i], result.annual_cov[i]),
            with_error(result.cumulative_pf[i], result.cumulative_cov[i]),
            with_error(result.outcrossing_pf[i], result.outcrossing_cov[i]),
            percentages(share[i] for share in outlook.shares.values()),
        )
        for i in sorted(year - 1 for year in shown)
    ]
    headings = "Year", "In that year", "Up to it", "If independent", "Shares, %"
    return Listing(headings, rows, numbers=True)


def _by_process(outlook: Outlook) -> list[Listing | Line]:
    """The dike as it is and without each process, with the main cause of the rise first."""
    if not outlook.without:
        return []
    last = outlook.key_year
    years, runs = sorted({1, last}), {"With everything": outlook.result}
    runs |= {f"Without {name}": outlook.without[name] for name in outlook.causes}
    rows = []
    for label, run in runs.items():
        pf, cov, trusted = run.annual_pf, run.annual_cov, run.trusted
        cells = [with_error(pf[y - 1], cov[y - 1]) + " ?" * (not trusted[y - 1]) for y in years]
        growth = f"{pf[last - 1] / pf[0]:.3g} times" if pf[0] > 0 else "-"
        rows.append((label, *cells, *[growth] * (last > 1)))
    headings = "", *(f"In year {year}" for year in years), *["Grows"] * (last > 1)
    legend = "Each row leaves out one process, with any damage that it did before year 1."
    if last > 1:
        legend += (
            " If the probability then grows less, that process drives the rise. If it is lower "
            "but grows as much, the process weakens the dike alike in both years."
        )
    return [Listing(headings, rows, numbers=True), Line(legend, "legend")]


def _plots(outlook: Outlook, case: Case | Ring | None) -> Iterator[Plot]:
    caption = "The probability of failure over the years. Bands are two standard errors."
    yield Plot(caption, partial(plot_lifetime, outlook))
    if outlook.result.fragility:
        yield Plot("Fragility over the years.", partial(plot_fragility_over_time, outlook))
    losses = case.life.losses if isinstance(case, Case) and case.life else ()
    lowers = {output: loss.variable for loss in losses for output in loss.outputs}
    for name in list(outlook.paths or ())[:_MOST_OUTPUTS]:
        yield Plot(
            f"The course of {name}.", partial(_damage, outlook.paths, name, lowers.get(name))
        )


def _damage(paths: Any, name: str, lowers: str | None, ax: Any) -> None:
    """An output has no unit of its own, but takes that of the variable that it lowers."""
    plot_paths(paths, name, ax=ax)
    if lowers is not None:
        ax.set_ylabel(f"Loss of {with_unit(lowers)}")


def _records(answer: Outlook) -> Iterator[Record]:
    result = answer.result
    kinds = ("annual", "cumulative", "outcrossing")
    keys = [f"{kind}_{figure}" for kind in kinds for figure in ("pf", "cov")]
    for index, year in enumerate(result.years):
        yield {
            "name": answer.name,
            "year": year,
            **{key: getattr(result, key)[index] for key in keys},
            **{f"share_{name}": share[index] for name, share in answer.shares.items()},
            "converged": result.trusted[index],
        }

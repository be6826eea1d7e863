"""A lifetime in the terminal: the verdict, its causes, the warnings, then a few years."""

from collections.abc import Iterator

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from ..study import Outlook, RingOutlook
from ._terminal import _estimate, _number, _text

_ROWS = 5
# A factor below this is within the sampling error of the four runs behind it.
_NOTABLE = 1.15


def print_lifetime(outlook: Outlook, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has every year."""
    console = console or Console()
    years = len(outlook.result.years)
    what = "the whole ring" if isinstance(outlook, RingOutlook) else "one cross-section"
    console.print(_text(f"{outlook.name}: {what}, {years} year{'s' * (years > 1)}"))
    if outlook.converged:
        console.print(_text(_verdict(outlook), "bold"))
    else:
        console.print(_text(f"NOT CONVERGED, do not rely on this: {_verdict(outlook)}", "bold red"))
    console.print(_text(" ".join(_reasons(outlook))))
    for warning in outlook.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    console.print(_by_year(outlook))
    if outlook.without:
        console.print(_by_process(outlook))
    legend = (
        f"Shares: {', '.join(outlook.shares)}. Eq. 1 is the probability of failure up to that "
        "year. Eq. 3 (Buijs et al., 2009) takes the years as independent, which overstates it "
        "where a lasting strength is uncertain. +- is one standard error."
    )
    console.print(_text(legend, "dim"))


def _verdict(outlook: Outlook) -> str:
    pf, worst = outlook.result.annual_pf, outlook.worst_year
    highest = f"The failure probability is highest in year {worst}, at {_number(pf[worst - 1])}"
    if outlook.threshold is None:
        return f"{highest} per year."
    threshold = f"threshold of {outlook.threshold:.3g} per year"
    year, (early, late) = outlook.threshold_year, outlook.threshold_range
    if year is None:
        doubt = f" Within the sampling error it may be, from year {early}." if early else ""
        return f"The {threshold} is not passed.{doubt} {highest}."
    span = f"{early} to {late}" if late else f"{early} at the earliest, or never,"
    doubt = "" if early == late else f" ({span} within the sampling error)"
    return f"The {threshold} is passed in year {year}{doubt}. {highest}."


def _reasons(outlook: Outlook) -> Iterator[str]:
    year = outlook.key_year
    name = max(outlook.shares, key=lambda name: outlook.shares[name][year - 1])
    if outlook.result.annual_pf[year - 1] > 0:
        yield f"In year {year}, {name} is part of {outlook.shares[name][year - 1]:.0%} of failures."
    for cause, factor in list(outlook.causes.items())[:1]:
        if factor > _NOTABLE:
            yield f"The main cause of the rise is {cause}."


def _table(first: str, *headings: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _by_year(outlook: Outlook) -> Table:
    result = outlook.result
    even = np.linspace(0, len(result.years), _ROWS + 1).round().astype(int).clip(1)
    table = _table("Year", "In that year", "Up to it, Eq. 1", "Eq. 3", "Shares, %")
    for year in sorted({*even.tolist(), outlook.worst_year, outlook.threshold_year or 1}):
        i = year - 1
        cells = (
            f"{year}{'' if result.trusted[i] else ' ?'}",
            _estimate(result.annual_pf[i], result.annual_cov[i]),
            _estimate(result.cumulative_pf[i], result.cumulative_cov[i]),
            _estimate(result.outcrossing_pf[i], result.outcrossing_cov[i]),
            "/".join(_number(100 * share[i], ".0f") for share in outlook.shares.values()),
        )
        table.add_row(*(_text(c, "bold" if year == outlook.threshold_year else "") for c in cells))
    return table


def _by_process(outlook: Outlook) -> Table:
    year = outlook.key_year
    table = _table("Process", f"Year {year} without it", "It adds", "Multiplies the rise by")
    for name, factor in outlook.causes.items():
        other = outlook.without[name]
        cells = (
            name + ("" if other.converged else " ?"),
            _estimate(other.annual_pf[year - 1], other.annual_cov[year - 1]),
            _number(outlook.result.annual_pf[year - 1] - other.annual_pf[year - 1], ".1e"),
            _number(factor, ".3g"),
        )
        table.add_row(*map(_text, cells))
    return table

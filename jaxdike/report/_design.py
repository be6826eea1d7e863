"""A design in the terminal: the verdict, then the warnings, then the sections side by side."""

from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from scipy import special

from ..design import Candidate
from ..study import Design, RingDesign
from ._ring_design import print_ring_design
from ._terminal import _number, _text

_HEADINGS = ("Height", "Slope", "Berm h x w", "Cost", "Pf", "Shares, %")


def print_design(design: Design | RingDesign, console: Console | None = None) -> None:
    """Print a short summary. `to_json` has all the figures."""
    console = console or Console()
    if isinstance(design, RingDesign):
        return print_ring_design(design, console)
    where = "one cross-section" if design.length is None else f"{design.length:,g} m"
    life = "" if design.years is None else f" in each of {design.years} years"
    console.print(_text(f"{design.name}: {where}, target {design.task.target:.3g} per year{life}"))
    console.print(_text(_verdict(design), "bold" if design.converged else "bold red"))
    for warning in design.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    table = Table("", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    for heading in _HEADINGS:
        table.add_column(heading, justify="right", overflow="fold")
    for label, candidate in _sections(design):
        table.add_row(*map(_text, (label, *_cells(candidate))))
    console.print(table)
    legend = (
        f"Lengths in m, costs per m of dike. Shares: {', '.join(design.optimum.parts)}. Pf is per "
        "year, by sampling; ~ marks FORM corrected by sampling, and ? a run that did not converge."
    )
    console.print(_text(legend, "dim"))
    for note in _notes(design):
        console.print(_text(note))


def _verdict(design: Design) -> str:
    best = design.optimum
    figures = (
        f"cost {best.cost:,.0f} per m, failure probability {_number(best.pf)} per year "
        f"(beta {_number(best.beta, '.2f')}, c.o.v. {_number(best.cov, '.1%')})"
    )
    if best.year is not None:
        figures += f" in the worst year, {best.year}"
    if design.converged:
        return f"Cheapest safe section: {figures}"
    if design.out_of_reach:
        return f"NO DESIGN MEETS THE TARGET. The safest: {figures}"
    return f"NOT CONVERGED, do not rely on this: {figures}"


def _sections(design: Design) -> Iterator[tuple[str, Candidate]]:
    failed = "Safest" if design.out_of_reach else "Last tried"
    yield "Optimum" if design.feasible else failed, design.optimum
    for rank, candidate in enumerate(design.cheapest, start=1):
        yield f"Grid {rank}", candidate
    if design.semi_probabilistic is not None:
        yield "Semi-probabilistic", design.semi_probabilistic
    if design.risk_optimum is not None:
        yield "Risk-based", design.risk_optimum


def _cells(candidate: Candidate) -> tuple[str, ...]:
    section = candidate.section
    mark = "~" if candidate.meets_target is None else "" if candidate.converged else "?"
    return (
        f"{section.height:.3f}",
        f"{section.inner_slope:.3f}",
        f"{section.berm_height:.2f} x {section.berm_width:.2f}",
        f"{candidate.cost:,.0f}",
        mark + _number(candidate.pf),
        "/".join(_number(100 * share, ".0f") for share in candidate.shares.values()),
    )


def _notes(design: Design) -> Iterator[str]:
    band = design.task.band
    rule = "at most the target" if band is None else f"within {band:.0%} of the target"
    yield f"The grid has {design.grid.count:,} sections, and accepts those {rule}."
    if design.feasible and design.bounds_reached:
        yield f"The optimum rests on {' and '.join(design.bounds_reached)}."
    if (curve := design.cost_of_safety) is not None:
        rows = [
            f"{special.ndtr(-beta):.2g}: {cost:,.0f} ({slope:,.0f})"
            for beta, cost, slope, converged in zip(*curve[:4], strict=True)
            if converged
        ]
        yield f"Cost by target (and per unit of beta): {'; '.join(rows) or 'not found'}."
    if (damage := design.expected_damage) is not None:
        yield f"The risk-based section leaves a discounted expected damage of {damage:,.0f} per m."

"""A ring's design in the terminal: the verdict, the saving, the warnings, then the sections."""

from rich import box
from rich.console import Console
from rich.table import Table

from ..study import RingDesign
from ._terminal import _number, _text

_HEADINGS = ("Length", "Height", "Slope", "Berm h x w", "Cost", "Pf", "Equal: cost")
_ROWS = 25


def print_ring_design(design: RingDesign, console: Console) -> None:
    """Print a short summary. `to_json` has all the sections."""
    count, equal = len(design.optimum.shapes), design.equal_share
    ring = f"a ring of {count:,} section{'s' * (count > 1)}"
    console.print(_text(f"{design.name}: {ring}, target {design.task.target:.3g} per year"))
    console.print(_text(_verdict(design), "bold" if design.converged else "bold red"))
    if (saving := design.saving) is not None:
        console.print(
            _text(
                f"It saves {saving:,.0f} ({saving / equal.cost:.1%}) over equal shares of the "
                f"target, which cost {equal.cost:,.0f} and give {_number(equal.pf)} per year."
            )
        )
    for warning in design.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    table = Table("", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    for heading in _HEADINGS:
        table.add_column(heading, justify="right", overflow="fold")
    for index in range(min(count, _ROWS)):
        table.add_row(*map(_text, _cells(design, index)))
    console.print(table)
    if count > _ROWS:
        console.print(_text(f"And {count - _ROWS:,} more, in --json."))
    legend = "Lengths in m, costs per m of dike. Pf is the section's own, per year, by sampling."
    console.print(_text(legend, "dim"))
    if design.feasible and design.bounds_reached:
        console.print(_text(f"The optimum rests on {'; '.join(design.bounds_reached)}."))


def _verdict(design: RingDesign) -> str:
    run = design.optimum.assessment
    figures = (
        f"cost {design.optimum.cost:,.0f}, failure probability {_number(run.pf)} per year "
        f"(beta {_number(run.beta, '.2f')}, c.o.v. {_number(run.cov, '.1%')})"
    )
    if design.converged:
        return f"Cheapest safe ring: {figures}"
    if design.out_of_reach:
        return f"NO DESIGN MEETS THE TARGET. The safest: {figures}"
    return f"NOT CONVERGED, do not rely on this: {figures}"


def _cells(design: RingDesign, index: int) -> tuple[str, ...]:
    own, shape = design.optimum.assessment.sections[index], design.optimum.shapes[index]
    return (
        own.name,
        "-" if own.length is None else f"{own.length:,g}",
        f"{shape.height:.3f}",
        f"{shape.inner_slope:.3f}",
        f"{shape.berm_height:.2f} x {shape.berm_width:.2f}",
        f"{design.optimum.costs[index]:,.0f}",
        _number(own.pf),
        f"{design.equal_share.costs[index]:,.0f}",
    )

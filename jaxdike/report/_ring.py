"""A ring's assessment in the terminal: the verdict, the warnings, and what to strengthen first."""

from rich import box
from rich.console import Console
from rich.table import Table

from ..study import RingAssessment, RingPart
from ._terminal import _estimate, _number, _text

_ROWS = 10


def print_ring(ring: RingAssessment, console: Console) -> None:
    """Print a short summary. `to_json` has all the sections."""
    count = len(ring.sections)
    console.print(_text(f"{ring.name}: a ring of {count:,} section{'s' * (count > 1)}"))
    verdict = (
        f"Failure probability {_number(ring.pf)} per year "
        f"(beta {_number(ring.beta, '.2f')}, c.o.v. {_number(ring.cov, '.1%')})"
    )
    if ring.converged:
        console.print(_text(verdict, "bold"))
    else:
        console.print(_text(f"NOT CONVERGED, do not rely on this: {verdict}", "bold red"))
    bounds = f"{_number(ring.dependent)} if fully dependent, {_number(ring.independent)}"
    console.print(_text(f"Bounds: {bounds} if independent"))
    for warning in ring.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))

    table = Table(box=box.SIMPLE_HEAD)
    for title in ("", "alone, per year", "gain", "mostly by"):
        table.add_column(title, overflow="fold")
    for title, parts in (("Sections", ring.ranking), ("Mechanisms", list(ring.mechanisms))):
        table.add_row(_text(title, "bold"))
        for part in parts[:_ROWS]:
            table.add_row(*map(_text, _row(part, ring.pf)))
        if len(parts) > _ROWS:
            table.add_row(_text(f"  and {len(parts) - _ROWS:,} more, in --json"))
    console.print(table)

    notes = ["The gain is the share of the ring's probability that goes if that part is made safe."]
    if ring.spacing_error is not None:
        notes.append(
            "The soil is simulated at points along each section. Up to "
            f"{ring.spacing_error:.1%} of the probability lies between them, and is left out."
        )
    if any(part.name == "stability" for part in ring.mechanisms):
        notes.append("Stability is sampled on five competing circles in each section.")
    console.print(_text(" ".join(notes), "dim"))


def _row(part: RingPart, pf: float) -> tuple[str, ...]:
    own = _estimate(part.pf, part.cov) if part.pf else "none found"
    worst = max(part.mechanisms, key=part.mechanisms.__getitem__, default="") if part.pf else ""
    return f"  {part.name}", own, f"{min(part.gain / pf, 1):.1%}" if pf else "-", worst

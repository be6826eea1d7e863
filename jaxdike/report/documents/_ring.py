"""The document of a ring's assessment: what to strengthen first."""

from collections.abc import Iterator, Sequence
from functools import partial

from ...dike import Ring
from ...failure import RingPart
from ...study import RingAssessment
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_ring
from ._words import (
    ONE_FLOOD,
    SECTION_COLUMNS,
    all_sections,
    counted,
    figure,
    probability,
    verdict,
    with_error,
)

_ROWS = 10
_COLUMNS = ("pf", "beta", "cov", "gain", "rank", "length")


@document.register
def _document(ring: RingAssessment, case: Ring | None = None) -> Document:
    rows: list[Sequence[str]] = []
    for title, parts in (("Sections", ring.ranking), ("Mechanisms", list(ring.mechanisms))):
        rows += [[title], *(_row(part, ring.pf) for part in parts[:_ROWS])]
        if len(parts) > _ROWS:
            rows.append([f"and {len(parts) - _ROWS:,} more, in --json", "", "", ""])
    notes = ["The gain is the share of the ring's probability that goes if that part is made safe."]
    if ring.spacing_error is not None:
        notes.append(
            "The soil is simulated at points along each section. Up to "
            f"{ring.spacing_error:.1%} of the probability lies between them, and is left out."
        )
    bounds = (
        f"{figure(ring.dependent)} if fully dependent, {figure(ring.independent)} if independent"
    )
    data, columns = ring.to_dict(), SECTION_COLUMNS | {"gain": ".2e", "rank": ".0f"}
    return Document(
        title=f"{ring.name}: a ring of {counted(len(ring.sections), 'section')}",
        verdict=[
            verdict(f"Failure {probability(ring)}", ring.converged),
            Line(f"Bounds: {bounds}"),
        ],
        warnings=ring.warnings,
        notes=ring.notes,
        tables=[
            Listing(("", "alone, per year", "gain", "mostly by"), rows),
            Line(" ".join([*notes, *ring._notes]), "legend"),
        ],
        plots=[Plot("The weak spots of the ring.", partial(plot_ring, ring))],
        records=list(_records(data)),
        method=[ONE_FLOOD, f"The probability is from {ring.samples:,} sampled floods."],
        details=all_sections(data["sections"], columns, _ROWS),
    )


def _row(part: RingPart, pf: float) -> tuple[str, ...]:
    own = with_error(part.pf, part.cov) if part.pf else "none found"
    worst = max(part.mechanisms, key=part.mechanisms.__getitem__, default="") if part.pf else ""
    return part.name, own, f"{min(part.gain / pf, 1):.1%}" if pf else "-", worst


def _records(data: Record) -> Iterator[Record]:
    placed = any(section["chainage"] is not None for section in data["sections"])
    for kind, whole in (("ring", data), *(("section", section) for section in data["sections"])):
        for mechanism, own in (("all", whole), *whole["mechanisms"].items()):
            start = {"kind": kind, "name": whole["name"], "mechanism": mechanism}
            end = {"converged": data["converged"]} | (
                {"chainage": whole.get("chainage")} if placed else {}
            )
            yield start | {key: own.get(key) for key in _COLUMNS} | end

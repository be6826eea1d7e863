"""The document of a ring's assessment: what to strengthen first."""

from collections.abc import Iterator, Sequence
from functools import partial

from ...dike import Case, Ring
from ...failure import RingPart
from ...study import RingAssessment
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_chainage, plot_ring
from . import _practice
from ._cross_section import CloserLook, design_point, fragility_plot
from ._words import (
    ONE_FLOOD,
    SECTION_COLUMNS,
    all_sections,
    assessed,
    counted,
    extent,
    figure,
    with_error,
)

_ROWS = 10
_COLUMNS = ("pf", "beta", "cov", "gain", "rank", "length")
_SCENARIOS = (
    "One scenario holds along a whole reach, or else along its section. Those of different "
    "reaches are independent."
)
_OBSERVATIONS = (
    "The observations update what lasts, such as the soil and the weights of the scenarios. The "
    "floods to come are independent of those that were observed."
)


@document.register
def _document(ring: RingAssessment, case: Case | Ring | None = None) -> Document:
    # A section with scenarios or observations is assessed as a ring of one.
    first, *others = ring.sections
    is_ring = bool(others) or not (first.scenarios or ring.before)
    rows: list[Sequence[str]] = []
    listed = (("Sections", ring.ranking), ("Mechanisms", list(ring.mechanisms)))
    for title, parts in listed[not is_ring :]:
        rows += [[title], *(_row(part, ring.pf) for part in parts[:_ROWS])]
        if len(parts) > _ROWS:
            rows.append([f"and {len(parts) - _ROWS:,} more, in --json", "", "", ""])
    whole = "the ring's" if is_ring else "the"
    notes = [f"The gain is the share of {whole} probability that goes if that part is made safe."]
    if ring.spacing_error is not None:
        notes.append(
            "The soil is simulated at points along each section. Up to "
            f"{ring.spacing_error:.1%} of the probability lies between them, and is left out."
        )
    bounds = (
        f"{figure(ring.dependent)} if fully dependent, {figure(ring.independent)} if independent"
    )
    plots = [Plot("The weak spots of the ring.", partial(plot_ring, ring))] * is_ring
    if sum(section.chainage is not None for section in ring.sections) > 1:
        caption = "The reliability index along the dike. The target is that of the whole ring."
        plots.insert(0, Plot(caption, partial(plot_chainage, ring)))
    closer, point = _weakest(ring, case) if case is not None else ([], [])
    method = [ONE_FLOOD] * is_ring + [f"The probability is from {ring.samples:,} sampled floods."]
    method += [_SCENARIOS] * any(section.scenarios for section in ring.sections)
    method += [_OBSERVATIONS] * (ring.before is not None)
    data, columns = ring.to_dict(), SECTION_COLUMNS | {"reach": "", "gain": ".2e", "rank": ".0f"}
    size = (
        f"a ring of {counted(len(ring.sections), 'section')}" if is_ring else extent(first.length)
    )
    width = 4 if is_ring else 3
    return Document(
        title=f"{ring.name}: {size}",
        verdict=[
            *assessed(ring),
            *_practice.before_and_after(ring),
            *[Line(f"Bounds: {bounds}")] * is_ring,
        ],
        warnings=ring.warnings,
        notes=ring.notes,
        tables=[
            Listing(
                ("", "alone, per year", "gain", "mostly by")[:width], [r[:width] for r in rows]
            ),
            Line(" ".join([*notes, *ring._notes]), "legend"),
            *_practice.summaries(ring),
        ],
        plots=plots + closer,
        records=list(_records(data)),
        method=method,
        details=[*point, *_practice.details(ring), *all_sections(data["sections"], columns, _ROWS)],
    )


def _weakest(ring: RingAssessment, case: Case | Ring) -> tuple[list[Plot], list[Listing]]:
    """A closer look at the section, and its scenario, that is most likely to fail."""
    index = max(range(len(ring.sections)), key=lambda i: ring.sections[i].pf)
    part, section = ring.sections[index], case.sections[index] if isinstance(case, Ring) else case
    shares = [s.weight * s.pf if s.pf >= 0 else 0.0 for s in part.scenarios] or [1.0]
    scenario = section._variants[shares.index(max(shares))]
    which = f"a cross-section of {part.name}" if len(ring.sections) > 1 else "one cross-section"
    which += f", scenario {scenario.name}" * bool(part.scenarios)
    which += ", before the observations" * bool(section.observations)
    look = CloserLook(scenario.case)
    mechanism = max(scenario.case.mechanisms, key=lambda name: part.mechanisms[name])
    title = f"The design point of {mechanism} in {which}"
    return [fragility_plot(look, which)], [
        design_point(look.design_point(mechanism), look.case, title)
    ]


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

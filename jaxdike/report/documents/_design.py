"""The documents of a design, for a section and for a ring."""

from collections.abc import Iterator
from functools import partial

from scipy import special

from ...design import Candidate
from ...dike import Case, Ring
from ...mechanisms import DIMENSIONS, CrossSection
from ...study import Design, Designed, RingDesign
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_design, plot_ring
from ._drawings import drawings
from ._words import (
    ONE_FLOOD,
    SECTION_COLUMNS,
    all_sections,
    counted,
    extent,
    figure,
    percentages,
    probability,
    verdict,
)

_SHAPE = ("Height", "Slope", "Berm h x w")
_ROWS = 25
_SAFE = "A design is safe if sampling shows, with 95% confidence, that it meets the target."
_ABOUT_INPUTS = "The dimensions below are those of the case. The design is under Figures."


@document.register
def _section_document(design: Design, case: Case | None = None) -> Document:
    best = design.optimum
    figures = f"cost {best.cost:,.0f} per m, failure {probability(best)}"
    rows, records = [], []
    for label, key, candidate, settled in _candidates(design):
        mark = "~" if candidate.meets_target is None else "" if candidate.converged else "?"
        own = (
            f"{candidate.cost:,.0f}",
            mark + figure(candidate.pf),
            percentages(candidate.shares.values()),
        )
        rows.append((label, *_shape(candidate.section), *own))
        flat = _flat(candidate.to_dict()) | {"converged": candidate.converged and settled}
        records.append(
            {"name": design.name, "design": key, **flat, **_named_rules(design, candidate)}
        )
    legend = (
        f"Lengths in m, costs per m of dike. Shares: {', '.join(best.parts)}. Pf is per year, by "
        "sampling; ~ marks FORM corrected by sampling, and ? a run that did not converge."
    )
    caption = "Cost and probability over the grid, by FORM corrected by sampling."
    return Document(
        title=f"{design.name}: {extent(design.length)}, {_target(design)}",
        verdict=[_verdict(design, "section", figures)],
        warnings=design.warnings,
        notes=design.notes,
        tables=[
            Listing(("", *_SHAPE, "Cost", "Pf", "Shares, %"), rows, numbers=True),
            Line(legend, "legend"),
            *map(Line, (*_notes(design), *_rules(design))),
        ],
        plots=[
            *drawings(design, [best.section], case),
            *[Plot(caption, partial(plot_design, design))] * (design.grid.count > 1),
        ],
        records=records,
        method=[
            f"A grid of {design.grid.count:,} sections was computed by corrected FORM. "
            f"A search by gradients took {design.analyses:,} reliability analyses. {_SAFE}"
        ],
        about_inputs=_ABOUT_INPUTS,
    )


@document.register
def _ring_document(design: RingDesign, case: Ring | None = None) -> Document:
    best, equal, count = design.optimum, design.equal_share, len(design.optimum.shapes)
    lines = [
        _verdict(design, "ring", f"cost {best.cost:,.0f}, failure {probability(best.assessment)}")
    ]
    if (saving := design.saving) is not None:
        saves = (
            f"It saves {saving:,.0f} ({saving / equal.cost:.1%}) over equal shares of the "
            f"target, which cost {equal.cost:,.0f} and give {figure(equal.pf)} per year."
        )
        lines.append(Line(saves))
    each = zip(best.assessment.sections, best.shapes, best.costs, equal.costs, strict=True)
    rows = [
        (own.name, figure(own.length, ",g"), *_shape(s), f"{c:,.0f}", figure(own.pf), f"{e:,.0f}")
        for own, s, c, e in list(each)[:_ROWS]
    ]
    legend = "Lengths in m, costs per m of dike. Pf is the section's own, per year, by sampling."
    legend += " It is that of the ring's worst year." * bool(design.years)
    columns = SECTION_COLUMNS | dict.fromkeys(DIMENSIONS, ".3f")
    return Document(
        title=f"{design.name}: a ring of {counted(count, 'section')}, {_target(design)}",
        verdict=lines,
        warnings=design.warnings,
        notes=design.notes,
        tables=[
            Listing(("", "Length", *_SHAPE, "Cost", "Pf", "Equal: cost"), rows, numbers=True),
            *[Line(f"And {count - _ROWS:,} more, in --json.")] * (count > _ROWS),
            Line(legend, "legend"),
            *map(Line, (*_bounds(design), *_by_factors(design), *_rules(design))),
        ],
        plots=[
            *drawings(design, best.shapes, case),
            Plot("The weak spots of the ring as designed.", partial(plot_ring, best.assessment)),
        ],
        records=list(_ring_records(design)),
        method=[ONE_FLOOD, f"The searches took {design.analyses:,} analyses of a section. {_SAFE}"],
        details=all_sections(best.to_dict()["sections"], columns, _ROWS),
        about_inputs=_ABOUT_INPUTS,
    )


def _target(design: Designed) -> str:
    life = f" in each of {design.years} years" * bool(design.years)
    return f"target {design.task.target:.3g} per year{life}"


def _verdict(design: Designed, noun: str, figures: str) -> Line:
    figures += f" in the worst year, {design.optimum.year}" * bool(design.years)
    if design.out_of_reach:
        return Line(f"NO DESIGN MEETS THE TARGET. The safest: {figures}", "alarm")
    return verdict(f"Cheapest safe {noun}: " * design.converged + figures, design.converged)


def _shape(shape: CrossSection) -> tuple[str, ...]:
    berm = f"{shape.berm_height:.2f} x {shape.berm_width:.2f}"
    return f"{shape.height:.3f}", f"{shape.inner_slope:.3f}", berm


def _bounds(design: Designed) -> Iterator[str]:
    if design.feasible and design.bounds_reached:
        yield f"The optimum rests on {' and '.join(design.bounds_reached)}."


def _candidates(design: Design) -> Iterator[tuple[str, str, Candidate, bool]]:
    """Each with its label, its key in the records, and whether its search ended."""
    failed = "Safest" if design.out_of_reach else "Last tried"
    yield "Optimum" if design.feasible else failed, "optimum", design.optimum, design.converged
    for rank, candidate in enumerate(design.cheapest, start=1):
        yield f"Grid {rank}", f"grid_{rank}", candidate, True
    if design.semi_probabilistic is not None:
        yield "Semi-probabilistic", "semi_probabilistic", design.semi_probabilistic, True
    if design.risk_optimum is not None:
        settled = design.risk_search is None or design.risk_search.converged
        yield "Risk-based", "risk_optimum", design.risk_optimum, settled


def _notes(design: Design) -> Iterator[str]:
    band = design.task.band
    rule = "at most the target" if band is None else f"within {band:.0%} of the target"
    yield f"The grid has {design.grid.count:,} sections, and accepts those {rule}."
    yield from _bounds(design)
    if (curve := design.cost_of_safety) is not None:
        rows = [
            f"{special.ndtr(-beta):.2g}: {cost:,.0f} ({slope:,.0f})"
            for beta, cost, slope, converged in zip(*curve[:4], strict=True)
            if converged
        ]
        yield f"Cost by target (and per unit of beta): {'; '.join(rows) or 'not found'}."
    if (damage := design.expected_damage) is not None:
        yield f"The risk-based section leaves a discounted expected damage of {damage:,.0f} per m."


def _by_factors(design: RingDesign) -> Iterator[str]:
    if (semi := design.semi_probabilistic) is not None:
        figures = f"costs {semi.cost:,.0f}, with a failure {probability(semi.assessment)}"
        figures += "" if semi.converged else ", which did not converge"
        yield f"The semi-probabilistic design {figures}. Its sections are in --json."


def _rules(design: Designed) -> Iterator[str]:
    if (rules := design.semi_probabilistic_rules) is None:
        return
    names = "generic partial factors"
    values = (
        f"The water level is exceeded with {rules['exceedance']:.3g} per year, and other "
        f"variables are at their unfavourable {100 * rules['quantile']:g}%."
    )
    if covered := " and ".join(rules.get("mechanisms", ())):
        names = f"WBI 2017 for {covered}, and {names} for any other mechanism"
        length = "no length effect"
        if metres := rules["trajectory_length"]:
            length = f"a length factor of {rules['length_factor']:.3g} over {metres:,g} m"
        values += (
            f" For {covered} the model factors of strength are at their mean, and a heave gradient "
            f"is at most 0.3. Its beta must reach {rules['required_beta']:.2f}, for "
            f"{rules['piping_budget']:g} of a norm of {rules['exceedance']:.3g} and {length}."
        )
    yield f"Semi-probabilistic rules: {names}. {values}"


def _named_rules(design: Designed, found: object) -> Record:
    rules = design.semi_probabilistic_rules
    return {"rules": rules["name"]} if rules and found is design.semi_probabilistic else {}


def _flat(section: Record) -> Record:
    own = {key: value for key, value in section.items() if not isinstance(value, dict | list)}
    return own | {f"pf_{name}": pf for name, pf in section.get("mechanisms", {}).items()}


def _ring_records(answer: RingDesign) -> Iterator[Record]:
    for label in ("optimum", "equal_share", "semi_probabilistic"):
        if (ring := getattr(answer, label)) is None:
            continue
        data = ring.to_dict()
        settled = answer.converged if ring is answer.optimum else ring.settled and not ring.short
        state = {"meets_target": ring.meets_target, "converged": data["converged"] and settled}
        state |= _named_rules(answer, ring)
        whole = {"total_cost": ring.cost, **{key: data[key] for key in ("pf", "beta", "cov")}}
        yield {"kind": "ring", "name": answer.name, "design": label, **whole, **state}
        for section in data["sections"]:
            yield {"kind": "section", "design": label, **_flat(section), **state}

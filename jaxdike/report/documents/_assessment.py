"""The document of a section's assessment."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...dike import Case
from ...mechanisms import Drawing
from ...reliability import Result
from ...study import Assessment, Outcome
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_convergence, plot_influence, plot_slope
from ._cross_section import CloserLook, design_point, fragility_plot
from ._words import assessed, extent, figure, probability, verdict, with_error

_INFLUENCES = 5
_METHODS = {
    "directional": "Directional sampling",
    "importance_sampling": "Importance sampling",
    "subset_simulation": "Subset simulation",
}
_LEGEND = (
    "The answer is that of the direct simulation. The others are there to compare: Eq. 14 is an "
    "approximation from one and two subsections of length x*."
)
_APPROXIMATIONS = (
    "That of the whole section is from a direct simulation along its length. Eq. 14 is the "
    "approximation of van Noortwijk et al. (1999), from the probabilities of one and two "
    "subsections of length x*. It counts a section shorter than x* as one cross-section. The "
    "outcrossing formula takes the limit state as linear, with one failure mode."
)
_Row = tuple[str, str]


@document.register
def _document(answer: Assessment, case: Case | None = None) -> Document:
    year = answer.year
    source, result = ("sampling", year.cross_section) if year.form_flag else ("FORM", year.form)
    parts = {"Mechanisms": _mechanisms, "One cross-section": _methods, "Whole section": _length}
    tables: list[Listing | Line] = [_table(answer, parts)]
    method = [
        "The section fails if any mechanism does. The probability of one cross-section in a "
        f"year rests on {int(year.cross_section.samples):,} samples or rays.",
        *year.cross_section.steps,
    ]
    if answer.length is not None:
        tables.append(Line(_LEGEND, "legend"))
        method.append(_APPROXIMATIONS)
    if alphas := [
        f"{n} {alpha:+.2f}" for n, alpha in year.influence.items() if abs(alpha) >= 0.005
    ]:
        tables.append(
            Line(f"Largest influences per year ({source}): {', '.join(alphas[:_INFLUENCES])}")
        )
    runs = {_METHODS.get(r.method, r.method): r for r in (year.directional, year.cross_section)}
    runs["FORM, flagged" if year.form_flag else "FORM"] = year.form
    plots = [
        Plot(
            f"What the failure of one cross-section in a year depends on, by {source}.",
            partial(plot_influence, result),
        ),
        Plot(
            "The methods on one cross-section, per year. Bands are two standard errors.",
            partial(plot_convergence, runs),
        ),
    ]
    for mechanism in case._as_mechanisms().values() if case else ():
        caption = "The cross-section at the design point, with its worst slip plane."
        plots += [Plot(caption, partial(_dike, sketch, result)) for sketch in mechanism._sketches()]
    lines = assessed(answer) + [
        verdict(f"Failure {probability(o, o.period)}", o.converged, "") for o in answer.periods[1:]
    ]
    steps = _table(answer, {"With lognormal heads": _heads})
    details = [steps._replace(title="Eq. 14 by the paper's shortcut")] if steps.rows else []
    if case is not None:
        plots.insert(0, fragility_plot(look := CloserLook(case)))
        details.insert(0, _design_point(year, look, result, source))
    title = f"{answer.name}: {extent(answer.length)}"
    return Document(
        title,
        lines,
        answer.warnings,
        tables,
        plots,
        list(_records(answer)),
        method,
        details,
        notes=answer.notes,
    )


def _design_point(year: Outcome, look: CloserLook, result: Result, source: str) -> Listing:
    which = ""
    # The samples' point is a blend of the mechanisms, at which none of them need fail.
    if year.form_flag and len(year.mechanisms) > 1:
        name = max(year.mechanisms, key=lambda name: year.mechanisms[name].pf)
        result, which, source = look.design_point(name), f" of {name}", "FORM"
    return design_point(result, look.case, f"The design point{which} in a year, by {source}")


def _dike(sketch: Callable[..., Any], result: Result, ax: Any) -> None:
    drawn = sketch({name: np.asarray(v) for name, v in result.design_point.items()})
    slope, circle = (drawn, None) if isinstance(drawn, Drawing) else drawn
    plot_slope(slope, circle, ax=ax)


def _table(answer: Assessment, parts: Mapping[str, Callable[[Outcome], Iterator[_Row]]]) -> Listing:
    rows = []
    for title, part in parts.items():
        columns = [dict(part(outcome)) for outcome in answer.periods]
        if labels := dict.fromkeys(label for column in columns for label in column):
            rows += [[title], *([label, *(c.get(label, "-") for c in columns)] for label in labels)]
    return Listing(["", *(f"per {outcome.period}" for outcome in answer.periods)], rows)


def _methods(outcome: Outcome) -> Iterator[_Row]:
    for result in (outcome.cross_section, outcome.directional):
        label = _METHODS[result.method]
        yield label, with_error(result.pf, result.cov) + ("" if result.converged else " flagged")
    yield "FORM", figure(outcome.form.pf) + (" flagged" if outcome.form_flag else "")


def _length(outcome: Outcome) -> Iterator[_Row]:
    if (effect := outcome.length_effect) is None:
        return
    markov = effect.markov
    yield "Direct simulation", with_error(effect.direct.pf, effect.direct.cov)
    if outcome.outcrossing is not None:
        yield "Outcrossing formula", figure(outcome.outcrossing.pf)
    yield "Eq. 14 (Markov)", with_error(markov.pf, markov.cov)
    if not math.isnan(markov.pf):
        yield "Eq. 14 / direct", figure(effect.ratio, ".2f")
        yield "x* (one subsection)", f"{markov.subsection_length:,.4g} m"
        yield "p(x*)", figure(markov.p1)
        yield "p(2x*)", figure(markov.p2)


def _heads(outcome: Outcome) -> Iterator[_Row]:
    if (heads := outcome.heads) is not None:
        yield "p(x*)", with_error(heads.p1.pf, heads.p1.cov)
        yield "p(2x*)", with_error(heads.p2.pf, heads.p2.cov)
        yield "Eq. 14 (Markov)", figure(heads.pf)
        yield "Largest gap in the CDF", f"{max(fit.distance for fit in heads.fits.values()):.3f}"


def _mechanisms(outcome: Outcome) -> Iterator[_Row]:
    for name, share in outcome.shares.items():
        yield name, f"{figure(outcome.mechanisms[name].pf)} share {figure(share, '.0%')}"


def _records(answer: Assessment) -> Iterator[Record]:
    for outcome in answer.periods:
        for name, part in (("all", outcome), *outcome.mechanisms.items()):
            yield {
                "name": answer.name,
                "period": outcome.period,
                "mechanism": name,
                **{key: getattr(part, key) for key in ("pf", "beta", "cov")},
                "share": outcome.shares.get(name),
                "converged": outcome.converged and bool(part._headline.converged),
            }

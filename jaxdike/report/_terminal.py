"""An assessment in the terminal: the verdict, then the warnings, then one table."""

import math
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..study import Assessment, Outcome, RingAssessment

_INFLUENCES = 5
_METHODS = {
    "directional": "Directional sampling",
    "importance_sampling": "Importance sampling",
    "subset_simulation": "Subset simulation",
}
_LEGEND = (
    "The failure probability is that of the direct simulation. Eq. 14 is the approximation of van "
    "Noortwijk et al. (1999), from the probabilities of one and two subsections of length x*. It "
    "counts a section shorter than x* as one cross-section. The outcrossing formula takes the "
    "limit state as linear, with one failure mode."
)
Row = tuple[str, str]


def print_assessment(
    assessment: Assessment | RingAssessment, console: Console | None = None
) -> None:
    """Print a short summary. `to_json` has all the figures."""
    console = console or Console()
    if isinstance(assessment, RingAssessment):
        from ..report._ring import print_ring  # It builds on this module.

        return print_ring(assessment, console)
    where = "one cross-section" if assessment.length is None else f"{assessment.length:,g} m"
    console.print(_text(f"{assessment.name}: {where}"))
    for outcome in assessment.periods:
        verdict = (
            f"Failure probability {_number(outcome.pf)} per {outcome.period} "
            f"(beta {_number(outcome.beta, '.2f')}, c.o.v. {_number(outcome.cov, '.1%')})"
        )
        if outcome.converged:
            console.print(_text(verdict, "bold" if outcome is assessment.year else ""))
        else:
            console.print(_text(f"NOT CONVERGED, do not rely on this: {verdict}", "bold red"))
    for warning in assessment.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    console.print(_table(assessment))
    if assessment.length is not None:
        console.print(_text(_LEGEND, "dim"))
    alphas = [item for item in assessment.year.influence.items() if abs(item[1]) >= 0.005]
    if alphas:
        listed = ", ".join(f"{name} {alpha:+.2f}" for name, alpha in alphas[:_INFLUENCES])
        source = "sampling" if assessment.year.form_flag else "FORM"
        console.print(_text(f"Largest influences per year ({source}): {listed}"))


def _table(assessment: Assessment) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column()
    for outcome in assessment.periods:
        table.add_column(_text(f"per {outcome.period}"), overflow="fold")
    for title, rows in (
        ("One cross-section", _methods),
        ("Whole section", _length),
        ("With lognormal heads", _heads),
        ("Mechanisms", _mechanisms),
    ):
        columns = [dict(rows(outcome)) for outcome in assessment.periods]
        labels = dict.fromkeys(label for column in columns for label in column)
        if labels:
            table.add_row(_text(title, "bold"))
        for label in labels:
            table.add_row(_text(f"  {label}"), *(_text(c.get(label, "-")) for c in columns))
    return table


def _methods(outcome: Outcome) -> Iterator[Row]:
    for result in (outcome.cross_section, outcome.directional):
        label = _METHODS[result.method]
        yield label, _estimate(result.pf, result.cov) + ("" if result.converged else " flagged")
    yield "FORM", _number(outcome.form.pf) + (" flagged" if outcome.form_flag else "")


def _length(outcome: Outcome) -> Iterator[Row]:
    if (effect := outcome.length_effect) is None:
        return
    markov = effect.markov
    yield "Direct simulation", _estimate(effect.direct.pf, effect.direct.cov)
    if outcome.outcrossing is not None:
        yield "Outcrossing formula", _number(outcome.outcrossing.pf)
    yield "Eq. 14 (Markov)", _estimate(markov.pf, markov.cov)
    if not math.isnan(markov.pf):
        yield "Eq. 14 / direct", _number(effect.ratio, ".2f")
        yield "x* (one subsection)", f"{markov.subsection_length:,.4g} m"
        yield "p(x*)", _number(markov.p1)
        yield "p(2x*)", _number(markov.p2)


def _heads(outcome: Outcome) -> Iterator[Row]:
    if (heads := outcome.heads) is not None:
        yield "p(x*)", _estimate(heads.p1.pf, heads.p1.cov)
        yield "p(2x*)", _estimate(heads.p2.pf, heads.p2.cov)
        yield "Eq. 14 (Markov)", _number(heads.pf)
        yield "Largest gap in the CDF", f"{max(fit.distance for fit in heads.fits.values()):.3f}"


def _mechanisms(outcome: Outcome) -> Iterator[Row]:
    for name, share in outcome.shares.items():
        yield name, f"{_number(outcome.mechanisms[name].pf)} share {_number(share, '.0%')}"


def _estimate(pf: object, cov: object) -> str:
    spread = _number(cov, ".1%")
    return _number(pf) + ("" if spread == "-" else f" +-{spread}")


def _number(value: object, spec: str = ".2e") -> str:
    number = float(value)  # type: ignore[arg-type]
    return "-" if not math.isfinite(number) else format(number, spec)


def _text(text: str, style: str = "") -> Text:
    """Users' names stay text: no markup, and no control characters that a terminal would obey."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)

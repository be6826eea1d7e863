"""Figures in words, as all documents write them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._document import Line, Listing, Record

MOST_SECTIONS = 1000
SECTION_COLUMNS = {
    "name": "",
    "chainage": ",g",
    "length": ",g",
    "pf": ".2e",
    "beta": ".2f",
    "cov": ".1%",
}
ONE_FLOOD = (
    "The ring fails if any section does. One flood reaches all sections at the same return period, "
    "unless they name different floods, which are independent. Given the floods and the shared "
    "variables, the sections are independent."
)


def figure(value: Any, spec: str = ".2e") -> str:
    """A dash stands for what is missing or not finite."""
    if isinstance(value, str):
        return value
    return format(float(value), spec) if value is not None and math.isfinite(value) else "-"


def money(value: float, usual: float) -> str:
    """With the decimals that give a `usual` sum four digits, since a case may count in millions."""
    decimals = 3 - math.floor(math.log10(usual)) if 0 < usual < 1000 else 0
    return figure(value, f",.{decimals}f" if abs(value) < 1e15 else ".3e")


def with_error(pf: Any, cov: Any) -> str:
    return figure(pf) + (f" +-{figure(cov, '.1%')}" if math.isfinite(cov) else "")


def probability(figures: Any, period: str = "year") -> str:
    """From anything with `pf`, `beta` and `cov`."""
    spread = f"beta {figure(figures.beta, '.2f')}, c.o.v. {figure(figures.cov, '.1%')}"
    return f"probability {figure(figures.pf)} per {period} ({spread})"


def one_in(pf: float) -> str:
    """To two digits, and never rounded to a smaller probability."""
    if not 0 < pf <= 1:
        return "-"
    unit = 10.0 ** (math.floor(math.log10(1 / pf)) - 1)
    years = math.floor(1 / pf / unit + 1e-3) * unit
    return (
        f"1 in {years:,.{1 if years < 10 and years % 1 else 0}f}"
        if years < 1e12
        else "below 1 in 1e12"
    )


def _against_target(answer: Any) -> list[Line]:
    """The verdict, if there is a target."""
    if answer.target is None:
        return []
    target = f"the target of {one_in(answer.target)} a year ({figure(answer.target)})"
    if answer.meets_target is not None:
        meets = answer.meets_target
        text = f"Meets {target}." if meets else f"Does NOT MEET {target}."
        return [Line(text, "main" if meets else "alarm")]
    why = "The run did not converge"
    if answer.converged:
        why = "The 95% interval holds the target; a smaller --target-cov narrows it"
    return [Line(f"It is OPEN whether it meets {target}. {why}.", "alarm")]


def assessed(answer: Any) -> list[Line]:
    """How an assessment begins: its verdict, its probability per year, and that as odds."""
    lines = [*_against_target(answer), verdict(f"Failure {probability(answer)}", answer.converged)]
    if answer.converged and answer.pf > 0:
        low, high = map(figure, answer.interval)
        lines.append(Line(f"That is {one_in(answer.pf)} a year (95% interval {low} to {high})."))
    return lines


def verdict(text: str, converged: bool, tone: str = "main") -> Line:
    if converged:
        return Line(text, tone)
    return Line(f"NOT CONVERGED, do not rely on this: {text}", "alarm")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def extent(length: float | None) -> str:
    return "one cross-section" if length is None else f"{length:,g} m"


def percentages(shares: Iterable[float]) -> str:
    return "/".join(figure(100 * share, ".0f") for share in shares)


def all_sections(
    records: Sequence[Record], columns: Mapping[str, str], shown: int
) -> list[Listing]:
    """The sections of a ring, if its summary stops after `shown` of them."""
    columns = {
        key: spec for key, spec in columns.items() if any(r.get(key) is not None for r in records)
    }
    rows = [
        [figure(r.get(key), spec) for key, spec in columns.items()] for r in records[:MOST_SECTIONS]
    ]
    if len(records) > MOST_SECTIONS:
        rows.append([f"And {len(records) - MOST_SECTIONS:,} more, in the CSV file"])
    return [Listing(list(columns), rows, "All sections")] * (len(records) > shown)

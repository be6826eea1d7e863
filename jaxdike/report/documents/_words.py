"""Figures in words, as all documents write them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._document import Line, Listing, Record

_MOST_SECTIONS = 1000
SECTION_COLUMNS = {
    "name": "",
    "chainage": ",g",
    "length": ",g",
    "pf": ".2e",
    "beta": ".2f",
    "cov": ".1%",
}
ONE_FLOOD = (
    "The ring fails if any section does. One flood reaches all sections at the same return period. "
    "Given that flood and the shared variables, the sections are independent."
)


def figure(value: Any, spec: str = ".2e") -> str:
    """A dash stands for what is missing or not finite."""
    if isinstance(value, str):
        return value
    return format(float(value), spec) if value is not None and math.isfinite(value) else "-"


def with_error(pf: Any, cov: Any) -> str:
    return figure(pf) + (f" +-{figure(cov, '.1%')}" if math.isfinite(cov) else "")


def probability(figures: Any, period: str = "year") -> str:
    """From anything with `pf`, `beta` and `cov`."""
    spread = f"beta {figure(figures.beta, '.2f')}, c.o.v. {figure(figures.cov, '.1%')}"
    return f"probability {figure(figures.pf)} per {period} ({spread})"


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
        [figure(r.get(key), spec) for key, spec in columns.items()]
        for r in records[:_MOST_SECTIONS]
    ]
    if len(records) > _MOST_SECTIONS:
        rows.append([f"And {len(records) - _MOST_SECTIONS:,} more, in the CSV file"])
    return [Listing(list(columns), rows, "All sections")] * (len(records) > shown)

"""What an answer was computed from, as tables for the page."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import listed
from ..casefile import NO_LOAD
from ..dike import Case, Ring
from ..mechanisms import QUANTITIES, Input
from ..probability import Distribution, Fit, Vector
from ..tables import decode
from ._document import Listing, Plot
from .plots import plot_return_levels

_MOST_SECTIONS = 200
_LONGEST = 2000
_MOST_FITS = 4
_RETURN_PERIODS = 10.0 ** np.arange(1, 6)


class Inputs(NamedTuple):
    """A case, and the content of its files as they were read. The case file comes first.

    D-Stability files that are computed by themselves have no case.
    """

    case: Case | Ring | None
    files: Mapping[Path, bytes]

    @property
    def text(self) -> str:
        """Of the case file. The other files may be binary."""
        if self.case is None:
            return ""
        text = decode(next(iter(self.files.values()), b""))[0] or ""
        return "\n".join(text.lstrip("\ufeff").splitlines())


def listings(inputs: Inputs) -> Iterator[Listing]:
    """The files, and the values as they were used, wherever they came from."""
    case = inputs.case
    files = [
        [p.name, f"{len(d):,}", hashlib.sha256(d).hexdigest()] for p, d in inputs.files.items()
    ]
    if files:
        yield Listing(["Name", "Bytes", "SHA-256"], files, "Files")
    if case is not None:
        yield _all_variables(case)
    if isinstance(case, Case) and case.load is not NO_LOAD:
        levels = np.asarray(case.load.annual.isf(1 / _RETURN_PERIODS))
        headings = ["Exceeded per year", *(f"1/{period:,.0f}" for period in _RETURN_PERIODS)]
        yield Listing(headings, [["Level (m)", *(f"{v:.3f}" for v in levels)]], "Water levels")
    for fit, where in _fits(case):
        headings, *rows = fit._rows()
        yield Listing(headings, rows, f"Annual maxima{where}: {fit._title()}", numbers=True)


def input_plots(inputs: Inputs) -> Iterator[Plot]:
    """Of each water level that was fitted to annual maxima."""
    for fit, where in _fits(inputs.case):
        caption = f"The annual maxima{where}, and the levels that are extrapolated from them."
        yield Plot(caption, partial(_return_levels, fit))


def _return_levels(fit: Fit, ax: Any) -> None:
    plot_return_levels(fit, ax=ax).set_ylabel("Water level (m)")


def _fits(case: Case | Ring | None) -> list[tuple[Fit, str]]:
    """The first few, each with words for the sections that have it."""
    found: dict[Fit, dict[str, None]] = {}
    for section in case.sections if isinstance(case, Ring) else filter(None, [case]):
        for fit in filter(None, (own.case.load.fit for own in section._variants)):
            found.setdefault(fit, {})[section.name] = None
    where = {
        fit: f" of {listed([*names])}" * isinstance(case, Ring) for fit, names in found.items()
    }
    return [*where.items()][:_MOST_FITS]


def _all_variables(case: Case | Ring) -> Listing:
    headings = ["Variable", "Unit", "Value or distribution"]
    if isinstance(case, Case) and not case.scenarios:
        return Listing(headings, _variables(case), "Variables")
    sections = case.sections if isinstance(case, Ring) else (case,)
    named = [
        (s.name + f": {own.name}, weight {own.weight:.4g}" * bool(s.scenarios), own.case)
        for s in sections
        for own in s._variants
    ]
    each = [(name, _variables(own)) for name, own in named[:_MOST_SECTIONS]]
    common = [row for row in each[0][1] if all(row in rows for _, rows in each)]
    left, noun = len(named) - len(each), "scenario" if len(named) > len(sections) else "section"
    which = (
        f"the first {len(each)} {noun}s; {left:,} more are not listed" if left else f"each {noun}"
    )
    table = [["In each of them"], *map(list, common)] if common else []
    for name, rows in each:
        table += [[name], *(list(row) for row in rows if row not in common)]
    if isinstance(case, Ring) and case.shared:
        table += [[f"One value along the whole ring: {', '.join(case.shared)}"]]
    return Listing(headings, table, f"Variables of {which}")


def units(case: Case) -> dict[str, str]:
    known = {name: e for m in case._as_mechanisms().values() for name, e in m.inputs.items()}
    return {name: e.unit or "-" for name, e in (known | QUANTITIES).items() if e != Input()}


def _variables(case: Case) -> list[tuple[str, str, str]]:
    rows, mechanisms = [("mechanisms", "", ", ".join(case.mechanisms))], case._as_mechanisms()
    unit = units(case)
    along = {"length": case.length, "chainage": case.chainage}
    rows += [(name, "m", f"{value:,g}") for name, value in along.items() if value is not None]
    for name, value in case.model.variables.items():
        if value is NO_LOAD.annual:
            continue
        text = described(value)
        if name in case.correlation_lengths:
            text += f"; correlation length {case.correlation_lengths[name]:g} m"
            if residual := case.residual_correlations.get(name):
                text += f", residual correlation {residual:g}"
        rows.append((name, unit.get(name, ""), text))
    for label, mechanism in mechanisms.items():
        if summary := mechanism._summary():
            rows.append((label, "", _shortened(summary)))
        for name, default in mechanism.optional.items():
            if name not in case.model.variables:
                rows.append((name, unit.get(name, ""), f"{default:.6g} (default)"))
    for (first, second), rho in case.model.correlation.items():
        rows.append((f"{first}, {second}", "", f"correlation {float(rho):g}"))
    return list(dict.fromkeys(rows))


def described(value: Any) -> str:
    if isinstance(value, Distribution | Vector):
        return _shortened(" ".join(repr(value).split()))
    if callable(value):
        return "follows from other variables"
    short: Any = {"float_kind": "{:.6g}".format}
    return np.array2string(np.asarray(value, float), formatter=short, threshold=12)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} …"

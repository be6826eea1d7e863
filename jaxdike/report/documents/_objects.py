"""What the Python functions take and give, as the tables that a notebook shows."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...design import CostOfSafety, Optimum
from ...deterioration import Lifetime
from ...dike import Case, Ring
from ...probability import Fit, Model
from ...reliability import Comparison, FaultTree, Flagged, Fragility, Result
from ...spatial import LengthEffect
from .._document import Line, Listing, document
from .._inputs import Inputs, described, listings

_MOST_YEARS = 12
_FIGURES = ("pf", "beta", "c.o.v.", "samples", "converged")


class Sheet(NamedTuple):
    """A title, and then sentences and tables."""

    title: str
    warnings: Sequence[str]
    items: Sequence[Listing | Line]


@functools.singledispatch
def sheet(answer: Any) -> Sheet:
    """Of an answer from `study`, the summary that the terminal gets."""
    summary = document(answer)
    notes = (Line(note, "legend") for note in summary.notes)
    return Sheet(summary.title, summary.warnings, [*summary.verdict, *summary.tables, *notes])


@sheet.register
def _case(case: Case | Ring) -> Sheet:
    target = [] if case.target is None else [Line(f"Target: {case.target:.3g} per year.")]
    return Sheet(case.name, case.warnings, [*target, *listings(Inputs(case, {}))])


@sheet.register
def _model(model: Model) -> Sheet:
    rows = [(name, described(value)) for name, value in model.variables.items()]
    tables = [Listing(("variable", "value or distribution"), rows)]
    if pairs := [(", ".join(pair), _number(rho)) for pair, rho in model.correlation.items()]:
        tables.append(Listing(("variables", "correlation"), pairs))
    return Sheet("Model", (), tables)


@sheet.register
def _fit(fit: Fit) -> Sheet:
    headings, *rows = fit._rows()
    return Sheet(fit._title(), fit.warnings, [_table(headings, rows)])


@sheet.register
def _result(result: Result) -> Sheet:
    if result.pf.ndim:
        places = [*np.ndindex(result.pf.shape)]
        rows = [(str(list(place)), *_figures(result, place)) for place in places]
        return Sheet(result.method, result.warnings, [_table(("index", *_FIGURES), rows)])
    named = {result.method: result, "before the evidence": result.before}
    items: list[Listing | Line] = [_results("method", named), _influence(result)]
    return Sheet("", result.warnings, [*items, *(Line(step, "legend") for step in result.steps)])


@sheet.register
def _slope(result: Flagged) -> Sheet:
    own = {name: getattr(result, name, None) for name in ("factor", "beta", "pf")}
    figures = own | (vars(result.circle) if hasattr(result, "circle") else {})
    rows = [(name, _number(value)) for name, value in figures.items() if value is not None]
    tables = [_table(("figure", "value"), [*rows, ("converged", _yes(result.converged))])]
    influence = [_influence(result)] if hasattr(result, "alpha") else []
    return Sheet("Slope stability", result.warnings, [*tables, *influence])


@sheet.register
def _comparison(comparison: Comparison) -> Sheet:
    headings, *rows = comparison._rows()
    return Sheet("", comparison.warnings, [_table(headings, rows)])


@sheet.register
def _fault_tree(tree: FaultTree) -> Sheet:
    rows = [("system", *_figures(tree.result), "")]
    rows += [(n, *_figures(tree.parts[n]), f"{share:.1%}") for n, share in tree.shares.items()]
    return Sheet("Fault tree", tree.warnings, [_table(("part", *_FIGURES, "share"), rows)])


@sheet.register
def _fragility(curve: Fragility) -> Sheet:
    columns = {"level": curve.levels, "beta": curve.beta, "pf": curve.pf}
    columns |= {f"beta of {name}": part.beta_at(curve.levels) for name, part in curve.parts.items()}
    return Sheet("Fragility curve", curve.warnings, [_columns(columns)])


@sheet.register
def _lifetime(life: Lifetime) -> Sheet:
    count = len(life.years)
    shown = np.unique(np.append(np.arange(count)[:: -(-count // _MOST_YEARS)], count - 1))
    columns = {
        "year": life.years,
        "annual pf": life.annual_pf,
        "c.o.v.": life.annual_cov,
        "cumulative pf": life.cumulative_pf,
        "converged": life.trusted,
    }
    return Sheet("Lifetime", life.warnings, [_columns({n: c[shown] for n, c in columns.items()})])


@sheet.register
def _length_effect(found: LengthEffect) -> Sheet:
    named: dict[str, Any] = {
        "one cross-section": found.cross_section,
        "the whole length, simulated": found.direct,
        "the whole length, by Markov's approximation": found.markov,
    }
    rows = [(name, _number(part.pf), _share(part.cov)) for name, part in named.items()]
    warnings = [f"{name}: {text}" for name, part in named.items() for text in part.warnings]
    return Sheet("Length effect", warnings, [_table(("", "pf", "c.o.v."), rows)])


@sheet.register
def _optimum(optimum: Optimum) -> Sheet:
    bounds = optimum.active_bounds
    design = [(name, _number(v), bounds.get(name, "")) for name, v in optimum.design.items()]
    damage = {"expected damage": optimum.expected_damage} if optimum.expected_damage else {}
    figures = {"cost": optimum.cost, **damage, "beta": optimum.beta}
    figures |= {"meets the target": optimum.feasible, "converged": optimum.converged}
    tables = [_columns({name: [value] for name, value in figures.items()})]
    tables.append(_table(("dimension", "value", "on its bound"), design))
    return Sheet("Optimum", optimum.warnings, tables)


@sheet.register
def _cost_of_safety(found: CostOfSafety) -> Sheet:
    columns = {"target beta": found.target_beta, "cost": found.cost, "slope": found.slope}
    pairs = zip(found.target_beta, found.optima, strict=True)
    warnings = [f"At {beta:.3g}: {text}" for beta, own in pairs for text in own.warnings]
    return Sheet("Cost of safety", warnings, [_columns(columns | {"converged": found.converged})])


def _results(heading: str, named: Mapping[str, Result | None]) -> Listing:
    rows = [(name, *_figures(result)) for name, result in named.items() if result is not None]
    return _table((heading, *_FIGURES), rows)


def _figures(result: Result, place: tuple[int, ...] = ()) -> tuple[str, ...]:
    fields = result.pf, result.beta, result.cov, result.samples, result.converged
    pf, beta, cov, samples, converged = (np.asarray(field)[place] for field in fields)
    sampled = (_share(cov), f"{samples:,}") if samples else ("-", "-")
    return f"{pf:.3e}", f"{beta:.3f}", *sampled, _yes(converged)


def _influence(result: Any) -> Listing:
    """The weightiest variable first. A vector's share is that of all its entries."""
    shares = {name: np.sum(np.square(alpha)) for name, alpha in result.alpha.items()}
    rows = [
        (name, _number(result.design_point[name]), _number(result.alpha[name]), f"{share:.1%}")
        for name, share in sorted(shares.items(), key=lambda item: -item[1])
    ]
    return _table(("variable", "design point", "alpha", "share"), rows)


def _columns(columns: Mapping[str, Any]) -> Listing:
    cells = ([*map(_number, np.asarray(column))] for column in columns.values())
    return _table(list(columns), list(zip(*cells, strict=True)))


def _table(headings: Any, rows: Any) -> Listing:
    return Listing(headings, rows, numbers=True)


def _number(value: Any) -> str:
    value = np.asarray(value)
    if value.dtype == bool:
        return _yes(value)
    short: Any = {"float_kind": lambda v: f"{v:,.0f}" if 1e4 <= abs(v) < 1e12 else f"{v + 0:.4g}"}
    return np.array2string(value, formatter=short, threshold=6)


def _share(value: Any) -> str:
    return f"{float(value):.1%}" if np.isfinite(value) else "-"


def _yes(truth: Any) -> str:
    return "yes" if np.all(truth) else "NO"

"""The document of D-Stability files: each calculation, beside the result that its file stores."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

from ...study import SlopeCheck, SlopeChecks
from .._document import Document, Line, Listing, Plot, Record, document
from ..plots import plot_slope
from ._words import counted, figure, verdict

_INFLUENCES = 5
_MOST_NAMED = 6
_METHODS = {
    "bishop": "Bishop",
    "bishopbruteforce": "Bishop search",
    "upliftvan": "Uplift-Van",
    "upliftvanparticleswarm": "Uplift-Van search",
    "spencer": "Spencer",
    "spencergeneticalgorithm": "Spencer search",
}
_COLUMNS = (
    *("file", "scenario", "calculation", "label", "method", "factor", "factor_anywhere"),
    *("factor_on_stored_plane", "stored_factor", "beta", "sampled_beta", "sampled_pf"),
    *("sampled_cov", "beta_on_stored_plane", "stored_beta", "stale", "refused", "converged"),
    "warnings",
)
_FACTORS = (
    "A calculation is numbered scenario/calculation, from 0. Our factor is on the plane that the "
    "file gives, or the least that our search finds from the file's area."
)
_STORED = " Of the last two columns the first is ours, and the second is D-Stability's."
_BETAS = "FORM holds for one plane. The sampled beta is of all planes, with its c.o.v."
_SLICES = (
    "Each calculation is computed afresh from the input in its file, by the method of slices that "
    "it asks for. Earlier stages count as the stress history of the last. A search is jaxdike's "
    "own, so it may end on another plane than D-Stability's."
)
_STALE = (
    "A stored result is stale if the stresses in its slices are not those of the input, or if its "
    "factor or beta is far from ours on the same plane."
)
_FORM = (
    "FORM takes each parameter with a spread as lognormal, on the plane with the least beta or on "
    "the one that the file gives. An influence coefficient is positive for a resistance, and fully "
    "correlated variables each show that of their group."
)
_SAMPLING = "The sampled beta is by importance sampling, in which any plane may fail."

_Name = Callable[[SlopeCheck], str]


@document.register
def _document(answer: SlopeChecks, case: None = None) -> Document:
    checks = answer.calculations
    files = len({check.file for check in checks})
    several = any(check.file != answer.name for check in checks)

    def name(check: SlopeCheck) -> str:
        return f"{check.file} " * several + _number(check)

    random = [c for c in checks if any(beta is not None for beta in _betas(c))]
    is_stored = any(c.stored_factor is not None or c.factor_on_stored_plane for c in checks)
    is_sampled = any(check.sampled is not None for check in checks)
    tables: list[Listing | Line] = []
    if checks:
        tables += [_factors(checks, several), Line(_FACTORS + _STORED * is_stored, "legend")]
    tables += [
        Line(f"{name(check)} is left out: {check.refused}", "legend")
        for check in checks
        if _is_blank(check)
    ]
    if random:
        tables += [_reliabilities(random, several), *[Line(_BETAS, "legend")] * is_sampled]
    tables += [line for check in checks for line in _largest_influences(check, name)]
    title = f"{answer.name or 'This folder'}: {counted(len(checks), 'calculation')}"
    return Document(
        title=title + f" in {counted(files, 'file')}" * several,
        verdict=list(_verdict(answer, name)),
        warnings=answer.warnings,
        tables=tables,
        plots=[
            Plot(_caption(check, name), partial(plot_slope, check))
            for check in checks
            if check._drawing is not None
        ],
        records=list(_records(answer)),
        method=[_SLICES, *[_STALE] * is_stored, *[_FORM] * bool(random), *[_SAMPLING] * is_sampled],
        details=[table for check in checks for table in _influences(check, name)],
    )


def _number(check: SlopeCheck) -> str:
    return f"{check.scenario}/{check.calculation}"


def _method(check: SlopeCheck) -> str:
    return _METHODS.get(check.method.removesuffix("reliability"), check.method or "-")


def _is_blank(check: SlopeCheck) -> bool:
    """D-Stability keeps a calculation that was never filled in, which is nothing to warn of."""
    return check.refused is not None and not check.warnings


def _factor(check: SlopeCheck) -> float | None:
    """Spencer has no search, so there the stored plane stands in."""
    return check.factor_on_stored_plane if check.factor is None else check.factor


def _betas(check: SlopeCheck) -> tuple[float | None, ...]:
    sampled = None if check.sampled is None else float(check.sampled.beta)
    return check.beta, sampled, check.beta_on_stored_plane, check.stored_beta


def _verdict(answer: SlopeChecks, name: _Name) -> Iterator[Line]:
    checks = answer.calculations
    if factors := [(f, c) for c in checks if (f := _factor(c)) is not None]:
        factor, check = min(factors, key=lambda pair: pair[0])
        text = f"Least factor of safety {factor:.3f}, in {name(check)}"
        yield verdict(text, check.converged)
    if betas := [
        (float(c.sampled.beta), "sampled", c) if c.sampled is not None else (c.beta, "FORM", c)
        for c in checks
        if c.beta is not None
    ]:
        beta, source, check = min(betas, key=lambda found: found[0])
        text = f"Least beta {figure(beta, '.2f')} ({source}), in {name(check)}"
        yield verdict(text, check.converged)
    if all(check.refused is not None for check in checks):
        yield Line("NOTHING was computed.", "alarm")
    for text, names in (
        ("NOT CONVERGED", [name(c) for c in checks if not c.converged]),
        ("NOT READ", list(answer.unread)),
        ("NOT COMPUTED", [name(c) for c in checks if c.refused is not None and c.warnings]),
        ("STALE stored result", [name(c) for c in checks if c.stale]),
    ):
        if names:
            more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            listed = ", ".join(names[:_MOST_NAMED]) + more
            yield Line(f"{text}: {listed}. The warnings say why.", "alarm")


def _listing(
    title: str,
    headings: Sequence[str],
    checks: Sequence[SlopeCheck],
    cells: Callable[[SlopeCheck], Sequence[str]],
    several: bool,
) -> Listing:
    """A row for each calculation, under its file's name if there are several."""
    rows: list[Sequence[str]] = []
    for file, own in groupby(checks, lambda check: check.file):
        rows += [[file]] * several
        rows += [[f"{_number(check)} {check.label}".strip(), *cells(check)] for check in own]
    return Listing(["Calculation", *headings], rows, title)


def _stored(check: SlopeCheck, value: float | None, spec: str) -> str:
    return figure(value, spec) + " STALE" * check.stale


def _factors(checks: Sequence[SlopeCheck], several: bool) -> Listing:
    def cells(check: SlopeCheck) -> list[str]:
        ours = figure(check.factor, ".3f") + " flagged" * (not check.converged)
        if check.refused is not None:
            ours = "not set up" if _is_blank(check) else "REFUSED"
        on_stored = figure(check.factor_on_stored_plane, ".3f")
        return [_method(check), ours, on_stored, _stored(check, check.stored_factor, ".3f")]

    headings = ["Method", "Our factor", "On stored plane", "Stored"]
    return _listing("Factors of safety", headings, checks, cells, several)


def _reliabilities(checks: Sequence[SlopeCheck], several: bool) -> Listing:
    def cells(check: SlopeCheck) -> list[str]:
        form, sampled, on_stored = (figure(beta, ".2f") for beta in _betas(check)[:3])
        if check.sampled is not None:
            sampled += f" ({figure(check.sampled.cov, '.1%')})"
        form += " flagged" * (not check.converged)
        return [form, sampled, on_stored, _stored(check, check.stored_beta, ".2f")]

    headings = ["Beta, FORM", "Sampled", "On stored plane", "Stored"]
    return _listing("Reliability indices", headings, checks, cells, several)


def _ranked(alphas: Mapping[str, float]) -> list[str]:
    return sorted((n for n in alphas if abs(alphas[n]) >= 0.005), key=lambda n: -abs(alphas[n]))


def _largest_influences(check: SlopeCheck, name: _Name) -> Iterator[Line]:
    alphas = check.alpha or check.alpha_on_stored_plane or {}
    # Fully correlated variables share one coefficient, and would crowd out the others.
    groups = [list(own) for _, own in groupby(_ranked(alphas), alphas.get)][:_INFLUENCES]
    if largest := [
        f"{first} {alphas[first]:+.2f}" + f" (and {len(rest)} equal)" * bool(rest)
        for first, *rest in groups
    ]:
        where = name(check) + ", on the stored plane" * (not check.alpha)
        yield Line(f"Largest influences in {where}: {', '.join(largest)}")


def _influences(check: SlopeCheck, name: _Name) -> Iterator[Listing]:
    both = {"FORM": check.alpha, "On stored plane": check.alpha_on_stored_plane}
    columns = {heading: alphas for heading, alphas in both.items() if alphas}
    if names := dict.fromkeys(n for alphas in columns.values() for n in _ranked(alphas)):
        rows = [[n, *(figure(own.get(n), "+.2f") for own in columns.values())] for n in names]
        yield Listing(["Variable", *columns], rows, f"Influence coefficients of {name(check)}")


def _caption(check: SlopeCheck, name: _Name) -> str:
    which = ", ".join(filter(None, (name(check), check.label)))
    stale = " The stored result is stale." * check.stale
    return f"Calculation {which} ({_method(check)}). F is our factor on each plane.{stale}"


def _records(answer: SlopeChecks) -> Iterator[Record]:
    """A file that was not read has a row too, so that it is not overlooked."""
    for check in answer.calculations:
        own = {key: getattr(check, key, None) for key in _COLUMNS}
        own |= {
            f"sampled_{key}": getattr(check.sampled, key, None) for key in ("beta", "pf", "cov")
        }
        own["converged"] = check.converged and check.refused is None
        own["warnings"] = " ".join(check.warnings)
        yield own | {f"alpha_{name}": alpha for name, alpha in (check.alpha or {}).items()}
    for file, reason in answer.unread.items():
        yield dict.fromkeys(_COLUMNS) | {"file": file, "refused": reason, "converged": False}

"""The question `slope`: the calculations of D-Stability files, computed afresh."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._progress import tell, watched
from ..mechanisms import (
    Drawing,
    Limits,
    Parameter,
    Surveyed,
    certain,
    check_spreads,
    leaders,
    named,
    on_plane,
    place_of,
    plane_form,
    prepared,
    sample_surrogate,
    with_spreads,
    worst,
)
from ..probability import Lognormal, Model
from ..tables import Calculation, read_stix
from ._slope_area import from_area
from ._slope_checks import SlopeCheck, SlopeChecks, figure, warned
from ._slope_stored import SAMPLED_GAPS, beside_stored

_WORSE_ELSEWHERE = 0.98
# How far FORM on one plane may be above sampling on all, in beta.
_FORM_GAP = 0.3


@watched
def slope(
    path: str | os.PathLike[str],
    *,
    spreads: Mapping[str, float] | None = None,
    all_planes: bool = False,
    seed: int = 0,
    target_cov: float = 0.05,
    progress: Callable[[str], None] | None = None,
) -> SlopeChecks:
    """Computes each calculation of a .stix file, or of each such file in a folder.

    Args:
        spreads: Coefficients of variation, by property ("strength_ratio") or by variable
            ("peat_strength_ratio"). The file's value is then the mean of a lognormal variable.
        all_planes: Find the reliability over all planes also where the file gives one plane.
    """
    path, spreads, read, unread = Path(path), dict(spreads or {}), {}, {}
    if path.is_dir():
        files = sorted(p for p in path.iterdir() if p.suffix.lower() == ".stix" and p.is_file())
        if not files:
            raise InputError(f"{path}: This folder holds no .stix file.")
        for file in files:
            try:
                read[file.name] = read_stix(file)
            except InputError as error:
                unread[file.name] = str(error)
    else:
        read[path.name] = read_stix(path)
    check_spreads(spreads, [named(c._parameters) for own in read.values() for c in own])
    checks = []
    for name, calculations in read.items():
        for one in calculations:
            (progress or tell)(f"{name}, calculation {one.scenario}/{one.calculation}")
            checks.append(_check(name, one, spreads, all_planes or bool(spreads), seed, target_cov))
    return SlopeChecks(name=path.name, calculations=tuple(checks), unread=unread, seed=seed)


def _check(
    file: str,
    one: Calculation,
    spreads: Mapping[str, float],
    everywhere: bool,
    seed: int,
    cov: float,
) -> SlopeCheck:
    given = (
        "scenario",
        "calculation",
        "label",
        "method",
        "stored_factor",
        "stored_beta",
        "refused",
    )
    check = SlopeCheck(file=file, **{key: getattr(one, key) for key in given})
    if one.section is None:
        return replace(check, warnings=(f"Not computed. {one.refused}",) * one._is_asked)
    columns, soils = prepared(one.section)
    by_spencer, warnings = one.method.startswith("spencer"), list(one.warnings)
    stored_by_spencer = (one._stored_method or one.method).startswith("spencer")
    stored = own = anywhere = None
    limits = one._limits or Limits(one.method.startswith("bishop")).packed()
    if one.stored_plane is not None:
        stored = on_plane(columns, soils, one.stored_plane, stored_by_spencer)
        warnings += [f"On the stored plane: {text}" for text in stored.warnings]
    if one.plane is not None:
        own = on_plane(columns, soils, one.plane, by_spencer)
    elif by_spencer:
        warnings.append("jaxdike has no search for Spencer, so it weighs the stored plane alone.")
    else:
        own, limits = from_area(columns, soils, limits, stored)
    main = stored if own is None else own
    assert main is not None
    ends = np.asarray(main.points)[[0, -1], 0]
    limits = limits._replace(senses=np.full(2, np.sign(ends[1] - ends[0])))
    warnings += own.warnings if own else ()
    if own is not None and one._limits is not None and np.isnan(ends).any():
        warnings.append(
            "Check that a plane can meet the file's zones, least size and forbidden lines."
        )
    if own is not None and one._limits is not None and own.converged:
        anywhere = worst(columns, soils, limits.everywhere(), place_of(own))
        if np.isnan(anywhere.factor):
            anywhere = None
            warnings.append(
                "Away from the file's search area, the search ended on a plane without a factor, "
                "such as a sliver of soil that lifts. So a worse plane may lie there. Give an "
                "entry zone or a least depth."
            )
        elif anywhere.factor < _WORSE_ELSEWHERE * own.factor:
            entry, exit = np.asarray(anywhere.points)[[0, -1], 0]
            warnings.append(
                f"Away from the file's search area, a plane from x = {entry:.1f} to {exit:.1f} m "
                f"has a factor of {anywhere.factor:.3f}. If it does not matter, exclude it by an "
                "entry zone or a least depth."
            )
    planes = {"stored plane": stored, "our plane": own}
    if anywhere is not None and anywhere.factor < _WORSE_ELSEWHERE * main.factor:
        planes["worst plane anywhere"] = anywhere
    points = {label: np.asarray(p.points) for label, p in planes.items() if p and p.converged}
    check = replace(
        check,
        factor=figure(own.factor) if own else None,
        factor_anywhere=figure(min(anywhere.factor, main.factor)) if anywhere else None,
        factor_on_stored_plane=figure(stored.factor) if stored else None,
        plane=points["our plane"].tolist() if "our plane" in points else None,
        converged=bool(main.converged),
        warnings=tuple(warnings),
        _drawing=Drawing(columns, tuple(sorted(one.section.soils)), points),
    )
    parameters = named(one._parameters)
    is_random = one._kind == "Probabilistic" or one._stored_method.endswith("reliability")
    if is_random and leaders(parameters) and stored is not None and stored.converged:
        form = plane_form(
            one.section, columns, soils, parameters, one.stored_plane, stored_by_spencer
        )
        check = replace(check, beta_on_stored_plane=form.beta, alpha_on_stored_plane=form.alpha)
        check = warned(check, *_unless_converged(form.converged), fatal=True)
    check = beside_stored(check, one, columns, soils)
    if not (check.converged and (spreads or one._kind == "Probabilistic" or everywhere)):
        return check
    parameters = with_spreads(parameters, spreads)
    if not leaders(parameters):
        unused = " The file's own count only in a probabilistic calculation."
        text = "No parameter has a spread, so there is no beta. Give some."
        return warned(check, text + unused * (one._kind != "Probabilistic"))
    if spreads and (fixed := certain(parameters, leaders(parameters), spreads)):
        check = warned(check, f"Without a spread, these count as certain: {fixed}.")
    if not by_spencer and (everywhere or one.plane is None):
        return _over_planes(check, one, parameters, limits, seed, cov)
    plane = one.stored_plane if one.plane is None else one.plane
    form = plane_form(one.section, columns, soils, parameters, plane, by_spencer)
    check = replace(check, beta=form.beta, alpha=form.alpha)
    if everywhere:
        check = warned(check, "Spencer's beta is that of one plane, and another may be worse.")
    return warned(check, *_unless_converged(form.converged), fatal=True)


def _unless_converged(converged: bool) -> list[str]:
    return [] if converged else ["FORM did not converge on this plane, so its beta may be wrong."]


def _over_planes(
    check: SlopeCheck,
    one: Calculation,
    parameters: Mapping[str, Parameter],
    limits: Limits,
    seed: int,
    cov: float,
) -> SlopeCheck:
    assert one.section is not None
    follows = leaders(parameters)
    mechanism = Surveyed([one.section], [parameters], follows, limits)
    model = Model(
        {n: Lognormal(mean=parameters[n].mean, std=parameters[n].std) for n in mechanism.inputs}
    )
    try:
        found = mechanism._competing(model)
    except InputError as error:
        return warned(check, str(error), fatal=True)
    sampled = sample_surrogate(mechanism._surrogate(model, found), model, cov, seed)[0]
    beta, u = float(found.betas[0]), found.points[0]
    alpha = dict(zip(model.names, -np.sign(beta) * u / (np.linalg.norm(u) or 1), strict=True))
    alphas = {name: float(alpha[leader]) for name, leader in follows.items()}
    drawing = check._drawing
    assert drawing is not None
    (least,) = mechanism._sketches()[0](model.from_normal(u)).planes.values()
    drawing = drawing._replace(planes=drawing.planes | {"plane of the least beta": least})
    check = replace(check, beta=beta, alpha=alphas, sampled=sampled, _drawing=drawing)
    if check.stored_beta is not None and check.stored_beta - sampled.beta > SAMPLED_GAPS[0]:
        check = warned(
            check, f"Over all planes beta is {sampled.beta:.2f}, well below the stored one."
        )
    if abs(beta - float(sampled.beta)) > _FORM_GAP:
        check = warned(
            check,
            f"FORM gives a beta of {beta:.2f} on one plane, and sampling {sampled.beta:.2f} on "
            "all. Use the sampled one.",
        )
    return warned(check, *sampled.warnings, fatal=not sampled.converged)

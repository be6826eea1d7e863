"""The calculations of a .stix file, in both versions of the format."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ...mechanisms import Drawn, Limits, Parameter, Section
from ._archive import Archive, Node, Refusal
from ._settings import NothingAsked, circle_in, given_plane, search_limits, two_circles
from ._soils import Catalogue
from ._stages import read_section

MOST_CALCULATIONS = 200
_METHODS = {
    "Bishop": "bishop",
    "BishopBruteForce": "bishopbruteforce",
    "UpliftVan": "upliftvan",
    "UpliftVanParticleSwarm": "upliftvanparticleswarm",
    "Spencer": "spencer",
    "SpencerGenetic": "spencergeneticalgorithm",
}
_KINDS = ("Deterministic", "Mean", "Design", "Probabilistic")
_STRESSES = ("TotalStress", "TotalPorePressure", "YieldStress")


@dataclass(frozen=True, kw_only=True)
class Calculation:
    """One calculation of a D-Stability file.

    Attributes:
        scenario, calculation: Counted from 0. In a file of version 1, 0 and the stage.
        method: As D-Stability names its results, such as "upliftvanparticleswarm".
        section: With the values that the calculation asks for: plain, design or mean.
        plane: The plane that it gives, or None if it asks for a search.
        refused: Why jaxdike cannot compute it. Then it has no `section`.
        stored_plane, stored_factor, stored_beta: D-Stability's result, as far as it is there.
    """

    scenario: int
    calculation: int
    label: str
    method: str = ""
    section: Section | None = None
    plane: Drawn = None
    refused: str | None = None
    stored_plane: Drawn = None
    stored_factor: float | None = None
    stored_beta: float | None = None
    warnings: tuple[str, ...] = ()
    _is_asked: bool = field(default=True, repr=False)
    _kind: str = field(default="", repr=False)
    _limits: Limits | None = field(default=None, repr=False)
    _parameters: tuple[Parameter, ...] = field(default=(), repr=False)
    _stored_method: str = field(default="", repr=False)
    # For each stored slice: x and z of the middle of its base, its width, and `_STRESSES`.
    _slices: np.ndarray = field(default_factory=lambda: np.zeros((0, 6)), repr=False)


def read_stix(path: str | os.PathLike[str]) -> tuple[Calculation, ...]:
    """The calculations in a file of D-Stability 2020 or later. docs/d-stability.md has the limits.

    Raises:
        InputError: if the file is damaged or too large. What only one calculation lacks is in its
            `refused`.
    """
    return read_calculations(Path(path))


def read_calculations(
    path: Path, at_means: bool = False, fill: str | None = None
) -> tuple[Calculation, ...]:
    """With `at_means` each takes the distributions, whatever it asks. `fill` is a further soil."""
    archive = Archive(path)
    try:
        asked = list(_asked(archive))
        if not asked or not archive.one("soils.json"):
            raise Refusal("This is no .stix file, or it is damaged: it has no stages or no soils.")
        if len(asked) > MOST_CALCULATIONS:
            raise Refusal(f"It has {len(asked)} calculations. The limit is {MOST_CALCULATIONS}.")
    except Refusal as refusal:
        raise InputError(f"{path}: {refusal}") from None
    return tuple(_completed(archive, *entry, at_means, fill) for entry in asked)


def _asked(archive: Archive) -> Iterator[tuple[Calculation, Node, Sequence[Node]]]:
    for node in (*archive.all("scenarios"), *archive.all("stages")):
        if (version := node["ContentVersion"].text) not in ("", "1", "2"):
            raise Refusal(f"The file is of version {version[:20]}, and jaxdike reads 1 and 2.")
    for i, scenario in enumerate(archive.all("scenarios")):
        for j, node in enumerate(scenario["Calculations"]):
            label = ": ".join(filter(None, (scenario["Label"].text, node["Label"].text)))
            yield Calculation(scenario=i, calculation=j, label=label), node, [*scenario["Stages"]]
    stages = [] if archive.all("scenarios") else archive.all("stages")
    for j, node in enumerate(stages):
        yield (
            Calculation(scenario=0, calculation=j, label=node["Label"].text),
            node,
            stages[: j + 1],
        )


def _completed(
    archive: Archive,
    found: Calculation,
    node: Node,
    stages: Sequence[Node],
    at_means: bool,
    fill: str | None,
) -> Calculation:
    try:
        settings = archive.linked("calculationsettings", node["CalculationSettingsId"])
        analysis, kind = settings["AnalysisType"].text, settings["CalculationType"].text
        if analysis not in _METHODS or kind not in _KINDS:
            raise Refusal(f"jaxdike cannot compute a {kind} calculation by {analysis}.")
        method = _METHODS[analysis] + "reliability" * (kind == "Probabilistic")
        found = _with_result(replace(found, method=method, _kind=kind), archive, node["ResultId"])
        if analysis in ("Bishop", "UpliftVan", "Spencer"):
            found = replace(found, plane=given_plane(settings, analysis))
        elif analysis == "SpencerGenetic":
            if found.stored_plane is None:
                raise Refusal("jaxdike has no search for Spencer, and the file stores no plane.")
        elif stages:
            reinforcements = archive.linked("reinforcements", stages[-1]["ReinforcementsId"])
            found = replace(found, _limits=search_limits(settings, analysis, reinforcements))
        catalogue = Catalogue(archive, "Probabilistic" if at_means else kind)
        if fill is not None:
            catalogue.add(fill)
        if (least := settings["MinimumEffectiveStress"].maybe) > 0:
            catalogue.warnings.append(
                f"The MinimumEffectiveStress of {least:g} kPa is not applied. In the one public "
                "result that has one, it does not change the strength."
            )
        section = read_section(archive, stages, catalogue)
        parameters = (*catalogue.parameters(), _model_factor(settings, kind))
    except Refusal as refusal:
        return replace(found, refused=str(refusal), _is_asked=not isinstance(refusal, NothingAsked))
    warnings = tuple(dict.fromkeys(catalogue.warnings))
    return replace(found, section=section, warnings=warnings, _parameters=parameters)


def _model_factor(settings: Node, kind: str) -> Parameter:
    """A file holds one whatever it asks for, but it was chosen only if that is a probability."""
    mean, std = 1.0, 0.0
    if kind == "Probabilistic":
        mean = settings["ModelFactorMean"].number(1e-3, 1e3)
        std = settings["ModelFactorStandardDeviation"].number(0)
    return Parameter("slope", "model_factor", (), mean, std)


def _with_result(found: Calculation, archive: Archive, link: Node) -> Calculation:
    result = next((r for r in archive.all("results") if link and r["Id"].text == link.text), None)
    if result is None:
        return found
    plane: Drawn = circle_in(result["Circle"]) or two_circles(
        result["LeftCenter"].point, result["RightCenter"].point, result["TangentLine"].maybe
    )
    if len(list(result["SlipPlane"])) > 1:
        plane = result["SlipPlane"].line()
    factor, beta = (result[key].maybe for key in ("FactorOfSafety", "ReliabilityIndex"))
    slices = [
        [*(s["BottomLeft"].point + s["BottomRight"].point) / 2, s["Width"].maybe]
        + [s[key].maybe for key in _STRESSES]
        for s in result["Slices"]
    ]
    return replace(
        found,
        stored_plane=plane,
        stored_factor=None if math.isnan(factor) else factor,
        stored_beta=None if math.isnan(beta) else beta,
        _stored_method=result.place.split("/")[1].lower() if result.place.count("/") > 1 else "",
        _slices=np.reshape(slices, (-1, 6)),
    )

"""The calculations of a .stix file, in both versions of the format."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...mechanisms import Drawn, Limits, Parameter, Section
from ._archive import Archive, Node, Refusal
from ._settings import NothingAsked, circle_in, given_plane, points_in, search_limits, two_circles
from ._soils import Catalogue
from ._stages import read_section

MOST_CALCULATIONS, _MOST_SLICES = 200, 5000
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
# A section, its parameters, and the warnings on it.
_Read = tuple[Section, tuple[Parameter, ...], list[str]]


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
    """The calculations in a file of D-Stability 2020 or later.

    docs/methods/d-stability.md has the limits.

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
        asked = list(itertools.islice(_asked(archive), MOST_CALCULATIONS + 1))
        if not asked or not archive.one("soils.json").is_given:
            raise Refusal("This is no .stix file, or it is damaged: it has no stages or no soils.")
        if len(asked) > MOST_CALCULATIONS:
            raise Refusal(f"It has over {MOST_CALCULATIONS} calculations. Save it in parts.")
    except Refusal as refusal:
        raise InputError(f"{path}: {refusal}") from None
    reader = _Sections(archive, at_means, fill)
    return tuple(_completed(archive, reader, *entry) for entry in asked)


class _Sections:
    """The calculations of a scenario that ask for the same values share their section."""

    def __init__(self, archive: Archive, at_means: bool, fill: str | None) -> None:
        self._archive, self._at_means, self._fill = archive, at_means, fill
        self._known: dict[tuple[int, int, str], _Read | str] = {}

    def of(self, scenario: int, stages: Sequence[Node], kind: str) -> _Read:
        kind = "Probabilistic" if self._at_means else kind
        key = scenario, len(stages), kind
        if key not in self._known:
            try:
                catalogue = Catalogue(self._archive, kind)
                if self._fill is not None:
                    catalogue.add(self._fill)
                section = read_section(self._archive, stages, catalogue)
                self._known[key] = section, catalogue.parameters(), catalogue.warnings
            except Refusal as refusal:
                self._known[key] = str(refusal)
        if isinstance(found := self._known[key], str):
            raise Refusal(found)
        return found


def _asked(archive: Archive) -> Iterator[tuple[Calculation, Node, Sequence[Node]]]:
    for node in (*archive.all("scenarios"), *archive.all("stages")):
        if (version := node["ContentVersion"].text) not in ("", "1", "2"):
            raise Refusal(f"The file is of version {version[:20]}, and jaxdike reads 1 and 2.")
    for i, scenario in enumerate(archive.all("scenarios")):
        own = list(scenario["Stages"])
        for j, node in enumerate(scenario["Calculations"]):
            label = ": ".join(filter(None, (scenario["Label"].label, node["Label"].label)))
            yield Calculation(scenario=i, calculation=j, label=label), node, own
    stages = [] if archive.all("scenarios") else archive.all("stages")
    for j, node in enumerate(stages):
        yield (
            Calculation(scenario=0, calculation=j, label=node["Label"].label),
            node,
            stages[: j + 1],
        )


def _completed(
    archive: Archive, reader: _Sections, found: Calculation, node: Node, stages: Sequence[Node]
) -> Calculation:
    try:
        settings = archive.linked("calculationsettings", node["CalculationSettingsId"])
        analysis, kind = settings["AnalysisType"].id, settings["CalculationType"].id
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
        section, parameters, warnings = reader.of(found.scenario, stages, kind)
        warnings = [*found.warnings, *warnings]
        if (least := settings["MinimumEffectiveStress"].maybe) > 0:
            warnings.append(
                f"The MinimumEffectiveStress of {least:g} kPa is not applied. In the one public "
                "result that has one, it does not change the strength."
            )
        parameters = (*parameters, _model_factor(settings, kind))
    except Refusal as refusal:
        return replace(found, refused=str(refusal), _is_asked=not isinstance(refusal, NothingAsked))
    distinct = tuple(dict.fromkeys(warnings))
    return replace(found, section=section, warnings=distinct, _parameters=parameters)


def _model_factor(settings: Node, kind: str) -> Parameter:
    """A file holds one whatever it asks for, but it was chosen only if that is a probability."""
    mean, std = 1.0, 0.0
    if kind == "Probabilistic":
        mean = settings["ModelFactorMean"].number(1e-3, 1e3)
        std = settings["ModelFactorStandardDeviation"].number(0)
    return Parameter("slope", "model_factor", (), mean, std)


def _with_result(found: Calculation, archive: Archive, link: Node) -> Calculation:
    """A part of a result that cannot be read is left out, as nothing is computed from it."""
    warnings = []

    def part(read: Callable[[Node], Any], node: Node, default: Any = None) -> Any:
        try:
            return read(node)
        except Refusal as refusal:
            warnings.append(f"A part of the stored result is left out. {refusal}")
            return default

    result = part(lambda link: archive.linked("results", link) if link.text else None, link)
    if result is None:
        return replace(found, warnings=tuple(warnings))
    return replace(
        found,
        stored_plane=part(_stored_plane, result),
        stored_factor=part(_figure, result["FactorOfSafety"]),
        stored_beta=part(_figure, result["ReliabilityIndex"]),
        _stored_method=result.place.split("/")[1].lower() if result.place.count("/") > 1 else "",
        _slices=part(_stored_slices, result["Slices"], found._slices),
        warnings=tuple(warnings),
    )


def _figure(node: Node) -> float | None:
    return None if math.isnan(value := node.maybe) else value


def _stored_plane(result: Node) -> Drawn:
    if (points := points_in(result["SlipPlane"])) is not None:
        return points
    return circle_in(result["Circle"]) or two_circles(
        result["LeftCenter"].point, result["RightCenter"].point, result["TangentLine"].maybe
    )


def _stored_slices(slices: Node) -> np.ndarray:
    rows = []
    for own in () if slices.value in (None, "NaN") else slices.at_most(_MOST_SLICES, "slices"):
        own.budget.spend(4)
        middle = (own["BottomLeft"].point + own["BottomRight"].point) / 2
        rows.append([*middle, *(own[key].maybe for key in ("Width", *_STRESSES))])
    return np.reshape(rows, (-1, 6))

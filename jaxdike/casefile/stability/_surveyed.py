"""The table [mechanisms.stability] for a section from D-Stability files."""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator
from scipy.special import ndtr, ndtri

from ..._errors import InputError
from ...dike import Remark, Task
from ...loads import Load
from ...mechanisms import (
    CrossSection,
    Limits,
    Mechanism,
    Parameter,
    Surveyed,
    certain,
    check_spreads,
    leaders,
    named,
    with_spreads,
)
from ...tables import KeyedError, KeyedWarning, Positive, Table, Variable, described
from .._assumptions import ASSUMED
from .._mechanism_table import MechanismTable
from ._stix_files import AtLevel, StixFiles

_PATH = ("mechanisms", "stability")
# How far [cross_section] may put the crest from the surveyed one, in m.
_CREST_GAP = 0.3
# How far a 'water_level' may be above the water that the file draws, in m.
_LEVEL_GAP = 0.3
# How far the ground may differ between the levels, in m.
_GROUND_GAP = 0.1
# The annual probability of a flood above the highest level that gets no warning.
_RARE = 1e-4
_SCORES = np.linspace(-6.0, 8.0, 141)
_UNBOUNDED = 1e7  # m
# An entry zone that stays this far below the top misses the crest, in m.
_OFF_CREST = 0.5
# The crest ends where the ground is this far below its top, in m.
_CAMBER = 0.15
# How far a lone calculation may lie above the rare flood, in m, since it may be for a design.
_DESIGN_ROOM = 1.0
# A section without a phreatic line has its water far below this level, in m.
_DRY = -1e3
_LEVELS = "Water levels of the .stix calculations"
# Only to show the form, for those properties that a file has.
_SOME_SPREADS = {
    "strength_ratio": 0.15,
    "pop": 0.3,
    "friction_angle": 0.1,
    "cohesion": 0.2,
    "model_factor": 0.03,
}


class ZoneTable(Table):
    lower: float = described("The least x of the zone, as in the file.", "m")
    upper: float = described("The greatest x.", "m")


class SurveyedTable(MechanismTable):
    stix: Annotated[Any, PlainValidator(lambda files: files)] = described(
        "Up to 12 calculations of one dike, each at its own water level. Ground that differs "
        "between them gets a warning.",
        form="path, table, or list of those",
    )
    method: Literal["bishop", "uplift_van"] | None = described(
        "Bishop in place of the file's Uplift-Van gets a warning.",
        default=None,
        absent="the calculation's",
    )
    spreads: dict[str, float] = described(
        "Coefficients of variation, by property (`pop`) or by variable (`peat_pop`).",
        default={},
        absent="the file's",
    )
    correlation_length: Positive | None = described(
        "For each soil variable from the file.", "m", default=None, absent="no length effect"
    )
    entry: ZoneTable | None = described(
        "Where a plane must enter. Without one, a small slide into a ditch counts as a breach. "
        "One that misses the crest gets a warning.",
        default=None,
        absent="zone A of the highest level",
    )
    berm_soil: str | None = described(
        "The name of a soil in the file, of which new fill is made.", default=None
    )

    @cached_property
    def _levels(self) -> list[AtLevel]:
        files: StixFiles = self.stix
        return files.levels(self.berm_soil)

    @cached_property
    def _parameters(self) -> list[dict[str, Parameter]]:
        each = [named(one.calculation._parameters) for one in self._levels]
        try:
            check_spreads(self.spreads, each)
        except InputError as error:
            raise KeyedError(str(error), "spreads") from None
        each = [with_spreads(own, self.spreads) for own in each]
        every = self._every(each)
        for one, own in zip(self._levels, each, strict=True):
            for name, p in own.items():
                if (p.mean, p.std) != ((q := every[name]).mean, q.std):
                    raise KeyedError(
                        f"In {one.name}, '{name}' has a mean of {p.mean:g} and a spread of "
                        f"{p.std:g}, and at a higher water level {q.mean:g} and {q.std:g}. Give "
                        "each level the same soils.",
                        "stix",
                    )
        return each

    @staticmethod
    def _every(each: list[dict[str, Parameter]]) -> dict[str, Parameter]:
        return {name: parameter for own in each for name, parameter in own.items()}

    def _follows(self, variables: Collection[str]) -> dict[str, str]:
        """A parameter that the case itself declares is a variable of its own."""
        follows: dict[str, str] = {}
        for own in self._parameters:
            follows |= leaders({name: p for name, p in own.items() if name not in variables})
        return follows | {name: name for name in self._every(self._parameters) if name in variables}

    def _limits(self) -> Limits:
        top = self._levels[-1]
        methods = {one.calculation.method.startswith("bishop") for one in self._levels}
        if len(methods) > 1 and self.method is None:
            raise KeyedError("The calculations differ in their method. Choose a 'method'.", "stix")
        single = methods.pop() if self.method is None else self.method == "bishop"
        limits = (top.calculation._limits or Limits()).everywhere()
        if self.entry is not None:
            if self.entry.upper <= self.entry.lower:
                raise KeyedError("'upper' is not above 'lower'. Swap them.", "entry")
            limits = limits._replace(entry=(self.entry.lower, self.entry.upper))
        return limits._replace(single=single, senses=(top.sense,) * 2)

    @property
    def _sections(self) -> list[Any]:
        return [one.calculation.section for one in self._levels]

    def build(self, variables: Collection[str] = ()) -> Surveyed:
        follows, levels = self._follows(variables), [one.level for one in self._levels]
        if not follows:
            fields = {p.field for p in self._every(self._parameters).values() if p.mean}
            some = ", ".join(f"{k} = {cov}" for k, cov in _SOME_SPREADS.items() if k in fields)
            raise KeyedError(
                f"No soil in the file has a distribution. Give 'spreads', such as {{ {some} }}."
            )
        return Surveyed(self._sections, self._parameters, follows, self._limits(), levels)

    def supplied(self, variables: Collection[str] = ()) -> dict[str, Variable]:
        every = self._every(self._parameters)
        return {
            name: Variable(
                distribution="lognormal",
                mean=every[name].mean,
                std=every[name].std,
                correlation_length=None
                if every[name].field == "model_factor"
                else self.correlation_length,
            )
            for name in dict.fromkeys(self._follows(variables).values())
            if name not in variables
        }

    def fitted(
        self,
        mechanism: Mechanism,
        shape: CrossSection | None,
        task: Task | None,
        given: Collection[str],
        load: Load,
    ) -> tuple[Mechanism, list[KeyedWarning | Remark]]:
        assert isinstance(mechanism, Surveyed)
        warnings = [*self._about_files(given), *self._about_levels(load), *self._about_datum(load)]
        warnings += self._about_planes(mechanism.ground)
        if shape is None:
            if self.berm_soil is not None:
                raise KeyedError(
                    "A berm needs a [cross_section] that describes the dike.", "berm_soil"
                )
            return mechanism, warnings
        ranges = task.ranges if task else {}
        if ("height" in ranges and ranges["height"].lower < shape.height - 1e-9) or (
            "inner_slope" in ranges and ranges["inner_slope"].upper > shape.inner_slope + 1e-9
        ):
            raise KeyedError(
                "A design adds soil to a surveyed section, and removes none. Let [design] give no "
                "lower 'height' and no steeper 'inner_slope' than [cross_section]."
            )
        crest = mechanism.ground[:, 1].max()
        if abs(crest - shape.ground_level - shape.height) > _CREST_GAP:
            message = (
                f"The crest of the .stix section is at {crest:.2f} m, and this one at "
                f"{shape.ground_level + shape.height:.2f} m. Describe the same dike."
            )
            warnings.append(KeyedWarning(message, ("cross_section",)))
        if shape.berm_width * shape.berm_height:
            message = (
                "This berm is added to the .stix section. If the file already has it, it counts "
                "twice, which is unsafe: then remove it here."
            )
            warnings.append(KeyedWarning(message, ("cross_section", "berm_width")))
        if self.berm_soil is None:
            if task is not None or shape.berm_width * shape.berm_height:
                raise KeyedError(
                    "A berm or a design adds soil to the section in the file. Give 'berm_soil', "
                    "the name of a soil there."
                )
            return mechanism, warnings
        if crest <= shape.ground_level:
            raise KeyedError(f"[cross_section] has its ground above the crest, at {crest:.2f} m.")
        warnings.append(
            Remark(
                "new fill is consolidated, and leaves the water lines as they are", heading=ASSUMED
            )
        )
        return mechanism.reshaped(shape, self._sections, self.berm_soil), warnings

    def _about_files(self, given: Collection[str]) -> Iterator[KeyedWarning | Remark]:
        for one in self._levels:
            for text in one.calculation.warnings:
                yield KeyedWarning(f"{one.name}: {text}", (*_PATH, "stix"))
        if np.ptp(self._limits().entry) > _UNBOUNDED:
            yield KeyedWarning(
                "There is no entry zone, so a small slide into a ditch counts as a breach. "
                + _entry_advice(self._levels[-1]),
                _PATH,
            )
        every, follows = self._every(self._parameters), self._follows(())
        for name, leader in follows.items():
            if name != leader and (name in given or leader in given):
                yield KeyedWarning(
                    f"The file has '{name}' fully correlated with '{leader}', but one that is "
                    "given here is independent, which is less safe. Add [[correlations]].",
                    ("variables", name if name in given else leader),
                )
        if fixed := certain(every, self._follows(given), self.spreads):
            yield KeyedWarning(f"Without 'spreads', these count as certain: {fixed}.", _PATH)

    def _about_planes(self, ground: np.ndarray) -> Iterator[KeyedWarning]:
        methods = [one.calculation.method for one in self._levels]
        if self.method == "bishop" and not all(m.startswith("bishop") for m in methods):
            yield KeyedWarning(
                "The file asks for Uplift-Van. Bishop's circles miss a long slide under a cover "
                "that nearly lifts, which is unsafe.",
                (*_PATH, "method"),
            )
        (x, z), (lower, upper) = ground.T, self._limits().entry
        highest = np.interp(np.clip(x, lower, upper), x, z).max()
        half = _half_height(self._levels[-1])
        if highest < max(half, z.max() - _OFF_CREST):
            part = "upper half" if highest < half else "top"
            yield KeyedWarning(
                f"The entry zone, from x = {lower:g} to {upper:g} m, misses the {part} of the "
                f"dike, whose crest is at x = {x[z.argmax()]:.1f} m. So no slide through the crest "
                "counts, which is unsafe.",
                (*_PATH, "stix" if self.entry is None else "entry"),
            )

    def _about_levels(self, load: Load) -> Iterator[KeyedWarning | Remark]:
        levels, path = [one.level for one in self._levels], (*_PATH, "stix")
        for one in self._levels:
            yield Remark(f"{_shown(one.level)} in {one.name}", heading=_LEVELS)
        if len(levels) == 1:
            yield KeyedWarning(
                f"The section is known at one water level ({_shown(levels[0])}), so its water is "
                "taken to stand there every year, and never higher. The answer is the probability "
                "given that level. List files or scenarios at several levels.",
                path,
            )
            return
        for lower, upper in pairwise(self._levels):
            x = np.union1d(lower.ground[:, 0], upper.ground[:, 0])
            x = (x[1:] + x[:-1]) / 2  # A vertical face has two levels.
            gap = np.abs(np.interp(x, *upper.ground.T) - np.interp(x, *lower.ground.T))
            if gap.max() > _GROUND_GAP:
                yield KeyedWarning(
                    f"{lower.name} and {upper.name} count as one dike at two water levels, but "
                    f"their ground differs by {gap.max():.2f} m at x = {x[gap.argmax()]:.1f} m. If "
                    "they are variants of a design, choose the calculations of one.",
                    path,
                )
        for one in self._levels:
            if one.level > one.drawn + _LEVEL_GAP:
                yield KeyedWarning(
                    f"{one.name} has its outer water at {one.drawn:.2f} m, and is taken to hold "
                    f"at {one.level:.2f} m, which is unsafe. A 'water_level' does not move the "
                    "file's water: check it, and its datum.",
                    path,
                )
        score = np.interp(levels[-1], load.annual._quantiles(_SCORES), _SCORES)
        if (above := float(ndtr(-score))) > _RARE:
            yield KeyedWarning(
                f"The water passes the highest level, {levels[-1]:.2f} m, with {above:.2g} a year. "
                "Above it the factor is extrapolated, which misses uplift that starts there. Add "
                "a higher level.",
                path,
            )

    def _about_datum(self, load: Load) -> Iterator[KeyedWarning]:
        usual, rare = load.annual._quantiles([0.0, -ndtri(_RARE)])
        lowest, top = self._levels[0], self._levels[-1]
        z = top.ground[:: int(top.sense), 1]
        land = z[z.argmax() :].min()
        flood = f"Even the flood of once in {1 / _RARE:,.0f} years, {rare:.2f} m, stays below"
        if usual > z.max():
            misfit = (
                f"The water of an ordinary year, {usual:.2f} m, is above the crest of the .stix "
                f"section, at {z.max():.2f} m."
            )
        elif rare < land:
            misfit = f"{flood} all land behind the dike in the .stix section, from {land:.2f} m up."
        elif rare < lowest.level - _DESIGN_ROOM * (lowest is top):
            misfit = f"{flood} the lowest .stix calculation, at {lowest.level:.2f} m."
        else:
            return
        message = f"{misfit} Check that both are of one place, and in m above one datum."
        yield KeyedWarning(message, ("water_level",))


def _shown(level: float) -> str:
    return f"{level:.2f} m" if level > _DRY else "dry"


def _half_height(one: AtLevel) -> float:
    """Midway between the crest and the land where the section ends."""
    z = one.ground[:, 1]
    return float(z.max() + z[-1 if one.sense > 0 else 0]) / 2


def _entry_advice(one: AtLevel) -> str:
    """From halfway up the outer slope to the inner edge of the crest.

    A zone around the stored plane would hide worse planes, and one that takes in the inner slope
    has slivers of its surface as the worst.
    """
    x, z = one.ground.T

    def end(level: float, step: float) -> float:
        """Where the ground first sinks to `level`, going away from the crest."""
        xs, zs = (values[z.argmax() :: int(step)] for values in (x, z))
        low = int(np.argmax(zs < level))
        return float(np.interp(level, zs[[low, low - 1]], xs[[low, low - 1]]) if low else xs[-1])

    lower, upper = sorted((end(_half_height(one), -one.sense), end(z.max() - _CAMBER, one.sense)))
    advice = (
        f"Give one in the file, or here: entry = {{ lower = {lower:.1f}, upper = {upper:.1f} }} "
        "has the crest and the upper part of the outer slope."
    )
    if len(middles := one.calculation._slices[:, 0]):
        start = middles.min() if one.sense > 0 else middles.max()
        advice += f" The stored plane enters near x = {start:.0f} m."
    return advice

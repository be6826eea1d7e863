"""The tables under [mechanisms]. A new mechanism is a `MechanismTable` and a line in `TABLES`."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from ..dike import Remark
from ..mechanisms import (
    DIRECTIONS,
    RESISTANCES,
    STRAIGHT,
    TAW,
    WAVES,
    Overflow,
    Overtopping,
    off_normal,
    wave_length,
)
from ..tables import KeyedError, KeyedWarning, Variable, at, described, refuse_unknown, validate
from ._assumptions import ASSUMED
from ._curve_table import Curve, read_curve
from ._mechanism_table import MechanismTable
from ._piping import PipingTable
from ._profile import FetchesTable, GivenProfile, profile_warnings, typical_waves
from .stability import StabilityTable, SurveyedTable

_LARGEST_USUAL_FREEBOARD = 25.0  # m
_STEEPEST_WAVE, _LARGEST_BREAKER = 0.1, 5
_LEAST_WIND_WAVE = 0.02  # m


class OverflowTable(MechanismTable):
    def build(self, variables: Collection[str] = ()) -> Overflow:
        return Overflow()

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        return _freeboard_warnings(typical)


class OvertoppingTable(MechanismTable):
    rule: str | None = described(
        'Or `"eurotop-2018-design"` or `"taw-2002-design"`. A profile takes only the last.',
        default=None,
        absent='`"eurotop-2018-mean"`; with a profile, TAW',
    )
    resistance: str = described('Or `"grass"`, which is unverified.', default="discharge")
    profile: GivenProfile = described(
        "The points of the outer slope, or a .prfl `file`.",
        default=None,
        absent="a straight slope",
        form="table",
    )
    waves: str = described('Or `"wind"`, for waves that the wind raises.', default="given")
    normal: Annotated[float, Field(ge=-360, le=360)] | None = described(
        "The direction from the dike to the water, clockwise from north.",
        "degrees",
        default=None,
        absent="that of the profile's file, if any",
    )
    fetches: FetchesTable | None = described(
        "The fetch and the bed level by the wind's direction, or a `file` of them.", default=None
    )

    def build(self, variables: Collection[str] = ()) -> Overtopping:
        settings: dict[str, Any] = {"resistance": self.resistance, "waves": self.waves}
        if self.profile is not None or self.rule is not None:
            settings["rule"] = TAW if self.rule is None else self.rule
        for key, value in settings.items():
            with at(key):
                Overtopping(**{key: value})
        settings["profile"] = self.profile and self.profile.profile
        with at("rule"):
            Overtopping(**settings)
        with at("fetches"):
            fetches = None if self.fetches is None else self.fetches.model_dump()
            mechanism = Overtopping(**settings, normal=self._normal(variables), fetches=fetches)
        direction, is_used = DIRECTIONS[self.waves], mechanism.normal is not None
        if direction in variables and not is_used and (self.profile or self.waves == "wind"):
            raise KeyedError(
                f"'{direction}' needs the direction that the dike faces. Add it here as 'normal', "
                "in degrees from north."
            )
        return mechanism

    def _normal(self, variables: Collection[str]) -> float | None:
        """The table's own, or else that of the profile's file if anything has a direction."""
        is_needed = DIRECTIONS[self.waves] in variables or self.fetches is not None
        if self.normal is None and self.profile and is_needed:
            return self.profile.normal
        return self.normal

    def supplied(self, variables: Collection[str] = ()) -> dict[str, Variable]:
        crest = self.profile and self.profile.crest_level
        return {} if crest is None else {"crest_level": Variable(value=crest)}

    def dormant(self) -> dict[str, str]:
        why = {n: f'resistance = "{kind}"' for kind, names in RESISTANCES.items() for n in names}
        for kind, names in WAVES.items():
            why |= dict.fromkeys((*names, DIRECTIONS[kind]), f'waves = "{kind}"')
        if self.fetches is not None:
            why |= dict.fromkeys(("fetch", "bed_level"), "leaving out 'fetches'")
        direction = DIRECTIONS[self.waves]
        why |= {direction: "a 'normal'", "wave_angle": f"leaving out '{direction}' and 'normal'"}
        return why | dict.fromkeys(STRAIGHT, "leaving out 'profile'")

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning | Remark]:
        yield from _freeboard_warnings(typical)
        if self.resistance == "grass":
            yield KeyedWarning(
                "The grass model is unverified, and may be unsafe: its only known source is for "
                "steady overflow, not for waves. For an assessment, give a 'critical_discharge'.",
                ("mechanisms", "overtopping", "resistance"),
            )
        if self.rule is None and self.profile is None:
            yield Remark("overtopping.rule (EurOtop's mean)", heading=ASSUMED)
            if "discharge_factor" not in typical:
                yield KeyedWarning(
                    "The default rule gives the mean discharge, without a margin for its scatter. "
                    "Add an uncertain 'discharge_factor', or choose a 'rule'.",
                    ("mechanisms", "overtopping"),
                )
        mechanism = self.build(typical)
        height, period = typical_waves(mechanism.waves, mechanism.fetches, typical)
        yield from self._storm_warnings(mechanism, typical, height)
        if self.profile is not None:
            yield from profile_warnings(self.profile, mechanism.normal, typical, height, period)
        if height <= 0:
            return
        steepness = height / wave_length(period)
        if steepness > _STEEPEST_WAVE and self.waves == "given":
            yield KeyedWarning(
                f"The waves have a steepness of {steepness:.2g}, and would break before the dike. "
                "Check the period, in s, and the height, in m.",
                ("variables", "wave_period"),
            )
        if self.profile is not None:
            return
        slope = typical.get("outer_slope") or typical["height"] / typical["outer_width"]
        if (breaker := slope / math.sqrt(steepness)) > _LARGEST_BREAKER:
            yield KeyedWarning(
                f"The breaker parameter is {breaker:.3g}. Above {_LARGEST_BREAKER} the rule does "
                "not hold, and may give too little discharge. Check the slope and the period.",
                ("mechanisms", "overtopping"),
            )

    def _storm_warnings(
        self, mechanism: Overtopping, typical: Mapping[str, float], height: float
    ) -> Iterator[KeyedWarning]:
        """For the slips that leave a dike without waves."""
        name = DIRECTIONS[self.waves]
        if mechanism.normal is not None and off_normal(typical[name] - mechanism.normal) > 90:
            yield KeyedWarning(
                f"At the median '{name}' the waves run away from the dike, so few or none reach "
                "it. Check that it is where they come from, and that the normal points to the "
                "water.",
                ("variables", name),
            )
        elif self.waves == "wind" and height < _LEAST_WIND_WAVE:
            yield KeyedWarning(
                "Even with the water at the crest, the median wind raises next to no waves. Check "
                "'wind_speed' and 'fetch', and that 'bed_level' is a level, not a depth.",
                ("mechanisms", "overtopping", "waves"),
            )


def _freeboard_warnings(typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
    if "crest_level" not in typical:
        return
    freeboard = typical["crest_level"] - typical["water_level"]
    if not 0 < freeboard < _LARGEST_USUAL_FREEBOARD:
        yield KeyedWarning(
            f"In an ordinary year the water stands {abs(freeboard):.4g} m "
            f"{'below' if freeboard > 0 else 'above'} the crest. Give both levels in m, above "
            "the same datum.",
            ("variables", "crest_level"),
        )


TABLES: dict[str, type[MechanismTable]] = {
    "overflow": OverflowTable,
    "overtopping": OvertoppingTable,
    "piping": PipingTable,
    "stability": StabilityTable,
}


def read_mechanisms(
    tables: Mapping[str, object],
) -> tuple[dict[str, MechanismTable], dict[str, Curve]]:
    """The settings in each table under [mechanisms]: of the formulas, and of the curves."""
    if not tables:
        raise KeyedError("The case has no mechanism. Add a table such as [mechanisms.piping].")
    settings: dict[str, MechanismTable] = {}
    curves = {}
    for name, table in tables.items():
        is_curve = isinstance(table, dict) and table.keys() & {"levels", "beta", "years"}
        if not is_curve:
            refuse_unknown([name], TABLES, "mechanism")
        with at(name):
            if is_curve:
                curves[name] = read_curve(table)
            elif name == "stability" and isinstance(table, dict) and "stix" in table:
                settings[name] = validate(SurveyedTable, table)
            else:
                settings[name] = validate(TABLES[name], table)
    return settings, curves

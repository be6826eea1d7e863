"""The tables under [mechanisms]. A new mechanism is a `MechanismTable` and a line in `TABLES`."""

import math
from collections.abc import Collection, Iterator, Mapping

from ..mechanisms import GRAVITY, RESISTANCES, Overflow, Overtopping
from ..tables import KeyedError, KeyedWarning, at, refuse_unknown, validate
from ._curve_table import CurveTable
from ._mechanism_table import MechanismTable
from ._piping import PipingTable
from ._stability import StabilityTable

_LARGEST_USUAL_FREEBOARD = 25.0  # m
_STEEPEST_WAVE, _LARGEST_BREAKER = 0.1, 5


class OverflowTable(MechanismTable):
    def build(self, variables: Collection[str] = ()) -> Overflow:
        return Overflow()

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        return _freeboard_warnings(typical)


class OvertoppingTable(MechanismTable):
    rule: str = "eurotop-2018-mean"
    resistance: str = "discharge"

    def build(self, variables: Collection[str] = ()) -> Overtopping:
        with at("rule"):
            Overtopping(rule=self.rule)
        with at("resistance"):
            return Overtopping(rule=self.rule, resistance=self.resistance)

    def dormant(self) -> dict[str, str]:
        return {n: f'resistance = "{kind}"' for kind, names in RESISTANCES.items() for n in names}

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        yield from _freeboard_warnings(typical)
        if self.resistance == "grass":
            yield KeyedWarning(
                "The grass model is unverified, and may be unsafe: its only known source is for "
                "steady overflow, not for waves. For an assessment, give a 'critical_discharge'.",
                ("mechanisms", "overtopping", "resistance"),
            )
        if "rule" not in self.model_fields_set and "discharge_factor" not in typical:
            yield KeyedWarning(
                "The default rule gives the mean discharge, without a margin for its scatter. Add "
                "an uncertain 'discharge_factor', or choose a 'rule'.",
                ("mechanisms", "overtopping"),
            )
        if typical["wave_height"] <= 0:
            return
        slope = typical.get("outer_slope") or typical["height"] / typical["outer_width"]
        steepness = 2 * math.pi * typical["wave_height"] / (GRAVITY * typical["wave_period"] ** 2)
        if steepness > _STEEPEST_WAVE:
            yield KeyedWarning(
                f"The waves have a steepness of {steepness:.2g}, and would break before the dike. "
                "Check the period, in s, and the height, in m.",
                ("variables", "wave_period"),
            )
        if (breaker := slope / math.sqrt(steepness)) > _LARGEST_BREAKER:
            yield KeyedWarning(
                f"The breaker parameter is {breaker:.3g}. Above {_LARGEST_BREAKER} the rule does "
                "not hold, and may give too little discharge. Check the slope and the period.",
                ("mechanisms", "overtopping"),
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
) -> tuple[dict[str, MechanismTable], dict[str, CurveTable]]:
    """The settings in each table under [mechanisms]: of the formulas, and of the curves."""
    if not tables:
        raise KeyedError("The case has no mechanism. Add a table such as [mechanisms.piping].")
    settings, curves = {}, {}
    for name, table in tables.items():
        is_curve = isinstance(table, dict) and table.keys() & {"levels", "beta"}
        if not is_curve:
            refuse_unknown([name], TABLES, "mechanism")
        with at(name):
            if is_curve:
                curves[name] = validate(CurveTable, table)
            else:
                settings[name] = validate(TABLES[name], table)
    return settings, curves

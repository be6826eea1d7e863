"""The tables under [mechanisms]. A new mechanism is a `MechanismTable` and a line in `TABLES`."""

import math
from collections.abc import Iterator, Mapping

from ..mechanisms import CONDITIONS, GRAVITY, RESISTANCES, Overflow, Overtopping, Piping
from ..tables import KeyedError, KeyedWarning, at, refuse_unknown, validate
from ._curve_table import CurveTable
from ._mechanism_table import MechanismTable
from ._stability import StabilityTable

_LARGEST_USUAL_HEAD = 25.0  # m
_STEEPEST_WAVE, _LARGEST_BREAKER = 0.1, 5


class PipingTable(MechanismTable):
    rule: str = "sellmeijer-2011"
    requires: list[str] = []  # noqa: RUF012 (pydantic copies defaults)

    def build(self) -> Piping:
        with at("rule"):
            Piping(rule=self.rule)
        with at("requires"):
            # Erosion is always required, so naming it changes nothing.
            return Piping(rule=self.rule, requires=[c for c in self.requires if c != "erosion"])

    def dormant(self) -> dict[str, str]:
        settings = {"d70_reference": 'rule = "sellmeijer-2011"'}
        for condition, names in CONDITIONS.items():
            for name in names:
                settings.setdefault(name, f'"{condition}" in `requires`')
        return settings

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        if "cover_thickness" not in typical and typical.get("cover_reduction") != 0:
            yield KeyedWarning(
                "No 'cover_thickness' is given, so piping counts on no cover layer. Add it under "
                "[variables], as 0 if there is none.",
                ("mechanisms", "piping"),
            )
        head = typical["water_level"] - typical.get("inner_level", 0.0)
        if abs(head) > _LARGEST_USUAL_HEAD:
            yield KeyedWarning(
                f"In an ordinary year the water level differs {abs(head):.4g} m from "
                "'inner_level'. Give both in m, above the same datum.",
                ("water_level",),
            )


class OverflowTable(MechanismTable):
    def build(self) -> Overflow:
        return Overflow()

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        return _freeboard_warnings(typical)


class OvertoppingTable(MechanismTable):
    rule: str = "eurotop-2018-mean"
    resistance: str = "discharge"

    def build(self) -> Overtopping:
        with at("rule"):
            Overtopping(rule=self.rule)
        with at("resistance"):
            return Overtopping(rule=self.rule, resistance=self.resistance)

    def dormant(self) -> dict[str, str]:
        return {n: f'resistance = "{kind}"' for kind, names in RESISTANCES.items() for n in names}

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        yield from _freeboard_warnings(typical)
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
    if not 0 < freeboard < _LARGEST_USUAL_HEAD:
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

"""The table [mechanisms.piping]."""

from collections.abc import Collection, Iterator, Mapping

from ..mechanisms import CONDITIONS, FROM_LEAKY, LEAKY_INPUTS, LEVELS, Piping
from ..reliability import LimitState
from ..tables import KeyedWarning, at, described
from ._mechanism_table import MechanismTable

_PATH = ("mechanisms", "piping")
_LARGEST_USUAL_HEAD = 25.0  # m


class PipingTable(MechanismTable):
    rule: str = described(
        'The rule of backward erosion; or `"sellmeijer-1988"`.', default="sellmeijer-2011"
    )
    requires: list[str] = described(
        'What must fail besides backward erosion: `"uplift"`, `"heave"` or both. Leaving one '
        "out is on the safe side.",
        default=[],
    )
    groundwater: str = described(
        'Or `"leaky"`, which computes `damping`, `seepage_length` and `permeability` from the '
        "flow under a leaky cover.",
        default="given",
    )

    def build(self, variables: Collection[str] = ()) -> Piping:
        # Erosion is always required, so naming it changes nothing.
        settings = self.model_dump()
        settings["requires"] = [name for name in self.requires if name != "erosion"]
        for key, value in settings.items():
            with at(key):
                Piping(**{key: value})
        return Piping(**settings)._among(variables)

    @staticmethod
    def displaced(own: Collection[str], given: Collection[str]) -> set[str]:
        separate = all(name in given for name in LEVELS) and any(name in own for name in LEVELS)
        rivals = {"inner_level": separate, "aquifer_top": "cover_thickness" in own}
        return {name for name, displaced in rivals.items() if displaced}

    @staticmethod
    def observable(mechanism: Piping) -> dict[str, LimitState]:
        found: dict[str, LimitState] = {"aquifer_head": mechanism._aquifer_head}
        if "uplift" in mechanism.requires:
            found["no_seepage"] = mechanism.uplift
            if "heave" in mechanism.requires:
                found |= dict.fromkeys(("boil", "no_boil"), mechanism._boil)
        return found

    def dormant(self) -> dict[str, str]:
        settings = {"d70_reference": 'rule = "sellmeijer-2011"'}
        for condition, names in CONDITIONS.items():
            for name in names:
                settings.setdefault(name, f'"{condition}" in `requires`')
        settings["cover_thickness"] = "leaving out 'aquifer_top'"
        if self.groundwater == "leaky":
            return settings | dict.fromkeys((*FROM_LEAKY, "inner_level"), 'groundwater = "given"')
        separate = "both 'polder_level' and 'exit_level', in place of 'inner_level'"
        settings |= dict.fromkeys((*LEVELS, "aquifer_top"), separate)
        return settings | dict.fromkeys(LEAKY_INPUTS, 'groundwater = "leaky"')

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        read = self.build(typical).inputs
        no_cover = "cover_thickness" in read and "cover_thickness" not in typical
        if no_cover and typical.get("cover_reduction") != 0:
            yield KeyedWarning(
                "No 'cover_thickness' is given, so piping counts on no cover layer. Add it under "
                "[variables], as 0 if there is none.",
                _PATH,
            )
        if len(missing := [name for name in LEVELS if name not in typical]) == 1:
            yield KeyedWarning(
                f"'{missing[0]}' is missing, so piping uses neither it nor its partner. Give both "
                "'polder_level' and 'exit_level', or else 'inner_level'.",
                _PATH,
            )
        for name in (name for name in ("inner_level", *LEVELS) if name in read):
            if abs(head := typical["water_level"] - typical.get(name, 0.0)) > _LARGEST_USUAL_HEAD:
                yield KeyedWarning(
                    f"In an ordinary year the water level differs {abs(head):.4g} m from "
                    f"'{name}'. Give both in m, above the same datum.",
                    ("water_level",),
                )
        if "aquifer_top" in read and typical["aquifer_top"] > typical["exit_level"]:
            message = "'aquifer_top' is above 'exit_level'. Give it as a level, not as a depth."
            yield KeyedWarning(message, _PATH)
        if self.groundwater == "leaky":
            yield from _distance_warnings(typical)


def _distance_warnings(typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
    for near, far in (("inner_toe", "outer_toe"), ("outer_toe", "entry")):
        if typical[f"{near}_distance"] > typical[f"{far}_distance"]:
            yield KeyedWarning(
                f"'{near}_distance' is above '{far}_distance'. Both count from the exit point, "
                "which lies on the land side: check that they are not swapped.",
                _PATH,
            )
    if typical["inner_toe_distance"] >= typical["hinterland_length"]:
        message = (
            "The exit point lies beyond 'hinterland_length', so no head from the river reaches it."
        )
        yield KeyedWarning(message, _PATH)
    if "height" in typical:
        message = (
            "The distances to the exit point do not follow [cross_section], nor a design of it."
        )
        yield KeyedWarning(message, _PATH)

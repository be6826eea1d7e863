"""The table [mechanisms.stability]: the soils of a dike and its subsoil, and their water."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from ..._errors import shown
from ...dike import Remark, Task
from ...loads import Load
from ...mechanisms import (
    SOIL_QUANTITIES,
    CrossSection,
    Mechanism,
    Soil,
    Stability,
    UpliftVan,
    as_setting,
)
from ...tables import KeyedError, KeyedWarning, KeyPath, Table, at, described
from .._assumptions import ASSUMED
from .._mechanism_table import MechanismTable

_LIFT = (
    "The river's head in it can lift the cover, and make a slide far more likely. Mark its layer "
    "with aquifer = true, and give the 'aquifer_response' or the 'damping'."
)
_ALIKE = 0.02  # as a share of the head, or in m


def _number_or_name(value: Any) -> float | str:
    if type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, str) and value and not value[0].isdigit():
        return value
    raise KeyedError(
        f"Found {shown(value)}. Give a number, or the name of a variable in quotes. A distribution "
        "goes under [variables]."
    )


Setting = Annotated[float | str, PlainValidator(_number_or_name)]


class MaterialTable(Table):
    unit_weight: Setting = described("Above the phreatic line.", "kN/m3")
    saturated_weight: Setting | None = described(
        "Below the phreatic line.", "kN/m3", default=None, absent="`unit_weight`"
    )
    cohesion: Setting | None = described(
        "The drained cohesion. If the dike or the berm also has a `strength_ratio`, the drained "
        "strength holds above the phreatic line.",
        "kPa",
        default=None,
    )
    friction_angle: Setting | None = described(
        "The drained angle of friction.", "degrees", default=None
    )
    strength_ratio: Setting | None = described("S of SHANSEP, for undrained soil.", default=None)
    strength_exponent: Setting | None = described("m of SHANSEP.", default=None)
    pop: Setting | None = described(
        "The pre-overburden pressure of SHANSEP, at the `daily_level`.", "kPa", default=None
    )
    ru: Setting | None = described(
        "Further pore pressure, as a share of the vertical soil stress.", default=None, absent="0"
    )

    def build(self) -> Soil:
        if self.strength_ratio is None:
            for key in ("cohesion", "friction_angle"):
                if getattr(self, key) is None:
                    raise KeyedError(f"'{key}' is missing. Add it.")
        return Soil(**{key: value for key, value in self if value is not None and key != "name"})


class SubsoilTable(MaterialTable):
    name: str | None = described("A title.", default=None)
    thickness: Setting = described("Of the layer.", "m")
    aquifer: bool = described("Whether the river's head acts in it.", default=False)


class StabilityTable(MechanismTable):
    dike: MaterialTable = described("The soil of the dike.")
    berm: MaterialTable | None = described(
        "The soil of the berm.", default=None, absent="that of the dike"
    )
    subsoil: Annotated[list[SubsoilTable], Field(min_length=1)] = described(
        "Horizontal layers, from the ground down."
    )
    outer_drop: Setting | None = described(
        "The depth of the phreatic line below the river, under the outer edge of the crest.",
        "m",
        default=None,
        absent="1, with a warning",
    )
    inner_drop: Setting | None = described(
        "The same under the inner edge.", "m", default=None, absent="1.5, with a warning"
    )
    aquifer_response: Setting | None = described(
        "The rise of the aquifer's head per m of water above the ground.",
        default=None,
        absent="the variable `damping`, or else 1",
    )
    pore_pressure_error: Setting | None = described(
        "Added wherever there is pore pressure.", "kPa", default=None, absent="0"
    )
    model_factor: Setting | None = described("M in Z = M F - 1.", default=None, absent="1")
    daily_level: Setting | None = described(
        "The water level at which each `pop` holds, without the berm. Undrained soil needs it.",
        "m",
        default=None,
    )
    method: Literal["bishop", "uplift_van"] = described(
        "Uplift-Van takes two circles with a level part between them.", default="bishop"
    )

    def build(self, variables: Collection[str] = ()) -> Stability | UpliftVan:
        for path, value in self._settings():
            with at(*path):
                as_setting("Stability", str(path[-1]), value)
        given: dict[str, Any] = {
            key: value for key, value in self if isinstance(value, float | str) and key != "method"
        }
        subsoil = []
        for index, layer in enumerate(self.subsoil):
            with at("subsoil", index):
                subsoil.append(layer.build())
        if (aquifer := self._aquifer(variables)) is not None:
            subsoil[aquifer] = replace(subsoil[aquifer], aquifer=True)
            given.setdefault("aquifer_response", "damping" if "damping" in variables else 1.0)
        for key, table in (("dike", self.dike), ("berm", self.berm)):
            with at(key):
                given[key] = table and table.build()
        if self.method == "bishop" and self.daily_level is None and not self._is_undrained:
            return Stability(subsoil=subsoil, **given)
        return UpliftVan(subsoil=subsoil, single_circle=self.method == "bishop", **given)

    @property
    def _is_undrained(self) -> bool:
        return any(path[-1] == "strength_ratio" for path, _ in self._settings())

    def fitted(
        self,
        mechanism: Mechanism,
        shape: CrossSection | None,
        task: Task | None,
        given: Collection[str],
        load: Load,
    ) -> tuple[Mechanism, list[KeyedWarning | Remark]]:
        is_reshaped = task is not None and task.ranges.keys() & {"height", "inner_slope"}
        message = (
            "The 'pop' is taken to hold under each new height and slope too. New fill uses up that "
            "margin, so give the pop that will be left."
        )
        warning = KeyedWarning(message, ("mechanisms", "stability"))
        remarks: list[KeyedWarning | Remark] = (
            [warning] if is_reshaped and self._is_undrained else []
        )
        if isinstance(mechanism, UpliftVan):
            text = "slides that start on the lower half of the inner slope do not count"
            remarks.append(Remark(text, heading=ASSUMED))
        return mechanism, remarks

    def _aquifer(self, variables: Collection[str]) -> int | None:
        """The layer that is marked so, or else the sand of piping, if its head is known."""
        marked = [index for index, layer in enumerate(self.subsoil) if layer.aquifer]
        is_known = "damping" in variables or self.aquifer_response is not None
        for index, layer in enumerate(self.subsoil):
            is_open = "aquifer" not in layer.model_fields_set
            marked += [index] * (is_known and is_open and layer.thickness == "aquifer_thickness")
        return next(iter(marked), None)

    def conflicts(
        self, typical: Mapping[str, float], mechanisms: Mapping[str, Mechanism], varying: set[str]
    ) -> Iterator[KeyedWarning]:
        def value(setting: float | str) -> float:
            return typical.get(setting, math.nan) if isinstance(setting, str) else setting

        path = ("mechanisms", "stability")
        read = {name for mechanism in mechanisms.values() for name in mechanism.inputs}
        # A damping that is not given is 1, or is computed and may come near that.
        damping = typical.get("damping", float(bool(read & {"damping", "transmissivity"})))
        if (response := self.aquifer_response) is not None and value(response) < damping - _ALIKE:
            yield KeyedWarning(
                f"Stability takes {value(response):.3g} of the river's head in the aquifer, and "
                f"piping up to {damping:.3g}. Give one 'damping' for both, and remove this.",
                (*path, "aquifer_response"),
            )
        if (aquifer := self._aquifer(typical)) is not None and "cover_thickness" in typical:
            cover = sum(value(layer.thickness) for layer in self.subsoil[:aquifer])
            if not math.isclose(cover, typical["cover_thickness"], rel_tol=0.1):
                yield KeyedWarning(
                    f"Stability has {cover:.3g} m of soil on the aquifer, and piping a "
                    f"'cover_thickness' of {typical['cover_thickness']:.3g} m. Make them agree.",
                    (*path, "subsoil"),
                )
        named = {
            setting: str(keys[-1]) for keys, setting in self._settings() if isinstance(setting, str)
        }
        strengths = {
            name
            for name, key in named.items()
            if key in ("cohesion", "friction_angle", "strength_ratio")
        }
        if strengths and varying & named.keys() and not varying & strengths:
            yield KeyedWarning(
                "No cohesion or friction angle has a 'correlation_length', so the strength is the "
                "same all along the dike, which is too safe.",
                path,
            )

    def _water_warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        path = ("mechanisms", "stability")
        if self._aquifer(typical) is None:
            if "aquifer_thickness" in typical:
                yield KeyedWarning(
                    f"Piping has an aquifer, and stability ignores it. {_LIFT}", path
                )
            elif not any("aquifer" in layer.model_fields_set for layer in self.subsoil):
                yield KeyedWarning(
                    f"No layer is an aquifer. {_LIFT} If none is, say so, with aquifer = false.",
                    path,
                )
        ground = typical.get("ground_level", 0.0)
        for name in ("inner_level", "polder_level"):
            if abs(gap := typical.get(name, ground) - ground) > _ALIKE:
                yield KeyedWarning(
                    f"Stability does not read '{name}': it takes the water behind the dike at the "
                    f"ground, which is {abs(gap):.3g} m {'lower' if gap > 0 else 'higher'}.",
                    path,
                )

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        """A variable may have any name, so its value is judged by the property that it gives."""
        yield from self._water_warnings(typical)
        for path, setting in self._settings():
            value = typical.get(setting) if isinstance(setting, str) else setting
            if value is None:
                continue
            key, place = str(path[-1]), ("mechanisms", "stability", *path)
            source = f"'{setting}': " if isinstance(setting, str) else ""
            with at(*place):
                as_setting(f"The variable '{setting}'", key, value)
            undrained = key == "friction_angle" and value == 0
            if not undrained and (message := SOIL_QUANTITIES[key].warning(value)):
                yield KeyedWarning(source + message, place)

    def _settings(self) -> Iterator[tuple[KeyPath, float | str]]:
        tables: list[tuple[KeyPath, Table | None]] = [((), self)]
        tables += [(("dike",), self.dike), (("berm",), self.berm)]
        tables += [(("subsoil", i), layer) for i, layer in enumerate(self.subsoil)]
        for path, table in tables:
            for key, value in table or ():
                if key not in ("name", "method") and isinstance(value, float | str):
                    yield (*path, key), value

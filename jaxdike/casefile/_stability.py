"""The table [mechanisms.stability]: the soils of a dike and its subsoil, and their water."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from .._errors import shown
from ..mechanisms import SOIL_QUANTITIES, Soil, Stability, as_setting
from ..tables import KeyedError, KeyedWarning, KeyPath, Table, at
from ._mechanism_table import MechanismTable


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
    unit_weight: Setting
    saturated_weight: Setting | None = None
    cohesion: Setting
    friction_angle: Setting
    ru: Setting | None = None

    def build(self) -> Soil:
        return Soil(**{key: value for key, value in self if value is not None and key != "name"})


class SubsoilTable(MaterialTable):
    name: str | None = None
    thickness: Setting
    aquifer: bool = False


class StabilityTable(MechanismTable):
    dike: MaterialTable
    berm: MaterialTable | None = None
    subsoil: Annotated[list[SubsoilTable], Field(min_length=1)]
    outer_drop: Setting | None = None
    inner_drop: Setting | None = None
    aquifer_response: Setting | None = None
    pore_pressure_error: Setting | None = None
    model_factor: Setting | None = None

    def build(self, variables: Collection[str] = ()) -> Stability:
        for path, value in self._settings():
            with at(*path):
                as_setting("Stability", str(path[-1]), value)
        given: dict[str, Any] = {
            key: value for key, value in self if isinstance(value, float | str)
        }
        return Stability(
            dike=self.dike.build(),
            berm=self.berm.build() if self.berm else None,
            subsoil=[layer.build() for layer in self.subsoil],
            **given,
        )

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        """A variable may have any name, so its value is judged by the property that it gives."""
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
                if key != "name" and isinstance(value, float | str):
                    yield (*path, key), value

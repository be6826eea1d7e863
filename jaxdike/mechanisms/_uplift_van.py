"""The limit state of a dike's inner slope by Uplift-Van, in drained and undrained soil."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from ..loads import LOAD
from ._inputs import Input, Variables
from ._over_planes import OverPlanes
from ._stability import Stability, dike_of
from .slope import Limits, Scene, Setting, Soil, from_profiles

_SETTINGS = {
    name: parameter.default
    for name, parameter in inspect.signature(Stability.__init__).parameters.items()
    if name not in ("self", "dike", "subsoil", "berm")
}


class _AnySoil(Stability):
    """Reads and checks the variables. Its own searches know no undrained soil, and are not used."""

    def __init__(
        self,
        dike: Soil,
        subsoil: Iterable[Soil],
        berm: Soil | None,
        daily_level: Setting | None,
        settings: Mapping[str, Setting | None],
    ) -> None:
        if unknown := settings.keys() - _SETTINGS.keys():
            raise InputError(f"UpliftVan has no setting '{min(unknown)}'. See Stability for those.")
        daily = {} if daily_level is None else {"daily_level": daily_level}
        self._dike, self._numbers = dike_of(dike, subsoil, berm, {**_SETTINGS, **settings, **daily})


class UpliftVan(OverPlanes):
    """`Stability` by the Uplift-Van method, whose soils may be undrained: Z = M F - 1.

    It finds the long planes under a cover that the aquifer nearly lifts, which circles miss.
    A plane enters the dike no lower than halfway down the inner slope. Lifted soil has no strength,
    so otherwise any small slide at the toe would count as a breach.

    Args:
        daily_level: The water level of ordinary days, at which each soil's `pop` holds. A dike
            with undrained soil needs it. A berm came later, and has preloaded nothing.
        single_circle: Bishop's method instead, for undrained soil.
        settings: Those of `Stability`.
    """

    _plain: Stability
    _limits: Limits

    def __init__(
        self,
        *,
        dike: Soil,
        subsoil: Iterable[Soil],
        berm: Soil | None = None,
        daily_level: Setting | None = None,
        single_circle: bool = False,
        **settings: Any,
    ) -> None:
        self._plain = _AnySoil(dike, subsoil, berm, daily_level, settings)
        is_undrained = any(soil.strength_ratio is not None for soil in self._plain._dike.soils)
        if is_undrained != (daily_level is not None):
            raise InputError(
                "daily_level, the water level at which the pop holds, and a soil with a "
                "strength_ratio go together. Give both or neither."
            )
        for index, soil in enumerate(self._plain._dike.soils[2:]):
            if soil.cohesion is not None and soil.pop is not None:
                raise InputError(
                    f"Layer {index + 1} of the subsoil lies below the phreatic line, so it is "
                    "undrained throughout. Remove its cohesion and friction_angle."
                )
        self._limits = Limits(single_circle, senses=(1.0, 1.0)).packed()

    @property
    def inputs(self) -> dict[str, Input]:
        return self._plain.inputs

    @property
    def _soil_names(self) -> tuple[str, ...]:
        return ("berm", "dike", *(f"subsoil {i + 1}" for i in range(self._plain._dike.subsoils)))

    def __call__(self, x: Variables) -> Any:
        self._plain._check(x)
        return super().__call__(x)

    def _competing(self, model: Any) -> Any:
        self._plain._check_model(model)
        return super()._competing(model)

    def _scene(self, x: Variables) -> Scene:
        dike, values = self._plain._dike, self._plain._read(x)
        shape, (soils, required) = dike.shape(values), dike.soils_at(values)
        profiles = [shape.profile]
        if (daily := dike.setting("daily_level", values)) is not None:
            zero = np.zeros(())
            before = values | {LOAD: daily, "level_error": zero, "berm_width": zero}
            profiles.insert(0, dike.shape(before).profile)
        foot = values["height"] / values["inner_slope"]
        required = jnp.where(shape.sound, required, jnp.nan)
        scene = Scene.of(from_profiles(profiles), soils, required, foot + values["berm_width"])
        return scene._replace(last_entry=foot / 2)

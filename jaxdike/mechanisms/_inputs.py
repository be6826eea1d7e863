"""The values that a variable can have, those it usually has, and the slips that explain others."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from .._errors import InputError, shown
from ..probability import is_traced

Variables = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Input:
    """One variable of a `Mechanism`.

    Attributes:
        unit: That the formula expects, or "" for a ratio.
        usual: The range outside which a value gets a warning. Make it wide, to catch slips only.
        default: The value if the model has none. Without one, the variable must be given.
        annual: Whether it is drawn afresh each year of a lifetime, as a storm is. If not, it lasts.
    """

    unit: str = ""
    usual: tuple[float, float] = (-math.inf, math.inf)
    default: float | None = field(default=None, kw_only=True)
    annual: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Quantity(Input):
    """What a variable's name implies about its value.

    Attributes:
        slips: for each unit that the value may be in by mistake, the factor that converts it.
        hint: the remedy for an unusual value that no slip explains.
        above, at_least, below, at_most: physical limits, beyond which a value is refused.
        usual_cov: the largest coefficient of variation that gets no warning.
        usual_std: the same for the standard deviation of a level, whose zero is arbitrary.
    """

    slips: Mapping[str, float] = field(default_factory=dict)
    hint: str = "Check the value and its unit."
    above: float = -math.inf
    at_least: float = -math.inf
    below: float = math.inf
    at_most: float = math.inf
    usual_cov: float = 1.0
    usual_std: float | None = None

    def allows(self, value: float) -> bool:
        return self.above < value < self.below and self.at_least <= value <= self.at_most

    @property
    def limits(self) -> str:
        """The physical limits in words."""
        limits = {"above": self.above, "at least": self.at_least, "below": self.below}
        limits["at most"] = self.at_most
        return " and ".join(f"{w} {self.show(v)}" for w, v in limits.items() if math.isfinite(v))

    def show(self, value: float) -> str:
        return f"{value:.4g} {self.unit}".strip()

    def warning(self, value: float) -> str | None:
        """A warning for an unusual value, with the unit that it is probably in."""
        low, high = self.usual
        if low <= value <= high:
            return None
        remedies = (
            f"If it is in {unit}, write {value * factor:.4g}."
            for unit, factor in self.slips.items()
            if low <= value * factor <= high
        )
        return (
            f"{self.show(value)} is outside the usual range, {low:g} to {self.show(high)}. "
            f"{' '.join(remedies) or self.hint}"
        )


_WEIGHTS = {"kg/m3": 9.81e-3, "N/m3": 1e-3, "t/m3": 9.81}
_PERCENT = {"percent": 1e-2}
_GRAIN_SIZE = Quantity("m", (3e-5, 1e-2), {"mm": 1e-3, "micrometres": 1e-6}, above=0)
_LEVEL = Quantity("m", (-30, 3000), {"cm": 1e-2}, usual_std=3.0)
_LEVEL_ERROR = Quantity("m", (-2, 2), {"cm": 1e-2}, usual_std=1.0)
_GRADIENT = Quantity(
    "", (0.04, 1), hint="Give a gradient, rise over run: 0.333 for 1 in 3.", above=0
)
_MODEL_FACTOR = Quantity("", (0.2, 5), _PERCENT, above=0)

_DISTANCE = Quantity("m", (0, 3000), {"km": 1e3, "cm": 1e-2}, at_least=0, usual_std=200.0)
_RESISTANCE = Quantity("days", (0, 2e4), {"seconds": 1 / 86400}, at_least=0, usual_cov=3.0)
_DIRECTION = Quantity("degrees", (-180, 540), usual_std=120.0)
# These come with a storm where overtopping reads them. A user's own of the same name still last.
WIND = ("wind_speed", "wind_direction", "wave_direction")
LENGTH = Quantity("m", (10, 1e5), {"km": 1e3}, above=0)

QUANTITIES = {
    "water_level": _LEVEL,
    "inner_level": _LEVEL,
    "crest_level": _LEVEL,
    "ground_level": _LEVEL,
    "level_error": _LEVEL_ERROR,
    "crest_error": _LEVEL_ERROR,
    "wave_allowance": Quantity("m", (0, 6), {"cm": 1e-2}, usual_std=2.0, annual=True),
    "height": Quantity(
        "m", (0.5, 30), {"cm": 1e-2}, hint="Give the height above the ground.", above=0
    ),
    "inner_slope": _GRADIENT,
    "berm_height": Quantity("m", (0, 15), {"cm": 1e-2}, at_least=0),
    "berm_width": Quantity("m", (0, 150), {"cm": 1e-2}, at_least=0),
    "crest_width": Quantity("m", (1, 100), {"cm": 1e-2}, at_least=0),
    "outer_width": Quantity(
        "m", (1, 200), {"cm": 1e-2}, hint="Give the slope's horizontal extent.", above=0
    ),
    "outer_slope": _GRADIENT,
    "wave_height": Quantity("m", (0, 12), {"cm": 1e-2}, at_least=0, annual=True),
    "wave_period": Quantity("s", (0.5, 25), above=0, annual=True),
    "wave_angle": Quantity("degrees", (-180, 180), usual_std=90.0, annual=True),
    "wave_direction": _DIRECTION,
    "wind_direction": _DIRECTION,
    "wind_speed": Quantity("m/s", (2, 50), {"km/h": 1 / 3.6, "knots": 0.5144}, at_least=0),
    "fetch": Quantity("m", (20, 1e6), {"km": 1e3}, at_least=0),
    "bed_level": replace(_LEVEL, usual=(-200, 3000)),
    "roughness_factor": Quantity("", (0.3, 1), _PERCENT, above=0),
    "wall_factor": Quantity("", (0.6, 1), _PERCENT, above=0),
    "discharge_factor": _MODEL_FACTOR,
    "critical_discharge": Quantity(
        "m3/s per m", (1e-5, 0.3), {"l/s per m": 1e-3}, above=0, usual_cov=3.0
    ),
    "grass_strength": Quantity(
        "m s", (5e4, 3e6), hint="Give about 1e6 for good grass, and 3.3e5 for poor.", above=0
    ),
    "grass_roughness": Quantity("m", (1e-3, 0.2), {"mm": 1e-3}, above=0),
    "storm_duration": Quantity("hours", (0.5, 100), {"seconds": 1 / 3600}, above=0, annual=True),
    "extra_seepage_length": Quantity("m", (-20, 1000), {"cm": 1e-2}, usual_std=200.0),
    "seepage_length": Quantity("m", (2, 2000), {"km": 1e3, "cm": 1e-2}, above=0),
    "aquifer_thickness": Quantity("m", (0.2, 200), {"cm": 1e-2}, above=0),
    "cover_thickness": Quantity("m", (0, 25), {"cm": 1e-2}, at_least=0),
    "permeability": Quantity(
        "m/s", (1e-7, 1e-2), {"m/day": 1 / 86400, "m2": 9.81 / 1.33e-6}, above=0, usual_cov=3.0
    ),
    "d70": _GRAIN_SIZE,
    "d70_reference": _GRAIN_SIZE,
    "white": Quantity("", (0.1, 0.6), _PERCENT, above=0),
    "rolling_angle": Quantity("degrees", (20, 55), {"radians": 180 / math.pi}, above=0, below=90),
    "viscosity": Quantity("m2/s", (5e-7, 2e-6), {"Pa s": 1e-3, "mm2/s": 1e-6}, above=0),
    "water_weight": Quantity("kN/m3", (9.5, 10.5), _WEIGHTS, above=0),
    "grain_weight": Quantity(
        "kN/m3",
        (13, 19),
        _WEIGHTS,
        hint="Give the weight of the grains under water, about 16.2 for sand: 26 less the water.",
        above=0,
    ),
    "cover_weight": Quantity(
        "kN/m3", (9.8, 24), _WEIGHTS, hint="Give the saturated weight, not the submerged.", above=0
    ),
    "heave_gradient": Quantity("", (0.1, 2), _PERCENT, above=0),
    "damping": Quantity("", (0.02, 1), _PERCENT, above=0),
    "cover_reduction": Quantity("", (0, 1), _PERCENT, at_least=0),
    "polder_level": _LEVEL,
    "exit_level": _LEVEL,
    "aquifer_top": replace(_LEVEL, usual=(-60, 3000)),
    "entry_distance": _DISTANCE,
    "outer_toe_distance": _DISTANCE,
    "inner_toe_distance": _DISTANCE,
    "hinterland_length": replace(_DISTANCE, usual=(10, math.inf), usual_std=math.inf),
    "transmissivity": Quantity("m2/day", (1, 2e4), {"m2/s": 86400.0}, above=0, usual_cov=3.0),
    "foreland_resistance": _RESISTANCE,
    "hinterland_resistance": _RESISTANCE,
    "heave_factor": _MODEL_FACTOR,
    "uplift_factor": _MODEL_FACTOR,
    "piping_factor": _MODEL_FACTOR,
    "head_factor": _MODEL_FACTOR,
}

_UNIT_WEIGHT = Quantity(
    "kN/m3", (9, 25), _WEIGHTS, hint="Give the whole weight, not the submerged."
)
_DROP = Quantity("m", (0, 10), {"cm": 1e-2})

# By the key in [mechanisms.stability], whose variables may have any name.
SOIL_QUANTITIES = {
    "unit_weight": _UNIT_WEIGHT,
    "saturated_weight": _UNIT_WEIGHT,
    "cohesion": Quantity("kPa", (0, 500), {"Pa": 1e-3}),
    "friction_angle": Quantity("degrees", (2, 55), {"radians": 180 / math.pi}),
    "ru": Quantity("", (0, 0.7)),
    "strength_ratio": Quantity("", (0.05, 0.8), _PERCENT),
    "strength_exponent": Quantity("", (0.4, 1.0), _PERCENT),
    "pop": Quantity("kPa", (0, 300), {"Pa": 1e-3}),
    "daily_level": Quantity("m"),
    "thickness": Quantity("m", (0, 60), {"cm": 1e-2}),
    "outer_drop": _DROP,
    "inner_drop": _DROP,
    "aquifer_response": Quantity("", (0, 1), _PERCENT),
    "pore_pressure_error": Quantity("kPa", (-30, 30), {"Pa": 1e-3}),
    "model_factor": _MODEL_FACTOR,
}


def standard_inputs(names: Iterable[str], defaults: Mapping[str, float]) -> dict[str, Input]:
    """The `inputs` of a mechanism, with what `QUANTITIES` knows of each name."""
    return {name: _standard(name, defaults.get(name)) for name in names}


@functools.cache
def _standard(name: str, default: float | None) -> Input:
    return replace(QUANTITIES.get(name, Input()), default=default)


def finite_numbers(name: str, value: Any) -> Any:
    """The value as an array of floats. It is checked unless it is traced."""
    if is_traced(value):
        return jnp.asarray(value, float)
    try:
        if np.isfinite(numbers := np.asarray(value, float)).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"'{name}' is {shown(value)}. Give finite numbers.")

"""Wave overtopping, and erosion of the grass behind the crest."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError, suggest
from ..reliability import LimitState
from ._discharge import RULES, TAW, on_straight_slope, rule_named
from ._fetches import Fetches
from ._inputs import WIND, Input, Variables, finite_numbers, standard_inputs
from ._mechanism import Mechanism
from ._profile import Profile
from ._waves import Waves, arriving, bretschneider

RESISTANCES = {
    "discharge": ("critical_discharge",),
    "grass": ("grass_strength", "storm_duration", "inner_slope", "grass_roughness"),
}
WAVES = {"given": ("wave_height", "wave_period"), "wind": ("wind_speed", "fetch", "bed_level")}
DIRECTIONS = {"given": "wave_direction", "wind": "wind_direction"}
STRAIGHT = ("outer_slope", "roughness_factor", "wall_factor")
_DEFAULTS = {
    "wave_angle": 0.0,
    "roughness_factor": 1.0,
    "wall_factor": 1.0,
    "discharge_factor": 1.0,
    "level_error": 0.0,
    "grass_roughness": 0.015,
}
# This stands in for zero, where a logarithm would be infinite.
_TINY = 1e-30
# The velocity's denominator reaches zero at 3.4 minutes.
_SHORTEST_STORM = 0.1  # hours


def _log(value: Array) -> Array:
    none = value <= _TINY
    return jnp.where(none, math.log(_TINY), jnp.log(jnp.where(none, 1.0, value)))


class Overtopping(Mechanism):
    """The freeboard in m beyond that at which the discharge is critical. Call it on a dict.

        Z = crest_level - (water_level + level_error) - R_c

    R_c >= 0 solves discharge_factor q(R_c) = q_c, with q from `overtopping_discharge` or
    `Profile.discharge`. So Z has the sign of q_c - q, and is negative for water above the crest.

    The grass model is in the form of the Dutch program PC-Ring, and has NOT been verified against
    a source. With c_g the `grass_strength` in m s and t the `storm_duration` in hours,

        v_c = 3.8 (c_g / 6e5)^(2/3) / (1 + 0.8 log10 t)
        q_c = v_c^2.5 grass_roughness^0.25 / (125 inner_slope^0.75)

    Args:
        rule: As for `overtopping_discharge`.
        resistance: "discharge" reads q_c from `critical_discharge`, and "grass" computes it.
        profile: The outer slope, in place of `outer_slope`, `roughness_factor` and `wall_factor`.
            It needs the rule "taw-2002-design". A berm counts for at most a quarter of the
            waves' length, as in `Profile.discharge`.
        waves: "given" reads `wave_height` and `wave_period`. "wind" takes them from
            `bretschneider`, for `wind_speed`, `fetch` and the depth above `bed_level`.
        normal: The direction that the dike faces, in degrees from north. With it, `wave_direction`
            or `wind_direction` takes the place of `wave_angle`.
        fetches: The lists "direction", "fetch" and "bed_level", in place of the last two variables.
    """

    rule: str = eqx.field(static=True)
    resistance: str = eqx.field(static=True)
    waves: str = eqx.field(static=True)
    profile: Profile | None
    normal: Any
    fetches: Fetches | None

    def __init__(
        self,
        *,
        rule: str = "eurotop-2018-mean",
        resistance: str = "discharge",
        profile: Profile | None = None,
        waves: str = "given",
        normal: float | None = None,
        fetches: Mapping[str, Any] | None = None,
    ) -> None:
        rule_named(rule)
        for key, name, known in (("resistance", resistance, RESISTANCES), ("waves", waves, WAVES)):
            if not isinstance(name, str) or name not in known:
                raise InputError(f"Overtopping has no {key} {name!r}. {suggest(name, known)}")
        if profile is not None and not isinstance(profile, Profile):
            raise InputError(f"The profile is a {type(profile).__name__}. Give a Profile.")
        if profile is not None and rule != TAW:
            raise InputError(f'A profile is not computed by "{rule}". Give rule = "{TAW}".')
        if fetches is not None and (waves != "wind" or normal is None):
            raise InputError("'fetches' needs waves = \"wind\", and the dike's 'normal'.")
        self.normal = None if normal is None else finite_numbers("normal", normal)
        if normal is not None and np.ndim(self.normal):
            raise InputError("'normal' is a list. Give one direction, in degrees from north.")
        self.rule, self.resistance, self.waves, self.profile = rule, resistance, waves, profile
        self.fetches = None if fetches is None else Fetches(fetches)

    @property
    def inputs(self) -> dict[str, Input]:
        waves = WAVES[self.waves] if self.fetches is None else ("wind_speed",)
        angle = "wave_angle" if self.normal is None else DIRECTIONS[self.waves]
        slope, *factors = STRAIGHT
        shape = (slope, angle, *factors) if self.profile is None else (angle,)
        names = "crest_level", "water_level", "level_error", *waves, *shape, "discharge_factor"
        inputs = standard_inputs((*names, *RESISTANCES[self.resistance]), _DEFAULTS)
        return inputs | {
            name: replace(inputs[name], annual=True) for name in WIND if name in inputs
        }

    @property
    def conditions(self) -> tuple[str, ...]:
        """All that must fail together. Each is also a method, without the kink between the two."""
        return ("breaking", "surging")

    def __call__(self, x: Variables) -> Array:
        return jnp.maximum(*self._margins(x))

    def branches(self) -> tuple[LimitState, ...]:
        return self.breaking, self.surging

    def breaking(self, x: Variables) -> Array:
        """The limit state by the formula for breaking waves alone."""
        return self._margins(x)[0]

    def surging(self, x: Variables) -> Array:
        """The limit state by the upper limit of the discharge alone."""
        return self._margins(x)[1]

    def _margins(self, x: Variables) -> list[Array]:
        v = self.read(x)
        level, crest = v["water_level"] + v["level_error"], v["crest_level"]
        waves = self._waves(v, level)
        if self.profile is None:
            attack = on_straight_slope(waves, *(v[name] for name in STRAIGHT))
        else:
            attack = self.profile._attack(waves, level, crest)
        log_critical = self._log_critical(x) - _log(v["discharge_factor"])
        return [crest - level - each for each in attack.freeboards(RULES[self.rule], log_critical)]

    def _waves(self, v: Mapping[str, Array], level: Array) -> Waves:
        direction = DIRECTIONS[self.waves]
        angle = v["wave_angle"] if self.normal is None else v[direction] - self.normal
        if self.waves == "given":
            return arriving(v["wave_height"], v["wave_period"], angle)
        water = v if self.fetches is None else self.fetches.towards(v[direction])
        grown = bretschneider(
            wind_speed=v["wind_speed"], fetch=water["fetch"], depth=level - water["bed_level"]
        )
        return arriving(grown.height, grown.period, angle)

    def _summary(self) -> str:
        parts = [part._summary() for part in (self.profile, self.fetches) if part is not None]
        if self.normal is not None:
            parts.insert(0, f"the dike faces {float(self.normal):g} degrees")
        return ". ".join(parts)

    def _padded(self, rows: int) -> "Overtopping":
        # Each point costs time in every sample, so `rows`, which a long curve may set, is not used.
        def is_table(node: object) -> bool:
            return isinstance(node, Profile | Fetches)

        return jax.tree.map(lambda n: n._padded() if is_table(n) else n, self, is_leaf=is_table)

    def critical_discharge(self, x: Variables) -> Array:
        """q_c, in m3/s per m."""
        return jnp.exp(self._log_critical(x))

    def _log_critical(self, x: Variables) -> Array:
        v = self.read(x, *RESISTANCES[self.resistance])
        if self.resistance == "discharge":
            return _log(v["critical_discharge"])
        fatigue = 1 + 0.8 * jnp.log10(jnp.maximum(v["storm_duration"], _SHORTEST_STORM))
        log_velocity = jnp.log(3.8 / fatigue) + 2 / 3 * _log(v["grass_strength"] / 6e5)
        log_surface = 0.25 * _log(v["grass_roughness"]) - 0.75 * _log(v["inner_slope"])
        return 2.5 * log_velocity + log_surface - math.log(125)

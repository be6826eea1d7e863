"""Wave overtopping, and erosion of the grass behind the crest.

Sources: van der Meer and others, "EurOtop: manual on wave overtopping of sea defences and related
structures", 2018; van der Meer, "Technical report wave run-up and wave overtopping at dikes", TAW,
2002.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError, suggest
from ..reliability import LimitState
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism
from ._sellmeijer import GRAVITY


class _Rule(NamedTuple):
    a: float
    b: float
    c: float
    e: float
    power: float


RULES = {
    "eurotop-2018-mean": _Rule(0.023, 2.7, 0.09, 1.5, 1.3),
    "eurotop-2018-design": _Rule(0.026, 2.5, 0.1035, 1.35, 1.3),
    "taw-2002-design": _Rule(0.067, 4.3, 0.2, 2.3, 1.0),
}
RESISTANCES = {
    "discharge": ("critical_discharge",),
    "grass": ("grass_strength", "storm_duration", "inner_slope", "grass_roughness"),
}
_WAVES = (
    *("wave_height", "wave_period", "outer_slope"),
    *("wave_angle", "roughness_factor", "wall_factor"),
)
_DEFAULTS = {
    "wave_angle": 0.0,
    "roughness_factor": 1.0,
    "wall_factor": 1.0,
    "discharge_factor": 1.0,
    "level_error": 0.0,
    "grass_roughness": 0.015,
}
# These stand in for zero, where a logarithm or a slope would be infinite.
_TINY, _CALM = 1e-30, 1e-6
# The velocity's denominator reaches zero at 3.4 minutes.
_SHORTEST_STORM = 0.1  # hours


def overtopping_discharge(
    *,
    freeboard: ArrayLike,
    wave_height: ArrayLike,
    wave_period: ArrayLike,
    outer_slope: ArrayLike,
    wave_angle: ArrayLike = 0.0,
    roughness_factor: ArrayLike = 1.0,
    wall_factor: ArrayLike = 1.0,
    gravity: ArrayLike = GRAVITY,
    rule: str = "eurotop-2018-mean",
) -> Array:
    """The mean discharge of the waves over the crest, in m3/s per m.

        q / sqrt(g H^3) = min(A xi / sqrt(tan a) exp(-(B R / (xi H gf gw gv))^p),
                              C exp(-(E R / (H gf gw))^p))

    with xi = tan a / sqrt(2 pi H / (g T^2)) and gw = 1 - 0.0033 min(|angle|, 80). From 80 to
    110 degrees, H is multiplied by (110 - |angle|) / 30 and T by the root of that. A negative
    freeboard counts as zero: the flow of still water over the crest is not part of q.

    Args:
        freeboard: R, of the crest above still water, in m.
        wave_height: H, the significant height Hm0 at the toe, in m.
        wave_period: T, the spectral period Tm-1,0, in s.
        outer_slope: tan a, a gradient.
        wave_angle: From the normal to the dike, in degrees.
        roughness_factor: gf, 1 for grass.
        wall_factor: gv, 1 without a wall on the slope.
        gravity: g, in m/s2.
        rule: "eurotop-2018-mean", "eurotop-2018-design" or "taw-2002-design".
    """
    constants = _rule(rule)
    waves = wave_height, wave_period, outer_slope, wave_angle, roughness_factor, wall_factor
    breaking, surging = (
        log_flow - _positive_power(jnp.divide(freeboard, scale), constants.power)
        for log_flow, scale in _branches(constants, gravity, *waves)
    )
    calm = wave_height * _reaching(wave_angle) <= 0
    return jnp.where(calm, 0.0, jnp.exp(jnp.minimum(breaking, surging)))


def _rule(name: str) -> _Rule:
    if not isinstance(name, str) or name not in RULES:
        raise InputError(f"Overtopping has no rule {name!r}. {suggest(name, RULES)}")
    return RULES[name]


def _branches(rule: _Rule, gravity: ArrayLike, *waves: ArrayLike) -> list[tuple[Array, Array]]:
    """For breaking and for surging waves: ln q at no freeboard, and the scale of the freeboard."""
    height, period, slope, angle, roughness, wall = map(jnp.asarray, waves)
    share = _reaching(angle)
    height, period = height * share, period * jnp.sqrt(jnp.maximum(share, _CALM))
    height, period, slope = (jnp.maximum(value, _CALM) for value in (height, period, slope))
    breaker = slope * period * jnp.sqrt(gravity / (2 * math.pi * height))
    reach = height * roughness * (1 - 0.0033 * jnp.minimum(_off_normal(angle), 80))
    log_unit = jnp.log(gravity) / 2 + 1.5 * jnp.log(height)
    return [
        (log_unit + jnp.log(rule.a * breaker / jnp.sqrt(slope)), breaker * reach * wall / rule.b),
        (log_unit + math.log(rule.c), reach / rule.e),
    ]


def _off_normal(angle: ArrayLike) -> Array:
    """From 0 to 180 degrees, for any number of turns."""
    return jnp.abs(angle - 360 * jnp.round(jnp.divide(angle, 360)))


def _reaching(angle: ArrayLike) -> Array:
    """The share of their height that waves keep: all up to 80 degrees, and none from 110."""
    return jnp.clip((110 - _off_normal(angle)) / 30, 0, 1)


def _positive_power(base: Array, power: float) -> Array:
    none = base <= 0
    return jnp.where(none, 0.0, jnp.where(none, 1.0, base) ** power)


def _log(value: Array) -> Array:
    none = value <= _TINY
    return jnp.where(none, math.log(_TINY), jnp.log(jnp.where(none, 1.0, value)))


class Overtopping(Mechanism):
    """The freeboard in m beyond that at which the discharge is critical. Call it on a dict.

        Z = crest_level - (water_level + level_error) - R_c

    R_c >= 0 solves discharge_factor q(R_c) = q_c, with q from `overtopping_discharge`. So Z has the
    sign of q_c - q, is linear in the water level, and is negative for water above the crest.

    The grass model is in the form of the Dutch program PC-Ring, and has NOT been verified against
    a source. With c_g the `grass_strength` in m s and t the `storm_duration` in hours,

        v_c = 3.8 (c_g / 6e5)^(2/3) / (1 + 0.8 log10 t)
        q_c = v_c^2.5 grass_roughness^0.25 / (125 inner_slope^0.75)

    Args:
        rule: As for `overtopping_discharge`.
        resistance: "discharge" reads q_c from `critical_discharge`, and "grass" computes it.
    """

    rule: str = eqx.field(static=True)
    resistance: str = eqx.field(static=True)

    def __init__(self, *, rule: str = "eurotop-2018-mean", resistance: str = "discharge") -> None:
        _rule(rule)
        if not isinstance(resistance, str) or resistance not in RESISTANCES:
            raise InputError(
                f"Overtopping has no resistance {resistance!r}. {suggest(resistance, RESISTANCES)}"
            )
        self.rule, self.resistance = rule, resistance

    @property
    def inputs(self) -> dict[str, Input]:
        names = "crest_level", "water_level", "level_error", *_WAVES, "discharge_factor"
        return standard_inputs((*names, *RESISTANCES[self.resistance]), _DEFAULTS)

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
        rule = RULES[self.rule]
        log_critical = self._log_critical(x) - _log(v["discharge_factor"])
        freeboard = v["crest_level"] - (v["water_level"] + v["level_error"])
        needed = (
            scale * _positive_power(log_flow - log_critical, 1 / rule.power)
            for log_flow, scale in _branches(rule, GRAVITY, *(v[name] for name in _WAVES))
        )
        calm = v["wave_height"] * _reaching(v["wave_angle"]) <= 0
        return [freeboard - jnp.where(calm, 0.0, each) for each in needed]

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

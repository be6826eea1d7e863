"""The mean discharge of waves over a crest, and the freeboard at which it has a given value.

Sources: van der Meer and others, "EurOtop: manual on wave overtopping of sea defences and related
structures", 2018; van der Meer, "Technical report wave run-up and wave overtopping at dikes", TAW,
2002.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError, suggest
from ._sellmeijer import GRAVITY
from ._waves import CALM, Waves, arriving

TAW = "taw-2002-design"
# What each degree off the normal takes from the reach of overtopping waves.
OBLIQUE = 0.0033
# Between these breaker parameters, TAW's upper limit gives way to its formula for long waves.
_LONG_FROM, _LONG_AT = 5.0, 7.0
_LOG_LONG = -0.67778 * math.log(10)


class Rule(NamedTuple):
    a: float
    b: float
    c: float
    e: float
    power: float


RULES = {
    "eurotop-2018-mean": Rule(0.023, 2.7, 0.09, 1.5, 1.3),
    "eurotop-2018-design": Rule(0.026, 2.5, 0.1035, 1.35, 1.3),
    TAW: Rule(0.067, 4.3, 0.2, 2.3, 1.0),
}


class Attack(NamedTuple):
    """The waves on a slope, with all that the discharge depends on but the freeboard.

    Attributes:
        slope: tan a.
        berm: gb.
        friction: gf gw, of the roughness and the angle together.
        wall: gv.
        long_waves: Whether TAW's formula for a breaker parameter above 5 applies.
    """

    waves: Waves
    slope: Array
    berm: ArrayLike
    friction: Array
    wall: ArrayLike = 1.0
    long_waves: bool = False

    def discharge(self, rule: Rule, freeboard: ArrayLike) -> Array:
        """q, in m3/s per m."""
        breaking, surging = (
            log_flow - _positive_power(jnp.divide(freeboard, scale), rule.power)
            for log_flow, scale in self._branches(rule)
        )
        return jnp.where(self.waves.calm, 0.0, jnp.exp(jnp.minimum(breaking, surging)))

    def freeboards(self, rule: Rule, log_discharge: Array) -> list[Array]:
        """For breaking and for surging waves: the freeboard in m at which ln q is this."""
        needed = (
            scale * _positive_power(log_flow - log_discharge, 1 / rule.power)
            for log_flow, scale in self._branches(rule)
        )
        return [jnp.where(self.waves.calm, 0.0, each) for each in needed]

    def _branches(self, rule: Rule) -> list[tuple[Array, Array]]:
        """For breaking and surging waves: ln q at no freeboard, and the scale of the freeboard."""
        breaker = self.waves.breaker(self.slope)
        reach, reduced = self.waves.height * self.friction, breaker * self.berm
        log_unit = jnp.log(self.waves.gravity) / 2 + 1.5 * jnp.log(self.waves.height)
        log_breaking = jnp.log(rule.a * reduced / jnp.sqrt(self.slope))
        log_limit: ArrayLike = math.log(rule.c)
        decay: ArrayLike = rule.e
        if self.long_waves:
            share = jnp.clip((breaker - _LONG_FROM) / (_LONG_AT - _LONG_FROM), 0, 1)
            log_limit += share * (_LOG_LONG - log_limit)
            decay += share * (1 / (0.33 + 0.022 * jnp.maximum(breaker, _LONG_AT)) - decay)
        return [
            (log_unit + log_breaking, reduced * reach * self.wall / rule.b),
            (log_unit + log_limit, reach / decay),
        ]


def on_straight_slope(
    waves: Waves, slope: ArrayLike, roughness: ArrayLike, wall: ArrayLike
) -> Attack:
    friction = waves.obliqueness(OBLIQUE) * roughness
    return Attack(waves, jnp.maximum(slope, CALM), 1.0, friction, wall)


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
    waves = arriving(wave_height, wave_period, wave_angle, gravity)
    attack = on_straight_slope(waves, outer_slope, roughness_factor, wall_factor)
    return attack.discharge(rule_named(rule), freeboard)


def rule_named(name: str) -> Rule:
    if not isinstance(name, str) or name not in RULES:
        raise InputError(f"Overtopping has no rule {name!r}. {suggest(name, RULES)}")
    return RULES[name]


def _positive_power(base: Array, power: float) -> Array:
    none = base <= 0
    return jnp.where(none, 0.0, jnp.where(none, 1.0, base) ** power)

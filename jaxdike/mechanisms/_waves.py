"""Waves as the wind raises them, and as they arrive at a dike."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..probability import namespace
from ._sellmeijer import GRAVITY

# This stands in for zero, where a logarithm or a slope would be infinite.
CALM = 1e-6
_PEAK_PER_SPECTRAL = 1.1


class WindWaves(NamedTuple):
    """The significant `height` in m, and the spectral `period` Tm-1,0 and `peak_period` in s."""

    height: Array
    period: Array
    peak_period: Array


def bretschneider(*, wind_speed: ArrayLike, fetch: ArrayLike, depth: ArrayLike) -> WindWaves:
    """The `height`, `period` and `peak_period` of the waves that a steady wind raises.

        a = tanh(0.53 d^0.75)       Hs = 0.283 (U^2 / g) a tanh(0.0125 F^0.42 / a)
        b = tanh(0.833 d^0.375)     Tp = 1.08 * 2.4 pi (U / g) b tanh(0.077 F^0.25 / b)

    with the depth d and the fetch F in units of U^2 / g, and Tm-1,0 = Tp / 1.1. This is
    Bretschneider's formula as Hydra-NL has it. Without wind, fetch or depth there are no waves.

    Args:
        wind_speed: U, at 10 m above open water, in m/s.
        fetch: The length of open water upwind, in m.
        depth: Its mean depth, in m.

    Example:
        >>> round(float(bretschneider(wind_speed=25.0, fetch=5000.0, depth=1.0).height), 3)
        0.423
    """
    xp = namespace(wind_speed, fetch, depth)
    none = xp.minimum(wind_speed, xp.minimum(fetch, depth)) <= 0
    wind, length, deep = (xp.maximum(value, CALM) for value in (wind_speed, fetch, depth))
    unit = wind**2 / GRAVITY
    a, b = xp.tanh(0.53 * (deep / unit) ** 0.75), xp.tanh(0.833 * (deep / unit) ** 0.375)
    height = 0.283 * unit * a * xp.tanh(0.0125 * (length / unit) ** 0.42 / a)
    peak = 1.08 * 2.4 * math.pi * wind / GRAVITY * b * xp.tanh(0.077 * (length / unit) ** 0.25 / b)
    return WindWaves(*(xp.where(none, 0.0, v) for v in (height, peak / _PEAK_PER_SPECTRAL, peak)))


class Waves(NamedTuple):
    """The waves that reach a dike. Where it is `calm`, the height and the period are tiny."""

    height: Array
    period: Array
    angle: Array
    calm: Array
    gravity: ArrayLike

    def breaker(self, slope: Array) -> Array:
        """The breaker parameter xi on this gradient."""
        return slope * self.period * jnp.sqrt(self.gravity / (2 * math.pi * self.height))

    def obliqueness(self, per_degree: float) -> Array:
        """The factor gw."""
        return 1 - per_degree * jnp.minimum(self.angle, 80)

    def limited(self, depth: Array) -> "Waves":
        """No higher than the water is deep."""
        height = jnp.minimum(self.height, jnp.maximum(depth, CALM))
        return self._replace(height=height, calm=self.calm | (depth <= 0))


def arriving(
    height: ArrayLike, period: ArrayLike, angle: ArrayLike, gravity: ArrayLike = GRAVITY
) -> Waves:
    """Waves keep all of their height up to 80 degrees off the normal, and none from 110."""
    off = off_normal(jnp.asarray(angle))
    share = jnp.clip((110 - off) / 30, 0, 1)
    reaching, shortened = height * share, period * jnp.sqrt(jnp.maximum(share, CALM))
    floored = jnp.maximum(reaching, CALM), jnp.maximum(shortened, CALM)
    return Waves(*floored, off, jnp.asarray(reaching <= 0), gravity)


def off_normal(angle: Any) -> Any:
    """From 0 to 180 degrees, for any number of turns."""
    xp = namespace(angle)
    return xp.abs(angle - 360 * xp.round(angle / 360))


def wave_length(period: Any) -> Any:
    """L0 in m, in deep water."""
    return GRAVITY * period**2 / (2 * math.pi)

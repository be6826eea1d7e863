"""Processes that change at events: waves, pulses and sums of shocks.

Table 2 of Buijs, Hall, Sayers and van Gelder, "Time-dependent reliability analysis of flood
defences", 2009.
"""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ._events import Arrivals, duration, instant, run_events
from ._parameters import Bound, Parameter, draw, parameter, read
from ._process import Process, Variables
from ._random import fold


class RectangularWave(Process):
    """A height that holds for a while and is then drawn anew, independently of the last.

    With a fixed `interval` this is the process of Ferry Borges and Castanheta. With a Poisson
    `rate`, heights that lie s years apart have the correlation exp(-rate s). It carries no damage,
    so a repair leaves it alone.

    Args:
        height: Drawn per interval.
        interval: Years for which a height holds; a distribution is drawn per interval.
        rate: Changes per year, in place of `interval`.
        peak: If true the value is the greatest height of the year, and not the last.
    """

    height: Any
    arrivals: Arrivals
    peak: bool = eqx.field(static=True)

    def __init__(
        self,
        height: Parameter,
        *,
        interval: Parameter = None,
        rate: Parameter = None,
        peak: bool = False,
        start: float = 0.0,
    ) -> None:
        self.height = parameter(self, "height", height)
        self.arrivals = Arrivals(self, start, interval=interval, rate=rate)
        self.peak, self.start = bool(peak), start

    def initial(self, key: Array, x: Variables) -> Any:
        height = draw(read(self.height, x), fold(key, 0))
        wait, pace = self.arrivals.initial(fold(key, 1), x)
        # A height that is due at the very end of a year belongs to the next.
        return (height, height), (wait + 2 * instant(), pace)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        (height, _), clock = state
        over = (clock[0] < 2 * instant()) & (self.arrivals.kind == "interval")
        heights = height, jnp.where(over, -jnp.inf, height)
        return self.arrivals.run(_renew, read(self.height, x), heights, clock, key, dt, x)

    def value(self, state: Any) -> Array:
        last, greatest = state[0]
        return jnp.maximum(last, greatest) if self.peak else last

    def repair(self, state: Any, share: Array) -> Any:
        return state


def _renew(height: Any, heights: Any, key: Array) -> Any:
    new = draw(height, key)
    return new, jnp.maximum(heights[1], new)


class PoissonPulse(Process):
    """Short pulses, such as storms, that arrive at a Poisson rate and leave nothing behind.

    Its outputs are "count", the number of pulses in the year, and "peak", the highest of them or
    0. For a level h >= 0, P(peak <= h) = exp(-rate P(height > h)). Other processes share these
    events by naming the count, as in `events="storms.count"`. A repair leaves it alone.

    Args:
        rate: Pulses per year; a distribution is drawn per path.
        height: Above the level between pulses; drawn per pulse.
    """

    height: Any
    arrivals: Arrivals

    def __init__(self, rate: Parameter, height: Parameter = 1.0, *, start: float = 0.0) -> None:
        self.height = parameter(self, "height", height)
        self.arrivals = Arrivals(self, start, rate=rate)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return _no_pulses(), self.arrivals.initial(key, x)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        return self.arrivals.run(_pulse, read(self.height, x), _no_pulses(), state[1], key, dt, x)

    def value(self, state: Any) -> dict[str, Array]:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state


def _no_pulses() -> dict[str, Array]:
    return {"count": jnp.zeros(()), "peak": jnp.zeros(())}


def _pulse(height: Any, year: Any, key: Array) -> Any:
    return {"count": year["count"] + 1, "peak": jnp.maximum(year["peak"], draw(height, key))}


class CompoundRenewal(Process):
    """The sum of independent shocks, W_1 + ... + W_N(t) (Eq. 13).

    With a Poisson rate its mean is rate t E[W], and its variance rate t E[W^2].

    Args:
        size: Of a shock, W; drawn per event.
        rate: Events per year, of a Poisson process; a distribution is drawn per path.
        interval: Years between events, in place of `rate`; drawn per event.
        events: The name of a yearly count, in place of `rate`, to share another process's events.
    """

    size: Any
    arrivals: Arrivals

    def __init__(
        self,
        size: Parameter,
        *,
        rate: Parameter = None,
        interval: Parameter = None,
        events: str | None = None,
        start: float = 0.0,
    ) -> None:
        self.size = parameter(self, "size", size)
        self.arrivals = Arrivals(self, start, rate=rate, interval=interval, events=events)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), self.arrivals.initial(key, x)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        total, clock = state
        return self.arrivals.run(_shock, read(self.size, x), total, clock, key, dt, x)

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]


def _shock(size: Any, total: Array, key: Array) -> Array:
    return total + draw(size, key)


class AlternatingRenewal(Process):
    """Damage that grows during active spells, such as droughts, and rests between them.

    It begins with a rest. In the long run it grows by speed E[active] / E[active + rest] a year.

    Args:
        speed: Damage per active year; a distribution is drawn per path.
        active: The length of an active spell, in years; drawn per spell.
        rest: The length of a rest, likewise.
    """

    speed: Any
    active: Any
    rest: Any

    def __init__(
        self, speed: Parameter, *, active: Parameter, rest: Parameter, start: float = 0.0
    ) -> None:
        self.speed = parameter(self, "speed", speed, Bound.NOT_NEGATIVE)
        self.active, self.rest = duration(self, "active", active), duration(self, "rest", rest)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        zero = jnp.zeros(())
        return zero, zero, *draw((read(self.rest, x), self.speed), key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        damage, ahead, wait, speed = state
        spells = read((self.active, self.rest), x)
        span = jnp.asarray(dt, dtype=float)
        (begun, rest), wait = run_events(_spell, spells, (ahead, wait - ahead), wait, span, key)
        # A spell counts in full as it begins, so take off the part of it that is still to come.
        ahead = jnp.maximum(wait - rest, 0.0)
        return damage + read(speed, x) * jnp.maximum(begun - ahead, 0.0), ahead, wait, speed

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), *state[1:]


def _spell(spells: Any, carry: Any, key: Array) -> tuple[Any, Array]:
    active, rest = draw(spells, key)
    return (carry[0] + active, rest), active + rest

"""Loss of seepage length by internal erosion.

Eq. 17 to 19 of Buijs, Hall, Sayers and van Gelder, "Time-dependent reliability analysis of flood
defences", 2009.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._errors import InputError
from ...probability import show
from ._events import Arrivals
from ._gamma import gamma_increment
from ._parameters import Bound, Parameter, draw, is_number, parameter, read
from ._process import Process, Variables
from ._random import fold

_SECONDS_AN_HOUR = 3600.0


def _lengths(owner: object, length: Parameter, minimum: Parameter) -> dict[str, Any]:
    length = parameter(owner, "length", length, Bound.POSITIVE)
    minimum = parameter(owner, "minimum", minimum, Bound.POSITIVE)
    if is_number(length, minimum) and length <= minimum:
        raise InputError(
            f"{type(owner).__name__} has length = {show(length)}, minimum = {show(minimum)}. "
            "Give a length above the minimum."
        )
    return {"length": length, "minimum": minimum}


def _bounded(loss: Array, site: dict[str, Array]) -> Array:
    return jnp.minimum(loss, jnp.maximum(site["length"] - site["minimum"], 0.0))


class SeepageLoss(Process):
    """The seepage length that storms have eroded, in m. What is left is `length` less this.

    A storm whose water level h tops the drain shortens the remaining length L by

        coefficient permeability (h - polder_level) duration / L

    The storms are independent, so taking them as they are drawn equals the paper's random order.
    They are also independent of the load in a reliability analysis.

    Args:
        length: At `start`, in m. A distribution is drawn per path; name a variable of the model
            if a limit state reads the same length.
        water_level: Of a storm, in m above datum; drawn per storm.
        duration: Of a storm, in hours; drawn per storm.
        coefficient: c; drawn per path, as are the next three.
        permeability: k, in m/s.
        polder_level: h_p, in m above datum.
        drain_level: The top of the drainage pipe, in m above datum; by default the polder level.
        rate: Storms per year, of a Poisson process.
        events: The name of a yearly count, in place of `rate`, to share another process's events.
        rise: Added to every water level, in m: the name of a process for a rising sea.
        minimum: The length that always remains, in m.
    """

    site: dict[str, Any]
    storm: dict[str, Any]
    arrivals: Arrivals

    def __init__(
        self,
        *,
        length: Parameter,
        water_level: Parameter,
        duration: Parameter,
        coefficient: Parameter,
        permeability: Parameter,
        polder_level: Parameter,
        drain_level: Parameter = None,
        rate: Parameter = None,
        events: str | None = None,
        rise: Parameter = 0.0,
        minimum: Parameter = 0.1,
        start: float = 0.0,
    ) -> None:
        drain = {} if drain_level is None else {"drain_level": drain_level}
        levels = {"polder_level": polder_level, "rise": rise, **drain}
        self.site = {
            **_lengths(self, length, minimum),
            **{name: parameter(self, name, value) for name, value in levels.items()},
            "coefficient": parameter(self, "coefficient", coefficient, Bound.NOT_NEGATIVE),
            "permeability": parameter(self, "permeability", permeability, Bound.NOT_NEGATIVE),
        }
        self.storm = {
            "water_level": parameter(self, "water_level", water_level),
            "duration": parameter(self, "duration", duration, Bound.NOT_NEGATIVE),
        }
        self.arrivals = Arrivals(self, start, rate=rate, events=events)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), self.arrivals.initial(fold(key, 0), x), draw(self.site, fold(key, 1))

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        loss, clock, site = state
        return *self.arrivals.run(
            _storm, read((site, self.storm), x), loss, clock, key, dt, x
        ), site

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), *state[1:]


def _storm(inputs: Any, loss: Array, key: Array) -> Array:
    site, storm = inputs[0], draw(inputs[1], key)
    level = storm["water_level"] + site["rise"]
    threshold = jnp.maximum(site.get("drain_level", -jnp.inf), site["polder_level"])
    head = (level - site["polder_level"]) * jnp.heaviside(level - threshold, 0.0)
    flow = site["permeability"] * head / jnp.maximum(site["length"] - loss, site["minimum"])
    return _bounded(loss + site["coefficient"] * flow * storm["duration"] * _SECONDS_AN_HOUR, site)


class GammaSeepageLoss(Process):
    """The eroded seepage length in m, as a `GammaProcess` that stops when the length is used up.

    Args:
        length: At `start`, in m. A distribution is drawn per path, here and below.
        mean: Of one year's loss, in m.
        std: Of one year's loss, in m.
        minimum: The length that always remains, in m.
    """

    site: dict[str, Any]

    def __init__(
        self,
        *,
        length: Parameter,
        mean: Parameter,
        std: Parameter,
        minimum: Parameter = 0.1,
        start: float = 0.0,
    ) -> None:
        self.site = {
            **_lengths(self, length, minimum),
            "mean": parameter(self, "mean", mean, Bound.NOT_NEGATIVE),
            "std": parameter(self, "std", std, Bound.NOT_NEGATIVE),
        }
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), draw(self.site, key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        loss, drawn = state
        site = read(drawn, x)
        return _bounded(loss + gamma_increment(key, site["mean"], site["std"], dt), site), drawn

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]

"""Damage to the crest and the grass by passing vehicles.

Eq. 13 to 16 of Buijs, Hall, Sayers and van Gelder, "Time-dependent reliability analysis of flood
defences", 2009.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._errors import InputError
from ._compaction import decades
from ._events import Arrivals
from ._parameters import Bound, Parameter, draw, is_number, parameter, read
from ._process import Process, Variables
from ._random import fold


class Trafficking(Process):
    """The outputs "crest", its lowering in m, and "grass", the loss of erosion strength in m s.

    Each event takes `grass` from the strength, and lowers the crest by `spray` and by

        model_factor compaction log10(1 + the compaction so far, in m)

    As printed, Eq. 15 starts from an empty sum and stays zero. Here the first event compacts by
    `first_compaction`, as does the first after a full repair. This is the paper's hierarchical
    form; the other is a `DoubleGammaProcess` with the same two outputs.

    Args:
        spray: Soil thrown off the crest, in m; drawn per event.
        grass: Erosion strength lost, in m s; drawn per event.
        rate: Events per year, of a Poisson process; a distribution is drawn per path.
        events: The name of a yearly count, in place of `rate`, to share another process's events.
        compaction: c_1, in m; drawn per path.
        first_compaction: In m; drawn per event.
        model_factor: m_c, for the moisture of the season; drawn per event.
    """

    per_event: dict[str, Any]
    compaction: Any
    arrivals: Arrivals

    def __init__(
        self,
        *,
        spray: Parameter,
        grass: Parameter,
        rate: Parameter = None,
        events: str | None = None,
        compaction: Parameter = 0.0,
        first_compaction: Parameter = 0.0,
        model_factor: Parameter = 1.0,
        start: float = 0.0,
    ) -> None:
        given = {
            "spray": spray,
            "grass": grass,
            "first_compaction": first_compaction,
            "model_factor": model_factor,
        }
        self.per_event = {n: parameter(self, n, v, Bound.NOT_NEGATIVE) for n, v in given.items()}
        self.compaction = parameter(self, "compaction", compaction, Bound.NOT_NEGATIVE)
        self.arrivals = Arrivals(self, start, rate=rate, events=events)
        self.start = start
        if _is_zero(self.per_event["first_compaction"]) and not _is_zero(self.compaction):
            raise InputError(
                f"Trafficking has compaction = {compaction!r}, but first_compaction = 0, from "
                "which nothing grows. Give the first event's compaction, in m."
            )

    def initial(self, key: Array, x: Variables) -> Any:
        damage = {name: jnp.zeros(()) for name in ("sprayed", "compacted", "grass")}
        return damage, self.arrivals.initial(fold(key, 0), x), draw(self.compaction, fold(key, 1))

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        damage, clock, compaction = state
        inputs = read(self.per_event | {"compaction": compaction}, x)
        return *self.arrivals.run(_passage, inputs, damage, clock, key, dt, x), compaction

    def value(self, state: Any) -> dict[str, Array]:
        damage = state[0]
        return {"crest": damage["sprayed"] + damage["compacted"], "grass": damage["grass"]}

    def repair(self, state: Any, share: Array) -> Any:
        return jax.tree.map(lambda damage: damage * (1 - share), state[0]), *state[1:]


def _is_zero(value: Any) -> bool:
    return is_number(value) and bool(value == 0)


def _passage(inputs: Any, damage: Any, key: Array) -> Any:
    event, so_far = draw(inputs, key), damage["compacted"]
    further = event["model_factor"] * event["compaction"] * decades(so_far)
    return {
        "sprayed": damage["sprayed"] + event["spray"],
        "compacted": so_far + jnp.where(so_far == 0, event["first_compaction"], further),
        "grass": damage["grass"] + event["grass"],
    }

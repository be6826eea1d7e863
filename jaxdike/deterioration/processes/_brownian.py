"""Brownian motion: a continuous process that may go either way."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ._parameters import Bound, Parameter, draw, parameter, read
from ._process import Process, Variables
from ._random import normal


class Brownian(Process):
    """Starts at 0, and at age t is normal with mean `mean` t and variance `std`^2 t.

    Values at ages s < t have the correlation sqrt(s / t).

    Args:
        mean: Of one year's increment: the drift. A distribution is drawn once per path.
        std: Of one year's increment, likewise.
    """

    mean: Any
    std: Any

    def __init__(self, mean: Parameter, std: Parameter, *, start: float = 0.0) -> None:
        self.mean = parameter(self, "mean", mean)
        self.std = parameter(self, "std", std, Bound.NOT_NEGATIVE)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), draw((self.mean, self.std), key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        position, drawn = state
        mean, std = read(drawn, x)
        return position + mean * dt + std * jnp.sqrt(dt) * normal(key), drawn

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]

"""Limit states that see their variables less the damage."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..loads import LOAD
from ..probability import Values

# What is left of a variable that cannot be zero, as a share of its undamaged value.
_REMNANT = 1e-3


class Loss(eqx.Module):
    """The outputs of processes that lower one variable, which stays `positive` if it must."""

    variable: str = eqx.field(static=True)
    outputs: tuple[str, ...] = eqx.field(static=True)
    positive: bool = eqx.field(static=True)

    def lower(self, value: Array, damage: Any, x: Mapping[str, Any]) -> Array:
        """The value less the damage, within its physical bound."""
        if self.positive:
            return jnp.maximum(value - damage, jnp.minimum(value, _REMNANT * value))
        if self.variable == "crest_level" and "ground_level" in x:
            return jnp.maximum(value - damage, jnp.minimum(value, x["ground_level"]))
        return value - damage

    def __call__(self, x: Mapping[str, Any]) -> Array:
        """The variable in a model from `Life.frozen`."""
        return self.lower(x[undamaged(self.variable)], x[damage_to(self.variable)], x)


def undamaged(name: str) -> str:
    return f"{name} (undamaged)"


def damage_to(name: str) -> str:
    return f"{name} (damage)"


class Damaged(eqx.Module):
    """A limit state that sees each variable less its damage."""

    limit_state: Callable[..., Array]
    losses: tuple[Loss, ...]

    def __call__(self, x: Mapping[str, Any]) -> Array:
        lowered = {
            loss.variable: loss.lower(x[loss.variable], sum(x[name] for name in loss.outputs), x)
            for loss in self.losses
        }
        return self.limit_state(Values({**x, **lowered}))


class Margins(eqx.Module):
    """A costly limit state at a few water levels, as a derived variable of a model.

    So it is computed once per path, or once a year if it ages, and not for each load tried.
    """

    damaged: Damaged
    levels: np.ndarray
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        values = {name: x[name] for name in self.names}
        return jax.lax.map(lambda level: self.damaged({**values, LOAD: level}), self.levels)


class Interpolated(eqx.Module):
    """The limit state between the levels of the `Margins` that the model holds under `name`."""

    levels: np.ndarray
    name: str = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return jnp.interp(x[LOAD], self.levels, x[self.name])

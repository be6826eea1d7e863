"""How damage lowers a variable."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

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

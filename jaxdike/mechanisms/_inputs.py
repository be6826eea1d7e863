"""How a mechanism takes its variables from the dict that it is called on."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError

Values = Mapping[str, ArrayLike]


def read(
    mechanism: str, x: Values, names: Iterable[str], defaults: Mapping[str, float]
) -> dict[str, Array]:
    """The named variables, each from `x` or else from the defaults."""
    found = {}
    for name in names:
        if name not in x and name not in defaults:
            raise InputError(
                f"{mechanism} needs the variable '{name}'. Add it to the model, which has: "
                f"{', '.join(x) or 'nothing'}."
            )
        found[name] = jnp.asarray(x[name] if name in x else defaults[name])
    return found


def is_costly(mechanism: Any) -> bool:
    """Whether the mechanism is to be asked through its `probability` and `reduced`."""
    return hasattr(mechanism, "reduced")

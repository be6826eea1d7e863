"""What every process offers."""

import abc
import math
import numbers
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from ..._errors import InputError

Variables = Mapping[str, Any]
# No dike is older, so an earlier start is a slip, which would be simulated year by year.
_FARTHEST_START = 1000


def _plain(start: Any) -> Any:
    """A Python number in place of a NumPy one, which cannot be static."""
    return start.item() if isinstance(start, np.generic) else start


class Process(eqx.Module):
    """One path of a quantity that changes with time: a pytree whose leaves are its parameters.

    A subclass declares its parameters as fields, and defines `initial` and `step` in pure JAX.
    The state is any pytree of arrays that keeps its shapes and types.

    Attributes:
        start: The year in which the process begins, where 0 is now. Until then it holds its
            initial value.
    """

    start: float = eqx.field(static=True, default=0.0, converter=_plain, kw_only=True)

    def __check_init__(self) -> None:
        start = self.start
        real = isinstance(start, numbers.Real) and not isinstance(start, bool)
        if not (real and math.fabs(start) <= _FARTHEST_START):
            raise InputError(
                f"{type(self).__name__} has start = {start!r}. Give a number of years from now, "
                f"between -{_FARTHEST_START} and {_FARTHEST_START}: -20 is twenty years ago."
            )

    @abc.abstractmethod
    def initial(self, key: Array, x: Variables) -> Any:
        """The state at `start`, with whatever is drawn once for the whole path."""

    @abc.abstractmethod
    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        """The state at t + dt, from that at t, for 0 < dt <= 1. The age is t - start.

        `x` holds the model's variables, and the values at t + dt of the processes listed earlier.
        """

    def value(self, state: Any) -> Any:
        """A scalar, or a dict of scalars. Unless overridden, the state itself."""
        return state

    def _raised(self, ratio: float) -> "Process":
        """The process under a dike that is `ratio` times as high."""
        return self

    def repair(self, state: Any, share: Array) -> Any:
        """The state after this share of the damage is taken away."""
        raise InputError(
            f"{type(self).__name__} cannot be repaired. Leave it out of the repairs, or give it "
            "a method repair(state, share)."
        )

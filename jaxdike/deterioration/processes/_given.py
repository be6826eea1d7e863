"""A course in time that is known beforehand."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._process import Process, Variables


class Given(Process):
    """It is 0 now, and has these `values` at the end of each year."""

    values: np.ndarray

    def initial(self, key: Array, x: Variables) -> Array:
        return jnp.zeros(())

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Array:
        return jnp.asarray(self.values, float)[jnp.floor(t).astype(int)]

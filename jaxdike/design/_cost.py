"""The cost of cross-sections with its gradient, by one kernel for all prices and shapes."""

from typing import Any

import jax
import numpy as np
from jax import Array

from ..compiled import kernel
from ..dike import Task
from ..mechanisms import GEOMETRY, CrossSection


def costs_of(shapes: np.ndarray, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """Per m, for rows with a column for each of `GEOMETRY`."""
    costs, gradients = _cost(shapes, np.array([task.fill, task.land], float))
    return np.asarray(costs), np.asarray(gradients)


@kernel
def _cost(shapes: Any, prices: Any) -> tuple[Array, Array]:
    def one(row: Array) -> Array:
        shape = CrossSection(**dict(zip(GEOMETRY, row, strict=True)))
        return shape.cost(fill=prices[0], land=prices[1])

    return jax.vmap(jax.value_and_grad(one))(shapes)

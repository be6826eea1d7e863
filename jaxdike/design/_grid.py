"""Every combination of the dimensions' values, with its cost and probability of failure."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..failure import Annual
from ..probability import Model
from ._kernel import analyse, chunk_size


@dataclass(frozen=True)
class DesignGrid:
    """All sections of the grid. Each array has one axis for each entry of `axes`, in that order.

    Attributes:
        axes: The values of each dimension that is free.
        cost: Per m of dike.
        pf: The annual probability by FORM, corrected by the sampled ratios.
        parts: The same for each mechanism alone.
        converged: False where a search for a design point did not end, and `pf` is unknown.
    """

    axes: Mapping[str, np.ndarray]
    cost: np.ndarray
    pf: np.ndarray
    parts: Mapping[str, np.ndarray]
    converged: np.ndarray

    @property
    def count(self) -> int:
        return self.cost.size


def points(axes: Mapping[str, np.ndarray], index: Any) -> dict[str, Any]:
    """The dimensions of the sections at `index` in the flattened grid."""
    places = np.unravel_index(index, [len(values) for values in axes.values()])
    return {name: values[i] for (name, values), i in zip(axes.items(), places, strict=True)}


def spread(axes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each dimension along its own axis, so that a formula of them broadcasts to the grid."""
    return dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))


def sweep(
    model: Model,
    mechanisms: Mapping[str, Any],
    axes: Mapping[str, np.ndarray],
    progress: Callable[[int, int], None] | None = None,
) -> Annual:
    """`annual` over the flattened grid, as NumPy arrays. Only one chunk is in work at a time."""
    count, size = math.prod(map(len, axes.values())), chunk_size()
    results: Any = np.empty(count), np.empty((count, len(mechanisms))), np.empty(count, bool)
    model = jax.device_put(model)
    for start in range(0, count, size):
        if progress:
            progress(start, count)
        index = np.arange(start, min(start + size, count))
        found = analyse(model, mechanisms, points(axes, index)).first_order
        for result, values in zip(results, found, strict=True):
            result[index] = values
    return Annual(*results)

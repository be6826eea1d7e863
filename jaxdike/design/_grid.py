"""Every combination of the dimensions' values, with its cost and probability of failure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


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

"""A grid of designs, given as the values of each dimension."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def points(axes: Mapping[str, np.ndarray], index: Any) -> dict[str, Any]:
    """The dimensions of the sections at `index` in the flattened grid."""
    places = np.unravel_index(index, [len(values) for values in axes.values()])
    return {name: values[i] for (name, values), i in zip(axes.items(), places, strict=True)}


def spread(axes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each dimension along its own axis, so that a formula of them broadcasts to the grid."""
    return dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))

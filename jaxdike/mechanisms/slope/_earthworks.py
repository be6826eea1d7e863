"""What a design adds to a surveyed dike: a berm, a higher crest or a gentler inner slope."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._columns import NOWHERE, Columns, from_edges
from ._stresses import ground_at

# The crest is the ground within this of its highest point, in m.
_CREST = 0.15
_BESIDE = 1e-5


class Earthworks(NamedTuple):
    """A surveyed dike, as a `CrossSection` describes it.

    Attributes:
        outline: The x of its outer toe, of the inner edge of its crest and of its inner toe.
        sense: 1 if the land lies to the right, and -1 if it lies to the left.
        soil: The index of the fill's soil, and `weights` its unit weights.
    """

    outline: Any
    sense: Any
    height: Any
    inner_slope: Any
    ground_level: Any
    soil: Any
    weights: Any


def outline_of(ground: np.ndarray, sense: float, ground_level: float, slope: float) -> np.ndarray:
    """For `Earthworks`. A toe is where the ground is first down to `ground_level`, or lowest."""
    x, z = (ground if sense > 0 else ground[::-1]).T
    top = np.flatnonzero(z > z.max() - _CREST)

    def toe(side: np.ndarray) -> float:
        near = side[np.abs(x[side] - x[side[0]]) <= 3 * (z.max() - ground_level) / slope]
        return float(x[near[np.argmax(z[near] <= max(ground_level, z[near].min()) + 1e-3)]])

    return np.array([toe(np.arange(top[0], -1, -1)), x[top[-1]], toe(np.arange(top[-1], len(x)))])


def with_fill(columns: Columns, works: Earthworks, shape: Mapping[str, Array]) -> Columns:
    """With one more cell on top, which has a height in the last stage alone. No soil is removed.

    The surveyed body is stretched to the new height and slope, as a `CrossSection` would be. The
    berm is that body moved inland by its width and cut off at its height. It is nowhere thicker
    than it is high, so it fills no ditch that its cost leaves out.
    """
    outer, crest, inner = works.outline
    x = jnp.stack([columns.x[:-1], columns.x[1:]])
    inward = np.array([[_BESIDE], [-_BESIDE]])
    bounds = jnp.asarray(columns.bounds)
    ground = bounds[-1, :, 0, 0] + bounds[-1, :, 0, 1] * (x - x[0])
    higher = shape["height"] / works.height
    wider = higher * works.inner_slope / shape["inner_slope"]
    inland, foot = works.sense * (x + inward - crest), works.sense * (inner - crest)

    def body(inland: Array) -> Array:
        source = jnp.where(inland > 0, inland / wider, inland)
        z = ground_at(columns, crest + works.sense * jnp.minimum(source, foot))
        z = works.ground_level + higher * (z - works.ground_level)
        z -= shape["inner_slope"] * wider * jnp.maximum(source - foot, 0)
        return jnp.where(source > works.sense * (outer - crest), z, NOWHERE)

    most = shape["height"] - works.height + shape["height"] * jnp.abs(wider - 1)
    raised = ground + jnp.clip(body(inland) - ground, 0, jnp.maximum(2 * most, 0))
    width, height = shape["berm_width"], shape["berm_height"]
    berm = jnp.minimum(works.ground_level + height, body(jnp.maximum(inland - width, 0)))
    berm = jnp.clip(berm - raised, 0, jnp.maximum(jnp.minimum(height, 2 * width), 0))
    top = from_edges(columns.x, *(raised + jnp.where(inland > 0, berm, 0)))

    def on_top(cells: Array, first: Any) -> Array:
        first = jnp.broadcast_to(first, cells[..., 0, :].shape).astype(cells.dtype)
        return jnp.concatenate([first[..., None, :], cells], axis=-2)

    return columns._replace(
        bounds=on_top(bounds, bounds[:, :, 0].at[-1].set(top)),
        weights=on_top(columns.weights, works.weights),
        keys=on_top(columns.keys, works.soil * np.array([1, 0, 0])),
        excess=on_top(columns.excess, 0.0),
    )

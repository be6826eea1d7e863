"""The slices of the mass above any plane. Nothing here depends on strength."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._columns import Columns
from ._planes import Plane
from ._strength import Soils, strength
from ._stresses import Point, covered, ground_at, point, strip_of, vertical

# A base within this distance (m) and gradient of a level boundary takes the weaker side.
_BESIDE, _LEVEL = 1e-3, 1.75e-3
_TRIED = 8


class Mass(NamedTuple):
    """Forces are in kN per m of dike, and a positive one acts down or in the sense of sliding.

    Attributes:
        edges: The x and the z of the slices' edges, and `stations` their place on the plane.
        rise: Of each base, towards the exit.
        weight: Of soil and free water, and of the loads where they stand.
        thrust: Of free water on the top of each slice.
        clearance: The least depth of the plane below the ground, and its height above the base.
    """

    stations: Array
    edges: tuple[Array, Array]
    x: Array
    z: Array
    width: Array
    rise: Array
    length: Array
    weight: Array
    thrust: Array
    base: Point
    clearance: Array


def _halved(columns: Columns, plane: Plane, t: Array) -> Array:
    """Each slice is split where its base crosses a boundary, or else in the middle.

    The strength jumps there. With an edge on it the factor is smooth in the geometry.
    """
    x, z = plane.at(t)
    at = vertical(
        columns, jnp.stack([x[:-1], x[1:]]), strip=strip_of(columns, (x[1:] + x[:-1]) / 2)
    )
    lines = jnp.concatenate([at.bounds, at.water[..., :1]], axis=-1)
    before, after = lines - jnp.stack([z[:-1], z[1:]])[..., None]
    crosses = (before * after < 0) & (jnp.abs(before - after) > _BESIDE)
    index = jnp.argmax(crosses, axis=-1)[None, :, None]
    first, last = jnp.take_along_axis(lines, index, axis=-1)[..., 0]

    # Where an arc flattens out along a boundary, its chord crosses far from where it does.
    along, level = plane.at(t[:-1] + np.linspace(0, 1, _TRIED + 1)[:, None] * jnp.diff(t))
    run = jnp.where(jnp.abs(jnp.diff(x)) > 1e-9, jnp.diff(x), 1)
    gap = first + (last - first) * (along - x[:-1]) / run - level
    gap = jnp.where(gap[0] < 0, -gap, gap)
    ahead = jnp.maximum(gap[:-1], 0) + jnp.maximum(gap[1:], 0)
    share = jnp.mean(ahead / (jnp.abs(gap[:-1]) + jnp.abs(gap[1:]) + 1e-12), axis=0)
    share = jnp.where(crosses.any(axis=-1), share, 0.5)
    # A thinner slice has no direction but rounding. Within this the split has no derivative.
    least = 1e-4 if t.dtype == np.float64 else 1e-2
    split = t[:-1] + jnp.clip(share, least, 1 - least) * jnp.diff(t)
    return jnp.append(jnp.stack([t[:-1], split], axis=1).ravel(), t[-1])


def cut_mass(columns: Columns, plane: Plane, stations: Array, side: Array | float = 0.0) -> Mass:
    """Two slices between stations. A `side` of 1 or -1 reads level bases above or below."""
    t = _halved(columns, plane, stations)
    xs, zs = plane.at(t)
    x, z = plane.at((t[1:] + t[:-1]) / 2)
    width, rise = jnp.abs(jnp.diff(xs)), jnp.diff(zs)
    base = point(columns, x, z + side * _BESIDE * (jnp.abs(rise) < _LEVEL * width), width)
    start, end, magnitude, _ = columns.surcharges.T[..., None]
    stress = (
        base.total - base.surcharge + jnp.sum(magnitude * covered(start, end, x, width), axis=0)
    )
    tops = jnp.maximum(ground_at(columns, xs), zs)
    tops = jnp.concatenate([zs[:1], tops[1:-1], zs[-1:]])
    in_soil = z < base.ground
    above_base = z - base.base
    return Mass(
        stations=t,
        edges=(xs, zs),
        x=x,
        z=z,
        width=width,
        rise=rise,
        length=jnp.sqrt(width**2 + rise**2 + 1e-18) * in_soil,
        weight=stress * width * in_soil,
        thrust=base.free_water * jnp.diff(tops),
        base=base,
        clearance=jnp.stack([jnp.min(base.ground - z), above_base.min()]),
    )


def on_weaker_side(columns: Columns, plane: Plane, count: int, soils: Soils) -> Mass:
    """Where a base lies along a boundary, it takes the weaker soil, slice by slice."""
    both = jax.vmap(lambda side: cut_mass(columns, plane, plane.stations(count), side))(
        np.array([1.0, -1.0])
    )
    cohesion, friction, effective = jax.vmap(strength, (0, None))(both.base, soils)
    above, below = cohesion + friction * effective
    base = jax.tree.map(lambda pair: jnp.where(above <= below, *pair), both.base)
    return jax.tree.map(lambda pair: pair.mean(axis=0), both)._replace(base=base)

"""Slip planes. Each gives its points from the entry to the exit, whichever way that is."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import Numeric, is_traced
from ._columns import Columns
from ._slices import root
from ._slope import checked
from ._stresses import ground_at

_PROBES = 2048
# How far below the ground a drawn plane may end, in m.
_BURIED = 0.05
# How far centres that coincide may have passed each other by rounding, in m.
_CROSSED = 1e-3
# A plane that runs on for more than this, in m, only touched the ground where its mass ended.
_RUNS_ON = 0.1
_ANY_MASS = np.zeros(3)


class TwoCircles(eqx.Module):
    """An Uplift-Van plane, in m: two circles that touch the level `tangent`, and the level between.

    Attributes:
        left, right: The centres, as [x, z].
    """

    left: Numeric
    right: Numeric
    tangent: Numeric
    # The same circles may cut off several masses. Those of a result keep its `Arcs.span` and its
    # sense, which is otherwise 0.
    _mass: Numeric = eqx.field(repr=False)

    def __init__(self, left: Numeric, right: Numeric, tangent: Numeric) -> None:
        self.left = checked("TwoCircles", "left", left, single=False)
        self.right = checked("TwoCircles", "right", right, single=False)
        self.tangent, self._mass = checked("TwoCircles", "tangent", tangent), _ANY_MASS
        for name, centre in (("left", self.left), ("right", self.right)):
            if centre.shape != (2,):
                raise InputError(
                    f"TwoCircles: {name} has shape {centre.shape}. Give one centre [x, z], and use "
                    "jax.vmap for several."
                )
            if not is_traced(centre, self.tangent) and centre[1] <= self.tangent:
                raise InputError(
                    f"TwoCircles: the tangent is at {self.tangent:g}, and the {name} centre at "
                    f"z = {centre[1]:g}. Give a tangent below both centres."
                )
        if not is_traced(self.left, self.right) and self.left[0] > self.right[0] + _CROSSED:
            raise InputError(
                f"TwoCircles: left is at x = {self.left[0]:g}, and right at {self.right[0]:g}. "
                "Swap them: left has the lesser x, whichever way the mass slides."
            )


class Arcs(NamedTuple):
    """The active and the passive circle, which are the same one for Bishop.

    A station t is near to the length from the foot of the active circle: on a circle it is
    2 R tan(angle / 2), which needs no trigonometry.

    Attributes:
        sense: 1 if it slides to the right, and -1 to the left.
        span: The stations of the entry and the exit.
    """

    x: Array
    radius: Array
    tangent: Array
    sense: Array
    span: Array
    valid: Array

    @property
    def level(self) -> Array:
        """The length of the level part."""
        return jnp.maximum(self.sense * (self.x[1] - self.x[0]), 0)

    def stations(self, count: int, phase: Array | float = 0.0) -> Array:
        """Spaced by length and by angle, and moved on by `phase` spaces but for the ends."""
        steps = np.arange(count + 1)
        shares = (steps + phase * (steps % count > 0)) / count
        lengths = jnp.diff(jnp.clip(jnp.stack([-jnp.inf, 0, self.level, jnp.inf]), *self.span))
        angles = lengths * jnp.stack([1 / self.radius[0], 0, 1 / self.radius[1]])
        weights = lengths / (lengths.sum() + 1e-9) + 0.7 * angles / (angles.sum() + 1e-9) + 1e-9
        weights /= weights.sum()
        within = (shares[:, None] - jnp.cumsum(weights) + weights) / weights
        return self.span[0] + jnp.sum(jnp.clip(within, 0, 1) * lengths, axis=1)

    def at(self, t: Array) -> tuple[Array, Array]:
        flat = jnp.clip(t, 0, self.level)
        radius = jnp.where(t < 0, self.radius[0], self.radius[1])
        w = (t - flat) / (2 * radius)
        run = 2 * radius * w / (1 + w**2)
        return self.x[0] + self.sense * (flat + run), self.tangent + run * w

    def drawn(self) -> TwoCircles:
        centres = jnp.stack([self.x, self.tangent + self.radius], axis=1)
        left, right = jnp.where(self.sense > 0, centres, centres[::-1])
        return unchecked(left, right, self.tangent, jnp.append(self.span, self.sense))


_TWO_CIRCLES = jax.tree.structure(TwoCircles([0.0, 1.0], [0.0, 1.0], 0.0))


def unchecked(
    left: Numeric, right: Numeric, tangent: Numeric, mass: Numeric = _ANY_MASS
) -> TwoCircles:
    """For computed values, which are NaN where there is no plane."""
    return jax.tree.unflatten(_TWO_CIRCLES, [left, right, tangent, mass])


class Polyline(NamedTuple):
    """Points from left to right. A station is sense * x."""

    points: Array
    sense: Array
    valid: Array

    def stations(self, count: int) -> Array:
        corners = self.sense * self.points[:, 0]
        even = corners.min() + jnp.ptp(corners) * np.linspace(0, 1, count + 1)
        return jnp.sort(jnp.concatenate([even, corners]))

    def at(self, t: Array) -> tuple[Array, Array]:
        return self.sense * t, jnp.interp(self.sense * t, *self.points.T)


Plane = Arcs | Polyline


def polyline_of(columns: Columns, points: Array, sense: Array) -> Polyline:
    x, z = points[np.array([0, -1])].T
    beside = ground_at(columns, x + 1e-4 * np.array([[-1.0], [1.0]])).min(axis=0)
    within = (x[0] >= columns.x[0]) & (x[1] <= columns.x[-1])
    return Polyline(points, sense, within & jnp.all(z > beside - _BURIED))


def arcs_of(columns: Columns, plane: TwoCircles, sense: Array) -> Arcs:
    """Under the mass that the plane cuts off; of several, its own or that with the highest end."""
    centres, own = jnp.stack([plane.left, plane.right]), jax.lax.stop_gradient(plane._mass)
    has_own, sense = own[2] != 0, jnp.where(own[2] != 0, own[2], sense)
    x, z = jnp.where(sense > 0, centres, centres[::-1]).T
    whole = Arcs(x, jnp.maximum(z - plane.tangent, 1e-6), plane.tangent, sense, x, x)
    # Only as far as the circles are below the highest ground, so that large ones lose no detail.
    top = jax.lax.stop_gradient(columns.ground[:, 1].max())
    rise = jnp.clip(top + 0.01 - plane.tangent, 1e-6, whole.radius)
    reach = 2 * whole.radius * root(rise / (2 * whole.radius - rise))
    span = jnp.stack([-reach[0], whole.level + reach[1]])
    t = whole._replace(span=span).stations(_PROBES)
    x, z = whole.at(t)
    depth = ground_at(columns, x) - z
    under, index = depth > 0, np.arange(_PROBES + 1)
    counts = under & (~has_own | ((t > own[0]) & (t < own[1])))
    highest = jnp.argmax(jnp.where(counts, z, -jnp.inf))
    before = jnp.max(jnp.where(~under & (index < highest), index, -1))
    after = jnp.min(jnp.where(~under & (index > highest), index, _PROBES + 1))
    outer = jnp.clip(jnp.stack([before, after]), 0, _PROBES)
    inner = jnp.clip(jnp.stack([before + 1, after - 1]), 0, _PROBES)
    share = depth[inner] / jnp.maximum(depth[inner] - depth[outer], 1e-9)
    span = t[inner] + jnp.clip(share, 0, 1) * (t[outer] - t[inner])
    x, z = whole.at(own[:2])
    stops = has_own & (ground_at(columns, x) - z < _BURIED)
    stops &= (span - own[:2]) * np.array([-1, 1]) > _RUNS_ON
    span = jnp.where(stops, own[:2], span)
    ends = whole.at(span)[0]
    valid = counts.any() & jnp.all(stops | (depth[outer] < _BURIED))
    valid &= jnp.all(centres[:, 1] > plane.tangent)
    valid &= plane.left[0] <= plane.right[0] + _CROSSED
    valid &= (ends.min() >= columns.x[0]) & (ends.max() <= columns.x[-1])
    return whole._replace(span=span, valid=valid)


def arcs_at(columns: Columns, place: Array, single: Array) -> Arcs:
    """The plane that a search names by its entry, its exit, its lowest level and two shares.

    The shares, from 0 to 1, place the centres. With `single` they coincide. A level above the
    lower end names a circle whose centre lies beyond that end. In these coordinates a plane that
    runs along a weak layer or ends in a ditch still does so when the slope changes shape.
    """
    ends, level, first, second = place[:2], place[2], place[3], place[4]
    sense, run = jnp.where(ends[1] < ends[0], -1.0, 1.0), jnp.abs(ends[1] - ends[0])
    z = ground_at(columns, ends)
    tangent = jnp.where(level < z.min(), level, 2 * z.min() - level)
    depth = jnp.maximum(z - tangent, 1e-6)
    beyond = level > z.min()
    side = jnp.sqrt(depth) * jnp.where(beyond & (depth == depth.min()), -1, 1)
    circle = _one_circle(run, depth, side)
    room = run - depth.sum()
    active = depth[0] + first * room
    two = jnp.stack([active, depth[1] + second * (run - active - depth[1])])
    reach = jnp.where(single | beyond, circle, two)
    radius = (reach**2 + depth**2) / (2 * depth)
    x = ends + sense * reach * np.array([1.0, -1.0])
    turn = 2 * radius * reach / (2 * radius - depth)
    span = jnp.stack([-turn[0], jnp.maximum(run - reach.sum(), 0) + turn[1]])
    valid = jnp.all(radius >= depth * (1 - 1e-6)) & (run > 0.1) & (side.sum() > 1e-3)
    return Arcs(x, radius, tangent, sense, span, valid & (single | beyond | (room >= 0)))


def _one_circle(run: Array, depth: Array, side: Array) -> Array:
    """How far the foot of the circle through both ends lies inside of each."""
    chord = jnp.sqrt(run**2 + (depth[0] - depth[1]) ** 2)
    product = side[0] * side[1]
    divisor = depth[0] * run + product * chord
    first = depth[0] * (run**2 - depth[1] * (depth[0] - depth[1]))
    first /= jnp.where(jnp.abs(divisor) > 1e-9, divisor, 1e-9)
    return jnp.stack([first, run - first])

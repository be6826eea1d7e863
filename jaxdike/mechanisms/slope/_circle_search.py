"""The search for the worst circle on any slope: a grid, then a pattern search from its minima.

A place is (left end, right end, depth): two distances along the ground, and the depth of
`arc_between`. Each layer has its own grid and its own starts, so a thin one gets as many as a
thick one.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._arcs import arc_between, arc_of, point_at
from ._slices import Arc, Equilibrium, Profile, Strength, cut, equilibrium, root

SLICES = 50
_CORNERS, _NODES = 20, 52
_DEPTHS = np.array([0.02, 0.3, 0.65, 1.0])
_STARTS = 6
_STEPS = 48
_PATTERN = np.array(list(itertools.product([0.0, -1.0, 1.0], repeat=3)))
_PAIRS = np.stack(np.triu_indices(_NODES, 1), axis=1)
# A mass with less driving moment than this share of its weight is at rest on level ground.
_LEAST_DRIVE = 1e-7
# A shorter slide, as a share of the slope's height, is no failure of the slope.
SHORTEST = 0.01


def distances(profile: Profile) -> Array:
    """The distance along the ground to each of its points."""
    lengths = root(jnp.sum(jnp.diff(profile.ground, axis=0) ** 2, axis=1))
    return jnp.append(0, jnp.cumsum(lengths))


def pin(profile: Profile, place: Array) -> Array:
    """The place with its ends as indices of the ground's points, so that they move with those."""
    along = distances(profile)
    lengths = jnp.diff(along)
    passed = jnp.clip((place[:2, None] - along[:-1]) / jnp.maximum(lengths, 1e-12), 0, 1)
    return place.at[:2].set(passed.sum(axis=1))


def arc_at(profile: Profile, pinned: Array) -> Arc:
    ends = jax.vmap(point_at, (None, 0))(profile.ground, pinned[:2])
    return arc_between(profile, ends, pinned[2])


def balance(
    profile: Profile, strength: Strength, arc: Arc, count: int
) -> tuple[Equilibrium, Array]:
    """Bishop's equilibrium on the arc, and whether anything drives the mass."""
    slices = cut(profile, arc, count)
    weight = jnp.sum(jnp.abs(slices.effective))
    return equilibrium(slices, strength), jnp.abs(slices.driving) > _LEAST_DRIVE * weight


def _nodes(profile: Profile) -> Array:
    """Ends to try: the sharpest corners of the layers, and points that crowd around the slopes."""
    along, (x, z) = distances(profile), profile.ground.T
    fine = jnp.linspace(0, along[-1], 2048)
    rises = jnp.abs(jnp.diff(z))
    gaps = jnp.abs(fine[:, None] - jnp.clip(fine[:, None], along[:-1], along[1:]))
    scale = 0.5 * (z.max() - z.min()) + 1e-3 * along[-1]
    # The root gives a small bank its share beside a high slope.
    density = jnp.sum((jnp.sqrt(rises) + 1e-9) * (gaps + scale) ** -1.5, axis=1)
    mass = jnp.cumsum(density) - density[0]

    index = np.arange(max(profile.tops.counts))[:, None]
    starts, stops = np.transpose([(span.start, span.stop) for span in profile.tops.spans[:-1]])
    tops = profile.tops.points[np.minimum(starts + index, stops)]
    steps = jnp.diff(tops, axis=0)
    angles = jnp.arctan2(steps[..., 1], steps[..., 0])
    turns = jnp.abs(jnp.diff(angles, axis=0)) * np.append(4, np.ones(profile.layers - 1))
    at = (
        jnp.interp(tops[1:-1, :, 0], x, along)
        .at[:, 0]
        .set(along[np.minimum(index[1:-1, 0], len(along) - 1)])
    )
    turns, at = (jnp.append(a.T.ravel(), jnp.zeros(_CORNERS)) for a in (turns, at))
    turns, sharpest = jax.lax.top_k(turns, min(len(turns), 4 * _CORNERS))
    at = at[sharpest]
    repeated = jnp.tril(jnp.abs(at[:, None] - at) < 1e-6 * along[-1], -1).any(axis=1)
    turns, sharpest = jax.lax.top_k(jnp.where(repeated, 0, turns), _CORNERS)
    corners = jnp.sum(turns > 1e-6)
    spread = jnp.interp(
        (np.arange(_NODES) - corners) / (_NODES - 1 - corners), mass / mass[-1], fine
    )
    padded = jnp.append(at[sharpest], jnp.zeros(_NODES - _CORNERS))
    return jnp.sort(jnp.where(np.arange(_NODES) < corners, padded, spread))


class Found(NamedTuple):
    """Local minima, with pinned places. A factor is infinite where there is no circle."""

    places: Array
    factors: Array


def neighbours(turn: Array, places: Array, steps: Array, lower: Array, upper: Array) -> Array:
    """The pattern around each place, which comes first in it."""
    # Unequal steps that change each time let the search follow a valley in any direction.
    uneven = 1 - 0.7 * (turn * np.array([0.618, 0.414, 0.732]) % 1)
    return jnp.clip(places[:, None] + (steps * uneven)[:, None] * _PATTERN, lower, upper)


def descend(pattern: Array, factors: Array, steps: Array) -> tuple[Array, Array, Array]:
    """The best place of each pattern, the next steps, and its factor."""
    least = factors.min(axis=1)
    steps *= jnp.where(least < factors[:, 0] * (1 - 1e-9), 1.15, 0.55)[:, None]
    return pattern[np.arange(len(pattern)), factors.argmin(axis=1)], steps, least


def search_layer(
    profile: Profile, strength: Strength, layer: Array, count: int, rightward: bool = False
) -> Found:
    """Local minima of the factor among the circles that reach no deeper than this layer."""
    length, nodes = distances(profile)[-1], _nodes(profile)
    height = jnp.ptp(profile.ground[:, 1])

    def factor(place: Array) -> Array:
        arc = arc_at(profile, pin(profile, place))
        result, driven = balance(profile, strength, arc, count)
        # The circle must name this mass, and no other, when it is given back by centre and radius.
        named = arc_of(profile, arc.centre, arc.radius)
        same = named.valid & (jnp.abs(named.ends - arc.ends).max() < 1e-3 * (place[1] - place[0]))
        usable = arc.valid & same & driven & (place[1] - place[0] > SHORTEST * height)
        if rightward:
            usable &= arc.ends[0, 1] > arc.ends[1, 1]
        return jnp.where(usable & (result.factor >= 0), result.factor, jnp.inf)

    # The grid goes through the pattern search's loop, a row at a time, to compile `factor` once.
    row = _STARTS * len(_PATTERN)
    ends = jnp.repeat(nodes[_PAIRS], len(_DEPTHS), axis=0)
    grid = jnp.column_stack([ends, layer + np.tile(_DEPTHS, len(_PAIRS))])
    rows = -(-len(grid) // row)
    padded = jnp.resize(grid, (rows, row, 3))
    lower, upper = jnp.stack([0, 0, layer]), jnp.stack([length, length, layer + 1])

    def starts(factors: Array) -> tuple[Array, Array]:
        factors = factors.ravel()[: len(grid)].reshape(-1, len(_DEPTHS))
        least = factors.min(axis=1) * (1 + 1e-12 * np.arange(len(_PAIRS)))
        table = jnp.full((_NODES, _NODES), jnp.inf).at[*_PAIRS.T].set(least)
        around = jax.lax.reduce_window(table, jnp.inf, jax.lax.min, (3, 3), (1, 1), "SAME")
        # Minima that are too few are made up by the best of the other points.
        rank = jnp.where(least <= around[*_PAIRS.T], least, 1.5 * least)
        chosen = jax.lax.top_k(-rank, _STARTS)[1]
        places = grid[chosen * len(_DEPTHS) + factors.argmin(axis=1)[chosen]]
        span = (places[:, 1:2] - places[:, :1]) / 8
        return places, jnp.hstack([span, span, jnp.full_like(span, 0.2)])

    def advance(i: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        on_grid, places, steps, _ = state
        places, steps = jax.lax.cond(i == rows, starts, lambda _: (places, steps), on_grid)
        pattern = neighbours(i, places, steps, lower, upper)
        tried = jnp.where(i < rows, padded[jnp.minimum(i, rows - 1)], pattern.reshape(row, 3))
        factors = jax.vmap(factor)(tried)
        on_grid = on_grid.at[i].set(factors, mode="drop")
        return on_grid, *descend(pattern, factors.reshape(_STARTS, -1), steps)

    state = (
        jnp.zeros((rows, row)),
        jnp.zeros((_STARTS, 3)),
        jnp.zeros((_STARTS, 3)),
        jnp.zeros(_STARTS),
    )
    _, places, _, factors = jax.lax.fori_loop(0, rows + _STEPS, advance, state)
    return Found(jax.vmap(pin, (None, 0))(profile, places), factors)


def search(profile: Profile, strength: Strength, count: int, rightward: bool = False) -> Found:
    """The minima of all layers, with pinned places. It has no derivative.

    If `rightward`, only circles count whose right end is the lower one.
    """
    profile, strength = jax.lax.stop_gradient((profile, strength))
    layers = jnp.arange(profile.layers, dtype=float)
    found = jax.lax.map(lambda at: search_layer(profile, strength, at, count, rightward), layers)
    return Found(found.places.reshape(-1, 3), found.factors.ravel())


def on_edge(profile: Profile, arc: Arc) -> Array:
    """Whether the mass reaches an end of the profile, beyond which a worse one may lie."""
    (left, right), (start, end) = arc.ends[:, 0], profile.ground[np.array([0, -1]), 0]
    return jnp.minimum(left - start, end - right) < 1e-3 * (right - left)

"""The search for the worst plane, by differential evolution from a spread of first guesses.

The factor jumps where a level plane enters another soil, so gradients cannot lead. The draws are
fixed, so that the same slope always gives the same plane.

Source: Zhang and Sanderson, "JADE: adaptive differential evolution with optional external
archive", 2009, for the step towards one of the best.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ._batches import in_batches
from ._columns import Columns
from ._scene import COARSE, Limits, Scene, margin_at
from ._stresses import ground_at, vertical

POPULATION, HINTS = 96, 16
# The generations of first guesses and of evolution.
THOROUGH, BRIEF = (24, 72), (4, 20)
# What a plane that does not count scores at least.
EXCLUDED = 100.0
_FACES = 256
# A search on few slices misses a dip of millimetres into a strong layer, so these lifts are tried.
_LIFTS = np.array([0.0, 2e-3, 5e-3, 1e-2, 2e-2, 4e-2])


@functools.cache
def _draws() -> np.ndarray:
    return np.random.default_rng(0).random((sum(THOROUGH), POPULATION, 10), np.float32)


def _faces(columns: Columns, limits: Limits) -> tuple[Array, ...]:
    """Points of the ground, the sense and the size of the slope there, and their running share."""
    x = jnp.linspace(columns.x[0], columns.x[-1], _FACES)
    ground = ground_at(columns, x)
    drop = -jnp.gradient(jnp.convolve(jnp.pad(ground, 2, "edge"), np.ones(5) / 5, "valid"))
    sense = jnp.clip(jnp.where(drop < 0, -1.0, 1.0), *limits.senses)
    weight = jnp.maximum(sense * drop, 0) + 0.02 * jnp.abs(drop).max() + 1e-9
    # No circle reaches farther from its centre than its radius.
    reach = limits.centres[:, 1, 1].max() - limits.tangent[0]
    near = (x > limits.centres[:, 0, 0].min() - reach) & (x < limits.centres[:, 0, 1].max() + reach)
    share = jnp.cumsum(weight * jnp.where(near, 1, 1e-3))
    return x, sense, jnp.ptp(ground) + 1, share / share[-1]


def _guess(columns: Columns, limits: Limits, faces: tuple[Array, ...], r: Array) -> Array:
    """A plane around a sloping part of the ground. Half of them run along the foot of a layer."""
    x, senses, height, share = faces
    face = jnp.minimum(jnp.sum(share < r[0]), _FACES - 1)
    scale = height * 10 * 0.04 ** r[1] ** 1.5
    ends = x[face] + senses[face] * scale * r[2:4] * np.array([-0.6, 1.0])
    low, high = jnp.clip(jnp.stack([limits.entry, limits.exit]), x[0], x[-1]).T
    ends = jnp.where((ends < low) | (ends > high), low + r[4:6] * (high - low), ends)
    run, lower = jnp.abs(ends[1] - ends[0]), ground_at(columns, ends).min()
    bounds = jnp.stack(vertical(columns, -1, 0.4 * ends[0] + 0.6 * ends[1]).bounds)
    deepest = jnp.maximum(jnp.maximum(bounds[-1], lower - 0.4 * run), limits.tangent[0])
    highest = jnp.minimum(lower + 0.15 * (lower - deepest), limits.tangent[1])
    level = deepest + r[6] * (highest - deepest)
    foot = jnp.max(jnp.where(bounds < level, bounds, bounds[-1])) + 0.01
    level = jnp.where((r[7] < 0.5) & (level < lower) & (foot > deepest), foot, level)
    return jnp.concatenate([ends, jnp.stack([level, 0.8 * r[8], 0.8 * r[9]])])


def _evolved(places: Array, scores: Array, r: Array) -> Array:
    order = jnp.argsort(scores)
    leader, a, b = (
        places[order[(r[:, i] * share * POPULATION).astype(int)]]
        for i, share in enumerate((0.12, 0.99, 0.99))
    )
    trial = places + (0.4 + 0.6 * r[:, 3:4]) * (leader - places + a - b)
    trial = jnp.where(r[:, 4:9] < 0.9, trial, places)
    return trial.at[:, 3:].set(jnp.clip(trial[:, 3:], 0, 1))


def scored(scene: Scene, limits: Limits, places: Array, count: int) -> Array:
    """The margin of each place, or at least `EXCLUDED`."""
    margin, off = jax.vmap(lambda place: margin_at(scene, limits, place, count))(places)
    return jnp.nan_to_num(jnp.where(off > 0, EXCLUDED + off, margin), nan=1e9)


def _search(given: tuple[Scene, Limits, Array, Array]) -> Array:
    scene, limits, hints, (guessing, evolving) = given
    scene = scene.narrowed()
    columns = scene.foremost
    faces = _faces(columns, limits)

    def generation(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        r = jnp.asarray(_draws())[i].astype(float)
        trial = jax.lax.cond(
            i < guessing,
            lambda: jax.vmap(functools.partial(_guess, columns, limits, faces))(r),
            lambda: _evolved(*state, r),
        )
        is_hint = (i == guessing - 1) & jnp.isfinite(hints)
        trial = trial.at[:HINTS].set(jnp.where(is_hint, hints, trial[:HINTS]))
        scores = scored(scene, limits, trial, COARSE)
        better = scores < state[1]
        return jnp.where(better[:, None], trial, state[0]), jnp.where(better, scores, state[1])

    first = jnp.zeros((POPULATION, 5)), jnp.full(POPULATION, jnp.inf, float)
    places, scores = jax.lax.fori_loop(0, guessing + evolving, generation, first)
    return places[scores.argmin()]


@kernel
def search(scene: Scene, limits: Limits, hints: Any, effort: Any) -> Array:
    """The place of the worst plane, which is at least as bad as the `HINTS` places in `hints`.

    It has no derivative. That of the margin at this place is the derivative of the least margin.
    """
    return in_batches(_search, 1)(jax.lax.stop_gradient((scene, limits, hints, effort)))


def as_hints(places: Any = ()) -> np.ndarray:
    rows = np.reshape(places, (-1, 5))[-HINTS:]
    return np.concatenate([rows, np.full((HINTS - len(rows), 5), np.nan)])


def lifted(place: Any) -> Any:
    """The place, and the same a little higher."""
    return place + _LIFTS[:, None] * np.eye(5)[2]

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
from ._planes import arcs_at
from ._scene import COARSE, Limits, Scene, margin_at
from ._stresses import ground_at, vertical

POPULATION, HINTS = 96, 8
# A population settles in one valley. So after a first run, one stays above the level that it found,
# one stays below, one starts from small slides, and a last goes on with the best of those. For each
# run, these are the generations of first guesses, and then of evolution with each of `_CUTS`.
THOROUGH = np.array([[14, 20, 24, 0], [8, 10, 10, 0], [8, 10, 10, 0], [8, 10, 8, 0], [0, 0, 0, 28]])
BRIEF = np.array([[8, 12, 10, 0], *[[0, 0, 0, 0]] * 3, [0, 0, 0, 6]])
_SIDES, _APART = np.array([0, 1, -1, 0, 0]), 0.5
_SIZES = np.array([1, 1, 1, 0.12, 1])
# So many slicings of one plane are averaged. The best planes of a coarse slicing are those whose
# slices happen to miss strong spots, so the population shrinks as the slicings multiply.
_CUTS = np.array([1, 1, 3, 6])
# What a plane that does not count scores at least.
EXCLUDED = 100.0
_FACES = 256
# Of the random step in each coordinate that keeps a small population from stalling.
_JITTER = np.array([0.3, 0.5, 0.03, 0.02, 0.02])


@functools.cache
def _draws() -> np.ndarray:
    return np.random.default_rng(0).random((THOROUGH.sum(axis=1).max(), POPULATION, 15), np.float32)


def _faces(columns: Columns, limits: Limits, size: Array) -> tuple[Array, ...]:
    """Points of the ground, the sense and the size of the slope there, and their running share."""
    x = jnp.linspace(columns.x[0], columns.x[-1], _FACES)
    ground = ground_at(columns, x)
    drop = jnp.pad(ground, 2, "edge")[:-4] - jnp.pad(ground, 2, "edge")[4:]
    sense = jnp.clip(jnp.where(drop < 0, -1.0, 1.0), *limits.senses)
    weight = jnp.maximum(sense * drop, 0) + 0.02 * jnp.abs(drop).max() + 1e-9
    # No circle reaches farther from its centre than its radius.
    reach = limits.centres[:, 1, 1].max() - limits.tangent[0]
    near = (x > limits.centres[:, 0, 0].min() - reach) & (x < limits.centres[:, 0, 1].max() + reach)
    share = jnp.cumsum(weight * jnp.where(near, 1, 1e-3))
    return x, sense, size * (jnp.ptp(ground) + 1), share / share[-1]


def _guess(columns: Columns, limits: Limits, faces: tuple[Array, ...], r: Array) -> Array:
    """A plane around a sloping part of the ground. Half of them run along the foot of a layer."""
    x, senses, height, share = faces
    face = jnp.minimum(jnp.sum(share < r[0]), _FACES - 1)
    scale = height * 10 * 0.04 ** r[1] ** 1.5
    ends = x[face] + senses[face] * scale * r[2:4] * np.array([-0.6, 1.0])
    low, high = jnp.clip(jnp.stack([limits.entry, limits.exit]), x[0], x[-1]).T
    ends = jnp.where((ends < low) | (ends > high), low + r[4:6] * (high - low), ends)
    run, lower = jnp.abs(ends[1] - ends[0]), ground_at(columns, ends).min()
    bounds = vertical(columns, 0.4 * ends[0] + 0.6 * ends[1]).bounds
    deepest = jnp.maximum(jnp.maximum(bounds[-1], lower - 0.4 * run), limits.tangent[0])
    highest = jnp.minimum(lower + 0.15 * (lower - deepest), limits.tangent[1])
    level = deepest + r[6] * (highest - deepest)
    foot = jnp.max(jnp.where(bounds < level, bounds, bounds[-1])) + 0.01
    level = jnp.where((r[7] < 0.5) & (level < lower) & (foot > deepest), foot, level)
    return jnp.concatenate([ends, jnp.stack([level, 0.8 * r[8], 0.8 * r[9]])])


def _evolved(places: Array, scores: Array, limits: Limits, r: Array) -> Array:
    order = jnp.argsort(scores)
    leader, a, b = (
        places[order[(r[:, i] * share * POPULATION).astype(int)]]
        for i, share in enumerate((0.12, 0.99, 0.99))
    )
    trial = places + (0.4 + 0.6 * r[:, 3:4]) * (leader - places + a - b)
    trial += _JITTER * (2 * r[:, 9:14] - 1) ** 3 * (2 * r[:, 14:]) ** 2
    trial = jnp.where(r[:, 4:9] < 0.9, trial, places)
    ranges = jnp.vstack([limits.entry, limits.exit, np.array([[-np.inf, np.inf], [0, 1], [0, 1]])])
    return jnp.clip(trial, *ranges.T)


def _run(
    scene: Scene,
    limits: Limits,
    hints: Array,
    effort: Array,
    size: Array,
    start: tuple[Array, Array],
) -> tuple[Array, Array]:
    """The places of a population, and their scores."""
    columns, slots, ends = scene.foremost, np.arange(POPULATION), jnp.cumsum(effort)
    faces = _faces(columns, limits, size)

    def generation(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        era = jnp.sum(i >= ends)
        cuts = jnp.asarray(_CUTS)[era]
        own, is_new = slots // cuts, (era > 1) & jnp.any(i == ends)
        r = jnp.asarray(_draws())[i, own].astype(float)
        trial = jax.lax.cond(
            era == 0,
            lambda: jax.vmap(functools.partial(_guess, columns, limits, faces))(r),
            lambda: _evolved(state[0], state[1], limits, r),
        )
        trial = jnp.where(
            is_new, state[0][jnp.argsort(state[1])[own * jnp.asarray(_CUTS)[era - 1]]], trial
        )
        hint = hints[(POPULATION - 1) // cuts - own]
        takes_hint = (is_new | (i == ends[0] - 1)) & ((POPULATION - 1) // cuts - own < HINTS)
        trial = jnp.where(takes_hint[:, None] & jnp.isfinite(hint), hint, trial)
        phases = ((slots % cuts + 0.5) / cuts - 0.5) / 2
        margin, off = jax.vmap(margin_at, (None, None, 0, None, 0))(
            scene, limits, trial, COARSE, phases
        )
        scores = jnp.nan_to_num(jnp.where(off > 0, 2 * cuts * EXCLUDED + off, margin), nan=1e9)
        scores = jax.ops.segment_sum(scores, own, POPULATION)[own] / cuts
        better = is_new | (scores < state[1])
        return jnp.where(better[:, None], trial, state[0]), jnp.where(better, scores, state[1])

    return jax.lax.fori_loop(0, ends[-1], generation, start)


def _search(given: tuple[Scene, Limits, Array, Array]) -> tuple[Array, Array]:
    scene, limits, hints, efforts = given
    limits = scene.limited(limits)
    scene, empty = (
        scene.narrowed(),
        (jnp.zeros((POPULATION, 5)), jnp.full(POPULATION, jnp.inf, float)),
    )

    def run(carry: tuple[Any, Array], step: Any) -> tuple[Any, None]:
        (best, level), (effort, side, size) = carry, step
        beside = jnp.where(side * np.array([1, -1]) > 0, level + side * _APART, limits.tangent)
        is_last = effort[-1] > 0
        start = jax.tree.map(functools.partial(jnp.where, is_last), best, empty)
        own = _run(
            scene,
            limits._replace(tangent=jnp.clip(beside, *limits.tangent)),
            hints,
            effort,
            size,
            start,
        )
        best = jax.tree.map(
            functools.partial(jnp.where, is_last | (own[1].min() < best[1].min())), own, best
        )
        found = arcs_at(scene.foremost, own[0][own[1].argmin()], limits.single).tangent
        return (best, jnp.where(side == 0, found, level)), None

    places, scores = jax.lax.scan(run, (empty, jnp.zeros(())), (efforts, _SIDES, _SIZES))[0][0]
    return places[scores.argmin()], scores.min()


@kernel
def search(scene: Scene, limits: Limits, hints: Any, effort: Any) -> tuple[Array, Array]:
    """The place of the worst plane and its margin, from a start that includes the `hints`.

    It has no derivative. That of the margin at this place is the derivative of the least margin.
    """
    return in_batches(_search, 1)(jax.lax.stop_gradient((scene, limits, hints, effort)))


def as_hints(places: Any = ()) -> np.ndarray:
    rows = np.reshape(places, (-1, 5))[:HINTS]
    return np.concatenate([rows, np.full((HINTS - len(rows), 5), np.nan)])

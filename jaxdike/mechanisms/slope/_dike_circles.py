"""The families of circles that compete on a dike's inner slope, and a quick search among them.

A family is a stretch for the entry, a stretch for the exit and the deepest layer reached. Its
bounds are the corners of the profile and the layer boundaries, so that within a family the margin
is smooth, and a few quadratic fits find its minimum. A circle is a place in its family's unit cube.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._arcs import arc_between
from ._dike import Shape
from ._slices import Arc, Segments, Slices, cut

# Sixteen would overrate the factor at a design point by 0.3%, and beta by 0.02.
SLICES = 24

# Each visit to a family fits a quadratic within this radius. The last value repeats.
_RADII = np.array([0.35, 0.3, 0.18, 0.1, 0.05, 0.025])
# What further visits might still gain, in units of beta, after each number of visits.
_POSSIBLE_GAIN = np.array([np.inf, 6.0, 2.0, 1.0, 0.5, 0.3])
_MOST_VISITS = 20


class Choice(NamedTuple):
    """One circle: the index of its family, and its place (entry, exit, depth) in that."""

    family: Array
    place: Array


def _families(subsoils: int) -> np.ndarray:
    """Rows of (entry stretch, exit stretch, layer), with -1 for the berm and 0 for the dike."""
    deep = [(*ends, i + 1) for ends in ((0, 3), (0, 1), (1, 3)) for i in range(subsoils)]
    berm = [(2, 3, 1), (2, 2, -1)]
    return np.array([*deep, (0, 0, 0), (0, 1, 0), (0, 2, 0), (1, 2, 0), *berm])


def _stretches(subsoils: int) -> np.ndarray:
    """For each family, the first and last x of its entry and exit, as weights on the outline."""
    height, corner, edge, toe, *depths = np.eye(4 + subsoils)
    rows = []
    for enters, exits, layer in _families(subsoils):
        depth = depths[layer - 1] if layer > 0 else 0
        reach = 0.8 * height + 0.1 * toe + 1.3 * depth
        # A slide of the berm's own slope is too small to be found in a stretch as wide as the berm.
        local, halfway = toe - edge + 0.5 * depth, (edge + toe) / 2
        entries = [(-reach, corner / 2), (corner / 2, halfway), (edge - local, halfway)]
        stops = [0.6 * corner, corner, edge, toe, toe + (local if enters == 2 else reach)]
        rows.append([entries[enters], stops[exits : exits + 2]])
    return np.array(rows)


def chosen_arc(shape: Shape, choice: Choice) -> Arc:
    profile, outline, _ = shape
    layer = jnp.asarray(_families(len(outline) - 4)[:, 2])[choice.family]
    bounds = jnp.sum(jnp.asarray(_stretches(len(outline) - 4))[choice.family] * outline, axis=-1)
    x = bounds[:, 0] + choice.place[:2] * (bounds[:, 1] - bounds[:, 0])
    x = jnp.minimum(x, x[1] - outline[0] * np.array([0.1, 0.0]))
    x0, x1, _, gradient = Segments.of(profile.points).lines(0, 1)
    rises = jnp.diff(profile.ground[:, 1:], axis=0)
    z = jnp.where(x >= x1, rises, gradient * jnp.where(x >= x0, x - x0, 0)).sum(axis=0)
    # The length of arc in a layer grows with the root of the depth in it.
    within = choice.place[2]
    depth = 1 + layer + jnp.where(layer > 0, within**2, within)
    return arc_between(profile, jnp.stack([x, z], axis=1), depth)


def on_edge(subsoils: int, choice: Choice) -> Array:
    """Whether the circle is as wide as the search allows, so that a wider one may be worse."""
    enters, exits, _ = jnp.asarray(_families(subsoils))[choice.family]
    # The wider circles around the berm's slope are in other families.
    farthest = (exits == 3) & (enters != 2) & (choice.place[1] == 1)
    return ((enters == 0) & (choice.place[0] == 0)) | farthest


def slices_at(shape: Shape, choice: Choice) -> Slices:
    """A mass that would slide towards the river, or is no mass, gets next to no load."""
    arc = chosen_arc(shape, choice)
    slices = cut(shape.profile, arc, SLICES)
    return slices._replace(driving=jnp.maximum(jnp.where(arc.valid, slices.driving, 0), 1e-9))


def log_margin(ratio: Array) -> Array:
    """-ln(ratio), which is nearly linear in lognormal strengths."""
    return -jnp.log(jnp.maximum(ratio, 1e-3))


def _quadratic_terms(points: np.ndarray) -> np.ndarray:
    padded = np.column_stack([np.ones(len(points)), points])
    pairs = itertools.combinations_with_replacement(padded.T, 2)
    return np.column_stack([a * b for a, b in pairs])


_STENCIL = np.array([[0, 0, 0], *np.eye(3), *-np.eye(3), [-1, 1, 0], [-1, 0, 1], [0, 1, 1]])
_LATTICE = np.array(list(itertools.product(np.linspace(-1.5, 1.5, 7), repeat=3)))
# From values on the stencil to those of their quadratic on the lattice.
_PREDICT = _quadratic_terms(_LATTICE) @ np.linalg.inv(_quadratic_terms(_STENCIL))


class Evaluation(NamedTuple):
    """The objective's value for each candidate circle, a load ratio, and a score for the worst.

    The score is in units of beta. `state` is the objective's own, and is kept for each family.
    """

    ratios: Array
    score: Array
    settled: Array
    state: Any


class SearchState(NamedTuple):
    """For each family: the best place so far, the next to try, and the latest evaluation."""

    place: Array
    proposal: Array
    score: Array
    settled: Array
    visits: Array
    state: Any


def search_families(
    objective: Callable[[Array, Array, Any], Evaluation],
    subsoils: int,
    state: Any,
    window: float = 0.0,
) -> SearchState:
    """Visits the most promising family, until no unsettled one can get within `window` of the best.

    `objective(family, places, state)` is traced once, as compiling it costs more than running it.
    It must not be differentiated.
    """
    count = len(_families(subsoils))

    def prospects(table: SearchState) -> Array:
        gain = jnp.asarray(_POSSIBLE_GAIN).at[table.visits].get(mode="clip")
        done = table.settled | (table.visits >= _MOST_VISITS)
        return jnp.where(done, jnp.inf, jnp.where(table.visits == 0, -jnp.inf, table.score - gain))

    def visit(table: SearchState) -> SearchState:
        family = jnp.argmin(prospects(table))
        old = jax.tree.map(lambda column: column[family], table)
        radius = jnp.asarray(_RADII).at[old.visits].get(mode="clip")
        centre = jnp.clip(old.proposal, radius, 1 - radius)
        places = jnp.vstack([old.proposal, old.place, centre + radius * _STENCIL])
        places = jnp.where(places < 1e-6, 0, jnp.where(places > 1 - 1e-6, 1, places))
        ratios, score, settled, state = objective(family, places, old.state)

        lattice = centre + radius * _LATTICE
        inside = jnp.abs(lattice - 0.5) < 0.5 + 1e-6
        predicted = jnp.matmul(_PREDICT, ratios[2:], precision="highest")
        predicted = jnp.where(inside[:, 0] & inside[:, 1] & inside[:, 2], predicted, -jnp.inf)
        best = ratios.argmax()
        proposal = centre + radius * jnp.asarray(_LATTICE)[predicted.argmax()]
        misled = (best == 1) & (ratios[1] > 1.002 * ratios[0])
        new = SearchState(
            places[best],
            jnp.where(misled, old.place, proposal),
            score,
            settled & (old.visits >= len(_RADII) - 1) & (jnp.abs(score - old.score) < 2e-3),
            old.visits + 1,
            state,
        )
        here = np.arange(count) == family
        return jax.tree.map(lambda a, b: jnp.where(here, b[None].T, a.T).T, table, new)

    first: list[Any] = [np.array([0.6, 0.3, 0.9]), np.full(3, 0.5), np.inf, False, 0, state]
    table = jax.tree.map(lambda a: jnp.broadcast_to(np.asarray(a), (count, *np.shape(a))), first)
    return jax.lax.while_loop(
        lambda t: prospects(t).min() < t.score.min() + window, visit, SearchState(*table)
    )

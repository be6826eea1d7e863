"""The families of circles that compete on a dike's inner slope, and a quick search among them.

A family is a stretch for the entry, a stretch for the exit and the deepest layer reached. Its
bounds are the corners of the profile and the layer boundaries, so that within a family the margin
is smooth, and a few quadratic fits find its minimum in the family's unit cube.

A circle is (x of its entry, x of its exit, the depth of `arc_between`). A place is the same with
its ends pinned to the corners, so that it follows the geometry.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arcs import arc_between
from .._circle_search import SHORTEST
from .._lines import Segments
from .._slices import Arc, Profile, Slices, cut
from ._dike import Shape

# Sixteen would overrate the factor at a design point by 0.3%, and beta by 0.02.
_QUICK_SLICES = 24

# Each visit to a family fits a quadratic within this radius. The last value repeats.
_RADII = np.array([0.35, 0.3, 0.18, 0.1, 0.07, 0.05, 0.035, 0.025])
# What further visits might still gain, in units of beta, after each number of visits.
_POSSIBLE_GAIN = np.array([np.inf, 6.0, 2.0, 1.0, 0.5, 0.3])
_MOST_VISITS = 20
# A score is steady if a visit changes it by less than this. On a kink it never quite is, so from
# a late visit on the larger change will do.
_STEADY, _LATE, _STEADY_LATE = 2e-3, 15, 0.02
# The first circle of a family is deep in its layer.
_START = np.array([0.6, 0.3, 0.9])
# The family around a given circle reaches this share of its width to either side of each end.
_AROUND = 0.25


class Families(NamedTuple):
    """A row for each family.

    Attributes:
        stretches: the first and last x of the entry and of the exit.
        open: for the first entry and the last exit, whether no other family lies beyond.
        layer: the deepest reached: -1 for the berm, 0 for the dike, and then the subsoil.
        start: the point of its cube that is tried first.
        present: false if there is no such circle, as on a berm that is not there.
    """

    stretches: Array
    open: Array
    layer: Array
    start: Array
    present: Array

    def circle(self, point: Array) -> Array:
        """Of one family, at a point of its cube."""
        first, last = self.stretches.T
        # The length of arc in a layer grows with the root of the depth in it.
        depth = 1 + self.layer + jnp.where(self.layer > 0, point[2] ** 2, point[2])
        return jnp.append(first + point[:2] * (last - first), depth)

    def on_edge(self, point: Array) -> Array:
        """Whether that circle is as wide as the search allows, so that a wider one may be worse."""
        return jnp.any(self.open & (point[:2] == np.array([0, 1])))

    def row(self, index: Array) -> "Families":
        return jax.tree.map(lambda column: column[index], self)


def _kinds(profile: Profile, thorough: bool) -> list[tuple[str, str, int]]:
    """The entry, the exit and the layer of each family. The thorough ones add what seldom wins."""
    subsoil = range(1, profile.layers - 1)
    deep = [("crest", "land"), ("crest", "berm"), ("middle", "land"), ("edge", "verge")]
    shallow = [("crest", "slope"), ("crest", "berm"), ("crest", "face"), ("middle", "face")]
    # A cover that the aquifer lifts has a weak foot, along which these circles run.
    lifted = [("toe", "toe"), ("corner", "corner")]
    lifted += [("crest", "slope"), ("crest", "face"), ("edge", "face")]
    more = []
    if thorough:
        deep += [*lifted, ("middle", "face"), ("slope", "berm"), ("berm", "verge")]
        shallow += [("slope", "slope"), ("slope", "berm"), ("edge", "face")]
        more = [("tip", "tip", -1), ("tip", "tip", 0), ("tip", "tip", 1)]
    elif profile.aquifer:
        aquifer = profile.aquifer - 1
        more = [("toe", "toe", aquifer), *((*ends, max(aquifer - 1, 1)) for ends in lifted)]
    return [
        *((*ends, layer) for ends in deep for layer in subsoil),
        *more,
        *((*ends, 0) for ends in shallow),
        ("edge", "face", -1),
    ]


def families_of(shape: Shape, hints: Array | None = None, thorough: bool = False) -> Families:
    """Those of any dike, and one around each of the places in `hints` that is not NaN."""
    height, berm, corner, edge, toe = shape.outline[:5]
    entries, exits, layers = map(np.array, zip(*_kinds(shape.profile, thorough), strict=True))
    levels = jnp.append(0, shape.outline[5:])
    top, foot = (levels[np.maximum(layers - above, 0)] for above in (1, 0))
    # A small circle gains nothing by going far into an aquifer, which is weak only at its top.
    in_aquifer = layers + 1 >= (shape.profile.aquifer or np.inf)
    depth = jnp.where(in_aquifer & (layers > 1), jnp.minimum(foot, 1.5 * top + 0.5 * berm), foot)
    # How far a circle reaches past the dike, and past the berm as if that were a dike itself.
    reach = 0.8 * height + 0.1 * toe + 1.5 * foot
    local = berm + 0.3 * (toe - edge) + 2 * depth
    halfway, behind = (edge + toe) / 2, jnp.maximum(edge - local, corner / 2)
    # Soil without cohesion slides at the very toe, where the seepage comes out.
    tip = jnp.minimum(toe - edge, edge - corner)
    tip = jnp.where(tip > 0, tip, corner / 10) / 2
    enter = {
        "crest": (-reach, corner / 2),
        "slope": (corner / 2, corner),
        "corner": (corner - 5 * depth, corner - depth / 2),
        "middle": (corner / 2, jnp.where(layers > 0, behind, halfway)),
        "berm": (corner, edge),
        "edge": (behind, halfway),
        "tip": (toe - 2 * tip, toe - tip / 4),
        "toe": (toe - 5 * depth, toe - depth / 2),
    }
    leave = {
        "slope": (0.6 * corner, corner),
        "corner": (corner, jnp.minimum(edge, corner + 3 * depth)),
        "berm": (corner, jnp.minimum(edge, corner + reach)),
        "face": (edge, toe),
        "tip": (toe - tip / 2, toe + jnp.where(layers > 0, tip, 0)),
        "toe": (toe, toe + 3 * depth),
        "verge": (toe, toe + local),
        "land": (toe, toe + reach),
    }

    def stretch(names: np.ndarray, ends: dict[str, Any]) -> Array:
        rows = [jnp.stack(jnp.broadcast_arrays(*pair, depth)[:2], axis=1) for pair in ends.values()]
        return jnp.stack(rows)[[list(ends).index(name) for name in names], np.arange(len(names))]

    stretches = jnp.stack([stretch(entries, enter), stretch(exits, leave)], axis=1)
    families = Families(
        stretches,
        jnp.asarray(np.column_stack([entries == "crest", exits == "land"])),
        jnp.asarray(layers),
        jnp.tile(_START, (len(layers), 1)),
        jnp.all(stretches[..., 1] > stretches[..., 0], axis=1) | (np.arange(len(layers)) == 0),
    )
    if hints is None:
        return families
    around = jax.vmap(_around, (None, 0))(shape, hints)
    return jax.tree.map(lambda *rows: jnp.concatenate(rows), families, around)


def _around(shape: Shape, place: Array) -> Families:
    circle = unpinned(shape, place)
    stretches = circle[:2, None] + (circle[1] - circle[0]) * np.array([-_AROUND, _AROUND])
    layer = layer_of(circle) - 1
    within = circle[2] - layer - 1
    start = jnp.array([0.5, 0.5, jnp.where(layer > 0, jnp.sqrt(within), within)])
    return Families(stretches, jnp.zeros(2, bool), layer.astype(int), start, ~jnp.isnan(place[0]))


def layer_of(circles: Array) -> Array:
    """The index of the deepest layer of the profile that each reaches."""
    return jnp.maximum(jnp.ceil(circles[..., 2]) - 1, 0)


def _knots(shape: Shape) -> tuple[Array, Array, np.ndarray]:
    """The start and length of each piece between the corners, and how far it can be followed."""
    height, corners = shape.outline[0], shape.outline[2:5]
    knots = jnp.concatenate([jnp.stack([-height, 0]), corners, corners[-1:] + height])
    return knots[:-1], jnp.diff(knots), np.array([[-np.inf, 0, 0, 0, 0], [1, 1, 1, 1, np.inf]])


def pinned(shape: Shape, circle: Array) -> Array:
    starts, lengths, limits = _knots(shape)
    passed = jnp.clip((circle[:2, None] - starts) / jnp.maximum(lengths, 1e-12), *limits)
    return circle.at[:2].set(passed.sum(axis=1))


def unpinned(shape: Shape, place: Array) -> Array:
    starts, lengths, limits = _knots(shape)
    passed = jnp.clip(place[:2, None] - np.arange(len(starts)), *limits)
    return place.at[:2].set(starts[0] + jnp.sum(passed * lengths, axis=1))


def dike_arc(shape: Shape, circle: Array) -> Arc:
    profile, outline, _ = shape
    x = jnp.minimum(circle[:2], circle[1] - outline[0] * np.array([SHORTEST, 0.0]))
    z = Segments.of(profile.tops.points).part(profile.tops.spans[0]).height(x, x)
    return arc_between(profile, jnp.stack([x, z], axis=1), circle[2])


@functools.partial(jax.jit, static_argnums=2)
def slices_at(shape: Shape, circle: Array, count: int = _QUICK_SLICES) -> Slices:
    """A mass that would slide towards the river, or is no mass, gets next to no load."""
    arc = dike_arc(shape, circle)
    slices = cut(shape.profile, arc, count)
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
    """For each family: the best point so far, the next to try, and the latest evaluation."""

    point: Array
    proposal: Array
    score: Array
    settled: Array
    visits: Array
    state: Any


def search_families(
    objective: Callable[[Array, Any], Evaluation],
    families: Families,
    state: Any,
    window: float = 0.0,
) -> SearchState:
    """Visits the most promising family, until no unsettled one can get within `window` of the best.

    `objective(circles, state)` is traced once, as compiling it costs more than running it.
    It must not be differentiated.
    """
    count = len(families.layer)

    def prospects(table: SearchState) -> Array:
        gain = jnp.asarray(_POSSIBLE_GAIN).at[table.visits].get(mode="clip")
        done = table.settled | (table.visits >= _MOST_VISITS) | ~families.present
        return jnp.where(done, jnp.inf, jnp.where(table.visits == 0, -jnp.inf, table.score - gain))

    def visit(table: SearchState) -> SearchState:
        family = jnp.argmin(prospects(table))
        old = jax.tree.map(lambda column: column[family], table)
        radius = jnp.asarray(_RADII).at[old.visits].get(mode="clip")
        centre = jnp.clip(old.proposal, radius, 1 - radius)
        points = jnp.vstack([old.proposal, old.point, centre + radius * _STENCIL])
        points = jnp.where(points < 1e-6, 0, jnp.where(points > 1 - 1e-6, 1, points))
        circles = jax.vmap(families.row(family).circle)(points)
        ratios, score, settled, state = objective(circles, old.state)

        lattice = centre + radius * _LATTICE
        inside = jnp.abs(lattice - 0.5) < 0.5 + 1e-6
        predicted = jnp.matmul(_PREDICT, ratios[2:], precision="highest")
        predicted = jnp.where(inside[:, 0] & inside[:, 1] & inside[:, 2], predicted, -jnp.inf)
        best = ratios.argmax()
        proposal = centre + radius * jnp.asarray(_LATTICE)[predicted.argmax()]
        misled = (best == 1) & (ratios[1] > 1.002 * ratios[0])
        steady = jnp.where(old.visits < _LATE, _STEADY, _STEADY_LATE)
        new = SearchState(
            points[best],
            jnp.where(misled, old.point, proposal),
            score,
            settled & (old.visits >= len(_RADII) - 1) & (jnp.abs(score - old.score) < steady),
            old.visits + 1,
            state,
        )
        here = np.arange(count) == family
        return jax.tree.map(lambda a, b: jnp.where(here, b[None].T, a.T).T, table, new)

    first: list[Any] = [np.full(3, 0.5), np.inf, False, 0, state]
    table = jax.tree.map(lambda a: jnp.broadcast_to(np.asarray(a), (count, *np.shape(a))), first)
    return jax.lax.while_loop(
        lambda t: prospects(t).min() < t.score.min() + window,
        visit,
        SearchState(families.start, *table),
    )

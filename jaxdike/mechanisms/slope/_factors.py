"""The factor of safety of any slope, by any method, on a given plane or on the worst."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import kernel
from ...probability import Numeric, is_traced, namespace
from ...reliability import Flag, Flagged, raised
from ._arcs import FLATTEST
from ._columns import Columns, from_profiles, rounded_up, tabulate
from ._mass import Mass, on_weaker_side
from ._plane_search import EXCLUDED, THOROUGH, as_hints, search
from ._planes import Arcs, Plane, Polyline, TwoCircles, arcs_at, arcs_of, polyline_of, unchecked
from ._scene import FINE, MIDDLING, Limits, Scene, margin_at, pinned, unpinned
from ._section import Section, check_section
from ._slope import Circle, Slope, as_line, checked, is_sound, unpack
from ._spencer import spencer_factor
from ._strength import Soils, soils_of
from ._uplift_van import AT_REST, balance_of, factor_of

# What a user may give as a plane.
Drawn = Circle | TwoCircles | Numeric
_NEWTON_STEPS = 8
_POINTS = 65


class SlipResult(Flagged):
    """The factor of safety of a slip plane. It is NaN where there is no mass that slides.

    Attributes:
        plane: As `TwoCircles`, or as it was given.
        points: [x, z] along the plane, from its entry to its exit.
    """

    _flags: Array
    factor: Array
    plane: Any
    points: Array

    def __repr__(self) -> str:
        return self._describe(factor=self.factor)


class Found(NamedTuple):
    """What a search ended on. One program serves such planes and drawn ones."""

    place: Any = np.array([0.0, 10.0, -1.0, 0.5, 0.5])
    single: Any = np.False_
    counts: Any = np.False_
    is_given: Any = np.False_


UNDRAWN = TwoCircles([0.0, 1.0], [0.0, 1.0], 0.0)


def uplift_van(
    slope: Section | Slope,
    plane: TwoCircles | None = None,
    *,
    entry: Numeric | None = None,
    least_depth: Numeric | None = None,
) -> SlipResult:
    """The factor of safety by the Uplift-Van method, on `plane` or on the worst of all.

    An active and a passive circle with a level part between them follow a cover that the water
    nearly lifts, where one circle cannot. It works under `jit`, `vmap` and `grad`.

    On a real section the worst of all is often a sliver of a ditch's bank. To leave that out, give
    `entry`, the least and the greatest x at which a plane may enter, or `least_depth`, in m.

    Example:
        >>> from jaxdike.mechanisms import Layer, Slope
        >>> ground = [[0, 25], [30, 25], [50, 35], [90, 35]]
        >>> layer = Layer(top=ground, unit_weight=20, cohesion=3, friction_angle=19.6)
        >>> round(float(uplift_van(Slope(layers=[layer], base=20)).factor), 1)
        1.0
    """
    if plane is None:
        return worst(*prepared(slope), _limits(entry, least_depth))
    if entry is not None or least_depth is not None:
        raise InputError("entry and least_depth limit a search. Leave them out, or the plane.")
    if not isinstance(plane, TwoCircles):
        raise InputError(f"The plane is {plane!r}. Pass TwoCircles(left=, right=, tangent=).")
    return on_plane(*prepared(slope), plane)


def _limits(entry: Numeric | None, least_depth: Numeric | None) -> Limits:
    limits = Limits().packed()
    if entry is not None:
        ends = checked("uplift_van", "entry", entry, single=False)
        if ends.shape != (2,) or (not is_traced(ends) and ends[0] >= ends[1]):
            raise InputError(f"uplift_van: entry is {entry}. Give the least and the greatest x.")
        limits = limits._replace(entry=ends)
    if least_depth is not None:
        depth = checked("uplift_van", "least_depth", least_depth)
        if not is_traced(depth) and depth < 0:
            raise InputError(f"uplift_van: least_depth is {depth:g}. Give 0 m or more.")
        limits = limits._replace(size=depth * np.array([1.0, 0.0]))
    return limits


def spencer(slope: Section | Slope, plane: Drawn) -> SlipResult:
    """The factor of safety by Spencer's method, which balances both forces and moments.

    `plane` is a `Circle`, `TwoCircles`, or points [x, z] from left to right that begin and end on
    or above the ground. It works under `jit`, `vmap` and `grad`.
    """
    return on_plane(*prepared(slope), plane, by_spencer=True)


def prepared(slope: Section | Slope) -> tuple[Columns, Soils]:
    if isinstance(slope, Section):
        check_section(slope)
        return tabulate(slope), soils_of(slope)
    if not isinstance(slope, Slope):
        raise InputError(f"The slope is a {type(slope).__name__}. Pass a Slope or a Section.")
    return _stacked(slope)


@kernel
def _stacked(slope: Slope) -> tuple[Columns, Soils]:
    profile, (cohesion, friction, error) = unpack(slope, jnp.zeros(2))
    zero = jnp.where(is_sound(slope), jnp.zeros_like(cohesion), jnp.nan)
    shear = jnp.stack([cohesion, jnp.degrees(jnp.arctan(friction)), zero + 90, zero, zero])
    states = jnp.zeros((2, profile.layers + 1))
    soils = Soils(shear.repeat(2, axis=1), states, None, profile.soil[2].repeat(2), error)
    return from_profiles([profile]), soils


def as_drawn(plane: Drawn) -> TwoCircles | Array:
    """In one of two forms, with so many points that similar planes share their compiled code."""
    if isinstance(plane, TwoCircles):
        return plane
    if isinstance(plane, Circle):
        if any(np.ndim(value) for value in (plane.x, plane.z, plane.radius)):
            raise InputError("Give one circle here, and use jax.vmap for several.")
        centre = namespace(plane).stack([plane.x, plane.z])
        return unchecked(centre, centre, namespace(plane).asarray(plane.z - plane.radius))
    points = as_line("The plane", plane)
    return points[np.minimum(np.arange(rounded_up(len(points), 32)), len(points) - 1)]


def laid(
    columns: Columns, soils: Soils, drawn: TwoCircles | Array, found: Found
) -> tuple[Plane, Mass]:
    """The slices of the plane that was `found`, or else of the drawn one in the sense it slides."""

    def sliding(sense: Array) -> tuple[Plane, Mass]:
        plane: Plane
        if isinstance(drawn, TwoCircles):
            searched = arcs_at(columns, found.place, found.single)._replace(valid=found.counts)
            pair = searched, arcs_of(columns, drawn, sense)
            plane = jax.tree.map(lambda a, b: jnp.where(found.is_given, a, b), *pair)
        else:
            plane = polyline_of(columns, drawn, sense)
        return plane, on_weaker_side(columns, plane, FINE, soils)

    planes, masses = jax.vmap(sliding)(jnp.array([1.0, -1.0]))
    driving = masses.thrust * masses.width - masses.weight * masses.rise
    driving = jnp.sum(driving / jnp.maximum(masses.length, 1e-6) * (masses.length > 0), axis=1)
    return jax.tree.map(lambda pair: jnp.asarray(pair)[driving.argmax()], (planes, masses))


def weighed(
    columns: Columns, soils: Soils, plane: Plane, mass: Mass, by_spencer: bool
) -> tuple[Array, Array]:
    """The factor, and whether it solves the equations."""
    if by_spencer or isinstance(plane, Polyline):
        return spencer_factor(mass, plane.sense, soils)
    balance = balance_of(columns, plane, mass)
    factor = factor_of(balance, soils, 1.0, _NEWTON_STEPS)
    return factor, jnp.abs(factor_of(balance, soils, factor, 1) / factor - 1) < 1e-3


@kernel
def assessed(
    columns: Columns, soils: Soils, drawn: Any, found: Found, by_spencer: bool
) -> tuple[SlipResult, Plane, Mass]:
    plane, mass = laid(columns, soils, drawn, found)
    factor, solved = weighed(columns, soils, plane, mass, by_spencer)
    sound = jnp.isfinite(columns.bounds).all() & jnp.isfinite(soils.shear).all()
    sound &= (columns.weights >= 0).all() & (columns.water_weight > 0).all()
    sound &= jnp.isfinite(columns.water).all() & jnp.isfinite(soils.states).all()
    exists = sound & plane.valid & (mass.clearance[1] > -0.01) & (mass.length.sum() > 0)
    slides = exists & ~(factor >= AT_REST)
    points = jnp.stack(mass.edges, axis=1)
    ends, depth = points[np.array([0, -1]), 0], jnp.max(mass.base.ground - mass.z)
    shallow = depth < jnp.maximum(2 * FLATTEST * jnp.ptp(ends), 0.2)
    room = jnp.minimum(ends.min() - columns.x[0], columns.x[-1] - ends.max())
    conditions: dict[Flag, Any] = {
        Flag.UNSOUND: ~sound,
        Flag.NO_MASS: sound & ~exists & ~found.is_given,
        Flag.NO_CIRCLE: sound & ~exists & found.is_given,
        Flag.AT_REST: exists & ~slides,
        Flag.UNSOLVED: slides & ~solved,
        Flag.SHALLOW: slides & found.is_given & shallow,
        Flag.EDGE: slides & found.is_given & ~shallow & (room < 0.01 * jnp.ptp(ends)),
    }
    points = points[np.linspace(0, len(points) - 1, _POINTS).round().astype(int)]
    drawn = plane.drawn() if isinstance(plane, Arcs) else plane.points
    factor, points = jnp.where(slides & solved, factor, jnp.nan), jnp.where(exists, points, jnp.nan)
    return SlipResult(raised(conditions), factor, drawn, points), plane, mass


def on_plane(columns: Columns, soils: Soils, plane: Drawn, by_spencer: bool = False) -> SlipResult:
    found = assessed(columns, soils, as_drawn(plane), Found(), by_spencer)[0]
    return SlipResult(found._flags, found.factor, plane, found.points)


def worst(columns: Columns, soils: Soils, limits: Limits, hints: Any = ()) -> SlipResult:
    return on_place(columns, soils, worst_place(columns, soils, limits, hints))


def worst_place(columns: Columns, soils: Soils, limits: Limits, hints: Any = ()) -> Found:
    place, counts = _searched(Scene.of(columns, soils), limits, hints)
    return Found(place, limits.single, counts, np.True_)


def _searched(scene: Scene, limits: Limits, hints: Any = ()) -> tuple[Array, Array]:
    place, margin = search(scene, limits, as_hints(hints), THOROUGH)
    if is_traced(scene):
        place = unpinned(scene, jax.lax.stop_gradient(pinned(scene, place)))
    return place, margin < EXCLUDED


@kernel
def least_over_planes(scene: Scene, limits: Limits) -> Array:
    """ln(factor / required) on the worst plane, or NaN if there is none."""
    place, counts = _searched(scene, limits)
    return jnp.where(counts, margin_at(scene, limits, place, MIDDLING)[0], jnp.nan)


class Drawing(NamedTuple):
    """For a report: a slope, the names of its soils, and the points of some planes by label."""

    columns: Columns
    soils: tuple[str, ...]
    planes: dict[str, np.ndarray]


def drawing_of(scene: Scene, limits: Limits, soils: tuple[str, ...]) -> Drawing:
    """At the nearest water level, with the worst plane."""
    place, counts = _searched(scene, limits)
    columns, own = jax.tree.map(lambda a: np.asarray(a)[np.argmax(scene.weights)], scene[:2])
    points = on_place(columns, own, Found(place, limits.single, counts, np.True_)).points
    return Drawing(columns, soils, {"worst plane": np.asarray(points)})


def on_place(columns: Columns, soils: Soils, found: Found) -> SlipResult:
    return assessed(columns, soils, UNDRAWN, found, False)[0]


def place_of(result: SlipResult) -> np.ndarray:
    """Where a search would find the plane of this result. NaN if it has none."""
    drawn, points = as_drawn(result.plane), np.asarray(result.points)
    if not isinstance(drawn, TwoCircles):
        return np.full(5, np.nan)
    (entry, exit), depth = points[[0, -1], 0], points[[0, -1], 1] - np.asarray(drawn.tangent)
    sense, run = np.sign(exit - entry), abs(exit - entry)
    x = np.array([drawn.left[0], drawn.right[0]])[:: 1 if sense > 0 else -1]
    active, passive = sense * (x[0] - entry), sense * (exit - x[1])
    level = float(drawn.tangent) + 2 * depth.min() * (passive < 0)
    spare = np.maximum([run - depth.sum(), run - active - depth[1]], 1e-9)
    return np.array([entry, exit, level, *np.clip(([active, passive] - depth) / spare, 0, 1)])

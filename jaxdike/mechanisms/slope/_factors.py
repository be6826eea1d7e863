"""The factor of safety of any slope, by any method, on a given plane or on the worst."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import kernel
from ...probability import Numeric, namespace
from ...reliability import Flag, Flagged, raised
from ._arcs import FLATTEST
from ._columns import Columns, from_profiles, rounded_up, tabulate
from ._mass import Mass, on_weaker_side
from ._plane_search import EXCLUDED, THOROUGH, as_hints, lifted, scored, search
from ._planes import Arcs, Plane, Polyline, TwoCircles, arcs_at, arcs_of, polyline_of
from ._scene import FINE, Limits, Scene
from ._section import Section
from ._slope import Circle, Slope, as_line, is_sound, unpack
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


def uplift_van(slope: Section | Slope, plane: TwoCircles | None = None) -> SlipResult:
    """The factor of safety by the Uplift-Van method, on `plane` or on the worst of all.

    An active and a passive circle with a level part between them follow a cover that the water
    nearly lifts, where one circle cannot. It works under `jit`, `vmap` and `grad`.

    Example:
        >>> from jaxdike.mechanisms import Layer, Slope
        >>> ground = [[0, 25], [30, 25], [50, 35], [90, 35]]
        >>> layer = Layer(top=ground, unit_weight=20, cohesion=3, friction_angle=19.6)
        >>> round(float(uplift_van(Slope(layers=[layer], base=20)).factor), 1)  # doctest: +SKIP
        1.0
    """
    if plane is None:
        return worst(*prepared(slope), Limits().packed())
    if not isinstance(plane, TwoCircles):
        raise InputError(f"The plane is {plane!r}. Pass TwoCircles(left=, right=, tangent=).")
    return on_plane(*prepared(slope), plane)


def spencer(slope: Section | Slope, plane: Drawn) -> SlipResult:
    """The factor of safety by Spencer's method, which balances both forces and moments.

    `plane` is a `Circle`, `TwoCircles`, or points [x, z] from left to right that begin and end on
    or above the ground. It works under `jit`, `vmap` and `grad`.
    """
    return on_plane(*prepared(slope), plane, by_spencer=True)


def prepared(slope: Section | Slope) -> tuple[Columns, Soils]:
    if isinstance(slope, Section):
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
        return TwoCircles(centre, centre, plane.z - plane.radius)
    points = as_line("The plane", plane)
    return points[np.minimum(np.arange(rounded_up(len(points), 32)), len(points) - 1)]


def laid(columns: Columns, soils: Soils, drawn: TwoCircles | Array) -> tuple[Plane, Mass]:
    """A drawn plane and its slices, in the sense in which its weight and the water drive it."""

    def sliding(sense: Array) -> tuple[Plane, Mass]:
        plane: Plane = (
            arcs_of(columns, drawn, sense)
            if isinstance(drawn, TwoCircles)
            else polyline_of(columns, drawn, sense)
        )
        return plane, on_weaker_side(columns, plane, FINE, soils)

    planes, masses = jax.vmap(sliding)(np.array([1.0, -1.0]))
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


def _result(
    columns: Columns, soils: Soils, plane: Plane, mass: Mass, by_spencer: bool, missing: Flag
) -> SlipResult:
    factor, solved = weighed(columns, soils, plane, mass, by_spencer)
    sound = jnp.isfinite(columns.bounds).all() & jnp.isfinite(soils.shear).all()
    sound &= (columns.weights >= 0).all()
    exists = sound & plane.valid & (mass.clearance[1] > -0.01) & (mass.length.sum() > 0)
    slides = exists & ~(factor >= AT_REST)
    conditions: dict[Flag, Any] = {
        Flag.UNSOUND: ~sound,
        missing: sound & ~exists,
        Flag.AT_REST: exists & ~slides,
        Flag.UNSOLVED: slides & ~solved,
    }
    points = jnp.stack(mass.edges, axis=1)
    points = points[np.linspace(0, len(points) - 1, _POINTS).round().astype(int)]
    drawn = plane.drawn() if isinstance(plane, Arcs) else plane.points
    factor, points = jnp.where(slides & solved, factor, jnp.nan), jnp.where(exists, points, jnp.nan)
    return SlipResult(raised(conditions), factor, drawn, points)


def on_plane(columns: Columns, soils: Soils, plane: Drawn, by_spencer: bool = False) -> SlipResult:
    found = _on_plane(columns, soils, as_drawn(plane), by_spencer)
    return SlipResult(found._flags, found.factor, plane, found.points)


@kernel
def _on_plane(columns: Columns, soils: Soils, drawn: Any, by_spencer: bool) -> SlipResult:
    return _result(columns, soils, *laid(columns, soils, drawn), by_spencer, Flag.NO_MASS)


def worst(columns: Columns, soils: Soils, limits: Limits, hints: Any = ()) -> SlipResult:
    scene = Scene.of(columns, soils)
    return on_place(scene, limits, search(scene, limits, as_hints(hints), np.array(THOROUGH)))[0]


@kernel
def on_place(scene: Scene, limits: Limits, place: Array) -> tuple[SlipResult, Array]:
    """The result at the foremost level on what a search has found, and its final place."""
    places = lifted(place)
    scores = scored(*jax.lax.stop_gradient((scene.narrowed(), limits, places)), FINE)
    place, columns = places[scores.argmin()], scene.foremost
    soils = jax.tree.map(lambda a: a[jnp.argmax(scene.weights)], scene.soils)
    arcs = arcs_at(columns, place, limits.single)._replace(valid=scores.min() < EXCLUDED)
    mass = on_weaker_side(columns, arcs, FINE, soils)
    found = _result(columns, soils, arcs, mass, False, Flag.NO_CIRCLE)
    run, depth = jnp.abs(place[1] - place[0]), jnp.max(mass.base.ground - mass.z)
    shallow = arcs.valid & (depth < jnp.maximum(2 * FLATTEST * run, 0.2))
    room = jnp.minimum(place[:2].min() - columns.x[0], columns.x[-1] - place[:2].max())
    more = raised({Flag.SHALLOW: shallow, Flag.EDGE: arcs.valid & ~shallow & (room < 0.01 * run)})
    return SlipResult(found._flags | more, found.factor, found.plane, found.points), place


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

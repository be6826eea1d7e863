"""Bishop's simplified method, on a given circle or on the worst that a search finds."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import kernel
from ...reliability import LEAST_M_ALPHA, Flag, Flagged, raised
from ...reliability.sampling import whole_number
from ._arcs import FLATTEST, arc_of
from ._batches import differentiable_in_batches, in_batches, over_rows
from ._circle_search import SLICES, arc_at, balance, on_edge, search
from ._columns import Columns
from ._factors import UNDRAWN, Found, SlipResult, as_drawn, assessed, prepared, worst_place
from ._mass import Mass
from ._scene import Limits
from ._section import Section
from ._slices import Arc, Profile, Strength
from ._slope import Circle, Slope, as_circle, is_sound, unpack
from ._strength import Soils
from ._strength import strength as strength_at
from ._uplift_van import cut_off

# So many circles fit a CPU's cache.
_BATCH = 128


class BishopResult(Flagged):
    """The factor of safety of a circle. It is NaN where there is no mass that slides.

    Attributes:
        ends: the left and the right end of the sliding mass, as points [x, z].
        m_alpha: the least m_alpha where the circle rises to its exit.
    """

    _flags: Array
    factor: Array
    circle: Circle
    ends: Array
    m_alpha: Array

    def __repr__(self) -> str:
        return self._describe(factor=self.factor, **vars(self.circle))


def bishop(
    slope: Slope | Section, circle: Circle | None = None, *, slices: int = SLICES
) -> BishopResult:
    """The factor of safety by Bishop's simplified method, on `circle` or on the worst of all.

        F = sum((c b + (W - u b) tan(phi)) / m_alpha) / sum(W sin(alpha))
        m_alpha = cos(alpha) + sin(alpha) tan(phi) / F

    for slices of width b, weight W, inclination alpha and pore pressure u; free water adds its
    moment to the last sum. The mass slides whichever way it is driven. Where a circle cuts off
    several masses, the one with the highest end counts. It works under `jit`, `vmap` and `grad`.

    A `Section` is computed as D-Stability does: a base counts as no steeper than the passive
    wedge, in `m_alpha` too, and the slices follow the layers, so it takes no `slices`.

    Source: Bishop, "The use of the slip circle in the stability analysis of slopes", 1955.

    Example:
        >>> ground = [[0, 25], [30, 25], [50, 35], [90, 35]]
        >>> layer = Layer(top=ground, unit_weight=20, cohesion=3, friction_angle=19.6)
        >>> round(float(bishop(Slope(layers=[layer], base=20)).factor), 2)
        0.99
    """
    if not isinstance(circle, Circle | None):
        raise InputError(f"The circle is {circle!r}. Pass Circle(x=..., z=..., radius=...).")
    if isinstance(slope, Section):
        if slices != SLICES:
            raise InputError("The slices of a Section follow its layers. Leave out slices.")
        return _of_section(*prepared(slope), circle)
    count = check_arguments(slope, slices)
    if circle is None:
        return _worst(padded(slope), count)
    return _given(padded(slope, 1), circle, count)


def _of_section(columns: Columns, soils: Soils, circle: Circle | None) -> BishopResult:
    if circle is None:
        found = worst_place(columns, soils, Limits(single=True).packed())
        result, _, mass = assessed(columns, soils, UNDRAWN, found, False)
        return _as_bishop(result, mass, soils)
    if any(np.ndim(value) for value in jax.tree.leaves(circle)):
        own = _on_circles(columns, soils, circle)
    else:
        result, _, mass = assessed(columns, soils, as_drawn(circle), Found(), False)
        own = _as_bishop(result, mass, soils)
    return BishopResult(own._flags, own.factor, circle, own.ends, own.m_alpha)


@kernel
def _on_circles(columns: Columns, soils: Soils, circles: Circle) -> BishopResult:
    rows = jnp.stack(jnp.broadcast_arrays(circles.x, circles.z, circles.radius), axis=-1)
    return over_rows(lambda row: _of_section(columns, soils, Circle(*row)), rows, 1)


@kernel
def _as_bishop(result: SlipResult, mass: Mass, soils: Soils) -> BishopResult:
    slides = jnp.isfinite(result.factor)
    mobilised = strength_at(mass.base, soils)[1] / jnp.where(slides, result.factor, 1)
    gradient = cut_off(mass.rise / jnp.maximum(mass.width, 1e-9), mobilised)
    m_alpha = (1 - mobilised * gradient) / jnp.sqrt(1 + gradient**2)
    m_alpha = jnp.min(jnp.where(mobilised * gradient > 0, m_alpha, 1))
    ends, centre = result.points[np.array([0, -1])], result.plane.left
    ends = jnp.where(ends[0, 0] < ends[1, 0], ends, ends[::-1])
    found = (as_circle(centre, centre[1] - result.plane.tangent), ends, m_alpha)
    found = jax.tree.map(lambda value: jnp.where(slides, value, jnp.nan), found)
    return BishopResult(result._flags, result.factor, *found)


def check_arguments(slope: Slope, slices: int) -> int:
    if not isinstance(slope, Slope):
        raise InputError(
            f"The slope is a {type(slope).__name__}. Pass Slope(layers=..., base=...)."
        )
    return int(whole_number("slices", slices, 8, 100_000))


def padded(slope: Slope, multiple: int = 8) -> Slope:
    """The slope with all lines equally long, so that similar slopes share a compilation."""
    most = max(len(leaf) for leaf in jax.tree.leaves(slope) if np.ndim(leaf) == 2)
    index = np.arange(-(-most // multiple) * multiple)
    return jax.tree.map(
        lambda leaf: leaf[np.minimum(index, len(leaf) - 1)] if np.ndim(leaf) == 2 else leaf, slope
    )


def origin_of(slope: Slope) -> Array:
    """A point of the slope, from which to measure: map coordinates would swamp the slices."""
    return jax.lax.stop_gradient(jnp.mean(slope.layers[0].top, axis=0))


def _assess(
    profile: Profile, strength: Strength, arc: Arc, count: int, missing: Flag, origin: Array
) -> BishopResult:
    (factor, m_alpha, solved), driven = balance(profile, strength, arc, count)
    slides = arc.valid & driven
    conditions: dict[Flag, Any] = {
        missing: ~arc.valid,
        Flag.AT_REST: arc.valid & ~driven,
        Flag.UNSOLVED: slides & ~solved,
        Flag.M_ALPHA: slides & (m_alpha < LEAST_M_ALPHA),
    }
    found = (factor, arc.ends + origin, m_alpha)
    factor, ends, m_alpha = (jnp.where(slides, value, jnp.nan) for value in found)
    circle = as_circle(arc.centre + origin, arc.radius)
    return BishopResult(raised(conditions), factor, circle, ends, m_alpha)


def _if_sound(
    slope: Slope, result: BishopResult, more: Array | int, circle: Circle
) -> BishopResult:
    sound = is_sound(slope)
    flags = jnp.where(sound, result._flags | more, int(Flag.UNSOUND))
    factor = jnp.where(sound, result.factor, jnp.nan)
    return BishopResult(flags, factor, circle, result.ends, result.m_alpha)


@kernel
def _given(slope: Slope, circle: Circle, count: int) -> BishopResult:
    origin = origin_of(slope)
    profile, strength = unpack(slope, origin)

    def one(given: tuple[Profile, Strength, Array, Array]) -> BishopResult:
        profile, strength, origin, row = given
        arc = arc_of(profile, row[:2] - origin, row[2])
        return _assess(profile, strength, arc, count, Flag.NO_MASS, origin)

    rows = jnp.stack(jnp.broadcast_arrays(circle.x, circle.z, circle.radius), axis=-1)
    if rows.ndim == 1:
        result = differentiable_in_batches(one, _BATCH)((profile, strength, origin, rows))
    else:
        result = over_rows(lambda row: one((profile, strength, origin, row)), rows, _BATCH)
    return _if_sound(slope, result, 0, circle)


@kernel
def _worst(slope: Slope, count: int) -> BishopResult:
    origin = origin_of(slope)
    profile, strength = unpack(slope, origin)
    searched = in_batches(lambda pair: search(pair[0], pair[1], count), 1)
    places, factors = searched(jax.lax.stop_gradient((profile, strength)))
    return on_place(slope, places[factors.argmin()], jnp.isfinite(factors.min()), count)


def on_place(slope: Slope, place: Array, found: Array, count: int) -> BishopResult:
    """The result on a circle that a search has pinned."""
    origin = origin_of(slope)
    profile, strength = unpack(slope, origin)
    arc = arc_at(profile, place)._replace(valid=found)
    result = _assess(profile, strength, arc, count, Flag.NO_CIRCLE, origin)
    shallow = found & (jnp.linalg.norm(arc.ends[1] - arc.ends[0]) < 8 * FLATTEST * arc.radius)
    # On a plane surface a shallow slide is as safe in one place as in another.
    edge = found & on_edge(profile, arc) & ~shallow
    circle = jax.tree.map(lambda value: jnp.where(found, value, jnp.nan), result.circle)
    return _if_sound(slope, result, raised({Flag.EDGE: edge, Flag.SHALLOW: shallow}), circle)

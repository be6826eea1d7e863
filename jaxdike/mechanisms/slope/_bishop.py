"""Bishop's simplified method, on a given circle or on the worst that a search finds."""

import enum
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import is_traced
from ...reliability import whole_number
from ._arcs import FLATTEST, arc_of
from ._batches import in_batches, over_rows
from ._circle_search import arc_at, balance, on_edge, search
from ._slices import Arc, Profile, Strength
from ._slope import Circle, Slope, as_circle, is_sound, unpack

# Whitman and Bailey's limit, below which the normal force on a slice is not to be believed.
_LEAST_M_ALPHA = 0.2


class SlopeFlag(enum.IntFlag):
    UNSOUND = enum.auto()
    NO_MASS = enum.auto()
    NO_CIRCLE = enum.auto()
    AT_REST = enum.auto()
    UNSOLVED = enum.auto()
    M_ALPHA = enum.auto()
    EDGE = enum.auto()
    NO_DESIGN_POINT = enum.auto()
    # This one leaves the result converged.
    SHALLOW = enum.auto()


_MESSAGES = {
    SlopeFlag.UNSOUND: (
        "The slope's traced values are not valid: layers cross, points are out of order or a "
        "weight is not positive. Build it outside jit to see which."
    ),
    SlopeFlag.NO_MASS: (
        "The circle cuts off no mass that can slide: it misses the ground, leaves the profile, "
        "passes below the base, or meets the ground above its centre."
    ),
    SlopeFlag.NO_CIRCLE: "The search found no circle on which anything drives the soil to slide.",
    SlopeFlag.AT_REST: "Nothing drives the mass above this circle, so it has no factor of safety.",
    SlopeFlag.UNSOLVED: "The iteration for the factor of safety did not converge.",
    SlopeFlag.M_ALPHA: (
        f"The circle leaves the ground so steeply that m_alpha is below {_LEAST_M_ALPHA}. "
        "Bishop's method may overrate its safety."
    ),
    SlopeFlag.EDGE: (
        "The worst circle reaches the end of the profile, so a worse one may lie beyond it. "
        "Extend the layers on that side."
    ),
    SlopeFlag.NO_DESIGN_POINT: "The search for the design point and its circle did not converge.",
    SlopeFlag.SHALLOW: (
        "The worst circle is a shallow slide along the surface, as in soil without cohesion. "
        "Deeper circles are safer."
    ),
}


def slope_flags(conditions: dict[SlopeFlag, Array]) -> Array:
    return sum((jnp.where(holds, int(d), 0) for d, holds in conditions.items()), jnp.asarray(0))


class Flagged(eqx.Module):
    """A result with flags for what is wrong with it."""

    _flags: Array

    @property
    def converged(self) -> Array:
        """One flag per batch element: false where the result must not be used as it is."""
        return (self._flags & (int(SlopeFlag.SHALLOW) - 1)) == 0

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning, in words. Read it outside `jit` and `vmap`."""
        flags = np.asarray(self._flags)
        counts = {flag: np.count_nonzero(flags & flag) for flag in SlopeFlag}
        return tuple(
            (f"In {count} of {flags.size} results: " if flags.ndim else "") + _MESSAGES[flag]
            for flag, count in counts.items()
            if count
        )

    def _describe(self, figures: dict[str, Array]) -> str:
        if is_traced(self):
            return f"{type(self).__name__}(traced)"
        shown = {**figures, "converged": self.converged}
        text = ", ".join(
            f"{name}={np.array2string(np.asarray(value), precision=4, threshold=12)}"
            for name, value in shown.items()
        )
        return f"{type(self).__name__}({text})" + "".join(
            f"\n  Warning: {w}" for w in self.warnings
        )


class BishopResult(Flagged):
    """The factor of safety of a circle. It is NaN where there is no mass that slides.

    Attributes:
        ends: the left and the right end of the sliding mass, as points [x, z].
        m_alpha: the least m_alpha where the circle rises to its exit.
    """

    factor: Array
    circle: Circle
    ends: Array
    m_alpha: Array

    def __repr__(self) -> str:
        circle = {name: getattr(self.circle, name) for name in ("x", "z", "radius")}
        return self._describe({"factor": self.factor, **circle})


def bishop(slope: Slope, circle: Circle | None = None, *, slices: int = 50) -> BishopResult:
    """The factor of safety by Bishop's simplified method, on `circle` or on the worst of all.

        F = sum((c b + (W - u b) tan(phi)) / m_alpha) / sum(W sin(alpha))
        m_alpha = cos(alpha) + sin(alpha) tan(phi) / F

    for slices of width b, weight W, inclination alpha and pore pressure u; free water adds its
    moment to the last sum. The mass slides whichever way it is driven. Where a circle cuts off
    several masses, the one with the highest end counts. It works under `jit`, `vmap` and `grad`.

    Source: Bishop, "The use of the slip circle in the stability analysis of slopes", 1955.

    Example:
        >>> ground = [[0, 25], [30, 25], [50, 35], [90, 35]]
        >>> layer = Layer(top=ground, unit_weight=20, cohesion=3, friction_angle=19.6)
        >>> round(float(bishop(Slope(layers=[layer], base=20)).factor), 2)
        0.99
    """
    count = check_arguments(slope, slices)
    if circle is None:
        return _worst(padded(slope), count)
    if not isinstance(circle, Circle):
        raise InputError(f"The circle is {circle!r}. Pass Circle(x=..., z=..., radius=...).")
    return _given(padded(slope, 1), circle, count)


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
    profile: Profile, strength: Strength, arc: Arc, count: int, missing: SlopeFlag, origin: Array
) -> BishopResult:
    (factor, m_alpha, solved), driven = balance(profile, strength, arc, count)
    slides = arc.valid & driven
    conditions = {
        missing: ~arc.valid,
        SlopeFlag.AT_REST: arc.valid & ~driven,
        SlopeFlag.UNSOLVED: slides & ~solved,
        SlopeFlag.M_ALPHA: slides & (m_alpha < _LEAST_M_ALPHA),
    }
    found = (factor, arc.ends + origin, m_alpha)
    factor, ends, m_alpha = (jnp.where(slides, value, jnp.nan) for value in found)
    circle = as_circle(arc.centre + origin, arc.radius)
    return BishopResult(slope_flags(conditions), factor, circle, ends, m_alpha)


def _if_sound(
    slope: Slope, result: BishopResult, more: Array | int, circle: Circle
) -> BishopResult:
    sound = is_sound(slope)
    flags = jnp.where(sound, result._flags | more, int(SlopeFlag.UNSOUND))
    factor = jnp.where(sound, result.factor, jnp.nan)
    return BishopResult(flags, factor, circle, result.ends, result.m_alpha)


@functools.partial(jax.jit, static_argnames="count")
def _given(slope: Slope, circle: Circle, count: int) -> BishopResult:
    origin = origin_of(slope)
    profile, strength = unpack(slope, origin)

    def one(row: Array) -> BishopResult:
        arc = arc_of(profile, row[:2] - origin, row[2])
        return _assess(profile, strength, arc, count, SlopeFlag.NO_MASS, origin)

    rows = jnp.stack(jnp.broadcast_arrays(circle.x, circle.z, circle.radius), axis=-1)
    result = one(rows) if rows.ndim == 1 else over_rows(one, rows, 128)
    return _if_sound(slope, result, 0, circle)


@functools.partial(jax.jit, static_argnames="count")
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
    result = _assess(profile, strength, arc, count, SlopeFlag.NO_CIRCLE, origin)
    shallow = found & (jnp.linalg.norm(arc.ends[1] - arc.ends[0]) < 8 * FLATTEST * arc.radius)
    # On a plane surface a shallow slide is as safe in one place as in another.
    edge = found & on_edge(profile, arc) & ~shallow
    circle = jax.tree.map(lambda value: jnp.where(found, value, jnp.nan), result.circle)
    return _if_sound(
        slope, result, slope_flags({SlopeFlag.EDGE: edge, SlopeFlag.SHALLOW: shallow}), circle
    )

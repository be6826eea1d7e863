"""The slices above a circular arc, and Bishop's equilibrium on them.

Nothing in `cut` depends on strength, so a circle is cut once and weighed for many strengths.
"""

from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._lines import Lines, Segments, total

# The error in pore pressure fades out below this pressure (kPa), so that it sets in without a jump.
FADE = 2.0
_NEWTON_STEPS = 6
# A steeper piece of the phreatic line is a step: it may fall within a slice, whose means miss it.
_STEP_GRADIENT = 4.0
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
# How far to either side of a step the ground is read (m), which single precision can still tell.
_BESIDE = 1e-4


class Profile(eqx.Module):
    """A slope without its strength, unchecked.

    The water is apart from the soil, so that under `vmap` floods share all that is dry.

    Attributes:
        tops: the top of each layer, and the base.
        water: the phreatic line if `wet`, and the head if there is an `aquifer`.
        soil: a row each for the unit weight above and below water and for ru, a column per layer.
        aquifer: the first layer in which the head holds. It fades out up to the top of `cover`.
    """

    tops: Lines
    water: Lines | None
    soil: Array
    water_weight: Array
    wet: bool = eqx.field(static=True)
    cover: int = eqx.field(static=True)
    aquifer: int | None = eqx.field(static=True)

    @property
    def layers(self) -> int:
        return self.soil.shape[1]

    @property
    def ground(self) -> Array:
        return self.tops.line(0)

    @property
    def base(self) -> Array:
        return self.tops.points[-1, 1]


class Strength(NamedTuple):
    """c in kPa and tan(phi) of each layer, and the error in pore pressure in kPa."""

    cohesion: Array
    friction: Array
    pore_pressure_error: Array


class Arc(NamedTuple):
    """The part of a circle under one sliding mass. Points are (x, z); the left end comes first."""

    centre: Array
    radius: Array
    ends: Array
    valid: Array


class Slices(NamedTuple):
    """Forces are in kN per m of dike. Signs are those of a mass that slides to the right.

    Attributes:
        reached: for each layer but the first, the share of each slice's base below its top.
        effective: the weight of soil and free water less the pore pressure, W - u b.
        wet_width: the width on which an error in pore pressure acts.
        driving: the moment about the centre over the radius.
    """

    width: Array
    sine: Array
    cosine: Array
    reached: tuple[Array, ...]
    effective: Array
    wet_width: Array
    driving: Array


def root(value: Array) -> Array:
    """The square root, which is zero and flat where the value is not positive."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1)), 0)


def _crossings(tops: Segments, arc: Arc) -> Array:
    """The w between which the arc is below each segment: shape (2, segments)."""
    x0, x1 = ((x - arc.centre[0]) / arc.radius for x in (tops.x0, tops.x1))
    gradient, side = tops.gradient, np.array([[-1.0], [1.0]])
    level = (tops.z0 - arc.centre[1]) / arc.radius - gradient * x0
    norm = 1 + gradient**2
    at = (side * root(norm - level**2) - gradient * level) / norm
    at = _between(jnp.where(level + gradient * at > 0, side, at), x0, x1)
    return at / (1 + root(1 - at**2))


def _between(value: Array, low: Array, high: Array) -> Array:
    return jnp.minimum(jnp.maximum(value, low), high)


def _area(piece: Segments, a: Array, b: Array) -> Array:
    low, high = jnp.maximum(piece.x0, a), jnp.minimum(piece.x1, b)
    return jnp.maximum(high - low, 0) * (piece.z0 + piece.gradient * ((low + high) / 2 - piece.x0))


def _overlap(stretch: tuple[Array, Array, Array], a: Array, b: Array) -> Array:
    start, end, weight = stretch
    return weight * jnp.maximum(jnp.minimum(end, b) - jnp.maximum(start, a), 0)


# Means over a slice and exact crossings keep the factor smooth as a corner or a layer boundary
# passes from one slice to the next.
@jax.jit
def _mean_height(line: Segments, a: Array, b: Array) -> Array:
    """Of a line, over the slices from a to b."""
    return total(_area, line, a, b) / jnp.maximum(b - a, 1e-12)


@jax.jit
def _covered(starts: Array, ends: Array, weights: Array, a: Array, b: Array) -> Array:
    """The weighted length of these stretches within each slice from a to b."""
    return total(_overlap, (starts, ends, weights), a, b)


def _mean_heights(lines: Lines | None, a: Array, b: Array) -> list[Array]:
    if lines is None:
        return []
    segments = Segments.of(lines.points)
    return [_mean_height(segments.part(span), a, b) for span in lines.spans]


def _reached(profile: Profile, arc: Arc, wa: Array, wb: Array) -> tuple[Array, ...]:
    spans = profile.tops.spans[1:-1]
    if not spans:
        return ()
    first = spans[0].start
    inner = Segments.of(profile.tops.points).part(slice(first, spans[-1].stop))
    enter, leave = _crossings(inner, arc)
    own = (slice(span.start - first, span.stop - first) for span in spans)
    ones = np.ones(len(enter))
    return tuple(_covered(enter[i], leave[i], ones[i], wa, wb) / (wb - wa) for i in own)


def _gentle_rise(phreatic: Segments, a: Array, b: Array) -> Array:
    """The rise of the phreatic line over each slice, but for its steps."""
    gentle = jnp.where(jnp.abs(phreatic.gradient) <= _STEP_GRADIENT, phreatic.gradient, 0)
    return _covered(phreatic.x0, phreatic.x1, gentle, a, b)


def _moment_at_steps(profile: Profile, phreatic: Array, arc: Arc) -> Array:
    """The moment of the seepage force where the phreatic line steps, by quadrature up each step."""
    run, rise = jnp.diff(phreatic, axis=0).T[..., None]
    share = (1 + _GAUSS_POINTS) / 2
    x, water = ((phreatic[:-1, i, None] + share * d).ravel() for i, d in enumerate((run, rise)))
    steep = jnp.abs(rise) > _STEP_GRADIENT * run
    weights = (jnp.where(steep, rise, 0) * _GAUSS_WEIGHTS / 2).ravel()

    # Where the ground steps too, the water does so in the soil on the higher side.
    beside = x + _BESIDE * np.array([[-1.0], [1.0]])
    ground = Segments.of(profile.tops.points).part(profile.tops.spans[0]).height(x, beside)
    down = root(arc.radius**2 - (x - arc.centre[0]) ** 2)
    within = (beside > arc.ends[0, 0]) & (beside < arc.ends[1, 0])
    wet = jnp.where(within, jnp.minimum(ground, water) - arc.centre[1] + down, 0)
    wet = jnp.maximum(jnp.maximum(wet[0], wet[1]), 0)
    return -profile.water_weight * jnp.sum(weights * wet * (down - wet / 2))


def cut(profile: Profile, arc: Arc, count: int) -> Slices:
    """`count` slices of nearly equal angle between the two ends of the arc.

    Free water presses on the ground with its weight and its thrust. The hydrostatic pressure on
    the arc has no moment about the centre, so by Gauss's theorem the moment of that water equals
    that of buoyancy and seepage force on the soil below the phreatic line. In that form no large
    terms cancel, however deep the water is.
    """
    (xc, zc), radius, layers = arc.centre, arc.radius, profile.layers
    # w = tan(angle from the vertical / 2) gives sines and cosines without trigonometry.
    first, last = (arc.ends[:, 0] - xc) / (radius + zc - arc.ends[:, 1])
    step = (last - first) / count
    w = first + step * (np.arange(count) + np.array([[0.0], [1.0]]))
    k = 1 / (1 + w**2)
    x = xc + 2 * radius * w * k
    (wa, wb), (ka, kb), (a, b) = w, k, x
    scale = jnp.sqrt(ka * kb)
    sine, cosine = -(wa + wb) * scale, (1 - wa * wb) * scale
    chord = 2 * radius * step * scale
    width = chord * cosine
    bottom = zc - radius * (ka + kb - 1) - chord**2 / (12 * radius * cosine)

    tops, levels = _mean_heights(profile.tops, a, b), _mean_heights(profile.water, a, b)
    heights = [jnp.maximum(top - bottom, 0) for top in tops[:layers]]
    reached = _reached(profile, arc, wa, wb)
    dry_weight, wet_weight, ru = profile.soil
    stress = _weigh(dry_weight, heights)
    lever = xc - (a + b) / 2
    if profile.water is None or not profile.wet:
        water = bottom
        moment, free_water = jnp.sum(stress * width * lever), jnp.zeros(())
    else:
        water, phreatic = levels[0], profile.water.line(0)
        depth = jnp.maximum(water - bottom, 0)
        wet = [jnp.minimum(height, depth) for height in heights]
        stress += _weigh(wet_weight - dry_weight, wet)
        buoyancy = profile.water_weight * wet[0]
        seepage = -buoyancy * _gentle_rise(Segments.of(phreatic), a, b)
        moments = (stress - buoyancy) * width * lever + seepage * (zc - bottom - wet[0] / 2)
        moment = moments.sum() + _moment_at_steps(profile, phreatic, arc)
        free_water = profile.water_weight * (depth - wet[0])

    pressure_head = jnp.maximum(water - bottom, 0)
    if profile.aquifer is not None:
        floor = tops[profile.aquifer]
        ceiling = tops[profile.cover]
        if profile.wet:
            ceiling = _between(water, floor, ceiling)
        head = levels[-1]
        at_ceiling = jnp.maximum(water - ceiling, 0) if profile.wet else 0.0
        down = (ceiling - bottom) / jnp.maximum(ceiling - floor, 1e-6)
        in_cover = (1 - down) * at_ceiling + down * jnp.maximum(head - floor, 0)
        pressure_head = jnp.where(bottom < ceiling, in_cover, pressure_head)
        pressure_head = jnp.where(bottom < floor, jnp.maximum(head - bottom, 0), pressure_head)
    pressure = profile.water_weight * pressure_head + _at_base(ru, reached) * stress
    return Slices(
        width=width,
        sine=sine,
        cosine=cosine,
        reached=reached,
        effective=(stress + free_water - pressure) * width,
        wet_width=jnp.minimum(pressure / FADE, 1) * width,
        driving=moment / radius,
    )


def _weigh(weights: Array, heights: Sequence[Array]) -> Array:
    stress = weights[0] * heights[0]
    for i in range(1, len(heights)):
        stress += (weights[i] - weights[i - 1]) * heights[i]
    return stress


def _at_base(values: Array, reached: Sequence[Array]) -> Array:
    """A property of the layers, averaged along the base of each slice."""
    mean = values[0]
    for i, share in enumerate(reached):
        mean += (values[i + 1] - values[i]) * share
    return mean


def _terms(slices: Slices, strength: Strength, direction: Array | float) -> tuple[Array, Array]:
    """c b + (W - u b) tan(phi), and sin(alpha) tan(phi). Soil takes no effective tension.

    Where a base crosses layers, each counts in the second term by its part of the first. By length,
    sand that the water has lifted would lend its m_alpha to the cover, and multiply its strength.
    """
    cohesion, friction, error = strength
    effective = jnp.maximum(slices.effective - error * slices.wet_width, 0)
    capacity, weighted = (
        _at_base(cohesion * weight, slices.reached) * slices.width
        + _at_base(friction * weight, slices.reached) * effective
        for weight in (1.0, friction)
    )
    # Rounding in the shares leaves a trace of the other layers' cohesion.
    holds = capacity > jnp.finfo(capacity.dtype).eps ** 0.5 * cohesion.max() * slices.width
    mean = jnp.where(holds, weighted, 0) / jnp.where(holds, capacity, 1)
    return jnp.maximum(capacity, 0), direction * slices.sine * mean


def utilisation(slices: Slices, strength: Strength, factor: Array | float = 1.0) -> Array:
    """Load over resistance with the strength divided by `factor`, for sliding to the right.

    It exceeds 1 exactly where the factor of safety is below `factor`, and needs no iteration.
    """
    capacity, tilt = _terms(slices, strength, 1.0)
    # Past m_alpha = 0 a slice would pull instead of resist, and fake a failure.
    divisor = jnp.maximum(factor * slices.cosine + tilt, 1e-3 * factor * slices.cosine)
    return slices.driving / jnp.maximum(jnp.sum(capacity / divisor), 1e-9)


class Equilibrium(NamedTuple):
    """The factor of safety, and the least m_alpha where the arc rises to its exit."""

    factor: Array
    m_alpha: Array
    solved: Array


def equilibrium(slices: Slices, strength: Strength) -> Equilibrium:
    """Solves sum((c b + (W - u b) tan(phi)) / (F cos(alpha) + sin(alpha) tan(phi))) = driving.

    The mass slides the way that its moment turns it. Above the F at which the first m_alpha is
    zero there is one root, and the reciprocal of the sum is concave and nearly straight. So
    Newton's method on it needs few steps, and cannot end on a root with a negative m_alpha.
    """
    capacity, tilt = _terms(slices, strength, jnp.where(slices.driving < 0, -1.0, 1.0))
    capacity = jnp.where(jnp.sum(capacity) > 0, capacity, 1e-12)
    driving = jnp.maximum(jnp.abs(slices.driving), 1e-12)

    def residual(factor: Array) -> Array:
        return driving / jnp.sum(capacity / (factor * slices.cosine + tilt)) - 1

    def solve(_: object, start: Array) -> Array:
        def step(_: int, factor: Array) -> Array:
            inverse = 1 / (factor * slices.cosine + tilt)
            held = jnp.sum(capacity * inverse)
            slope = jnp.sum(capacity * inverse**2 * slices.cosine)
            newton = factor + held * (held / driving - 1) / slope
            return jnp.maximum(newton, pole + (factor - pole) / 8)

        return jax.lax.fori_loop(0, _NEWTON_STEPS, step, start)

    pole = jax.lax.stop_gradient(jnp.maximum(jnp.max(-tilt / slices.cosine), 0))
    start = jax.lax.stop_gradient(pole + jnp.sum(capacity) / driving)
    factor = jax.lax.custom_root(residual, start, solve, lambda linear, y: y / linear(1.0))
    m_alpha = jnp.min(jnp.where(tilt < 0, slices.cosine + tilt / factor, 1))
    return Equilibrium(factor, m_alpha, jnp.abs(residual(factor)) < 1e-4)

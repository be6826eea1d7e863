"""Two ways to name a slip circle: by centre and radius, and by its ends and its depth.

Searches use the second. The least factor often sits on a kink, where the circle passes through the
toe or touches a strong layer. In these coordinates such a circle stays on its kink when the slope
changes shape, so the derivative on the fixed circle is that of the minimum.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._lines import Lines, Segments
from ._slices import Arc, Profile, root

# The flattest arc, as sag over half chord. Its factor is within 0.1% of a plane's.
FLATTEST = 0.01


def tolerance(like: Array) -> float:
    """The relative distance within which a point counts as on a circle."""
    return float(jnp.finfo(like.dtype).eps) ** 0.6


def point_at(line: Array, index: Array) -> Array:
    """The point at a fractional index: 2.5 is halfway between the third and the fourth."""
    along = jnp.clip(index - jnp.arange(len(line) - 1), 0, 1)
    return line[0] + jnp.sum(along[:, None] * (line[1:] - line[:-1]), axis=0)


def _bulges(lines: Lines, ends: Array) -> Array:
    """Sag over half chord of the arc between the ends that just meets each line.

    The first line is the ground, which the arc must clear at each corner. Its bulges are negated,
    so that the least counts for every line.
    """
    (left_x, left_z), (right_x, right_z) = ends
    run, rise = right_x - left_x, right_z - left_z
    x0, x1, z0, gradient = Segments.of(lines.points)
    cosine = jax.lax.rsqrt(1 + gradient**2)
    above_left = jnp.maximum(left_z - z0 - gradient * (left_x - x0), 0) * cosine
    above_right = jnp.maximum(right_z - z0 - gradient * (right_x - x0), 0) * cosine
    along = (run + gradient * rise) * cosine
    a, b = jnp.sqrt(above_left), jnp.sqrt(above_right)
    reach = a * (along**2 + above_right * (above_right - above_left))
    reach /= jnp.maximum(a * along + b * jnp.sqrt(run**2 + rise**2), 1e-12)
    # The bulge is stationary in the point of contact, so that point needs no derivative.
    contact = jax.lax.stop_gradient(left_x + (reach + above_left * gradient) * cosine)

    ground = np.arange(len(x0)) < lines.spans[0].stop
    low, high = jnp.maximum(x0, left_x + 1e-4 * run), jnp.minimum(x1, right_x - 1e-4 * run)
    tried = contact + np.array([-np.inf, 0, np.inf])[:, None]
    x = jnp.where(tried <= low, low, jnp.where(tried >= high, high, tried))
    ax, az = x - left_x, z0 + gradient * (x - x0) - left_z
    bx, bz = run - ax, rise - az
    lengths = root((ax**2 + az**2) * (bx**2 + bz**2))
    bulge = (ax * bz - az * bx) / jnp.maximum(lengths + ax * bx + az * bz, 1e-12)
    each = jnp.where(low < high, jnp.where(ground, -bulge, bulge), 1).min(axis=0)
    own = [np.resize(np.arange(len(x0))[span], max(lines.counts) - 1) for span in lines.spans]
    return each[np.array(own)].min(axis=1)


def arc_between(profile: Profile, ends: Array, depth: Array) -> Arc:
    """The arc between two points of the ground.

    At `depth` 0 it is the flattest that stays underground. At 1 it touches the second layer, at 2
    the third, and at the number of layers it touches the base or starts vertically.
    """
    layers = profile.layers
    run, rise = ends[1] - ends[0]
    chord = jnp.sqrt(run**2 + rise**2 + 1e-18)
    bulges = _bulges(profile.tops, ends)
    flattest = jnp.maximum(-bulges[0] * (1 + 1e-4), FLATTEST)
    deepest, bulge = run / (chord + jnp.abs(rise)), flattest
    inward = 1 - 100 * tolerance(chord)
    valid = (run > 0) & (jnp.minimum(deepest, bulges[-1]) >= flattest)
    # From the base up, as whatever meets a line has met those above it.
    for layer in range(layers, 0, -1):
        deepest = jnp.minimum(deepest, bulges[layer])
        nearness = jnp.maximum(1 - jnp.abs(depth - layer), 0)
        bulge += nearness * jnp.maximum(inward * deepest - flattest, 0)
    upward = (ends[1] - ends[0])[::-1] * np.array([-1.0, 1.0])
    centre = (ends[0] + ends[1]) / 2 + upward * ((1 - bulge**2) / (4 * bulge))
    return Arc(centre, chord * (1 + bulge**2) / (4 * bulge), ends, valid)


def arc_of(profile: Profile, centre: Array, radius: Array) -> Arc:
    """The arc under the mass that a circle cuts off; of several, the one with the highest end.

    It is not valid if the circle misses the ground, leaves the profile, passes below the base, or
    meets the ground above its centre, where the mass would overhang.
    """
    points = (profile.ground - centre) / radius
    small = tolerance(points)
    inside = jnp.sum(points**2, axis=1) < 1 - 2 * small
    start, step = points[:-1], jnp.diff(points, axis=0)
    square = jnp.maximum(jnp.sum(step**2, axis=1), 1e-30)
    nearest = -jnp.sum(start * step, axis=1) / square
    half = root((1 - jnp.sum((start + nearest[:, None] * step) ** 2, axis=1)) / square)
    enter, leave = jnp.clip(nearest - half, 0, 1), jnp.clip(nearest + half, 0, 1)
    cuts = ((leave - enter) ** 2 * square > 100 * small**1.5) | inside[:-1] | inside[1:]
    position = jnp.arange(len(start))
    begins = cuts & (~inside[:-1] | (position == 0))
    ends = cuts & (~inside[1:] | (position == len(start) - 1))
    lefts, rights = (start + t[:, None] * step for t in (enter, leave))
    height = jnp.maximum(jnp.where(begins, lefts[:, 1], -2), jnp.where(ends, rights[:, 1], -2))
    highest = jnp.argmax(height)
    first = jnp.max(jnp.where(begins & (position <= highest), position, 0))
    last = jnp.min(jnp.where(ends & (position >= highest), position, len(start) - 1))
    left, right = lefts[first], rights[last]
    lowest = jnp.where(left[0] * right[0] < 0, -1, jnp.minimum(left[1], right[1]))
    valid = (
        cuts.any()
        & ~inside[first]
        & ~inside[last + 1]
        & (jnp.maximum(left[1], right[1]) < 1e-4)
        & (right[0] > left[0])
        & (lowest > (profile.base - centre[1]) / radius - 1e-4)
    )
    # A stand-in keeps NaN out of the derivatives of a batch.
    left = jnp.where(valid, left, jnp.array([-0.6, -0.8]))
    right = jnp.where(valid, right, jnp.array([0.6, -0.8]))
    return Arc(centre, radius, centre + radius * jnp.stack([left, right]), valid)

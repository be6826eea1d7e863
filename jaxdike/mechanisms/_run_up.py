"""How far waves run up a profile, and the slope, berms and roughness that they meet on the way.

Source: van der Meer, "Technical report wave run-up and wave overtopping at dikes", TAW, 2002, with
the choices of Deltares' DikesOvertopping where the report leaves one. All is for one water level,
and levels count from it.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..probability import find_root, namespace
from ._discharge import OBLIQUE
from ._waves import CALM, Waves, wave_length

# A wider berm, as a share of the waves' length, begins to act as a foreshore.
WIDEST_BERM = 0.25
MOST_BERMS = 3
# The design value of the run-up over its mean, and what each degree off the normal takes from it.
_MARGIN, _OBLIQUE_RUN_UP = 1.07, 0.0022
_LEAST_BERM, LEAST_ROUGHNESS, _LEAST_OBLIQUE, _LEAST_TOGETHER = 0.6, 0.5, 1 - 80 * OBLIQUE, 0.4
# A level berm is given this height in m, so that it enters a range of levels without a jump.
_THINNEST = 1e-3


def is_berm(x: Any, z: Any) -> Any:
    """For each segment. The limit lies in the gap between berms, 1 in 15, and slopes, 1 in 8."""
    return z[1:] - z[:-1] < (x[1:] - x[:-1]) / 10


def berm_segments(x: Any, z: Any) -> Any:
    """A row for each berm that there may be, which marks its adjacent segments."""
    xp, flat = namespace(x, z), is_berm(x, z)
    number = xp.cumsum(flat & ~xp.roll(flat, 1))
    return flat & (number == 1 + xp.arange(min(MOST_BERMS, len(x) // 2 - 1))[:, None])


class _Spans(NamedTuple):
    """Pieces of a profile, each with a horizontal `length` between two levels."""

    low: Array
    high: Array
    length: Array

    def within(self, low: Any, high: Any) -> Array:
        """The length of each between these levels."""
        top, bottom = (jnp.clip(level, self.low, self.high) for level in (high, low))
        return (top - bottom) * (self.length / jnp.maximum(self.high - self.low, CALM))


class _Outline(NamedTuple):
    """A profile up to its crest, as waves of one height and length see it.

    Attributes:
        surface: The segments as they are, each with its `roughness`.
        slopes: The segments without the berms, and extended to meet at the level of each.
        levels, widths, lengths: Of each berm, once it is level: -D, B and L_B.
    """

    toe: Array
    crest: Array
    surface: _Spans
    roughness: Array
    slopes: _Spans
    levels: Array
    widths: Array
    lengths: Array

    @classmethod
    def of(cls, x: Array, z: Array, roughness: Array, crest: Array, waves: Waves) -> "_Outline":
        run, rise, flat = jnp.diff(x), jnp.diff(z), is_berm(x, z)
        berms = berm_segments(x, z)
        per_rise = jnp.where(flat, 0.0, run / jnp.where(flat, 1.0, rise))
        # The last slope goes on to any crest.
        added = jnp.maximum(crest - z[-1], 0) + 1
        z, run = z.at[-1].add(added), run.at[-1].add(added * per_rise[-1])

        def total(marks: Array, values: Array) -> Array:
            return jnp.where(marks, values, 0.0).sum(-1)

        points = jnp.pad(berms, ((0, 0), (0, 1))) | jnp.pad(berms, ((0, 0), (1, 0)))
        below, above = (jnp.roll(berms, step, 1) & ~berms for step in (-1, 1))
        levels = (total(below, z[1:]) + total(above, z[:-1])) / 2
        levelled = jnp.where(points.any(0), total(points.T, levels), z)
        slopes = _Spans(levelled[:-1], levelled[1:], per_rise * jnp.diff(levelled))

        middle, half = (z[:-1] + z[1:]) / 2, jnp.maximum(jnp.diff(z), _THINNEST * flat) / 2
        whole = jnp.maximum(total(berms, run), CALM)
        counted = jnp.minimum(WIDEST_BERM * wave_length(waves.period) / whole, 1)
        kept = jnp.where(flat, total(berms.T, counted), 1.0)
        surface = _Spans(middle - half, middle + half, run * kept)

        # A berm loses to the slopes that are extended, and what lies above the crest.
        left = 1 - total(below | above, per_rise) * total(berms, rise) / (2 * whole)
        widths = left * total(berms, surface.within(z[0], crest))
        low, high = levels[:, None] - waves.height, levels[:, None] + waves.height
        level_berms = _Spans(levels - _THINNEST / 2, levels + _THINNEST / 2, widths)
        lengths = slopes.within(low, jnp.minimum(high, crest)).sum(-1)
        lengths += widths + total(~jnp.eye(len(berms), dtype=bool), level_berms.within(low, high))
        return cls(z[0], crest, surface, roughness, slopes, levels, widths, lengths)

    def slope(self, height: Array, run_up: Array) -> Array:
        """tan a: the mean from 1.5 H under water up to the run-up, without the berms."""
        low, high = jnp.maximum(-1.5 * height, self.toe), jnp.minimum(run_up, self.crest)
        return (high - low) / self.slopes.within(low, high).sum()

    def berm_factor(self, height: Array, run_up: Array) -> Array:
        """gb. For one berm it is 1 - e B / L_B, where e falls with its distance from the water."""
        distance = jnp.where(self.levels > 0, self.levels / run_up, -self.levels / (2 * height))
        effect = (1 + jnp.cos(math.pi * jnp.minimum(distance, 1))) / 2
        first, second = self.widths * effect, self.widths * effect**2
        spread = first.sum() ** 2 + (second * (self.lengths - self.widths)).sum()
        return jnp.maximum(1 - first.sum() * second.sum() / (spread + CALM**2), _LEAST_BERM)

    def roughness_factor(self, run_up: Array, breaker: Array, berm: Any) -> Array:
        """gf: the mean around the water line. Surging waves feel less of it."""
        lengths = self.surface.within(-run_up / 4, jnp.minimum(run_up / 2, self.crest))
        mean, limit = (lengths * self.roughness).sum() / lengths.sum(), _surging_from(berm)
        return mean + (1 - mean) * jnp.clip(berm * (breaker - limit) / (10 - berm * limit), 0, 1)


def influences(
    x: Array, z: Array, roughness: Array, crest: Array, waves: Waves
) -> tuple[Array, Array, Array]:
    """tan a, gb and gf gw for overtopping. The water must stand between the toe and the crest."""
    outline, height = _Outline.of(x, z, roughness, crest, waves), waves.height

    def reached(guess: Array) -> Array:
        breaker = waves.breaker(outline.slope(height, guess))
        smooth = _run_up(waves, breaker, 1.0, 1.0)
        rough = _run_up(waves, breaker, 1.0, outline.roughness_factor(smooth, breaker, 1.0))
        berm = outline.berm_factor(height, rough)
        bermed = _run_up(waves, breaker, berm, outline.roughness_factor(rough, breaker, berm))
        return jnp.where(outline.widths.sum() > 0, bermed, rough)

    # Repeating `reached` may swing for ever below a gentler slope, so the root has a bracket.
    most = 4.5 * _MARGIN
    run_up = height * find_root(lambda r: r - reached(r * height) / height, 0.0, most, 1.5)
    slope, berm = outline.slope(height, run_up), outline.berm_factor(height, run_up)
    breaker = waves.breaker(slope)
    rough = outline.roughness_factor(run_up, breaker, berm)
    return slope, *_bounded(breaker, berm, rough, waves.obliqueness(OBLIQUE))


def _run_up(waves: Waves, breaker: Array, berm: Any, roughness: Any) -> Array:
    """z2 in m, which 2% of the waves exceed."""
    friction = roughness * waves.obliqueness(_OBLIQUE_RUN_UP)
    breaking = 1.65 * breaker * jnp.maximum(berm * friction, _LEAST_TOGETHER)
    surging = (4 - 1.5 / jnp.sqrt(breaker)) * jnp.maximum(friction, _LEAST_TOGETHER)
    return _MARGIN * waves.height * jnp.where(breaker < _surging_from(berm), breaking, surging)


def _surging_from(berm: Any) -> Any:
    """The largest xi at which 1.65 gb xi = 4 - 1.5 / sqrt(xi), a cubic in its root."""
    xp, size = namespace(berm), 4 / (3 * 1.65 * berm)
    return 4 * size * xp.cos(xp.arccos(-9 / 16 / xp.sqrt(size)) / 3) ** 2


def _bounded(breaker: Array, berm: Array, rough: Array, oblique: Array) -> tuple[Array, Array]:
    """gb and gf gw, raised to 0.4 together, each by how near it is to its own least value."""
    counted = jnp.where(breaker < _surging_from(berm), berm, 1.0)
    raised = jnp.maximum(_LEAST_TOGETHER / (counted * rough * oblique), 1)
    own = (1 - counted) / (1 - _LEAST_BERM)
    others = (1 - rough) / (1 - LEAST_ROUGHNESS) + (1 - oblique) / (1 - _LEAST_OBLIQUE)
    share = own / jnp.maximum(own + others, CALM)
    return berm * raised**share, rough * oblique * raised ** (1 - share)

"""The probability that a section fails anywhere, by simulating the soil along it."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..reliability import Split, sharded
from ..reliability.sampling import Budget, Estimate, Tally, Turn, merged, run
from ._field import FieldGrid
from ._section import Failures, Response

# The first spacing times `Field.sharpness`. A Gaussian process then loses 0.2% between the points.
_SPACING = 0.2
_CHUNK, _MAX_SAMPLES = 1024, 2_000_000
_MAX_POINTS, _MAX_EVALUATIONS = 65_537, 300_000_000


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The probability of failure anywhere along a section.

    Attributes:
        pf: The probability, with its coefficient of variation `cov`.
        factor: pf over the probability of one cross-section.
        samples: The number of simulated sections.
        spacing: The distance in m between the points where the limit state was evaluated.
        spacing_error: The share of pf that twice the spacing loses. The loss at `spacing` itself
            is between a third of this and all of it.
    """

    pf: float
    cov: float
    factor: float
    samples: int = 0
    spacing: float = math.nan
    spacing_error: float = 0.0
    converged: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def beta(self) -> float:
        return float(-special.ndtri(self.pf))


def simulate(failures: Failures, pf: float, cov: float, target_cov: float) -> Simulation:
    """Scale a cross-section's `pf` to the whole section, until the factor has `target_cov`.

        P(any of m points fails) = pf E[m / N | a point chosen at random fails]

    with N the number of points that fail. Each sample puts a failing cross-section at a random
    point and draws the rest of the section given it, so the cost does not depend on pf.
    """
    section = failures.section
    if not section.field.varying.size or not 0 < pf < 1:
        return Simulation(pf=pf, cov=cov, factor=1.0)
    z, weights, _ = failures.draw()
    sharpness = section.field.sharpness(z, weights) if weights.any() else 0.0
    points = _round_up(section.length * sharpness / _SPACING)
    tolerance = max(target_cov, 0.005)
    while True:
        found, (loss, loss_error) = _simulate(failures, points, target_cov, tolerance)
        too_coarse = loss - loss_error > tolerance
        if not too_coarse or points == _MAX_POINTS:
            break
        points = min(2 * points - 1, _MAX_POINTS)

    spacing, factor, samples = section.length / (points - 1), float(found.pf), int(found.samples)
    warnings = [failures.warning(pf, cov)]
    if too_coarse:
        warnings.append(
            f"Points {spacing:.3g} m apart miss up to {loss:.1%} of the section's "
            "probability. Split the section into shorter ones."
        )
    elif not found.cov <= target_cov:
        warnings.append(
            f"The length effect has a c.o.v. of {found.cov:.3g} after {samples:,} simulated "
            f"sections, short of {target_cov:.3g}. Accept a larger c.o.v., or split the section."
        )
    if found.nan_share:
        warnings.append(
            f"The limit state is NaN somewhere along {found.nan_share:.2%} of the failing "
            "sections, and those points count as safe."
        )
    return Simulation(
        pf=min(pf * factor, 1.0),
        cov=math.hypot(cov, found.cov),
        factor=factor,
        samples=samples,
        spacing=spacing,
        spacing_error=loss,
        converged=not any(warnings),
        warnings=tuple(filter(None, warnings)),
    )


def _simulate(
    failures: Failures, points: int, target_cov: float, tolerance: float
) -> tuple[Estimate, tuple[float, float]]:
    """The factor as an estimate, and the share that twice the spacing loses, with its error."""
    section, rng = failures.section, failures.rng
    grid = section.field.grid(section.length, points)
    size = int(np.clip(2**15 // max(points - 1, grid.nodes), 8, 1024))
    stream = failures.stream(size)

    def advance(tallies: Any, turn: Turn) -> tuple[Any, Estimate]:
        chunks = []
        for z, weights in itertools.islice(stream, -(-_CHUNK // size)):
            noise, anchors = rng.standard_normal((size, grid.size)), rng.integers(points, size=size)
            chunks.append((weights, *_count(section.response, grid, z, anchors, noise)))
        if not chunks:
            return None, Estimate(turn.taken, 1.0, math.inf, halt=True)
        weights, failed, seen, undefined = map(np.concatenate, zip(*chunks, strict=True))
        pairs = (points / failed, weights), (~seen, weights / failed), (undefined, weights)
        tallies = merged(tallies, [Tally.weighted(*pair) for pair in pairs])
        (factor, error), (loss, loss_error), (nan, _) = (tally.ratio for tally in tallies)
        # Every chunk takes a look, so it needs two standard errors to be no accident.
        too_coarse = loss - 2 * loss_error > tolerance and points < _MAX_POINTS
        return tallies, Estimate(
            tallies[0].count, factor, error / factor, 0.0, nan, halt=too_coarse
        )

    most = min(_MAX_SAMPLES, _MAX_EVALUATIONS // points)
    tallies, found, _ = run(advance, Budget(most, target_cov, patience=most))
    return found, tallies[1].ratio if tallies else (0.0, 0.0)


@sharded(eqx.filter_jit)
def _count(
    split: Split, response: Response, grid: FieldGrid, z: Any, anchors: Any, noise: Any
) -> tuple[Array, Array, Array]:
    """For each section: how many points fail, whether an even one does, and whether any is NaN."""
    points = jnp.arange(len(grid.kernel))

    def one(z: Array, anchor: Array, noise: Array) -> tuple[Array, Array, Array]:
        # Kriging: the smallest change to the noise that gives the field the value z at the anchor.
        drawn, transpose = jax.vjp(lambda noise: grid.at(noise, anchor), noise)
        noise = noise + transpose(grid.precision @ (z - drawn))[0]
        _, shared = response(z, {})
        margins = jax.vmap(lambda point: response(grid.at(noise, point), shared)[0][0])(points)
        failed = (margins < 0) | (points == anchor)
        return failed.sum(), failed[::2].any(), jnp.isnan(margins).any()

    return split(jax.vmap(one), z, anchors, noise)


def _round_up(intervals: float) -> int:
    """An odd number of points from a short list, so that similar sections share a compilation."""
    power = 2 ** math.ceil(math.log2(max(intervals, 16)))
    fewer = 3 * power // 4
    return min((fewer if fewer >= max(intervals, 16) else power) + 1, _MAX_POINTS)

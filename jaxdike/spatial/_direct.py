"""The probability that a section fails anywhere, by simulating the soil along it."""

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
from ._field import FieldGrid
from ._section import Failures, Response, weighted_mean

# The first spacing times `Field.sharpness`. A Gaussian process then loses 0.2% between the points.
_SPACING = 0.2
_MIN_SAMPLES, _MAX_SAMPLES = 4096, 2_000_000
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
        run = _run(failures, points, target_cov, tolerance)
        if not run.too_coarse or points == _MAX_POINTS:
            break
        points = min(2 * points - 1, _MAX_POINTS)

    spacing = section.length / (points - 1)
    warnings = [failures.warning(pf, cov)]
    if run.too_coarse:
        warnings.append(
            f"Points {spacing:.3g} m apart miss up to {run.loss:.1%} of the section's "
            "probability. Split the section into shorter ones."
        )
    elif not run.cov <= target_cov:
        warnings.append(
            f"The length effect has a c.o.v. of {run.cov:.3g} after {run.samples:,} simulated "
            f"sections, short of {target_cov:.3g}. Accept a larger c.o.v., or split the section."
        )
    if run.undefined:
        warnings.append(
            f"The limit state is NaN somewhere along {run.undefined:.2%} of the failing "
            "sections, and those points count as safe."
        )
    return Simulation(
        pf=min(pf * run.factor, 1.0),
        cov=math.hypot(cov, run.cov),
        factor=run.factor,
        samples=run.samples,
        spacing=spacing,
        spacing_error=run.loss,
        converged=not any(warnings),
        warnings=tuple(filter(None, warnings)),
    )


@dataclass(frozen=True)
class _Run:
    factor: float = 1.0
    cov: float = math.inf
    samples: int = 0
    loss: float = 0.0
    too_coarse: bool = False
    undefined: float = 0.0


def _run(failures: Failures, points: int, target_cov: float, tolerance: float) -> _Run:
    section, rng = failures.section, failures.rng
    grid = section.field.grid(section.length, points)
    size = int(np.clip(2**15 // max(points - 1, grid.nodes), 8, 1024))
    budget = min(_MAX_SAMPLES, _MAX_EVALUATIONS // points)
    run, chunks, next_look = _Run(), [], _MIN_SAMPLES
    for z, weights in failures.stream(size):
        noise, anchors = rng.standard_normal((size, grid.size)), rng.integers(points, size=size)
        chunks.append((weights, *_count(section.response, grid, z, anchors, noise)))
        if len(chunks) * size < next_look:
            continue
        weights, failed, seen, undefined = map(np.concatenate, zip(*chunks, strict=True))
        factor, error = weighted_mean(points / failed, weights)
        loss, loss_error = weighted_mean(~seen, weights / failed)
        too_coarse = loss - loss_error > tolerance
        run = _Run(factor, error / factor, len(weights), loss, too_coarse, float(undefined.mean()))
        if too_coarse or run.cov <= target_cov or run.samples >= budget:
            break
        growth = np.clip((run.cov / target_cov) ** 2, 1.1, 4.0)
        next_look = min(budget, int(run.samples * growth))
    return run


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

"""The probability that a section fails anywhere, by simulating the soil along it."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..reliability import Split, sharded
from ..reliability.sampling import Budget, Estimate, Tally, Turn, merged, run
from ._field import FieldGrid
from ._modes import weak_spots
from ._section import BATCH, Failures, Response, mismatch

_CHUNK, _MAX_SAMPLES = 1024, 2_000_000
_MAX_POINTS, _MAX_EVALUATIONS = 65_537, 300_000_000
# A c.o.v. is believed after so many sections, or on a long grid after so many evaluations.
_LEAST_SAMPLES, _LEAST_EVALUATIONS = 4096, 10_000_000
# With several strata, their shares of the cross-section may take this part of the target c.o.v.
_FOR_SHARES, _MAX_BATCHES = 0.4, 200
# A stratum that Rice's formula holds below this part of the target c.o.v. counts at that bound.
_SLIGHT = 0.1


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The probability of failure anywhere along a section.

    Attributes:
        pf: The probability, with its coefficient of variation `cov`.
        factor: pf over the probability of one cross-section.
        samples: The number of simulated sections.
        spacing: The distance in m between the points where the limit state was evaluated, for the
            failure mode that needs them closest.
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


class _Stratum(NamedTuple):
    """The length effect of one stratum of the failures. `loss` is that of twice the spacing."""

    factor: float
    cov: float = 0.0
    samples: int = 0
    points: int = 2
    loss: float = 0.0
    nan_share: float = 0.0
    too_coarse: bool = False
    too_few: bool = False


def simulate(failures: Failures, pf: float, cov: float, target_cov: float) -> Simulation:
    """Scale a cross-section's `pf` to the whole section, until the factor has `target_cov`.

        P(any of m points fails) = pf E[m / N | a point chosen at random fails]

    with N the number of points that fail. Each sample puts a failing cross-section at a random
    point and draws the rest of the section given it, so the cost does not depend on pf. The
    expectation is taken by stratum, since a rare failure mode can have by far the largest m / N.
    """
    section = failures.section
    if not section.field.varying.size or not 0 < pf < 1:
        return Simulation(pf=pf, cov=cov, factor=1.0)
    strata = failures.strata()
    each = _by_stratum(strata, target_cov)
    factors, covs, samples, points, losses, nans, too_coarse, too_few = np.array(each).T
    factor, share_cov = _combined(strata, factors, _FOR_SHARES * target_cov)
    parts = _shares(strata) * factors / factor
    factor_cov = math.hypot(share_cov, *(parts * covs))
    spacing, loss = section.length / float(points.max() - 1), float(parts @ losses)

    warnings = [mismatch(strata, pf, cov)]
    if not failures.modes[1]:
        warnings.append(
            "New failure modes along the section were still turning up when the search ended. "
            "Compute the length effect of each part of the limit state by itself."
        )
    if too_coarse.any():
        warnings.append(
            f"Points {spacing:.3g} m apart miss up to {loss:.1%} of the section's "
            "probability. Split the section into shorter ones."
        )
    elif too_few.any() and not factor_cov <= target_cov:
        warnings.append(
            f"The length effect has a c.o.v. of {factor_cov:.3g} after {samples.sum():,.0f} "
            f"simulated sections, short of {target_cov:.3g}. Accept a larger c.o.v., or split the "
            "section."
        )
    if nan_share := parts @ nans:
        warnings.append(
            f"The limit state is NaN somewhere along {nan_share:.2%} of the failing "
            "sections, and those points count as safe."
        )
    return Simulation(
        pf=min(pf * factor, 1.0),
        cov=math.hypot(cov, factor_cov),
        factor=factor,
        samples=int(samples.sum()),
        spacing=spacing,
        spacing_error=loss,
        converged=not any(warnings),
        warnings=tuple(filter(None, warnings)),
    )


def _shares(strata: Sequence[Failures]) -> np.ndarray:
    """Of the cross-section's probability."""
    means = np.array([stratum.tally.mean for stratum in strata])
    return means / means.sum() if means.any() else np.full(len(means), 1 / len(means))


def _combined(
    strata: Sequence[Failures], factors: np.ndarray, target_cov: float
) -> tuple[float, float]:
    """The mean of the factors, and the c.o.v. that it has from the strata's shares."""

    def advance(_: None, turn: Turn) -> tuple[None, Estimate]:
        for stratum in strata if turn.taken else ():
            stratum.draw()
        shares = _shares(strata)
        factor = float(shares @ factors)
        covs = [stratum.tally.cov if stratum.tally.mean else 0.0 for stratum in strata]
        error = float(np.linalg.norm(shares * (factors - factor) * covs))
        return None, Estimate(turn.taken + BATCH, factor, error / factor)

    found = run(advance, Budget(_MAX_BATCHES * BATCH, target_cov, patience=0)).estimate
    return float(found.pf), float(found.cov)


def _by_stratum(strata: Sequence[Failures], target_cov: float) -> list[_Stratum]:
    """Each stratum as precisely as its part of the whole asks, from the likely largest down."""
    section = strata[0].section
    drawn = [stratum.draw()[:2] for stratum in strata]
    sharpness = [section.field.sharpness(z, w) if w.any() else 0.0 for z, w in drawn]
    shares, each = _shares(strata), [_Stratum(1.0)] * len(strata)
    bounds = [weak_spots(section.length, own) for own in sharpness]
    own_cov = target_cov * (math.sqrt(1 - _FOR_SHARES**2) if len(strata) > 1 else 1)
    for index in np.argsort(-shares * bounds):
        share = shares[index]
        # At least this much comes from the others: no factor is below 1.
        rest = shares @ [stratum.factor for stratum in each] - share
        if share * bounds[index] < _SLIGHT * target_cov * rest:
            each[index] = _Stratum(bounds[index])
            continue

        def slack(factor: float, ratio: float = max(rest / share, 0.0)) -> float:
            """With errors so much above the target, their squares still add up to its square."""
            return math.sqrt(1 + ratio / factor)

        points = _round_up(section.field.intervals(section.length, sharpness[index]))
        while (found := _simulate(strata[index], points, own_cov, slack)).too_coarse:
            if points == _MAX_POINTS:
                break
            points = min(2 * points - 1, _MAX_POINTS)
        each[index] = found
    return each


def _simulate(
    failures: Failures, points: int, target_cov: float, slack: Callable[[float], float]
) -> _Stratum:
    """On one grid. `slack` gives, for a factor, how much its errors may exceed the target."""
    tolerance = max(target_cov, 0.005)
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
        too_coarse = loss - 2 * loss_error > tolerance * slack(factor) and points < _MAX_POINTS
        return tallies, Estimate(
            tallies[0].count, factor, error / factor, 0.0, nan, halt=too_coarse
        )

    most = min(_MAX_SAMPLES, _MAX_EVALUATIONS // points)
    least = min(_LEAST_SAMPLES, _LEAST_EVALUATIONS // points)
    budget = Budget(most, target_cov, most, least, targets=lambda now: target_cov * slack(now.pf))
    tallies, found, _ = run(advance, budget)
    factor, cov = float(found.pf), float(found.cov)
    loss, loss_error = tallies[1].ratio if tallies else (0.0, 0.0)
    return _Stratum(
        *(factor, cov, int(found.samples), points, loss, float(found.nan_share)),
        too_coarse=loss - loss_error > tolerance * slack(factor),
        too_few=not cov <= target_cov * slack(factor),
    )


@sharded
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

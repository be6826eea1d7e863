"""Searches from several starts, and sorts out which design points they found.

A search follows slopes, so it does not see a failure mode that is inactive along its path. A wide
cloud of probes does: one that fails where no design point explains it starts another search.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...compiled import bookkeeping
from ...probability import is_traced, namespace
from .._kernels import (
    Margin,
    execute,
    frozen,
    log_tail,
    loop,
    repeat,
    select,
    single_precision,
    traced_like,
    values,
)
from .._problem import Problem, prepare
from .._system import System
from ..sampling import Mixture, whole_number
from ._search import Found, by_row, nothing_found, search
from ._spot_check import check_sample


class _Default(int):
    """A number that the user did not choose."""


STARTS, _FEW_STARTS = _Default(9), 5
_SAME_POINT = 0.3
_MOST_ROUNDS = 3
_WORTH_KEEPING = 1e-3
_WIDE_SHARE = 0.3
_BEYOND = 1.02


class DesignPoints(NamedTuple):
    """One entry per start.

    Attributes:
        distance: From the origin; infinite for a search that never reached the other side.
        distinct: True for the best of the searches that ended at the same point.
        shares: Each distinct point's first-order probability, over that of the nearest.
        mixture: Unit normals on the distinct points, for sampling. If those leave failures or NaN
            unexplained, a wide normal takes the place of the least of them.
    """

    found: Found
    u: Array
    distance: Array
    distinct: Array
    best: Array
    shares: Array
    mixture: Mixture


@functools.cache
def default_starts(dimension: int, count: int = STARTS) -> np.ndarray:
    """A point next to the origin, then pairs of opposite points at right angles to each other.

    The first is off the origin so that it does not run along a line of symmetry to a saddle.
    """
    generator = np.random.default_rng(0)
    frames = [
        np.linalg.qr(generator.standard_normal((dimension, min(dimension, count))))[0].T
        for _ in range(count // dimension + 1)
    ]
    directions = np.concatenate(frames)[:count]
    if dimension == 2:
        angles = 0.3 + np.pi * np.arange(count) / max(count // 2, 1)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
    radius = min(2.5 * np.sqrt(dimension), 8.0)
    pairs = np.stack([directions, -directions], axis=1).reshape(-1, dimension)
    return np.concatenate([0.01 * directions[-1:], radius * pairs])[:count]


def _own_starts(problem: Problem, count: int) -> np.ndarray:
    starts = default_starts(problem.dimension, int(whole_number("starts", count, 1, 1024)))
    if count is STARTS and problem.how.is_costly:
        # Copies cost no calls, and keep room for the searches that the probes will start.
        starts = np.repeat(starts[:1], _FEW_STARTS, axis=0)
    return starts


def starts_for(problem: Problem, count: int = STARTS) -> Any:
    """The default starts, and for a system the design point of each of its branches."""
    starts = _own_starts(problem, count)
    system = problem.limit_state
    if not isinstance(system, System) or not system.in_series:
        return starts
    branches = (prepare(part, problem.model, problem.args) for part in system.branches())
    nearest = [execute(_nearest, branch, _own_starts(branch, count)) for branch in branches]
    return namespace(nearest).vstack([starts, *nearest])


def _nearest(margin: Margin, starts: Array) -> Array:
    if not margin.how.is_costly:
        points = search_from(margin, starts)
        return points.u[points.best]
    # Just beyond the point, a search of the whole system has seen it even if it is drawn off.
    points = locate(margin, starts)
    return _BEYOND * points.u[points.best]


def search_from(margin: Margin, starts: Any) -> DesignPoints:
    """Search from every start, and nowhere else."""
    found = search(*frozen((margin, starts)))
    if margin.how.is_costly and not is_traced(found):
        found = _finer(margin, jax.device_get(found))
    return _sort_out(found)


def _finer(margin: Margin, found: Found) -> Found:
    """Goes on with smaller differences where a search has stalled, as wide ones do on a kink."""
    distance = np.linalg.norm(found.u, axis=1)
    matters = distance < np.min(distance, where=found.converged, initial=np.inf) + 1
    stalled = ~found.converged & matters & (found.planes.steepness[:, 0] > 0)
    if not stalled.any():
        return found
    starts: Any = np.where(stalled[:, None], found.u, found.u[stalled][0])
    again = jax.device_get(search(margin.finer(), starts))
    seen = np.stack([found.nearest_beyond, again.nearest_beyond])
    nearer = stalled * np.linalg.norm(seen, axis=2).argmin(axis=0)
    better = by_row(np, stalled & again.converged, again, found)
    return better._replace(nearest_beyond=seen[nearer, np.arange(len(nearer))])


class _Round(NamedTuple):
    """`log_total` is the logarithm of the first-order probability of all points so far."""

    points: DesignPoints
    starts: Array
    log_total: Array
    number: Array
    going: Array


def locate(margin: Margin, starts: Array, normal: Any = None) -> DesignPoints:
    """Search from every start, and then from the failures that those leave unexplained.

    Nothing here carries a derivative. `normal` has standard normal columns for the probes.
    """
    if len(starts) == 1:
        return search_from(margin, starts)
    margin, starts = frozen((margin, starts))
    is_costly = margin.how.is_costly
    normal = check_sample(starts.shape[1], is_costly) if normal is None else normal

    def one_round(last: _Round) -> _Round:
        points = search_from(margin, last.starts)
        probes = probes_for(points, normal, is_costly)
        return _follow_up(last, points, probes, values(margin, probes))

    first: Any = np.asarray(-np.inf), np.asarray(0), np.asarray(True)
    blank = _Round(_sort_out(traced_like(starts, nothing_found(*starts.shape))), starts, *first)
    return loop(lambda last: last.going, one_round, traced_like(starts, blank)).points


def _nearest_distance(points: DesignPoints) -> Array:
    """With nothing found, a distance that most failures of interest lie within."""
    xp = namespace(points)
    distance = points.distance[points.best]
    return xp.where(xp.isfinite(distance), distance, 6)


@bookkeeping
def probes_for(points: DesignPoints, normal: Any, is_costly: bool) -> Array:
    """So wide that, in any dimension, some tens lie beyond each plane as near as the best."""
    xp = namespace(points)
    width = xp.maximum((_nearest_distance(points) + 0.5) / 2, 1)
    # Rounded, they are mostly those of the round before, which a black box remembers.
    return normal * (xp.round(8 * width) / 8 if is_costly else width)


@bookkeeping
def _follow_up(last: _Round, points: DesignPoints, probes: Array, z: Array) -> _Round:
    xp = namespace(z)
    count, nearest = len(points.u), _nearest_distance(points)
    explains = points.u @ probes >= 0.8 * points.distance[:, None] ** 2
    unexplained = ~(explains & points.distinct[:, None]).any(axis=0)
    square = xp.sum(probes**2, axis=0)
    # In few dimensions a probe's distance tells whether its part of the domain can matter.
    unexplained &= square < (nearest + 2) ** 2 * max(len(probes) / 3, 1)
    leads = unexplained & ~xp.isnan(z) & ((z < 0) == (points.found.side[0] > 0))

    def pick(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """A start whose point is not worth keeping goes to the nearest lead that is left."""
        left, starts, any_taken = carry
        lead = probes[:, xp.argmin(xp.where(left, square, xp.inf))]
        taken = ~(points.shares[index] > _WORTH_KEEPING) & left.any()
        starts = xp.where(taken & (np.arange(count) == index)[:, None], lead, starts)
        return left & ~(taken & (lead @ probes >= 0.7 * lead @ lead)), starts, any_taken | taken

    known = xp.where(points.distinct[:, None], points.u, points.u[points.best])
    _, starts, taken = repeat(count, pick, (leads, known, xp.asarray(False)))
    log_total = xp.log(points.shares.sum()) + log_tail(nearest)
    gained = (last.number == 0) | (log_total > last.log_total + 0.01)
    going = taken & gained & (last.number + 1 < _MOST_ROUNDS)

    mixture, spare = points.mixture, xp.arange(count + 1) == xp.argmin(points.shares)
    wide = (leads | (unexplained & xp.isnan(z))).any() & points.distinct.any()
    weights = xp.where(spare, 0, mixture.weights)
    weights = xp.where(spare, _WIDE_SHARE, (1 - _WIDE_SHARE) * weights / weights.sum())
    widened = Mixture(
        xp.where(spare[:, None], 0, mixture.centres),
        xp.where(spare, xp.sqrt(1 + nearest**2 / len(probes)), mixture.scales),
        weights,
    )
    points = points._replace(mixture=select(wide, widened, mixture))
    return _Round(points, starts, log_total, last.number + 1, going)


@bookkeeping
def _sort_out(found: Found) -> DesignPoints:
    xp = namespace(found)
    # A search that passed a nearer failure, which no design point explains, has not finished.
    square, seen = xp.sum(found.u**2, axis=1), xp.sum(found.nearest_beyond**2, axis=1)
    explained = found.converged & (found.nearest_beyond @ found.u.T >= 0.9 * square)
    passed = (seen < 0.98 * square - 1e-3) & ~explained.any(axis=1)
    found = found._replace(converged=found.converged & ~passed)
    u = xp.where(found.converged[:, None], found.u, found.nearest_beyond)
    distance = xp.linalg.norm(u, axis=1)
    reached = xp.isfinite(distance)
    u = xp.where(reached[:, None], u, 0)

    # An unfinished search counts as the best only if it is clearly nearer than a finished one.
    rank = distance + xp.where(found.converged, 0, 2e-2 if single_precision() else 2e-3)
    index = xp.arange(len(u))
    better = (rank < rank[:, None]) | ((rank == rank[:, None]) & (index < index[:, None]))
    # A point that lies well beyond a better one's tangent plane adds nothing to it.
    shadowed = u @ u.T > distance**2 - _SAME_POINT**2 / 2
    distinct = reached & ~(better & shadowed).any(axis=1)
    best = xp.argmin(rank)
    tails = log_tail(xp.where(reached, distance, 0))
    shares = xp.where(distinct, xp.exp(tails - tails[best]), 0)
    # The root gives lesser points more than their share, in case first order underrates them.
    return DesignPoints(found, u, distance, distinct, best, shares, Mixture.around(u, shares**0.5))

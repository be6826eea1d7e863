"""Looks for every failure mode, before any samples are spent on measuring them.

Rays run far out, until they cross the limit state. A crossing that no known design point accounts
for starts a new search. That finds the branches of a series system whatever their scale, also
those that are inactive wherever FORM's own starts lie.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import log_ndtr

from .._kernels import Margin, values
from .._states import FAIL
from ..rays import RaySampler, draw_rays, weigh_rays
from ..sampling import Importance, Mixture, Turn, draw_points, root_shares
from ._design_points import STARTS, search_from

MOST_CENTRES = 127
_NEGLIGIBLE = np.log(1e-5)
_FIRST_LEVEL = 2
_MOST_ROUNDS = 24
_MANY_DIMENSIONS = 12
_SPOT_SCALES = (0.3, 0.1, 0.03)


class Survey(NamedTuple):
    """Where the limit state comes close to the origin.

    Attributes:
        centres: Design points, and crossings that no search could improve on; nearest first.
        complete: False if new ones were still turning up when the search ended.
        from_within: True if the origin lies on the rarer side, so that they mark the wrong one.
    """

    centres: np.ndarray
    complete: bool
    from_within: bool
    rays: int
    searches: int


def explore(margin: Margin, starts: Any, sampler: RaySampler, key: Array) -> Survey:
    points = search_from(margin, starts)
    centres = np.asarray(points.u)[np.asarray(points.distinct)]
    crossings, pf = _crossings(margin, sampler, key, centres)
    crossings = _with_their_middle(margin, crossings, centres, sampler.size)
    from_within = bool(pf < 0.25 if np.asarray(points.found.side)[0] < 0 else pf > 0.75)
    searches, tried = len(starts), centres[:0]

    for _ in range(_MOST_ROUNDS):
        fresh = spread(crossings[~accounted_for(crossings, np.vstack([centres, tried]))])
        if from_within or not len(fresh):
            return Survey(centres, True, from_within, sampler.size, searches)
        points = search_from(margin, np.resize(fresh, (STARTS, fresh.shape[1])))
        searches += len(fresh)
        tried = np.vstack([tried, fresh])
        found = np.asarray(points.u)[np.asarray(points.distinct)]
        known, centres = centres, _merge(np.vstack([centres, found, fresh]))
        if len(centres) > MOST_CENTRES:
            break
        if accounted_for(centres, known, slack=0.97).all():
            return Survey(centres, True, False, sampler.size, searches)
    return Survey(centres[:MOST_CENTRES], False, False, sampler.size, searches)


def _crossings(
    margin: Margin, sampler: RaySampler, key: Array, centres: np.ndarray
) -> tuple[np.ndarray, float]:
    """The first crossing of each ray that has one, nearest first, and the rays' own estimate."""
    rays, weight = draw_rays(
        sampler, Turn(key, *jax.device_put((np.asarray(0), np.asarray(sampler.size))))
    )
    reaches = np.asarray(sampler.ladder.reach)
    # A ray meets a plane at distance b at about b sqrt(n) / z, for a normal score z of its own.
    nearest = np.linalg.norm(centres, axis=1).min(initial=np.inf)
    wanted = (nearest + 1) * max(np.sqrt(centres.shape[1]) / 1.5, 1.5)
    level = min(max(int(np.searchsorted(reaches, wanted)), _FIRST_LEVEL), len(reaches) - 1)
    tuning = sampler.first_tuning()._replace(level=np.asarray(level))
    start, trace = sampler.trace(margin, rays, tuning)
    pf = np.asarray(weigh_rays(sampler.space, rays, weight, start, trace)[0])[FAIL].mean()
    first = np.asarray(trace.first)
    order = np.argsort(first)[: np.isfinite(first).sum()]
    return (np.asarray(rays.direction)[:, order] * first[order]).T, float(pf)


def _with_their_middle(
    margin: Margin, crossings: np.ndarray, centres: np.ndarray, size: int
) -> np.ndarray:
    """Add the crossing in the mean direction of those that no centre accounts for.

    In many dimensions every ray meets a plane far from its design point, and without a slope no
    search gets nearer. But the rays that meet it lie around that point.
    """
    stray = crossings[~accounted_for(crossings, centres)]
    if len(stray) < 2 or crossings.shape[1] < _MANY_DIMENSIONS:
        return crossings
    distance = np.linalg.norm(stray, axis=1)
    mean = (stray / distance[:, None] ** 2).sum(axis=0)
    line = np.outer(mean / (np.linalg.norm(mean) or 1), np.linspace(0, distance[0], size))
    safe = np.asarray(values(margin, jax.device_put(line))) >= 0
    return np.vstack([line.T[safe != safe[0]][:1], crossings])


def failures(
    margin: Margin, sampler: Importance, key: Array, chunks: int
) -> tuple[np.ndarray, np.ndarray]:
    """The samples that are not safe, as rows, and their weights."""
    rows, weights = [], []
    for chunk in range(chunks):
        taken, limit = np.asarray(chunk * sampler.size), np.asarray(chunks * sampler.size)
        u, weight = draw_points(sampler, Turn(key, *jax.device_put((taken, limit))))
        failed = ~(np.asarray(values(margin, u)) >= 0)
        rows.append(np.asarray(u).T[failed])
        weights.append(np.asarray(weight, float)[failed])
    return np.vstack(rows), np.concatenate(weights)


def cloud_within(centres: np.ndarray) -> Mixture:
    """Normals on the origin that cover the space between it and the nearest centre."""
    widest = max(float(np.linalg.norm(centres[0])) / 2, 1) if len(centres) else 3
    return padded_mixture(np.zeros((1, centres.shape[1])), 0.25, scales=widest)


def overlooked(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A few of those failed points that may matter and that no centre accounts for."""
    distance = np.linalg.norm(points, axis=1)
    nearest = np.linalg.norm(centres, axis=1).min(initial=np.inf)
    points = points[np.argsort(distance)[: np.sum(distance < nearest + 0.5)]]
    spots = spread(points[~accounted_for(points, centres)])
    return spots[: (MOST_CENTRES - len(centres)) // len(_SPOT_SCALES)]


def mixture_with_spots(centres: np.ndarray, spots: np.ndarray, defensive: float) -> Mixture:
    """Half on the centres, and half on narrow normals, since the size of a spot is unknown."""
    narrow = np.repeat(spots, len(_SPOT_SCALES), axis=0)
    shares = root_shares(centres)
    return padded_mixture(
        np.vstack([centres, narrow]),
        defensive,
        np.append(shares / shares.sum(), np.ones(len(narrow)) / max(len(narrow), 1)),
        np.append(np.ones(len(centres)), np.tile(_SPOT_SCALES, len(spots))),
    )


def accounted_for(points: np.ndarray, centres: np.ndarray, slack: float = 0.9) -> np.ndarray:
    """Whether each point lies beyond the tangent plane at some centre, or nearly so."""
    return (points @ centres.T >= slack * np.sum(centres**2, axis=1)).any(axis=1)


def spread(points: np.ndarray) -> np.ndarray:
    """The first few points that do not account for each other."""
    chosen = points[:0]
    while len(points) and len(chosen) < STARTS:
        chosen = np.vstack([chosen, points[:1]])
        points = points[~accounted_for(points, chosen[-1:], slack=0.7)]
    return chosen


def _merge(points: np.ndarray) -> np.ndarray:
    """Those that matter and that no nearer one accounts for, nearest first."""
    distance = np.linalg.norm(points, axis=1)
    matters = log_ndtr(-distance) > log_ndtr(-distance.min()) + _NEGLIGIBLE
    kept = points[:0]
    for point in points[matters][np.argsort(distance[matters])]:
        if not accounted_for(point[None], kept, slack=0.97)[0]:
            kept = np.vstack([kept, point])
    return kept


def padded_mixture(
    centres: np.ndarray, defensive: float, shares: Any = None, scales: Any = 1.0
) -> Mixture:
    """A mixture of one of a few fixed sizes."""
    room = next(size for size in (STARTS, 31, 127, 255) if size >= len(centres))
    return jax.device_put(Mixture.around(centres, shares, defensive, scales, room))

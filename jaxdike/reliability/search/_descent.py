"""Follows a failure that no design point explains towards the origin, without any slope.

A search that starts in a narrow mode is drawn off to whichever mode has the smaller margin. This
walk keeps only points that fail, so it stays.
"""

import numpy as np

from .._kernels import Margin, values
from ._exploration import accounted_for, spread

_MOST_LEADS, _ROUNDS, _TRIALS = 4, 10, 12
# The first round tries points on the way in. The others also step aside, by this share at first.
_SIDE_STEP, _SHRINKING = 0.4, 0.9
_SLACK = 0.8


def descend(
    margin: Margin, probes: np.ndarray, centres: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For a few of the probes that fail away from `centres`, a failure nearer to the origin."""

    def leads(points: np.ndarray) -> np.ndarray:
        fails = np.asarray(values(margin, points.T)) < 0
        points = points[fails & ~accounted_for(points, centres, _SLACK)]
        return points[np.argsort(np.linalg.norm(points, axis=1))]

    def walk(point: np.ndarray) -> np.ndarray:
        point = np.vstack([leads(np.outer(np.linspace(0.3, 0.95, _TRIALS), point)), point])[0]
        for round_ in range(_ROUNDS):
            distance = np.linalg.norm(point)
            step = _SIDE_STEP * _SHRINKING**round_ * distance / np.sqrt(len(point))
            trials = point + step * rng.standard_normal((_TRIALS, len(point)))
            lengths = distance * rng.uniform(0.85, 1, (_TRIALS, 1))
            found = leads(trials * lengths / np.linalg.norm(trials, axis=1, keepdims=True))
            if len(found):
                # Their mean is rid of some of what does not matter, if it still fails.
                mean = np.outer(np.linspace(0.9, 1, 2), np.vstack([found, point]).mean(axis=0))
                point = min([*leads(mean), found[0]], key=np.linalg.norm)
        return point

    return np.reshape([*map(walk, spread(leads(probes.T))[:_MOST_LEADS])], (-1, len(probes)))

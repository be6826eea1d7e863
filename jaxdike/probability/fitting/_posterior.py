"""The uncertainty of the parameters, as weighted points that cover their posterior."""

from typing import Any, NamedTuple

import numpy as np

from ._families import Family
from ._maximum import Optimum

# A rank-1 lattice, which is near the best for 2^11 to 2^15 points by the criterion P2.
_GENERATOR = np.array([1, 22847, 28181])
_POINTS = {1: 2**12, 2: 2**13, 3: 2**15}
# Rounds of a small lattice find the centre and the spread, until this many points count.
_PILOT, _PILOT_ROUNDS, _ENOUGH = 2**11, 10, 60
_SHRINK = 0.1  # of the variance, in a round where one point has all the weight
# In standard deviations. Half of the points lie within it along each axis, and the others reach
# far out as a Cauchy variable does, since rare floods come mostly from unlikely parameters.
_WIDTH = 2.5
# From this many values the posterior is as good as normal, and costly to evaluate.
_MANY_VALUES = 4000
_MOST_DENSITIES = 2**24
_NEGLIGIBLE = 1e-24  # a weight that adds nothing to a tail of 1e-17


class Posterior(NamedTuple):
    """The value of each parameter at each point, and weights that add up to 1."""

    parameters: dict[str, Any]
    weights: np.ndarray

    def quantiles(self, values: np.ndarray, probabilities: Any) -> np.ndarray:
        """Of a quantity that has one of the `values` at each point."""
        order = np.argsort(values)
        weights = self.weights[order]
        return np.interp(probabilities, np.cumsum(weights) - weights / 2, values[order])


def posterior(family: Family, optimum: Optimum) -> Posterior:
    """Importance sampling on a lattice: it draws no random number, and compiles nothing."""
    size, count = len(family.free), len(family.x)
    estimate = family.parameters(optimum.t)
    is_normal = count > _MANY_VALUES and optimum.covariance is not None

    def weighted(centre: np.ndarray, covariance: np.ndarray, points: int) -> tuple[Any, Any]:
        lattice = (np.arange(points)[:, None] * _GENERATOR[:size] % points + 0.5) / points
        z = np.tan(np.pi * (lattice - 0.5))
        t = centre + _WIDTH * z @ np.linalg.cholesky(covariance).T
        with np.errstate(all="ignore"):
            if is_normal:
                logs = -0.5 * ((_WIDTH * z) ** 2).sum(-1)
            else:
                logs = family.log_likelihood(t) + family.log_prior(family.parameters(t), estimate)
        logs = np.where(np.isfinite(logs), logs + np.log1p(z**2).sum(-1), -np.inf)
        weights = np.exp(logs - logs.max())
        kept = weights > _NEGLIGIBLE * weights.sum()
        return t[kept], weights[kept] / weights.sum()

    centre = np.where(np.isfinite(optimum.t), optimum.t, 0.0)
    rough = np.eye(size) / (count if np.isfinite(optimum.t).all() else 1)
    covariance = rough if optimum.covariance is None else optimum.covariance
    for _ in range(0 if is_normal else _PILOT_ROUNDS):
        t, weights = weighted(centre, covariance, _PILOT)
        centre = weights @ t
        effective = 1 / (weights @ weights)
        covariance = (weights * (t - centre).T) @ (t - centre) + _SHRINK * covariance / effective
        if effective > _ENOUGH:
            break
    affordable = np.inf if is_normal else 2 ** int(np.log2(_MOST_DENSITIES / count + _PILOT))
    t, weights = weighted(centre, covariance, int(min(_POINTS[size], affordable)))
    return Posterior(family.parameters(t), weights)

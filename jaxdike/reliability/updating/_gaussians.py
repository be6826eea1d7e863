"""A mixture of normal distributions that are thin in a few directions, as a posterior is."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

# A direction is thin below this variance. Each cluster is drawn with that variance times these
# factors, in these shares. The widest has the unit variance, which keeps the weights' own finite.
_THIN, _FACTORS, _SHARES = 0.4, np.array([1.5, 6.0, np.inf]), np.array([0.6, 0.28, 0.12])
_CLUSTERS, _POINTS_PER_VARIABLE = (1, 2, 4, 8), 12
# More clusters must lower the mean weight by this factor.
_WORTH = 1.25


class Gaussians(NamedTuple):
    """In standard normal space. The first axis of each array runs over the components.

    Attributes:
        axes: The thin directions of each, as orthogonal unit rows, padded with zeros.
        variances: Along those. It is 1 in every other direction.
    """

    means: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    shares: np.ndarray

    @classmethod
    def standard(cls, dimension: int) -> "Gaussians":
        zeros = np.zeros((1, dimension))
        return cls(zeros, zeros[:, None], np.ones((1, 1)), np.ones(1))

    @classmethod
    def around(cls, u: np.ndarray) -> "Gaussians":
        """One cluster, from rows that may repeat."""
        mean, dimension = u.mean(axis=0), u.shape[1]
        # Few points look thin by chance: Marchenko and Pastur's least eigenvalue.
        chance = max(1 - np.sqrt(2 * dimension / len(np.unique(u[:, 0]))), 0) ** 2
        values, vectors = np.linalg.eigh((u - mean).T @ (u - mean) / len(u))
        if not (thin := values < _THIN * chance).any() or chance < 0.1:
            return cls.standard(dimension)._replace(means=mean[None])
        variances = np.minimum(np.outer(_FACTORS, np.maximum(values[thin], 1e-14)) / chance, 1)
        return cls(np.tile(mean, (3, 1)), np.tile(vectors.T[thin], (3, 1, 1)), variances, _SHARES)

    @classmethod
    def fitted(cls, u: np.ndarray, logs: np.ndarray, rng: np.random.Generator) -> "Gaussians":
        """As few clusters as serve. `logs` is the rows' density over the standard normal one."""
        from scipy.cluster.vq import kmeans2

        best, least, distinct = cls.around(u), np.inf, len(np.unique(u[:, 0]))
        for count in _CLUSTERS:
            trial = best
            if count > 1:
                if distinct < count * (_POINTS_PER_VARIABLE * u.shape[1] if count > 2 else 2):
                    break
                with warnings.catch_warnings(action="ignore"):  # of an empty cluster
                    labels = kmeans2(u, count, minit="++", seed=rng)[1]
                used, sizes = np.unique(labels, return_counts=True)
                trial = cls.joined([cls.around(u[labels == label]) for label in used], sizes)
            weight = special.logsumexp(logs - trial.log_ratio(u))
            if weight < least - np.log(_WORTH):
                best, least = trial, weight
        return best

    @classmethod
    def joined(
        cls, parts: Sequence["Gaussians"], shares: Sequence[float] | np.ndarray
    ) -> "Gaussians":
        """With weights in proportion to `shares`."""
        rank = max(part.axes.shape[1] for part in parts)
        spare = [((0, 0), (0, rank - part.axes.shape[1])) for part in parts]
        pairs = list(zip(parts, spare, strict=True))
        each = np.concatenate([s * part.shares for s, part in zip(shares, parts, strict=True)])
        return cls(
            np.vstack([part.means for part in parts]),
            np.vstack([np.pad(part.axes, (*pad, (0, 0))) for part, pad in pairs]),
            np.vstack([np.pad(part.variances, pad, constant_values=1) for part, pad in pairs]),
            each / each.sum(),
        )

    def moved_to(self, centres: np.ndarray, shares: np.ndarray) -> "Gaussians":
        """A copy of this one cluster at each centre, as far as its thin directions allow."""
        thin = self.axes[0].T @ self.axes[0]
        means = centres + (self.means[0] - centres) @ thin
        count = len(self.shares)
        return Gaussians(
            np.repeat(means, count, axis=0),
            np.tile(self.axes, (len(means), 1, 1)),
            np.tile(self.variances, (len(means), 1)),
            np.outer(shares, self.shares).ravel(),
        )

    def log_ratio(self, u: np.ndarray) -> np.ndarray:
        """The logarithm of its density over the standard normal one, for each row."""
        return _log_sum(self._each(u))

    def log_ratio_of_first(self, first: np.ndarray) -> np.ndarray:
        """The same for its first coordinates alone. `log_ratio` less this is that given them."""
        return _log_sum(self._each_of_first(first))

    def draw(self, rng: np.random.Generator, first: np.ndarray | int) -> np.ndarray:
        """Rows that start with those of `first`, or so many rows."""
        first = np.zeros((first, 0)) if isinstance(first, int) else first
        (count, known), shares = first.shape, special.softmax(self._each_of_first(first), axis=0)
        component = np.sum(shares.cumsum(axis=0)[:-1] < rng.random(count), axis=0)
        u = self.spread(rng.standard_normal((count, self.means.shape[1])), component)
        u += self.means[component]
        if known:
            columns = self._columns(known)
            gains = columns @ np.linalg.inv(columns[:, :known])
            u += np.einsum("ndk,nk->nd", gains[component], first - u[:, :known])
        return u

    def spread(self, normal: np.ndarray, component: np.ndarray) -> np.ndarray:
        """Standard normal rows, with the covariance of their components."""
        axes = self.axes[component]
        along = np.einsum("nrd,nd->nr", axes, normal) * (np.sqrt(self.variances) - 1)[component]
        return normal + np.einsum("nr,nrd->nd", along, axes)

    def _each(self, u: np.ndarray) -> np.ndarray:
        along = self.axes @ u.T - self.axes @ self.means[..., None]
        squares = np.einsum("kr,krn->kn", 1 / self.variances - 1, along**2)
        fixed = np.sum(self.means**2, axis=1) + np.log(self.variances).sum(axis=1)
        return self.means @ u.T - squares / 2 + (np.log(self.shares) - fixed / 2)[:, None]

    def _each_of_first(self, first: np.ndarray) -> np.ndarray:
        known = first.shape[1]
        covariance, offsets = self._columns(known)[:, :known], first - self.means[:, None, :known]
        squares = np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=-1)
        fixed = np.log(self.shares) - np.linalg.slogdet(covariance)[1] / 2
        return fixed[:, None] + (np.sum(first**2, axis=1) - squares) / 2

    def _columns(self, count: int) -> np.ndarray:
        """The first columns of each covariance."""
        thin = np.einsum("krd,kr,krc->kdc", self.axes, self.variances - 1, self.axes[..., :count])
        return np.eye(self.means.shape[1], count) + thin


def _log_sum(logs: np.ndarray) -> np.ndarray:
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(logs - largest).sum(axis=0))

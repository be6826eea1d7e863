"""Importance sampling of one section's own variables, given those that the ring shares."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._errors import InputError
from ..spatial import FailureMode
from ._failure_modes import HORIZON
from ._margins import Member

_MOST_POINTS, _MOST_POINTS_AT_ONCE = 16_385, 2**16
# Shifting too far costs more than not far enough, and a half-space is only a rough fit.
_CAUTION = 0.15
# The share of the shifted samples that is spread evenly, in case first order underrates a mode.
_EVEN_SHARE = 0.3


def in_chunks(count: int, points: int) -> list[slice]:
    """The samples to draw at a time, of a section with so many points."""
    size = max(_MOST_POINTS_AT_ONCE // points, 1)
    return [slice(start, start + size) for start in range(0, count, size)]


class SectionSampler:
    """Draws z at each of `points` along the section: z(x) = B v + r(x), with v shared.

    Half the samples of r come from its own distribution, so no weight exceeds 2. The others are
    shifted to one of the failure modes, at a random point, by as much as v leaves to be done.

    Attributes:
        centres: For each failure mode, the v at which it most likely fails along the section.
        log_pf: Roughly, the logarithm of the probability that it does.
    """

    def __init__(self, member: Member, modes: Sequence[FailureMode], shared: Sequence[str]) -> None:
        model, length, field = member.model, member.length or 0.0, member.along
        for name in sorted(set(shared) & {model.names[index] for index in field.varying}):
            raise InputError(
                f"'{name}' has one value along the whole ring. Remove its correlation length."
            )
        self._field, self._length = field, length
        self._picking = np.array([[a == b for b in shared] for a in model.names], float)
        self._coupling = field.correlation @ self._picking

        modes = modes or [FailureMode(np.zeros(model.dimension), HORIZON)]
        directions = np.array([mode.direction for mode in modes])
        normals = directions @ np.linalg.inv(field.cholesky)
        self._betas = np.array([mode.beta for mode in modes])
        self._loads = normals @ self._coupling
        own = field.correlation - self._coupling @ self._coupling.T
        spreads = np.sqrt(np.maximum(np.sum(normals @ own * normals, axis=1), 0))
        self._gains = (spreads > 1e-3) / np.maximum(spreads, 1e-3)
        self._scores = normals * self._gains[:, None]
        self._log_spots = np.log([mode.weak_spots(field, length) for mode in modes])
        self.centres, self.log_pf = self._likeliest(spreads)

        self.points = self._count_points(directions) if field.varying.size else 1
        distances = np.linspace(0, length, self.points)
        along = np.array([field.covariance(d) for d in distances])
        self._covariances = own + along - field.correlation
        self._profiles = np.einsum("jab,wb->wja", self._covariances, self._scores)
        if self.points > 1:
            self._prepare_grid()

    def draw(self, v: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """z with axes (sample, point, variable), and each sample's weight."""
        shifts, shares = self._aims(v)
        r = self._shifted(shifts, shares, 0.5, rng)
        weights = 2 / (1 + self._ratio(r, shifts, shares))
        r += (v @ self._coupling.T)[:, None]
        return r, weights

    def plain(self, v: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """z as it comes, without a weight."""
        r = self._unshifted(len(v), rng)
        return r + ((v - r[:, 0] @ self._picking) @ self._coupling.T)[:, None]

    def _aims(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By sample and failure mode: the shift, and the share of the shifted samples."""
        needed = (self._betas - _CAUTION - v @ self._loads.T) * self._gains
        shifts = np.clip(needed, 0, HORIZON)
        # No shift helps a mode that lies wholly in v.
        logs = self._log_spots - np.where(self._gains > 0, shifts, HORIZON) ** 2 / 2
        likely = special.softmax(np.minimum(logs, 0), axis=1)
        return shifts, (1 - _EVEN_SHARE) * likely + _EVEN_SHARE / len(self._betas)

    def _shifted(
        self, shifts: np.ndarray, shares: np.ndarray, chance: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Samples of r, each of which is shifted with this chance."""
        count = len(shifts)
        mode = np.sum(shares.cumsum(axis=1)[:, :-1] < rng.random((count, 1)), axis=1)
        shift = shifts[np.arange(count), mode] * (rng.random(count) < chance)
        offsets = np.abs(np.arange(self.points) - rng.integers(self.points, size=(count, 1)))
        r = self._unshifted(count, rng)
        r -= (r[:, 0] @ self._picking @ self._coupling.T)[:, None]
        r += shift[:, None, None] * self._profiles[mode[:, None], offsets]
        return r

    def _ratio(self, r: np.ndarray, shifts: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The density of the shifted samples over that of r itself."""
        scores = (self._scores @ r.reshape(-1, r.shape[-1]).T).reshape(-1, len(r), self.points)
        each = shifts.T[..., None]
        return np.sum(shares * np.exp(each * (scores - each / 2)).mean(axis=2).T, axis=1)

    def _likeliest(self, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weakest of n spots lies sqrt(2 ln n) out, which may leave less for v to do."""
        betas = np.maximum(self._betas, 0)
        spare = np.maximum(np.sqrt(2 * self._log_spots) - betas * spreads, 0)
        in_v = np.maximum(1 - spreads**2, 1e-12)
        distances = np.maximum(betas - spreads * spare / in_v, 0)
        weakest = betas * spreads + spare
        rarity = np.maximum(distances**2 * in_v + weakest**2 - 2 * self._log_spots, 0)
        return self._loads * distances[:, None], special.log_ndtr(-np.sqrt(rarity))

    def _count_points(self, directions: np.ndarray) -> int:
        sharpness = np.max(np.clip(self._betas, 2, 7) * self._field.slopes(directions))
        intervals = self._field.intervals(self._length, sharpness)
        return min(2 * max(math.ceil(intervals / 2), 4) + 1, _MOST_POINTS)

    def _prepare_grid(self) -> None:
        from scipy import sparse

        grid = self._field.grid(self._length, self.points)
        kernel, index = np.asarray(grid.kernel, float), np.asarray(grid.index)
        dimension, count = len(self._picking), len(grid.varying)
        rows = np.arange(self.points)[:, None, None] * dimension + np.array(grid.varying)
        rows, columns = np.broadcast_arrays(rows, index * count + np.arange(count))
        shape = self.points * dimension, grid.nodes * count
        smoothing = sparse.csr_array((kernel.ravel(), (rows.ravel(), columns.ravel())), shape)
        self._smoothing = smoothing @ sparse.kron(sparse.eye(grid.nodes), np.asarray(grid.mixing))
        self._constant = np.asarray(grid.constant, float)

    def _unshifted(self, count: int, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((count, len(self._picking)))
        if self.points == 1:
            return (noise @ self._field.cholesky.T)[:, None]
        smooth = self._smoothing @ rng.standard_normal((self._smoothing.shape[1], count))
        z = np.ascontiguousarray(smooth.T).reshape(count, self.points, -1)
        return z + (noise @ self._constant.T)[:, None]

"""A distribution from a table of its quantiles, for those that only quadrature gives."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import Distribution
from ._parameters import namespace
from ._special import log_ndtr, normal_from_log_tails

# The same for all tables, so that one compilation serves them all.
_CELLS = 512


class MappedNormal(Distribution):
    """A subclass gives `_to_normal`, and a `_from_normal` that also works in NumPy."""

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        u = self._to_normal(x)
        return log_ndtr(u), log_ndtr(-u)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        return self._from_normal(normal_from_log_tails(logcdf, logsf))

    def _in_numpy(self, u: Any) -> Any:
        return self._from_normal(u)


class QuantileTable(MappedNormal):
    """A level as a rising function of a standard normal u: cubic in each cell, straight outside.

    The slope is continuous, which a search for a design point needs.
    """

    start: np.ndarray
    step: np.ndarray
    cubics: np.ndarray

    def __init__(self, u: np.ndarray, levels: np.ndarray) -> None:
        knots, step = np.linspace(u[0], u[-1], _CELLS + 1, retstep=True)
        cell = np.clip(np.searchsorted(u, knots, side="right") - 1, 0, len(u) - 2)
        fine = np.polyval(_rising_cubics(u, levels)[cell].T, (knots - u[cell]) / np.diff(u)[cell])
        self.start, self.step = np.asarray(u[0]), np.asarray(step)
        self.cubics = _rising_cubics(knots, fine)

    def _from_normal(self, u: Array) -> Array:
        xp, position = namespace(self, u), (u - self.start) / self.step
        cell = xp.clip(xp.floor(position), 0, _CELLS - 1).astype(np.int32)
        return self._cubic(cell, position - cell)[0]

    def _to_normal(self, x: Array) -> Array:
        starts = jnp.asarray(self.cubics)[:, 3]
        cell = jnp.clip(jnp.searchsorted(starts, x) - 1, 0, _CELLS - 1)
        finite = jnp.where(jnp.isinf(x), 0.0, x)
        t = jnp.full(x.shape, 0.5)
        lowest, highest = jnp.where(cell > 0, 0, -jnp.inf), jnp.where(cell < _CELLS - 1, 1, jnp.inf)
        for _ in range(6):
            level, slope = self._cubic(cell, t)
            t = t - (level - finite) / jnp.maximum(slope, 1e-20)
            t = jnp.where(t < lowest - 0.01, lowest, jnp.where(t > highest + 0.01, highest, t))
        return jnp.where(jnp.isinf(x), x, self.start + self.step * (cell + t))

    def _cubic(self, cell: Array, t: Array) -> tuple[Array, Array]:
        """The level at t, which runs from 0 to 1 over the cell, and its slope."""
        xp = namespace(self, cell, t)
        a, b, c, d = (xp.asarray(self.cubics)[cell, i] for i in range(4))
        inside = xp.where(t < 0, 0.0, xp.where(t > 1, 1.0, t))
        slope = (3 * a * inside + 2 * b) * inside + c
        return ((a * inside + b) * inside + c) * inside + d + slope * (t - inside), slope

    def _shown(self) -> dict[str, Any]:
        return {"median": self.from_normal(0.0)}


def _rising_cubics(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """SciPy's PCHIP, which takes long to import: a row for each cell, in t from 0 to 1."""
    widths, rises = np.diff(x), np.diff(y)
    secants = np.maximum(rises / widths, 1e-300)
    slopes = np.full(len(x), secants[0])
    if len(x) > 2:
        first, second = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
        slopes[1:-1] = (first + second) / (first / secants[:-1] + second / secants[1:])
        end, beside = [0, -1], [1, -2]
        share = widths[end] / (widths[end] + widths[beside])
        slopes[end] = np.maximum(secants[end] + share * (secants[end] - secants[beside]), 0)
    left, right = slopes[:-1] * widths, slopes[1:] * widths
    return np.column_stack([left + right - 2 * rises, 3 * rises - 2 * left - right, left, y[:-1]])

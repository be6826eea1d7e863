"""A distribution from a table of levels and their exceedance probabilities."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ._distribution import Distribution
from ._parameters import Numeric, Parameters, as_numbers, is_traced, namespace, special
from ._special import log1mexp

# Up to this many rows, comparing with all of them is faster than bisection.
_SHORT_TABLE = 16


class PiecewiseExponential(Distribution):
    """log P(X > x) is linear between the `levels`, and beyond the first and the last.

    The variable starts where the first segment reaches an exceedance of 1. A repeated level is a
    plateau, as at a spillway. Past one at the end, the line rises as it did before it. The table
    lies along the last axis; other axes broadcast.
    """

    levels: Numeric
    exceedance: Numeric

    def __init__(self, levels: Numeric = None, exceedance: Numeric = None) -> None:
        owner = "PiecewiseExponential"
        if levels is not None and exceedance is not None:
            counts = [as_numbers(v, f"{owner}: a column").shape[-1:] for v in (levels, exceedance)]
            if counts[0] != counts[1] or counts[0] < (2,):
                first, second = (count[0] if count else 1 for count in counts)
                raise InputError(
                    f"{owner} has {first} levels and {second} values of exceedance. "
                    "Give at least two levels, and one exceedance for each."
                )
        given = Parameters(owner, levels=levels, exceedance=exceedance)
        given.one_of("levels exceedance")
        levels, exceedance = given["levels"], given["exceedance"]
        given.require(
            (exceedance > 0) & (exceedance <= 1),
            "Give probabilities above 0 and at most 1; a frequency f is 1 - exp(-f)",
            "exceedance",
        )
        if given.valid is not True:
            given.valid = given.valid.all(-1, keepdims=True)
        rising = (levels[..., 1:] >= levels[..., :-1]).all(-1, keepdims=True)
        rising &= levels[..., -1:] > levels[..., :1]
        given.require(rising, "Give levels in rising order, not all the same", "levels")
        falling = (exceedance[..., 1:] < exceedance[..., :-1]).all(-1, keepdims=True)
        given.require(falling, "Give an exceedance that falls from level to level", "exceedance")
        self.levels, self.exceedance = given.leaves(levels, exceedance)

    def _table(self) -> tuple[Numeric, Numeric, Numeric]:
        """The levels, -log exceedance at each, and the rise from there per unit of that."""
        xp = namespace(self)
        levels, hazard = xp.broadcast_arrays(self.levels, -xp.log(self.exceedance))
        scales = xp.diff(levels) / xp.diff(hazard)
        # A table that ends on a plateau does not show that nothing higher can happen.
        last = xp.where(scales > 0, np.arange(scales.shape[-1]), 0).max(-1, keepdims=True)
        return levels, hazard, xp.concatenate([scales, xp.take_along_axis(scales, last, -1)], -1)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        levels, hazard, scales = self._table()
        start = levels[..., 0] - scales[..., 0] * hazard[..., 0]
        return start, start + np.inf

    def _moments(self) -> tuple[Numeric, Numeric]:
        """E[Y] and E[Y^2] of Y = X - start: the integrals of P(Y > y) and of 2 y P(Y > y)."""
        xp = namespace(self)
        levels, hazard, scales = self._table()
        y, tail = levels[..., 1:] - self.support[0][..., None], xp.exp(-hazard[..., 1:])
        before, after, first = scales[..., :-1], scales[..., 1:], scales[..., 0]
        change = tail * (after - before)
        return first + change.sum(-1), 2 * (first**2 + (change * (y + after + before)).sum(-1))

    @property
    def mean(self) -> Numeric:
        return self.support[0] + self._moments()[0]

    @property
    def std(self) -> Numeric:
        first, second = self._moments()
        return namespace(self).sqrt(second - first**2)

    def _segment(self, knots: Array, value: Array) -> tuple[Array, ...]:
        """The level, -log exceedance and scale at the foot of the segment that holds `value`."""
        levels, hazard, scales = self._table()
        # Starting the first segment at its foot keeps the digits of the lower tail.
        levels = jnp.asarray(levels).at[..., 0].set(self.support[0])
        columns = (levels, jnp.asarray(hazard).at[..., 0].set(0.0), jnp.asarray(scales))
        if knots.ndim == 1 and len(knots) > _SHORT_TABLE:
            index = jnp.searchsorted(jnp.asarray(knots[1:]), value, "right", method="scan_unrolled")
        else:
            index = (value[..., None] >= knots[..., 1:]).sum(-1)
        if levels.ndim == 1:
            return tuple(column.at[index].get(mode="promise_in_bounds") for column in columns)
        return tuple(
            jnp.take_along_axis(
                jnp.broadcast_to(column, index.shape + column.shape[-1:]), index[..., None], -1
            )[..., 0]
            for column in columns
        )

    def _hazard(self, x: Array) -> tuple[Array, Array]:
        x = jnp.asarray(x)
        level, hazard, scale = self._segment(self._table()[0], x)
        # Only a value below a plateau at the start gets a flat segment, and any slope serves it.
        offset, scale = x - level, jnp.where(scale == 0, 1.0, scale)
        finite = hazard + jnp.where(jnp.isinf(offset), 0.0, offset) / scale
        return jnp.where(jnp.isinf(offset), offset, finite), scale

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        hazard, _ = self._hazard(x)
        logsf = jnp.where(hazard <= 0, 0.0, -hazard)
        return log1mexp(logsf), logsf

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        logsf = jnp.asarray(logsf)
        level, hazard, scale = self._segment(self._table()[1], -logsf)
        end = logsf == -jnp.inf
        return level - scale * (jnp.where(end, 0.0, logsf) + hazard) + jnp.where(end, jnp.inf, 0.0)

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        if np.ndim(self.levels) > 1 or np.ndim(self.exceedance) > 1:
            return None
        (levels, hazard, scales), wanted = self._table(), -special().log_ndtr(-u)
        index = np.searchsorted(hazard[1:], wanted, "right")
        return levels[index] + scales[index] * (wanted - hazard[index])

    def _logpdf(self, x: Array) -> Array:
        hazard, scale = self._hazard(x)
        return jnp.where(hazard < 0, -jnp.inf, -hazard - jnp.log(scale))


def table_rows(*trees: Any) -> int:
    """A size that holds the longest table in the pytrees, from a short list of sizes."""
    longest = max((np.size(leaf) for leaf in jax.tree.leaves(trees)), default=1)
    return max(_SHORT_TABLE, 2 ** math.ceil(math.log2(max(longest, 1))))


def with_more_rows(
    x: np.ndarray, y: np.ndarray, rows: int, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same broken line through `rows` points, with the new ones where the gap is largest."""
    places, widest = np.arange(len(x)), np.argmax(gaps)
    between = np.linspace(widest, widest + 1, max(rows - len(x), 0) + 2)[1:-1]
    places_now = np.insert(places.astype(float), widest + 1, between)
    return np.interp(places_now, places, x), np.interp(places_now, places, y)


def padded_line(line: Any, rows: int) -> Any:
    """The same distribution, with a table of `rows` if it has one, to share a compilation."""
    if type(line) is not PiecewiseExponential or is_traced(line) or np.ndim(line.levels) != 1:
        return line
    logs = np.log(line.exceedance)
    levels, logs = with_more_rows(line.levels, logs, rows, -np.diff(logs) * np.diff(line.levels))
    exceedance = np.exp(logs)
    # Rows that differ in their last digit only may no longer do so.
    rises = np.diff(levels) > 0
    distinct = (np.diff(exceedance) < 0).all() and sum(~rises) == sum(np.diff(line.levels) == 0)
    return PiecewiseExponential(levels, exceedance) if distinct else line

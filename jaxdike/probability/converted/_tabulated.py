"""A continuous distribution that only NumPy can evaluate, as a table that JAX can.

The table gives y against t = log(F / (1 - F)), as a cubic in each cell. y is x stretched over the
whole line: a logarithm of the distance to a bound, or else an inverse hyperbolic sine. A tail that
follows a power law, towards a bound or towards infinity, is then straight, and so is the table
beyond its ends. Cells are halved until the cubic holds in their middle.
"""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from .._distribution import Distribution
from .._parameters import Numeric, namespace, show, special
from .._quadrature import integrated_moments

# Beyond this t, near a probability of 1e-3, a tail is integrated from the density: many of SciPy's
# survival functions are 1 - F, and many of its quantiles are solved from that.
_BODY = 7.0
# Where the density does not serve, as past a histogram's empty bin: 1 - F has 8 digits left here.
_WIDE_BODY = 18.0
_FIRST_CELLS = 28
# The log density at which a tail ends, just above where the density itself underflows.
_DEEPEST = -700.0
# A tail has to reach this far, where u is 8.
_REQUIRED = 35.0
_MOST_STRIDES = 400
# Where a density gives out, this much of t before that is too noisy to extrapolate from.
_LAST_STRETCH = 6.0
# Nearer to a bound than this share of it, x has too few digits to tell the density.
_RESOLUTION = 1e-11
# The error in t, which is the relative error of the nearer tail, at which a cell is last halved.
_TOLERANCE = 1e-8
# Over a wider cell, in t, a cubic can be right in the middle by chance.
_WIDEST_CELL = 0.3
# An error that is worth a warning, and one that is refused.
_DOUBTFUL, _UNUSABLE = 1e-4, 0.2
# Tables are padded to powers of two from here on, so that most share one compilation.
_LEAST_ROWS, _MOST_KNOTS = 2048, 8000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# The slope in a cell is within a factor of 2 of its mean, so these many steps reach rounding.
_NEWTON_STEPS = 5


class Source(NamedTuple):
    """A distribution by its bounds and its functions of NumPy arrays."""

    name: str
    low: float
    high: float
    ppf: Callable[[np.ndarray], np.ndarray]
    cdf: Callable[[np.ndarray], np.ndarray]
    sf: Callable[[np.ndarray], np.ndarray]
    logpdf: Callable[[np.ndarray], np.ndarray]


class _Stretch(eqx.Module):
    """Between x and y. Without a bound, `low` and `high` are a quartile range from the median."""

    low: Numeric
    high: Numeric
    bounded: tuple[bool, bool] = eqx.field(static=True)

    def y(self, x: Numeric) -> Numeric:
        xp = namespace(self, x)
        if not any(self.bounded):
            return xp.arcsinh((x - self.low) / (self.high - self.low))
        above = xp.log(x - self.low) if self.bounded[0] else 0.0
        return above - (xp.log(self.high - x) if self.bounded[1] else 0.0)

    def x(self, y: Numeric) -> Numeric:
        xp, width = namespace(self, y), self.high - self.low
        if all(self.bounded):
            odds = xp.exp(xp.where(y < 0, y, -y))
            inset = width * odds / (1 + odds)
            return xp.where(y < 0, self.low + inset, self.high - inset)
        if any(self.bounded):
            return self.low + xp.exp(y) if self.bounded[0] else self.high - xp.exp(-y)
        return self.low + width * xp.sinh(y)

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        """log dx/dy."""
        if all(self.bounded):
            return np.log(self.high - self.low) - np.logaddexp(0, y) - np.logaddexp(0, -y)
        if any(self.bounded):
            return y if self.bounded[0] else -y
        return np.log(0.5 * (self.high - self.low)) + np.logaddexp(y, -y)


class Converted(Distribution):
    """What `from_scipy` makes of a continuous distribution.

    Attributes:
        cells: A row for each: its first t, its width, and y as a cubic in the share of that width.
        edges: The density on each bound, as its arctangent, since that is finite.
        moments: The mean and the standard deviation where they are finite.
        unbounded: Those that are not, in words, since `jax.debug_nans` stops at a NaN leaf.
    """

    stretch: _Stretch
    cells: Numeric
    edges: Numeric
    moments: Numeric
    unbounded: tuple[str, ...] = eqx.field(static=True)
    name: str = eqx.field(static=True)

    def with_moments(self, *moments: float) -> "Converted":
        """With this mean and standard deviation, or else with those of the table."""
        if not moments:
            with jax.core.eval_context():
                moments = tuple(map(float, integrated_moments(self)))
        table = copy.copy(self)
        words = tuple("" if math.isfinite(value) else str(float(value)) for value in moments)
        object.__setattr__(table, "moments", np.where(np.isfinite(moments), moments, 0.0))
        object.__setattr__(table, "unbounded", words)
        return table

    @property
    def mean(self) -> Numeric:
        return self.moments[..., 0] + float(self.unbounded[0] or 0)

    @property
    def std(self) -> Numeric:
        return self.moments[..., 1] + float(self.unbounded[1] or 0)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        below, above = self.stretch.bounded
        return self.stretch.low if below else -np.inf, self.stretch.high if above else np.inf

    def _cell(self, column: int, value: Array) -> list[Array]:
        cells = jnp.asarray(self.cells)
        index = jnp.searchsorted(cells[1:, column], value, "right")
        return [cells[index, i] for i in range(cells.shape[1])]

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        odds = logcdf - logsf
        t = jnp.where(jnp.isinf(odds), 0.0, odds)
        start, width, *cubic = self._cell(0, t)
        x = self.stretch.x(_cubic(cubic, (t - start) / width)[0])
        low, high = self.support
        return jnp.where(odds == -jnp.inf, low, jnp.where(odds == jnp.inf, high, x))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        low, high = self.support
        below, above = x <= low, x >= high
        y = self.stretch.y(jnp.where(below | above, self.stretch.x(jnp.zeros(())), x))
        start, width, *cubic = self._cell(-1, y)
        share = (y - cubic[3]) / (cubic[0] + cubic[1] + cubic[2])

        def newton(_: Array, share: Array) -> Array:
            value, slope = _cubic(cubic, share)
            return share - (value - y) / slope

        t = start + width * jax.lax.fori_loop(0, _NEWTON_STEPS, newton, share)
        return (
            jnp.where(below, -jnp.inf, jnp.where(above, 0.0, jax.nn.log_sigmoid(t))),
            jnp.where(above, -jnp.inf, jnp.where(below, 0.0, jax.nn.log_sigmoid(-t))),
        )

    def _logpdf(self, x: Array) -> Array:
        density, edges = super()._logpdf(x), jax.lax.stop_gradient(self.edges)
        on_edge = jnp.where(edges >= np.pi / 2, jnp.inf, jnp.log(jnp.tan(edges)))
        low, high = self.support
        return jnp.where(x == low, on_edge[0], jnp.where(x == high, on_edge[1], density))

    def __repr__(self) -> str:
        if not isinstance(self.moments, np.ndarray | jax.Array):
            return f"from_scipy({self.name})"
        return f"from_scipy({self.name}, mean={show(self.mean)}, std={show(self.std)})"


def _cubic(coefficients: Any, share: Numeric) -> tuple[Numeric, Numeric]:
    """The value and the slope."""
    a, b, c, d = coefficients
    return ((a * share + b) * share + c) * share + d, (3 * a * share + 2 * b) * share + c


def _hermite(t: np.ndarray, y: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The columns of `cells`. Slopes are held near each cell's own, so that its cubic rises."""
    width, rise = np.diff(t), np.diff(y)
    left, right = (
        np.clip(np.nan_to_num(slope * width, nan=np.inf), rise / 2, 2 * rise)
        for slope in (slopes[:-1], slopes[1:])
    )
    cubic = left + right - 2 * rise, 3 * rise - 2 * left - right, left, y[:-1]
    return np.array([t[:-1], width, *cubic])


def _remembering(function: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
    """Some of SciPy's functions solve an integral for each value."""
    known: dict[float, float] = {}

    def call(y: np.ndarray) -> np.ndarray:
        keys = y.ravel().tolist()
        if new := [key for key in keys if key not in known]:
            known.update(zip(new, function(np.array(new)).tolist(), strict=True))
        return np.reshape([known[key] for key in keys], y.shape)

    return call


class _Builder:
    """The distribution of y: `density` is its log density, and `odds` its t in the body."""

    def __init__(self, source: Source, reach: float) -> None:
        self.source = source
        quantiles = source.ppf(special().expit(np.linspace(-reach, reach, _FIRST_CELLS + 1)))
        bounded = math.isfinite(source.low), math.isfinite(source.high)
        if any(bounded):
            low, high = (end if math.isfinite(end) else 0.0 for end in (source.low, source.high))
        else:
            first, low, third = source.ppf(np.array([0.25, 0.5, 0.75]))
            high = low + (third - first)
        self.stretch = stretch = _Stretch(np.array(low), np.array(high), bounded)
        self.density = _remembering(lambda y: source.logpdf(stretch.x(y)) + stretch.log_slope(y))
        self.odds = _remembering(lambda y: np.log(source.cdf(x := stretch.x(y)) / source.sf(x)))
        body = np.unique(stretch.y(quantiles))
        self.body = body[self.is_resolved(body)]
        if len(self.body) < 2 or not np.isfinite(self.odds(self.body)).all():
            raise InputError(
                f"SciPy's {source.name} gives no usable quantiles and probabilities for these "
                "parameters. Check them, or give a number if the variable has no spread."
            )

    def rounding(self, y: np.ndarray) -> np.ndarray:
        """How far y moves with the last digit of x."""
        return np.spacing(abs(self.stretch.x(y))) * np.exp(-self.stretch.log_slope(y))

    def is_resolved(self, y: np.ndarray) -> np.ndarray:
        return (self.rounding(y) * _RESOLUTION < np.finfo(float).eps) & (abs(y) < -_DEEPEST)

    def tail(self, end: int) -> tuple[np.ndarray, bool]:
        """Knots outwards from an end of the body, and whether the density gave out too soon."""
        inner = 1 if end == 0 else -2
        knots, stride = [self.body[end]], self.body[end] - self.body[inner]
        first = level = float(self.density(np.array(knots[0])))
        for _ in range(_MOST_STRIDES):
            trial = np.array(knots[-1] + stride)
            if level < _DEEPEST or not self.is_resolved(trial):
                if level < _DEEPEST or abs(stride) < 1:
                    return np.array(knots), False
                stride /= 2
                continue
            # Gauss's rule needs a density that changes by a few powers of e over a cell.
            fall, allowed = level - float(self.density(trial)), 2 + (first - level) / 16
            # SciPy takes a missing density from differences of F, which end in a floor of noise.
            if fall < 0 and level > -_REQUIRED and not np.isfinite(self.odds(trial)):
                break
            if abs(fall) <= allowed or (math.isfinite(fall) and abs(stride) < _DOUBTFUL):
                knots.append(float(trial))
                level, stride = level - fall, stride * (1.5 if abs(fall) < allowed / 2 else 1)
            elif abs(stride) < _DOUBTFUL:
                break
            else:
                stride /= 2
        return np.array(knots), True

    def log_tail(self, y: np.ndarray) -> np.ndarray:
        """The probability beyond each knot of a tail, from the density alone."""
        half = np.diff(y)[:, None] / 2
        logs = self.density(y[:-1, None] + half * (1 + _NODES)) + np.log(abs(half) * _WEIGHTS)
        logs = np.where(np.isnan(logs), -np.inf, logs)
        before, last = self.density(y[-2:])
        rate = (before - last) / abs(y[-1] - y[-2])
        rest = last - np.log(rate) if rate > 0 else last
        masses = np.append(np.logaddexp.reduce(logs, axis=1), rest)
        return np.logaddexp.accumulate(masses[::-1])[::-1]

    def knots(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """t and dy/dt, and by how much a tail's probability differs from the source's own."""
        t, mismatch = np.empty_like(y), 0.0
        first, last = np.searchsorted(y, self.body[[0, -1]])
        t[first : last + 1] = self.odds(y[first : last + 1])
        for sign, places in ((-1, np.arange(first, -1, -1)), (1, np.arange(last, len(y)))):
            if len(places) > 1:
                logs = self.log_tail(y[places])
                offset = -np.logaddexp(0, sign * t[places[0]]) - logs[0]
                logs += offset
                t[places] = sign * (np.log1p(-np.exp(logs)) - logs)
                mismatch = max(mismatch, abs(offset))
        return t, np.exp(-np.logaddexp(0, t) - np.logaddexp(0, -t) - self.density(y)), mismatch

    def refined(self, y: np.ndarray) -> tuple[np.ndarray, float]:
        """The knots with cells halved where needed, and the largest error that is left."""
        cells, worst = np.arange(len(y) - 1), 0.0
        while len(cells) and len(y) + len(cells) <= _MOST_KNOTS:
            y = np.insert(y, cells + 1, (y[cells] + y[cells + 1]) / 2)
            middle = cells + 1 + np.arange(len(cells))
            t, slopes, _ = self.knots(y)
            ends = np.column_stack([middle - 1, middle + 1]).ravel()
            start, width, *cubic = _hermite(t[ends], y[ends], slopes[ends])[:, ::2]
            rise = y[middle + 1] - y[middle - 1]
            miss = abs(_cubic(cubic, (t[middle] - start) / width)[0] - y[middle])
            error = np.nan_to_num((miss - 16 * self.rounding(y[middle])) * abs(width) / rise)
            # Far out, the same error in t is a much smaller one in u.
            error /= 1 + (t[middle] / _REQUIRED) ** 4
            is_open = (error > _TOLERANCE) & (width > _TOLERANCE)
            worst = error[is_open & (abs(t[middle]) < _REQUIRED)].max(initial=0.0)
            is_open |= (width > _WIDEST_CELL) & (abs(t[middle]) < _REQUIRED)
            cells = np.sort(np.concatenate([middle[is_open] - 1, middle[is_open]]))
        return y, worst


def tabulate(source: Source) -> tuple[Converted, list[str]]:
    """The table, still without its moments, and what is doubtful about it."""
    table, doubts, mismatch = _tabulate(source, _BODY)
    if doubts and (wider := _tabulate(source, _WIDE_BODY))[2] <= max(mismatch, _DOUBTFUL):
        table, doubts, mismatch = wider
    if mismatch > _UNUSABLE:
        raise InputError(
            f"SciPy's {source.name} has a density and a distribution function that contradict each "
            "other. Check both, and that its support is stated."
        )
    return table, doubts


def _tabulate(source: Source, body: float) -> tuple[Converted, list[str], float]:
    builder = _Builder(source, body)
    (lower, lower_cut), (upper, upper_cut) = builder.tail(0), builder.tail(-1)
    y, error = builder.refined(np.concatenate([lower[:0:-1], builder.body, upper[1:]]))
    t, slopes, mismatch = builder.knots(y)
    rising = np.isfinite(t) & (t > np.fmax.accumulate(np.append(-np.inf, t[:-1])))
    for sign, is_cut in ((-1, lower_cut), (1, upper_cut)):
        if is_cut:
            rising &= sign * t < max((sign * t[rising]).max() - _LAST_STRETCH, _BODY)
    t, y, slopes = t[rising], y[rising], slopes[rising]
    cells = _hermite(t, y, slopes).T
    first = [t[0], cells[0, 1], 0, 0, cells[0, 4], y[0]]
    last = [t[-1], cells[-1, 1], 0, 0, _cubic(cells[-1, 2:], 1.0)[1], y[-1]]
    rows = max(_LEAST_ROWS, 2 ** math.ceil(math.log2(len(cells) + 2)))
    cells = np.vstack([first, cells, np.tile(last, (rows - len(cells) - 1, 1))])

    doubts = [
        f"its density gives out in the {side} tail, at a probability of {math.exp(-abs(end)):.1g}. "
        "Beyond that the tail is extrapolated, so do not rely on smaller probabilities."
        for side, end, is_cut in (("lower", t[0], lower_cut), ("upper", t[-1], upper_cut))
        if is_cut and abs(end) < _REQUIRED
    ]
    if (error := max(error, mismatch)) > _DOUBTFUL:
        doubts.append(
            "its density and its distribution function are noisy, or do not agree. Its tail "
            f"probabilities may be off by a factor of {math.exp(min(error, 10)):.5g} or more."
        )
    bounds = np.array([source.low, source.high])
    edges = np.nan_to_num(np.arctan(np.exp(source.logpdf(bounds)))) * np.isfinite(bounds)
    table = Converted(builder.stretch, cells, edges, np.zeros(2), ("", ""), source.name)
    return table, doubts, mismatch

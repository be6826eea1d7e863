"""The distribution of the local water level, by quadrature on the host."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..probability import Distribution
from ._lines import REACH, Line

# A block maximum has ln T = y - ln(blocks), with y standard Gumbel. The trapezoidal rule in y
# leaves out exp(-48) of the probability.
_GUMBEL, _WIDEST_STEP, _MOST_HALVINGS = (-3.6, 48.0), 0.3, 5
# Each rule is refined until it is within this share of a finer one, down to this probability.
_TOLERANCE, _RAREST = 1e-3, 1e-12

_ORDERS = (2, 3, 5, 7, 10, 14, 20, 28, 40)
_RULES = [np.polynomial.hermite_e.hermegauss(order) for order in _ORDERS]

# The range of the tables in standard normal units, and their largest step.
_LOWEST, _HIGHEST, _STEP = -5.0, 8.5, 0.2
# The largest step times the relative change in slope beside it, which bounds the error between.
# Only a line that needs a finer step in y has such sharp bends.
_BEND = 0.01


@dataclass(frozen=True)
class Integral:
    """P(H > h) for H = constant + per_inner X + per_outer Y + product X Y.

    Given Y, H is linear in X, whose CDF is known. Y and the uncertain parameters, which take the
    values in `nodes` with the probabilities in `weights`, are integrated numerically.
    """

    inner: Line
    outer: Line
    constant: float
    per_inner: float
    per_outer: float
    product: float
    blocks: float
    nodes: dict[str, np.ndarray]
    weights: np.ndarray
    step: float = _WIDEST_STEP

    def exceedance(self, levels: np.ndarray) -> np.ndarray:
        """Rows for one block and for a year: E[p] and E[1 - (1 - p)^blocks] over the parameters."""
        x = {name: values[:, None] for name, values in self.nodes.items()}
        y = np.arange(*_GUMBEL, self.step)
        density = special.softmax(-y - np.exp(-y))
        outer = self.outer.value(y - np.log(self.blocks), x, np)
        offset = self.constant + self.per_outer * outer
        slope = self.per_inner + self.product * outer
        slope = np.where(slope == 0, 1e-100, slope)
        result = np.empty((2, len(levels)))
        with np.errstate(over="ignore", divide="ignore"):
            for i, level in enumerate(levels):
                log_period = self.inner.log_period((level - offset) / slope, x, np)
                above = -np.expm1(-np.exp(-log_period) / self.blocks)
                p = np.minimum(np.where(slope > 0, above, 1 - above) @ density, 1.0)
                result[:, i] = np.stack([p, -np.expm1(self.blocks * np.log1p(-p))]) @ self.weights
        return np.minimum(result, 1.0)


def tables(integral: Integral, start: float, width: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """(u, level) pairs for one block and for a year, with P(H > level) = Phi(-u).

    `integral` holds the medians of the parameters. `start` is about the level of T = 1 year, and
    `width` the rise of the level per unit of ln T.
    """
    levels = start + 3 * width * np.sinh(np.linspace(-4.0, 7.0, 34))
    step = _fine_step(integral, _refined(integral, levels)[1])
    u, levels = _refined(replace(_with_uncertainty(integral, levels), step=step), levels)
    return [_rising_part(row.copy(), levels) for row in u]


def _fine_step(integral: Integral, levels: np.ndarray) -> float:
    """Near the end of a bounded line the integrand is almost a step, and needs many nodes."""
    coarse = integral.exceedance(levels)[1]
    for _ in range(_MOST_HALVINGS):
        finer = replace(integral, step=integral.step / 2)
        fine = finer.exceedance(levels)[1]
        if np.allclose(coarse, fine, 2 * _TOLERANCE, _TOLERANCE * _RAREST):
            break
        integral, coarse = finer, fine
    return integral.step


def _refined(integral: Integral, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u for a block and a year, with levels added wherever it takes a large step or bends."""
    u = -special.ndtri(integral.exceedance(levels))
    for _ in range(20):
        rise = np.diff(np.clip(u, _LOWEST, _HIGHEST))
        slopes = np.log(np.maximum(rise, 1e-12) / np.diff(levels))
        bends = np.pad(np.abs(np.diff(slopes)) * (u[:, 1:-1] > 0), ((0, 0), (1, 1)))
        bends = np.minimum(np.maximum(bends[:, 1:], bends[:, :-1]), 1)
        bends *= integral.step < _WIDEST_STEP
        coarse = ((rise > _STEP) | (rise * bends > _BEND)).any(axis=0)
        if not coarse.any():
            break
        where = np.flatnonzero(coarse) + 1
        middles = (levels[where - 1] + levels[where]) / 2
        levels = np.insert(levels, where, middles)
        u = np.insert(u, where, -special.ndtri(integral.exceedance(middles)), axis=1)
    return u, levels


def _rising_part(u: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inside = (u > _LOWEST - _STEP) & (u < _HIGHEST + _STEP)
    first = np.argmax(inside)
    if first > 0 and u[first] > _LOWEST + _STEP:
        # The CDF jumps here: the river's floor is the lowest level there is.
        u[first - 1], inside[first - 1] = _LOWEST, True
    u, levels = u[inside], levels[inside]
    rising = np.diff(np.maximum.accumulate(u), prepend=-np.inf) > 1e-9
    return u[rising], levels[rising]


def _with_uncertainty(median: Integral, levels: np.ndarray) -> Integral:
    """The product of one Gauss-Hermite rule for each uncertain parameter."""
    integral = median
    for name, parameter in {**median.inner.parameters, **median.outer.parameters}.items():
        if isinstance(parameter, Distribution):
            values, weights = _rule(median, name, parameter._quantiles, levels)
            integral = _extend(integral, name, values, weights)
    return integral


def _rule(
    median: Integral, name: str, from_normal: Callable, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shortest rule that is within 0.1% of the longest, down to 1e-12 a year."""
    normal = np.clip(np.concatenate([nodes for nodes, _ in _RULES]), -REACH, REACH)
    values = from_normal(normal)
    parts = np.split(values, np.cumsum(_ORDERS)[:-1])
    rules = [(part, w / w.sum()) for part, (_, w) in zip(parts, _RULES, strict=True)]
    best = _extend(median, name, *rules[-1]).exceedance(levels)[1]
    levels, best = levels[best > _RAREST], best[best > _RAREST]
    for rule in rules[:-1]:
        if np.allclose(_extend(median, name, *rule).exceedance(levels)[1], best, _TOLERANCE, 0):
            return rule
    return rules[-1]


def _extend(integral: Integral, name: str, values: np.ndarray, weights: np.ndarray) -> Integral:
    nodes = {key: np.repeat(old, len(values)) for key, old in integral.nodes.items()}
    nodes[name] = np.tile(values, len(integral.weights))
    weights = np.outer(integral.weights, weights).ravel()
    keep = weights > 1e-22
    return replace(integral, nodes={k: v[keep] for k, v in nodes.items()}, weights=weights[keep])

"""The posterior in the forms that a `Model` takes: distributions that are tables of quantiles."""

import math
from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from .._distribution import Distribution
from .._parameters import Numeric, namespace
from .._quantile_table import MappedNormal, QuantileTable
from ._families import Family
from ._posterior import Posterior

_REACH = 8.5  # the normal score up to which the predictive distribution is computed: 1e-17
_KNOTS = np.linspace(-_REACH, _REACH, 513)
# Each round finds the scores of the levels that the one before it suggests.
_ROUNDS = (35, 137)
# In spreads of the data, through sinh: the first round reaches 1e19 of them.
_FIRST_LEVELS = np.sinh(np.linspace(-4.5, 4.5, 41))
# A parameter's quantiles are taken where the points are dense, and go on straight from there.
_PARAMETER_SCORES = np.linspace(-4.5, 4.5, 19)
# A parameter depends on others as a polynomial. A straight line left rare floods half as likely.
_DEGREE, _SCORING_ROUNDS = 2, 8
_LEVELS_OFF = 8.0  # standard deviations


class Fitted(MappedNormal):
    """A table of X, of log(X - lower), or of its logit between both bounds, so that it keeps them.

    It comes from a `Fit`, and `label` says what it is.
    """

    table: QuantileTable
    bounds: tuple[np.ndarray, ...]
    label: str = eqx.field(static=True)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        low, high = [*self.bounds, *(-np.inf, np.inf)[len(self.bounds) :]][:2]
        return low, high

    def _from_normal(self, u: Array) -> Array:
        return _bounded(self.table._from_normal(u), self.bounds)

    def _to_normal(self, x: Array) -> Array:
        low, high = self.support
        below, above = x <= low, x >= high
        inside = jnp.where(below | above, _bounded(np.zeros(()), self.bounds), x)
        u = self.table._to_normal(_unbounded(inside, self.bounds))
        return jnp.where(below, -jnp.inf, jnp.where(above, jnp.inf, u))

    def __repr__(self) -> str:
        if not all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(self)):
            return f"<{self.label}>"
        low, median, high = self._quantiles(special.ndtri([0.05, 0.5, 0.95]))
        return f"<{self.label}: median {median:.6g}, 90% from {low:.6g} to {high:.6g}>"


def _bounded(y: Any, bounds: tuple[Any, ...]) -> Any:
    xp = namespace(y, bounds)
    if len(bounds) == 2:
        return bounds[0] + (bounds[1] - bounds[0]) * xp.exp(-xp.logaddexp(0.0, -y))
    return bounds[0] + xp.exp(y) if bounds else y


def _unbounded(x: Any, bounds: tuple[Any, ...]) -> Any:
    xp = namespace(x, bounds)
    if len(bounds) == 2:
        return xp.log(x - bounds[0]) - xp.log(bounds[1] - x)
    return xp.log(x - bounds[0]) if bounds else x


def predictive(family: Family, posterior: Posterior) -> Fitted:
    """The mean of the distribution function over the posterior."""
    bounds = tuple(np.asarray(end) for end in (family.lower, family.upper) if np.isfinite(end))
    values = _unbounded(family.x[family.x > family.lower], bounds)
    centre, spread = np.median(values), values.std() or 1.0

    # Against asinh of the level, even a tail that falls as a power is nearly straight.
    def curve(stretched: np.ndarray) -> QuantileTable:
        with np.errstate(all="ignore"):
            levels = _bounded(centre + spread * np.sinh(stretched), bounds)
            tails = (family.tails(level, posterior.parameters) for level in levels)
            # Not by BLAS, whose threads take a hundred times as long on a busy machine.
            cdf, sf = np.array([(posterior.weights * both).sum(-1) for both in tails]).T
            u = np.where(cdf < sf, special.ndtri(cdf), -special.ndtri(sf))
        u, stretched = u[np.isfinite(u)], stretched[np.isfinite(u)]
        rises = np.diff(np.maximum.accumulate(u), prepend=-np.inf) > 1e-6
        return QuantileTable(u[rises], stretched[rises])

    table = curve(_FIRST_LEVELS)
    for count in _ROUNDS:
        table = curve(table._quantiles(np.linspace(-_REACH, _REACH, count)))
    levels = centre + spread * np.sinh(table._quantiles(_KNOTS))
    return Fitted(QuantileTable(_KNOTS, levels), bounds, f"predictive {family.kind.__name__}")


class _Standardised(eqx.Module):
    """A parameter, or its logarithm, in standard deviations from its mean."""

    bounds: tuple[np.ndarray, ...]
    mean: np.ndarray
    std: np.ndarray

    def __call__(self, value: Any) -> Any:
        z = (_unbounded(value, self.bounds) - self.mean) / self.std
        # Far out it levels off, since a polynomial of it would run wild there.
        return _LEVELS_OFF * namespace(z).tanh(z / _LEVELS_OFF)


def _terms(scores: list[Any]) -> Any:
    """Those of a polynomial, along the last axis."""
    xp = namespace(scores)
    factors = combinations_with_replacement([xp.ones_like(scores[0]), *scores], _DEGREE)
    return xp.stack([math.prod(each) for each in factors], -1)


class _GivenEarlier(eqx.Module):
    """A parameter whose mean and log spread are polynomials in the parameters before it."""

    residual: Fitted
    earlier: tuple[_Standardised, ...]
    mean: np.ndarray
    log_spread: np.ndarray
    keys: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Distribution:
        terms = _terms([score(x[key]) for key, score in zip(self.keys, self.earlier, strict=True)])
        mean, log_spread = (terms * self.mean).sum(), (terms * self.log_spread).sum()
        cubics = self.residual.table.cubics * namespace(terms).exp(log_spread)
        return eqx.tree_at(lambda d: d.table.cubics, self.residual, cubics + mean * np.eye(4)[3])


class _GivenParameters(eqx.Module):
    held: dict[str, np.ndarray]
    kind: Callable[..., Distribution] = eqx.field(static=True)
    keys: tuple[tuple[str, str], ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Distribution:
        return self.kind(**self.held, **{name: x[key] for name, key in self.keys})


def variables(family: Family, posterior: Posterior, name: str) -> dict[str, Any]:
    """Each parameter given those before it, and last the variable given them all."""
    # The shape matters most to the tail, so it comes first and has an influence of its own.
    order = sorted(family.free, key=lambda own: (own == family.location, own != "shape"))
    keys, weights = {own: f"{name}_{own}" for own in order}, posterior.weights
    found: dict[str, Any] = {}
    earlier: list[_Standardised] = []
    scores: list[np.ndarray] = []
    for own, key in keys.items():
        bounds = (np.zeros(()),) * (own in family.positive)
        residuals = values = _unbounded(posterior.parameters[own], bounds)
        centre = np.average(values, weights=weights)
        std = np.sqrt(np.average((values - centre) ** 2, weights=weights))
        if scores:
            mean, log_spread, residuals = _regression(_terms(scores), values, std, weights)
        levels = posterior.quantiles(residuals, special.ndtr(_PARAMETER_SCORES))
        found[key] = table = Fitted(
            QuantileTable(_PARAMETER_SCORES, levels), bounds, f"fitted {own}"
        )
        if scores:
            found[key] = _GivenEarlier(table, tuple(earlier), mean, log_spread, (*found,)[:-1])
        earlier.append(_Standardised(bounds, np.asarray(centre), np.asarray(std)))
        scores.append(earlier[-1](posterior.parameters[own]))
    held = {own: np.asarray(value) for own, value in family.held.items()}
    return found | {name: _GivenParameters(held, family.kind, tuple(keys.items()))}


def _regression(
    terms: np.ndarray, values: np.ndarray, std: float, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients of the mean and of the log spread, by Fisher's scoring, and what is left."""

    def least_squares(target: np.ndarray, weights: np.ndarray) -> np.ndarray:
        normal = np.einsum("i,ij,ik->jk", weights, terms, terms)
        return np.linalg.lstsq(normal, np.einsum("i,ij,i->j", weights, terms, target))[0]

    log_spread = np.log(std) * np.eye(terms.shape[1])[0]
    for _ in range(_SCORING_ROUNDS):
        spread = np.exp((terms * log_spread).sum(-1))
        mean = least_squares(values, weights / spread**2)
        residuals = (values - (terms * mean).sum(-1)) / spread
        used, step = log_spread, least_squares(np.abs(residuals) - 1, weights)
        log_spread = log_spread + step
    return mean, used, residuals

"""Distributions that are made from another: a part of it, and its maximum over time."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ._distribution import Distribution
from ._parameters import Numeric, Parameters, is_traced, namespace, show
from ._special import LOG_HALF, from_nearer_tail, log1mexp, log1mexp_exp, log_minus_log
from .converted import as_distribution

_Tails = tuple[Array, Array]


class _Cut(NamedTuple):
    """A bound of a truncation.

    Right beside it a difference of two CDFs loses its digits. So up to the log probability
    `reach`, where half of them are left, the density counts as constant.
    """

    tails: _Tails
    log_density: Array
    reach: Array


def _read_wrapped(owner: str, given: object) -> Distribution:
    distribution = as_distribution(owner, given)
    if distribution._is_discrete:
        raise InputError(
            f"{owner} needs a continuous distribution, and this one is discrete or partly so. "
            "Give a Discrete the values and probabilities that you mean."
        )
    return distribution


def _log_between(low: _Tails, high: _Tails) -> Array:
    """log P(low < X <= high), from the tail in which the difference keeps its digits."""
    left = high[0] < low[1]
    larger, smaller = jnp.where(left, high[0], low[1]), jnp.where(left, low[0], high[1])
    empty = smaller >= larger
    gap = jnp.where(empty, -1.0, smaller) - jnp.where(empty, 0.0, larger)
    return jnp.where(empty, -jnp.inf, larger + log1mexp(gap))


def _log_add(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)), with derivatives of every order where either is -inf."""
    larger, smaller = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    return larger + jnp.log1p(jnp.exp(smaller - jnp.where(larger == -jnp.inf, 0.0, larger)))


class Truncated(Distribution):
    """`distribution`, given that it lies between `lower` and `upper`. Either may be left out.

    F(x) = (G(x) - G(lower)) / (G(upper) - G(lower)), with G the CDF before truncation.
    """

    distribution: Distribution
    lower: Numeric
    upper: Numeric

    def __init__(
        self, distribution: Distribution, lower: Numeric = None, upper: Numeric = None
    ) -> None:
        distribution = _read_wrapped("Truncated", distribution)
        given = Parameters("Truncated", infinite=True, lower=lower, upper=upper)
        given.one_of("lower", "upper", "lower upper")
        lower = given["lower"] if "lower" in given else np.array(-np.inf)
        upper = given["upper"] if "upper" in given else np.array(np.inf)
        given.require(lower < upper, "Give a lower bound below the upper", "lower", "upper")
        first, last = distribution.support
        overlaps = (lower < last) & (upper > first)
        holds_constant = (first == last) & (lower <= first) & (upper >= last)
        span = "" if is_traced(first, last) else f", {show(first)} to {show(last)}"
        remedy = f"Give bounds that take in part of the range of the distribution{span}"
        given.require(overlaps | holds_constant, remedy, "lower", "upper")
        self.distribution = distribution
        self.lower, self.upper = given.leaves(lower, upper)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        xp = namespace(self)
        first, last = self.distribution.support
        lower, upper = self.lower, self.upper
        return xp.where(first > lower, first, lower), xp.where(last < upper, last, upper)

    def _cuts(self) -> tuple[_Cut, _Cut, Array]:
        """Both bounds, and the log probability between them."""
        # A constant that sits on the lower bound counts as inside.
        lower = jnp.where(self.lower <= self.distribution.support[0], -jnp.inf, self.lower)
        bounds = jnp.stack(jnp.broadcast_arrays(lower, self.upper))
        logcdf, logsf = jax.vmap(self.distribution.log_tails)(bounds)
        density = jax.vmap(self.distribution.logpdf)(bounds)
        mass = _log_between((logcdf[0], logsf[0]), (logcdf[1], logsf[1]))
        mass = jnp.where(mass == -jnp.inf, jnp.nan, mass)
        nearer = jnp.minimum(logcdf, logsf)
        cuts = jnp.isfinite(nearer) & jnp.isfinite(density)
        reach = jnp.minimum(nearer - mass + 0.5 * math.log(jnp.finfo(mass.dtype).eps), LOG_HALF)
        density, reach = jnp.where(cuts, density - mass, 0.0), jnp.where(cuts, reach, -jnp.inf)
        low, high = (_Cut((logcdf[i], logsf[i]), density[i], reach[i]) for i in (0, 1))
        return low, high, mass

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        low, high, mass = self._cuts()
        here = self.distribution.log_tails(x)
        tails = []
        for cut, distance, between in (
            (low, x - self.lower, _log_between(low.tails, here)),
            (high, self.upper - x, _log_between(here, high.tails)),
        ):
            apart = (distance > 0) & (distance < jnp.inf)
            linear = cut.log_density + jnp.log(jnp.where(apart, distance, 1.0))
            tails.append(jnp.where(apart & (linear < cut.reach), linear, between - mass))
        above = (x >= self.upper) & ~jnp.isnan(mass)
        below = (x < self.lower) & ~jnp.isnan(mass)
        return from_nearer_tail(
            jnp.where(below, -jnp.inf, jnp.where(above, 0.0, tails[0])),
            jnp.where(above, -jnp.inf, jnp.where(below, 0.0, tails[1])),
        )

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        low, high, mass = self._cuts()
        left = _log_add(low.tails[0], logcdf + mass)
        right = _log_add(high.tails[1], logsf + mass)
        x = self.distribution.from_log_tails(*from_nearer_tail(left, right))
        for bound, cut, tail, sign in ((self.lower, low, logcdf, 1), (self.upper, high, logsf, -1)):
            close = tail < cut.reach
            distance = jnp.exp(jnp.where(close, tail - cut.log_density, 0.0))
            x = jnp.where(close, bound + sign * distance, x)
        return jnp.where(x < self.lower, self.lower, jnp.where(x > self.upper, self.upper, x))

    def _logpdf(self, x: Array) -> Array:
        outside = (x < self.lower) | (x > self.upper)
        return jnp.where(outside, -jnp.inf, self.distribution.logpdf(x)) - self._cuts()[2]


def _power(logcdf: Array, logsf: Array, exponent: Array) -> _Tails:
    """The log tails of F^exponent from those of F."""
    first = logcdf == -jnp.inf
    logcdf = jnp.where(first, -1.0, logcdf)
    logsf = log1mexp_exp(log_minus_log(logcdf, logsf) + jnp.log(exponent))
    return (
        exponent * logcdf + jnp.where(first, -jnp.inf, 0.0),
        jnp.where(first & ~jnp.isnan(exponent), 0.0, logsf),
    )


class Maximum(Distribution):
    """The largest of `periods` independent draws from `distribution`: its CDF is F^periods.

    `periods` may be below 1: 1 / 182.5 takes an annual maximum down to two days.
    """

    distribution: Distribution
    periods: Numeric

    def __init__(self, distribution: Distribution, periods: Numeric = None) -> None:
        distribution = _read_wrapped("Maximum", distribution)
        given = Parameters("Maximum", periods=periods)
        given.one_of("periods")
        self.distribution = distribution
        (self.periods,) = given.leaves(given.positive("periods"))

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        first, last = self.distribution.support
        return first + 0 * self.periods, last + 0 * self.periods

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return _power(*self.distribution.log_tails(x), self.periods)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        return self.distribution.from_log_tails(*_power(logcdf, logsf, 1 / self.periods))

    def _logpdf(self, x: Array) -> Array:
        logcdf, density = self.distribution.logcdf(x), self.distribution.logpdf(x)
        first = logcdf == -jnp.inf
        power = (self.periods - 1) * jnp.where(first, 0.0, logcdf)
        at_start = jnp.where((self.periods > 1) | (density == -jnp.inf), -jnp.inf, jnp.inf)
        density = jnp.where(first & (self.periods != 1), at_start, density)
        return jnp.log(self.periods) + power + density

"""A variable that takes one of a list of values."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ._distribution import Distribution
from ._parameters import Numeric, Parameters, as_numbers, is_traced, namespace, show
from ._special import from_nearer_tail, normal_from_log_tails

# Probabilities that were rounded to single precision still add up to 1 within this.
_SUM_TOLERANCE = 1e-6
# So that the quantile at a cumulative probability is its own value, whichever way both round.
_ROUNDINGS = 8


def read_shares(owner: str, name: str, shares: Numeric, count: int, things: str) -> Numeric:
    """One probability for each of `count` things, scaled to add up to exactly 1."""
    given = Parameters(owner, **{name: shares})
    given.one_of(name)
    if given[name].shape != (count,):
        raise InputError(
            f"{owner} has {count} {things}, and {name} of shape {given[name].shape}. "
            "Give one for each."
        )
    total = given[name].sum()
    given.require((given[name] >= 0).all(), f"Give {name} of zero or more", name)
    found = "" if is_traced(total) else f", not {total:.8g}"
    given.require(abs(total - 1) <= _SUM_TOLERANCE, f"Give {name} that add up to 1{found}", name)
    return given.leaves(given[name] / total)[0]


def log_of(p: Numeric) -> Array:
    """log p, with slope 0 at p = 0 so that it can be masked."""
    return jnp.where(p == 0, -jnp.inf, jnp.log(jnp.where(p == 0, 1.0, p)))


class Discrete(Distribution):
    """One of `values`, each with its probability.

    `pdf` gives the probability of a value. The variable has no slope for `form` and `sorm` to
    follow, so they warn; `failure_probability` sums over its outcomes. It cannot be correlated.

        Discrete([0.0, 1.5], [0.999, 0.001])

    Args:
        values: In any order. They are kept sorted.
        probabilities: One for each value. They add up to 1.
    """

    values: Numeric
    probabilities: Numeric

    def __init__(self, values: Numeric = None, probabilities: Numeric = None) -> None:
        if values is None or probabilities is None:
            raise InputError("Discrete needs values and probabilities. Give a list of each.")
        values = as_numbers(values, "Discrete: values")
        if values.ndim != 1 or not values.size:
            raise InputError(f"Discrete has values = {show(values)}. Give a list of numbers.")
        given = Parameters("Discrete", values=values)
        (values,) = given.leaves(values)
        shares = read_shares("Discrete", "probabilities", probabilities, len(values), "values")
        xp = namespace(values, shares)
        if xp is np:
            values, place = np.unique(values, return_inverse=True)
            self.values, self.probabilities = values, np.bincount(place, shares)
        else:
            order = xp.argsort(values)
            self.values = xp.asarray(values)[order] + 0 * shares.sum()
            self.probabilities = xp.asarray(shares)[order]

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        xp, possible = namespace(self), self.probabilities > 0
        return (
            xp.where(possible, self.values, np.inf).min(-1),
            xp.where(possible, self.values, -np.inf).max(-1),
        )

    @property
    def mean(self) -> Numeric:
        return (self.probabilities * self.values).sum(-1)

    @property
    def std(self) -> Numeric:
        squares = (self.values - self.mean[..., None]) ** 2
        return namespace(self).sqrt((self.probabilities * squares).sum(-1))

    def _atoms(self) -> Numeric:
        return self.values

    def _steps(self) -> tuple[Array, Array]:
        """The log tails below the first value and at each value, each summed from its own end."""
        shares = jnp.asarray(self.probabilities)
        below, above = jnp.cumsum(shares), jnp.cumsum(shares[::-1])[::-1]
        return from_nearer_tail(log_of(jnp.pad(below, (1, 0))), log_of(jnp.pad(above, (0, 1))))

    def _passed(self, x: Array, side: str) -> Array:
        return jnp.searchsorted(jnp.asarray(self.values), x, side)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        passed, unknown = self._passed(x, "right"), jnp.where(jnp.isnan(x), jnp.nan, 0.0)
        logcdf, logsf = self._steps()
        return logcdf[passed] + unknown, logsf[passed] + unknown

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        below, above = self._steps()
        slack = _ROUNDINGS * jnp.finfo(below.dtype).eps
        index = jnp.where(
            logcdf < logsf,
            jnp.searchsorted(below[1:], logcdf * (1 + slack) - slack),
            jnp.searchsorted(-above[1:], -logsf * (1 - slack) - slack),
        )
        x = jnp.asarray(self.values).at[index].get(mode="clip")
        x = jnp.where(logcdf == -jnp.inf, self.support[0], x)
        return jnp.where(jnp.isnan(logcdf) | jnp.isnan(logsf), jnp.nan, x)

    def _logpdf(self, x: Array) -> Array:
        first, last = self._passed(x, "left"), self._passed(x, "right")
        values = jnp.asarray(self.values)
        # Values that were traced may repeat.
        shares = jnp.zeros(len(values)).at[self._passed(values, "left")].add(self.probabilities)
        share = jnp.where(last > first, shares.at[first].get(mode="clip"), 0.0)
        return jnp.where(jnp.isnan(x), jnp.nan, log_of(share))

    def _to_normal(self, x: Array) -> Array:
        """The score in the middle of a value's probability, from which `from_normal` returns it."""
        first, last = self._passed(x, "left"), self._passed(x, "right")
        tails = (jnp.logaddexp(tail[first], tail[last]) - np.log(2) for tail in self._steps())
        return jnp.where(jnp.isnan(x), jnp.nan, normal_from_log_tails(*tails))

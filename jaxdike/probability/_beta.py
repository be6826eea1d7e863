"""The beta distribution, on any interval."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import Distribution, log_density_at_bound
from ._elementary import bounded_log_tails, from_nearer_bound
from ._incomplete import MAX_SHAPE, TOO_NARROW, beta_log_density, beta_log_tails, beta_quantile
from ._parameters import Numeric, Parameters, is_traced, show, special
from ._special import LOG_HALF


class Beta(Distribution):
    """The density goes as (x - lower)^(a - 1) (upper - x)^(b - 1).

    Give `mean` with `std` or `cov`, or the shapes `a` and `b`. The bounds default to 0 and 1.
    """

    a: Numeric
    b: Numeric
    lower: Numeric
    upper: Numeric

    def __init__(
        self,
        mean: Numeric = None,
        std: Numeric = None,
        lower: Numeric = 0.0,
        upper: Numeric = 1.0,
        *,
        cov: Numeric = None,
        a: Numeric = None,
        b: Numeric = None,
    ) -> None:
        lower, upper = 0.0 if lower is None else lower, 1.0 if upper is None else upper
        given = Parameters("Beta", mean=mean, std=std, cov=cov, a=a, b=b, lower=lower, upper=upper)
        given.one_of("mean std", "mean cov", "a b", optional="lower upper")
        lower, upper = given["lower"], given["upper"]
        given.require(lower < upper, "Give a lower bound below the upper", "lower", "upper")
        if "mean" in given:
            xp = given.xp
            mean, std = given.moments()
            constant = (std == 0) & (lower <= mean) & (mean <= upper)
            between = constant | ((lower < mean) & (mean < upper))
            given.require(between, "Give a mean between the bounds", "mean", "lower", "upper")
            room = (mean - lower) * (upper - mean)
            remedy = "Give a standard deviation below sqrt((mean - lower) (upper - mean))"
            remedy += "" if is_traced(room) else f" = {show(np.sqrt(room))}"
            given.require(constant | (std**2 < room), remedy, *given.given)
            total = (room / xp.where(constant, 1.0, std) ** 2 - 1) / (upper - lower)
            a = xp.where(constant, 1.0, total * (mean - lower))
            b = xp.where(constant, 1.0, total * (upper - mean))
            lower, upper = xp.where(constant, mean, lower), xp.where(constant, mean, upper)
        else:
            a, b = given.positive("a"), given.positive("b")
        given.require((a <= MAX_SHAPE) | (b <= MAX_SHAPE), TOO_NARROW, *given.given)
        self.a, self.b, self.lower, self.upper = given.leaves(a, b, lower, upper)

    @property
    def mean(self) -> Numeric:
        return self.lower + (self.upper - self.lower) * self.a / (self.a + self.b)

    @property
    def std(self) -> Numeric:
        total = self.a + self.b
        return (self.upper - self.lower) / total * (self.a * self.b / (total + 1)) ** 0.5

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        return self.lower, self.upper

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        def tails(log_left: Array, log_right: Array) -> tuple[Array, Array]:
            return beta_log_tails(log_left - log_right - jnp.log(self.a / self.b), self.a, self.b)

        return bounded_log_tails(x, self.lower, self.upper, tails)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        first, last = logcdf == -jnp.inf, logsf == -jnp.inf
        logcdf, logsf = (jnp.where(first | last, LOG_HALF, tail) for tail in (logcdf, logsf))
        a, b = jnp.asarray(self.a), jnp.asarray(self.b)
        logit = beta_quantile(logcdf, logsf, a, b) + jnp.log(a / b)
        odds = jnp.exp(jnp.where(logit < 0, logit, -logit))
        x = from_nearer_bound(logit < 0, odds / (1 + odds), self.lower, self.upper)
        return jnp.where(first, self.lower, jnp.where(last, self.upper, x))

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        sp = special()
        tail = sp.ndtr(-np.abs(u))
        low, high = sp.betaincinv(self.a, self.b, tail), 1 - sp.betaincinv(self.b, self.a, tail)
        return self.lower + (self.upper - self.lower) * np.where(u < 0, low, high)

    def _logpdf(self, x: Array) -> Array:
        a, b, lower, upper = jnp.asarray(self.a), jnp.asarray(self.b), self.lower, self.upper
        masked = (x <= lower) | (x >= upper)
        left, right = (jnp.log(jnp.where(masked, 1.0, gap)) for gap in (x - lower, upper - x))
        log_width = jnp.log(jnp.where(lower == upper, 1.0, upper - lower))
        inside = beta_log_density(left - right - jnp.log(a / b), a, b) + log_width - left - right
        edge = jnp.where(x == lower, log_density_at_bound(a, jnp.log(b) - log_width), -jnp.inf)
        edge = jnp.where(x == upper, log_density_at_bound(b, jnp.log(a) - log_width), edge)
        return jnp.where(masked, jnp.where((x == lower) & (x == upper), jnp.inf, edge), inside)

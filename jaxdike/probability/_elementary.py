"""The normal, lognormal, uniform and exponential distributions."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import Distribution, LocationScale
from ._parameters import Numeric, Parameters, namespace
from ._special import (
    LOG_SQRT_2PI,
    from_nearer_tail,
    log1mexp,
    log_ndtr,
    ndtr,
    normal_from_log_tails,
)


class Normal(LocationScale):
    """F(x) = Phi((x - mean) / std). Give `mean` with `std` or `cov`, or `loc` and `scale`."""

    def __init__(
        self,
        mean: Numeric = None,
        std: Numeric = None,
        *,
        cov: Numeric = None,
        loc: Numeric = None,
        scale: Numeric = None,
    ) -> None:
        given = Parameters("Normal", mean=mean, std=std, cov=cov, loc=loc, scale=scale)
        given.one_of("mean std", "mean cov", "loc scale")
        native = given.moments() if "mean" in given else (given["loc"], given.spread("scale"))
        self.loc, self.scale = given.leaves(*native)

    @property
    def mean(self) -> Numeric:
        return self.loc

    @property
    def std(self) -> Numeric:
        return self.scale

    def _shown(self) -> dict[str, Numeric]:
        return {"mean": self.mean, "std": self.std}

    def _ends(self) -> tuple[Numeric, Numeric]:
        return -np.inf, np.inf

    def _tails(self, z: Array) -> tuple[Array, Array]:
        return log_ndtr(z), log_ndtr(-z)

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return normal_from_log_tails(logcdf, logsf)

    def _log_density(self, z: Array) -> Array:
        return -0.5 * z * z - LOG_SQRT_2PI

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * u

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        return self.loc + self.scale * u

    def _standard_to_normal(self, z: Array) -> Array:
        return z


class Lognormal(LocationScale):
    """log(X - shift) is normal, with mean `mu` and standard deviation `sigma`.

    Give `mean` with `std` or `cov`, which describe X with its shift included, or `mu` and `sigma`.
    """

    sigma: Numeric

    def __init__(
        self,
        mean: Numeric = None,
        std: Numeric = None,
        *,
        cov: Numeric = None,
        mu: Numeric = None,
        sigma: Numeric = None,
        shift: Numeric = None,
    ) -> None:
        given = Parameters(
            "Lognormal", mean=mean, std=std, cov=cov, mu=mu, sigma=sigma, shift=shift
        )
        given.one_of("mean std", "mean cov", "mu sigma", optional="shift")
        xp = given.xp
        if "mean" in given:
            excess, cov = given.moments_above_shift()
            median = excess / xp.sqrt(1 + cov**2)
            # The square root has no derivative at cov = 0, although sigma has.
            tiny = cov < 1e-8
            sigma = xp.where(tiny, cov, xp.sqrt(xp.log1p(xp.where(tiny, 1.0, cov) ** 2)))
        else:
            given.require(abs(given["mu"]) < 700, "mu is the mean of log(X), not of X", "mu")
            median, sigma = xp.exp(given["mu"]), given.spread("sigma")
        self.loc, self.scale, self.sigma = given.leaves(given["shift"], median, sigma)

    @property
    def shift(self) -> Numeric:
        """The lower bound."""
        return self.loc

    @property
    def mu(self) -> Numeric:
        """The mean of the logarithm of the variable less its shift."""
        return namespace(self).log(self.scale)

    @property
    def mean(self) -> Numeric:
        return self.loc + self.scale * namespace(self).exp(0.5 * self.sigma**2)

    @property
    def std(self) -> Numeric:
        xp = namespace(self)
        tiny = self.sigma < 1e-8
        cov = xp.where(tiny, self.sigma, xp.sqrt(xp.expm1(xp.where(tiny, 1.0, self.sigma) ** 2)))
        return self.scale * xp.exp(0.5 * self.sigma**2) * cov

    def _shown(self) -> dict[str, Numeric]:
        unshifted = namespace(self) is np and not np.any(self.loc)
        return {"mean": self.mean, "std": self.std} | ({} if unshifted else {"shift": self.loc})

    def _point(self) -> tuple[Numeric, Numeric]:
        return self.sigma == 0, self.loc + self.scale

    def _divisor(self) -> Array:
        return jnp.where(self.sigma == 0, 1.0, self.sigma)

    def _standard_to_normal(self, z: Array) -> Array:
        return jnp.log(z) / self._divisor()

    def _tails(self, z: Array) -> tuple[Array, Array]:
        u = self._standard_to_normal(z)
        return log_ndtr(u), log_ndtr(-u)

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return jnp.exp(self.sigma * normal_from_log_tails(logcdf, logsf))

    def _log_density(self, z: Array) -> Array:
        safe = jnp.where(z == 0, 1.0, z)
        u = self._standard_to_normal(safe)
        inside = -0.5 * u * u - LOG_SQRT_2PI - jnp.log(safe * self._divisor())
        return jnp.where(z == 0, -jnp.inf, inside)

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * jnp.exp(self.sigma * u)

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        return self.loc + self.scale * np.exp(self.sigma * u)


class Uniform(Distribution):
    """F(x) = (x - lower) / (upper - lower). Give the bounds, or `mean` with `std` or `cov`."""

    lower: Numeric
    upper: Numeric

    def __init__(
        self,
        lower: Numeric = None,
        upper: Numeric = None,
        *,
        mean: Numeric = None,
        std: Numeric = None,
        cov: Numeric = None,
    ) -> None:
        given = Parameters("Uniform", lower=lower, upper=upper, mean=mean, std=std, cov=cov)
        given.one_of("lower upper", "mean std", "mean cov")
        if "mean" in given:
            mean, std = given.moments()
            lower, upper = mean - math.sqrt(3) * std, mean + math.sqrt(3) * std
        else:
            lower, upper = given["lower"], given["upper"]
            given.require(lower <= upper, "Give a lower bound below the upper", "lower", "upper")
        self.lower, self.upper = given.leaves(lower, upper)

    @property
    def mean(self) -> Numeric:
        return 0.5 * (self.lower + self.upper)

    @property
    def std(self) -> Numeric:
        return (self.upper - self.lower) / math.sqrt(12)

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        return self.lower, self.upper

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return bounded_log_tails(x, self.lower, self.upper, from_nearer_tail)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        left = logcdf < logsf
        return from_nearer_bound(left, jnp.exp(jnp.where(left, logcdf, logsf)), *self.support)

    def _from_normal(self, u: Array) -> Array:
        return from_nearer_bound(u < 0, ndtr(jnp.where(u < 0, u, -u)), *self.support)

    def _logpdf(self, x: Array) -> Array:
        width = self.upper - self.lower
        inside = jnp.where(width == 0, jnp.inf, -jnp.log(jnp.where(width == 0, 1.0, width)))
        outside = (x < self.lower) | (x > self.upper)
        return jnp.where(outside, -jnp.inf, jnp.where(jnp.isnan(x), jnp.nan, inside))


def from_nearer_bound(left: Array, share: Array, lower: Numeric, upper: Numeric) -> Array:
    """The point that lies `share` of the width inside the lower bound, or else the upper."""
    return jnp.where(left, lower + (upper - lower) * share, upper - (upper - lower) * share)


def bounded_log_tails(
    x: Array, lower: Numeric, upper: Numeric, tails: Callable[[Array, Array], tuple[Array, Array]]
) -> tuple[Array, Array]:
    """Log tails on an interval, where `tails` takes the log shares of it left and right of x."""
    above = x >= upper
    below = (x <= lower) & ~above
    outside = below | above
    log_width = jnp.log(jnp.where(outside, 2.0, upper - lower))
    logcdf, logsf = tails(
        jnp.log(jnp.where(outside, 1.0, x - lower)) - log_width,
        jnp.log(jnp.where(outside, 1.0, upper - x)) - log_width,
    )
    return (
        jnp.where(below, -jnp.inf, jnp.where(above, 0.0, logcdf)),
        jnp.where(above, -jnp.inf, jnp.where(below, 0.0, logsf)),
    )


class Exponential(LocationScale):
    """P(X > x) = exp(-(x - loc) / scale).

    Give `mean` alone, for a variable that starts at 0; `mean` with `std` or `cov`, for one that
    starts at mean - std; or `scale` and, if it is not 0, `loc`.
    """

    def __init__(
        self,
        mean: Numeric = None,
        std: Numeric = None,
        *,
        cov: Numeric = None,
        loc: Numeric = None,
        scale: Numeric = None,
    ) -> None:
        given = Parameters("Exponential", mean=mean, std=std, cov=cov, loc=loc, scale=scale)
        given.one_of("mean", "mean std", "mean cov", "scale", "loc scale")
        if "scale" in given:
            loc, scale = given["loc"], given.spread("scale")
        elif "std" in given or "cov" in given:
            mean, scale = given.moments()
            loc = mean - scale
        else:
            loc, scale = 0.0, given.spread("mean")
        self.loc, self.scale = given.leaves(loc, scale)

    @property
    def mean(self) -> Numeric:
        return self.loc + self.scale

    @property
    def std(self) -> Numeric:
        return self.scale

    def _tails(self, z: Array) -> tuple[Array, Array]:
        return log1mexp(-z), -z

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return -logsf

    def _log_density(self, z: Array) -> Array:
        return -z

    def _from_normal(self, u: Array) -> Array:
        return self.loc - self.scale * log_ndtr(-u)

"""Distributions of extremes. A positive shape is a heavy upper tail."""

import abc
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import LocationScale
from ._moments import exprel, gamma_ratio_spread, log_gamma_remainder
from ._parameters import Numeric, Parameters, namespace, special
from ._special import (
    expm1_over,
    gumbel_from_normal,
    gumbel_log_tails,
    log1mexp,
    log1p_over,
    log_minus_log,
    log_ndtr,
)

_GUMBEL_STD = math.pi / math.sqrt(6)


def _end(shape: Numeric, applies: Numeric, otherwise: float) -> Numeric:
    """-1 / shape, where 1 + shape z reaches zero."""
    xp = namespace(shape)
    return xp.where(applies, -1 / xp.where(applies, shape, 1.0), otherwise)


class Gumbel(LocationScale):
    """F(x) = exp(-exp(-(x - loc) / scale)), the Gumbel distribution of maxima.

    Give `mean` with `std` or `cov`, or `loc` and `scale`.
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
        given = Parameters("Gumbel", mean=mean, std=std, cov=cov, loc=loc, scale=scale)
        given.one_of("mean std", "mean cov", "loc scale")
        if "mean" in given:
            mean, std = given.moments()
            scale = std / _GUMBEL_STD
            loc = mean - np.euler_gamma * scale
        else:
            loc, scale = given["loc"], given.spread("scale")
        self.loc, self.scale = given.leaves(loc, scale)

    @property
    def mean(self) -> Numeric:
        return self.loc + np.euler_gamma * self.scale

    @property
    def std(self) -> Numeric:
        return _GUMBEL_STD * self.scale

    def _ends(self) -> tuple[Numeric, Numeric]:
        return -np.inf, np.inf

    def _tails(self, z: Array) -> tuple[Array, Array]:
        return gumbel_log_tails(z)

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return -log_minus_log(logcdf, logsf)

    def _log_density(self, z: Array) -> Array:
        return gumbel_log_tails(z)[0] - z

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * gumbel_from_normal(u)

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        return self.loc - self.scale * np.log(-special().log_ndtr(u))


class _Shaped(LocationScale):
    """Z = (exp(shape Y) - 1) / shape, for a Y that the subclass describes."""

    shape: Numeric

    def __init__(
        self,
        *,
        loc: Numeric = None,
        scale: Numeric = None,
        shape: Numeric = None,
        mean: Numeric = None,
        std: Numeric = None,
        cov: Numeric = None,
    ) -> None:
        given = Parameters(
            type(self).__name__, loc=loc, scale=scale, shape=shape, mean=mean, std=std, cov=cov
        )
        given.one_of("loc scale shape", "mean std shape", "mean cov shape")
        shape = given["shape"]
        if "mean" in given:
            remedy = "From a shape of 0.5 up the variance is infinite: give loc and scale"
            given.require(shape < 0.5, remedy, "shape")
            mean, std = given.moments()
            unit_mean, unit_std = self._unit_moments(shape)
            scale = std / unit_std
            loc = mean - scale * unit_mean
        else:
            loc, scale = given["loc"], given.spread("scale")
        self.loc, self.scale, self.shape = given.leaves(loc, scale, shape)

    @staticmethod
    @abc.abstractmethod
    def _unit_moments(shape: Numeric) -> tuple[Numeric, Numeric]:
        """The mean of Z for shape < 1, its standard deviation for shape < 0.5, else finite."""

    @property
    def mean(self) -> Numeric:
        finite = self.loc + self.scale * self._unit_moments(self.shape)[0]
        return namespace(self).where((self.shape >= 1) & (self.scale > 0), np.inf, finite)

    @property
    def std(self) -> Numeric:
        finite = self.scale * self._unit_moments(self.shape)[1]
        return namespace(self).where((self.shape >= 0.5) & (self.scale > 0), np.inf, finite)

    def _interior(self) -> Numeric:
        return 0.5 / (1 + self.shape**2)

    def _reduced(self, z: Array) -> tuple[Array, Array]:
        """Y, and whether z is on the end that the shape sets, where Y is infinite."""
        end = self.shape * z <= -1
        return log1p_over(self.shape, jnp.where(end, 0.0, z)), end

    def _density_at_end(self) -> Array:
        return jnp.where(self.shape == -1, 0.0, jnp.where(self.shape < -1, jnp.inf, -jnp.inf))


class GeneralizedPareto(_Shaped):
    """P(X > x) = (1 + shape (x - loc) / scale)^(-1 / shape) above the threshold `loc`.

    Give `shape` with `loc` and `scale`, or with `mean` and `std` or `cov`.
    """

    @staticmethod
    def _unit_moments(shape: Numeric) -> tuple[Numeric, Numeric]:
        xp = namespace(shape)
        mean = 1 / (1 - xp.where(shape >= 1, 0.0, shape))
        return mean, mean / xp.sqrt(1 - 2 * xp.where(shape >= 0.5, 0.0, shape))

    def _ends(self) -> tuple[Numeric, Numeric]:
        return 0.0, _end(self.shape, self.shape < 0, np.inf)

    def _tails(self, z: Array) -> tuple[Array, Array]:
        y, end = self._reduced(z)
        logsf = jnp.where(end, -jnp.inf, -y)
        return log1mexp(logsf), logsf

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return expm1_over(self.shape, -logsf)

    def _log_density(self, z: Array) -> Array:
        y, end = self._reduced(z)
        return jnp.where(end, self._density_at_end(), -(1 + self.shape) * y)

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * expm1_over(self.shape, -log_ndtr(-u))


class GeneralizedExtreme(_Shaped):
    """F(x) = exp(-(1 + shape (x - loc) / scale)^(-1 / shape)). SciPy's `c` is -shape.

    Give `shape` with `loc` and `scale`, or with `mean` and `std` or `cov`.
    """

    @staticmethod
    def _unit_moments(shape: Numeric) -> tuple[Numeric, Numeric]:
        xp = namespace(shape)
        first, second = xp.where(shape >= 1, 0.0, shape), xp.where(shape >= 0.5, 0.0, shape)
        # log Gamma(1 - shape) = shape (euler_gamma + shape remainder(-shape))
        slope = np.euler_gamma + first * log_gamma_remainder(-first)
        mean = slope * exprel(first * slope)
        return mean, xp.exp(second * slope) * gamma_ratio_spread(-second)

    def _ends(self) -> tuple[Numeric, Numeric]:
        return _end(self.shape, self.shape > 0, -np.inf), _end(self.shape, self.shape < 0, np.inf)

    def _tails(self, z: Array) -> tuple[Array, Array]:
        y, end = self._reduced(z)
        return gumbel_log_tails(jnp.where(end, jnp.where(z > 0, jnp.inf, -jnp.inf), y))

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return expm1_over(self.shape, -log_minus_log(logcdf, logsf))

    def _log_density(self, z: Array) -> Array:
        y, end = self._reduced(z)
        return jnp.where(end, self._density_at_end(), gumbel_log_tails(y)[0] - (1 + self.shape) * y)

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * expm1_over(self.shape, gumbel_from_normal(u))

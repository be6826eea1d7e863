"""The gamma and Weibull distributions: bounded below, with one shape."""

import abc

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._distribution import LocationScale, log_density_at_bound
from ._incomplete import MAX_SHAPE, TOO_NARROW, gamma_log_density, gamma_log_tails, gamma_quantile
from ._moments import gamma_ratio_spread
from ._parameters import Numeric, Parameters, is_traced, namespace, special
from ._roots import find_root
from ._special import gumbel_from_normal, gumbel_log_tails, log_minus_log


class _Shifted(LocationScale):
    """X = shift + scale Z, for a positive Z with one shape."""

    shape: Numeric

    def __init__(
        self,
        mean: Numeric = None,
        std: Numeric = None,
        *,
        cov: Numeric = None,
        shape: Numeric = None,
        scale: Numeric = None,
        shift: Numeric = None,
        loc: Numeric = None,
    ) -> None:
        moments = {"mean": mean, "std": std, "cov": cov}
        native = {"shape": shape, "scale": scale, "shift": shift, "loc": loc}
        given = Parameters(type(self).__name__, **moments, **native)
        optional = "shift" if loc is None else ""
        given.one_of("mean std", "mean cov", "shape scale", "shape scale loc", optional=optional)
        loc = given["shift"] + given["loc"]
        if "mean" in given:
            excess, cov = given.moments_above_shift()
            remedy = "Give a standard deviation below a million times mean - shift"
            given.require(cov < 1e6, remedy, "mean", "std", "cov", "shift")
            xp = namespace(cov)
            shape = self._shape_for(xp.where(cov == 0, 1.0, cov))
            scale = xp.where(cov == 0, 0.0, excess / self._unit_mean(shape))
            loc = xp.where(cov == 0, given["mean"], loc)
        else:
            shape, scale = given.positive("shape"), given.spread("scale")
        given.require(shape <= 1.001 * MAX_SHAPE, TOO_NARROW, *given.given)
        self.loc, self.scale, self.shape = given.leaves(loc, scale, shape)

    @staticmethod
    @abc.abstractmethod
    def _shape_for(cov: Numeric) -> Numeric: ...

    @staticmethod
    @abc.abstractmethod
    def _unit_mean(shape: Numeric) -> Numeric: ...

    @abc.abstractmethod
    def _log_density_of_log(self, z: Array) -> Array: ...

    @property
    def shift(self) -> Numeric:
        return self.loc

    @property
    def mean(self) -> Numeric:
        return self.loc + self.scale * self._unit_mean(self.shape)

    def _shown(self) -> dict[str, Numeric]:
        return {"shape": self.shape, "scale": self.scale, "shift": self.loc}

    def _interior(self) -> Numeric:
        return 1.0

    def _log_density(self, z: Array) -> Array:
        safe = jnp.where(z == 0, 1.0, z)
        inside = self._log_density_of_log(safe) - jnp.log(safe)
        return jnp.where(z == 0, log_density_at_bound(self.shape, 0.0), inside)


class Gamma(_Shifted):
    """The density is z^(shape - 1) exp(-z) / (scale Gamma(shape)), with z = (x - shift) / scale.

    Give `mean` with `std` or `cov`, which describe X with its shift included, or `shape` and
    `scale`.
    """

    @staticmethod
    def _shape_for(cov: Numeric) -> Numeric:
        return 1 / cov**2

    @staticmethod
    def _unit_mean(shape: Numeric) -> Numeric:
        return shape

    @property
    def std(self) -> Numeric:
        return self.scale * namespace(self).sqrt(self.shape)

    def _tails(self, z: Array) -> tuple[Array, Array]:
        return gamma_log_tails(jnp.log(z / self.shape), self.shape)

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return self.shape * jnp.exp(gamma_quantile(logcdf, logsf, jnp.asarray(self.shape)))

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        sp = special()
        tail = sp.ndtr(-np.abs(u))
        low, high = sp.gammaincinv(self.shape, tail), sp.gammainccinv(self.shape, tail)
        return self.loc + self.scale * np.where(u < 0, low, high)

    def _log_density_of_log(self, z: Array) -> Array:
        return gamma_log_density(jnp.log(z / self.shape), self.shape)


class Weibull(_Shifted):
    """P(X > x) = exp(-((x - shift) / scale)^shape), with the usual shape: 1 is exponential.

    Give `mean` with `std` or `cov`, which describe X with its shift included, or `shape` and
    `scale`.
    """

    @staticmethod
    def _shape_for(cov: Numeric) -> Numeric:
        return _traced_weibull_shape(cov) if is_traced(cov) else _weibull_shape(cov)

    @staticmethod
    def _unit_mean(shape: Numeric) -> Numeric:
        return namespace(shape).exp(special(shape).gammaln(1 + 1 / shape))

    @property
    def std(self) -> Numeric:
        cov = gamma_ratio_spread(1 / self.shape) / self.shape
        return self.scale * self._unit_mean(self.shape) * cov

    # -shape log Z is a standard Gumbel variable.
    def _tails(self, z: Array) -> tuple[Array, Array]:
        logsf, logcdf = gumbel_log_tails(-self.shape * jnp.log(z))
        return logcdf, logsf

    def _quantile(self, logcdf: Array, logsf: Array) -> Array:
        return jnp.exp(log_minus_log(logsf, logcdf) / self.shape)

    def _log_density_of_log(self, z: Array) -> Array:
        return jnp.log(self.shape) + self.shape * jnp.log(z) + self._tails(z)[1]

    def _from_normal(self, u: Array) -> Array:
        return self.loc + self.scale * jnp.exp(-gumbel_from_normal(-u) / self.shape)


def _weibull_misfit(log_shape: Numeric, cov: Numeric) -> Numeric:
    """log(cov) less the log c.o.v. of this shape. It rises with the shape."""
    xp = namespace(log_shape, cov)
    return log_shape + xp.log(cov / gamma_ratio_spread(xp.exp(-log_shape)))


def _weibull_bracket(cov: Numeric) -> tuple[Numeric, Numeric]:
    xp = namespace(cov)
    return -xp.log(xp.minimum(1.1 * cov, 30.0)), -xp.log(xp.minimum(cov, 1.0) / 1.5)


def _weibull_shape(cov: np.ndarray) -> np.ndarray:
    low, high = _weibull_bracket(cov)
    for _ in range(56):
        middle = 0.5 * (low + high)
        below = _weibull_misfit(middle, cov) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp(high)


@jax.jit
def _traced_weibull_shape(cov: Array) -> Array:
    return jnp.exp(find_root(lambda s: _weibull_misfit(s, cov), *_weibull_bracket(cov)))

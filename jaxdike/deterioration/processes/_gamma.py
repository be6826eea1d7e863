"""Gamma processes: damage that only grows, in independent increments."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..._errors import InputError
from ...probability import Numeric
from ._fit import fit_moments, repairs
from ._parameters import Bound, Parameter, draw, is_number, parameter, read
from ._process import Process, Variables
from ._random import fold, gamma

# Lets a correlation at the limit pass, whatever the rounding.
_SLACK = 1e-6


def _shape(mean: Array, std: Array) -> tuple[Array, Array]:
    """The shape of one year's increment, and whether the increment is certain."""
    certain = (std <= 1e-15 * mean) | (mean <= 1e-15 * std)
    return (jnp.where(certain, 1.0, mean) / jnp.where(certain, 1.0, std)) ** 2, certain


def gamma_increment(key: Array, mean: Array, std: Array, dt: Array) -> Array:
    """The growth in dt years, for a yearly growth with this mean and standard deviation."""
    shape, certain = _shape(mean, std)
    return mean * jnp.where(certain, dt, gamma(key, shape * dt) / shape)


class GammaProcess(Process):
    """Damage whose growth in t years is gamma, with shape t mean^2 / std^2 and rate mean / std^2.

    So the damage at age t has mean `mean` t and variance `std`^2 t. A std of 0 gives a straight
    line, and a mean of 0 no damage. Eq. 11 and 12 of Buijs, Hall, Sayers and van Gelder,
    "Time-dependent reliability analysis of flood defences", 2009.

    Args:
        mean: Of one year's increment. A distribution is drawn once per path.
        std: Of one year's increment, likewise.
    """

    mean: Any
    std: Any

    # For the reader of surveys, which can name the rows that `fit` would refuse.
    _repairs = staticmethod(repairs)

    def __init__(self, mean: Parameter, std: Parameter, *, start: float = 0.0) -> None:
        self.mean = parameter(self, "mean", mean, Bound.NOT_NEGATIVE)
        self.std = parameter(self, "std", std, Bound.NOT_NEGATIVE)
        self.start = start

    @staticmethod
    def fit(
        times: Numeric, damage: Numeric, *, std: Parameter = None, start: float = 0.0
    ) -> "GammaProcess":
        """The process that matches surveys at uneven times, by the method of moments.

        Args:
            times: Of the surveys, in years from any origin, in order.
            damage: At each survey, from any origin; with a row per location if there are several.
                It may fall by the noise of a survey, but not by a repair.
            std: Given in place of fitted. Two surveys of one location need it.
            start: The year from which the fitted process counts new damage.
        """
        mean, std = fit_moments(times, damage, std)
        return GammaProcess(mean, std, start=start)

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), draw((self.mean, self.std), key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        damage, drawn = state
        mean, std = read(drawn, x)
        return damage + gamma_increment(key, mean, std, dt), drawn

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]


class DoubleGammaProcess(Process):
    """Two gamma processes with a Pearson correlation, by trivariate reduction.

    With yearly shapes a1 and a2, the two share a gamma process of shape correlation sqrt(a1 a2),
    and each adds one of its own for the rest. So the correlation lies between 0 and
    min(a1, a2) / sqrt(a1 a2). Section 4.2 of Buijs, Hall, Sayers and van Gelder, "Time-dependent
    reliability analysis of flood defences", 2009.

        DoubleGammaProcess(mean={"crest": 0.03, "grass": 5e3},
                           std={"crest": 0.02, "grass": 4e3}, correlation=0.7)

    Args:
        mean: Of one year's increment, under the names of the two outputs.
        std: Of one year's increment, under the same names.
        correlation: Of the two increments, and so of the two damages at any age.
    """

    mean: dict[str, Any]
    std: dict[str, Any]
    correlation: Any
    names: tuple[str, ...] = eqx.field(static=True, repr=False)

    def __init__(
        self,
        mean: Mapping[str, Parameter],
        std: Mapping[str, Parameter],
        correlation: Parameter,
        *,
        start: float = 0.0,
    ) -> None:
        dicts = isinstance(mean, Mapping) and isinstance(std, Mapping)
        if not (dicts and len(mean) == 2 and set(mean) == set(std)):
            raise InputError(
                f"DoubleGammaProcess has mean = {mean!r}, std = {std!r}. Give two dicts with the "
                "same two names, such as {'crest': 0.03, 'grass': 5000}."
            )
        self.names = tuple(mean)
        self.mean, self.std = (
            {n: parameter(self, f"{label} of {n}", given[n], Bound.NOT_NEGATIVE) for n in mean}
            for label, given in (("mean", mean), ("std", std))
        )
        self.correlation = parameter(self, "correlation", correlation)
        self.start = start
        self._check_correlation()

    def _check_correlation(self) -> None:
        moments = [*self.mean.values(), *self.std.values()]
        limit = 1.0
        if is_number(*moments) and all(moments):
            low, high = sorted(self.std[name] / self.mean[name] for name in self.names)
            limit = low / high
        if is_number(self.correlation) and not 0 <= self.correlation <= limit * (1 + _SLACK):
            raise InputError(
                f"DoubleGammaProcess has correlation = {self.correlation:.6g}, which "
                f"{' and '.join(map(repr, self.names))} cannot reach. Give 0 to {limit:.6g}: "
                "the limit is the smaller std / mean divided by the larger."
            )

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(2), draw((self.mean, self.std, self.correlation), key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        damage, drawn = state
        *moments, correlation = read(drawn, x)
        mean, std = (jnp.stack([given[name] for name in self.names]) for given in moments)
        shape, certain = _shape(mean, std)
        common = jnp.where(certain.any(), 0.0, correlation * jnp.sqrt(shape[0] * shape[1]))
        reachable = (common >= 0) & (common <= shape.min() * (1 + _SLACK))
        shapes = jnp.maximum(jnp.append(shape - common, common), 0.0) * dt
        parts = jax.vmap(lambda i, a: gamma(fold(key, i), a))(jnp.arange(3), shapes)
        growth = mean * jnp.where(certain, dt, (parts[:2] + parts[2]) / shape)
        return damage + jnp.where(reachable, growth, jnp.nan), drawn

    def value(self, state: Any) -> dict[str, Array]:
        return dict(zip(self.names, state[0], strict=True))

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]

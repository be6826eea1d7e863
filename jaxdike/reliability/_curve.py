"""Fragility curves: the probability of failure given the load, and its integral over the load."""

import warnings
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from .._notebook import Tabular
from ..compiled import kernel
from ..probability import (
    Distribution,
    current_jit,
    is_traced,
    log_ndtr,
    ndtr,
    normal_from_log_tails,
)
from ._kernels import single_precision
from ._quadrature import LARGEST_BETA, interpolate, load_nodes
from ._result import Result

_WARNING_SHARE = 0.05


class Fragility(eqx.Module, Tabular):
    """The reliability index at each of some levels of a load.

    `fragility` computes one, and `Fragility(levels, beta)` takes one that you have. Between its
    levels beta follows a monotone cubic, or a straight line if `cubic` is false; beyond them it
    goes on straight.

    Attributes:
        levels: Of the load. They may come in any order, and a repeated one is a step.
        beta: At each level.
        result: The batch of results behind it, with their `alpha`, `cov` and `method`, or None.
        parts: The curves that `combine_fragility` made it from.
    """

    levels: Array
    beta: Array
    result: Result | None
    parts: dict[str, "Fragility"]
    cubic: bool = eqx.field(static=True)

    def __init__(
        self,
        levels: ArrayLike,
        beta: ArrayLike,
        *,
        cubic: bool = True,
        result: Result | None = None,
        parts: Mapping[str, "Fragility"] | None = None,
    ) -> None:
        self.levels = as_levels(levels)
        self.beta = jnp.asarray(beta, float)
        if self.beta.shape != self.levels.shape:
            raise InputError(
                f"beta has shape {self.beta.shape}, for {len(self.levels)} levels. Give one each."
            )
        if result is None and not is_traced(self.beta) and np.isnan(self.beta).any():
            raise InputError("beta holds NaN. Leave out the levels where it is not known.")
        self.cubic, self.result, self.parts = cubic, result, dict(parts or {})

    @property
    def pf(self) -> Array:
        """The probability of failure at each level."""
        return _tail(self.beta)

    @property
    def converged(self) -> Array:
        """One flag per level. For a combined curve, false throughout if a part has a false one."""
        flags = jnp.ones(self.beta.shape, bool) if self.result is None else self.result.converged
        for part in self.parts.values():
            flags &= part.converged.all(axis=-1, keepdims=True)
        return flags

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each cause for doubt, with the first level that it concerns."""
        own = () if self.result is None else self.result.warnings
        return (*own, *(f"{name}: {t}" for name, part in self.parts.items() for t in part.warnings))

    def beta_at(self, level: ArrayLike) -> Array:
        """The reliability index at any levels."""
        return _beta_at(self, jnp.asarray(level, float))

    def integrate(self, load: Distribution) -> Array:
        """The probability of failure under a load with this distribution: E[pf(load)].

        Outside `jit` it issues a RuntimeWarning if more than 5% of that is in doubt: because it
        comes from beyond the levels, from levels too far apart, or from one that did not converge.
        """
        if not isinstance(load, Distribution):
            raise InputError(f"The load is {load!r}. Give a distribution, such as jd.Gumbel(...).")
        pf, amounts = _integrate(self, load)
        if not is_traced(pf):
            for name, curve in (self.parts or {"": self}).items():
                amounts = _integrate(curve, load)[1] if self.parts else amounts
                for amount, text in zip(np.asarray(amounts), _WARNINGS, strict=True):
                    if not amount <= _WARNING_SHARE * float(pf):
                        start = f"{name}: " * bool(name) + f"{amount:.2g} of {float(pf):.3g} {text}"
                        warnings.warn(start, RuntimeWarning, stacklevel=2)
        return pf

    def shares(self, load: Distribution) -> dict[str, Array]:
        """Each part's own probability under the load, over the sum of them all."""
        own = {name: _integrate(part, load)[0] for name, part in self.parts.items()}
        total = sum(own.values())
        return {name: pf / jnp.where(total > 0, total, 1) for name, pf in own.items()}


_WARNINGS = (
    "comes from beyond the levels of the fragility curve. Give it a wider range.",
    "depends on the shape of the fragility curve between its levels. Put them closer together.",
    "comes from next to levels where the fragility curve did not converge. See its warnings.",
)


def as_levels(levels: Any) -> Array:
    try:
        array = levels if is_traced(levels) else np.asarray(levels, float)
    except (TypeError, ValueError):
        raise InputError(f"levels is {levels!r}. Give a list of numbers.") from None
    array = jnp.asarray(array, float)
    if array.ndim != 1 or not array.size:
        raise InputError(f"levels has shape {array.shape}. Give a list of one or more numbers.")
    if not is_traced(array) and not np.isfinite(array).all():
        raise InputError("levels holds NaN or infinity. Give finite levels.")
    return array


@kernel
def _beta_at(curve: Fragility, at: Array) -> Array:
    if not curve.parts:
        order = jnp.argsort(curve.levels, stable=True)
        return interpolate(curve.levels[order], curve.beta[order], at, curve.cubic)
    return series_beta(jnp.stack([_beta_at(part, at) for part in curve.parts.values()]))


def series_beta(betas: Array) -> Array:
    """The index of 1 - prod(1 - P_i) along the first axis, to full precision in both tails."""
    log_safe = log_ndtr(betas)
    log_earlier_safe = jnp.cumsum(log_safe, axis=0) - log_safe
    log_fail = jax.nn.logsumexp(log_ndtr(-betas) + log_earlier_safe, axis=0)
    return normal_from_log_tails(log_safe.sum(axis=0), jnp.minimum(log_fail, 0))


@current_jit
def _integrate(curve: Fragility, load: Distribution) -> tuple[Array, Array]:
    """The integral, and how much of it each of the three warnings is about."""
    order = jnp.argsort(curve.levels, stable=True)
    levels, beta = curve.levels[order], curve.beta[order]
    # Each interval gets panels of its own, since beta may fall by tens across it.
    knots = levels[:-1, None] + jnp.diff(levels)[:, None] * jnp.arange(4) / 4
    at, log_weights = load_nodes(
        load, jnp.append(knots, levels[-1]), 12 if single_precision() else 37
    )
    at = jnp.clip(at, -1e30, 1e30)

    def terms(beta: Array) -> Array:
        return jnp.exp(log_weights + log_ndtr(-jnp.clip(beta, -2 * LARGEST_BETA, 2 * LARGEST_BETA)))

    estimate = terms(_beta_at(curve, at))
    after = jnp.searchsorted(levels, at)
    low, high = jnp.maximum(after - 1, 0), jnp.minimum(after, len(levels) - 1)
    at_low, at_high = terms(beta[low]), terms(beta[high])
    # Above its last level a curve is taken to rise, so its value there is certain.
    beyond = jnp.where(at < levels[0], estimate, jnp.abs(estimate - at_high) * (at > levels[-1]))
    jump = (jnp.isinf(beta[low]) | jnp.isinf(beta[high])) & curve.cubic
    straight = terms(interpolate(levels, beta, at, cubic=False))
    between = jnp.abs((straight - estimate).sum()) / 2 + (jump * jnp.abs(at_high - at_low)).sum()
    converged = curve.converged[order]
    unsure = jnp.where(converged[low] & converged[high], 0, estimate)
    return jnp.minimum(estimate.sum(), 1), jnp.stack([beyond.sum(), between, unsure.sum()])


def combine_fragility(
    curves: Mapping[str, Fragility] | None = None, /, **named: Fragility
) -> Fragility:
    """The curve of mechanisms that each fail the dike: 1 - prod(1 - P_i) at every level.

    That is Eq. 6 of Bischiniotis, Kanning and Jonkman, Cost optimal river dike design using
    probabilistic methods, 2014. It takes the mechanisms as independent once the load is given. If
    they share uncertain variables, use `fragility` on their `series`.
    """
    parts = {**(curves or {}), **named} if isinstance(curves, Mapping | None) else {}
    if not parts or not all(isinstance(part, Fragility) for part in parts.values()):
        raise InputError("Give the curves by name: combine_fragility(overflow=a, piping=b).")
    each = [part.levels for part in parts.values()]
    levels = jnp.concatenate(each) if is_traced(each) else np.unique(np.concatenate(each))
    beta = series_beta(jnp.stack([part.beta_at(levels) for part in parts.values()]))
    return Fragility(levels, beta, parts=parts)


@kernel
def _tail(beta: Array) -> Array:
    return ndtr(-beta)

"""A variable that is drawn from one of several distributions."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ._dependence import shape_of
from ._discrete import Discrete, log_of, read_shares
from ._distribution import Distribution
from ._parameters import Numeric, is_traced, namespace
from ._programs import is_own
from ._quadrature import integrated_moments
from ._roots import first_reaching
from ._special import LOG_HALF, from_nearer_tail, normal_from_log_tails
from .converted import as_distribution


class Mixture(Distribution):
    """F(x) = sum of w_i F_i(x): a draw from one of `components`, chosen by `weights`.

    `from_normal` is differentiable in u, in the weights and in the components' parameters.

        Mixture([Lognormal(mean=12.0, std=2.0), Lognormal(mean=4.0, std=1.0)], [0.95, 0.05])

    Args:
        components: Distributions, SciPy's too. A number is a component without spread, and makes
            the mixture partly discrete.
        weights: The probability of each. They add up to 1.
    """

    components: tuple[Distribution, ...]
    weights: Numeric

    def __init__(self, components: Sequence[Any] | None = None, weights: Numeric = None) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise InputError(
                f"Mixture has components = {components!r}. Give a list of distributions."
            )
        self.components = tuple(map(_read_component, components))
        self.weights = read_shares("Mixture", "weights", weights, len(components), "components")

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        xp, used = namespace(self), self.weights > 0
        low, high = xp.asarray([component.support for component in self.components]).T
        return xp.where(used, low, np.inf).min(), xp.where(used, high, -np.inf).max()

    def _moments(self) -> tuple[Numeric, Numeric]:
        """The mean and the standard deviation of each component, or zeros if it has no weight."""
        # A user's class may mean something else by these two names.
        each = [(c.mean, c.std) if is_own(c) else integrated_moments(c) for c in self.components]
        xp = namespace(self, each)
        means, stds = xp.where(self.weights == 0, 0.0, xp.asarray(each).T)
        return means, stds

    @property
    def mean(self) -> Numeric:
        with np.errstate(invalid="ignore"):
            return (self.weights * self._moments()[0]).sum()

    @property
    def std(self) -> Numeric:
        means, stds = self._moments()
        xp = namespace(self, means)
        with np.errstate(invalid="ignore"):
            mean = (self.weights * means).sum()
            variance = (self.weights * (stds**2 + (means - mean) ** 2)).sum()
        return xp.where(xp.isinf(mean), np.inf, xp.sqrt(variance))

    def _atoms(self) -> Numeric:
        each = [a for component in self.components if (a := component._atoms()) is not None]
        return namespace(each).concatenate(each) if each else None

    def _weighed(self, logs: Sequence[Array]) -> Array:
        """The logarithm of the weighted sum, with finite derivatives where terms are zero."""
        log_weights = log_of(self.weights)
        terms = [
            jnp.where(log_weights[i] == -jnp.inf, -jnp.inf, log + log_weights[i])
            for i, log in enumerate(logs)
        ]
        largest = jax.lax.stop_gradient(jnp.stack(terms).max(axis=0))
        beyond = jnp.isinf(largest)
        base = jnp.where(beyond, 0.0, largest)
        total = sum(jnp.exp(jnp.where(beyond, 0.0, term) - base) for term in terms)
        return jnp.where(beyond, largest, base + jnp.log(total))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        tails = zip(*(component.log_tails(x) for component in self.components), strict=True)
        return from_nearer_tail(*map(self._weighed, tails))

    def _logpdf(self, x: Array) -> Array:
        return self._weighed([component.logpdf(x) for component in self.components])

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        first, last = logcdf == -jnp.inf, logsf == -jnp.inf
        logcdf, logsf = (jnp.where(first | last, LOG_HALF, tail) for tail in (logcdf, logsf))
        each = jnp.stack([c.from_log_tails(logcdf, logsf) for c in self.components])
        x = first_reaching(self._excess(logcdf, logsf), each.min(axis=0), each.max(axis=0))
        if (atoms := self._atoms()) is not None:
            # On a value that has a probability of its own, x moves only with that value.
            atoms = jnp.sort(atoms)
            atom = atoms.at[jnp.searchsorted(atoms, x)].get(mode="clip")
            x = jnp.where(x == atom, atom, x)
        low, high = self.support
        x = jnp.where(first, low, jnp.where(last, high, x))
        return jnp.where(jnp.isnan(self.weights.sum()), jnp.nan, x)

    def _excess(self, logcdf: Array, logsf: Array) -> Callable[[Array], Array]:
        """A rising function that is zero at the quantile, from the nearer tail."""

        def excess(x: Array) -> Array:
            below, above = zip(*(c.log_tails(x) for c in self.components), strict=True)
            left = logcdf < logsf
            nearer = self._weighed(
                [jnp.where(left, a, b) for a, b in zip(below, above, strict=True)]
            )
            return jnp.where(left, nearer - logcdf, logsf - nearer)

        return excess

    def _to_normal(self, x: Array) -> Array:
        if not self._is_discrete:
            return super()._to_normal(x)
        # The middle of a value's own probability, as for a discrete variable.
        before = self.log_tails(x - jnp.maximum(abs(x) * jnp.finfo(x.dtype).eps, _tiny(x)))
        middle = (
            jnp.logaddexp(a, b) + LOG_HALF for a, b in zip(before, self.log_tails(x), strict=True)
        )
        return jnp.where(jnp.isinf(x), x, normal_from_log_tails(*middle))


def _tiny(x: Array) -> float:
    return float(jnp.finfo(x.dtype).tiny)


def _read_component(component: Any) -> Distribution:
    is_array = isinstance(component, np.ndarray | jax.Array)
    if isinstance(component, numbers.Real) or (is_array and not component.ndim):
        return Discrete([component], [1.0])
    component = as_distribution("Mixture", component)
    if shape := shape_of(component):
        raise InputError(
            f"Mixture has a component with parameters of shape {shape}. Give each component "
            "scalar parameters, or build the Mixture under jax.vmap."
        )
    low, high = component.support
    if not is_traced(low, high) and low == high:
        return Discrete([low], [1.0])
    return component

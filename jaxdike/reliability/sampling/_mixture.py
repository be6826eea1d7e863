"""A mixture of normal distributions in standard normal space, to draw samples where failure is."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import namespace
from .._kernels import log_tail
from ._variates import as_normal, as_uniform

DEFENSIVE_SHARE = 0.1
# On the host, so many pairs of a sample and a component fit the cache.
_PAIRS_AT_ONCE = 2**16


class Mixture(eqx.Module):
    """Round normal components. Except in `on`, the last is the standard normal, to bound weights.

    Attributes:
        centres: Shape (components, dimension).
        scales: The standard deviation of each component.
        weights: The share of each component. Unused ones have 0, so that shapes stay fixed.
    """

    centres: Any
    scales: Any
    weights: Any

    @classmethod
    def on(cls, centres: np.ndarray, shares: np.ndarray | None = None) -> "Mixture":
        """Unit components on the host, with equal shares unless they are given."""
        ones = np.ones(len(centres))
        return cls(centres, ones, ones / len(ones) if shares is None else shares)

    @classmethod
    def around(
        cls,
        centres: Any,
        shares: Any = None,
        defensive: float = DEFENSIVE_SHARE,
        scales: Any = 1.0,
        room: int | None = None,
    ) -> "Mixture":
        """With weights in proportion to `shares`, which may all be zero, or else to `root_shares`.

        It is padded to `room` components, so that few sizes are compiled for.
        """
        xp, spare = namespace(centres, shares), (room or len(centres)) - len(centres)
        shares = root_shares(centres) if shares is None else shares
        weights = (1 - defensive) * shares / xp.where(shares.sum() > 0, shares.sum(), 1)
        return cls(
            xp.pad(centres, ((0, spare + 1), (0, 0))),
            xp.pad(scales * xp.ones(len(centres)), (0, spare + 1), constant_values=1),
            xp.append(xp.pad(weights, (0, spare)), 1 - weights.sum()),
        )

    def spread(self, fractions: Array) -> tuple[Array, Array]:
        """Columns of normal space and their weights, from one more row of `fractions`."""
        component = component_at(as_uniform(fractions[0]), self.weights)
        u = self.place(facing(as_normal(fractions[1:]), self.centres, component), component)
        return u, jnp.exp(self.log_weight(u))

    def place(self, normal: Any, component: Any) -> Any:
        """Move standard normal columns into their components."""
        return self.centres.T[:, component] + self.scales[component] * normal

    def log_weight(self, u: Any) -> Any:
        """The logarithm of the standard normal density over the mixture's, for each column."""
        xp, precisions = namespace(self, u), 1 / self.scales**2
        offsets = xp.log(self.weights) - len(u) * xp.log(self.scales)
        offsets -= precisions * xp.sum(self.centres**2, axis=1) / 2
        with jax.default_matmul_precision("highest"):
            terms = (precisions[:, None] * self.centres) @ u + offsets[:, None]
        terms += (1 - precisions)[:, None] / 2 * xp.sum(u**2, axis=0)
        largest = terms.max(axis=0)
        return -largest - xp.log(xp.exp(terms - largest).sum(axis=0))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows of normal space on the host, and the logarithms of their weights."""
        component = rng.choice(len(self.weights), count, p=self.weights)
        u = self.place(rng.standard_normal((self.centres.shape[1], count)), component)
        parts = np.array_split(u, min(count * len(self.weights) // _PAIRS_AT_ONCE + 1, 16), axis=1)
        return np.transpose(u), np.concatenate([self.log_weight(part) for part in parts])


def facing(normal: Array, centres: Array, component: Array) -> Array:
    """Mirror each column so that its first coordinate runs along the line to its centre.

    That leaves the distribution as it is. But failure depends most on that coordinate, and it is
    the one that a Sobol' group spreads best.
    """
    axis = jnp.where(centres[:, :1] < 0, -1, 1) * jnp.linalg.norm(centres, axis=1, keepdims=True)
    mirrors = centres + jnp.where(axis == 0, 1, axis) * jnp.eye(1, centres.shape[1])
    mirror = (mirrors / jnp.linalg.norm(mirrors, axis=1, keepdims=True)).T[:, component]
    return normal - 2 * mirror * jnp.sum(mirror * normal, axis=0)


def component_at(quantile: Array, weights: Array) -> Array:
    return (quantile >= weights.cumsum()[:-1, None]).sum(axis=0)


def root_shares(centres: Any) -> Any:
    """The root of each centre's first-order probability, in case first order underrates it."""
    xp = namespace(centres)
    tails = log_tail(xp.linalg.norm(centres, axis=1))
    return xp.exp((tails - tails.max(initial=-np.inf)) / 2)

"""A mixture of normal distributions in standard normal space, to draw samples where failure is."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

DEFENSIVE_SHARE = 0.1


class Mixture(eqx.Module):
    """Round normal components. The last is the standard normal itself, which bounds the weights.

    Attributes:
        centres: Shape (components, dimension).
        scales: The standard deviation of each component.
        weights: The share of each component. Unused ones have 0, so that shapes stay fixed.
    """

    centres: Array
    scales: Array
    weights: Array

    @classmethod
    def around(cls, centres: Array, shares: Array, defensive: float = DEFENSIVE_SHARE) -> "Mixture":
        """Unit components with weights in proportion to `shares`, which may all be zero."""
        total = shares.sum()
        weights = (1 - defensive) * shares / jnp.where(total > 0, total, 1)
        return cls(
            jnp.concatenate([centres, jnp.zeros_like(centres[:1])]),
            jnp.ones(len(centres) + 1, float),
            jnp.append(weights, 1 - weights.sum()),
        )

    def place(self, normal: Array, component: Array) -> Array:
        """Move standard normal columns into their components."""
        return self.centres.T[:, component] + self.scales[component] * normal

    def log_weight(self, u: Array) -> Array:
        """The logarithm of the standard normal density over the mixture's, for each column."""
        square = jnp.sum(u**2, axis=0)
        products = jnp.matmul(self.centres, u, precision="highest")
        distances = square - 2 * products + jnp.sum(self.centres**2, axis=1)[:, None]
        offsets = jnp.log(self.weights) - len(u) * jnp.log(self.scales)
        terms = offsets[:, None] - distances / (2 * self.scales**2)[:, None]
        return -square / 2 - jax.nn.logsumexp(terms, axis=0)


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
    return jnp.sum(quantile >= jnp.cumsum(weights)[:-1, None], axis=0)

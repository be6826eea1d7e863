"""A sampler that draws from a mixture of normal distributions."""

import jax
import jax.numpy as jnp
from jax import Array

from ...probability import log_ndtr
from ._mixture import Mixture, component_at, facing
from ._samplers import PointSampler, SpreadSampler
from ._variates import as_normal, as_uniform, fractions


class Importance(SpreadSampler, PointSampler):
    method = "importance_sampling"
    mixture: Mixture

    def points(self, key: Array) -> tuple[Array, Array | float]:
        numbers = fractions(key, self.mixture.centres.shape[1] + 1, self.size, self.net)
        component = component_at(as_uniform(numbers[0]), self.mixture.weights)
        normal = facing(as_normal(numbers[1:]), self.mixture.centres, component)
        u = self.mixture.place(normal, component)
        return u, jnp.exp(self.mixture.log_weight(u))

    def largest_weight(self) -> Array | float:
        return 1 / self.mixture.weights[-1]


@jax.jit
def mixture_around(centres: Array) -> Mixture:
    log_tail = log_ndtr(-jnp.linalg.norm(centres, axis=1))
    return Mixture.around(centres, jnp.exp((log_tail - log_tail.max()) / 2))

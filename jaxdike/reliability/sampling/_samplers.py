"""What the samplers of one limit state offer: chunks of samples, each an estimate by itself."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import bookkeeping, kernel, prepare
from ...probability import namespace
from .._derivatives import refusing_zero
from .._flags import raised
from .._kernels import Margin, values
from .._states import by_state, state_of
from ._loop import Turn
from ._mixture import Mixture
from ._variates import fractions


class Draws(NamedTuple):
    """One chunk of samples, each an unbiased estimate by itself, and zero where not used.

    Attributes:
        probability: Of being safe, failing and being NaN; shape (3, samples).
        moment: The sum over the chunk of the estimates of E[u 1(state)]; shape (3, dimension).
        accepted: False if the sampler has retuned itself, and the chunk must be drawn again.
    """

    probability: Array
    moment: Array
    accepted: Array


class Sampler(eqx.Module):
    """One way to draw a chunk of independent estimates."""

    method: ClassVar[str]
    size: int = eqx.field(static=True)

    @property
    def group(self) -> int:
        """The number of consecutive samples that make up one independent estimate."""
        return 1

    def first_tuning(self) -> Any:
        return ()

    @abc.abstractmethod
    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        """The draws and the next tuning."""

    def prepare(self, margin: Margin, turn: Turn) -> None:
        """Starts to compile what `draw` will need, beside other work."""

    def largest_weight(self) -> Array | float:
        """The most that one sample can contribute."""
        return 1.0

    def shortcomings(self, tuning: Any, pf: Array) -> tuple[Array, Array | float]:
        """The sampler's own flags, and the probability that it did not look at."""
        return raised({}), 0.0

    def change_of_pf(self, margin: Margin, key: Array, tuning: Any, samples: Array) -> Array:
        """A zero whose derivative is that of the estimate."""
        message = f"{self.method} counts failures and has no derivative. Use form or directional."
        return refusing_zero(margin, message)


class SpreadSampler(Sampler):
    """A sampler that can spread each group of its samples evenly, if it is given a net."""

    net: Array | np.ndarray | None

    @property
    def group(self) -> int:
        return 1 if self.net is None else self.net.shape[1]


class PointSampler(Sampler):
    """A sampler that evaluates the limit state once per sample."""

    @abc.abstractmethod
    def points(self, key: Array) -> tuple[Array, Array | float]:
        """Columns of normal space, and their weights."""

    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        u, weight = draw_points(self, turn)
        if margin.how.is_costly:
            u = _without_unused(u, weight)
        return weigh(u, values(margin, u), weight), tuning


@kernel
def draw_points(sampler: PointSampler, turn: Turn) -> tuple[Array, Array]:
    u, weight = sampler.points(turn.chunk_key(sampler.size))
    return u, jnp.where(turn.used(sampler.size), weight, 0).astype(u.dtype)


@bookkeeping
def _without_unused(u: Array, weight: Array) -> Array:
    """Copies of the first point fill the chunk, since a black box is called once for them all."""
    return namespace(u).where(weight > 0, u, u[:, :1])


@bookkeeping
def weigh(u: Array, z: Array, weight: Array) -> Draws:
    xp = namespace(z)
    probability = by_state(state_of(z)) * weight
    return Draws(probability, probability @ u.T, xp.asarray(True))


class Importance(SpreadSampler, PointSampler):
    method = "importance_sampling"
    mixture: Mixture

    def points(self, key: Array) -> tuple[Array, Array | float]:
        rows = self.mixture.centres.shape[1] + 1
        return self.mixture.spread(fractions(key, rows, self.size, self.net))

    def prepare(self, margin: Margin, turn: Turn) -> None:
        prepare(draw_points, self, turn)
        prepare(values, margin, np.zeros((self.mixture.centres.shape[1], self.size)))

    def largest_weight(self) -> Array | float:
        return 1 / self.mixture.weights[-1]

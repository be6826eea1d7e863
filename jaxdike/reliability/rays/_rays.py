"""Random rays through normal or exponential space, plain or steered towards given points."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ...probability import namespace, ndtri_exp
from .._kernels import Margin, frozen, values
from ..sampling import Mixture, as_normal, as_uniform, component_at, facing, fractions


class Rays(NamedTuple):
    """Rays along the last axis.

    Attributes:
        direction: Over the radial variables.
        others: The normal scores of the other variables, which stay fixed along a ray.
    """

    direction: Array
    others: Array


class Space(eqx.Module):
    """Where rays run, and which variables span them.

    In exponential space (Van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, Probability of dike
    failure due to uplifting and piping, 1999) each radial variable is x = -ln P(worse), the
    direction is uniform on the simplex and the sum of the x is Gamma(n, 1). Writing that sum as
    r^2 / 2 makes r a chi variable, as it is in normal space, so one search serves both.

    Attributes:
        sides: In exponential space, 1 for a load and -1 for a resistance. None in normal space.
        is_monotone: Whether the limit state is known to rise or fall with each radial variable.
    """

    dimension: int = eqx.field(static=True)
    radial: tuple[int, ...] = eqx.field(static=True)
    sides: Array | None = None
    is_monotone: bool = eqx.field(static=True, default=False)

    @property
    def freedom(self) -> int:
        return len(self.radial) * (1 if self.sides is None else 2)

    @property
    def others(self) -> tuple[int, ...]:
        return tuple(i for i in range(self.dimension) if i not in self.radial)

    def point(self, ray: Rays, radius: Array) -> Array:
        """The point of normal space at a radius along a ray."""
        if self.sides is None:
            return self.join(radius * ray.direction, ray.others)
        scores = -ndtri_exp(-ray.direction * radius**2 / 2)
        return self.join((self.sides * scores.T).T, ray.others)

    def join(self, radial: Array, others: Array) -> Array:
        """Put the two kinds of variable back in the model's order, along the first axis."""
        if not self.others:
            return radial
        return namespace(radial, others).concatenate([radial, others])[
            np.argsort(self.radial + self.others)
        ]

    def draw(
        self, key: Array, count: int, net: Any, proposal: Mixture | None
    ) -> tuple[Rays, Array]:
        """Rays and their importance weights."""
        n = len(self.radial)
        numbers = fractions(key, self.dimension + 1, count, net)
        if self.sides is None:
            direction = _on_sphere(as_normal(numbers[1 : n + 1]))
        else:
            x = -jnp.log(as_uniform(numbers[1 : n + 1]))
            direction = x / x.sum(axis=0)
        rays = Rays(direction, as_normal(numbers[n + 1 :]))
        if proposal is None:
            return rays, jnp.ones(count, float)
        return self._from_proposal(
            rays, proposal, component_at(as_uniform(numbers[0]), proposal.weights)
        )

    def _from_proposal(self, rays: Rays, proposal: Mixture, component: Array) -> tuple[Rays, Array]:
        """Shift the other variables to a centre, and draw the direction towards it.

        A Moebius map of the sphere turns uniform directions into spherical Cauchy ones, whose
        density relative to uniform is ((1 - |p|^2) / |direction - p|^2)^(n - 1) for a pole p.
        """
        n = len(self.radial)
        shifts = proposal.centres[:, np.array(self.others, int)]
        others = rays.others + shifts[component].T
        log_ratio = shifts @ others - jnp.sum(shifts**2, axis=1)[:, None] / 2
        direction = rays.direction
        if self.sides is None and n > 1:
            # Failure beyond a plane at distance b lies at about tan(angle) = sqrt(n - 1) / b.
            centres = proposal.centres[:, np.array(self.radial)]
            distance = jnp.linalg.norm(centres, axis=1, keepdims=True)
            poles = centres / (jnp.sqrt(distance**2 + n - 1) + np.sqrt(n - 1))
            square = jnp.sum(poles**2, axis=1)[:, None]
            pole = poles[component].T
            moved = facing(direction, centres, component) + pole
            direction = pole + moved * (1 - square[component, 0]) / jnp.sum(moved**2, axis=0)
            log_ratio += (n - 1) * jnp.log((1 - square) / (1 + square - 2 * poles @ direction))
        log_ratio = jax.nn.logsumexp(log_ratio + jnp.log(proposal.weights)[:, None], axis=0)
        return Rays(direction, others), jnp.exp(-log_ratio)


def _on_sphere(normal: Array) -> Array:
    return normal * jax.lax.rsqrt(jnp.sum(normal**2, axis=0))


@kernel
def with_sides(margin: Margin, space: Space) -> Space:
    """Exponential space, with each variable a load or a resistance as the limit state shows.

    Every crossing is found, so a wrong side costs precision but leaves no bias.
    """
    steps = 3 * np.eye(space.dimension)[:, list(space.radial)]
    high, low = values(frozen(margin), jnp.hstack([steps, -steps])).reshape(2, -1)
    return dataclasses.replace(space, sides=jnp.where(high > low, -1.0, 1.0).astype(float))

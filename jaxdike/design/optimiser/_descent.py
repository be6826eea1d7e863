"""Minimises the optimiser's local model with optax. One compilation serves all problems of a size.

The model is  g.z + z'Bz / 2 + sum_k cap_k max(0, max_i(offset_ki + row_ki.z))  on a box. The worst
row of each group is a soft maximum: weights on the rows, held near their previous values by a
quadratic term. Moving that centre tightens it until it is exact (the method of multipliers).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...compiled import kernel

_MAX_STEPS = 4000
_TOLERANCE = 1e-7


class Quadratic(NamedTuple):
    """The model, scaled so that a unit step is stable. B = diagonal + sum_j sign_j v_j v_j'."""

    gradient: Any
    diagonal: Any
    vectors: Any
    signs: Any
    offsets: Any
    rows: Any
    stiffness: Any
    caps: Any
    low: Any
    high: Any


def _soft_weights(excess: Array, centre: Array, stiffness: Array, cap: Array) -> Array:
    """The gradient of the soft maximum: weights of 0 or more that sum to at most `cap`."""
    level = centre / stiffness + excess
    ranked, weight = jax.lax.sort((-level, stiffness), num_keys=1)
    slack = jnp.max((jnp.cumsum(-ranked * weight) - cap) / jnp.cumsum(weight))
    return stiffness * jnp.maximum(level - jnp.maximum(slack, 0), 0)


@kernel
def descend(model: Quadratic, weights: Array) -> tuple[Array, Array]:
    """The minimum and the rows' multipliers, by projected Nesterov steps with restarts."""
    import optax

    lengths = jnp.linalg.norm(model.rows, axis=-1)

    def step(carry: Any) -> Any:
        count, run, ahead, _, state, centre, _ = carry
        excess = model.offsets + model.rows @ ahead
        weights = jax.vmap(_soft_weights)(excess, centre, model.stiffness, model.caps)
        curved = model.diagonal * ahead + (model.signs * (model.vectors @ ahead)) @ model.vectors
        gradient = model.gradient + curved + jnp.tensordot(weights, model.rows, 2)
        z = optax.projections.projection_box(ahead - gradient, model.low, model.high)
        pull = ahead - z

        run = jnp.where(pull @ state[0].trace < 0, 0, run)
        updates, state = optax.sgd(1.0, run / (run + 3), nesterov=True).update(pull, state)

        residual, shift = jnp.linalg.norm(pull), jnp.linalg.norm((weights - centre) * lengths)
        force = jnp.linalg.norm(model.gradient) + jnp.linalg.norm(weights * lengths)
        # A very steep constraint can be far from met while the forces are in balance.
        unmet = jnp.max(jnp.abs(weights - centre)[1] / model.stiffness[1])
        done = (residual + shift <= _TOLERANCE * force) & (unmet <= 10 * _TOLERANCE)
        centre = jnp.where(done | (residual <= 0.1 * shift), weights, centre)
        return count + 1, run + 1, optax.apply_updates(ahead, updates), z, state, centre, done

    zero = jnp.zeros_like(model.gradient)
    start = (0, 0.0, zero, zero, optax.sgd(1.0, 0.0, nesterov=True).init(zero), weights, False)
    end = jax.lax.while_loop(lambda carry: (carry[0] < _MAX_STEPS) & ~carry[-1], step, start)
    return end[3], end[5]

"""The three states of a point: safe, failed, or with a limit state that is NaN."""

import jax.numpy as jnp
from jax import Array

SAFE, FAIL, NAN = 0, 1, 2


def state_of(z: Array) -> Array:
    return jnp.where(jnp.isnan(z), NAN, jnp.where(z < 0, FAIL, SAFE)).astype(jnp.int32)


def by_state(state: Array) -> Array:
    """1 in the row of each state and 0 in the two others: shape (3, *state.shape)."""
    return jnp.stack([state == SAFE, state == FAIL, state == NAN]).astype(float)

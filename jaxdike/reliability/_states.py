"""The three states of a point: safe, failed, or with a limit state that is NaN."""

from jax import Array

from ..probability import namespace

SAFE, FAIL, NAN = 0, 1, 2


def state_of(z: Array) -> Array:
    xp = namespace(z)
    return xp.where(xp.isnan(z), NAN, xp.where(z < 0, FAIL, SAFE)).astype(xp.int32)


def by_state(state: Array) -> Array:
    """1 in the row of each state and 0 in the two others: shape (3, *state.shape)."""
    xp = namespace(state)
    return xp.stack([state == SAFE, state == FAIL, state == NAN]).astype(float)

"""Roots inside a bracket, with the derivative of the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_State = tuple[Array, Array, Array, Array, Array, Array, Array]


def find_root(
    function: Callable[[Array], Array],
    negative: ArrayLike,
    positive: ArrayLike,
    start: ArrayLike | None = None,
    *,
    scale: ArrayLike = 1.0,
    max_steps: int = 100,
) -> Array:
    """The x between `negative` and `positive` where `function(x)` is zero, element by element.

    `function` is at most 0 at `negative` and at least 0 at `positive`. They are finite, come in
    either order, and together have the shape of the result. A Newton step that leaves the bracket,
    or gains too little, gives way to bisection. The error is a few roundings of |x| + `scale`.

    The result is NaN where the function is NaN, where it has no root in the bracket, or where
    `max_steps` is too few. It is differentiable, to any order and in both modes, in whatever
    `function` closes over: dx = -df / f'(x), and 0 where f'(x) is 0.
    """
    dtype = jnp.result_type(negative, positive, float)
    ends = jnp.broadcast_arrays(jnp.asarray(negative, dtype), jnp.asarray(positive, dtype))
    low, high = jax.lax.stop_gradient(ends)
    guess = 0.5 * (low + high) if start is None else jnp.asarray(start, dtype)
    guess = jnp.clip(guess, jnp.minimum(low, high), jnp.maximum(low, high))
    size = jax.lax.stop_gradient(jnp.asarray(scale, dtype))
    eps = float(jnp.finfo(dtype).eps)

    def solve(f: Callable[[Array], Array], first: Array) -> Array:
        def advance(state: _State) -> _State:
            count, x, below, above, last, before_last, done = state
            value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
            below, above = jnp.where(value < 0, x, below), jnp.where(value > 0, x, above)
            step = jnp.where(value == 0, 0.0, -value / slope)
            newton = x + step
            rounding = 4 * eps * (jnp.abs(x) + size)
            inside = jnp.isfinite(slope) & ((newton - below) * (newton - above) <= 0)
            # Once the steps shrink quadratically, the next one is about step^3 / last^2.
            close = jnp.abs(step) <= eps**-0.4 * rounding
            settled = inside & close & (jnp.abs(step) * (step / last) ** 2 <= rounding)
            settled |= (value == 0) | (jnp.isfinite(slope) & (jnp.abs(step) <= rounding))
            useful = settled | (inside & (jnp.abs(step) <= 0.75 * jnp.abs(before_last)))
            new = jnp.where(useful, newton, 0.5 * (below + above))
            closed = ~settled & (jnp.abs(above - below) <= rounding)
            # A bracket that closes on an end that never moved has shown no change of sign.
            no_root = closed & ((below == low) | (above == high)) & ~close
            new = jnp.where(jnp.isnan(value) | no_root, jnp.nan, new)
            finished = done | settled | closed | jnp.isnan(new)
            return count + 1, jnp.where(done, x, new), below, above, new - x, last, finished

        width = 2 * (high - low)
        state = (jnp.asarray(0), first, low, high, width, width, jnp.zeros_like(first, bool))
        state = jax.lax.while_loop(lambda s: (s[0] < max_steps) & ~s[-1].all(), advance, state)
        return jnp.where(state[-1], state[1], jnp.nan)

    return jax.lax.custom_root(function, jax.lax.stop_gradient(guess), solve, _divide)


def first_reaching(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least float from `low` to `high` at which a rising `function` is 0 or more.

    It bisects the floats' own bits, so it needs no scale, and lands exactly on a jump. Its
    derivative is that of `find_root`.
    """
    low, high = jax.lax.stop_gradient((low, high))
    whole = jnp.dtype(f"int{8 * low.dtype.itemsize}")

    def in_order(bits: Array) -> Array:
        """The bits of negative floats count the other way. This is its own inverse."""
        return jnp.where(bits < 0, jnp.iinfo(whole).min - bits, bits)

    def as_float(rank: Array) -> Array:
        x = jax.lax.bitcast_convert_type(in_order(rank), low.dtype)
        return jnp.where(abs(x) < jnp.finfo(x.dtype).tiny, 0.0, x)

    def solve(f: Callable[[Array], Array], _: Array) -> Array:
        def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
            first, last = ends
            middle = (first & last) + ((first ^ last) >> 1)
            reached = (f(as_float(middle)) >= 0) | (first >= last)
            return jnp.where(reached, first, middle + 1), jnp.where(reached, middle, last)

        first, last = (in_order(jax.lax.bitcast_convert_type(end, whole)) for end in (low, high))
        found = jax.lax.while_loop(lambda ends: (ends[0] < ends[1]).any(), halve, (first, last))
        return jnp.where(jnp.isnan(low + high), jnp.nan, as_float(found[1]))

    return jax.lax.custom_root(function, low, solve, _divide)


def _divide(linear: Callable[[Array], Array], change: Array) -> Array:
    slope = linear(jnp.ones_like(change))
    return change * jnp.where(slope == 0, 0.0, 1 / jnp.where(slope == 0, 1.0, slope))

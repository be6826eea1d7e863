"""From the best circle of each family to the least factor, as `bishop` would give it.

Its pattern search is bound to no family, and its slices are as many. Near uplift both matter.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._circle_search import SLICES, descend, neighbours
from .._slices import Strength, equilibrium
from ._circles import layer_of, slices_at
from ._dike import Shape

# A descent ends when its steps have shrunk by this much, which leaves about 0.01% to gain.
_SHRUNK = 0.03
_MOST_STEPS, _MOST_DESCENTS = 40, 12
# A family is worth a descent if its factor is within this ratio of the least.
_RIVAL = 1.05
# Below this m_alpha single slices sway the factor, which then has many local minima.
_ROUGH, _ROUGH_RIVAL = 0.35, 1.2
# So it is also descended from the best circle with its ends moved by these shares of its width,
# and with its depth in the layer multiplied by the last column.
_HOPS = np.array([[0, 0.4, 1.5], [-0.3, -0.3, 1], [-0.3, 0.2, 1.5], [0.2, -0.2, 0.7], [0, 0.8, 2]])
# A descent that gains this ratio is followed by another from where it ended.
_GAIN = 1.005
# Ends within this share of a circle's width of its own lead to the same minimum.
_SAME = 0.05


class Refined(NamedTuple):
    """A circle, with its factor on `bishop`'s slices and the m_alpha of its exit."""

    circle: Array
    factor: Array
    m_alpha: Array


class _State(NamedTuple):
    """`waiting` is the factor of each of the `circles`, or infinite once it has been followed."""

    descents: Array
    hops: Array
    circles: Array
    waiting: Array
    best: Refined


def _descent(shape: Shape, strength: Strength, circle: Array, phase: Array) -> Refined:
    """A local minimum in the layer of this circle. Each phase takes other steps."""
    (start, end), layer = shape.profile.ground[np.array([0, -1]), 0], layer_of(circle)
    lower, upper = jnp.stack([start, start, layer]), jnp.stack([end, end, layer + 1])
    first = jnp.append(jnp.full(2, (circle[1] - circle[0]) / 8), 0.2)

    def advance(state: tuple[Array, Array, Refined]) -> tuple[Array, Array, Refined]:
        turn, steps, best = state
        pattern = neighbours(turn + phase * _MOST_STEPS, best.circle[None], steps, lower, upper)
        found = jax.vmap(lambda one: equilibrium(slices_at(shape, one, SLICES), strength))(
            pattern[0]
        )
        circles, steps, factors = descend(pattern, found.factor[None], steps)
        m_alpha = found.m_alpha[found.factor.argmin()]
        return turn + 1, steps, Refined(circles[0], factors[0], m_alpha)

    return jax.lax.while_loop(
        lambda state: (state[0] < _MOST_STEPS) & (state[1][0, 2] > _SHRUNK * first[2]),
        advance,
        (jnp.asarray(0), first[None], Refined(circle, *jnp.zeros(2))),
    )[2]


def refined(shape: Shape, strength: Strength, circles: Array, factors: Array) -> Refined:
    """Descends from each of these circles that may lead to the least factor."""

    def promising(state: _State) -> Array:
        rival = jnp.where(state.best.m_alpha < _ROUGH, _ROUGH_RIVAL, _RIVAL)
        return (state.descents < _MOST_DESCENTS) & (state.waiting.min() < rival * state.best.factor)

    def going(state: _State) -> Array:
        return promising(state) | ((state.best.m_alpha < _ROUGH) & (state.hops < len(_HOPS)))

    def advance(state: _State) -> _State:
        count, hops, circles, waiting, best = state
        index, hopping = waiting.argmin(), ~promising(state)
        start = jnp.where(hopping, _hop(best.circle, jnp.asarray(_HOPS)[hops]), circles[index])
        found = _descent(shape, strength, start, count)
        apart = jnp.abs(circles - found.circle)[:, :2].max(axis=1)
        same = apart < _SAME * (found.circle[1] - found.circle[0])
        same &= (layer_of(circles) == layer_of(start)) & (found.m_alpha > _ROUGH)
        again = found.factor * _GAIN < jnp.where(hopping, best.factor, waiting[index])
        waiting = jnp.where(same, jnp.inf, waiting)
        waiting = waiting.at[index].set(jnp.where(again, found.factor, jnp.inf))
        best = jax.tree.map(lambda a, b: jnp.where(best.factor < found.factor, a, b), best, found)
        return _State(count + 1, hops + hopping, circles.at[index].set(found.circle), waiting, best)

    nothing = Refined(circles[0], jnp.asarray(jnp.inf, float), jnp.ones(()))
    first = _State(jnp.asarray(0), jnp.asarray(0), circles, factors, nothing)
    return jax.lax.while_loop(going, advance, first).best


def _hop(circle: Array, hop: Array) -> Array:
    layer = layer_of(circle)
    depth = layer + jnp.minimum((circle[2] - layer) * hop[2], 1)
    return jnp.append(circle[:2] + hop[:2] * (circle[1] - circle[0]), depth)

"""Integrates the load out: the probability of failure in one year of one path.

The limit state is scanned over the load, each change of sign is narrowed down to its critical
level, and the load's own tails give the probability of the ranges that fail. So the limit state
may rise with the load, fall with it, do both, or ignore it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..probability import find_root
from ..reliability import single_precision

# Normal scores of the load. They are closest where annual probabilities of dikes come from.
_KNOTS = np.array([-37, -15, -8, -4, -2, 0, 2, 3.5, 5, 6.5, 8, 11, 15, 22, 37])
_CELLS = len(_KNOTS) - 1
DIVISIONS = (1, 4, 16, 64)
_NEGLIGIBLE = 1e-9
_COUNT = 2**14


class YearLoad(NamedTuple):
    """The load of one year: its level at a normal score, and its two tails at a level.

    It is `shared` if it is the same for every path and year.
    """

    level: Callable[[Array], Array]
    tails: Callable[[Array], tuple[Array, Array]]
    shared: bool


class GivenPath(NamedTuple):
    """The probability of failure, and what one random load makes of the scan behind it.

    Attributes:
        missed: An unbiased estimate of the probability that the scan has on the wrong side.
        nan: An unbiased estimate of the probability that the limit state is NaN.
    """

    pf: Array
    missed: Array
    nan: Array


def conditional_pf(
    margin: Callable[[Array], Array], load: YearLoad, divisions: Array, fraction: Array
) -> GivenPath:
    """P(margin(load) < 0), from a scan with each cell in `divisions` parts.

    `fraction` is uniform on (0, 1), and places the load that checks the scan. NaN counts as safe.
    """
    nodes = _CELLS * divisions + 1
    level_at = _levels(load)
    probe_score, stretch = _score(fraction * _CELLS)
    probe = level_at(fraction * _CELLS)

    def scan(after: Array) -> tuple[Array, Array, Array]:
        """The first change of sign beyond node `after`, their number, and whether the top fails."""

        # One integer holds all three, so that each node costs one pass over the paths.
        def visit(node: Array, state: Array) -> Array:
            fails = margin(level_at(node / divisions)) < 0
            change = (fails != state & 1) & (node > after)
            first = jnp.where(state < _COUNT, 2 * node.astype(jnp.int32), 0)
            return (state & ~1) + jnp.where(change, _COUNT + first, 0) + fails

        state = jax.lax.fori_loop(0, nodes, visit, jnp.zeros((), jnp.int32))
        return (state & _COUNT - 1) >> 1, state // _COUNT, state & 1

    def cross(state: tuple[Array, ...]) -> tuple[Array, ...]:
        _, after, whole, part, expected = state
        node, count, top = scan(after)
        failing = (top + count) & 1 == 1
        expected = jnp.where(after == 0, failing, expected)
        whole = jnp.where(after == 0, failing, whole)
        ends = jnp.maximum(node + jnp.arange(-1, 1), 0) / divisions
        low, high = jax.vmap(level_at)(ends)
        # Far in the upper tail, a crossing cannot change what has been found below it.
        beyond = jnp.exp(-(jnp.maximum(_score(ends[0])[0], 0) ** 2) / 2)
        matters = (count > 0) & (beyond > _NEGLIGIBLE * (whole + part))
        level = _critical(margin, low, high, failing, matters)
        below, above = load.tails(level)
        # The whole numbers are kept apart, so that a small tail is never taken from one.
        sign = jnp.where(count > 0, jnp.where(failing, -1.0, 1.0), 0.0)
        whole += sign * (below < above)
        part += jnp.where(count > 0, sign * jnp.where(below < above, -below, above), 0)
        expected ^= (count > 0) & (probe > level)
        return count > 1, node, whole, part, expected

    zero, no = jnp.zeros(()), jnp.zeros((), bool)
    start: tuple[Array, ...] = (~no, jnp.zeros((), jnp.int32), zero, zero, no)
    *_, whole, part, expected = jax.lax.while_loop(lambda state: state[0], cross, start)

    z, pf = margin(probe), whole + part
    weight = _CELLS * stretch * jax.scipy.stats.norm.pdf(probe_score)
    return GivenPath(
        jnp.where(jnp.isnan(pf), 0, jnp.clip(pf, 0, 1)),
        weight * ((z < 0) != expected),
        jnp.where(jnp.isnan(pf), 1, weight * jnp.isnan(z)),
    )


def _levels(load: YearLoad) -> Callable[[Array], Array]:
    """The load at a position of the scan. A shared one is tabulated: quantiles are costly."""

    def exact(position: Array) -> Array:
        largest = jnp.finfo(position.dtype).max ** 0.5
        return jnp.clip(load.level(_score(position)[0]), -largest, largest)

    if not load.shared:
        return exact
    finest = DIVISIONS[-1]
    table = exact(jnp.arange(_CELLS * finest + 2) / finest)

    def tabulated(position: Array) -> Array:
        below = (position * finest).astype(int)
        return table[below] + (position * finest - below) * (table[below + 1] - table[below])

    return tabulated


def _score(position: Array) -> tuple[Array, Array]:
    """The normal score at a position from 0 to the number of cells, and its slope."""
    knots = jnp.asarray(np.clip(_KNOTS, -12, 12) if single_precision() else _KNOTS, float)
    cell = jnp.clip(jnp.floor(position), 0, _CELLS - 1).astype(int)
    width = knots[cell + 1] - knots[cell]
    return knots[cell] + width * (position - cell), width


def _critical(
    margin: Callable[[Array], Array], low: Array, high: Array, fails_low: Array, wanted: Array
) -> Array:
    """The level between `low` and `high` where the margin changes sign."""

    def across(t: Array) -> Array:
        z = margin(low + t * (high - low))
        # Zero and NaN are safe, and a margin that stays at zero must not pass for a root.
        z = jnp.where(jnp.isnan(z), 0, z)
        z += (z == 0) * jnp.finfo(z.dtype).tiny ** 0.5
        return jnp.where(wanted, z, 0)

    # The ends lie just outside, so that a jump on a node is inside the bracket.
    eps = float(jnp.finfo(low.dtype).eps)
    tolerance = max(1e-8, 8 * eps)
    ends = -8 * tolerance, 1 + 8 * tolerance
    t = find_root(
        across,
        jnp.where(fails_low, *ends),
        jnp.where(fails_low, *ends[::-1]),
        scale=tolerance / eps / 4,
    )
    return low + jnp.where(jnp.isnan(t), 0.5, t) * (high - low)

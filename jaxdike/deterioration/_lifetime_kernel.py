"""One chunk of paths, compiled: draws them, and gives each year's weighted probability."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..probability import Values, ndtri
from ..reliability import FAIL, NAN, SAFE, Split, select, sharded, state_of
from ..reliability.sampling import GROUP, Mixture, sobol_net
from ._critical_load import GivenPath, YearLoad, conditional_pf
from ._lifetime_problem import Ageing, Year, choose
from .processes import fold, uniform

_MOST_SPREAD = 32
# Pilot chunks are numbered from here, so that they share no random numbers with the estimate.
PILOT = 2**30


class Proposal(NamedTuple):
    """Where the lasting and the annual variables are drawn. None stands for the model itself."""

    lasting: Mixture | None
    annual: Mixture | None


class Plan(NamedTuple):
    """The static side of a run.

    Attributes:
        size: Paths in a chunk.
        counting: Whether the load is drawn, and not integrated out.
    """

    size: int
    counting: bool


class Chunk(NamedTuple):
    """What a chunk of paths gives. Unless stated, the axes are paths and years.

    Attributes:
        weight: Of each path, for its lasting variables.
        pf: The probability of failure given the path, times the weight of the annual variables.
        missed: How much of it the scan of the load has wrong, weighted and summed over the paths.
        nan: The probability of NaN, likewise.
        parts: The probability of each mechanism, likewise.
        fragility: By level, weighted sums of failures and survivals with their squares, and NaN.
        lasting: The lasting variables in normal space, by path.
        annual: The annual ones.
        states: The outputs of the processes.
    """

    weight: Array
    pf: Array
    missed: Array
    nan: Array
    parts: Array
    fragility: Array
    lasting: Array
    annual: Array
    states: Values


@sharded
def run_chunk(
    split: Split,
    ageing: Ageing,
    plan: Plan,
    proposal: Proposal,
    levels: Any,
    key: Array,
    divisions: Any,
    index: Any,
    count: Any,
) -> Chunk:
    """Chunk number `index`, of which the first `count` paths are used.

    A pilot, which is numbered from `PILOT`, leaves out the `parts` and the `fragility`.
    """
    size, years = plan.size, ageing.years
    keys = _keys(fold(key, index), 4)
    lasting, weight = _draw(proposal.lasting, keys[0], len(ageing.lasting), size, spread=True)
    annual, fresh = _draw(proposal.annual, keys[1], len(ageing.annual), size * years, spread=False)
    annual, fresh = annual.reshape(size, years, len(ageing.annual)), fresh.reshape(size, years)
    weight *= jnp.arange(size) < count

    def path(u: Array, key: Array) -> tuple[Values, Values]:
        x = ageing.constants(ageing.lasting_scores(u))
        return x, ageing.paths(x, key)

    constants, states = split(jax.vmap(path), lasting, _keys(keys[2], size))

    def every_year(function: Any, draws: Any = None) -> Any:
        """Map function(year, draw) over paths and years, with the constants left unrepeated."""

        def one(x: Values, u: Array, state: Values, annual: Array, shift: Array, draw: Any) -> Any:
            return function(ageing.year(x, state, jnp.append(u, annual), shift), draw)

        def along(x: Values, u: Array, state: Values, annual: Array, draw: Any) -> Any:
            return jax.vmap(one, (None, None, 0, 0, 0, 0))(x, u, state, annual, ageing.trend, draw)

        return split(jax.vmap(along), constants, lasting, states, annual, draws)

    def total(values: Array) -> Array:
        return jnp.sum(weight[:, None] * fresh * values, axis=0)

    parts = [ageing.problem.limit_state, *ageing.mechanisms.values()]
    draws = _uniforms(keys[3], size, years)

    def assess(part: Array, so_far: tuple[GivenPath, Array]) -> tuple[GivenPath, Array]:
        def one(year: Year, draw: Array) -> GivenPath:
            def margin(level: Array) -> Array:
                return choose(ageing, parts, part, year, level)

            if plan.counting:
                z = margin(ageing.level(year, ndtri(draw)))
                return GivenPath((z < 0).astype(float), jnp.zeros(()), jnp.isnan(z).astype(float))
            level, tails = partial(ageing.level, year), partial(ageing.tails, year)
            load = YearLoad(level, tails, ageing.load_is_shared)
            return conditional_pf(margin, load, divisions, draw)

        found = every_year(one, draws)
        return select(part == 0, found, so_far[0]), so_far[1].at[part].set(total(found.pf))

    counts = index < PILOT
    nothing = GivenPath(*jnp.zeros((3, size, years))), jnp.zeros((len(parts), years))
    found, by_part = jax.lax.fori_loop(0, jnp.where(counts, len(parts), 1), assess, nothing)

    def state_at(row: Array, states: Array) -> Array:
        level = levels[row]
        z = every_year(
            lambda year, _: ageing.margin(parts[0], year._replace(shift=0 * level), level)
        )
        return states.at[row].set(state_of(z).astype(jnp.int8))

    def sums(state: Array) -> Array:
        both = weight[:, None] * fresh
        sides = [total((state == side) * w) for side in (FAIL, SAFE) for w in (1, both)]
        return jnp.stack([*sides, total(state == NAN)])

    # In two loops, or the limit state would be computed again for each of the sums.
    fragility = jnp.zeros((len(levels), 5, years))
    if len(levels):
        rows = len(levels) * counts
        at = jax.lax.fori_loop(0, rows, state_at, jnp.zeros((len(levels), size, years), jnp.int8))
        fragility = jax.lax.fori_loop(0, rows, lambda i, f: f.at[i].set(sums(at[i])), fragility)
    checks = total(found.missed), total(found.nan)
    return Chunk(weight, fresh * found.pf, *checks, by_part[1:], fragility, lasting, annual, states)


def _keys(key: Array, count: int) -> Array:
    return jax.vmap(fold, (None, 0))(key, jnp.arange(count))


def _uniforms(key: Array, rows: int, columns: int) -> Array:
    return jax.vmap(uniform, (None, 0))(key, jnp.arange(rows * columns)).reshape(rows, columns)


def _draw(
    mixture: Mixture | None, key: Array, dimension: int, count: int, spread: bool
) -> tuple[Array, Array]:
    """Rows in normal space, and their weights."""
    if mixture is None:
        return ndtri(_uniforms(key, count, dimension)), jnp.ones(count)
    # Each group is the same net of Sobol' points, with its digits shifted at random.
    grouped = spread and dimension < _MOST_SPREAD
    fractions = _uniforms(key, dimension + 1, count // GROUP if grouped else count)
    bits = jnp.minimum(fractions * 2**24, 2**24 - 1).astype(jnp.int32)
    if grouped:
        net = (sobol_net(dimension + 1) >> 8).astype("int32")
        bits = (bits[:, :, None] ^ net[:, None]).reshape(dimension + 1, count)
    u, weight = mixture.spread(bits)
    return u.T, weight

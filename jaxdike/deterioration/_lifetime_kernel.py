"""One chunk of paths, compiled: draws them, and gives each year's weighted probability."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..compiled import hoisted
from ..probability import Values, ndtri
from ..reliability import FAIL, NAN, SAFE, Split, select, sharded, state_of
from ..reliability.sampling import GROUP, Mixture, sobol_net
from ._critical_load import GivenPath, YearLoad, conditional_pf
from ._lifetime_problem import Ageing, Year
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
    if ageing.seen:
        weight *= split(jax.vmap(ageing.likelihood), lasting)

    def path(u: Array, key: Array) -> tuple[Values, Values]:
        x = ageing.constants(ageing.lasting_scores(u))
        return x, ageing.paths(x, key)

    constants, states = split(jax.vmap(path), lasting, _keys(keys[2], size))

    parts, counts = [ageing.problem.limit_state, *ageing.mechanisms.values()], index < PILOT

    def one(x: Values, u: Array, state: Values, annual: Array, shift: Array, draw: Array) -> Any:
        year = ageing.year(x, state, jnp.append(u, annual), jnp.zeros(()))
        # Most of a formula does not read the load, which is tried some tens of times.
        margins = [hoisted(partial(ageing.margin, part, year), jnp.zeros(())) for part in parts]
        found = _each_part(ageing, plan, margins, year, shift, divisions, draw, counts)
        return *found, _states_at(margins[0], levels, counts)

    def along(x: Values, u: Array, state: Values, annual: Array, draw: Array) -> Any:
        """Over the years, with the constants left unrepeated."""
        return jax.vmap(one, (None, None, 0, 0, 0, 0))(x, u, state, annual, ageing.trend, draw)

    draws = _uniforms(keys[3], size, years)
    found, by_part, at = split(jax.vmap(along), constants, lasting, states, annual, draws)
    both = weight[:, None] * fresh

    def total(values: Array, weights: Array = both) -> Array:
        """Over the paths, with the years last."""
        return jnp.sum(weights[..., None] * values.reshape(size, years, -1), axis=0).T

    def sums() -> Array:
        sides = [total(at == side, w) for side in (FAIL, SAFE) for w in (both, both**2)]
        return jnp.stack([*sides, total(at == NAN)], axis=1)

    fragility = jnp.zeros((len(levels), 5, years))
    if len(levels):
        fragility = jax.lax.cond(counts, sums, partial(jnp.zeros_like, fragility))
    checks = total(found.missed)[0], total(found.nan)[0], total(by_part)[1:]
    return Chunk(weight, fresh * found.pf, *checks, fragility, lasting, annual, states)


def _each_part(
    ageing: Ageing,
    plan: Plan,
    margins: list[Callable[[Array], Array]],
    year: Year,
    shift: Array,
    divisions: Array,
    draw: Array,
    counts: Array,
) -> tuple[GivenPath, Array]:
    """One year of one path by the first margin, and if it `counts` the probability by each."""

    def assess(part: Array, so_far: tuple[GivenPath, Array]) -> tuple[GivenPath, Array]:
        def margin(level: Array) -> Array:
            return jax.lax.switch(part, margins, level + shift)

        if plan.counting:
            z = margin(ageing.level(year, ndtri(draw)))
            found = GivenPath((z < 0).astype(float), jnp.zeros(()), jnp.isnan(z).astype(float))
        else:
            level, tails = partial(ageing.level, year), partial(ageing.tails, year)
            load = YearLoad(level, tails, ageing.load_is_shared)
            found = conditional_pf(margin, load, divisions, draw)
        each = jnp.where(jnp.arange(len(margins)) == part, found.pf, so_far[1])
        return select(part == 0, found, so_far[0]), each

    nothing = GivenPath(*jnp.zeros(3)), jnp.zeros(len(margins))
    return jax.lax.fori_loop(0, jnp.where(counts, len(margins), 1), assess, nothing)


def _states_at(margin: Callable[[Array], Array], levels: Array, counts: Array) -> Array:
    """In a loop of its own, or the limit state would be computed again for each sum over it."""
    none = jnp.zeros(len(levels), jnp.int8)

    def visit(row: Array, states: Array) -> Array:
        return states.at[row].set(state_of(margin(levels[row])).astype(jnp.int8))

    return jax.lax.fori_loop(0, len(levels) * counts, visit, none) if len(levels) else none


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

"""One chunk of paths, compiled: draws them, and gives each year's weighted probability."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..probability import Values, ndtri
from ..reliability import Split, sharded
from ..reliability.sampling import GROUP, Mixture, sobol_net
from ._critical_load import GivenPath, YearLoad, conditional_pf
from ._lifetime_problem import Ageing, Year, choose
from .processes import fold, uniform

_MOST_SPREAD = 32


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
    """Chunk number `index`, of which the first `count` paths are used."""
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

    def assess(first: GivenPath, part: Array) -> tuple[GivenPath, Array]:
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
        return jax.tree.map(lambda a, b: jnp.where(part == 0, a, b), found, first), total(found.pf)

    nothing = GivenPath(*jnp.zeros((3, size, years)))
    found, by_part = jax.lax.scan(assess, nothing, jnp.arange(len(parts)))

    def given(level: Array) -> Array:
        z = every_year(
            lambda year, _: ageing.margin(parts[0], year._replace(shift=0 * level), level)
        )
        square = weight[:, None] * fresh
        sums = [total(side * w) for side in (z < 0, z >= 0) for w in (1, square)]
        return jnp.stack([*sums, total(jnp.isnan(z))])

    fragility = jax.lax.map(given, levels) if len(levels) else jnp.zeros((0, 5, years))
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

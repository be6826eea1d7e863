"""Subset simulation: a population that is led, level by level, into the failure domain."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...compiled import kernel
from ...probability import Model
from .._account import accounted
from .._kernels import Margin, loop, single_precision, values
from .._problem import LimitState, prepare
from .._result import Result
from .._states import by_state, state_of
from ..sampling import (
    Draws,
    Sampler,
    Seed,
    Turn,
    as_normal,
    chunk_size,
    fractions,
    make_budget,
    sample,
)

MAX_SAMPLES = 2**20
_SURVIVING = 0.25
_MOVES = 6
_BEST_ACCEPTANCE = 0.4


class _Population(NamedTuple):
    """Points below `threshold`, which has probability `probability`."""

    u: Array
    z: Array
    ancestor: Array
    threshold: Array
    probability: Array
    step: Array
    key: Array
    moves: Array
    going: Array


class Subset(Sampler):
    """Each chunk is one population, and each of its first members one sample.

    A member's contribution is the probability that its descendants carry at the end. Members are
    all but independent, so their scatter includes the correlation within and between levels
    (Chan and Lai, A general theory of particle filters in hidden Markov models and some
    applications, 2013).
    """

    method = "subset_simulation"
    dimension: int = eqx.field(static=True)

    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        u, key = _first_points(self, turn)

        def level(population: _Population) -> _Population:
            moved = loop(lambda p: p.going, move, population)
            return _descend(moved)

        def move(population: _Population) -> _Population:
            proposal = _propose(population)
            return _accept(population, proposal, values(margin, proposal))

        population = _descend(_populate(u, values(margin, u), key))
        return _harvest(loop(lambda p: p.going, level, population), turn), tuning


@kernel
def _first_points(sampler: Subset, turn: Turn) -> tuple[Array, Array]:
    first, later = jax.random.split(turn.chunk_key(sampler.size))
    return as_normal(fractions(first, sampler.dimension, sampler.size, None)), later


@kernel
def _populate(u: Array, z: Array, key: Array) -> _Population:
    one = jnp.ones((), float)
    ancestor = jnp.arange(z.size)
    return _Population(u, z, ancestor, jnp.inf * one, one, 0.6 * one, key, jnp.int32(0), one > 0)


def _score(z: Array) -> Array:
    """A NaN may hide a failure, so the population is drawn towards those too."""
    return jnp.where(jnp.isnan(z), -jnp.inf, z)


@kernel
def _descend(population: _Population) -> _Population:
    """Keep the lowest quarter and copy it back to full size, unless the population has arrived."""
    size, score = population.z.size, _score(population.z)
    order = jnp.argsort(score)
    threshold = score[order[int(_SURVIVING * size)]]
    kept = jnp.sum(score < threshold)
    rarest = 1e-30 if single_precision() else 1e-60
    going = (threshold > 0) & (kept > 0) & (population.probability > rarest)
    key, shift = jax.random.split(population.key)
    place = (jnp.arange(size) + jax.random.uniform(shift)) * kept / size
    parent = jnp.where(going, order[jnp.minimum(place.astype(int), kept - 1)], jnp.arange(size))
    return population._replace(
        u=population.u[:, parent],
        z=population.z[parent],
        ancestor=population.ancestor[parent],
        threshold=threshold,
        probability=population.probability * jnp.where(going, kept / size, 1).astype(float),
        key=key,
        moves=jnp.int32(0),
        going=going,
    )


@kernel
def _propose(population: _Population) -> Array:
    """A step that leaves the standard normal distribution as it is, in any dimension."""
    key = jax.random.fold_in(jax.random.fold_in(population.key, 2), population.moves)
    noise = as_normal(fractions(key, len(population.u), population.z.size, None))
    return jnp.sqrt(1 - population.step**2) * population.u + population.step * noise


@kernel
def _accept(population: _Population, proposal: Array, z: Array) -> _Population:
    inside = _score(z) < population.threshold
    step = population.step * jnp.exp(inside.astype(float).mean() - _BEST_ACCEPTANCE)
    return population._replace(
        u=jnp.where(inside, proposal, population.u),
        z=jnp.where(inside, z, population.z),
        step=jnp.minimum(step, 1),
        moves=population.moves + 1,
        going=population.moves + 1 < _MOVES,
    )


@kernel
def _harvest(population: _Population, turn: Turn) -> Draws:
    used = turn.used(population.z.size)
    carried = by_state(state_of(population.z)) * population.probability * used[population.ancestor]
    _, fail, nan = jnp.zeros_like(carried).at[:, population.ancestor].add(carried)
    # The safe side's moment is read only where most fail, and the population has then not moved.
    moment = carried @ population.u.T
    return Draws(jnp.stack([used - fail - nan, fail, nan]), moment, jnp.asarray(True))


@accounted(takes_slopes=False)
def subset_simulation(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
) -> Result:
    """Write a small probability as a product of larger ones, each found by Markov chains.

    Au and Beck, Estimation of small failure probabilities in high dimensions by subset
    simulation, 2001. It needs no slopes and does not mind the dimension. It follows falling
    values of the limit state, so it can miss a failure mode that those do not lead to.

    Args:
        limit_state, model, args, target_cov, seed: As for `monte_carlo`.
        samples: A fixed number of samples on each level.
        max_samples: The limit on the way to `target_cov`; about a million by default.
    """
    problem = prepare(limit_state, model, args)
    budget = make_budget(samples, target_cov, max_samples, most=MAX_SAMPLES, patience=4096)
    return sample(
        problem, Subset(chunk_size(model.dimension, budget), model.dimension), budget, seed
    )

"""Takes a sampler of one limit state through the loop, to a `Result` with its history."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import is_traced, ndtri
from .._flags import Flag, raised
from .._kernels import Margin, execute, frozen, select
from .._problem import Problem
from .._result import CONFIDENCE, History, Result, Summary, make_result, unit
from .._states import FAIL, NAN, SAFE
from ._budget import MOST_SAMPLES, Budget, Seed, as_key
from ._loop import Estimate, Turn, run
from ._samplers import Draws, Sampler
from ._tally import Tally, merged, relative

_BLOCK = 32
_CHECKPOINTS = _BLOCK * np.unique(np.geomspace(1, MOST_SAMPLES / _BLOCK, 160).round()).astype(
    np.int32
)


class _Totals(NamedTuple):
    """`states` has the axes state and checkpoint. The last checkpoint holds all samples."""

    states: Tally
    moment: Any
    tuning: Any


def sample(problem: Problem, sampler: Sampler, budget: Budget, seed: Seed) -> Result:
    """Run a sampler to the end of its budget, in memory that does not grow with it."""
    count = len(_CHECKPOINTS)
    empty = Tally(np.zeros(count, int), np.zeros((3, 1)), np.zeros((4, 3, count)))
    totals = _Totals(empty, np.zeros((3, problem.dimension)), sampler.first_tuning())
    summary = execute(_run, problem, sampler, budget, as_key(seed), totals)
    return make_result(sampler.method, problem.model, summary)


def _run(margin: Margin, sampler: Sampler, budget: Budget, key: Array, totals: _Totals) -> Summary:
    fixed, sampler, budget = frozen((margin, sampler, budget))

    def advance(totals: _Totals, turn: Turn) -> tuple[_Totals, Estimate]:
        draws, tuning = sampler.draw(fixed, turn, totals.tuning)
        states, now = _add(
            totals.states, draws.probability, draws.accepted, turn.limit, sampler.group
        )
        return _Totals(states, _add_moment(totals.moment, draws), tuning), now

    totals = run(advance, budget, key, totals).tally
    summary = _complete(_summarise(totals.states, budget, sampler.group), sampler, totals)
    if not is_traced(margin):
        return summary
    change = sampler.change_of_pf(margin, key, totals.tuning, summary.samples)
    density = jax.scipy.stats.norm.pdf(summary.beta)
    beta = summary.beta - change / jnp.where(density > 0, density, 1)
    return summary._replace(pf=summary.pf + change, beta=beta)


@functools.partial(jax.jit, static_argnames="group")
def _add(
    states: Tally, probability: Array, accepted: Array, limit: Array, group: int
) -> tuple[Tally, Estimate]:
    taken, size = states.count[-1], probability.shape[1]
    count = jnp.minimum(limit - taken, size)
    if group > 1:
        used = (jnp.arange(size) < count).reshape(-1, group)
        means = probability.reshape(3, -1, group).sum(axis=2) / jnp.maximum(used.sum(axis=1), 1)
        probability = means[:, :, None] * used
    blocks = Tally.of(probability.reshape(3, -1, _BLOCK))
    blocks = blocks.rescaled(blocks.scale.max(axis=1, keepdims=True))
    before = (taken + np.arange(0, size, _BLOCK)[:, None] < _CHECKPOINTS).astype(float)
    sums = jnp.matmul(blocks.sums, before, precision="highest")
    chunk = Tally(jnp.clip(_CHECKPOINTS - taken, 0, count), blocks.scale, sums)
    states = select(accepted, merged(states, chunk), states)
    return states, _latest(_history(states, group)[0])


@jax.jit
def _add_moment(moment: Array, draws: Draws) -> Array:
    return moment + jnp.where(draws.accepted, draws.moment, 0)


def _history(states: Tally, group: int) -> tuple[Estimate, Array]:
    """The estimate at each checkpoint, and the smaller of pf and 1 - pf to full precision."""
    probability = jnp.clip(states.mean, 0, 1)
    # The rarer outcome is the one whose probability is known to full relative precision.
    rare_failure = probability[FAIL] <= probability[SAFE]
    other = jnp.minimum(probability[SAFE] + probability[NAN], 1)
    rare = jnp.where(rare_failure, probability[FAIL], other)
    pf = jnp.where(rare_failure, rare, 1 - rare)
    scale, sums = (jnp.where(rare_failure, a[..., FAIL, :], a[..., SAFE, :]) for a in states[1:])
    rarer, independent = Tally(states.count, scale, sums), jnp.maximum(states.count, 1) / group
    # A few tens of skewed means need a wider interval than 1.96 standard errors.
    error = rarer.error(group) * (1 + 2 / independent if group > 1 else 1)
    cov = jnp.where(independent > 1, relative(error, pf), jnp.inf)
    history = Estimate(states.count, pf, cov, rarer.unsteadiness * group, probability[NAN])
    return history, jnp.minimum(rare, 1 - rare)


def _latest(history: Estimate) -> Estimate:
    return jax.tree.map(lambda series: jnp.ravel(jnp.asarray(series))[-1], history)


@functools.partial(jax.jit, static_argnames="group")
def _summarise(states: Tally, budget: Budget, group: int) -> Summary:
    """All but what depends on the sampler or the dimension, so that it is compiled once."""
    history, rare = _history(states, group)
    now = _latest(history)
    return Summary(
        pf=now.pf,
        beta=jnp.where(now.pf < 0.5, -1, 1) * ndtri(rare[-1]),
        cov=now.cov,
        samples=now.samples,
        nan_share=now.nan_share,
        upper_bound=now.pf * (1 + CONFIDENCE * now.cov),
        direction=jnp.zeros(0),
        flags=now.flags(budget) | raised({Flag.ALWAYS_FAILS: (now.pf > 0) & (rare[-1] == 0)}),
        rough_pf=jnp.asarray(jnp.nan, float),
        history=History(history.samples, history.pf, history.cov),
    )


@jax.jit
def _complete(summary: Summary, sampler: Sampler, totals: _Totals) -> Summary:
    flags, unseen = sampler.shortcomings(totals.tuning, summary.pf)
    rule_of_three = 3 * sampler.largest_weight() * sampler.group / summary.samples
    bound = jnp.where(summary.pf > 0, summary.upper_bound, rule_of_three) + unseen
    return summary._replace(
        flags=summary.flags | flags,
        upper_bound=jnp.minimum(bound, 1),
        direction=unit(jnp.where(summary.pf <= 0.5, -totals.moment[FAIL], totals.moment[SAFE])),
    )

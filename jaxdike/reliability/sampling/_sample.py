"""Takes a sampler of one limit state through the loop, to a `Result` with its history."""

import functools
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import bookkeeping, one_run, prepare
from ...probability import is_traced, namespace, ndtri, special
from .._flags import Flag, raised
from .._kernels import Margin, execute, frozen, is_eager, select
from .._problem import Problem
from .._result import CONFIDENCE, History, Result, Summary, in_model, make_result, unit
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
    if is_eager(problem, sampler, budget, key := as_key(seed)):
        prepare_sampling(problem, [sampler], budget, key)
    summary = execute(_run, problem, sampler, budget, key, totals)
    return make_result(sampler.method, problem.model, summary)


def prepare_sampling(
    problem: Problem, samplers: Sequence[Sampler], budget: Budget, key: Array
) -> None:
    """Starts to compile what `sample` will need, so that it is done side by side."""
    margin = Margin.of(problem)
    # Finding that nothing is left to compile would add a tenth to a short run.
    if new := [s for s in samplers if not next(_times_seen(margin.recipe, jax.tree.structure(s)))]:
        for sampler in new:
            sampler.prepare(margin, Turn(key, np.asarray(0), budget.samples))
        prepare(in_model, problem.model, np.zeros(()), np.zeros(problem.dimension))


@functools.lru_cache(maxsize=256)
def _times_seen(*key: Hashable) -> Iterator[int]:
    return itertools.count()


def _run(margin: Margin, sampler: Sampler, budget: Budget, key: Array, totals: _Totals) -> Summary:
    fixed, sampler, budget = frozen((margin, sampler, budget))

    def advance(totals: _Totals, turn: Turn) -> tuple[_Totals, Estimate]:
        draws, tuning = sampler.draw(fixed, turn, totals.tuning)
        states, now = _add(
            totals.states, draws.probability, draws.accepted, turn.limit, sampler.group
        )
        totals = _Totals(states, _add_moment(totals.moment, draws), tuning)
        if not is_traced(now):
            expect(now.still_needed(budget) / sampler.size)
        return totals, now

    with one_run() as expect:
        totals = run(advance, budget, key, totals).tally
    summary = _complete(_summarise(totals.states, budget, sampler.group), sampler, totals)
    if not is_traced(margin):
        return summary
    change = sampler.change_of_pf(margin, key, totals.tuning, summary.samples)
    density = jax.scipy.stats.norm.pdf(summary.beta)
    beta = summary.beta - change / jnp.where(density > 0, density, 1)
    return summary._replace(pf=summary.pf + change, beta=beta)


@bookkeeping
def _add(
    states: Tally, probability: Array, accepted: Array, limit: Array, group: int
) -> tuple[Tally, Estimate]:
    xp = namespace(probability)
    taken, size = states.count[-1], probability.shape[1]
    count = xp.minimum(limit - taken, size)
    if group > 1:
        used = (xp.arange(size) < count).reshape(-1, group)
        means = probability.reshape(3, -1, group).sum(axis=2) / xp.maximum(used.sum(axis=1), 1)
        probability = means[:, :, None] * used
    blocks = Tally.of(probability.reshape(3, -1, _BLOCK))
    blocks = blocks.rescaled(blocks.scale.max(axis=1, keepdims=True))
    before = (taken + np.arange(0, size, _BLOCK)[:, None] < _CHECKPOINTS).astype(float)
    sums = blocks.sums @ before if xp is np else xp.matmul(blocks.sums, before, precision="highest")
    chunk = Tally(xp.clip(_CHECKPOINTS - taken, 0, count), blocks.scale, sums)
    states = select(accepted, merged(states, chunk), states)
    return states, _latest(_history(states, group)[0])


@bookkeeping
def _add_moment(moment: Array, draws: Draws) -> Array:
    xp = namespace(draws)
    return moment + xp.where(draws.accepted, draws.moment, 0)


def _history(states: Tally, group: int) -> tuple[Estimate, Array]:
    """The estimate at each checkpoint, and the smaller of pf and 1 - pf to full precision."""
    xp = namespace(states)
    probability = xp.clip(states.mean, 0, 1)
    # The rarer outcome is the one whose probability is known to full relative precision.
    rare_failure = probability[FAIL] <= probability[SAFE]
    other = xp.minimum(probability[SAFE] + probability[NAN], 1)
    rare = xp.where(rare_failure, probability[FAIL], other)
    pf = xp.where(rare_failure, rare, 1 - rare)
    scale, sums = (xp.where(rare_failure, a[..., FAIL, :], a[..., SAFE, :]) for a in states[1:])
    rarer, independent = Tally(states.count, scale, sums), xp.maximum(states.count, 1) / group
    # A few tens of skewed means need a wider interval than 1.96 standard errors.
    error = rarer.error(group) * (1 + 2 / independent if group > 1 else 1)
    cov = xp.where(independent > 1, relative(error, pf), xp.inf)
    history = Estimate(states.count, pf, cov, rarer.unsteadiness * group, probability[NAN])
    return history, xp.minimum(rare, 1 - rare)


def _latest(history: Estimate) -> Estimate:
    return jax.tree.map(lambda series: namespace(series).ravel(series)[-1], history)


@bookkeeping
def _summarise(states: Tally, budget: Budget, group: int) -> Summary:
    """All but what depends on the sampler or the dimension, so that it is compiled once."""
    xp = namespace(states)
    history, rare = _history(states, group)
    now = _latest(history)
    return Summary(
        pf=now.pf,
        beta=xp.where(now.pf < 0.5, -1, 1) * (special().ndtri if xp is np else ndtri)(rare[-1]),
        cov=now.cov,
        samples=now.samples,
        nan_share=now.nan_share,
        upper_bound=now.pf * (1 + CONFIDENCE * now.cov),
        direction=xp.zeros(0),
        flags=now.flags(budget) | raised({Flag.ALWAYS_FAILS: (now.pf > 0) & (rare[-1] == 0)}),
        rough_pf=xp.zeros((), float),
        history=History(history.samples, history.pf, history.cov),
    )


@bookkeeping
def _complete(summary: Summary, sampler: Sampler, totals: _Totals) -> Summary:
    xp = namespace(summary)
    flags, unseen = sampler.shortcomings(totals.tuning, summary.pf)
    rule_of_three = 3 * sampler.largest_weight() * sampler.group / summary.samples
    bound = xp.where(summary.pf > 0, summary.upper_bound, rule_of_three) + unseen
    return summary._replace(
        flags=summary.flags | flags,
        upper_bound=xp.minimum(bound, 1),
        direction=unit(xp.where(summary.pf <= 0.5, -totals.moment[FAIL], totals.moment[SAFE])),
    )

"""The loop that all samplers share: chunks of samples, to a fixed count or a target c.o.v."""

import abc
import functools
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import is_traced, ndtri
from .._derivatives import refusing_zero
from .._flags import Flag, nan_flags, raised
from .._kernels import Margin, execute, frozen, loop, select, values
from .._problem import Problem
from .._result import History, Result, Summary, make_result, unit
from ._budget import Budget, Seed, as_key
from ._tally import FAIL, SAFE, Estimate, Tally, by_state, state_of
from ._variates import GROUP

_LEAST_GROUPS = 32
_WIDEST_STOP = 0.14  # the c.o.v. of 50 failures: a stop on fewer favours lucky runs


class Turn(NamedTuple):
    """Which chunk of a run to draw: the one after `taken` samples, out of at most `limit`."""

    key: Array
    taken: Array
    limit: Array

    def chunk_key(self, size: int) -> Array:
        return jax.random.fold_in(self.key, self.taken // size)

    def used(self, size: int) -> Array:
        return jnp.arange(size) < self.limit - self.taken


class Draws(NamedTuple):
    """One chunk of samples, each an unbiased estimate by itself, and zero where not used.

    Attributes:
        probability: Of being safe, failing and being NaN; shape (3, samples).
        moment: The sum over the chunk of the estimates of E[u 1(state)]; shape (3, dimension).
        accepted: False if the sampler has retuned itself, and the chunk must be drawn again.
    """

    probability: Array
    moment: Array
    accepted: Array


class Run(NamedTuple):
    tally: Tally
    moment: Array
    tuning: Any
    going: Array


class Sampler(eqx.Module):
    """One way to draw a chunk of independent estimates."""

    method: ClassVar[str]
    size: int = eqx.field(static=True)

    @property
    def group(self) -> int:
        """The number of consecutive samples that make up one independent estimate."""
        return 1

    def first_tuning(self) -> Any:
        return ()

    @abc.abstractmethod
    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        """The draws and the next tuning."""

    def largest_weight(self) -> Array | float:
        """The most that one sample can contribute."""
        return 1.0

    def shortcomings(self, tuning: Any, pf: Array) -> tuple[Array, Array | float]:
        """The sampler's own flags, and the probability that it did not look at."""
        return raised({}), 0.0

    def change_of_pf(self, margin: Margin, key: Array, run: Run) -> Array:
        """A zero whose derivative is that of the estimate."""
        message = f"{self.method} counts failures and has no derivative. Use form or directional."
        return refusing_zero(margin, message)


class SpreadSampler(Sampler):
    """A sampler that can spread each group of its samples evenly, if it is given a net."""

    net: Array | np.ndarray | None

    @property
    def group(self) -> int:
        return 1 if self.net is None else GROUP


class PointSampler(Sampler):
    """A sampler that evaluates the limit state once per sample."""

    @abc.abstractmethod
    def points(self, key: Array) -> tuple[Array, Array | float]:
        """Columns of normal space, and their weights."""

    def draw(self, margin: Margin, turn: Turn, tuning: Any) -> tuple[Draws, Any]:
        u, weight = draw_points(self, turn)
        return weigh(u, values(margin, u), weight), tuning


@jax.jit
def draw_points(sampler: PointSampler, turn: Turn) -> tuple[Array, Array]:
    u, weight = sampler.points(turn.chunk_key(sampler.size))
    return u, jnp.where(turn.used(sampler.size), weight, 0).astype(u.dtype)


@jax.jit
def weigh(u: Array, z: Array, weight: Array) -> Draws:
    probability = by_state(state_of(z)) * weight
    return Draws(probability, probability @ u.T, jnp.asarray(True))


def sample(problem: Problem, sampler: Sampler, budget: Budget, seed: Seed) -> Result:
    """Run a sampler to the end of its budget, in memory that does not grow with it."""
    blank: Any = np.zeros((3, problem.dimension)), sampler.first_tuning(), np.asarray(True)
    summary = execute(_run, problem, sampler, budget, as_key(seed), Run(Tally.empty(), *blank))
    return make_result(sampler.method, problem.model, summary)


def _run(margin: Margin, sampler: Sampler, budget: Budget, key: Array, run: Run) -> Summary:
    fixed, sampler, budget = frozen((margin, sampler, budget))

    def step(run: Run) -> Run:
        draws, tuning = sampler.draw(fixed, Turn(key, run.tally.taken, budget.samples), run.tuning)
        tally, going = _add(run.tally, draws.probability, draws.accepted, budget, sampler.group)
        return Run(tally, _add_moment(run.moment, draws), tuning, going)

    run = loop(lambda run: run.going, step, run)
    summary = _complete(_summarise(run.tally, budget, sampler.group), sampler, run)
    if not is_traced(margin):
        return summary
    change = sampler.change_of_pf(margin, key, run)
    density = jax.scipy.stats.norm.pdf(summary.beta)
    beta = summary.beta - change / jnp.where(density > 0, density, 1)
    return summary._replace(pf=summary.pf + change, beta=beta)


@functools.partial(jax.jit, static_argnames="group")
def _add(
    tally: Tally, probability: Array, accepted: Array, budget: Budget, group: int
) -> tuple[Tally, Array]:
    count = jnp.minimum(budget.samples - tally.taken, probability.shape[1])
    if group > 1:
        used = (jnp.arange(probability.shape[1]) < count).reshape(-1, group)
        means = probability.reshape(3, -1, group).sum(axis=2) / jnp.maximum(used.sum(axis=1), 1)
        probability = (means[:, :, None] * used).reshape(3, -1)
    tally = select(accepted, tally.add(probability, count), tally)
    now = _latest(tally.estimate(group))
    limit = jnp.where(now.pf > 0, budget.samples, jnp.minimum(budget.samples, budget.patience))
    return tally, ~_target_met(now, budget, group) & (tally.taken < limit)


@jax.jit
def _add_moment(moment: Array, draws: Draws) -> Array:
    return moment + jnp.where(draws.accepted, draws.moment, 0)


def _latest(estimate: Estimate) -> Estimate:
    return Estimate(*(series[-1] for series in estimate))


def _target_met(now: Estimate, budget: Budget, group: int) -> Array:
    least = jnp.maximum(budget.least, _LEAST_GROUPS * group)
    precise = now.cov <= jnp.minimum(budget.target_cov, _WIDEST_STOP)
    steady = (now.unsteadiness < 0.1) | (now.cov < 0.1 * budget.target_cov)
    enough = now.samples >= jnp.minimum(least, budget.samples)
    return (budget.target_cov > 0) & enough & precise & steady


@functools.partial(jax.jit, static_argnames="group")
def _summarise(tally: Tally, budget: Budget, group: int) -> Summary:
    """All but what depends on the sampler or the dimension, so that it is compiled once."""
    estimate = tally.estimate(group)
    now = _latest(estimate)
    found = now.pf > 0
    few = ~(now.cov <= 0.25) | ((now.unsteadiness > 0.25) & (now.cov > 0.02))
    short = (budget.target_cov > 0) & ~_target_met(now, budget, group)
    flags = nan_flags(now.nan_share, now.pf) | raised(
        {
            Flag.NO_FAILURE: ~found,
            Flag.FEW_FAILURES: found & few,
            Flag.BUDGET: found & short,
            Flag.ALWAYS_FAILS: found & (now.rare == 0),
        }
    )
    return Summary(
        pf=now.pf,
        beta=jnp.where(now.pf < 0.5, -1, 1) * ndtri(now.rare),
        cov=now.cov,
        samples=now.samples,
        nan_share=now.nan_share,
        upper_bound=now.pf * (1 + 1.645 * now.cov),
        direction=jnp.zeros(0),
        flags=flags,
        rough_pf=jnp.asarray(jnp.nan, float),
        history=History(estimate.samples, estimate.pf, estimate.cov),
    )


@jax.jit
def _complete(summary: Summary, sampler: Sampler, run: Run) -> Summary:
    flags, unseen = sampler.shortcomings(run.tuning, summary.pf)
    rule_of_three = 3 * sampler.largest_weight() * sampler.group / summary.samples
    bound = jnp.where(summary.pf > 0, summary.upper_bound, rule_of_three) + unseen
    return summary._replace(
        flags=summary.flags | flags,
        upper_bound=jnp.minimum(bound, 1),
        direction=unit(jnp.where(summary.pf <= 0.5, -run.moment[FAIL], run.moment[SAFE])),
    )

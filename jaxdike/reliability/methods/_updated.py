"""The probability of failure given evidence e, with the likelihood l:

    P(F | e) = E[1(F) l] / E[l]

Both means come from one importance sample, so the error of their ratio is that of the delta method.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from .._flags import Flag
from .._problem import LimitState, Problem
from .._result import CONFIDENCE, Result, Summary, make_result
from .._system import System
from ..sampling import Budget, Effort, Estimate, Evaluator, Tally, Turn, generator, merged, run
from ..updating import (
    IMPROBABLE,
    Evidence,
    Fit,
    Gaussians,
    Misfit,
    fit_evidence,
    in_step,
    log_likelihood,
    scores_of,
)

_CHUNK, _LEAST, _PATIENCE = 8192, 16_384, 2**18
# The shares of the samples: from the model, given the evidence, and given failure too.
_SHARES = 0.05, 0.3, 0.65
_MOST_BRANCHES = 16
# The cloud's own estimate is rough, but not by this factor.
_CONTRADICTS = 20


def misfits_of(given: Any, problem: Problem) -> list[Misfit]:
    items = [given] if isinstance(given, Evidence) else given
    if not isinstance(items, list | tuple) or not all(isinstance(i, Evidence) for i in items):
        raise InputError(f"given is {given!r}. Give a list of Survived, Failed and Measured.")
    loads = {name for item in items for name in item.at}
    return [
        item._beside(problem.limit_state, problem.model, problem.args, number, loads)
        for number, item in enumerate(items, 1)
    ]


class _Space:
    """Independent standard normal rows: those of the model, and then the misfits' own."""

    def __init__(self, problem: Problem, misfits: Sequence[Misfit]) -> None:
        model, system = problem.model, problem.limit_state
        names = (*model._columns(), *(name for misfit in misfits for name in misfit.added))
        self.dimension, self._own, self._factor = len(names), model.dimension, model.cholesky
        self.stds = np.array([misfit.std for misfit in misfits], float)
        self._misfits = [Evaluator.of(m, scores_of(names), Effort.FORMULA) for m in misfits]

        def evaluator(part: LimitState) -> Evaluator:
            return Evaluator.of(part, model, Effort.FORMULA, problem.args)

        branches = list(system.branches()) if isinstance(system, System) else []
        self.whole = [evaluator(system)]
        self.branches = self.whole
        if 1 < len(branches) <= _MOST_BRANCHES:
            self.branches = list(map(evaluator, branches))

    def __call__(self, u: np.ndarray, margins: Sequence[Evaluator]) -> np.ndarray:
        own, z = u.T[: self._own], u.T.copy()
        if self._factor is not None:
            z[: self._own] = self._factor @ own
        return np.transpose([*(m(z) for m in self._misfits), *(m(own) for m in margins)])


def updated(
    problem: Problem,
    misfits: Sequence[Misfit],
    before: Result,
    centres: np.ndarray,
    budget: Budget,
    key: jax.Array,
) -> Result:
    """`centres` are the failure modes behind `before`, the result without the evidence."""
    space, rng, own = _Space(problem, misfits), generator(key), problem.dimension

    def evaluate(rows: dict[int, np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
        yield 0, space(rows[0], space.branches)

    hints = np.pad(centres, ((0, 0), (0, space.dimension - own)))
    [fit] = in_step([fit_evidence(space.dimension, space.stds, rng, hints)], evaluate)
    impossible = InputError(
        "No value of the variables was found that agrees with all that is `given`. Check its "
        "values, their units and the sign of each limit state."
    )
    if fit.log_evidence == -math.inf:
        raise impossible
    proposal, centre = _proposal(fit, space.dimension), np.zeros(own)

    def advance(old: Any, turn: Turn) -> tuple[Any, Estimate]:
        u = proposal.draw(rng, int(min(_CHUNK, turn.limit - turn.taken)))
        values = space(u, space.whole)
        logs = log_likelihood(values[:, :-1], space.stds)
        plain = -proposal.log_ratio(u) - fit.log_evidence
        weights, fails = np.exp(logs.sum(axis=1) + plain), values[:, -1] < 0
        unknown = np.where(np.isnan(values[:, :-1]), 0, logs).sum(axis=1) + plain
        undefined = np.exp(unknown) * np.isnan(values).any(axis=1)
        centre[:] += weights * fails @ u[:, :own]
        terms = np.stack([weights, weights * fails, undefined])
        ratio, means = total = merged(old, (Tally.weighted(fails, weights), Tally.of(terms)))
        pf, error = ratio.ratio
        nan_share = means.mean[2] / (means.mean[0] or 1)
        cov = error / pf if pf else math.inf
        return total, Estimate(ratio.count, pf, cov, means.unsteadiness[:2].max(), nan_share)

    if budget.target_cov:
        budget = budget._replace(least=_LEAST, patience=_PATIENCE)
    (_, means), found, _ = run(advance, budget)
    if not means.mean[0] > 0:
        raise impossible
    pf, cov, evidence = (
        float(found.pf),
        float(found.cov),
        means.mean[0] * math.exp(fit.log_evidence),
    )
    chance = fit.chance if space.stds.any() else evidence
    rough = math.exp(max((log for _, log in fit.failures.values()), default=-math.inf))
    centre /= means.mean[1] * means.count or 1
    summary = Summary.combined(
        pf,
        cov,
        means.count,
        nan_share=found.nan_share,
        upper_bound=min(
            pf * (1 + CONFIDENCE * cov) if pf else 3 * (1 / means.count + means.cov[0] ** 2), 1
        ),
        direction=-centre / (np.linalg.norm(centre) or 1),
        distance=np.linalg.norm(centre),
        flags=int(found.flags(budget))
        | Flag.IMPROBABLE * (chance < IMPROBABLE)
        | Flag.CONTRADICTED * (rough > _CONTRADICTS * pf),
        rough_pf=rough,
    )
    steps = (
        *(f"Before the evidence: {step}" for step in before.steps),
        f"Fitted a mixture to the evidence, and to failure given it. Estimated with importance "
        f"sampling, {means.count:,} samples: {pf:.3g}, c.o.v. {cov:.1%}.",
    )
    return dataclasses.replace(
        make_result("importance_sampling", problem.model, summary),
        steps=steps,
        before=before,
        evidence=jax.device_put(np.asarray(evidence)),
    )


def _proposal(fit: Fit, dimension: int) -> Gaussians:
    prior = Gaussians.standard(dimension)
    posterior = fit.posterior or prior
    return Gaussians.joined([prior, posterior, fit.failing or posterior], _SHARES)

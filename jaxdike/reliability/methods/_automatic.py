"""Chooses the method, for a user who wants the probability and not a choice."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import Model
from .._account import accounted
from .._kernels import check_hosts, is_eager
from .._problem import LimitState, Problem, prepare
from .._result import Result
from ..sampling import (
    Budget,
    Seed,
    as_key,
    make_budget,
)
from ..search import (
    Survey,
)
from ..updating import Evidence
from ._frugal import MOST_CALLS, Frugal
from ._outcomes import over_outcomes
from ._plan import FIRST_ATTEMPT, Plan
from ._updated import misfits_of, updated


@accounted()
def failure_probability(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    given: Sequence[Evidence] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
) -> Result:
    """The probability of failure, by whichever method suits the problem.

    It looks for the failure modes with rays and design-point searches, and steers rays towards
    them. If those converge slowly, it fits the proposal to the failures, tries importance sampling
    and subset simulation too, and goes on with the most efficient. A second method always checks
    the answer. `Result.steps` says what was done.

    For a black box, or any limit state with a callback, it spares calls: it explores less, and
    samples around the design points without a second method.

    It decides as it goes, so it does not run under `jit`, `vmap` or `grad`.

    Args:
        limit_state: `limit_state(x, *args)` of the dict of variables; negative at failure.
        model: The variables.
        args: Further arguments of the limit state. New values compile nothing.
        given: What has been observed: any of `Survived`, `Failed` and `Measured`. The result is
            then the probability given all of it, and its `before` that without.
        samples: A fixed number of samples for the final estimate.
        target_cov: Or the c.o.v. to stop at; 0.02 if neither is given.
        max_samples: The limit on the final estimate; 10 million by default, and 20,000 for a
            black box.
        seed: An integer or a JAX key.
    """
    problem = prepare(limit_state, model, args)
    if samples is None and target_cov is None:
        target_cov = 0.02
    if samples is None and max_samples is None and problem.how.is_costly:
        max_samples = MOST_CALLS
    budget = make_budget(samples, target_cov, max_samples, patience=FIRST_ATTEMPT)
    key = as_key(seed)
    if not is_eager(problem, budget, key):
        raise InputError(
            "failure_probability decides as it goes, so it cannot run under jit, vmap or grad. "
            "Use form, or directional(..., steer=True)."
        )
    misfits = misfits_of(given, problem)
    result, survey = over_outcomes(_estimate, problem, budget, key)
    if misfits:
        return updated(problem, misfits, result, survey.centres, budget, key)
    return result


def with_failure_modes(
    limit_state: LimitState,
    model: Model,
    args: tuple[Any, ...],
    target_cov: float,
    seed: Seed,
) -> tuple[Result, list[np.ndarray]]:
    """`failure_probability`, and a point in u for each failure mode."""
    budget = make_budget(None, target_cov, None, patience=FIRST_ATTEMPT)
    result, survey = _estimate(prepare(limit_state, model, args), budget, as_key(seed))
    return result, [] if survey.from_within else list(survey.centres)


def _estimate(problem: Problem, budget: Budget, key: Array) -> tuple[Result, Survey]:
    check_hosts(problem)
    plan = (Frugal if problem.how.is_costly else Plan)(problem, budget, key)
    survey = plan.explore()
    result = plan.carry_out(survey)
    return dataclasses.replace(result, steps=tuple(plan.steps)), survey

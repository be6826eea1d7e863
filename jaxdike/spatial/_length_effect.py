"""The length effect of any limit state, by direct simulation and by the Markov method."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jax import Array

from ..probability import Model
from ..reliability import FIRST_ATTEMPT, Result, as_key, estimate, generator, make_budget, prepare
from ._direct import Simulation, simulate
from ._markov import Markov, Pairs, chain
from ._section import Failures, Section


@dataclass(frozen=True)
class LengthEffect:
    """A section's probability of failure by two methods, and that of one cross-section."""

    cross_section: Result
    direct: Simulation
    markov: Markov

    @property
    def ratio(self) -> float:
        """Eq. 14 over the direct simulation, or NaN where either has no answer."""
        return self.markov.pf / self.direct.pf if self.direct.pf > 0 else math.nan


def length_effect(
    limit_state: Callable[..., Any],
    model: Model,
    *,
    length: float,
    correlation_lengths: Mapping[str, float],
    residual_correlations: Mapping[str, float] | None = None,
    args: tuple[Any, ...] = (),
    target_cov: float = 0.02,
    seed: int | Array = 0,
) -> LengthEffect:
    """The probability that `limit_state` is negative anywhere along `length` metres of dike.

    At a distance x, the standard normal behind variable i has the correlation

        rho_i + (1 - rho_i) exp(-(x / d_i)^2)

    with d_i in m from `correlation_lengths`, and rho_i from `residual_correlations` or else 0.
    A variable without a correlation length is shared along the dike. Use `.direct.pf`; `.markov`
    is the approximation of van Noortwijk et al. (1999). This function does not run under `jit`.
    """
    section = Section(
        limit_state,
        model,
        length=length,
        correlation_lengths=correlation_lengths,
        residual_correlations=residual_correlations,
        args=args,
    )
    each_cov = target_cov / math.sqrt(2)
    point, centres = cross_section(limit_state, model, args, each_cov, seed)
    return along(section, point, centres, each_cov, seed)[0]


def cross_section(
    limit_state: Callable[..., Any],
    model: Model,
    args: tuple[Any, ...],
    target_cov: float,
    seed: int | Array,
) -> tuple[Result, list[np.ndarray]]:
    """`failure_probability` of one cross-section, and a point in u for each failure mode."""
    budget = make_budget(None, target_cov, None, patience=FIRST_ATTEMPT)
    result, survey = estimate(prepare(limit_state, model, args), budget, as_key(seed))
    return result, [] if survey.from_within else list(survey.centres)


def along(
    section: Section, point: Result, centres: Sequence[Any], cov: float, seed: int | Array
) -> tuple[LengthEffect, Pairs]:
    """Both methods, given the cross-section's result and design points in u."""
    for_failures, for_pairs = generator(seed).spawn(2)
    failures, pairs = Failures(section, centres, for_failures), Pairs(section, for_pairs)
    known = float(point.pf), float(point.cov)
    direct, markov = simulate(failures, *known, cov), chain(failures, pairs, *known, cov)
    if not point.converged:
        inherited = tuple(point.warnings)
        direct = replace(direct, converged=False, warnings=inherited + direct.warnings)
        markov = replace(markov, warnings=inherited + markov.warnings)
    return LengthEffect(point, direct, markov), pairs

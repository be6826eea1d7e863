"""The length effect of any limit state, by direct simulation and by the Markov method."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from jax import Array

from .._notebook import Tabular
from .._progress import watched
from ..probability import Model
from ..reliability import Result, with_failure_modes
from ..reliability.sampling import generator
from ._direct import Simulation, simulate
from ._markov import Markov, Pairs, chain
from ._section import Failures, Section, without_effect


@dataclass(frozen=True)
class LengthEffect(Tabular):
    """A section's probability of failure by two methods, and that of one cross-section."""

    cross_section: Result
    direct: Simulation
    markov: Markov

    @property
    def ratio(self) -> float:
        """Eq. 14 over the direct simulation, or NaN where either has no answer."""
        return self.markov.pf / self.direct.pf if self.direct.pf > 0 else math.nan


@watched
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
    A variable without a correlation length is shared along the dike, and a derived one varies as
    the random variables behind it do. Use `.direct.pf`; `.markov` is the approximation of
    van Noortwijk et al. (1999). This function does not run under `jit`.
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
    point, centres = with_failure_modes(limit_state, model, args, each_cov, seed)
    failures = Failures(section, centres, generator(seed))
    direct = simulate_along(failures, point, each_cov)
    direct = replace(direct, warnings=direct.warnings + without_effect(section.unread()))
    direct = replace(direct, warnings=direct.warnings + model._about_outcomes())
    return with_markov(failures, point, direct, each_cov)[0]


def simulate_along(failures: Failures, point: Result, cov: float) -> Simulation:
    """The whole section by direct simulation, given the cross-section's result."""
    direct = simulate(failures, float(point.pf), float(point.cov), cov)
    direct = replace(direct, warnings=direct.warnings + failures.section.field.warnings)
    if point.converged:
        return direct
    return replace(direct, converged=False, warnings=point.warnings + direct.warnings)


def with_markov(
    failures: Failures, point: Result, direct: Simulation, cov: float
) -> tuple[LengthEffect, Pairs]:
    """The Markov method beside the direct simulation, and the pairs that it rests on."""
    pairs = Pairs(failures.section, failures.rng)
    markov = chain(failures, pairs, float(point.pf), float(point.cov), cov)
    if not point.converged:
        markov = replace(markov, warnings=point.warnings + markov.warnings)
    return LengthEffect(point, direct, markov), pairs

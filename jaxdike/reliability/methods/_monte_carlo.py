"""Plain Monte Carlo."""

from typing import Any

import equinox as eqx
import jax
from jax import Array

from ...probability import Model
from .._account import accounted
from .._problem import LimitState, prepare
from .._result import Result
from ..sampling import PointSampler, Seed, chunk_size, make_budget, sample


class MonteCarlo(PointSampler):
    method = "monte_carlo"
    dimension: int = eqx.field(static=True)

    def points(self, key: Array) -> tuple[Array, Array | float]:
        return jax.random.normal(key, (self.dimension, self.size), float), 1.0


@accounted(takes_slopes=False)
def monte_carlo(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
) -> Result:
    """Count the failures among independent samples.

    It assumes nothing about the limit state, and needs about 1 / (pf cov^2) samples.

    Args:
        limit_state: `limit_state(x, *args)` of the dict of variables; negative at failure.
        model: The variables.
        args: Further arguments of the limit state. New values compile nothing.
        samples: A fixed number of samples.
        target_cov: Or the c.o.v. to stop at; 0.05 if neither is given.
        max_samples: The limit on the way to `target_cov`; 10 million by default.
        seed: An integer or a JAX key.
    """
    problem = prepare(limit_state, model, args)
    budget = make_budget(samples, target_cov, max_samples)
    sampler = MonteCarlo(chunk_size(model.dimension, budget), model.dimension)
    return sample(problem, sampler, budget, seed)

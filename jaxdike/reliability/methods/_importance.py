"""Importance sampling from a mixture of normal distributions."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..._errors import InputError
from ...probability import Model, is_traced
from .._account import accounted
from .._kernels import execute
from .._problem import LimitState, prepare
from .._result import Result
from ..sampling import (
    Importance,
    Mixture,
    Seed,
    chunk_size,
    make_budget,
    sample,
    sobol_net,
    spreading_pays,
)
from ..search import locate, starts_for
from ._frugal import few_samples


@accounted()
def importance_sampling(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
    centres: ArrayLike | None = None,
) -> Result:
    """Sample around the design points, and weigh each sample by how much that favoured it.

    A failure mode that lies far from every centre is sampled too rarely to show, in the estimate
    or in its c.o.v. `failure_probability` looks for those first.

    Args:
        limit_state, model, args, samples, target_cov, max_samples, seed: As for `monte_carlo`.
        centres: Points of independent standard normal space, shape (count, dimension), such as
            `Result.u`. By default, all the design points that FORM finds.
    """
    problem = prepare(limit_state, model, args)
    patience = 2**12 if problem.how.is_costly else 2**17
    budget = make_budget(samples, target_cov, max_samples, patience=patience)
    if centres is None:
        mixture = execute(locate, problem, starts_for(problem)).mixture
    else:
        mixture = Mixture.around(_checked_centres(centres, model.dimension))
    if problem.how.is_costly:
        return sample(problem, *few_samples(mixture, budget), seed)
    net = sobol_net(model.dimension + 1) if spreading_pays(model.dimension, budget) else None
    sampler = Importance(chunk_size(model.dimension, budget), net, mixture)
    return sample(problem, sampler, budget, seed)


def _checked_centres(centres: ArrayLike, dimension: int) -> Array:
    traced = is_traced(centres)
    points = (jnp if traced else np).atleast_2d((jnp if traced else np).asarray(centres, float))
    if points.ndim != 2 or points.shape[1] != dimension or not len(points):
        raise InputError(
            f"centres has shape {points.shape}. Give one row per centre, with a column for each "
            f"of the model's {dimension} random variables."
        )
    if not traced and not np.isfinite(points).all():
        raise InputError("centres holds NaN or infinity. Give finite points of normal space.")
    return points

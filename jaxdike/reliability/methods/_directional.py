"""Directional sampling: each random ray gives the exact probability of failure along it."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from ..._errors import InputError, suggest
from ...probability import Model, is_traced
from .._account import accounted
from .._kernels import execute
from .._problem import LimitState, prepare
from .._result import Result
from ..rays import RaySampler, Space, with_sides
from ..sampling import GROUP, Seed, chunk_size, make_budget, sample, sobol_net, spreading_pays
from ..search import locate, starts_for

# Each chunk waits for its few slowest rays, so a long run takes larger ones, if they fit the cache.
_MANY_RAYS, _LARGE_CHUNK, _FEW_VARIABLES = 2**18, 2**14, 32


def _radial_indices(model: Model, radial: Sequence[str] | None) -> tuple[int, ...]:
    names = model.names if radial is None else [radial] if isinstance(radial, str) else radial
    for name in names:
        if name not in model.names:
            raise InputError(
                f"radial names '{name}', which is not a random variable. "
                + suggest(name, model.names)
            )
    if not names:
        raise InputError("radial is empty. Name at least one variable, or leave it out for all.")
    return tuple(i for i, name in enumerate(model._columns().values()) if name in names)


@accounted()
def directional(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
    space: Literal["normal", "exponential"] = "normal",
    radial: Sequence[str] | None = None,
    steer: bool = False,
    low_discrepancy: bool | None = None,
    max_radius: float | None = None,
) -> Result:
    """Average, over random rays, the exact probability of failure along each.

    A ray that fails from r* on contributes P(R > r*), with R chi-distributed; every further
    crossing adds or takes away its own tail. `pf` and `beta` are differentiable in `args` and in
    the model's parameters, if the limit state is continuous.

    Args:
        limit_state, model, args, target_cov, max_samples, seed: As for `monte_carlo`.
        samples: A fixed number of rays.
        space: "normal", or "exponential" as in Van Noortwijk, Vrouwenvelder, Calle and
            Slijkhuis, Probability of dike failure due to uplifting and piping, 1999.
        radial: The variables that span the rays; all by default. The others are drawn per ray.
        steer: Send most rays towards FORM's design points, and weigh them accordingly. A small
            probability in more than a handful of dimensions needs this.
        low_discrepancy: Spread the rays evenly, in independently shifted groups of 128 whose
            scatter gives the c.o.v. By default in normal space, from 4,096 rays and up to 32
            variables.
        max_radius: The end of the rays, in standard deviations. By default they run on until
            what lies beyond is negligible.
    """
    problem = prepare(limit_state, model, args)
    budget = make_budget(samples, target_cov, max_samples, patience=2**17)
    if space not in ("normal", "exponential"):
        raise InputError(f"space is {space!r}. {suggest(space, ('normal', 'exponential'))}")
    if max_radius is not None and not is_traced(max_radius) and not max_radius > 0:
        raise InputError(f"max_radius is {max_radius!r}. Give a radius above 0, or leave it out.")
    is_monotone = getattr(limit_state, "_is_monotone", False)
    geometry = Space(model.dimension, _radial_indices(model, radial), None, is_monotone)
    if space == "exponential":
        geometry = execute(with_sides, problem, geometry)
    proposal = execute(locate, problem, starts_for(problem)).mixture if steer else None
    limit = math.inf if max_radius is None else max_radius
    if low_discrepancy is None:
        low_discrepancy = space == "normal" and spreading_pays(model.dimension, budget)
    net = sobol_net(model.dimension + 1) if low_discrepancy else None
    size = chunk_size(model.dimension, budget)
    is_long = samples is not None and not is_traced(samples) and samples >= _MANY_RAYS
    size = max(size, _LARGE_CHUNK) if is_long and model.dimension <= _FEW_VARIABLES else size
    size = GROUP if problem.how.is_costly else size
    sampler = RaySampler.make(size, net, geometry, proposal, limit)
    return sample(problem, sampler, budget, seed)

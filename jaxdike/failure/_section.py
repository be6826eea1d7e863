"""A section's probability of failure by sampling the unsmoothed limit states."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax import Array
from scipy import special

from ..mechanisms import is_costly
from ..probability import Model
from ..reliability import Flag, History, Result, Summary, generator, make_result, series
from ..spatial import Failures, Section, Simulation, cross_section, simulate, weighted_mean

_OVERLAP_SAMPLES = 8192
_IMPRECISE = int(Flag.NO_FAILURE | Flag.FEW_FAILURES | Flag.BUDGET | Flag.RAY_LIMIT)
_NEGLIGIBLE = 1e-3


class Part(NamedTuple):
    """One mechanism at one cross-section.

    Attributes:
        result: Its probability.
        centres: A point in u for each failure mode.
        limit_state: The mechanism, or its `reduced` form if it is costly.
    """

    result: Result
    centres: list[np.ndarray]
    limit_state: Callable[..., Array]


def sample_part(mechanism: Any, model: Model, target_cov: float, seed: int) -> Part:
    """The mechanism's probability by its own sampler if it has one, or `failure_probability`."""
    if not is_costly(mechanism):
        return Part(*cross_section(mechanism, model, (), target_cov, seed), mechanism)
    result = mechanism.probability(model, target_cov=target_cov, seed=seed)
    return Part(result, [np.asarray(result.u)], mechanism.reduced(model))


def any_part(parts: Sequence[Part], model: Model, seed: int) -> Result:
    """The probability that any of the parts fails, without assuming that they are independent.

        pf = sum of P_i E[1 / N | part i fails]

    with N the number of parts that fail. The expectation lies between 1 / len(parts) and 1, so a
    few samples settle it, and each P_i keeps the accuracy of its own method.
    """
    results = [jax.device_get(part.result) for part in parts]
    if len(parts) == 1:
        return parts[0].result
    rng = generator(seed)
    own, errors = np.transpose([_own_share(parts, i, model, rng) for i in range(len(parts))])
    each = np.array([result.pf for result in results])
    pf = float(np.clip(each @ own, each.max(), 1))
    covs = np.hypot([result.cov if result.pf else 0.0 for result in results], errors / own)
    cov = float(np.linalg.norm(each * own * covs)) / pf if pf else math.inf

    flags = 0
    for result in results:
        # A mechanism that is bound to be negligible need not be known precisely.
        negligible = result.upper_bound < _NEGLIGIBLE * pf
        flags |= int(result._flags) & ~(_IMPRECISE if negligible else 0)
    direction = -sum(r.pf * r.u * np.sign(r.beta) for r in results)
    samples = sum(int(result.samples) for result in results)
    figures = {
        "pf": pf,
        "beta": -special.ndtri(pf),
        "cov": cov,
        "samples": samples,
        "nan_share": max(result.nan_share for result in results),
        "upper_bound": min(np.array([result.upper_bound for result in results]) @ own, 1.0),
        "direction": direction / (np.linalg.norm(direction) or 1.0),
        "flags": flags,
        "rough_pf": max(result._rough_pf for result in results),
    }
    history = History(*jax.device_put((np.array([samples]), np.array([pf]), np.array([cov]))))
    summary = Summary(**jax.tree.map(np.asarray, figures), history=history)
    step = "Sampled each mechanism by its own method, and counted once what fails in several ways."
    return replace(make_result("importance_sampling", model, summary), steps=(step,))


def _own_share(
    parts: Sequence[Part], index: int, model: Model, rng: np.random.Generator
) -> tuple[float, float]:
    """E[1 / N | that part fails] and its standard error. Without a failure, 1 is the safe side."""
    centres = np.array(parts[index].centres or [np.zeros(model.dimension)])
    u = rng.standard_normal((_OVERLAP_SAMPLES, model.dimension))
    u += centres[rng.integers(len(centres), size=len(u))]
    fails = np.asarray(_margins([part.limit_state for part in parts], model, u)) < 0
    u, fails = u[fails[:, index]], fails[fails[:, index]]
    if len(u) < 50:
        return 1.0, 0.0
    exponents = centres @ u.T - np.sum(centres**2, axis=1, keepdims=True) / 2
    return weighted_mean(1 / fails.sum(axis=1), special.softmax(-special.logsumexp(exponents, 0)))


@eqx.filter_jit
def _margins(limit_states: list[Callable[..., Array]], model: Model, u: Any) -> Array:
    def one(point: Array) -> Array:
        x = model.from_normal(point)
        return jax.numpy.stack([limit_state(x) for limit_state in limit_states])

    return jax.lax.map(one, u, batch_size=512)


@dataclass(frozen=True)
class Sampled:
    """The probability that any mechanism fails, with its c.o.v., and that of each alone."""

    pf: float
    cov: float
    parts: np.ndarray
    converged: bool
    warnings: tuple[str, ...]
    year: int | None = None


def sample_section(
    model: Model,
    mechanisms: Mapping[str, Any],
    target_covs: Sequence[float],
    seed: int,
    along: Mapping[str, Any] | None = None,
) -> Sampled:
    """Samples each mechanism down to its own c.o.v., and then their union.

    `along` holds the keywords of a `Section`, for failure anywhere along its length.
    """
    parts = [
        sample_part(mechanism, model, float(cov), seed + index)
        for index, (mechanism, cov) in enumerate(zip(mechanisms.values(), target_covs, strict=True))
    ]
    point = any_part(parts, model, seed)
    pf, cov, converged = float(point.pf), float(point.cov), bool(point.converged)
    each = np.array([float(part.result.pf) for part in parts])
    if along is None:
        return Sampled(pf, cov, each, converged, point.warnings)

    def whole(part: Part, target_cov: float) -> Simulation:
        failures = Failures(
            Section(part.limit_state, model, **along), part.centres, generator(seed)
        )
        return simulate(failures, float(part.result.pf), float(part.result.cov), target_cov)

    system = series(dict(zip(mechanisms, (part.limit_state for part in parts), strict=True)))
    centres = [centre for part in parts for centre in part.centres]
    run = whole(Part(point, centres, system), min(target_covs))
    if len(parts) == 1:
        each = np.array([run.pf])
    else:
        each = np.array([whole(*pair).pf for pair in zip(parts, target_covs, strict=True)])
    return Sampled(
        run.pf, run.cov, each, converged and run.converged, point.warnings + run.warnings
    )

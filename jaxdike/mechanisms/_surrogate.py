"""A cheap stand-in for a costly limit state, and what the costly one says about it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from .._errors import InputError
from ..loads import LOAD
from ..probability import Model
from ..reliability import (
    BesideCheap,
    Flag,
    LimitState,
    Result,
    raised,
    sample_costly,
    with_failure_modes,
)
from ..reliability.sampling import Mixture, Seed, Tally
from ._curve import load_axis

_EXACT_SAMPLES = 1024
# The share of its angle with the water level that a centre keeps as it is turned.
_TOWARDS_FLOOD = 0.6


class Surrogate(NamedTuple):
    """What a `Mechanism` offers to samplers in its own place.

    Attributes:
        limit_state: The cheap one. Those of different models must differ only in their arrays.
        exact: A limit state with the sign of the mechanism, or None if the cheap one has it.
        centres: With `exact`: a row of independent standard normal space for each failure mode.
        converged: Whether all those were found.
        cost: Of one evaluation of the cheap one, where that of a formula is 1.
        note: Tells the reader of a report what it is.
    """

    limit_state: LimitState
    exact: LimitState | None = None
    centres: Any = ()
    converged: bool = True
    cost: float = 1.0
    note: str = ""


def sample_surrogate(
    surrogate: Surrogate, model: Model, target_cov: float, seed: Seed
) -> tuple[Result, list[np.ndarray]]:
    """The probability of the mechanism itself, and a point in u for each failure mode."""
    cheap, exact = surrogate.limit_state, surrogate.exact
    if exact is None:
        return with_failure_modes(cheap, model, (), target_cov, seed)
    centres = _with_flood(_centres(surrogate, model), model)
    result = sample_costly(exact, cheap, model, centres, target_cov, seed)
    flags = np.asarray(result._flags) | raised({Flag.MODES_UNFINISHED: not surrogate.converged})
    return dataclasses.replace(result, _flags=jax.device_put(flags)), [np.asarray(result.u)]


def missed_share(
    surrogate: Surrogate,
    model: Model,
    cheap: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> float:
    """The share of the mechanism's failures that the cheap limit state does not see.

    `cheap` gives that at rows of correlated normal scores, from a kernel that the caller has.
    """
    u, log_weights = Mixture.on(_centres(surrogate, model)).draw(rng, _EXACT_SAMPLES)
    z_cheap = cheap(u if model.cholesky is None else u @ np.transpose(model.cholesky))
    fails, seen = beside_exact(surrogate, model).given(u.T, z_cheap) < 0, z_cheap < 0
    return Tally.weighted(~seen, (seen | fails) * np.exp(log_weights)).ratio[0]


def beside_exact(surrogate: Surrogate, model: Model) -> BesideCheap:
    assert surrogate.exact is not None
    return BesideCheap.of(surrogate.exact, surrogate.limit_state, model)


def _with_flood(centres: np.ndarray, model: Model) -> np.ndarray:
    """With one more: the first, turned towards a higher water level.

    From a design point in weak soil, a ridge of failure often runs on to high floods. Sampled from
    that point alone, it shows as rare and heavy weights, and the estimate tends to be too low.
    """
    beta = np.linalg.norm(first := centres[0])
    if LOAD not in model.names or not beta:
        return centres
    axis = np.asarray(load_axis(model))
    rest = first - (first @ axis) * axis
    angle = _TOWARDS_FLOOD * np.arctan2(np.linalg.norm(rest), first @ axis)
    turned = np.cos(angle) * axis + np.sin(angle) * rest / (np.linalg.norm(rest) or 1.0)
    return np.vstack([centres, beta * turned])


def _centres(surrogate: Surrogate, model: Model) -> np.ndarray:
    rows = np.reshape(surrogate.centres, (-1, model.dimension))
    if not np.isfinite(rows).all():
        raise InputError("centres holds NaN or infinity. Give finite points of normal space.")
    return rows if len(rows) else np.zeros((1, model.dimension))

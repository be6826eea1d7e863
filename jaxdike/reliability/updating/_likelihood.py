"""What the samplers know of an observation: a misfit, and the likelihood that follows from it."""

import abc
import functools
from collections.abc import Collection, Mapping
from typing import Any, Protocol

import numpy as np

from ...probability import LOG_SQRT_2PI, Model, Normal
from .._problem import LimitState

# Evidence with a lower probability than this casts doubt on the model.
IMPROBABLE = 0.01


class Misfit(Protocol):
    """A function of the variables' correlated normal scores, by name.

    For an event it is negative or zero where that happened, and for a reading it is the error.

    Attributes:
        std: Of a reading's error, or 0 for an event.
        added: The independent scores that it reads besides those of the model, each with the
            variable that it stands for.
    """

    @property
    def std(self) -> Any: ...
    @property
    def added(self) -> Mapping[str, str]: ...
    def __call__(self, scores: Mapping[str, Any]) -> Any: ...


class Evidence(abc.ABC):
    """What `given` takes. The kinds are in `jaxdike.evidence`, which knows what lasts."""

    at: Mapping[str, Any]

    @abc.abstractmethod
    def _beside(
        self,
        limit_state: LimitState,
        model: Model,
        args: tuple[Any, ...],
        number: int,
        loads: Collection[str],
    ) -> Misfit:
        """The misfit in a question about this limit state. `loads` are known not to last."""


@functools.lru_cache(maxsize=64)
def scores_of(names: tuple[str, ...]) -> Model:
    """The model on which a `Misfit` is a limit state."""
    return Model(dict.fromkeys(names, Normal(mean=0.0, std=1.0)))


def log_likelihood(misfits: Any, stds: Any, xp: Any = np) -> Any:
    """Of each observation, along the last axis. A NaN does not agree with what was seen."""
    scales = xp.where(stds > 0, stds, 1)
    with np.errstate(over="ignore"):
        densities = -((misfits / scales) ** 2) / 2 - xp.log(scales) - LOG_SQRT_2PI
    logs = xp.where(stds > 0, densities, xp.where(misfits <= 0, 0.0, -np.inf))
    return xp.where(xp.isnan(logs), -np.inf, logs)

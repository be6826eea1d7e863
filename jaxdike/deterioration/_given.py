"""What weighs the paths of a lifetime: scenarios, of which each path has one, and observations."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..reliability import LimitState
from ..reliability.updating import log_likelihood

# The margin of a mechanism in a scenario that does not hold.
_SAFE = 1e6


class Gate(eqx.Module):
    """A scenario. It holds where a lasting standard normal variable lies between two `bounds`."""

    variable: str = eqx.field(static=True)
    bounds: np.ndarray

    def holds(self, x: Mapping[str, Any]) -> Array:
        return jnp.logical_and(
            self.bounds[0] <= x[self.variable], x[self.variable] < self.bounds[1]
        )

    @property
    def weight(self) -> float:
        return float(np.diff(special.ndtr(self.bounds))[0])

    @property
    def median(self) -> float:
        return float(special.ndtri(special.ndtr(self.bounds).mean()))


def gates(variable: str, weights: Mapping[str, float]) -> dict[str, Gate]:
    """The rare scenarios get the tails, towards which paths can be drawn."""
    rising = sorted(weights, key=weights.__getitem__)
    names = rising[::2] + rising[1::2][::-1]
    shares = np.cumsum([0.0, *(weights[name] for name in names)])
    edges = special.ndtri(shares / shares[-1])
    return {name: Gate(variable, edges[index : index + 2]) for index, name in enumerate(names)}


class Gated(eqx.Module):
    """A limit state that can fail only in its own scenario."""

    limit_state: LimitState
    gate: Gate

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return jnp.where(self.gate.holds(x), self.limit_state(x), _SAFE)


class Seen(eqx.Module):
    """The observations of one scenario, as functions of the lasting scores.

    Attributes:
        stds: Of each reading's error, and 0 for an event.
        scale: The logarithm of what their likelihood is divided by.
    """

    misfits: tuple[Any, ...]
    stds: np.ndarray
    scale: np.ndarray
    gate: Gate | None = None

    def log_weight(self, scores: Mapping[str, Any]) -> Array:
        own = log_likelihood(self._each(scores), self.stds, jnp).sum() - self.scale
        return own if self.gate is None else jnp.where(self.gate.holds(scores), own, 0.0)

    def violation(self, scores: Mapping[str, Any]) -> Array:
        """Negative where the scores agree with all events, and lie near all readings."""
        misfits = self._each(scores)
        return jnp.where(self.stds > 0, jnp.abs(misfits) - self.stds, misfits).max()

    def _each(self, scores: Mapping[str, Any]) -> Array:
        return jnp.stack([misfit(scores) for misfit in self.misfits]).astype(float)

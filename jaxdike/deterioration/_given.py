"""What weighs the paths of a lifetime: observations."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..reliability.updating import log_likelihood


class Seen(eqx.Module):
    """The observations of one scenario, as functions of the lasting scores.

    Attributes:
        stds: Of each reading's error, and 0 for an event.
        scale: The logarithm of what their likelihood is divided by.
    """

    misfits: tuple[Any, ...]
    stds: np.ndarray
    scale: np.ndarray

    def log_weight(self, scores: Mapping[str, Any]) -> Array:
        return log_likelihood(self._each(scores), self.stds, jnp).sum() - self.scale

    def violation(self, scores: Mapping[str, Any]) -> Array:
        """Negative where the scores agree with all events, and lie near all readings."""
        misfits = self._each(scores)
        return jnp.where(self.stds > 0, jnp.abs(misfits) - self.stds, misfits).max()

    def _each(self, scores: Mapping[str, Any]) -> Array:
        return jnp.stack([misfit(scores) for misfit in self.misfits]).astype(float)

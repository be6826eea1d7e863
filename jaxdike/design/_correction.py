"""Brings FORM and Eq. 6 into line with a sampling run on one section."""

from typing import Any, NamedTuple

import numpy as np

from ..failure import Annual, Sampled


class Correction(NamedTuple):
    """The ratio of the sampled odds of failure to FORM's, for each mechanism and for their overlap.

    Odds keep a corrected probability below 1. A section's length is part of these ratios.
    """

    parts: np.ndarray
    overlap: float = 1.0

    @classmethod
    def fit(cls, first_order: Annual, sampled: Sampled) -> "Correction":
        """The correction that makes `first_order` equal to `sampled`, where both have a figure."""
        parts = _ratio(sampled.parts, first_order.parts)
        return cls(parts, float(_ratio(sampled.pf, cls(parts)(first_order).pf)))

    def __call__(self, first_order: Annual) -> Annual:
        """Works on NumPy and JAX arrays, with any leading axes."""
        pf, parts, converged = first_order
        # The derivative of the mean squares its divisor.
        tiny = np.finfo(pf.dtype).tiny ** 0.4
        mean = ((parts + tiny) @ self.parts) / (parts + tiny).sum(axis=-1)
        return Annual(scale(pf, self.overlap * mean), scale(parts, self.parts), converged)


def scale(probability: Any, factor: Any) -> Any:
    """The probability whose odds are `factor` times as large."""
    return factor * probability / (1 + (factor - 1) * probability)


def _ratio(sampled: Any, first_order: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        ratio = np.divide(sampled * (1 - first_order), first_order * (1 - sampled))
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)

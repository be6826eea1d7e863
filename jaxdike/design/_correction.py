"""Brings the fragility curves of one section into line with a sampling run on it."""

from typing import Any, NamedTuple

import numpy as np

from ..failure import Fragilities, as_beta


class Annual(NamedTuple):
    """The probability that any mechanism fails, and that of each alone on the last axis.

    `pf` is NaN where a search for a design point did not end.
    """

    pf: Any
    parts: Any

    @property
    def converged(self) -> Any:
        return np.isfinite(self.pf)

    @property
    def shares(self) -> Any:
        """Each mechanism's probability over the sum of them all."""
        return self.parts / self.parts.sum(axis=-1, keepdims=True)


# Keeps the mean of the ratios finite where nothing fails.
_TINY = 1e-120


class Correction(NamedTuple):
    """The ratio of the sampled odds of failure to FORM's, for each mechanism and for their overlap.

    Odds keep a corrected probability below 1, and a grid is corrected without computing it again.
    A section's length is part of these ratios.
    """

    parts: np.ndarray
    overlap: float = 1.0

    @classmethod
    def fit(cls, first_order: Annual, sampled: Annual) -> "Correction":
        """The correction that makes `first_order` equal to `sampled`, where both have a figure."""
        parts = odds_ratio(sampled.parts, first_order.parts)
        return cls(parts, float(odds_ratio(sampled.pf, cls(parts)(first_order).pf)))

    def __call__(self, first_order: Annual) -> Annual:
        factor = self.overlap * self._mean(first_order.parts)
        return Annual(scale(first_order.pf, factor), scale(first_order.parts, self.parts))

    def beta(self, found: Fragilities) -> tuple[np.ndarray, np.ndarray]:
        """The corrected index of each row, and its gradient."""
        (pf, change), mean = found.alone(), self._mean(found.parts)
        factor, total = self.overlap * mean, (found.parts + _TINY).sum(axis=-1)
        pull = np.einsum("rm,rmd->dr", self.parts - mean[:, None], found.parts_gradient) / total
        change = factor * change.T + pf * (1 - pf) * self.overlap * pull
        return as_beta(scale(pf, factor), (change / (1 + (factor - 1) * pf) ** 2).T)

    def _mean(self, parts: np.ndarray) -> np.ndarray:
        return (parts + _TINY) @ self.parts / (parts + _TINY).sum(axis=-1)


def scale(probability: Any, factor: Any) -> Any:
    """The probability whose odds are `factor` times as large."""
    return factor * probability / (1 + (factor - 1) * probability)


def odds_ratio(sampled: Any, first_order: Any, otherwise: float = 1.0) -> np.ndarray:
    with np.errstate(all="ignore"):
        ratio = np.divide(sampled * (1 - first_order), first_order * (1 - sampled))
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, otherwise)

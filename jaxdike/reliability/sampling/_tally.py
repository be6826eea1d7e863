"""Running sums of samples, and the mean and the error that follow from them."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from ...probability import namespace

_POWERS = 4


class Tally(NamedTuple):
    """The sums of powers of any array of figures, on the host or under `jit`.

    They are kept in units of each figure's largest term, since a fourth power soon underflows.

    Attributes:
        sums: With the power on the first axis.
    """

    count: Any
    scale: Any
    sums: Any

    @classmethod
    def of(cls, terms: Any, powers: int = _POWERS) -> "Tally":
        """Samples lie on the last axis. Two powers are enough for all but `unsteadiness`."""
        xp = namespace(terms)
        scale = xp.max(xp.abs(terms), axis=-1, initial=xp.finfo(terms.dtype).tiny)
        each = [terms / scale[..., None]]
        while len(each) < powers:
            each.append(each[-1] * each[0])
        return cls(terms.shape[-1], scale, xp.stack([power.sum(axis=-1) for power in each]))

    @classmethod
    def weighted(cls, values: np.ndarray, weights: np.ndarray) -> "Tally":
        """For the `ratio` E[weight value] / E[weight], of values that are not negative."""
        values = np.asarray(values, float)
        return cls.of(weights * np.stack([values**0, values**0.5, values]), powers=2)

    def rescaled(self, scale: Any) -> "Tally":
        """The same sums in a larger unit."""
        shrink = self.scale / scale
        sums = [total * shrink**power for power, total in enumerate(self.sums, start=1)]
        return Tally(self.count, scale, namespace(sums).stack(sums))

    @property
    def mean(self) -> Any:
        return self._moments()[0] * self.scale

    def error(self, group: int = 1) -> Any:
        """The standard error. Each `group` of samples counts as one, if all hold their mean."""
        xp, (m1, m2, *_) = namespace(self), self._moments()
        freedom = xp.maximum(self.count / group - 1, 1)
        return xp.sqrt(xp.maximum(m2 - m1**2, 0) / freedom) * self.scale

    @property
    def cov(self) -> Any:
        return relative(self.error(), self.mean)

    @property
    def unsteadiness(self) -> Any:
        """The relative variance of the estimate of the variance.

        It is large when a few samples carry the mean, and the error is then likely to be too small.
        """
        xp, (m1, m2, m3, m4) = namespace(self), self._moments()
        variance, fourth = m2 - m1**2, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        varies = variance > 10 * xp.sqrt(xp.finfo(m2.dtype).eps) * m2
        excess = xp.where(varies, fourth / xp.where(varies, variance, 1) ** 2 - 1, 0)
        return excess / xp.maximum(self.count, 1)

    @property
    def ratio(self) -> tuple[float, float]:
        """Of a `weighted` tally, with its standard error. Without weight, 0 and infinity."""
        if not self.sums[0, 0] > 0:
            return 0.0, math.inf
        unit = self.scale / self.scale[0] / self.sums[0, 0]
        ratio, squares = self.sums[0, 2] * unit[2], self.sums[1] * unit**2
        return float(ratio), math.sqrt(max(squares @ [ratio**2, -2 * ratio, 1], 0))

    def _moments(self) -> Any:
        return self.sums / namespace(self).maximum(self.count, 1)


def merged(old: Any, new: Any) -> Any:
    """The samples of two tallies, or of two like trees of them. `old` may be None."""

    def both(a: Tally, b: Tally) -> Tally:
        scale = namespace(a, b).maximum(a.scale, b.scale)
        return Tally(a.count + b.count, scale, a.rescaled(scale).sums + b.rescaled(scale).sums)

    if old is None:
        return new
    return jax.tree.map(both, old, new, is_leaf=lambda node: isinstance(node, Tally))


def relative(error: Any, value: Any) -> Any:
    """A coefficient of variation, which is infinite where nothing was seen."""
    xp = namespace(error, value)
    return xp.where(value > 0, error / xp.where(value > 0, value, 1), xp.inf)

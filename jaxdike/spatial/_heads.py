"""p(x*) and p(2x*) from lognormal fits of a critical head.

Source: van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, "Probability of dike failure due to
uplifting and piping", 1999, Eq. 13 and Section 4.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jax import Array
from scipy import special

from ..compiled import on_cores
from ..probability import Lognormal, Model
from ..reliability import LimitState, Result, directional
from ._markov import markov_probability

RAYS = 20_000
_HEAD = "critical_head"


@dataclass(frozen=True)
class LognormalFit:
    """The lognormal distribution of greatest likelihood, and how well it fits.

    Attributes:
        mean: Of the fitted distribution, with its standard deviation `std`.
        distance: Kolmogorov's: the largest gap between the sample's CDF and the fitted one.
        straightness: The correlation coefficient of the probability plot; 1 is a straight line.
    """

    mean: float
    std: float
    distance: float
    straightness: float


def fit_lognormal(samples: np.ndarray) -> LognormalFit:
    """Fit positive `samples`."""
    logs = np.sort(np.log(samples))
    mu, sigma, count = logs.mean(), logs.std(), len(logs)
    positions = (np.arange(count) + 0.5) / count
    gaps = np.abs(special.ndtr((logs - mu) / sigma) - positions)
    mean = math.exp(mu + sigma**2 / 2)
    return LognormalFit(
        mean=mean,
        std=mean * math.sqrt(math.expm1(sigma**2)),
        distance=float(gaps.max() + 0.5 / count),
        straightness=float(np.corrcoef(logs, special.ndtri(positions))[0, 1]),
    )


@dataclass(frozen=True)
class FittedHeads:
    """The fits of H_up1, H_up2 and H_up12, the resulting p(x*) and p(2x*), and Eq. 14 on those."""

    fits: dict[str, LognormalFit]
    p1: Result
    p2: Result
    pf: float


class _Margin(eqx.Module):
    head: LimitState
    _is_monotone: ClassVar[bool] = True

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return x[_HEAD] - self.head(x)


def fitted_heads(
    head: LimitState,
    model: Model,
    first: np.ndarray,
    second: np.ndarray,
    *,
    loads: Sequence[str],
    subsections: float,
    seed: int,
) -> FittedHeads | None:
    """Directional sampling in exponential space, with rays in the fitted head and the `loads`.

    `first` and `second` are samples of the critical head in adjacent subsections. The answer is
    None if they do not vary, or are not all positive.
    """
    heads = {"H_up1": first, "H_up2": second, "H_up12": np.minimum(first, second)}
    if not all(np.all(np.isfinite(h) & (h > 0)) and np.ptp(h) > 0 for h in heads.values()):
        return None
    fits = {name: fit_lognormal(samples) for name, samples in heads.items()}
    p1, p2 = on_cores(
        lambda fit: directional(
            _Margin(head),
            model.replace({_HEAD: Lognormal(mean=fit.mean, std=fit.std)}),
            space="exponential",
            radial=(*loads, _HEAD),
            samples=RAYS,
            seed=seed,
        ),
        (fits["H_up1"], fits["H_up12"]),
    )
    ordered = float(p1.pf) <= float(p2.pf)
    pf = float(markov_probability(p1.pf, p2.pf, subsections)) if ordered else math.nan
    return FittedHeads(fits, p1, p2, pf)

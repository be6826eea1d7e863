"""The two questions put to the search: least cost at a target, and least cost plus risk."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from ..._errors import InputError
from ._analysis import Analysis
from ._bounds import finite
from ._local_model import Point
from ._search import MARGIN, View

# Beyond this index the probability of failure is 0 in double precision.
_CERTAIN = 40.0


def _indices(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """An index of +inf, from a sampler that found no failure, is safe and has no gradient."""
    certain = np.isposinf(analysis.betas)
    return (
        np.where(certain, _CERTAIN, analysis.betas),
        np.where(certain[:, None], 0.0, analysis.beta_gradients),
    )


def least_cost(target: np.ndarray) -> View:
    """Minimise the cost while each index meets its target."""

    def view(analysis: Analysis) -> Point:
        betas, gradients = _indices(analysis)
        shortfall = target + MARGIN - betas
        return Point(analysis, analysis.cost, analysis.cost_gradient, shortfall, -gradients)

    return view


def failure(analysis: Analysis) -> tuple[float, np.ndarray]:
    """P = 1 - prod Phi(beta_i), for independent failure modes, and its gradient."""
    betas, gradients = _indices(analysis)
    with np.errstate(all="ignore"):
        holds = log_ndtr(betas)
        density = np.exp(holds.sum() - holds - betas**2 / 2) / np.sqrt(2 * np.pi)
        return float(-np.expm1(holds.sum())), -density @ gradients


def least_total(loss: float, scale: float) -> View:
    """Minimise cost + loss * P.

    The search sees asinh(total / scale), which has the same minimum. The risk grows exponentially
    as a design weakens, and Newton steps crawl down an exponential.
    """

    def view(analysis: Analysis) -> Point:
        pf, change = failure(analysis)
        with np.errstate(all="ignore"):
            total = analysis.cost + loss * pf
            gradient = (analysis.cost_gradient + loss * change) / np.hypot(total, scale)
        idle = np.zeros_like(analysis.beta_gradients)
        value = float(np.arcsinh(total / scale))
        return Point(analysis, value, gradient, -np.ones(len(idle)), idle)

    return view


def present_loss(damage: float, discount_rate: float, horizon: float | None) -> float:
    """damage * sum_{t=1..T} (1 + r)^-t: the present value of an annual probability of 1."""

    def number(name: str, value: Any, zero: bool) -> float:
        array = finite(name, value)
        if array.ndim or array < 0 or (array == 0 and not zero):
            least = "of 0 or more" if zero else "above 0"
            raise InputError(f"{name} is {value!r}. Give one number {least}.")
        return float(array)

    damage = number("damage", damage, zero=True)
    rate = number("discount_rate", discount_rate, zero=True)
    if rate >= 1:
        raise InputError(f"discount_rate is {rate:g}. Give a fraction per year: 0.03 for 3%.")
    if horizon is None or horizon == np.inf:
        if rate == 0:
            raise InputError("discount_rate is 0, so the damage has no limit. Give a horizon.")
        return damage / rate
    years = number("horizon", horizon, zero=False)
    return damage * (float(-np.expm1(-years * np.log1p(rate))) / rate if rate else years)

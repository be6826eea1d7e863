"""The warnings of a fit. Its tests are set so that they seldom alarm on a sound sample."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ..._errors import InputError
from .._elementary import Exponential
from .._extremes import GeneralizedExtreme, GeneralizedPareto, Gumbel
from ._families import FAMILIES, Family, Named
from ._maximum import IRREGULAR_SHAPE, Optimum, maximise

_FALSE_ALARM = 0.002
_FALSE_ALARM_OF_THE_TAIL = 0.01  # more, since a tail that is too light is unsafe
# The chance of the largest value, where the shape cannot follow it. The other parameters still do,
# so a sound sample falls below this less often than it says.
_IMPROBABLE_WITH_A_HELD_SHAPE = 0.05
_WITH_A_FREE_SHAPE: dict[Any, Any] = {
    Gumbel: GeneralizedExtreme,
    GeneralizedExtreme: GeneralizedExtreme,
    Exponential: GeneralizedPareto,
    GeneralizedPareto: GeneralizedPareto,
}
# Of each value's rank with the next. Slow cycles, as of the tide, leave annual maxima a little.
_STRONG_CORRELATION = 0.5
_FEW = {1: 5, 2: 10, 3: 20}  # values, by the number of free parameters
# In interquartile ranges beyond a quartile. A heavy upper tail is usual, and a lower one is not.
_LOW_OUTLIER, _HIGH_OUTLIER = 5.0, 8.0
_NEAR_END = 0.5  # standard deviations of the values
_HEAVY_SHAPE = 0.5  # from which the variance is infinite
# Anderson and Darling's statistic, by the number of free parameters. A bound that is held, and
# above all a location, leaves the fit less room to follow the values.
_POOR_FIT = {1: 3.0, 2: 1.4, 3: 1.1}
_POOR_FIT_FROM_A_THRESHOLD, _POOR_FIT_WITHOUT_LOCATION = 2.2, 5.0
_USE_PREDICTIVE = "Allow for the statistical uncertainty, as `predictive` does"


def doubts(family: Family, optimum: Optimum) -> Iterator[str]:
    p = family.parameters(optimum.t)
    if len(family.x) < _FEW[len(family.free)]:
        yield (
            f"There are only {len(family.x)} values, so the estimates are rough, and tend to give "
            f"too little spread. {_USE_PREDICTIVE}."
        )
    if len(family.x) >= min(_FEW[len(family.free)], _FEW[2]):
        yield from _outliers(family)
    yield from _tail(family, optimum, p)
    yield from _misfit(family, optimum, p)
    if _holds_tail_shape(family) and len(family.x) >= _FEW[2]:
        yield from _heavier_than_held(family, optimum)


def _holds_tail_shape(family: Family) -> bool:
    return family.kind in _WITH_A_FREE_SHAPE and "shape" not in family.free


def _outliers(family: Family) -> Iterator[str]:
    x = np.sort(family.x)
    low, high = np.quantile(x, [0.25, 0.75])
    found = [(x[0], "below", "")] * int(x[0] < low - _LOW_OUTLIER * (high - low))
    y = np.log(x - family.lower) if family.bounds and not family.closed else x
    first, third = np.quantile(y, [0.25, 0.75])
    # A long record reaches far by itself, but seldom in one step that is wider than all below it.
    is_apart = (y[1:] > third + _HIGH_OUTLIER * (third - first)) & (np.diff(y) > y[:-1] - y[0])
    found += [(value, "above", " If it is real, keep it.") for value in x[1:][is_apart][:1]]
    for value, side, more in found:
        if high > low:
            yield (
                f"The value {value:g} is an outlier, far {side} the others, half of which lie "
                f"from {low:.4g} to {high:.4g}. It sways the whole fit: check its unit, and that "
                f"it is no code for a missing value.{more}"
            )


def _tail(family: Family, optimum: Optimum, p: Named) -> Iterator[str]:
    if not np.isfinite(optimum.t).all():
        yield (
            "The fitted bounds are values themselves, so the distribution holds anything beyond "
            f"them to be impossible. {_USE_PREDICTIVE}."
        )
    shape, is_free = p["shape"] if family.has_tail_shape else 0.0, "shape" in family.free
    if is_free and shape <= IRREGULAR_SHAPE:
        yield (
            f"The shape is {shape:.2f}. Below {IRREGULAR_SHAPE} the maximum of the likelihood is "
            "irregular, and the estimates cannot be trusted. Check whether the values are capped, "
            "as by a gauge's range or a spillway, or hold the shape."
        )
    if is_free and shape >= _HEAVY_SHAPE:
        yield (
            f"The shape is {shape:.2f}: a tail so heavy that the variance is infinite. Check the "
            "largest values, or hold the shape."
        )
    if shape < 0:
        end, largest = p["loc"] - p["scale"] / shape, family.x.max()
        if end - largest < _NEAR_END * family.x.std():
            yield (
                f"The fitted tail is bounded: it ends at {end:.5g}, just above the largest value, "
                f"{largest:.5g}, and holds anything higher to be impossible. {_USE_PREDICTIVE}, "
                "or hold the shape at 0."
            )


def _misfit(family: Family, optimum: Optimum, p: Named) -> Iterator[str]:
    x, count = np.sort(family.x), len(family.x)
    with np.errstate(all="ignore"):
        cdf, sf = family.tails(x, p)
    # A value on a bound would make the statistic infinite.
    logs = [np.log(np.maximum(tail, 0.1 / count)) for tail in (cdf, sf[::-1])]
    statistic = -count - np.arange(1, 2 * count, 2) @ (logs[0] + logs[1]) / count
    limit = _POOR_FIT[len(family.free)]
    if family.closed and family.has_tail_shape:
        limit = max(limit, _POOR_FIT_FROM_A_THRESHOLD)
    if family.location in family.held or optimum.covariance is None:
        limit = _POOR_FIT_WITHOUT_LOCATION
    remedy = "Look at the return-level plot, and try another distribution."
    least = _IMPROBABLE_WITH_A_HELD_SHAPE if _holds_tail_shape(family) else _FALSE_ALARM
    if statistic > limit:
        yield (
            f"The distribution fits the values poorly: the Anderson-Darling statistic is "
            f"{statistic:.3g}, where a good fit stays below {limit:g}. {remedy}"
        )
    # At an irregular maximum the bound lies on the largest value, which `_tail` warns of.
    if (optimum.covariance is not None or _holds_tail_shape(family)) and count * sf[-1] < least:
        yield (
            f"The distribution fits the upper tail poorly: it gives the largest value, {x[-1]:g}, "
            f"a chance of {count * sf[-1]:.1g} among {count:,}, so rare levels may be too low. "
            f"{remedy}"
        )


def _heavier_than_held(family: Family, optimum: Optimum) -> Iterator[str]:
    """By the ratio of the likelihoods, which sees a wrong tail sooner than any test of fit."""
    others = dict(family.held)
    held, kind = others.pop("shape", 0.0), _WITH_A_FREE_SHAPE[family.kind]
    wider = FAMILIES[kind](family.x, others)
    try:
        best = maximise(wider)
    except InputError:
        return
    shape, gain = wider.parameters(best.t)["shape"], best.log_likelihood - optimum.log_likelihood
    if shape > held and 2 * gain > special.ndtri(_FALSE_ALARM_OF_THE_TAIL) ** 2:
        name = "Pareto" if family.closed else "extreme"
        yield (
            f"The values have a heavier tail than this fit: their shape is {shape:.2f}, and it "
            f"holds that at {held:g}. So it fits poorly and makes rare levels too low. Fit the "
            f"generalized {name} distribution, and leave its shape free."
        )


def doubts_of_order(x: np.ndarray, times: np.ndarray | None, are_maxima: bool) -> Iterator[str]:
    """For maxima or peaks. `times` has the year of each, or else they are in order of time."""
    steps = np.diff(x)
    if len(x) < _FEW[2] or (times is None and ((steps >= 0).all() or (steps <= 0).all())):
        return  # Sorted values have lost their order in time.
    if are_maxima:
        yield from _trend(x, times)
    yield from _serial_correlation(x, are_maxima)


def _serial_correlation(x: np.ndarray, are_maxima: bool) -> Iterator[str]:
    """Of the ranks, less their trend, which has a warning of its own."""
    ranks, order = _ranks(x), np.arange(len(x))
    rest = ranks - np.polyval(np.polyfit(order, ranks, 1), order)
    rho = rest[1:] @ rest[:-1] / (rest @ rest + 1)  # A perfect trend leaves only rounding.
    if rho > max(_STRONG_CORRELATION, -special.ndtri(_FALSE_ALARM) / np.sqrt(len(x))):
        yield (
            f"Each value is much like the one before it, with a correlation of {rho:.2f}, as in a "
            "series of hours or days. The fit takes them as independent, so its return periods "
            f"and intervals do not hold. Keep only the highest of each "
            f"{'year' if are_maxima else 'storm'}."
        )


def _trend(x: np.ndarray, times: np.ndarray | None) -> Iterator[str]:
    """Spearman's test, which a heavy tail does not mislead."""
    when = np.arange(len(x)) if times is None else times
    rho = np.clip(np.corrcoef(_ranks(when), _ranks(x))[0, 1], -0.999999, 0.999999)
    chance = 2 * special.stdtr(len(x) - 2, -abs(rho) * np.sqrt((len(x) - 2) / (1 - rho**2)))
    if chance < _FALSE_ALARM:
        change = np.polyfit(when - when.mean(), x, 1)[0] * np.ptp(when)
        span = "from first to last" if times is None else f"from {when[0]:.0f} to {when[-1]:.0f}"
        effect = " and so makes today's levels too low" * bool(rho > 0)
        yield (
            f"The values have a trend: they {'rise' if rho > 0 else 'fall'} by about "
            f"{abs(change):.3g} {span} (p = {chance:.1g}). The fit assumes none{effect}. Correct "
            "them to the present first, and check for a change of datum or gauge."
        )


def _ranks(values: Any) -> np.ndarray:
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[index]

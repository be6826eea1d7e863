"""The yearly mean and spread of a gamma process, from surveys."""

import warnings
from typing import Any

import numpy as np

from ..._errors import InputError
from ...probability import Numeric, as_numbers

# In m: what any survey of a crest may be off by, and what one by satellite may.
_LEAST_NOISE, _MOST_NOISE = 0.01, 0.03


def fit_moments(times: Numeric, damage: Numeric, std: Any) -> tuple[float, Any]:
    """The mean and, unless it is given, the standard deviation of one year's increment.

    For increments d over intervals w that add up to W, both of these are unbiased:

        mean = sum(d) / W        std^2 = sum((d - mean w)^2) / (W - sum(w^2) / W)

    Unlike the likelihood, they stay defined when two rounded surveys show the same damage.
    Increments that noise made negative count as they are: it made their neighbours larger.
    """
    intervals, increments = _increments(as_numbers(times, "times"), as_numbers(damage, "damage"))
    total = intervals.sum()
    mean = increments.sum() / total
    if mean < 0:
        warnings.warn(
            "The surveys show noise and no growth, so the fitted process does no damage. To allow "
            "for growth that the noise hides, give its mean.",
            stacklevel=3,
        )
        mean = 0.0
    if std is not None:
        return mean, std
    if increments.size == 1:
        raise InputError(
            f"Two surveys of one location give a mean of {mean:.6g} a year, but no spread. "
            "Give std, or add a survey or a location."
        )
    scatter = np.sum((increments - mean * intervals) ** 2)
    return mean, np.sqrt(scatter / (total - np.sum(intervals**2) / total))


def repairs(damage: np.ndarray) -> list[tuple[int, int, int]]:
    """Each fall in damage that is more than noise: its row, and the surveys before and after.

    A fall is noise up to 1 cm, up to 3 cm if the damage grows by twice as much in all, and in any
    unit up to 5% of that growth. Damage that falls time after time and never grows has the wrong
    sign.
    """
    steps = np.diff(damage)
    growth = steps.sum(-1).mean()
    noise = max(np.clip(growth / 2, _LEAST_NOISE, _MOST_NOISE), growth / 20) * (1 + 1e-9)
    if steps.max() <= 0 and (steps < 0).sum(-1).max() > 1:
        noise = 0.0
    falls = np.argwhere(np.maximum.accumulate(damage, -1) - damage > noise)
    return [(row, int(np.argmax(damage[row, :i])), i) for row, i in falls.tolist()]


def _increments(times: np.ndarray, damage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    matching = damage.ndim in (1, 2) and times.shape in (damage.shape, damage.shape[-1:])
    if not (matching and damage.size and damage.shape[-1] >= 2):
        raise InputError(
            f"times has shape {times.shape} and damage {damage.shape}. Give two surveys or more, "
            "with one damage per time, and a row of damage per location."
        )
    times, damage = np.atleast_2d(*np.broadcast_arrays(times, damage))

    def survey(row: int, column: int) -> str:
        return f"survey {column + 1}" + (f" of location {row + 1}" if len(damage) > 1 else "")

    for name, values in (("time", times), ("damage", damage)):
        for row, i in np.argwhere(~np.isfinite(values)):
            raise InputError(
                f"The {name} at {survey(row, i)} is {values[row, i]}. Give a finite number."
            )
    intervals, increments = np.diff(times), np.diff(damage)
    for row, i in np.argwhere(intervals <= 0):
        raise InputError(
            f"The times are out of order: {survey(row, i + 1)} is at {times[row, i + 1]:.10g}, and "
            f"the one before it at {times[row, i]:.10g}. Give times that increase."
        )
    for row, peak, i in repairs(damage):
        raise InputError(
            f"The damage falls from {damage[row, peak]:.6g} to {damage[row, i]:.6g} at "
            f"{survey(row, i)} (time {times[row, i]:.10g}), which is more than noise, but a gamma "
            "process only grows. Give the loss of height in place of the level, and no surveys "
            "across a repair."
        )
    return intervals, increments

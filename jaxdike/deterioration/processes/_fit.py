"""The yearly mean and spread of a gamma process, from surveys."""

from typing import Any

import numpy as np

from ..._errors import InputError
from ...probability import Numeric, as_numbers


def fit_moments(times: Numeric, damage: Numeric, std: Any) -> tuple[float, Any]:
    """The mean and, unless it is given, the standard deviation of one year's increment.

    For increments d over intervals w that add up to W, both of these are unbiased:

        mean = sum(d) / W        std^2 = sum((d - mean w)^2) / (W - sum(w^2) / W)

    Unlike the likelihood, they stay defined when two rounded surveys show the same damage.
    """
    intervals, increments = _increments(as_numbers(times, "times"), as_numbers(damage, "damage"))
    total = intervals.sum()
    mean = increments.sum() / total
    if std is not None:
        return mean, std
    if increments.size == 1:
        raise InputError(
            f"Two surveys of one location give a mean of {mean:.6g} a year, but no spread. "
            "Give std, or add a survey or a location."
        )
    scatter = np.sum((increments - mean * intervals) ** 2)
    return mean, np.sqrt(scatter / (total - np.sum(intervals**2) / total))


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
    for row, i in np.argwhere(increments < 0):
        raise InputError(
            f"The damage falls from {damage[row, i]:.6g} to {damage[row, i + 1]:.6g} at "
            f"{survey(row, i + 1)} (time {times[row, i + 1]:.10g}), but a gamma process only "
            "grows. Give the loss of height in place of the level, and no surveys across a repair."
        )
    return intervals, increments

"""Frequency lines of the sea level and the river discharge.

A line gives the value that is exceeded 1/T times a year, as a function of ln T. The maximum over
one of n blocks in a year then has the CDF exp(-1 / (n T)), which also holds for T far below a year.
The formulas take the array module `xp`, since they serve both JAX and the quadrature on the host.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import equinox as eqx
import numpy as np

from .._errors import InputError
from ..probability import Distribution

Parameter = float | Distribution

# The quadrature follows an uncertain parameter this many standard deviations out.
REACH = 8.0


class SeaLevel(eqx.Module):
    """The sea level in m, as a generalised Pareto line: S = loc + scale (T^shape - 1) / shape.

    `loc` is exceeded once a year, and the line continues below it. A parameter given as a
    distribution is statistically uncertain: unknown, but the same in every block of time.
    """

    loc: Parameter
    scale: Parameter
    shape: Parameter

    def __init__(self, *, loc: Parameter, scale: Parameter, shape: Parameter = 0.0) -> None:
        self.loc = _parameter("The sea level's loc", loc)
        self.scale = _parameter("The sea level's scale", scale, positive=True)
        self.shape = _parameter("The sea level's shape", shape)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The numbers or distributions that may be uncertain, by their names in a model."""
        return {"sea_loc": self.loc, "sea_scale": self.scale, "sea_shape": self.shape}

    def value(self, log_period: Any, x: Mapping[str, Any], xp: Any) -> Any:
        """The level at ln T, for the values of `parameters` in x."""
        t = x["sea_shape"] * log_period
        small = xp.abs(t) < 1e-6
        growth = xp.where(small, 1 + t / 2, xp.expm1(t) / xp.where(small, 1.0, t))
        return x["sea_loc"] + x["sea_scale"] * log_period * growth

    def log_period(self, value: Any, x: Mapping[str, Any], xp: Any) -> Any:
        """The inverse of `value`, infinite beyond the end of a bounded line."""
        reduced = (value - x["sea_loc"]) / x["sea_scale"]
        t = x["sea_shape"] * reduced
        small, inside = xp.abs(t) < 1e-6, t > -1
        safe = xp.where(small | ~inside, 1.0, t)
        ratio = xp.where(small, 1 - t / 2, xp.log1p(safe) / safe)
        return reduced * xp.where(inside, ratio, xp.inf)


class RiverDischarge(eqx.Module):
    """The river discharge in m3/s, linear in ln T between and beyond the given points.

        Q = max(floor, Q_1 + shift + slope_factor (line(ln T) - Q_1)),    Q_1 = line(0)

    `shift` and `slope_factor`, given as distributions, are the statistical uncertainty in b and a
    of Q = a ln T + b. Without `floor` the line would go negative for T of a few days.

    A repeated discharge is a plateau. Past one at the end, the line rises as it did before it.
    """

    log_periods: np.ndarray
    discharges: np.ndarray
    floor: float
    shift: Parameter
    slope_factor: Parameter

    def __init__(
        self,
        *,
        return_periods: Sequence[float],
        discharges: Sequence[float],
        floor: float = 0.0,
        shift: Parameter = 0.0,
        slope_factor: Parameter = 1.0,
    ) -> None:
        periods = _rising("return_periods", return_periods)
        self.discharges = _rising("discharges", discharges, repeats=True)
        if len(periods) != len(self.discharges):
            raise InputError(
                f"The river has {len(periods)} return_periods and {len(self.discharges)} "
                "discharges. Give one discharge for each return period."
            )
        self.log_periods = np.log(periods)
        slopes = np.diff(self.discharges) / np.diff(self.log_periods)
        if slopes[-1] == 0:
            beyond = self.discharges[-1] + slopes[slopes > 0][-1]
            self.log_periods = np.append(self.log_periods, self.log_periods[-1] + 1)
            self.discharges = np.append(self.discharges, beyond)
        self.floor = number("The river's floor", floor)
        if not 0 <= floor <= self.discharges[0]:
            raise InputError(
                f"The river's floor is {floor:g} m3/s. Give a value from 0 to the lowest "
                f"discharge, {self.discharges[0]:g}."
            )
        self.shift = _parameter("The river's shift", shift)
        self.slope_factor = _parameter("The river's slope_factor", slope_factor, positive=True)

    @classmethod
    def lobith(
        cls, *, floor: float = 600.0, shift: Parameter = 0.0, slope_factor: Parameter = 1.0
    ) -> "RiverDischarge":
        """The Rhine at Lobith, through Hydra-NL's discharges at T = 2, 25 and 1,250 years."""
        return cls(
            return_periods=[1, 2, 25, 1250],
            discharges=[5893.3, 7017, 10850, 16000],
            floor=floor,
            shift=shift,
            slope_factor=slope_factor,
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The numbers or distributions that may be uncertain, by their names in a model."""
        return {"river_shift": self.shift, "river_slope_factor": self.slope_factor}

    def value(self, log_period: Any, x: Mapping[str, Any], xp: Any) -> Any:
        """The discharge at ln T, for the values of `parameters` in x."""
        pivot = _polyline(0.0, self.log_periods, self.discharges, xp)
        rise = _polyline(log_period, self.log_periods, self.discharges, xp) - pivot
        return xp.maximum(self.floor, pivot + x["river_shift"] + x["river_slope_factor"] * rise)

    def log_period(self, value: Any, x: Mapping[str, Any], xp: Any) -> Any:
        """The inverse of `value`, minus infinity below the floor."""
        pivot = _polyline(0.0, self.log_periods, self.discharges, xp)
        factor = x["river_slope_factor"]
        on_line = (value - x["river_shift"]) / factor + pivot * (1 - 1 / factor)
        log_period = _polyline(on_line, self.discharges, self.log_periods, xp)
        below_plateau = (self.discharges[1] == self.discharges[0]) & (on_line < self.discharges[0])
        return xp.where((value < self.floor) | below_plateau, -xp.inf, log_period)


Line = SeaLevel | RiverDischarge


def _polyline(x: Any, xs: Any, ys: Any, xp: Any) -> Any:
    """Straight between and beyond the points. At a repeated x it has jumped to the last y."""
    widths, rises = xp.diff(xs), xp.diff(ys)
    slopes = xp.where(widths > 0, rises, 0.0) / xp.where(widths > 0, widths, 1.0)
    jumped = xp.cumsum(xp.append(ys[:1], xp.where(widths > 0, 0.0, rises)))
    y = jumped[(xp.asarray(x)[..., None] >= xs[1:]).sum(-1)] + slopes[0] * (x - xs[0])
    for i in range(1, len(slopes)):
        y = y + (slopes[i] - slopes[i - 1]) * xp.maximum(x - xs[i], 0.0)
    return y


def number(name: str, value: object) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    return float(value)


def _parameter(name: str, value: Parameter, *, positive: bool = False) -> Parameter:
    if not isinstance(value, Distribution):
        value = number(name, value)
        if positive and value <= 0:
            raise InputError(f"{name} is {value:g}. Give a positive number.")
    elif positive and (lowest := float(value._quantiles(-REACH))) <= 0:
        raise InputError(
            f"{name} must be positive, but its distribution reaches {lowest:.3g}. "
            "Give it a lognormal distribution."
        )
    return value


def _rising(name: str, values: Sequence[float], *, repeats: bool = False) -> np.ndarray:
    array = np.array([number(f"One of the river's {name}", v) for v in np.ravel(values).tolist()])
    steps = np.diff(array)
    if not steps.any() or array[0] <= 0 or np.any(steps < 0 if repeats else steps <= 0):
        raise InputError(
            f"The river's {name} are {array.tolist()}. Give two or more positive numbers "
            "in rising order."
        )
    return array

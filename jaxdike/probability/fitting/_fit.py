"""The result of a fit."""

import functools
import textwrap
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._notebook import Tabular
from .._distribution import Distribution
from .._parameters import as_numbers, show
from . import _tabulated
from ._families import Family
from ._maximum import Optimum
from ._posterior import Posterior, posterior

_DIFFERENCE = 1e-6  # in the coordinates, for the slopes of the parameters


class Fit(Tabular):
    """A distribution that was fitted to data, and how uncertain that leaves it.

    `jd.GeneralizedExtreme.fit(values)` makes one, and so does `fit` of the other distributions.
    A keyword holds a parameter, as in `shape=0.0`. A bound (`shift`, `lower`, `upper`) is always
    held. `GeneralizedPareto` and `Exponential` also take a `threshold`, above which the values
    count, and the `years` that the record spans, without which they have no return periods.

    Attributes:
        distribution: With the parameters of maximum likelihood, as if they were certain.
        parameters: The estimate of each parameter that was not held.
        log_likelihood: At that estimate.
        data: The values that were fitted.
        warnings: What is doubtful about the values or the fit.
    """

    def __init__(
        self, family: Family, optimum: Optimum, rate: float | None, warnings: tuple[str, ...]
    ) -> None:
        self._family, self._optimum = family, optimum
        self._estimate = {name: float(v) for name, v in family.parameters(optimum.t).items()}
        self.distribution: Distribution = family.kind(**self._estimate)
        self.parameters = {name: self._estimate[name] for name in family.free}
        self.log_likelihood = optimum.log_likelihood
        self.data, self._rate, self.warnings = family.x, rate, warnings
        # What is computed later must be of these same values.
        self.data.flags.writeable = False

    @property
    def rate(self) -> float:
        """The number of `data` per year: from `years` for peaks, and otherwise 1."""
        if self._rate is None:
            raise InputError(
                "Return periods need the number of peaks a year, which this fit does not know. "
                f"Give {self._family.kind.__name__}.fit the years that the record spans, as in "
                "years=50. If it has one value for each year, that is their number."
            )
        return self._rate

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """Of the `parameters`, in their order: the inverse of the observed information.

        At an irregular maximum, where that does not hold, it is that of the posterior.
        """
        family, (t, _, covariance) = self._family, self._optimum
        if covariance is None:
            points = [self._posterior.parameters[name] for name in family.free]
            return np.atleast_2d(np.cov(points, aweights=self._posterior.weights, bias=True))
        up, down = (family.parameters(t + d * np.eye(len(t))) for d in (_DIFFERENCE, -_DIFFERENCE))
        slopes = np.array([up[name] - down[name] for name in family.free]) / (2 * _DIFFERENCE)
        return slopes @ covariance @ slopes.T

    @property
    def standard_errors(self) -> dict[str, float]:
        """Of each of the `parameters`."""
        return dict(zip(self.parameters, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def intervals(self, confidence: float = 0.95) -> dict[str, tuple[float, float]]:
        """For each of the `parameters`, with an equal chance to be too low and too high."""
        found, ends = self._posterior, _ends(confidence)
        pairs = {name: found.quantiles(found.parameters[name], ends) for name in self.parameters}
        return {name: (float(low), float(high)) for name, (low, high) in pairs.items()}

    def return_level(self, period: Any) -> Any:
        """The level that `distribution` exceeds once in `period` years, which may be an array."""
        return self._family.isf(self._exceedance(period), self._estimate)[()]

    def return_interval(self, period: Any, confidence: float = 0.95) -> tuple[Any, Any]:
        """The lower and the upper end of the interval for `return_level`."""
        found, chances, ends = self._posterior, self._exceedance(period), _ends(confidence)
        with np.errstate(over="ignore"):
            levels = (self._family.isf(chance, found.parameters) for chance in chances.ravel())
            pairs = np.reshape([found.quantiles(each, ends) for each in levels], (-1, 2))
        low, high = (end.reshape(chances.shape)[()] for end in pairs.T)
        return low, high

    @functools.cached_property
    def predictive(self) -> Distribution:
        """The distribution of a next value, with the uncertainty of the parameters in it.

        Give this to a `Model`. Its tails are wider than those of `distribution`.
        """
        return _tabulated.predictive(self._family, self._posterior)

    def variables(self, name: str) -> dict[str, Any]:
        """For a `Model`: each parameter as a variable, such as `name_scale`, and `name` given them.

        The parameters then have their own influence, and last while `name` is drawn each year.
        """
        if not isinstance(name, str):
            raise InputError(f"name is {name!r}. Give the name of the variable, as a string.")
        return _tabulated.variables(self._family, self._posterior, name)

    @functools.cached_property
    def _posterior(self) -> Posterior:
        return posterior(self._family, self._optimum)

    def _exceedance(self, period: Any) -> np.ndarray:
        periods = as_numbers(period, "period")
        if not (np.isfinite(periods) & (periods * self.rate > 1)).all():
            raise InputError(
                f"period is {show(periods)}. Give a return period in years, of more than "
                f"{1 / self.rate:.3g}, and not a probability."
            )
        return np.asarray(1 / (periods * self.rate))

    def _title(self) -> str:
        rate = "" if self._rate in (None, 1) else f" ({self._rate:.3g} a year)"
        return (
            f"{self._family.kind.__name__} fitted to {len(self.data):,} values{rate}, "
            f"log-likelihood {self.log_likelihood:.6g}"
        )

    def _rows(self) -> list[list[str]]:
        """The table of the parameters, with its headings."""
        errors, intervals = self.standard_errors, self.intervals()
        rows = [["", "estimate", "standard error", "95% interval"]]
        for name, value in self._estimate.items():
            if name in errors:
                # Enough digits to show the error, whatever the offset.
                digits = int(np.clip(np.log10(abs(value) / errors[name] + 1) + 3, 3, 15))
                low, high = (f"{end:.{digits}g}" for end in intervals[name])
                rows.append(
                    [name, f"{value:.{digits}g}", f"{errors[name]:.3g}", f"{low} to {high}"]
                )
            else:
                rows.append([name, f"{value:.6g}", "held", ""])
        return rows

    def __repr__(self) -> str:
        rows = self._rows()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        table = (
            "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for name, *cells in rows
        )
        said = (textwrap.fill(f"Warning: {w}", 100, subsequent_indent="  ") for w in self.warnings)
        return "\n".join([self._title(), *table, *said])


def _ends(confidence: float) -> list[float]:
    level = as_numbers(confidence, "confidence")
    if level.ndim or not 0 < level < 1:
        raise InputError(f"confidence is {confidence!r}. Give a fraction, such as 0.95.")
    return [(1 - level) / 2, (1 + level) / 2]

"""What `lifetime` returns, and the warnings that go with it."""

import dataclasses
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from scipy.special import ndtri

from .._errors import InputError
from .._notebook import Tabular
from ..reliability import FATAL, MOST_NAN, Flag, Fragility, plain_values, raised
from ..reliability.sampling import LARGEST_COV, Budget, Estimate, relative
from ._lifetime_problem import Ageing
from ._lifetime_tally import ANNUAL, CROSSINGS, CUMULATIVE, Totals

_MESSAGES = {
    Flag.NO_FAILURE: (
        "No failure was found in {years} with {paths:,} paths. It may be impossible, or need a "
        "course of a process that is rarer than one in that many."
    ),
    Flag.BUDGET: (
        "The c.o.v. in {years} is up to {cov:.2g} after {paths:,} paths, and the target is not "
        "reliably met. Allow more samples."
    ),
    Flag.FEW_FAILURES: (
        "The estimate for {years} rests on a few of the {paths:,} paths, so it and its c.o.v. of "
        "up to {cov:.2g} may be too low. Allow more samples."
    ),
    Flag.NAN_MATTERS: (
        "The limit state is NaN in {years} with a probability of up to {nan:.2g}, which is left "
        "out of the probability of failure."
    ),
    Flag.COARSE_SCAN: (
        "In {years}, the limit state changes sign between the loads of the finest scan. "
        "Check it with method='counting'."
    ),
    Flag.NAN_SEEN: "The limit state is NaN in {years} with a probability of up to {nan:.2g}.",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Lifetime(Tabular):
    """Failure probabilities over the years. Entry t - 1 of each array belongs to year t.

    Attributes:
        years: 1, 2, and so on.
        annual_pf: The probability of failure in that year, whatever happened before it.
        cumulative_pf: The probability of failure in any year up to and including that one.
        outcrossing_pf: 1 - exp(-sum of `annual_pf`), which takes the years as independent.
        annual_cov: The standard error over `annual_pf`; likewise the next two.
        nan_share: The probability that the limit state is NaN. It is not part of `annual_pf`.
        trusted: False for each year whose figures must not be used as they are.
        converged: Whether all years are trusted, here and in `without`.
        warnings: Every warning, in words.
        samples: The number of paths behind the estimates.
        shares: For each part of a series, P(the part fails | the series fails) in that year.
        fragility: A curve for each year, if `levels` were given.
        without: With `contributions`, the result with each process held at its start, and under
            the name of the load the result without its trend.
        paths: With `keep_paths`, the outputs of the processes, by path and year.
        weights: The weight of each kept path. Paths are drawn towards failure, so a mean over
            them needs these.
    """

    years: np.ndarray
    annual_pf: np.ndarray
    cumulative_pf: np.ndarray
    outcrossing_pf: np.ndarray
    annual_cov: np.ndarray
    cumulative_cov: np.ndarray
    outcrossing_cov: np.ndarray
    nan_share: np.ndarray
    trusted: np.ndarray
    converged: bool
    warnings: tuple[str, ...]
    samples: int
    shares: dict[str, np.ndarray]
    fragility: tuple[Fragility, ...]
    without: dict[str, "Lifetime"]
    paths: dict[str, np.ndarray] | None
    weights: np.ndarray | None

    @property
    def annual_beta(self) -> np.ndarray:
        """The reliability index of each year."""
        return -ndtri(self.annual_pf)

    @property
    def contributions(self) -> dict[str, np.ndarray]:
        """What each process adds to `annual_pf`. They interact, so these do not sum to the rise."""
        return {name: self.annual_pf - other.annual_pf for name, other in self.without.items()}

    def first_year_above(self, threshold: float, *, cumulative: bool = False) -> int | None:
        """The first year whose annual or cumulative probability exceeds the threshold, or None."""
        if not (eqx.is_array_like(threshold) and np.ndim(threshold) == 0 and 0 < threshold < 1):
            raise InputError(f"threshold is {threshold!r}. Give a probability between 0 and 1.")
        above = (self.cumulative_pf if cumulative else self.annual_pf) > threshold
        return int(self.years[above.argmax()]) if above.any() else None

    def to_dict(self) -> dict[str, Any]:
        """Plain Python values for JSON. A number that is not finite becomes None."""
        kinds = ("annual", "cumulative", "outcrossing")
        figures = [f"{kind}_{figure}" for figure in ("pf", "cov") for kind in kinds]
        fields = ("years", *figures, "nan_share", "trusted", "samples", "converged")
        return {
            **{field: plain_values(getattr(self, field)) for field in fields},
            "warnings": list(self.warnings),
            "shares": {name: plain_values(share) for name, share in self.shares.items()},
            "contributions": {
                name: plain_values(added) for name, added in self.contributions.items()
            },
        }

    def __repr__(self) -> str:
        head = (
            f"Lifetime(years={len(self.years)}, annual_pf={self.annual_pf[0]:.3g} to "
            f"{self.annual_pf[-1]:.3g}, cumulative_pf={self.cumulative_pf[-1]:.3g}, "
            f"cov<={self.annual_cov.max():.2g}, converged={self.converged})"
        )
        return "\n  ! ".join([head, *self.warnings])


class SampledFragility(Fragility):
    """A fragility curve from counted paths, which knows the levels where too few of them failed."""

    cov: Array

    def __init__(self, levels: Any, beta: Any, cov: Any) -> None:
        super().__init__(levels, beta)
        self.cov = cov

    @property
    def converged(self) -> Array:
        return self.cov <= LARGEST_COV

    @property
    def warnings(self) -> tuple[str, ...]:
        doubtful = np.asarray(self.levels)[~np.asarray(self.converged)]
        if not len(doubtful):
            return ()
        listed = ", ".join(f"{level:g}" for level in doubtful)
        return (f"Too few paths fail, or the limit state is NaN, at the levels {listed}.",)


def name_years(where: np.ndarray) -> str:
    """Such as "years 1-3, 7"."""
    years = np.flatnonzero(where) + 1
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return f"year{'s' * (len(years) > 1)} {', '.join(spans)}"


def from_estimates(
    annual: Estimate,
    flags: np.ndarray,
    cumulative: Estimate,
    crossing_error: np.ndarray,
    shares: dict[str, np.ndarray],
) -> Lifetime:
    """`crossing_error` is the standard error of the running sum of the annual probabilities."""
    (count, pf, cov), nan = annual[:3], annual.nan_share
    crossings, trusted = np.cumsum(pf), flags & FATAL == 0
    warnings = [
        text.format(
            years=name_years(where), paths=count, cov=cov[where].max(), nan=nan[where].max()
        )
        for flag, text in _MESSAGES.items()
        if (where := flags & flag > 0).any()
    ]
    return Lifetime(
        years=np.arange(1, len(pf) + 1),
        annual_pf=pf,
        # Near a half the estimator changes, and noise could otherwise make this fall.
        cumulative_pf=np.maximum.accumulate(np.maximum(cumulative.pf, pf)),
        outcrossing_pf=-np.expm1(-crossings),
        annual_cov=cov,
        cumulative_cov=cumulative.cov,
        outcrossing_cov=relative(np.exp(-crossings) * crossing_error, -np.expm1(-crossings)),
        nan_share=nan,
        trusted=trusted,
        converged=bool(trusted.all()),
        warnings=tuple(warnings),
        samples=int(count),
        shares=shares,
        fragility=(),
        without={},
        paths=None,
        weights=None,
    )


def summarise(ageing: Ageing, totals: Totals, levels: np.ndarray, budget: Budget) -> Lifetime:
    annual, whole = totals.estimate(), totals.paths.mean[ANNUAL]
    flags = np.asarray(annual.flags(budget) | raised({Flag.COARSE_SCAN: totals.too_coarse}))
    each = np.minimum(totals.mean("parts") / np.where(whole > 0, whole, 1), 1)
    shares = dict(zip(ageing.mechanisms, each, strict=True))
    found = from_estimates(
        annual, flags, totals.estimate(CUMULATIVE), totals.error[CROSSINGS], shares
    )
    if (kept := totals.kept) is not None:
        weights = np.concatenate([chunk.weight for chunk in kept])[: found.samples]
        paths = {
            name: np.concatenate([chunk.states[name] for chunk in kept])[: found.samples]
            for name in kept[0].states
        }
        found = dataclasses.replace(found, paths=paths, weights=weights)
    return dataclasses.replace(found, fragility=_curves(totals, levels) if len(levels) else ())


def _curves(totals: Totals, levels: np.ndarray) -> tuple[Fragility, ...]:
    fail, fail_square, safe, safe_square, nan = totals.mean("fragility").transpose(1, 2, 0)
    large = fail > safe
    rare = np.minimum(np.where(large, safe, fail), 1)
    variance = (
        np.maximum(np.where(large, safe_square, fail_square) - rare**2, 0) / totals.paths.count
    )
    pf = np.where(large, 1 - rare, rare)
    cov = np.where(nan > MOST_NAN * pf, np.inf, relative(np.sqrt(variance), pf))
    beta = np.where(large, 1, -1) * ndtri(rare)
    return tuple(SampledFragility(levels, *year) for year in zip(beta, cov, strict=True))

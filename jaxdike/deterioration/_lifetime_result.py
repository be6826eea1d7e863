"""What `lifetime` returns, and the warnings that go with it."""

import dataclasses
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from scipy.special import ndtri

from .._errors import InputError
from ..reliability import Fragility, plain_values
from ._lifetime_problem import Ageing
from ._lifetime_tally import Totals, relative

LARGEST_COV = 0.25
MOST_MISSED = 0.01
_MOST_NAN = 0.01


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Lifetime:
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


def shortcomings(totals: Totals, target_cov: float) -> list[tuple[np.ndarray, str]]:
    """Each cause not to trust a year: where it holds, and its text, with {years} left open."""
    pf, cov = totals.annual.estimate()
    nan, found = totals.mean("nan"), pf > 0
    paths = f"{totals.count:,} paths"
    few = totals.annual.event.unsteady | totals.cumulative.event.unsteady
    return [
        (
            ~found,
            f"No failure was found in {{years}} with {paths}. It may be impossible, or need a "
            "course of a process that is rarer than one in that many.",
        ),
        (
            found & (cov > (target_cov or LARGEST_COV)),
            f"The c.o.v. in {{years}} is up to {np.max(cov, where=found, initial=0):.2g} after "
            f"{paths}, above {target_cov or LARGEST_COV:g}. Allow more samples.",
        ),
        (
            found & few,
            f"The estimate for {{years}} rests on a few of the {paths}, so it and its c.o.v. may "
            "be too low. Allow more samples.",
        ),
        (
            nan > _MOST_NAN * pf,
            f"The limit state is NaN in {{years}} with a probability of up to {nan.max():.2g}, "
            "which is left out of the probability of failure.",
        ),
        (
            totals.mean("missed") > MOST_MISSED * pf,
            "In {years}, the limit state changes sign between the loads of the finest scan. "
            "Check it with method='counting'.",
        ),
    ]


def name_years(where: np.ndarray) -> str:
    """Such as "years 1-3, 7"."""
    years = np.flatnonzero(where) + 1
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return f"year{'s' * (len(years) > 1)} {', '.join(spans)}"


def summarise(ageing: Ageing, totals: Totals, levels: np.ndarray, target_cov: float) -> Lifetime:
    annual, annual_cov = totals.annual.estimate()
    cumulative, cumulative_cov = totals.cumulative.estimate()
    crossings, nan = np.cumsum(annual), totals.mean("nan")
    outcrossing = -np.expm1(-crossings)
    causes = shortcomings(totals, target_cov)
    trusted = ~np.any([where for where, _ in causes], axis=0)
    warnings = [text.format(years=name_years(where)) for where, text in causes if where.any()]
    if nan.any() and not (nan > _MOST_NAN * annual).any():
        warnings.append(f"The limit state is NaN with a probability of up to {nan.max():.2g}.")
    whole = totals.annual.event.mean
    shares = np.minimum(totals.mean("parts") / np.where(whole > 0, whole, 1), 1)
    paths = weights = None
    if totals.kept is not None:
        weights = np.concatenate([chunk.weight for chunk in totals.kept])[: totals.count]
        paths = {
            name: np.concatenate([chunk.states[name] for chunk in totals.kept])[: totals.count]
            for name in totals.kept[0].states
        }
    return Lifetime(
        years=np.arange(1, ageing.years + 1),
        annual_pf=annual,
        # Near a half the estimator changes, and noise could otherwise make this fall.
        cumulative_pf=np.maximum.accumulate(np.maximum(cumulative, annual)),
        outcrossing_pf=outcrossing,
        annual_cov=annual_cov,
        cumulative_cov=cumulative_cov,
        outcrossing_cov=relative(np.exp(-crossings) * totals.crossings.error, outcrossing),
        nan_share=nan,
        trusted=trusted,
        converged=bool(trusted.all()),
        warnings=tuple(warnings),
        samples=totals.count,
        shares=dict(zip(ageing.mechanisms, shares, strict=True)),
        fragility=_curves(totals, levels) if len(levels) else (),
        without={},
        paths=paths,
        weights=weights,
    )


def _curves(totals: Totals, levels: np.ndarray) -> tuple[Fragility, ...]:
    fail, fail_square, safe, safe_square, nan = totals.mean("fragility").transpose(1, 2, 0)
    large = fail > safe
    rare = np.minimum(np.where(large, safe, fail), 1)
    variance = np.maximum(np.where(large, safe_square, fail_square) - rare**2, 0) / totals.count
    pf = np.where(large, 1 - rare, rare)
    cov = np.where(nan > _MOST_NAN * pf, np.inf, relative(np.sqrt(variance), pf))
    beta = np.where(large, 1, -1) * ndtri(rare)
    return tuple(SampledFragility(levels, *year) for year in zip(beta, cov, strict=True))

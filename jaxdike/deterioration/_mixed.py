"""The lifetime of a dike that is in one of several scenarios, from its lifetime in each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..reliability.sampling import relative
from ._lifetime_result import Lifetime, SampledFragility

# A doubtful scenario does not count if this many times its probability is within the error.
_NEGLIGIBLE = 100


def mixed(results: Mapping[str, Lifetime], weights: Mapping[str, float]) -> Lifetime:
    """The errors add up in full, since the runs may share their random numbers."""
    each, shares = list(results.values()), np.array([weights[name] for name in results])

    def mean(values: Any) -> np.ndarray:
        return np.tensordot(shares, np.array(list(values), float), 1)

    def with_cov(pairs: Any) -> tuple[np.ndarray, np.ndarray]:
        pf, cov = np.array(list(pairs), float).swapaxes(0, 1)
        return mean(pf), relative(mean(pf * np.where(pf > 0, cov, 0)), mean(pf))

    annual, annual_cov = with_cov((r.annual_pf, r.annual_cov) for r in each)
    cumulative, cumulative_cov = with_cov((r.cumulative_pf, r.cumulative_cov) for r in each)
    outcrossing = -np.expm1(-annual.cumsum())
    spread = np.exp(-annual.cumsum()) * (annual * np.where(annual > 0, annual_cov, 0)).cumsum()
    trusted = annual > 0
    for share, r in zip(shares, each, strict=True):
        trusted &= r.trusted | (
            _NEGLIGIBLE * share * (r.annual_pf + r.nan_share) < annual * annual_cov
        )
    curves = []
    for year in zip(*(r.fragility for r in each), strict=False):
        pf, cov = with_cov((special.ndtr(-np.asarray(c.beta)), getattr(c, "cov", 0)) for c in year)
        curves.append(SampledFragility(year[0].levels, -special.ndtri(np.minimum(pf, 1)), cov))
    without = {
        key: mixed({name: r.without.get(key, r) for name, r in results.items()}, weights)
        for key in dict.fromkeys(key for r in each for key in r.without)
    }
    return replace(
        each[0],
        annual_pf=annual,
        cumulative_pf=cumulative,
        outcrossing_pf=outcrossing,
        annual_cov=annual_cov,
        cumulative_cov=cumulative_cov,
        outcrossing_cov=relative(spread, outcrossing),
        nan_share=mean(r.nan_share for r in each),
        trusted=trusted,
        converged=bool(trusted.all()) and all(r.converged for r in without.values()),
        warnings=tuple(f"Scenario {n}: {text}" for n, r in results.items() for text in r.warnings),
        samples=sum(r.samples for r in each),
        shares={
            key: mean(r.annual_pf * r.shares.get(key, 0) for r in each)
            / np.where(annual, annual, 1)
            for key in dict.fromkeys(key for r in each for key in r.shares)
        },
        fragility=tuple(curves),
        without=without,
    )

"""How often a fit's intervals hold the truth, and how often its rare levels are exceeded.

python -m benchmarks.fitting [SAMPLES]
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxdike as jd

PERIODS = np.array([100.0, 10_000.0])
# The kind, the truth as SciPy has it, its parameters by our names, and the number of values.
CASES: dict[str, tuple[Any, Any, dict[str, float], int]] = {
    "Normal": (jd.Normal, stats.norm(18, 2), {"mean": 18, "std": 2}, 10),
    "Lognormal": (jd.Lognormal, stats.lognorm(0.5), {"mu": 0, "sigma": 0.5}, 10),
    "Gumbel": (jd.Gumbel, stats.gumbel_r(3, 0.3), {"loc": 3, "scale": 0.3}, 30),
    "Weibull": (jd.Weibull, stats.weibull_min(2, 0, 5), {"shape": 2, "scale": 5}, 30),
    "Gamma": (jd.Gamma, stats.gamma(3, 0, 2), {"shape": 3, "scale": 2}, 30),
    "Exponential": (jd.Exponential, stats.expon(0, 2), {"scale": 2}, 30),
    "Beta": (jd.Beta, stats.beta(2, 5), {"a": 2, "b": 5}, 30),
    "Uniform": (jd.Uniform, stats.uniform(2, 3), {"lower": 2, "upper": 5}, 30),
    "Pareto, shape 0.1": (
        jd.GeneralizedPareto,
        stats.genpareto(0.1, 0, 2),
        {"scale": 2, "shape": 0.1},
        60,
    ),
    **{
        f"GEV, shape {shape:g}" + ", long" * (count > 30): (
            jd.GeneralizedExtreme,
            stats.genextreme(-shape, 3, 0.3),
            {"loc": 3, "scale": 0.3, "shape": shape},
            count,
        )
        for shape, count in ((-0.2, 30), (0.0, 30), (0.2, 30), (-0.2, 100))
    },
}


class Measured(NamedTuple):
    """Means over the samples. Those of levels have an entry for each of the `PERIODS`."""

    parameters: np.ndarray
    levels: np.ndarray
    above: np.ndarray
    wald_shares: np.ndarray
    plain_exceedance: np.ndarray
    predictive_exceedance: np.ndarray
    warned: float


def measure(name: str, samples: int, predict: bool = True) -> Measured:
    kind, truth, parameters, count = CASES[name]
    levels, rows = truth.isf(1 / PERIODS), []
    options = {"years": count} if kind in (jd.Exponential, jd.GeneralizedPareto) else {}
    for values in truth.rvs((samples, count), random_state=np.random.default_rng(16)):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = kind.fit(values, **options)
        intervals, (low, high) = fit.intervals(), fit.return_interval(PERIODS)
        predicted = fit.predictive._quantiles(stats.norm.isf(1 / PERIODS)) if predict else np.nan
        errors = fit.standard_errors
        rows.append(
            (
                [intervals[k][0] <= value <= intervals[k][1] for k, value in parameters.items()],
                (low <= levels) & (levels <= high),
                levels > high,
                [abs(fit.parameters[k] - v) <= 1.96 * errors[k] for k, v in parameters.items()],
                truth.sf(fit.return_level(PERIODS)) * PERIODS,
                truth.sf(predicted) * PERIODS,
                bool(fit.warnings),
            )
        )
    return Measured(*(np.mean(column, axis=0) for column in zip(*rows, strict=True)))


def main() -> None:
    samples = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(
        "| Truth | Values | Worst parameter | The same by Wald | Levels | Truth above | "
        "Exceeded, `distribution` | Exceeded, `predictive` | Warned |\n" + "|---" * 9 + "|"
    )
    for name, (*_, count) in CASES.items():
        m = measure(name, samples)
        cells = [
            *(f"{shares.min():.1%}" for shares in (m.parameters, m.wald_shares)),
            *(", ".join(f"{share:.1%}" for share in shares) for shares in (m.levels, m.above)),
            *(
                ", ".join(f"{ratio:.1f}" for ratio in ratios)
                for ratios in (m.plain_exceedance, m.predictive_exceedance)
            ),
            f"{m.warned:.1%}",
        ]
        print(f"| {name.removesuffix(', long')} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

"""What a random field of 500 variables costs beside one of 50, warm, and how near it comes.

python -m benchmarks.fields
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import special

import jaxdike as jd

from .timing import describe_machine, fastest

BETA = 3.5
SIGMA = 0.5


def gaussian(x: Any, spread: float) -> Any:
    return BETA * spread + x["k"].mean()


def lognormal(x: Any, spread: float) -> Any:
    return BETA * spread + jnp.log(x["k"]).mean()


def problem(limit_state: Any, size: int) -> tuple[jd.Model, float]:
    """The model, and the standard deviation of the mean that the limit state takes."""
    points = np.linspace(0.0, 100.0, size)
    if limit_state is gaussian:
        field = jd.Vector(jd.Normal(0.0, 1.0), points=points, correlation=smooth)
        return jd.Model({"k": field}), field.correlation.mean() ** 0.5
    field = jd.Vector(jd.Lognormal(mu=0.0, sigma=SIGMA), points=points, correlation=rough)
    return jd.Model({"k": field}), np.log1p(np.expm1(SIGMA**2) * field.correlation).mean() ** 0.5


def smooth(distance: np.ndarray) -> np.ndarray:
    return np.exp(-((distance / 20) ** 2))


def rough(distance: np.ndarray) -> np.ndarray:
    return np.exp(-distance / 20)


def main() -> None:
    print(describe_machine())
    print("| Field | Method | 50 (s) | 500 (s) | Ratio | pf / exact at 500 | c.o.v. |")
    print("|---|---|---|---|---|---|---|")
    for limit_state in (gaussian, lognormal):
        problems = [problem(limit_state, size) for size in (50, 500)]
        for method in (jd.form, jd.failure_probability):
            runs = [
                lambda p=p, method=method, z=limit_state: method(z, p[0], args=p[1:])
                for p in problems
            ]
            result = [run() for run in runs][-1]
            small, large = fastest(*runs, repeats=2)
            print(
                f"| {limit_state.__name__} | {method.__name__} | {small:.3f} | {large:.3f} "
                f"| {large / small:.1f} | {float(result.pf) / special.ndtr(-BETA):.4f} "
                f"| {float(result.cov):.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

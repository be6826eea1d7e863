"""The length effect by a Markov chain of subsections.

Source: van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, "Probability of dike failure due to
uplifting and piping", 1999, Section 3. Equation numbers are the paper's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from .._errors import InputError
from ..probability import namespace
from ..reliability.sampling import Budget, Estimate, Tally, Turn, merged, relative, run
from ._section import BATCH, Failures, Section, mismatch

_ROUNDING = 5.0
_MAX_ITERATIONS = 200
_MAX_BATCHES = 50


def markov_probability(p1: ArrayLike, p2: ArrayLike, subsections: ArrayLike) -> Array:
    """The failure probability of n = l / x* subsections, by Eq. 14 of van Noortwijk et al. (1999).

        p(l) = 1 - (1 - p2)^(n - 1) / (1 - p1)^(n - 2)

    p1 is the probability that one subsection fails, and p2 that either of two neighbours does.
    `subsections` need not be whole, and fewer than one count as one.

    Example:
        >>> f"{markov_probability(1.65e-6, 2.76e-6, subsections=20):.3g}"
        '2.27e-05'
    """
    xp = namespace(p1, p2, subsections)
    p1, p2, n = (xp.asarray(value, dtype=float) for value in (p1, p2, subsections))
    if xp is np:
        _check(*map(np.asarray, (p1, p2, n)))
    # The next subsection fails with this probability, given that the last one held.
    step = (p2 - p1) / xp.where(p1 < 1, 1 - p1, 1.0)
    logs = (special if xp is np else jax.scipy.special).xlog1py(xp.maximum(n, 1.0) - 1, -step)
    return jax.device_put(p1 - (1 - p1) * xp.expm1(logs))


def _check(p1: np.ndarray, p2: np.ndarray, subsections: np.ndarray) -> None:
    if not np.all((p1 >= 0) & (p1 <= p2) & (p2 <= 1)):
        raise InputError(
            f"p1 is {p1} and p2 is {p2}. Two subsections fail at least as often as one: "
            "give 0 <= p1 <= p2 <= 1."
        )
    if not np.all((subsections > 0) & np.isfinite(subsections)):
        raise InputError(f"subsections is {subsections}. Give the length over x*, above zero.")


@dataclass(frozen=True, kw_only=True)
class Markov:
    """The probability of a section by Eq. 14. Where that does not apply, the figures are NaN.

    Attributes:
        pf: The section's probability, with its coefficient of variation `cov`.
        subsection_length: x* in m, rounded to 5 m.
        fluctuation_scale: d_x of the limit state in m, by Eq. 7 before rounding.
        correlation: That of the limit state at the distance x*.
        iterations: The estimates of x* by Eq. 12.
        p1: p(x*), the probability of one subsection.
        p2: p(2x*), that of two adjacent ones.
        warnings: Why the method does not apply, or cannot be trusted.
    """

    pf: float = math.nan
    cov: float = math.nan
    subsection_length: float = math.nan
    fluctuation_scale: float = math.nan
    correlation: float = math.nan
    iterations: tuple[float, ...] = ()
    p1: float = math.nan
    p2: float = math.nan
    warnings: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return not self.warnings


class Pairs:
    """Monte Carlo samples of two cross-sections, with the same random numbers at any distance."""

    def __init__(self, section: Section, rng: np.random.Generator) -> None:
        self.section = section
        # Mirrored and whitened, the samples have no error in their first three moments.
        half = rng.standard_normal((BATCH // 2, 2 * len(section.field.cholesky)))
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        u, self._noise = np.hsplit(np.vstack([half, -half]), 2)
        self._z = u @ section.field.cholesky.T
        self.first, self._shared = section.evaluate(self._z)

    def second(self, distance: float) -> np.ndarray:
        z = self.section.field.neighbour(self._z, self._noise, distance)
        return self.section.evaluate(z, self._shared)[0]

    def correlation(self, distance: float) -> float:
        margins = np.stack([self.first[0], self.second(distance)[0]])
        margins = margins[:, np.isfinite(margins).all(axis=0)]
        return float(np.corrcoef(margins)[0, 1])


def target_correlation(beta: float) -> float:
    """rho(x*) = exp(-pi / beta^2), Eq. 11."""
    return math.exp(-math.pi / beta**2)


def fluctuation_scale(subsection_length: float, beta: float) -> float:
    """d_x = x* beta / sqrt(pi), Eq. 7."""
    return subsection_length * beta / math.sqrt(math.pi)


def chain(failures: Failures, pairs: Pairs, p1: float, cov: float, target_cov: float) -> Markov:
    """The paper's seven steps and Eq. 14, from the cross-section's probability p1 and its cov."""
    section = failures.section
    beta = float(-special.ndtri(p1))
    if obstacle := _obstacle(section, pairs, beta):
        return Markov(p1=p1, warnings=(obstacle,))
    start = section.field.shortest * math.sqrt(math.pi) / beta
    iterations = _picard(pairs.correlation, beta, start)
    exact = iterations[-1]
    if len(iterations) > _MAX_ITERATIONS:
        warning = f"Eq. 14 does not apply: x* is still moving, at {exact:.0f} m."
        return Markov(p1=p1, iterations=iterations, warnings=(warning,))

    length = _ROUNDING * round(exact / _ROUNDING) if exact > _ROUNDING else exact
    alone, error = _fails_alone(failures, length, target_cov)
    p2 = min(p1 * (1 + alone), 1.0)
    steps = max(section.length / length - 1, 0.0)
    return Markov(
        pf=float(markov_probability(p1, p2, section.length / length)),
        cov=math.hypot(cov, steps * error / (1 + steps * alone)),
        subsection_length=length,
        fluctuation_scale=fluctuation_scale(exact, beta),
        correlation=pairs.correlation(length),
        iterations=iterations,
        p1=p1,
        p2=p2,
        warnings=tuple(filter(None, [mismatch([failures], p1, cov)])),
    )


def _obstacle(section: Section, pairs: Pairs, beta: float) -> str | None:
    if not 2 < beta < math.inf:
        return f"Eq. 14 does not apply: it needs a finite beta above 2, and beta is {beta:.2f}."
    shared = pairs.correlation(math.inf) if section.field.varying.size else 1.0
    if not shared < target_correlation(beta):
        return (
            f"Eq. 14 does not apply: Eq. 12 has no fixed point x*, since what is shared along the "
            f"dike holds {shared:.0%} of the variance, above exp(-pi / beta^2) = "
            f"{target_correlation(beta):.0%}."
        )
    return None


def _picard(correlation: Callable[[float], float], beta: float, start: float) -> tuple[float, ...]:
    """Eq. 12: x' = x sqrt(pi) / (beta sqrt(-ln rho(x)))."""
    iterations = [start]
    for _ in range(_MAX_ITERATIONS):
        x = iterations[-1]
        rho = min(max(correlation(x), 1e-3), 1 - 1e-12)
        iterations.append(x * math.sqrt(math.pi / -math.log(rho)) / beta)
        if abs(iterations[-1] - x) < 1e-3 * x:
            break
    return tuple(iterations)


def _fails_alone(failures: Failures, distance: float, target_cov: float) -> tuple[float, float]:
    """P(the neighbour holds | this one fails), which is p2 / p1 - 1, and its standard error."""
    section = failures.section

    def advance(tally: Tally | None, turn: Turn) -> tuple[Tally, Estimate]:
        z, weights, shared = failures.draw()
        neighbour = section.field.neighbour(z, failures.rng.standard_normal(z.shape), distance)
        holds = ~(section.evaluate(neighbour, shared)[0][0] < 0)
        total = merged(tally, Tally.weighted(holds, weights))
        mean, error = total.ratio
        return total, Estimate(total.count, mean, relative(error, mean))

    return run(advance, Budget(_MAX_BATCHES * BATCH, target_cov, patience=0)).tally.ratio

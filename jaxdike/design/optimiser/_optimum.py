"""What the optimiser reports, and how it reads that from the ends of its searches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._notebook import Tabular, as_html
from ._analysis import Analysis
from ._bounds import Bounds
from ._search import SearchEnd, safe, usable


class Path(NamedTuple):
    """The designs that one search moved through, with their cost and lowest index, by step."""

    design: dict[str, np.ndarray]
    cost: np.ndarray
    beta: np.ndarray


@dataclass(frozen=True)
class Optimum(Tabular):
    """The best design found. Its cost and indices are those of the unsmoothed model.

    Attributes:
        design: The design values by name: floats, or arrays where the bounds are arrays.
        cost: The cost of building it.
        beta: The lowest reliability index.
        betas: All the indices, in a flat array.
        converged: The design meets the target, and no small change makes it cheaper.
        feasible: The design meets the target. If not, it is the safest one found.
        slope: d cost / d target_beta, with all targets raised together. NaN if not converged,
            and for a risk-based optimum.
        active_bounds: "lower" or "upper" for each value that a bound holds back.
        analyses: How many reliability analyses, each with its gradient, the answer took.
        expected_damage: The discounted expected damage, for a risk-based optimum. Otherwise 0.
    """

    design: dict[str, Any]
    cost: float
    beta: float
    betas: np.ndarray
    converged: bool
    feasible: bool
    slope: float
    active_bounds: dict[str, str]
    analyses: int
    warnings: tuple[str, ...]
    paths: tuple[Path, ...] = field(repr=False)
    expected_damage: float = 0.0

    @property
    def total_cost(self) -> float:
        """The cost plus the expected damage."""
        return self.cost + self.expected_damage


class CostOfSafety(NamedTuple):
    """The least cost and its slope for each target. They are NaN where no optimum was found."""

    target_beta: np.ndarray
    cost: np.ndarray
    slope: np.ndarray
    converged: np.ndarray
    optima: tuple[Optimum, ...]

    def _repr_html_(self) -> str | None:
        return as_html(self)


def sound(outcome: SearchEnd) -> bool:
    """Whether a search ended on a true optimum."""
    point = outcome.point
    return outcome.settled and safe(point) and bool(np.isfinite(point.analysis.betas.min()))


def choose(outcomes: Sequence[SearchEnd]) -> SearchEnd:
    """The cheapest safe end, or else the safest. Among near equals, one that converged."""

    def rank(outcome: SearchEnd) -> tuple[int, float]:
        point = outcome.point
        if safe(point):
            return 0, point.value - 1e-4 * abs(point.value) * sound(outcome)
        return (1, point.violation) if usable(point) else (2, 0.0)

    return min(outcomes, key=rank)


def _active_bounds(best: SearchEnd) -> dict[int, str]:
    point = best.point
    if not usable(point):
        return {}
    push = best.prices @ point.jacobian + (point.gradient if safe(point) else 0)
    held = ((point.x < 1e-9) & (push > 0)) | ((point.x > 1 - 1e-9) & (push < 0))
    return {int(i): "upper" if point.x[i] > 0.5 else "lower" for i in np.flatnonzero(held)}


def _warnings(best: SearchEnd, bounds: Bounds, active: dict[int, str]) -> list[str]:
    point, betas = best.point, best.point.analysis.betas
    if not usable(point):
        analysis = point.analysis
        fine = np.isfinite(analysis.cost) and np.isfinite(analysis.cost_gradient).all()
        return [
            f"{'beta' if fine else 'cost'} or its gradient is NaN or infinite wherever a search "
            "began or ended. Check it at the reported design, with softness=0 if it takes one."
        ]
    messages = []
    if not safe(point):
        worst = point.shortfall.argmax()
        values = bounds.values(point.x)[bounds.free]
        held = [f"the {s} bound of '{bounds.labels[i]}' ({values[i]:g})" for i, s in active.items()]
        more = f" and {len(held) - 6} more" if len(held) > 6 else ""
        messages.append(
            f"No design was found that meets the target. The safest has beta {betas[worst]:.3f}"
            + (f" for index {worst}" if betas.size > 1 else "")
            + f", where {betas[worst] + point.shortfall[worst]:.3f} is needed. "
            + (f"It is held back by {', '.join(held)}{more}." if held else "No bound holds it.")
        )
    elif np.isinf(betas.min()):
        messages.append("beta is infinite at this design, so its safety is not confirmed.")
    if not best.settled:
        messages.append(
            "The search stopped before it converged, so a better design may exist. Raise "
            "max_steps, or look for a jump, a NaN or a wrong gradient in cost or beta near here."
        )
    return messages


def _path(steps: list[Analysis], bounds: Bounds) -> Path:
    return Path(
        bounds.named(np.array([bounds.values(step.x) for step in steps])),
        np.array([step.cost for step in steps]),
        np.array([step.betas.min() for step in steps]),
    )


def report(outcomes: Sequence[SearchEnd], bounds: Bounds, analyses: int) -> Optimum:
    """The best of the searches, with its warnings."""
    best = choose(outcomes)
    analysis, active = best.point.analysis, _active_bounds(best)
    design = bounds.named(bounds.values(analysis.x))
    return Optimum(
        design={name: value if value.ndim else float(value) for name, value in design.items()},
        cost=analysis.cost,
        beta=float(analysis.betas.min()),
        betas=analysis.betas,
        converged=sound(best),
        feasible=safe(best.point),
        slope=float(best.prices.sum()) if sound(best) else np.nan,
        active_bounds={bounds.labels[i]: side for i, side in active.items()},
        analyses=analyses,
        warnings=tuple(_warnings(best, bounds, active)),
        paths=tuple(_path(outcome.path, bounds) for outcome in outcomes),
    )

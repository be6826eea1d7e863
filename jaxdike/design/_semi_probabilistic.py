"""The cheapest section by characteristic values and partial factors.

Source: Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic
methods", 2014, section 3.6.
"""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..compiled import brief_kernel
from ..dike import Case, Task
from ..failure import designs_per_chunk
from ..loads import LOAD
from ..mechanisms import Mechanism
from ..probability import Distribution, Model
from ._axes import points, spread
from ._rules import Rules

_REFINEMENTS = 5
_AROUND = np.array([-2, -1, 0, 1, 2])
_SCORES = np.linspace(-7, 7, 1401)


def semi_probabilistic(
    case: Case, task: Task, cost: Callable[[Mapping], Any]
) -> tuple[dict[str, float] | None, list[str]]:
    """The cheapest dimensions that pass every check, or None, and the mechanisms without a factor.

    The cheapest point of the grid that passes is refined on ever finer grids around it, so that
    its cost can stand beside that of the optimum.
    """
    rules, checks = Rules.of(task), []
    for own in (scenario.case for scenario in case._variants if scenario.weight > 0):
        model = jax.device_put(own.model)
        checks += [
            (n, model, m, *_characteristic(model, m, task)) for n, m in own.mechanisms.items()
        ]
    checks.sort(key=lambda check: check[2]._costly)

    def cheapest(axes: Mapping[str, np.ndarray]) -> dict[str, float] | None:
        costs = np.broadcast_to(cost(spread(axes)), [len(values) for values in axes.values()])
        order, size = np.argsort(costs, axis=None, kind="stable"), designs_per_chunk()
        for start in range(0, len(order), size):
            designs = points(axes, np.resize(order[start : start + size], size))
            passes = np.ones(size, bool)
            for _, model, mechanism, scores, _ in checks:
                if passes.any():
                    rows = np.tile(scores, (size, 1))
                    margins = _evaluate(model, mechanism, rules, designs, rows)[0]
                    passes &= np.asarray(margins) >= 0
            if passes.any():
                return {name: float(values[passes.argmax()]) for name, values in designs.items()}
        return None

    best = cheapest({name: r.values() for name, r in task.ranges.items()})
    for halvings in range(1, _REFINEMENTS + 1):
        if best is None:
            break
        best = cheapest(
            {
                name: np.unique(np.clip(best[name] + _AROUND * r.step / 2**halvings, *r[:2]))
                for name, r in task.ranges.items()
            }
        )
    return best, [*{name: 0 for name, *_, factored in checks if not factored}]


def _characteristic(model: Model, mechanism: Mechanism, task: Task) -> tuple[np.ndarray, bool]:
    """The normal score of each variable: the design water level, and the rest unfavourable.

    The limit state shows which side that is, at the middle of the bounds. A variable that has no
    effect there counts as a strength, and one whose uncertainty the rules cover is at its mean.
    The flag says whether the check has a partial factor.
    """
    factors, size = Rules.of(task), designs_per_chunk()
    load, far = model.names.index(LOAD), -special.ndtri(factors.quantile)
    origin = np.zeros(model.dimension)
    origin[load] = factors.norm_beta
    trials = origin + far * np.vstack([np.eye(len(origin)), -np.eye(len(origin))])
    middle = {name: np.full(size, (r.lower + r.upper) / 2) for name, r in task.ranges.items()}
    padded = np.resize(trials, (-(-len(trials) // size), size, len(origin)))
    _, totals, factored = zip(
        *(_evaluate(model, mechanism, factors, middle, z) for z in padded), strict=True
    )
    strength = np.concatenate(totals)
    up, down = np.split(strength[: len(trials)], 2)
    scores = np.where(up < down - 1e-9, far, -far)
    scores[load] = origin[load]
    if calibration := factors.calibration(mechanism):
        for name in set(calibration.at_mean).intersection(model.names):
            scores[model.names.index(name)] = _score_of_mean(model.variables[name])
    return scores, factored[0]


def _score_of_mean(variable: Any) -> float:
    """Or that of the median, for a distribution that depends on other variables."""
    if not isinstance(variable, Distribution):
        return 0.0
    values = variable._quantiles(_SCORES)
    return float(np.interp(np.average(values, weights=np.exp(-(_SCORES**2) / 2)), values, _SCORES))


@brief_kernel
def _evaluate(
    model: Model, mechanism: Mechanism, factors: Rules, designs: dict, scores: Any
) -> tuple[Array, Array, bool]:
    """The margin of the check, a sum that every variable acts on, and whether it has a factor."""

    def one(design: dict[str, Array], z: Array) -> tuple[Array, Array, bool]:
        x = model.replace(design).from_correlated(z)
        factored, branches = mechanism.code_margin(x, factors), mechanism.branches()
        margin = mechanism(x) if factored is None else factored
        total = sum(branch(x) for branch in branches) if branches[1:] else margin
        if calibration := factors.calibration(mechanism):
            margin = calibration.beta(x, factors.norm_beta) - factors.required_beta
        return margin, jnp.asarray(total), factored is not None

    return eqx.filter_vmap(one)(designs, scores)

"""The cheapest section by characteristic values and partial factors.

Source: Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic
methods", 2014, section 3.6.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from ..dike import PartialFactors, Task
from ..failure import conditions
from ..loads import LOAD
from ..mechanisms import Overflow, Piping, is_costly
from ..probability import Model
from ._grid import points, spread
from ._kernel import chunk_size

_REFINEMENTS = 5
_AROUND = np.array([-2, -1, 0, 1, 2])


class _Check(NamedTuple):
    """A mechanism, with the normal scores of its characteristic values."""

    mechanism: Any
    scores: np.ndarray


def semi_probabilistic(
    model: Model, mechanisms: Mapping[str, Any], task: Task, cost: Callable[[Mapping], Any]
) -> dict[str, float] | None:
    """The cheapest dimensions within the bounds that pass every check, or None.

    The cheapest point of the grid that passes is refined on ever finer grids around it, so that
    its cost can stand beside that of the optimum.
    """
    model = jax.device_put(model)
    ordered = sorted(mechanisms.values(), key=is_costly)
    checks = [_Check(mechanism, characteristic(model, mechanism, task)) for mechanism in ordered]

    def cheapest(axes: Mapping[str, np.ndarray]) -> dict[str, float] | None:
        costs = np.broadcast_to(cost(spread(axes)), [len(values) for values in axes.values()])
        order, size = np.argsort(costs, axis=None, kind="stable"), chunk_size()
        for start in range(0, len(order), size):
            designs = points(axes, np.resize(order[start : start + size], size))
            passes = np.ones(size, bool)
            for mechanism, scores in checks:
                if passes.any():
                    rows = np.tile(scores, (size, 1))
                    passes &= _margins(model, mechanism, task.factors, designs, rows)[0] >= 0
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
    return best


def characteristic(model: Model, mechanism: Any, task: Task) -> np.ndarray:
    """The normal score of each variable: the design water level, and the rest unfavourable.

    The limit state shows which side that is, at the middle of the bounds. A variable that has no
    effect there counts as a strength.
    """
    factors, size = task.factors, chunk_size()
    load, far = model.names.index(LOAD), -special.ndtri(factors.quantile)
    origin = np.zeros(model.dimension)
    origin[load] = -special.ndtri(factors.exceedance or task.target)
    trials = origin + far * np.vstack([np.eye(len(origin)), -np.eye(len(origin))])
    middle = {name: np.full(size, (r.lower + r.upper) / 2) for name, r in task.ranges.items()}
    padded = np.resize(trials, (-(-len(trials) // size), size, len(origin)))
    strength = np.concatenate([_margins(model, mechanism, factors, middle, z)[1] for z in padded])
    up, down = np.split(strength[: len(trials)], 2)
    scores = np.where(up < down - 1e-9, far, -far)
    scores[load] = origin[load]
    return scores


def _margins(
    model: Model, mechanism: Any, factors: PartialFactors, designs: dict, scores: np.ndarray
) -> np.ndarray:
    limits = np.array([factors.freeboard, factors.piping, factors.stability])
    return np.asarray(_evaluate(model, mechanism, limits, designs, scores))


@eqx.filter_jit
def _evaluate(model: Model, mechanism: Any, limits: Any, designs: dict, scores: Any) -> Array:
    """The margin of the check, and a sum that every variable of the mechanism acts on."""
    freeboard, piping, stability = limits

    def one(design: dict[str, Array], z: Array) -> Array:
        x = model.replace(design).from_correlated(z)
        total = sum(state(x) for state in conditions(mechanism))
        if isinstance(mechanism, Piping):
            return jnp.stack([mechanism.critical_head(x) - piping * mechanism.head(x), total])
        if is_costly(mechanism):
            return jnp.stack([total + 1 - stability, total])
        return jnp.stack([mechanism(x) - freeboard * isinstance(mechanism, Overflow), total])

    return jax.vmap(one, out_axes=1)(designs, scores)

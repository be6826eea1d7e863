"""What measures make of a section. It keeps its random variables, and their order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from ..mechanisms import GEOMETRY, CrossSection
from ..probability import Distribution, Model, Normal, Numeric
from ._case import Case
from ._life import resistance_of
from ._planning import Measure
from ._ring import reshaped

# What is left of a dimension that a measure takes from, at least.
_REMNANT = 0.05


class Shifted(Distribution):
    """Another distribution, plus a constant."""

    distribution: Distribution
    amount: Numeric

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.distribution.log_tails(x - self.amount)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        return self.distribution.from_log_tails(logcdf, logsf) + self.amount

    @property
    def support(self) -> tuple[Numeric, Numeric]:
        low, high = self.distribution.support
        return low + self.amount, high + self.amount

    def _from_normal(self, u: Array) -> Array:
        return self.distribution.from_normal(u) + self.amount

    def _in_numpy(self, u: np.ndarray) -> Numeric:
        return self.distribution._quantiles(u) + self.amount


class _Plus(eqx.Module):
    function: Callable[[Mapping[str, Any]], Any]
    amount: Numeric

    def __call__(self, x: Mapping[str, Any]) -> Any:
        return _plus(self.function(x), self.amount)


def _plus(variable: Any, amount: Numeric) -> Any:
    if isinstance(variable, Distribution):
        return Shifted(variable, amount)
    return _Plus(variable, amount) if callable(variable) else variable + amount


def shifted(model: Model, amounts: Mapping[str, Numeric]) -> Model:
    """With these added to its variables. They may be traced."""
    variables = model.variables
    return model._with_entries({n: _plus(variables[n], amount) for n, amount in amounts.items()})


def acted_on(case: Case, name: str) -> str:
    """The variable that an addition to this one changes: a shape's crest rises with its height."""
    return "height" if name == "crest_level" and case.cross_section else name


def widened(shape: np.ndarray, added: np.ndarray) -> CrossSection:
    """From arrays with `GEOMETRY` on their last axis. A berm ends at the crest."""
    values = np.maximum(shape + added, np.minimum(_REMNANT * shape, shape))
    new = dict(zip(GEOMETRY, np.moveaxis(values, -1, 0), strict=True))
    return CrossSection(**new | {"berm_height": np.minimum(new["berm_height"], new["height"])})


def with_resistances(case: Case, measures: Iterable[Measure]) -> Case:
    """With the variables that the curves of these measures read."""
    names = {
        resistance_of(n) for measure in measures for n in measure.curves if n in case.mechanisms
    }
    missing = dict.fromkeys(sorted(names - {*case.model.variables}), Normal(mean=0.0, std=1.0))
    return case._changed(model=case.model.replace(missing)) if missing else case


def reinforced(
    case: Case,
    added: Mapping[str, float],
    chosen: Sequence[Measure] = (),
    repairs: Iterable[tuple[str, int, float]] = (),
) -> Case:
    """One scenario with a life, after measures.

    Args:
        added: All that they have added, by variable.
        chosen: Those whose `sets` and `curves` hold. Where they overlap, the later one does.
        repairs: Each a process, a year and a share.
    """
    model, mechanisms, life = case.model, dict(case.mechanisms), case.life
    assert life is not None
    for measure in chosen:
        for name in measure.sets.keys() & model.variables.keys():
            value = measure.sets[name]
            if name in model.names and not isinstance(value, Distribution):
                value = Normal(mean=value, std=0.0)
            is_derived = name in dict(model._order)
            model = (model.replace if is_derived else model._with_entries)({name: value})
        for name in measure.curves.keys() & mechanisms.keys():
            curve = measure.curves[name]
            mechanisms[name], life = curve.mechanism, life.with_index(name, curve.index)
    plans = {name: dict(plan) for name, plan in life.repairs.items()}
    for name, year, share in repairs:
        if name in life.processes:
            plan = plans.setdefault(name, {})
            plan[year] = 1 - (1 - share) * (1 - plan.get(year, 0.0))
    amounts: dict[str, Any] = {}
    for name, amount in added.items():
        if (own := acted_on(case, name)) in model.variables:
            amounts[own] = amounts.get(own, 0.0) + np.asarray(amount, float)
    shape, more = case.cross_section, np.zeros(len(GEOMETRY))
    if shape:
        more[:] = [amounts.pop(name, 0.0) for name in GEOMETRY]
    changes = {"mechanisms": mechanisms, "life": replace(life, repairs=plans)}
    case = case._changed(model=shifted(model, amounts), **changes)
    if shape and more.any():
        return reshaped(case, widened(np.array(list(shape.dimensions().values()), float), more))
    return case

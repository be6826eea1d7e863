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
# The c.o.v. that a correlated variable keeps when it is set to a number.
_TRACE = 1e-6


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


def _spare(name: str) -> str:
    return f"{name} (spare)"


def _renewed(measures: Iterable[Measure]) -> set[str]:
    """The random variables that stand for something else after these measures."""
    drawn = (n for m in measures for n, value in m.sets.items() if isinstance(value, Distribution))
    return {*drawn, *(resistance_of(name) for m in measures for name in m.curves)}


def with_spares(case: Case, measures: Iterable[Measure]) -> Case:
    """With a second score for what these measures renew, of which no observation tells."""
    names = sorted(_renewed(measures) & {*case.model.names})
    if not (names and case.observations):
        return case
    lengths, residuals = (
        {**given, **{_spare(name): given[name] for name in names if name in given}}
        for given in (case.correlation_lengths, case.residual_correlations)
    )
    model = case.model.replace({_spare(name): Normal(mean=0.0, std=1.0) for name in names})
    return case._changed(model=model, correlation_lengths=lengths, residual_correlations=residuals)


def _on_spares(model: Model, measures: Iterable[Measure]) -> Model:
    """What they renew changes places with its spare, and leaves its correlations behind."""
    swaps = {name: _spare(name) for name in _renewed(measures) if _spare(name) in model.names}
    if not swaps:
        return model
    swaps |= {spare: name for name, spare in swaps.items()}
    variables = {swaps.get(name, name): value for name, value in model.variables.items()}
    pairs = {(swaps.get(a, a), swaps.get(b, b)): r for (a, b), r in model.correlation.items()}
    return Model(variables, correlation=pairs)._keyed(*model._revisions)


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
    model, mechanisms, life = _on_spares(case.model, chosen), dict(case.mechanisms), case.life
    assert life is not None
    for measure in chosen:
        for name in measure.sets.keys() & model.variables.keys():
            value = measure.sets[name]
            if name in model.names and not isinstance(value, Distribution):
                is_paired = any(name in pair for pair in model.correlation)
                value = Normal(mean=value, std=is_paired * _TRACE * (abs(value) or _TRACE))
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

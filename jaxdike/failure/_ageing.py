"""The limit states of a section, as they see its damage."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import listed
from ..compiled import hoisted
from ..dike import Case, Life, Loss
from ..loads import LOAD
from ..mechanisms import Mechanism, Surrogate, sources
from ..probability import Model, Values
from ._groups import group_alike

_MARGIN_SCORES = np.array([-4.0, -1.0, 0.5, 1.5, 2.5, 3.3, 4.1, 5.0, 6.0, 8.0])


class Damaged(eqx.Module):
    """A limit state that sees each variable less its damage.

    Attributes:
        followers: The derived variables that read a lowered one, in the order in which they run.
    """

    limit_state: Callable[..., Array]
    losses: tuple[Loss, ...]
    followers: Values

    def __call__(self, x: Mapping[str, Any]) -> Array:
        values, losses = Values(x), {loss.variable: loss for loss in self.losses}
        for name in (*(name for name in losses if name not in self.followers), *self.followers):
            if name in self.followers:
                values[name] = self.followers[name](values)
            if loss := losses.get(name):
                values[name] = loss.lower(values[name], sum(x[n] for n in loss.outputs), x)
        return self.limit_state(values)

    @classmethod
    def of(cls, limit_state: Any, read: set[str], model: Model, life: Life) -> "Damaged":
        """For a limit state that reads these variables, directly or through others."""
        losses = tuple(loss for loss in life.losses if loss.variable in read)
        lowered = {loss.variable for loss in losses}
        derived = (name for name, random in model._order if name in read and not random)
        followers = (name for name in derived if lowered & sources([name], model) - {name})
        return cls(limit_state, losses, Values((n, model.variables[n]) for n in followers))


class _Table(eqx.Module):
    """A costly limit state at a few water levels, as a derived variable of a model.

    So it is computed once per path, or once a year if it ages, and not for each load tried.
    """

    damaged: Damaged
    levels: np.ndarray
    names: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        values = {name: x[name] for name in self.names}
        margin = hoisted(lambda level: self.damaged({**values, LOAD: level}), jnp.zeros(()))
        return jax.lax.map(margin, self.levels)


class Interpolated(eqx.Module):
    """The limit state between the levels of the `_Table` that the model holds under `name`."""

    levels: np.ndarray
    name: str = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return jnp.interp(x[LOAD], self.levels, x[self.name])


class _Least(eqx.Module):
    """The least of some limit states of one structure, which are stacked."""

    stacked: Any

    def __call__(self, x: Mapping[str, Any]) -> Array:
        if not any(map(eqx.is_array, jax.tree.leaves(self.stacked))):
            return self.stacked(x)
        return eqx.filter_vmap(lambda limit_state: limit_state(x))(self.stacked).min()


def least_of(surrogates: list[Surrogate]) -> _Least:
    return _Least(group_alike([each.limit_state for each in surrogates])[0].stacked)


class Aged(NamedTuple):
    """Each mechanism's limit state, the model with what they need, and why not to trust them."""

    parts: dict[str, Any]
    model: Model
    faults: list[str]


def damaged_limit_states(case: Case, life: Life) -> Aged:
    parts: dict[str, Any] = {}
    added: dict[str, Any] = {}
    faults = []
    for name, mechanism in case.mechanisms.items():
        read = sources(mechanism.inputs, case.model)
        parts[name] = Damaged.of(mechanism, read, case.model, life)
        if mechanism._costly:
            surrogates = _surrogates(mechanism, case, life)
            if not all(surrogate.converged for surrogate in surrogates):
                where = listed([case.name])
                faults.append(f"The search for failure modes of {name} did not finish in {where}.")
            table, key = _tabulate(surrogates, read, case.model, life), f"{name} (margins)"
            outputs = [output for loss in table.damaged.losses for output in loss.outputs]
            added |= {**dict.fromkeys(outputs, 0.0), key: table}
            parts[name] = Interpolated(table.levels, key)
    return Aged(parts, case.model.replace(added) if added else case.model, faults)


def _surrogates(mechanism: Mechanism, case: Case, life: Life) -> list[Surrogate]:
    """Those for the first year and for the worst."""
    models = [case.model]
    if life.rise.any() or life.changes(mechanism):
        years = (1, *life.peaks(case._damage))
        models = [life.frozen(case.model, case._damage, year) for year in years]
    return [mechanism.surrogate(model) for model in models]


def _tabulate(surrogates: list[Surrogate], read: set[str], model: Model, life: Life) -> _Table:
    """A costly mechanism by its surrogates."""
    damaged = Damaged.of(least_of(surrogates), read, model, life)
    names = [name for name in model.variables if name in read and name != LOAD]
    names += [output for loss in damaged.losses for output in loss.outputs]
    levels = model.variables[LOAD]._quantiles(_MARGIN_SCORES)
    levels = levels + np.linspace(life.rise.min(), life.rise.max(), len(levels))
    return _Table(damaged, levels, tuple(names))

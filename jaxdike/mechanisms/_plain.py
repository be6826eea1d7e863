"""A user's plain limit state as a `Mechanism`."""

from collections.abc import Hashable, Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.interpreters.partial_eval import dce_jaxpr

from ..probability import Dependent, Model, Program, is_own
from ..reliability import LimitState, System, margin_at, tracing
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism


class Plain(Mechanism):
    """It holds for models with the variables that it was made for, and for one `revision`."""

    function: Dependent
    names: tuple[str, ...] = eqx.field(static=True)
    revision: Hashable = eqx.field(static=True)

    @property
    def inputs(self) -> dict[str, Input]:
        defaults = getattr(self.function.function(), "optional", None)
        return standard_inputs(self.names, defaults or {})

    def __call__(self, x: Variables) -> Array:
        return margin_at(self.function.function(), x)

    def branches(self) -> tuple[LimitState, ...]:
        function = self.function.function()
        if isinstance(function, System) and not function.in_series:
            parts = function.parts
        else:
            parts = tuple(getattr(function, name) for name in getattr(function, "conditions", ()))
        return tuple(Plain(Dependent(part), self.names, self.revision) for part in parts) or (self,)


def as_mechanism(limit_state: LimitState, model: Model) -> Mechanism:
    """A `Mechanism` as it is, and any other limit state as it is now."""
    if isinstance(limit_state, Mechanism):
        return limit_state._among(model.variables)
    names, revision = trace(lambda x: margin_at(limit_state, x), model)
    names = (*names, *getattr(limit_state, "optional", ()))
    return Plain(Dependent(limit_state), tuple(dict.fromkeys(names)), revision)


def class_revision(mechanism: Mechanism, model: Model, factors: Any) -> Hashable:
    """A key for what the methods of a user's own class compute now."""
    if isinstance(mechanism, Plain) or is_own(mechanism):
        return None
    if mechanism._costly or type(mechanism).curve is not Mechanism.curve:
        return object()  # These run on the host, so there is no telling.

    def margins(own: Mechanism, x: Variables) -> Any:
        return own(x), [branch(x) for branch in own.branches()], own.code_margin(x, factors)

    x = jax.eval_shape(lambda u: model.from_normal(u), np.zeros(model.dimension))
    with tracing():
        return Program.of(margins, mechanism, x).revision


def trace(function: LimitState, model: Model) -> tuple[tuple[str, ...], Hashable]:
    """The variables that the result depends on, and a key for how it does."""
    x = jax.eval_shape(lambda u: model.from_normal(u), np.zeros(model.dimension))
    with tracing():
        program = Program.of(lambda _, x: function(x), None, x)
    jaxpr = program.code.jaxpr
    used = dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1][-len(x) :]
    return tuple(name for name, is_used in zip(x, used, strict=True) if is_used), program.revision


def sources(names: Iterable[str], model: Model) -> set[str]:
    """Those of the names that the model has, and all the variables that they depend on."""
    variables = model.variables
    found, waiting = set(), [name for name in names if name in variables]
    while waiting:
        if (name := waiting.pop()) not in found and callable(variables[name]):
            waiting += trace(variables[name], model)[0]
        found.add(name)
    return found

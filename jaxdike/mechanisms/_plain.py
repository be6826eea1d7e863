"""A user's plain limit state as a `Mechanism`."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.interpreters.partial_eval import dce_jaxpr

from ..probability import Model
from ..reliability import LimitState, System, as_margin, tracing
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism


@dataclass(frozen=True, eq=False)
class _Traced:
    """A function that equals itself only for as long as it computes the same.

    Compiled code is kept by that equality, so a change in what the function reads is never missed.
    """

    function: LimitState
    program: str

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, _Traced) and other.function is self.function
        return same and hash(self) == hash(other)

    def __hash__(self) -> int:
        return hash(self.program)


class Plain(Mechanism):
    """It holds for models with the variables that it was made for."""

    traced: _Traced = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)

    @property
    def inputs(self) -> dict[str, Input]:
        return standard_inputs(self.names, getattr(self.traced.function, "optional", None) or {})

    def __call__(self, x: Variables) -> Array:
        return as_margin(self.traced.function(x)).astype(float)

    def branches(self) -> tuple[LimitState, ...]:
        function = self.traced.function
        if isinstance(function, System) and not function.in_series:
            return function.parts
        return tuple(getattr(function, n) for n in getattr(function, "conditions", ())) or (self,)


def as_mechanism(limit_state: LimitState, model: Model) -> Mechanism:
    """A `Mechanism` as it is, and any other limit state as it is now."""
    if isinstance(limit_state, Mechanism):
        return limit_state._among(model.variables)
    names, program = trace(lambda x: as_margin(limit_state(x)), model)
    names = (*names, *getattr(limit_state, "optional", ()))
    return Plain(_Traced(limit_state, program), tuple(dict.fromkeys(names)))


def trace(function: LimitState, model: Model) -> tuple[tuple[str, ...], str]:
    """The variables that the result depends on, and a digest of how it does."""
    x = jax.eval_shape(model.from_normal, np.zeros(model.dimension))
    with tracing(function):
        traced = jax.jit(lambda x: function(x)).trace(x)
    program = traced.jaxpr.jaxpr
    used = dce_jaxpr(program, [True] * len(program.outvars))[1][-len(x) :]
    digest = hashlib.sha256(traced.lower().as_text().encode()).hexdigest()
    return tuple(name for name, is_used in zip(x, used, strict=True) if is_used), digest


def sources(names: Iterable[str], model: Model) -> set[str]:
    """Those of the names that the model has, and all the variables that they depend on."""
    variables = model.variables
    found, waiting = set(), [name for name in names if name in variables]
    while waiting:
        if (name := waiting.pop()) not in found and callable(variables[name]):
            waiting += trace(variables[name], model)[0]
        found.add(name)
    return found

"""The three kinds of process that a user writes as a function.

Sections 2.1 and 2.2.1 of Buijs, Hall, Sayers and van Gelder, "Time-dependent reliability analysis
of flood defences", 2009.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._errors import InputError
from ...probability import Dependent, Values
from ._parameters import Parameter, draw, parameter, read
from ._paths import advance, begin, check_processes
from ._process import Process, Variables
from ._random import fold


def _function(owner: object, function: Any, arguments: str) -> Dependent:
    if not callable(function):
        raise InputError(
            f"{type(owner).__name__} got {function!r}. Give a function of ({arguments})."
        )
    return Dependent(function)


def _variables(owner: object, variables: Any) -> Values:
    if not isinstance(variables, Mapping | None):
        raise InputError(
            f"{type(owner).__name__} has variables = {variables!r}. Give a dict of names with "
            "numbers or distributions."
        )
    return Values((name, parameter(owner, name, v)) for name, v in (variables or {}).items())


class _State(NamedTuple):
    value: Any
    first: Any
    repaired: Any
    drawn: Any
    inner: Any


class Hierarchical(Process):
    """X(t) = f(D_1, ..., D_i(t), ..., D_n): a function of lasting variables and of processes.

    The damage, for a repair, is the change of the value since the start.

        Hierarchical(lambda x, t: x["softness"] * jnp.sqrt(x["passes"]),
                     processes={"passes": CompoundRenewal(1.0, rate=5.0)},
                     variables={"softness": Lognormal(mean=0.01, cov=0.3)})

    Args:
        function: Of (x, t), where t is the age in years; returns a scalar or a dict of scalars.
            x holds the model's variables, the earlier processes, and the two arguments below.
        processes: Embedded ones. Their `start` counts from the start of this process.
        variables: Its own variables; a distribution is drawn once per path.
    """

    function: Dependent
    processes: Values
    variables: Values

    def __init__(
        self,
        function: Callable[[Variables, Array], Any],
        processes: Mapping[str, Process],
        variables: Mapping[str, Parameter] | None = None,
        *,
        start: float = 0.0,
    ) -> None:
        self.function = _function(self, function, "x, t")
        self.processes = check_processes(processes)
        self.variables = _variables(self, variables)
        self.start = start
        for name, process in self.processes.items():
            if process.start < 0:
                raise InputError(
                    f"Embedded process {name!r} has start = {process.start}, which counts from "
                    "the start of the Hierarchical. Give the early start to that one."
                )

    def _evaluate(self, x: Variables, age: Array) -> Any:
        function: Any = self.function.function()
        return jax.tree.map(lambda value: jnp.asarray(value, dtype=float), function(x, age))

    def initial(self, key: Array, x: Variables) -> Any:
        drawn = draw(self.variables, fold(key, 0))
        x = Values({**x, **read(drawn, x)})
        inner, values = begin(self.processes, x, fold(key, 1))
        first = self._evaluate(x | values, jnp.zeros(()))
        return _State(first, first, jax.tree.map(jnp.zeros_like, first), drawn, inner)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        x, age = Values({**x, **read(state.drawn, x)}), t - self.start
        inner, values = advance(self.processes, state.inner, x, key, age, dt, since=0.0)
        return state._replace(value=self._evaluate(x | values, age + dt), inner=inner)

    def value(self, state: Any) -> Any:
        return jax.tree.map(jnp.subtract, state.value, state.repaired)

    def repair(self, state: Any, share: Array) -> Any:
        def repaired(value: Array, first: Array, before: Array) -> Array:
            return jnp.where(share > 0, before + share * (value - before - first), before)

        return state._replace(
            repaired=jax.tree.map(repaired, state.value, state.first, state.repaired)
        )


class Parametric(Hierarchical):
    """X(t) = f(D_1, ..., D_n, t): a function of time and of variables that do not change.

        Parametric(lambda x, t: x["speed"] * t, {"speed": Lognormal(mean=0.01, cov=0.3)})

    Args:
        function: Of (x, t), where t is the age in years; returns a scalar or a dict of scalars.
            x holds the model's variables, the earlier processes, and `variables`.
        variables: Its own variables; a distribution is drawn once per path.
    """

    def __init__(
        self,
        function: Callable[[Variables, Array], Any],
        variables: Mapping[str, Parameter] | None = None,
        *,
        start: float = 0.0,
    ) -> None:
        super().__init__(function, {}, variables, start=start)


class Stochastic(Process):
    """The sum of increments that are drawn step by step, starting from 0.

        Stochastic(lambda x, key, t, dt: 0.01 * jax.random.poisson(key, 2.0 * dt))

    Args:
        increment: A function of (x, key, t, dt) that gives the growth from age t to t + dt.
        variables: Added to x; a distribution is drawn once per path.
    """

    increment: Dependent
    variables: Values

    def __init__(
        self,
        increment: Callable[[Variables, Array, Array, Array], Any],
        variables: Mapping[str, Parameter] | None = None,
        *,
        start: float = 0.0,
    ) -> None:
        self.increment = _function(self, increment, "x, key, t, dt")
        self.variables = _variables(self, variables)
        self.start = start

    def initial(self, key: Array, x: Variables) -> Any:
        return jnp.zeros(()), draw(self.variables, key)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        total, drawn = state
        increment: Any = self.increment.function()
        growth = increment(Values({**x, **read(drawn, x)}), key, t - self.start, dt)
        if isinstance(growth, Mapping | None) or jnp.ndim(growth):
            raise InputError("The increment of a Stochastic is not a scalar. Return one number.")
        return total + growth, drawn

    def value(self, state: Any) -> Array:
        return state[0]

    def repair(self, state: Any, share: Array) -> Any:
        return state[0] * (1 - share), state[1]

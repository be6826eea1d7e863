"""The scan over the years that turns processes into paths."""

import math
import numbers
import zlib
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError, suggest
from ...probability import Model, UnknownVariableError, Values
from ._parameters import names_in
from ._process import Process, Variables
from ._random import fold

Processes = Mapping[str, Process]


def check_processes(processes: Any, model: Model | None = None) -> Values:
    """The processes as a pytree that keeps their order, which `jax.jit` does not for a dict."""
    if not isinstance(processes, Mapping):
        raise InputError(
            f"processes is a {type(processes).__name__}. Give a dict of names and processes, "
            "such as {'settlement': GammaProcess(mean=0.01, std=0.02)}."
        )
    variables = {} if model is None else dict(model.variables)
    for name, process in processes.items():
        if not isinstance(name, str) or not isinstance(process, Process):
            raise InputError(
                f"Process {name!r} is {process!r}. Give a jaxdike.deterioration.Process, "
                "under a name that is a string."
            )
        for named in names_in(process):
            named.check(variables.get(named.name))
        variables.pop(name, None)
    return Values(processes)


def first_year(processes: Processes) -> int:
    """The whole year, 0 or earlier, at which the scan begins."""
    return math.floor(min([0, *(process.start for process in processes.values())]))


def repair_shares(repairs: Any, processes: Processes, years: int) -> dict[str, np.ndarray]:
    """From {process: {year: share}} to the arrays that `trajectories` takes.

    A repair in year t follows the end of that year. One after the last year has no effect.
    """
    if not isinstance(repairs, Mapping | None):
        raise InputError(f"repairs is {repairs!r}. Give a dict such as {{'traffic': {{25: 1.0}}}}.")
    shares = {}
    for name, plan in (repairs or {}).items():
        if name not in processes:
            raise InputError(f"There is no process {name!r} to repair. {suggest(name, processes)}")
        if not isinstance(plan, Mapping):
            raise InputError(f"The repairs of {name!r} are {plan!r}. Give a dict {{year: share}}.")
        shares[name] = np.zeros(years)
        for year, share in plan.items():
            if not (isinstance(year, numbers.Real) and float(year) >= 0 and year % 1 == 0):
                raise InputError(f"{name!r} is repaired in year {year!r}. Give a whole year >= 0.")
            if not (isinstance(share, numbers.Real) and 0 <= float(share) <= 1):
                raise InputError(f"A repair of {name!r} has share {share!r}. Give 0 to 1.")
            if year < years:
                shares[name][int(float(year))] = share
    return shares


def outputs(name: str, process: Process, state: Any) -> dict[str, Array]:
    """The values of one process, under the names by which they are read."""
    value = process.value(state)
    several = isinstance(value, Mapping)
    named = {f"{name}.{part}": v for part, v in value.items()} if several else {name: value}
    for label, part in named.items():
        if not eqx.is_array_like(part) or jnp.ndim(part):
            raise InputError(
                f"The value of process {label!r} is not a scalar. "
                "Let it return one number, or a dict of numbers."
            )
    return {label: jnp.asarray(part, dtype=float) for label, part in named.items()}


def _own_key(key: Array, name: str) -> Array:
    # By name, so that a process keeps its path when another is added or left out.
    return fold(key, np.uint32(zlib.crc32(name.encode())))


def begin(processes: Processes, x: Variables, key: Array) -> tuple[Values, Values]:
    """The initial states of all processes, and their values."""
    states, values = Values(), Values()
    for name, process in processes.items():
        try:
            state = process.initial(_own_key(key, name), Values({**x, **values}))
        except UnknownVariableError as error:
            raise UnknownVariableError(f"Process {name!r}: {error}", error.name) from None
        states[name] = jax.tree.map(jnp.asarray, state)
        values.update(outputs(name, process, states[name]))
    return states, values


def advance(
    processes: Processes, states: Values, x: Variables, key: Array, t: Any, dt: Any, since: float
) -> tuple[Values, Values]:
    """The states and values at t + dt. `since` is the earliest t that can occur."""
    new, values = Values(), Values()
    for name, process in processes.items():
        seen = Values({**x, **values})
        try:
            new[name] = _step(process, states[name], _own_key(key, name), t, dt, seen, since)
        except UnknownVariableError as error:
            raise UnknownVariableError(f"Process {name!r}: {error}", error.name) from None
        values.update(outputs(name, process, new[name]))
    return new, values


def _step(process: Process, state: Any, key: Array, t: Any, dt: Any, x: Any, since: float) -> Any:
    if process.start <= since:
        return process.step(state, key, t, dt, x)
    begun = jnp.maximum(t, process.start)
    left = t + dt - begun
    return jax.lax.cond(
        left > 0, lambda s: process.step(s, key, begun, left, x), lambda s: s, state
    )


def trajectories(
    processes: Processes,
    x: Variables,
    key: Array,
    years: int,
    repairs: Mapping[str, Any] | None = None,
    history: bool = False,
) -> dict[str, Array]:
    """One path of every output, with entry t - 1 its value at the end of year t.

    Args:
        processes: In the order in which they may read each other. See `check_processes`.
        x: The model's variables for this path.
        key: A JAX key for this path.
        years: The number of years after year 0.
        repairs: Per process an array of `years` shares. Entry t is the share of the damage that
            is taken away at time t: after the end of year t, before year t + 1 begins.
        history: If true, the entries are those at the times `first_year(processes)` to `years`.
    """
    first = first_year(processes)
    states, initial = begin(processes, x, fold(key, 0))
    shares = {name: jnp.pad(jnp.asarray(s), (-first, 0)) for name, s in (repairs or {}).items()}
    steps = fold(key, 1)

    def year(states: Values, now: Any) -> tuple[Values, Values]:
        t, due = now
        states = states | {name: processes[name].repair(states[name], due[name]) for name in due}
        own = fold(steps, t.astype(jnp.uint32))
        return advance(processes, states, x, own, t.astype(float), jnp.ones(()), first)

    _, paths = jax.lax.scan(year, states, (np.arange(first, years, dtype=np.int32), shares))
    if history:
        return Values((name, jnp.append(initial[name], path)) for name, path in paths.items())
    return Values((name, path[-first:]) for name, path in paths.items())

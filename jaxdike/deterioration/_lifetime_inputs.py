"""Checks what is given to `lifetime`, and finds out which variables are read by whom."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.interpreters.partial_eval import dce_jaxpr

from .._errors import InputError, suggest
from ..compiled import kernel
from ..probability import Dependent, Distribution, Model, UnknownVariableError, Values, revision
from ..reliability import Problem, select
from ..reliability.sampling import whole_number
from ._lifetime_problem import Ageing
from .processes import Process, Variables, begin, check_processes, outputs, repair_shares

Trend = float | Callable[[float], Any] | Iterable[float] | None
_MOST_YEARS = 1000


class Wrapped(Process):
    """A process that can be held at its initial state."""

    process: Process
    running: Any

    def initial(self, key: Array, x: Variables) -> Any:
        return self.process.initial(key, x)

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Variables) -> Any:
        return select(self.running, self.process.step(state, key, t, dt, x), state)

    def value(self, state: Any) -> Any:
        return self.process.value(state)

    def repair(self, state: Any, share: Array) -> Any:
        return self.process.repair(state, share)


def make_ageing(
    problem: Problem, load: str, processes: Any, years: Any, annual: Any, trend: Trend, repairs: Any
) -> Ageing:
    model = problem.model
    years = int(whole_number("years", years, 1, _MOST_YEARS))
    _check_random(model, load, "The load")
    for name in annual:
        _check_random(model, name, "The annual variable")
    processes = check_processes({} if processes is None else processes, model)
    for name in processes:
        _check_free(model, name)
    annual = tuple(name for name in model.names if name in annual and name != load)
    lasting = tuple(name for name in model.names if name not in (*annual, load))
    factor = model.cholesky
    if factor is not None:
        rows = np.asarray(factor)[[model.names.index(name) for name in (*lasting, *annual, load)]]
        factor = np.linalg.cholesky(rows @ rows.T)
    ageing = Ageing(
        problem=problem,
        processes=Values(
            (name, Wrapped(process, np.asarray(True), start=process.start))
            for name, process in processes.items()
        ),
        repairs=repair_shares(repairs, processes, years),
        trend=_shifts(trend, years),
        factor=factor,
        load=load,
        lasting=lasting,
        annual=annual,
    )
    with _explaining(model):
        return dataclasses.replace(ageing, revision=revision(_one_year, ageing))


def _one_year(ageing: Ageing) -> tuple[Array, ...]:
    """Runs each of a user's functions once."""
    zero, key, states = jnp.zeros(()), jax.random.key(0), Values()
    x = ageing.constants(jnp.zeros(len(ageing.lasting)))
    for name, process in ageing.processes.items():
        first = begin({name: process}, x | states, key)[0][name]
        first = process.repair(first, zero) if name in ageing.repairs else first
        states |= outputs(name, process, process.step(first, key, zero, zero + 1, x | states))
    year = ageing.year(x, states, jnp.zeros(len(ageing.lasting + ageing.annual)), zero)
    level = ageing.level(year, zero)
    return ageing.margin_now(ageing.problem.limit_state, year, level), *ageing.tails(year, level)


@contextlib.contextmanager
def _explaining(model: Model) -> Iterator[None]:
    try:
        yield
    except UnknownVariableError as error:
        if error.name not in model.variables:
            raise
        raise InputError(
            f"A process reads {error.name!r}, which changes from year to year. A process can read "
            "the variables that last, and the processes listed before it."
        ) from None


def _check_random(model: Model, name: Any, role: str) -> None:
    if not isinstance(name, str) or name not in model.variables:
        raise InputError(f"{role} {name!r} is not in the model. {suggest(name, model.names)}")
    if name not in model.names:
        raise InputError(
            f"{role} {name!r} is a constant or is derived from other variables. Give it a "
            "distribution, or name the random variable behind it."
        )


def _check_free(model: Model, name: str) -> None:
    if isinstance(model._by_name().get(name), Distribution | Dependent):
        kind = "random" if name in model.names else "derived"
        raise InputError(
            f"Process {name!r} has the name of a {kind} variable of the model, which it would "
            "replace. Give the process a name of its own, and combine the two in the limit state."
        )


def _shifts(trend: Trend, years: int) -> np.ndarray:
    """What is added to the load in each year: the trend at the end of that year."""
    times = np.arange(1.0, years + 1)
    given = [trend(t) for t in times.tolist()] if callable(trend) else trend
    try:
        shifts = np.asarray(0.0 if trend is None else given, float)
    except (TypeError, ValueError):
        shifts = np.asarray(np.nan)
    shifts = shifts * times if shifts.ndim == 0 else shifts
    if shifts.shape != times.shape or not np.isfinite(shifts).all():
        raise InputError(
            f"trend is {trend!r}. Give the rise of the load per year, a function of the year that "
            f"returns a finite rise since year 0, or {years} such rises."
        )
    return shifts


@kernel
def drivers(ageing: Ageing) -> tuple[bool, ...]:
    """Whether a process reads each lasting variable. Refuses a process that nothing reads."""
    zero, key = jnp.zeros(()), jax.random.key(0)
    scores = [zero] * len(ageing.lasting)

    def trace(scores: list[Array], values: list[Values]) -> tuple[Array, Array]:
        x, state, moved = ageing.constants(scores), Values(), zero
        for (name, process), own in zip(ageing.processes.items(), values, strict=True):
            after = process.step(process.initial(key, x | state), key, zero, zero + 1, x | state)
            moved += sum(outputs(name, process, after).values())
            state |= own
        year = ageing.year(x, state, jnp.zeros(len(scores) + len(ageing.annual)), zero)
        return moved, ageing.margin(ageing.problem.limit_state, year, ageing.level(year, zero))

    def initial() -> list[Values]:
        states = begin(ageing.processes, ageing.constants(scores), key)[0]
        return [Values(outputs(name, p, states[name])) for name, p in ageing.processes.items()]

    with _explaining(ageing.model):
        values = jax.eval_shape(initial)
        for name in (name for own in values for name in own):
            _check_free(ageing.model, name)
        program = jax.make_jaxpr(trace)(scores, values).jaxpr
    read = iter(dce_jaxpr(program, [True, True])[1][len(scores) :])
    for name, own in zip(ageing.processes, values, strict=True):
        if not any([next(read) for _ in own]):
            known = [name for name in ageing.model.variables if name not in ageing.processes]
            raise InputError(
                f"Nothing reads process {name!r}, so it would have no effect. Let the limit state "
                f"read x[{next(iter(own))!r}], or name the process after the constant that it "
                f"replaces. {suggest(name, (n for n in known if n not in ageing.model.names))}"
            )
    return tuple(dce_jaxpr(program, [True, False])[1][: len(scores)])

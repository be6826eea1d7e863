"""Events that arrive at random, taken one by one, so that their number needs no cap."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from ..._errors import InputError
from ...probability import is_traced, show
from ...reliability import refuse_derivative
from ._parameters import Bound, Drawn, Named, Parameter, draw, is_number, parameter, read
from ._process import Variables
from ._random import exponential, fold

# More events a year than this are refused: their sum is as good as continuous.
MOST_A_YEAR = 10_000
# A loop that gets this far in one year would never end. Its path becomes NaN.
_RUNAWAY = 2 * MOST_A_YEAR

# (inputs, carry, key) -> carry, after one event.
Effect = Callable[[Any, Any, Array], Any]
# (inputs, carry, key) -> carry, after one event, and the wait for the next.
Event = Callable[[Any, Any, Array], tuple[Any, Array]]


def instant() -> float:
    """A time that is negligible, but longer than the rounding in a sum of intervals."""
    return 1e-9 if jnp.result_type(float) == np.float64 else 1e-4


def _loop(event: Event, inputs: Any, carry: Any, wait: Array, span: Array, key: Array) -> Any:
    def due(state: Any) -> Array:
        return (state[2] <= span) & (state[0] < _RUNAWAY)

    def happen(state: Any) -> Any:
        count, carry, wait = state
        carry, gap = event(inputs, carry, fold(key, count))
        return count + 1, carry, wait + gap

    _, carry, wait = jax.lax.while_loop(due, happen, (0, carry, wait))
    return jax.tree.map(lambda v: jnp.where(wait > span, v, jnp.nan), (carry, wait - span))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def run_events(event: Event, inputs: Any, carry: Any, wait: Array, span: Array, key: Array) -> Any:
    """The carry after all events within `span`, and the wait that is left for the next.

    `event` must take all its arrays from `inputs` and `carry`. The carry holds scalar floats.
    """
    return _loop(event, inputs, carry, wait, span, key)


@functools.partial(run_events.defjvp, symbolic_zeros=True)
def _run_events_jvp(event: Event, primals: Any, tangents: Any) -> Any:
    """A loop of unknown length has no reverse mode, so take its small Jacobian forward."""
    leaves, structure = jax.tree.flatten(primals)
    changes = jax.tree.leaves(tangents)
    moving = [i for i, change in enumerate(changes) if not isinstance(change, SymbolicZero)]

    def of_moving(values: list[Array]) -> Any:
        given = dict(zip(moving, values, strict=True))
        now = [given.get(i, leaf) for i, leaf in enumerate(leaves)]
        result = _loop(event, *jax.tree.unflatten(structure, now))
        return result, result

    def change(_: Array, slopes: list[Array]) -> Any:
        return sum(jnp.sum(slope * changes[i]) for i, slope in zip(moving, slopes, strict=True))

    jacobian, result = jax.jacfwd(of_moving, has_aux=True)([leaves[i] for i in moving])
    return result, jax.tree.map(change, result, jacobian)


def duration(owner: object, name: str, value: Parameter) -> Any:
    """A parameter that is the time between events, in years."""
    checked = parameter(owner, name, value, Bound.POSITIVE)
    typical = checked
    if isinstance(checked, Drawn) and not is_traced(checked):
        with jax.ensure_compile_time_eval():
            typical = checked.distribution.ppf(0.5)
    if is_number(typical) and typical < 1 / MOST_A_YEAR:
        raise InputError(
            f"{type(owner).__name__} has {name} = {show(typical)} years, which makes more than "
            f"{MOST_A_YEAR:,} events a year. Give a longer one, or use a GammaProcess."
        )
    return checked


class Arrivals(eqx.Module):
    """When events happen: at a Poisson `rate`, after each `interval`, or as counted by `events`.

    The wait for the next event is in years for an interval, in expected events for a rate, which
    may therefore change from year to year, and in events for a count.
    """

    kind: str = eqx.field(static=True)
    pace: Any

    def __init__(self, owner: object, start: float, **choices: Parameter) -> None:
        given = [name for name, value in choices.items() if value is not None]
        label = type(owner).__name__
        if len(given) != 1:
            got = " and ".join(given) or "nothing"
            raise InputError(f"{label} got {got} for its timing. Give {' or '.join(choices)}.")
        self.kind = given[0]
        value = choices[self.kind]
        if self.kind == "interval":
            self.pace = duration(owner, "interval", value)
            return
        self.pace = parameter(owner, self.kind, value, Bound.NOT_NEGATIVE)
        if is_number(self.pace) and self.pace > MOST_A_YEAR:
            raise InputError(
                f"{label} has {self.kind} = {show(self.pace)}. Give at most {MOST_A_YEAR:,} "
                "a year, or use a GammaProcess."
            )
        if self.kind == "events" and not isinstance(self.pace, Named):
            raise InputError(
                f"{label} has events = {value!r}. Give the name of a count, such as "
                "'storms.count' of a PoissonPulse, or give rate."
            )
        if self.kind == "events" and isinstance(start, float) and start % 1:
            raise InputError(
                f"{label} has start = {start}, but {value!r} counts events by the year. "
                "Give a whole year."
            )

    def initial(self, key: Array, x: Variables) -> tuple[Array, Any]:
        """The wait for the first event, and the pace of this path."""
        pace = self.pace if self.kind == "interval" else draw(self.pace, fold(key, 0))
        wait = _gap(self.kind, _fixed(read(pace, x)), fold(key, 1))
        # An event that is due at the very end of a year falls in that year.
        wait = wait if self.kind == "rate" else wait - instant()
        return wait, None if self.kind == "interval" else pace

    def run(
        self, effect: Effect, inputs: Any, carry: Any, clock: Any, key: Array, dt: Any, x: Variables
    ) -> tuple[Any, Any]:
        """The carry and the clock after the events of the next dt years."""
        wait, drawn = clock
        kind, pace = self.kind, _fixed(read(self.pace if drawn is None else drawn, x))
        span = dt
        if kind != "interval":
            span = jnp.where(pace <= MOST_A_YEAR, pace * dt if kind == "rate" else pace, jnp.nan)

        def event(given: Any, carry: Any, key: Array) -> tuple[Any, Array]:
            return effect(given[0], carry, fold(key, 0)), _gap(kind, given[1], fold(key, 1))

        given = inputs, pace if kind == "interval" else None
        carry, wait = run_events(event, given, carry, wait, jnp.asarray(span, dtype=float), key)
        return carry, (wait, drawn)


def _fixed(pace: Any) -> Any:
    return refuse_derivative(
        pace,
        "A path has no derivative in the rate or interval of its events, because it jumps when "
        "one is added. Hold that parameter fixed, or use a GammaProcess.",
    )


def _gap(kind: str, pace: Any, key: Array) -> Array:
    if kind == "interval":
        return jnp.asarray(draw(pace, key))
    return exponential(key) if kind == "rate" else jnp.ones(())

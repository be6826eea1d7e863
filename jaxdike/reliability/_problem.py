"""A limit state, its model and its arguments, as one function on standard normal space."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError, place_of
from ..probability import Dependent, Model, Program, is_own, is_traced
from ._account import enter
from ._black_box import boxes_in
from ._differentiation import STEP, Differentiation, differentiation_of, has_loop

LimitState = Callable[..., Any]

_TRACING_REMEDIES: tuple[tuple[type[Exception], str], ...] = (
    (
        jax.errors.TracerBoolConversionError,
        "it branches on a variable, with if, while, and, or, min or max. Write "
        "jnp.where(condition, a, b), jnp.minimum(a, b) or jnp.maximum(a, b) instead",
    ),
    (
        jax.errors.TracerArrayConversionError,
        "it hands a variable to NumPy or SciPy. Write jnp.exp for np.exp, jax.scipy for scipy, "
        "and so on",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "it uses a variable or an argument as a count or a list index. Index a jnp.array instead, "
        "or bind the count with functools.partial",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "it turns a variable into a Python number, with float() or the math module. Write jnp.exp "
        "for math.exp, jnp.sqrt for math.sqrt, and so on",
    ),
)


class Problem(eqx.Module):
    """`problem(u)` is the limit state at one point of independent standard normal space.

    Attributes:
        given: The limit state and its arguments, which need have no hash.
        program: If it holds a user's code: that, traced, which is then all that kernels see.
        how: The way in which that program gets its slopes.
    """

    given: Dependent
    model: Model
    program: Program | None = None
    how: Differentiation = eqx.field(static=True, default=Differentiation())

    @property
    def limit_state(self) -> LimitState:
        return self.given.function()[0]

    @property
    def args(self) -> tuple[Any, ...]:
        return self.given.function()[1]

    @property
    def dimension(self) -> int:
        return self.model.dimension

    def __call__(self, u: Array) -> Array:
        if self.program is None:
            return _evaluate(self, u)
        arrays, structure = jax.tree.flatten(self.program)
        return self.how.call(of_arrays(structure), u, *arrays)


def of_arrays(structure: Any) -> Callable[..., Array]:
    """A flattened function of u, as a function of u and its arrays."""
    return lambda u, *arrays: structure.unflatten(arrays)(u)


def _margin(problem: Problem, u: Array) -> Array:
    with tracing():
        z = problem.limit_state(problem.model.from_normal(u), *problem.args)
    return as_margin(z).astype(u.dtype)


# Kernels inline this, so a limit state is traced once however many use it.
_evaluate = jax.jit(_margin)


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """Goes around a call of the user's limit state, and gives JAX's errors their remedy."""
    try:
        yield
    except (TypeError, IndexError) as error:
        for kind, remedy in _TRACING_REMEDIES:
            if isinstance(error, kind):
                raise InputError(
                    f"JAX cannot trace the limit state{place_of(error)}: {remedy} "
                    "(import jax.numpy as jnp). Or leave the code as it is, and pass "
                    "jd.black_box(function)."
                ) from error
        raise


def as_margin(z: Any) -> Array:
    """The value that a limit state returned, as a scalar, if it is one."""
    if not eqx.is_array_like(z):
        raise InputError(
            f"The limit state returned a {type(z).__name__}. Return one number, negative at "
            "failure."
        )
    z = jnp.asarray(z)
    if z.dtype == bool or jnp.iscomplexobj(z):
        raise InputError(
            f"The limit state returned a {z.dtype} value. Return a real margin that is negative "
            "at failure: `strength - load`, not `strength < load`."
        )
    if z.size != 1:
        raise InputError(
            f"The limit state returned shape {z.shape}, not one number. Use jnp.min if any entry "
            "is a failure, or jax.vmap over the method for one result per entry."
        )
    return z.reshape(())


def prepare(limit_state: LimitState, model: Model, args: Any) -> Problem:
    """The problem as its functions are now, whatever they read and however they were before."""
    problem = declare(limit_state, model, args)
    if is_own(problem):
        return problem
    program = Program.of(_margin, problem, origin := np.zeros(model.dimension))
    (arrays, structure), boxes = jax.tree.flatten(program), boxes_in(program.code.jaxpr)
    step = max((box._step for box in boxes), default=STEP)
    function, is_costly = of_arrays(structure), any(box._is_costly for box in boxes)
    how = differentiation_of(program.code.jaxpr, function, [origin, *arrays], step, is_costly)
    enter(how, boxes)
    return dataclasses.replace(problem, program=program, how=how)


def by_differences(problem: Problem) -> Problem | None:
    """The problem without JAX's slopes, if it has a loop. Those of a bisection are all zero."""
    program, how = problem.program, problem.how
    if program is None or how.mode == "differences" or not has_loop(program.code.jaxpr):
        return None
    varied = (True, *[False] * len(jax.tree.leaves(program)))
    return dataclasses.replace(
        problem, how=dataclasses.replace(how, mode="differences", varied=varied, step=STEP)
    )


def margin_at(limit_state: LimitState, x: Mapping[str, Any], *args: Any) -> Array:
    """The limit state at these variables, with slopes in both modes, within a larger program."""

    def plainly() -> Array:
        with tracing():
            return as_margin(limit_state(x, *args)).astype(float)

    if is_own(limit_state) or not is_traced(x, args):
        return plainly()
    # All that is traced becomes a constant of this, so that a rule can take it as an argument.
    closed = jax.make_jaxpr(plainly)()
    if boxes_in(closed.jaxpr):
        raise InputError(
            "A case, a lifetime or a length effect takes millions of evaluations, too many for a "
            "black box. Compute its curve once with jd.fragility, and use that in its place."
        )

    def run(*constants: Array) -> Array:
        return jax.core.eval_jaxpr(closed.jaxpr, constants)[0]

    return differentiation_of(closed.jaxpr, run, closed.consts).call(run, *closed.consts)


def declare(limit_state: LimitState, model: Model, args: Any) -> Problem:
    """Check a method's common arguments, and turn their numbers into traceable arrays."""
    if not callable(limit_state):
        raise InputError(
            f"The limit state is a {type(limit_state).__name__}. Pass a function first and the "
            "model second."
        )
    if not isinstance(model, Model):
        raise InputError(f"The model is a {type(model).__name__}. Pass jd.Model({{...}}).")
    if model.dimension == 0:
        raise InputError("The model has no random variable. Give at least one a distribution.")
    if not isinstance(args, tuple | list):
        raise InputError(f"args is {args!r}, not a tuple. For one argument write args=(value,).")
    if inspect.isfunction(limit_state):
        try:
            inspect.signature(limit_state).bind(None, *args)
        except TypeError as error:
            raise InputError(
                f"The limit state cannot be called with the variables and {len(args)} more "
                f"argument(s): {error}. It takes one dict of all the variables, as in "
                "`lambda x: x['a'] - x['b']`. Pass its further arguments as args=(...)."
            ) from None
    limit_state = jax.tree.map(lambda leaf: _traceable(leaf, (float,)), limit_state)
    args = jax.tree.map(lambda leaf: _traceable(leaf, (float, int)), tuple(args))
    return Problem(Dependent((limit_state, args)), model)


def _traceable(leaf: Any, numbers: tuple[type, ...]) -> Any:
    if isinstance(leaf, numbers) and not isinstance(leaf, bool):
        return np.asarray(leaf)
    if isinstance(leaf, jax.Array) and getattr(leaf, "weak_type", False):
        return jnp.asarray(leaf, leaf.dtype)  # a weak type would be compiled for separately
    return leaf

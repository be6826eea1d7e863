"""A limit state, its model and its arguments, as one function on standard normal space."""

import contextlib
import dataclasses
import inspect
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ..probability import Dependent, Model, Program, is_own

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
    """

    given: Dependent
    model: Model
    program: Program | None = None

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
        return _evaluate(self, u) if self.program is None else self.program(u)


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
                    f"JAX cannot trace the limit state{_place(error)}: {remedy} "
                    "(import jax.numpy as jnp)."
                ) from error
        raise


def _place(error: Exception) -> str:
    """The innermost line of the user's own code in the traceback."""
    package = __file__.rpartition("reliability")[0]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        library = "site-packages" in frame.filename or frame.filename.startswith(package)
        if not library and frame.line:
            return f" at `{frame.line}`"
    return ""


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
    program = Program.of(_margin, problem, np.zeros(model.dimension))
    return dataclasses.replace(problem, program=program)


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
                f"argument(s): {error}. Pass its further arguments as args=(...)."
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

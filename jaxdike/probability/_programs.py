"""What a user's function computes now, as a key for compiled code.

JAX keeps compiled code by the identity of a function, and so misses a change in any global, closure
or attribute that the function reads. Here a user's function is traced at each call instead, and
code is kept by the traced program, which holds all that the function read.
"""

import contextlib
import dataclasses
import enum
import functools
import hashlib
import inspect
import itertools
import pickle
import random
import weakref
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax import Array

from .._errors import InputError
from ..compiled import TRACING, brief_kernel, is_top_level, kernel, prepare

Function = TypeVar("Function", bound=Callable[..., Any])

_PLAIN = (np.ndarray, jax.Array, int, float, str, type(None), np.generic, enum.Enum)
_PACKAGE = f"{__name__.partition('.')[0]}."
# A program that has been forgotten is only compiled again.
_REMEMBERED = 8192
_IMPURE = (
    "The function gives another result each time that it is called, as it does with np.random or "
    "a counter. It would be frozen at one draw. Put each random value in the Model as a variable."
)
_OUTDATED = (
    "A function that is handed to lax.scan, lax.cond or the like reads a value that has changed, "
    "but JAX keeps its first trace of that function. Define it again, or pass it the value."
)
# JAX keeps the trace of a loop's body or a branch by its function, unless this context differs.
_afresh, _contexts = jax.make_user_context(0), itertools.count(1)


def is_own(value: Any) -> bool:
    """Whether this is nothing but numbers and jaxdike's own code, which reads only its fields."""
    if isinstance(value, _PLAIN):
        return True
    if isinstance(value, tuple | list | dict):
        plain = type(value).__module__ == "builtins" or _is_ours(type(value))
        return plain and all(map(is_own, value.values() if isinstance(value, dict) else value))
    if hasattr(value, "__func__"):
        return is_own((value.__func__, value.__self__))
    if inspect.isfunction(value):
        home = value.__globals__.get("__name__", "")
        return home.startswith(_PACKAGE) and value.__closure__ is None
    if not (dataclasses.is_dataclass(value) and _is_ours(type(value))):
        return False
    return is_own(value._content() if hasattr(value, "_content") else vars(value))


def _is_ours(definition: type) -> bool:
    return str(definition.__module__).startswith(_PACKAGE)


class _Digest(NamedTuple):
    """Of a jaxpr.

    Attributes:
        key: One object for all equal programs.
        numbers: A hash of its operations and numbers alone.
        has_rule, has_body: Whether it has a custom derivative, or a loop or a branch, outside any
            jitted function.
    """

    key: object
    numbers: bytes
    has_rule: bool
    has_body: bool


_digests: weakref.WeakKeyDictionary[Any, _Digest] = weakref.WeakKeyDictionary()
_pure: dict[Hashable, None] = {}


@functools.lru_cache(maxsize=_REMEMBERED)
def _interned(description: Hashable) -> object:
    return object()


def _bytes(value: Any) -> bytes:
    if isinstance(value, jax.core.Tracer):
        return b"traced"
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    return hashlib.sha256(np.asarray(value).tobytes()).digest()


def _digest(jaxpr: Any) -> _Digest:
    """Of all in a jaxpr but the values of its own constants."""
    if known := _digests.get(jaxpr):
        return known
    places: dict[Any, int] = {}
    numbers, rules, bodies = hashlib.sha256(), [False], [False]

    def number(value: Any) -> bytes:
        numbers.update(found := _bytes(value))
        return found

    def variable(v: Any) -> Hashable:
        return v.aval, number(v.val) if hasattr(v, "val") else places.setdefault(v, len(places))

    def parameter(value: Any, primitive: str) -> Hashable:
        if hasattr(value, "eqns"):
            inner = _digest(getattr(value, "jaxpr", value))
            numbers.update(inner.numbers)
            # JAX keeps the rules of a jitted function with its trace, so that stands for them.
            is_jitted = primitive in ("jit", "pjit")
            kept = value if inner.has_rule and is_jitted else None
            bodies.append(not is_jitted and (inner.has_body or not primitive.startswith("custom_")))
            rules.append(inner.has_rule and kept is None)
            return inner.key, kept, tuple(map(number, getattr(value, "consts", ())))
        if isinstance(value, tuple | list):
            return tuple(parameter(item, primitive) for item in value)
        if primitive.startswith("custom_") and not isinstance(value, int | None):
            rules.append(True)
            return None
        return number(value) if eqx.is_array(value) else value

    description: list[Hashable] = [tuple(map(variable, (*jaxpr.constvars, *jaxpr.invars)))]
    for step in jaxpr.eqns:
        numbers.update(step.primitive.name.encode())
        settings = ((k, parameter(v, step.primitive.name)) for k, v in step.params.items())
        description.append(
            (step.primitive, *settings, *map(variable, (*step.invars, *step.outvars)))
        )
    description.append(tuple(map(variable, jaxpr.outvars)))
    key = _interned(tuple(description))
    _digests[jaxpr] = _Digest(key, numbers.digest(), any(rules), any(bodies))
    return _digests[jaxpr]


def program_key(jaxpr: Any) -> Hashable:
    """One object for all jaxprs with the same operations. It leaves out custom derivatives."""
    return _digest(jaxpr).key


def _generators() -> tuple[Any, ...]:
    """The state of the global random numbers: two draws of a rare event may well be the same."""
    return pickle.dumps(np.random.get_state(legacy=False)), random.getstate()


@dataclasses.dataclass(frozen=True)
class _Code:
    key: Hashable
    returns: Any
    jaxpr: Any = dataclasses.field(compare=False)


class Program(eqx.Module):
    """A function as it was at one moment. The arrays that it read, traced ones too, are data."""

    constants: list[Any]
    bound: list[Any]
    code: _Code = eqx.field(static=True)
    # Whether JAX holds an older trace of a part of it, which any other tracing would get.
    outdates: bool = eqx.field(static=True)

    @classmethod
    def of(cls, function: Callable[..., Any], bound: Any, *free: Any) -> "Program":
        """Traces `function(bound, *free)`. The program then takes arrays like those in `free`."""
        data, rest = eqx.partition(bound, eqx.is_array)
        leaves, structure = jax.tree.flatten(data)

        def flat(leaves: list[Any], free: Any) -> Any:
            return function(eqx.combine(jax.tree.unflatten(structure, leaves), rest), *free)

        def trace() -> tuple[Any, Any, tuple[bytes, ...]]:
            # The lambda is new, so JAX has no trace of it to reuse.
            with TRACING:
                traced = jax.make_jaxpr(lambda *a: flat(*a), return_shape=True)
                closed, shapes = traced(leaves, free)
            return closed, shapes, (_digest(closed.jaxpr).numbers, *map(_bytes, closed.consts))

        closed, shapes, numbers = trace()
        key, _, has_rule, has_body = _digest(closed.jaxpr)
        if (key, numbers) not in _pure:
            before = _generators()
            if trace()[2] != numbers or _generators() != before:
                raise InputError(_IMPURE)
            if len(_pure) > _REMEMBERED:
                _pure.clear()
            _pure[key, numbers] = None
        outdates = False
        if has_body:
            with _afresh(next(_contexts)):
                fresh, _, fresh_numbers = trace()
            if outdates := fresh_numbers != numbers:
                closed, key = fresh, _digest(fresh.jaxpr).key
        rules = _derivative(closed) if has_rule else None
        code = _Code((key, rules), jax.tree.structure(shapes), closed.jaxpr)
        return cls(list(closed.consts), leaves, code, outdates)

    def __call__(self, *free: Any) -> Any:
        return jax.tree.unflatten(self.code.returns, _run(self, jax.tree.leaves(free)))

    @property
    def revision(self) -> Hashable:
        """A key for code that is traced from the function itself, with its constants in it."""
        if self.outdates:
            raise InputError(_OUTDATED)
        traced = any(isinstance(value, jax.core.Tracer) for value in self.constants)
        return object() if traced else (self.code.key, *map(_bytes, self.constants))


@kernel
def _run(program: Program, free: list[Any]) -> list[Array]:
    return jax.core.eval_jaxpr(program.code.jaxpr, program.constants, *program.bound, *free)


def _derivative(closed: Any) -> Hashable:
    """A key for the custom derivative rules in a program, which it holds as Python functions."""
    zeros = [jax.ShapeDtypeStruct(a.shape, a.dtype, weak_type=a.weak_type) for a in closed.in_avals]

    def total(values: list[Array]) -> Array:
        results = jax.core.eval_jaxpr(closed.jaxpr, closed.consts, *values)
        return sum((r.sum() for r in results if eqx.is_inexact_array(r)), jax.numpy.zeros(()))

    def forward(values: list[Array]) -> Array:
        real, rest = eqx.partition(values, eqx.is_inexact_array)
        return jax.jvp(lambda real: total(eqx.combine(real, rest)), (real,), (real,))[1]

    for derivative in eqx.filter_grad(total), forward:
        with contextlib.suppress(TypeError, ValueError, NotImplementedError), TRACING:
            slope = jax.make_jaxpr(derivative)(zeros)
            return _digest(slope.jaxpr).key, *map(_bytes, slope.consts)
    return object()


def revision(function: Callable[[Any], Any], bound: Any) -> Hashable:
    """A key that changes with what `function(bound)` computes, but not with its own arrays."""
    return None if is_own(bound) else Program.of(function, bound).revision


def current_jit(function: Function) -> Function:
    """`jax.jit` for a function of pytrees that may hold a user's code."""
    jitted, compiled = jax.jit(function), brief_kernel(function)

    def as_arrays(tree: Any, numbers: Any) -> Any:
        return jax.tree.map(lambda a: np.asarray(a) if isinstance(a, numbers) else a, tree)

    @functools.wraps(function)
    def call(*args: Any, **named: Any) -> Any:
        if is_own((args, named)):
            if not is_top_level():
                return jitted(*args, **named)
            return compiled(*as_arrays(args, int | float), **as_arrays(named, int | float))
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((args, named))):
            return function(*args, **named)
        given = as_arrays((args, named), float)
        return Program.of(lambda given: function(*given[0], **given[1]), given)()

    def prepare_own(*args: Any) -> None:
        if is_own(args):
            prepare(compiled, *as_arrays(args, int | float))

    vars(call)["prepare"] = prepare_own
    return call  # type: ignore[return-value]

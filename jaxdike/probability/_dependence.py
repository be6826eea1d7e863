"""Variables that are functions of others: how a model holds them, and in which order they run."""

from collections.abc import Hashable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError, suggest
from ._distribution import Distribution
from ._parameters import as_numbers
from ._values import UnknownVariableError, Values, register, unknown_variable


class _ByIdentity:
    """Lets an object without a hash be static."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.value is self.value


class Dependent(eqx.Module):
    """A pytree of callables, split into its numbers, which are leaves, and the static rest."""

    numbers: tuple[Any, ...]
    rest: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __init__(self, function: Any) -> None:
        leaves, self.structure = jax.tree.flatten(function)
        leaves = [np.array(leaf) if isinstance(leaf, float) else leaf for leaf in leaves]
        self.numbers = tuple(leaf for leaf in leaves if eqx.is_array(leaf))
        self.rest = tuple(
            None
            if eqx.is_array(leaf)
            else leaf
            if isinstance(leaf, Hashable)
            else _ByIdentity(leaf)
            for leaf in leaves
        )

    def function(self) -> Any:
        numbers = iter(self.numbers)
        leaves = [
            next(numbers) if leaf is None else leaf.value if isinstance(leaf, _ByIdentity) else leaf
            for leaf in self.rest
        ]
        return self.structure.unflatten(leaves)

    def _content(self) -> Any:
        return self.function()


def shape_of(distribution: Distribution) -> tuple[int, ...]:
    """The shape of the array of variables that the parameters describe."""
    if all(np.ndim(leaf) == 0 for leaf in jax.tree.leaves(distribution)):
        return ()
    return jax.eval_shape(lambda d: d.from_normal(jnp.zeros(())), distribution).shape


def check_scalar(name: str, distribution: Distribution) -> None:
    """Refuse a distribution that describes an array of variables."""
    if shape := shape_of(distribution):
        raise InputError(
            f"Variable '{name}' has parameters of shape {shape}. In a Model they are scalars: "
            "give each element its own name, put it in a Vector, or build the Model under jax.vmap."
        )


class PendingValues(Values):
    """The values so far. Asking after a name that is still to come counts as reading it."""

    pending: frozenset[str] = frozenset()

    def __contains__(self, name: object) -> bool:
        if name in self.pending:
            raise unknown_variable(name, self)
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


register(PendingValues)


def resolve(
    entries: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]]
) -> tuple[tuple[tuple[str, bool], ...], tuple[str, ...]]:
    """The dependent variables in an order in which they can run, each with whether it is random;
    and those that are discrete. `shapes` are those of the other random variables.

    Every callable is traced without being computed. One that reads a variable which is not there
    yet waits for it.
    """
    waiting = [name for name, entry in entries.items() if isinstance(entry, Dependent)]
    order: list[tuple[str, bool]] = []
    discrete: list[str] = []

    def attempt(name: str, known: Values) -> Any:
        probe = PendingValues(known)
        probe.pending = frozenset(waiting)
        result = entries[name].function()(probe)
        if isinstance(result, Distribution):
            return result
        if isinstance(result, eqx.Module) and hasattr(result, "size"):
            raise InputError(
                "It returns a Vector. Declare the Vector as a variable of its own, and derive this "
                "one from it, such as lambda x: x['trend'] + x['spread'] * x['field']."
            )
        if type(result).__module__.startswith("scipy.stats"):
            raise InputError(
                "It returns a distribution of SciPy, whose parameters cannot follow other "
                "variables. Return one of jaxdike's, or declare SciPy's as a variable of its own."
            )
        if result is None or isinstance(result, Mapping) or callable(result):
            raise InputError(f"It returns {result!r}. Return a distribution or a number.")
        return jnp.asarray(as_numbers(result, "What it returns"))

    def run_all() -> None:
        scalar = jnp.zeros(())
        known = Values(
            (name, jnp.zeros(shapes[name]) if name in shapes else jnp.asarray(entry))
            for name, entry in entries.items()
            if name not in waiting
        )
        chain: list[str] = []
        while waiting:
            chain = chain or waiting[:1]
            name = chain[-1]
            try:
                result = attempt(name, known)
            except UnknownVariableError as error:
                chain.append(_awaited(error.name, chain, waiting, entries))
                continue
            except InputError as error:
                raise InputError(f"Variable '{name}': {error}") from None
            random = isinstance(result, Distribution)
            if random:
                check_scalar(name, result)
                discrete.extend([name] * result._is_discrete)
            known[name] = scalar if random else result
            order.append((name, random))
            waiting.remove(chain.pop())

    if waiting:
        jax.eval_shape(run_all)
    return tuple(order), tuple(discrete)


def _awaited(read: Any, chain: list[str], waiting: list[str], entries: Mapping[str, Any]) -> str:
    """The variable to run first, after the last one in `chain` found no `read`."""
    if read in chain:
        circle = " -> ".join([*chain[chain.index(read) :], read])
        raise InputError(
            f"Variables depend on each other in a circle: {circle}. "
            "Give one of them a distribution or a value of its own."
        ) from None
    if read not in waiting:
        hint = suggest(read, (name for name in entries if name != chain[-1]))
        message = f"Variable '{chain[-1]}' reads {read!r}, which is not in the model. {hint}"
        raise UnknownVariableError(message, read) from None
    return read

"""A parameter of a process: a number, a distribution, or the name of a variable."""

import enum
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..._errors import InputError, suggest
from ...probability import (
    Distribution,
    Numeric,
    Parameters,
    UnknownVariableError,
    check_scalar,
    is_traced,
    show,
)
from ._process import Variables
from ._random import fold, sample

# A number, a Distribution, or the name of a variable or of an earlier process.
Parameter = Any
# A distribution may put this much below a bound of zero. Such a draw counts as the bound.
_NEGLIGIBLE = 1e-6
_JUST_ABOVE_ZERO = 1e-30


class Bound(enum.Enum):
    """The values that a parameter may take."""

    ANY = "a finite number"
    NOT_NEGATIVE = "a value of zero or more"
    POSITIVE = "a value above zero"

    def holds(self, value: Numeric) -> Numeric:
        finite = abs(value) < float("inf")
        if self is Bound.ANY:
            return finite
        return finite & (value > 0 if self is Bound.POSITIVE else value >= 0)


class Named(eqx.Module):
    """A parameter that is read from the variables. It is NaN where it is out of bounds."""

    name: str = eqx.field(static=True)
    label: str = eqx.field(static=True, repr=False)
    bound: Bound = eqx.field(static=True, repr=False)

    def read(self, x: Variables) -> Array:
        if self.name not in x:
            raise UnknownVariableError(
                f"{self.label} is {self.name!r}, which is neither a variable nor a process listed "
                f"earlier. {suggest(self.name, x)}",
                self.name,
            )
        value = jnp.asarray(x[self.name], dtype=float)
        if value.shape:
            raise InputError(f"{self.label} is {self.name!r}, which is an array. Name a scalar.")
        return jnp.where(self.bound.holds(value), value, jnp.nan)

    def check(self, entry: Any) -> None:
        """Refuse a constant of the model that is out of bounds."""
        if eqx.is_array(entry) and not is_traced(entry) and not self.bound.holds(entry).all():
            raise InputError(
                f"{self.label} is {self.name!r}, which is {show(entry)}. Give {self.bound.value}."
            )


class Drawn(eqx.Module):
    """A parameter that is drawn from a distribution."""

    distribution: Distribution
    bound: Bound = eqx.field(static=True, repr=False)

    def draw(self, key: Array) -> Array:
        value = sample(self.distribution, key)
        if self.bound is Bound.ANY:
            return value
        return jnp.maximum(value, _JUST_ABOVE_ZERO if self.bound is Bound.POSITIVE else 0.0)


def parameter(owner: object, name: str, value: Parameter, bound: Bound = Bound.ANY) -> Any:
    """The checked form of one keyword of `owner`: an array, a `Named` or a `Drawn`."""
    kind = type(owner).__name__
    if isinstance(value, str):
        return Named(value, f"{kind}: {name}", bound)
    if isinstance(value, Distribution):
        check_scalar(name, value)
        _check_distribution(f"{kind} has {name}", value, bound)
        return Drawn(value, bound)
    remedy = "Give one number, a distribution or the name of a variable"
    if value is None:
        raise InputError(f"{kind} has no {name}. {remedy}.")
    given = Parameters(kind, **{name: value})
    given.require(given[name].ndim == 0, remedy, name)
    given.require(bound.holds(given[name]), f"Give {bound.value}", name)
    return given.leaves(given[name])[0]


def _check_distribution(label: str, distribution: Distribution, bound: Bound) -> None:
    if bound is Bound.ANY or is_traced(distribution):
        return
    with jax.ensure_compile_time_eval():
        low, high = distribution.support
        if low >= 0 and bound.holds(min(high, 1.0)):
            return
        below = float(distribution.cdf(0.0))
    if below > _NEGLIGIBLE:
        raise InputError(
            f"{label} = {distribution!r}, which is zero or less with probability {below:.2g}. "
            "Give a distribution above zero, such as Lognormal, Gamma or Truncated(..., lower=0)."
        )


def is_number(*parameters: Any) -> bool:
    """Whether all of these are plain numbers that can be looked at now."""
    return all(eqx.is_array(p) for p in parameters) and not is_traced(parameters)


def _is_parameter(node: Any) -> bool:
    return isinstance(node, Named | Drawn)


def draw(parameters: Any, key: Array) -> Any:
    """The pytree with a draw in place of each distribution. Names stay as they are."""
    nodes, structure = jax.tree.flatten(parameters, is_leaf=_is_parameter)
    drawn = [n.draw(fold(key, i)) if isinstance(n, Drawn) else n for i, n in enumerate(nodes)]
    return jax.tree.unflatten(structure, drawn)


def read(parameters: Any, x: Variables) -> Any:
    """The pytree with the current value in place of each name. Distributions stay as they are."""
    return jax.tree.map(
        lambda node: node.read(x) if isinstance(node, Named) else node,
        parameters,
        is_leaf=_is_parameter,
    )


def names_in(tree: Any) -> list[Named]:
    """The parameters that are given by name."""
    nodes = jax.tree.leaves(tree, is_leaf=_is_parameter)
    return [node for node in nodes if isinstance(node, Named)]

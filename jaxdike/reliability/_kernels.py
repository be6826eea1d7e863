"""How a method runs: as small compiled kernels driven from Python, or traced into one program.

Compiling takes longer than most runs, and most of a method's code never touches the limit state.
So each method is a loop over separate kernels. Called with plain numbers, Python drives the loop:
a new limit state then compiles only the few kernels that evaluate it, and Ctrl-C works. Under
`jit`, `vmap` or `grad` the same code becomes one program with `lax` loops.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..compiled import brief_kernel, kernel
from ..probability import is_traced, log_ndtr, namespace, special
from ._devices import Split, is_tracing, require_same_on_all_hosts, sharded
from ._differentiation import STEP, Differentiation
from ._problem import Problem, of_arrays

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, eq=False)
class _Recipe:
    """All of a function but its arrays. Equal ones are one object, so comparing is free."""

    structure: Any
    how: Differentiation


_recipe = functools.lru_cache(maxsize=256)(_Recipe)


@functools.partial(jax.tree_util.register_dataclass, data_fields=["arrays"], meta_fields=["recipe"])
@dataclasses.dataclass(frozen=True)
class Margin:
    """The limit state on standard normal space, in a form that is cheap to hand to a kernel."""

    arrays: tuple[Array, ...]
    recipe: _Recipe

    @classmethod
    def of(cls, problem: Problem) -> "Margin":
        arrays, structure = jax.tree.flatten(problem.program or problem)
        return cls(tuple(arrays), _recipe(structure, problem.how))

    def __call__(self, u: Array) -> Array:
        return self.how.call(of_arrays(self.recipe.structure), u, *self.arrays)

    def along(self, path: Callable[[Array], Array], radius: Array) -> tuple[Array, Array]:
        """The value at `path(radius)`, and its slope in the radius."""
        return self.how.along(of_arrays(self.recipe.structure), path, radius, *self.arrays)

    def finer(self) -> "Margin":
        """With finite differences a tenth as wide."""
        how = dataclasses.replace(self.how, step=(self.how.step or STEP) / 10)
        return Margin(self.arrays, _recipe(self.recipe.structure, how))

    @property
    def how(self) -> Differentiation:
        return self.recipe.how


def execute(method: Callable[..., T], problem: Problem, *rest: Any) -> T:
    """Call `method(margin, *rest)`. The margin is traced if anything is."""
    if is_eager(problem, *rest):
        check_hosts(problem)
        return method(*jax.device_put((Margin.of(problem), *rest)))
    return _fused(method, Margin.of(problem), *rest)


def check_hosts(problem: Problem) -> None:
    """Kernels compare their arrays between hosts, but cannot see what a function closes over."""
    if jax.process_count() > 1:
        require_same_on_all_hosts(problem(jnp.linspace(0.3, 0.7, problem.dimension)))


def is_eager(problem: Problem, *rest: Any) -> bool:
    return not is_tracing((problem, rest))


@kernel
def _fused(method: Callable[..., T], margin: Margin, *rest: Any) -> T:
    return method(margin, *rest)


def loop(going: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
    if is_traced(state):
        return jax.lax.while_loop(going, step, state)
    while going(state):
        state = step(state)
    return state


def repeat(count: Any, step: Callable[[Any, T], T], state: T) -> T:
    if is_traced(count, state):
        return jax.lax.fori_loop(0, count, step, state)
    for index in range(int(count)):
        state = step(np.int64(index), state)
    return state


def frozen(tree: T) -> T:
    """The pytree, with no derivative flowing through its arrays."""
    return jax.tree.map(lambda a: jax.lax.stop_gradient(a) if is_traced(a) else a, tree)


def select(condition: Any, if_true: T, if_false: T) -> T:
    """`where` over two pytrees of the same structure."""
    xp = namespace(condition, if_true, if_false)
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), if_true, if_false)


def traced_like(other: Any, tree: T) -> T:
    """The first state of a `loop`, which must be traced if its steps will be."""
    return jax.device_put(tree) if is_traced(other) else tree


def log_tail(x: Array) -> Array:
    """log Phi(-x), in NumPy or traced."""
    return (log_ndtr if is_traced(x) else special().log_ndtr)(-x)


def log_sum(logs: Array, axis: int) -> Array:
    """log(sum(exp(logs))), in NumPy or traced."""
    return special(logs).logsumexp(logs, axis=axis)


def single_precision() -> bool:
    return jax.dtypes.canonicalize_dtype(float) == np.float32


@sharded
def values(split: Split, margin: Margin, u: Array) -> Array:
    """The limit state at each column of u."""
    return split(jax.vmap(margin, in_axes=1), u, axis=-1)


@brief_kernel
def values_and_gradients(margin: Margin, u: Array) -> tuple[Array, Array]:
    """The limit state and its gradient at each row of u."""
    return jax.vmap(jax.value_and_grad(margin))(u)

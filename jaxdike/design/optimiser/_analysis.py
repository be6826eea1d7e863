"""Compiles the user's cost and beta once, and serves many searches with them in batches."""

import inspect
from collections import deque
from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import Program
from ._bounds import Bounds


class Analysis(NamedTuple):
    """The cost and the indices at `x` in the unit box, with their gradients in `x`."""

    x: np.ndarray
    cost: float
    cost_gradient: np.ndarray
    betas: np.ndarray
    beta_gradients: np.ndarray


T = TypeVar("T")
# A job yields (x, softness) whenever it needs an analysis, and is sent that analysis.
Job = Generator[tuple[np.ndarray, float], Analysis, T]


class Kernel:
    """One function of the design with its Jacobian, for a fixed number of designs at a time."""

    is_rough = False

    def __init__(self, name: str, function: Callable[..., Any], bounds: Bounds) -> None:
        if not callable(function):
            raise InputError(f"{name} is {function!r}. Give a function of the dict of values.")
        self.soft = "softness" in inspect.signature(function).parameters
        self._bounds = bounds
        self._revision: Hashable = None

        def flat(free: Array, softness: Array) -> Array:
            design = bounds.named(jnp.asarray(bounds.low).at[bounds.free].set(free))
            value = function(design, softness=softness) if self.soft else function(design)
            parts = value if isinstance(value, list | tuple) else [value]
            if not parts or not all(isinstance(p, Array | np.ndarray | float | int) for p in parts):
                raise InputError(
                    f"{name} returned a {type(value).__name__}. Return numbers or an array, "
                    "such as result.beta."
                )
            return jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts])

        self._function = flat
        self.refresh()

    def refresh(self) -> None:
        """Takes the function as it is now. It is compiled anew only if that differs from before."""
        free = np.zeros(self._bounds.free.size), np.zeros(())
        program = Program.of(lambda _, *given: self._function(*given), None, *free)
        if (revision := program.revision) != self._revision:
            self._flat, self._revision = program, revision
            self._compiled: Any = None
            self.size = jax.eval_shape(program, *free).shape[0]

    def __call__(self, free: np.ndarray, softness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._compiled is None:
            self._compiled = self._lower(free, softness).compile()
        jacobian, value = self._compiled(free, softness)
        return np.asarray(value), np.asarray(jacobian) * self._bounds.width

    def _lower(self, free: np.ndarray, softness: np.ndarray) -> Any:
        def twice(free: Array, softness: Array) -> tuple[Array, Array]:
            value = self._flat(free, softness)
            return value, value

        def lower(mode: Callable[..., Any]) -> Any:
            return jax.jit(jax.vmap(mode(twice, has_aux=True))).lower(free, softness)

        forward = self.size > free.shape[1] > 0
        try:
            return lower(jax.jacfwd if forward else jax.jacrev)
        except InputError:
            raise
        except (TypeError, ValueError, NotImplementedError):
            # A custom_vjp has no forward mode, and a while_loop has no reverse mode.
            return lower(jax.jacrev if forward else jax.jacfwd)


class Analyst:
    """Runs jobs side by side, one vmapped call for each round of their requests."""

    def __init__(
        self, cost: Callable[..., Any], beta: Callable[..., Any], bounds: Bounds, lanes: int
    ) -> None:
        self.cost = cost if isinstance(cost, Kernel) else Kernel("cost", cost, bounds)
        if self.cost.size != 1:
            raise InputError(f"cost returned {self.cost.size} values. Return their sum.")
        self.beta = beta if isinstance(beta, Kernel) else Kernel("beta", beta, bounds)
        if self.beta.size == 0:
            raise InputError("beta returned an empty array. Return at least one index.")
        self.soft = self.cost.soft or self.beta.soft
        self.analyses = 0
        self._bounds, self._lanes = bounds, lanes

    def run(self, jobs: Sequence[Job[T]]) -> list[T]:
        """What each job returns. Idle lanes count as analyses, since they are computed too."""
        return side_by_side(jobs, self._analyse, self._lanes)

    def _analyse(self, jobs: np.ndarray, x: np.ndarray, softness: np.ndarray) -> list[Analysis]:
        lanes = np.resize(np.arange(len(x)), self._lanes)
        free = np.array([self._bounds.values(row)[self._bounds.free] for row in x[lanes]])
        cost, cost_gradient = self.cost(free, softness[lanes])
        betas, beta_gradients = self.beta(free, softness[lanes])
        self.analyses += self._lanes
        return [
            Analysis(row, float(cost[i, 0]), cost_gradient[i, 0], betas[i], beta_gradients[i])
            for i, row in enumerate(x)
        ]


def side_by_side(
    jobs: Sequence[Job[T]], analyse: Callable[..., list[Analysis]], lanes: int
) -> list[T]:
    """Serves `lanes` jobs at a time with `analyse(which jobs, x, softness)`."""
    results: dict[int, T] = {}
    waiting = deque((i, *next(job)) for i, job in enumerate(jobs))
    while waiting:
        batch = [waiting.popleft() for _ in range(min(lanes, len(waiting)))]
        asking, x, softness = map(np.array, zip(*batch, strict=True))
        for i, analysis in zip(asking, analyse(asking, x, softness), strict=True):
            try:
                waiting.append((i, *jobs[i].send(analysis)))
            except StopIteration as stop:
                results[i] = stop.value
    return [results[i] for i in range(len(jobs))]

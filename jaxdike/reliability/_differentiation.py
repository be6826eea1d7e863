"""Gives slopes, in both modes and to any order, to code that JAX differentiates in one or none.

A `while_loop` has no reverse mode, `odeint` has no forward mode, and a callback has neither. The
methods need both. So the gradient is taken in whichever way works, and attached as a rule.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import jaxprs_in_params
from jax.flatten_util import ravel_pytree

from ..compiled import TRACING
from ..probability import is_traced, program_key

Mode = Literal["both", "reverse", "forward", "differences"]
Function = Callable[..., Array]

_CALLBACKS = {"pure_callback", "io_callback", "ffi_call"}
_VECTORISED = ("expand_dims", "broadcast_all")
# Only code with one of these is tried out, since that takes as long as tracing it several times.
_DOUBTFUL = {"while", "custom_vjp_call", "custom_vmap_call", "eig", "regularized_incomplete_beta"}
# Central differences, in standard deviations: good to five digits, also on a float32 callback.
STEP = 0.01
# For any other number it is a share: the square of that step, and at least this. A number counts
# as zero below the second figure.
_SHARE, _NOTHING = 1e-4, 1e-12
_REMEMBERED = 1024

_WORDS = {
    "reverse": "Took slopes in reverse mode, since the limit state has no forward mode.",
    "forward": "Took slopes in forward mode, since the limit state has no reverse mode.",
    "differences": "Took slopes by central finite differences, of {step:g} standard deviations.",
}


@dataclasses.dataclass(frozen=True)
class Differentiation:
    """How a function of arrays gets its slopes.

    Attributes:
        varied: For each array, whether it can carry a derivative.
        step: Of finite differences in the first array, if that is a point of normal space.
        one_by_one: Whether the function refuses `vmap`.
        is_costly: Whether it calls outside JAX point by point, or a costly black box, so that
            evaluations are to be spared.
    """

    mode: Mode = "both"
    varied: tuple[bool, ...] = ()
    step: float | None = None
    one_by_one: bool = False
    is_costly: bool = False

    @property
    def words(self) -> tuple[str, ...]:
        return () if self.mode == "both" else (_WORDS[self.mode].format(step=self.step),)

    @property
    def tolerance(self) -> float:
        """How finely these slopes can place a design point, as a share of its distance."""
        if self.mode == "differences":
            return max((self.step or STEP) / 10, 2e-3)
        # Such code iterates, and its slopes are only as good as its own tolerance.
        return 1e-6 if self.mode == "both" else 1e-4

    def call(self, function: Function, *arrays: Any) -> Array:
        """`function(*arrays)`, which must close over nothing that is traced."""
        if self.one_by_one:
            function = jax.custom_batching.sequential_vmap(function)
        return (function if self.mode == "both" else self._with_rule(function))(*arrays)

    def along(
        self, function: Function, path: Function, at: Array, *arrays: Any
    ) -> tuple[Array, Array]:
        """`function(path(at), *arrays)` and its slope in `at`, without the whole gradient."""
        plain = self if self.mode == "reverse" else dataclasses.replace(self, mode="both")

        def on_path(at: Array) -> Array:
            return plain.call(function, path(at), *arrays)

        if self.mode != "differences":
            return jax.jvp(on_path, (at,), (jnp.ones_like(at),))
        # A path may end at zero.
        step = jnp.minimum(self.step or STEP, at / 2)
        z, slope = _differences(lambda at: on_path(at[0]), at[None], step[None])
        return z, slope[0]

    def _with_rule(self, function: Function) -> Function:
        ruled = jax.custom_jvp(function)

        def rule(arrays: Sequence[Array], changes: Sequence[Any]) -> tuple[Array, Array]:
            moving = [
                i for i, c in enumerate(changes) if self.varied[i] and type(c) is not SymbolicZero
            ]
            z = ruled(*arrays)
            if not moving:
                return z, jnp.zeros_like(z)
            # The gradient's own slope always comes from differences, which need no further mode.
            outer = dataclasses.replace(self, mode="differences")
            jacobian = outer._with_rule(functools.partial(self._jacobian, function, moving))
            change = ravel_pytree([changes[i] for i in moving])[0]
            return z, (jacobian(*arrays) @ change).astype(z.dtype)

        ruled.defjvp(rule, symbolic_zeros=True)
        return ruled

    def _jacobian(self, function: Function, moving: list[int], *arrays: Array) -> Array:
        flat, unravel = ravel_pytree([arrays[i] for i in moving])

        def of_flat(flat: Array) -> Array:
            new = dict(zip(moving, unravel(flat), strict=True))
            return function(*(new.get(i, array) for i, array in enumerate(arrays)))

        if self.mode != "differences":
            return (jax.jacfwd if self.mode == "forward" else jax.jacrev)(of_flat)(flat)
        share = max(_SHARE, (self.step or 0) ** 2, float(jnp.finfo(flat.dtype).eps) ** (1 / 3))
        steps = share * jnp.where(abs(flat) > _NOTHING, abs(flat), 1)
        if self.step and moving[0] == 0:
            steps = steps.at[: arrays[0].size].set(self.step)
        return _differences(of_flat, flat, steps)[1]


def _differences(function: Function, point: Array, steps: Array) -> tuple[Array, Array]:
    """The value, and its slopes on a last axis. Beside a NaN they are taken on the other side."""
    moves = jnp.concatenate([jnp.diag(steps), -jnp.diag(steps), jnp.zeros_like(steps)[None]])
    values = jax.vmap(function, out_axes=-1)(point + moves)
    ahead, behind, here = jnp.split(values, [len(steps), 2 * len(steps)], axis=-1)
    sides = jnp.isfinite(ahead).astype(steps.dtype) + jnp.isfinite(behind)
    ahead, behind = (jnp.where(jnp.isfinite(side), side, here) for side in (ahead, behind))
    return here[..., 0], (ahead - behind) / (jnp.maximum(sides, 1) * steps)


def equations(jaxpr: Any, within_rules: bool = True) -> Iterator[Any]:
    """Every operation at any depth, or those that no custom derivative stands in for."""
    for equation in jaxpr.eqns:
        yield equation
        if within_rules or equation.primitive.name != "custom_jvp_call":
            for inner in jaxprs_in_params(equation.params):
                yield from equations(inner, within_rules)


def has_loop(jaxpr: Any) -> bool:
    return any(e.primitive.name in ("while", "scan") for e in equations(jaxpr, False))


_found: dict[Hashable, Differentiation] = {}


def differentiation_of(
    jaxpr: Any,
    function: Function,
    arrays: Sequence[Any],
    step: float | None = None,
    is_costly: bool = False,
) -> Differentiation:
    """The best way that works for `function(*arrays)`, whose operations are those of `jaxpr`.

    With a `step`, the first array is a point of normal space.
    """
    callbacks = [e for e in equations(jaxpr) if e.primitive.name in _CALLBACKS]
    if not callbacks and not any(e.primitive.name in _DOUBTFUL for e in equations(jaxpr, False)):
        return Differentiation()
    is_costly |= any(e.params.get("vmap_method") not in _VECTORISED for e in callbacks)
    varied = [
        (i == 0 and bool(step)) or (is_traced(a) and _is_real(a)) for i, a in enumerate(arrays)
    ]
    how = Differentiation("differences", tuple(varied), step, is_costly=is_costly)
    key = program_key(jaxpr), how
    if key not in _found:
        if len(_found) > _REMEMBERED:
            _found.clear()
        with TRACING:
            _found[key] = _tried_out(how, function, arrays)
    return _found[key]


def _is_real(array: Any) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating)


def _tried_out(last_resort: Differentiation, function: Function, arrays: Sequence[Any]) -> Any:
    shapes = [jax.ShapeDtypeStruct(np.shape(a), a.dtype) for a in arrays]

    def works(attempt: Callable[..., Any], varied: Sequence[bool]) -> bool:
        def tried(*arrays: Array) -> Any:
            def of(moving: list[Array]) -> Array:
                new = iter(moving)
                given = (next(new) if v else a for a, v in zip(arrays, varied, strict=True))
                return how.call(function, *given)

            return attempt(of, [a for a, v in zip(arrays, varied, strict=True) if v])

        try:
            jax.eval_shape(tried, *shapes)
        except Exception:  # JAX says in many ways that it has no rule.
            return False
        return True

    def batched(of: Function, moving: list[Array]) -> Any:
        return jax.vmap(of, axis_size=2)([jnp.stack([a, a]) for a in moving])

    def forward(of: Function, moving: list[Array]) -> Any:
        # Outside `vmap`, JAX objects to a custom_vjp only once it compiles.
        return batched(lambda moving: jax.jvp(of, (moving,), (moving,))[1], moving)

    def reverse(of: Function, moving: list[Array]) -> Any:
        return batched(jax.grad(of), moving)

    how, varied = Differentiation(), last_resort.varied
    how = Differentiation(one_by_one=not works(batched, varied))
    # A derivative of a result is taken in all the arrays, if in any.
    every = [*map(_is_real, arrays)] if any(varied[bool(last_resort.step) :]) else varied
    if works(reverse, every) and works(forward, every):
        return how
    mode: Mode = "differences"
    if works(reverse, varied):
        mode = "reverse"
    elif works(forward, varied):
        mode = "forward"
    return dataclasses.replace(last_resort, mode=mode, one_by_one=how.one_by_one)

"""Takes out of a loop what does not change in it. XLA does not do that on a CPU."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array


class _Later:
    """A value that waits for the argument."""


def hoisted(function: Callable[[Array], Array], like: Array) -> Callable[[Array], Array]:
    """The same function of an array `like` this, with all that does not read it computed now."""
    deferred: list[tuple[Any, list[Any], list[_Later]]] = []

    def walk(closed: Any, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = closed.jaxpr
        known = dict(
            zip((*jaxpr.constvars, *jaxpr.invars), (*closed.consts, *arguments), strict=True)
        )

        def read(variables: Sequence[Any]) -> list[Any]:
            return [v.val if hasattr(v, "val") else known[v] for v in variables]

        for step in jaxpr.eqns:
            given = read(step.invars)
            # What has an effect, or makes a reference to be written to, keeps its turn.
            is_pure = not step.effects and not any(
                hasattr(v.aval, "inner_aval") for v in step.outvars
            )
            if is_pure and not any(isinstance(value, _Later) for value in given):
                found = _apply(step, given)
            elif step.primitive.name == "jit":
                found = walk(step.params["jaxpr"], given)
            else:
                deferred.append((step, given, found := [_Later() for _ in step.outvars]))
            known.update(zip(step.outvars, found, strict=True))
        return read(jaxpr.outvars)

    [result] = walk(jax.make_jaxpr(lambda x: function(x))(like), [argument := _Later()])

    def rest(x: Array) -> Array:
        values = {argument: x}

        def now(value: Any) -> Any:
            return values[value] if isinstance(value, _Later) else value

        for step, given, found in deferred:
            values.update(zip(found, _apply(step, [*map(now, given)]), strict=True))
        return now(result)

    return rest


def _apply(step: Any, given: list[Any]) -> list[Any]:
    with step.ctx.manager:
        found = step.primitive.bind(*given, **step.primitive.get_bind_params(step.params))
    return found if step.primitive.multiple_results else [found]

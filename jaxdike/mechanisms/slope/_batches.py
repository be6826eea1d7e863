"""Bounds on the memory of work on many circles, which also keep it in a CPU's cache."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def _over(one: Callable[[Array], Any], count: int, size: int) -> Any:
    """`one` of each index, `size` at a time; 64 times that off the CPU."""
    size = max(min(count, size if jax.default_backend() == "cpu" else 64 * size), 1)
    if size == 1:
        return jax.lax.map(one, jnp.arange(count))
    # Padded to whole batches, as a remainder would be compiled separately.
    indices = jnp.minimum(jnp.arange(-(-count // size) * size), count - 1)
    results = jax.lax.map(jax.vmap(one), indices.reshape(-1, size))
    return jax.tree.map(lambda a: a.reshape(len(indices), *a.shape[2:])[:count], results)


def over_rows(function: Callable[[Array], Any], rows: Array, size: int) -> Any:
    """`function` of each vector along the last axis."""
    flat = rows.reshape(-1, rows.shape[-1])
    results = _over(lambda index: function(flat[index]), len(flat), size)
    return jax.tree.map(lambda a: a.reshape(*rows.shape[:-1], *a.shape[1:]), results)


def in_batches(function: Callable[[Any], Any], size: int = 16) -> Callable[[Any], Any]:
    """`function`, which runs in batches when someone else vmaps it over thousands of samples.

    It has no derivative, and must not close over traced values.
    """
    function = jax.jit(function)
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(count: int, batched: Any, argument: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(argument)
        varies = jax.tree.leaves(batched)

        def one(index: Array) -> Any:
            row = (a[index] if v else a for a, v in zip(leaves, varies, strict=True))
            return function(jax.tree.unflatten(structure, row))

        results = _over(one, count, size)
        return results, jax.tree.map(lambda _: True, results)

    return wrapped


def differentiable_in_batches(function: Callable[[Any], Any], size: int) -> Callable[[Any], Any]:
    """`in_batches`, with a derivative, which is taken on the whole batch at once."""
    wrapped = jax.custom_jvp(in_batches(function, size))
    wrapped.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return wrapped

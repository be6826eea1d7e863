"""Splits a batch over all of JAX's devices, on all hosts.

Every device gets the whole batch, works on its own slice, and gathers the slices of the others.
Random numbers, sums and decisions to stop stay outside, so they do not depend on the devices.
"""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import AxisType, Mesh, PartitionSpec

from .._errors import InputError
from ..compiled import Kernel, is_top_level
from ..probability import is_traced

T = TypeVar("T")

_AXIS = "devices"
_SUMS = 64


class Split(Protocol):
    """Gives `function(*batch)`, where each entry along `axis` of the result needs only its own."""

    def __call__(self, function: Callable[..., T], *batch: Any, axis: int = 0) -> T: ...


def sharded(function: Callable[..., T]) -> Callable[..., T]:
    """Compiles `function(split, *args)` into a kernel of `args`, which also has `prepare`.

    Called with plain numbers it runs on all devices, and returns ordinary arrays. In a traced
    program it does not shard: that program may place its arrays, or differ between the hosts.
    """
    compiled = Kernel(function)

    @functools.wraps(function)
    def run(*args: Any) -> T:
        if not can_shard() or is_tracing(args):
            return compiled(_whole, *args)
        return _on_all(functools.partial(compiled, _in_slices), args)

    vars(run)["prepare"] = functools.partial(compiled.prepare, _whole)
    return run


def is_tracing(tree: Any) -> bool:
    """Whether the pytree is traced, or the caller is under `jit`."""
    return not is_top_level() and is_traced((tree, _anything()))


@jax.jit
def _anything() -> Array:
    """A tracer under an outer `jit`, even if every argument is a plain number."""
    return jnp.zeros(())


def can_shard() -> bool:
    """Not inside a `shard_map` or another mesh, whose owner has shared the devices out."""
    return jax.device_count() > 1 and jax.sharding.get_abstract_mesh().empty


def _whole(function: Callable[..., T], *batch: Any, axis: int = 0) -> T:
    return function(*batch)


def _in_slices(function: Callable[..., T], *batch: Any, axis: int = 0) -> T:
    count = jax.tree.leaves(batch)[0].shape[axis]
    if count < 2:
        return function(*batch)
    size = -(-count // jax.device_count())

    def gather(array: Array) -> Array:
        along = axis % array.ndim
        gathered = jax.lax.all_gather(array, _AXIS, axis=along, tiled=True)
        return jax.lax.slice_in_dim(gathered, 0, count, axis=along)

    def on_device(batch: tuple[Any, ...]) -> T:
        # The padding repeats the last entry, which takes no longer and gives no new NaN.
        own = jnp.minimum(jax.lax.axis_index(_AXIS) * size + jnp.arange(size), count - 1)
        part = jax.tree.map(lambda array: jnp.take(array, own, axis, mode="clip"), batch)
        return jax.tree.map(gather, function(*part))

    mesh = Mesh(np.array(jax.devices()), (_AXIS,), axis_types=(AxisType.Auto,))
    whole = PartitionSpec()
    # The check would refuse any loop in a user's function that starts from a constant.
    return jax.shard_map(on_device, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)(
        batch
    )


def map_over(split: Split, function: Callable[[Any], T], batch: Any) -> T:
    """`jax.vmap(function)` over the devices, for a batch whose leaves need not all be arrays."""
    arrays, rest = eqx.partition(batch, eqx.is_array)
    return split(jax.vmap(lambda item: function(eqx.combine(item, rest))), arrays)


def _on_all(kernel: Callable[..., T], args: tuple[Any, ...]) -> T:
    args = jax.tree.map(_unplaced, args)
    if jax.process_count() > 1:
        require_same_on_all_hosts(args)
    return jax.tree.map(_unplaced, kernel(*args))


def require_same_on_all_hosts(tree: Any) -> None:
    """Hosts with different problems would each get a blend of them, and no warning."""
    sums = np.zeros(_SUMS)
    for index, leaf in enumerate(filter(eqx.is_array_like, jax.tree.leaves(tree))):
        numbers = np.asarray(jax.random.key_data(leaf) if _is_key(leaf) else leaf, float)
        finite = np.arcsinh(numbers[np.isfinite(numbers)])
        sums[index % _SUMS] += np.abs(finite).sum() + finite.sum() / 2
    gathered = from_all_hosts(sums)
    # Hosts with different processors may round differently.
    if not np.allclose(gathered, gathered[0], rtol=np.finfo(gathered.dtype).eps ** 0.5, atol=0):
        raise InputError(
            "The processes were given different problems, but they share the work of each call. "
            "Make the same calls in all of them, with the same model, arguments and seed. To give "
            "each process a problem of its own, call the method under jax.jit."
        )


def from_all_hosts(value: np.ndarray) -> np.ndarray:
    """Each process's value, stacked. Every process must call it."""
    from jax.experimental import multihost_utils

    return np.asarray(multihost_utils.process_allgather(value))


def _is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _unplaced(leaf: Any) -> Any:
    """The array, tied to no device, so that other kernels run and compile as on one device."""
    if not isinstance(leaf, jax.Array) or is_traced(leaf) or not leaf.committed:
        return leaf
    if _is_key(leaf):
        data = _unplaced(jax.random.key_data(leaf))
        return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))
    return jax.device_put(np.asarray(leaf))

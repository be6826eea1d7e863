"""The arguments that all samplers share: how many samples to take, and from which seed."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...compiled import kernel
from ...probability import is_traced

Seed = int | Array

MOST_SAMPLES = 2_000_000_000  # a count must fit int32 when float64 is off
DEFAULT_TARGET_COV = 0.05
DEFAULT_MAX_SAMPLES = 10_000_000


class Budget(NamedTuple):
    """At most `samples`, and fewer once `target_cov` is met. A target of 0 is a fixed count.

    Attributes:
        patience: The count at which to give up if nothing has failed yet.
        least: The count before which the target is not believed.
        targets: For figures that differ in the c.o.v. that they need: a function from the
            `Estimate` so far to each one's target, which is infinite if it does not count.
    """

    samples: Any
    target_cov: Any
    patience: Any
    least: Any = np.asarray(4096)
    targets: Callable[[Any], Any] | None = None


def make_budget(
    samples: int | None,
    target_cov: float | None,
    max_samples: int | None,
    most: int = DEFAULT_MAX_SAMPLES,
    patience: int = MOST_SAMPLES,
) -> Budget:
    """`most` is the method's default for `max_samples`."""
    if samples is not None and (target_cov is not None or max_samples is not None):
        raise InputError(
            "samples fixes the count, so it cannot go with target_cov or max_samples. To stop at "
            "a target within a limit, pass target_cov and max_samples."
        )
    if samples is not None:
        count = whole_number("samples", samples, 2, MOST_SAMPLES)
        return Budget(count, np.asarray(0.0), count)
    target = DEFAULT_TARGET_COV if target_cov is None else target_cov
    if not is_traced(target) and not (eqx.is_array_like(target) and 0 < target < 1):
        raise InputError(f"target_cov is {target!r}. Give a fraction above 0: 0.02 for 2%.")
    fraction = target if is_traced(target) else np.asarray(target, float)
    limit = whole_number(
        "max_samples", most if max_samples is None else max_samples, 2, MOST_SAMPLES
    )
    return Budget(limit, fraction, np.asarray(patience))


def whole_number(name: str, value: Any, least: int, most: int) -> Any:
    """The value as an integer array. Floats such as 1e6 count as whole numbers."""
    if is_traced(value):
        return value
    number = value.item() if eqx.is_array(value) and value.ndim == 0 else value
    real = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if not (real and least <= number <= most and number == int(number)):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    return np.asarray(int(number))


def as_key(seed: Seed) -> Array:
    """A JAX key from an integer, a key, or the raw data of one."""
    if isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
        return seed
    if eqx.is_array(seed) and np.shape(seed) == (2,):
        return jax.random.wrap_key_data(jnp.asarray(seed))
    whole = isinstance(seed, int) or (
        eqx.is_array(seed) and np.asarray([], seed.dtype).dtype.kind in "iu"
    )
    if not whole or np.ndim(seed) or (isinstance(seed, int) and abs(seed) >= 2**63):
        raise InputError(f"seed is {seed!r}. Give a whole number below 2**63, or a JAX key.")
    return _key(seed if is_traced(seed) else np.asarray(seed).astype(np.int64))


@kernel
def _key(seed: Any) -> Array:
    return jax.random.key(seed)


@kernel
def _fold_in(key: Array, number: Any) -> Array:
    return jax.random.fold_in(key, number)


def key_number(key: Array, number: int) -> Array:
    """One of the independent keys that follow from a key."""
    return _fold_in(key, np.asarray(number))


def chunk_size(dimension: int, budget: Budget) -> int:
    """Samples per chunk: what fits a CPU's cache, or enough to fill an accelerator."""
    size = 4096
    if jax.default_backend() != "cpu":
        size = max(size, min(64 * size, 2 ** int(math.log2(2**24 / dimension))))
    if not is_traced(budget.samples) and budget.samples <= size // 8:
        return size // 8
    return size


def generator(seed: int | Array) -> np.random.Generator:
    """A NumPy generator from an integer or a JAX key."""
    if isinstance(seed, Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)
    return np.random.default_rng([int(word) % 2**64 for word in np.ravel(seed)])

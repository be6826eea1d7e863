"""Runs independent calls on all of a CPU's cores. XLA keeps a loop of small steps on one."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeVar

import jax

T = TypeVar("T")

_OURS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
# Python steers each call, so more threads would mostly wait for one another.
CORES = min(_OURS or 1, 8)

_abandoned: contextvars.ContextVar[threading.Event] = contextvars.ContextVar("abandoned")


def on_cores(function: Callable[[Any], T], items: Iterable[Any], compiled: bool = False) -> list[T]:
    """`function` of each item, none of which may depend on another or on the order.

    JAX cannot trace in two threads, so all must need the same programs. The first call makes those,
    unless they are `compiled` already.
    """
    rest = list(items)
    found = [] if compiled or not rest else [function(rest.pop(0))]
    is_alone = jax.default_backend() == "cpu" and jax.device_count() == 1
    if not (rest and CORES > 1 and is_alone) or _abandoned.get(None) is not None:
        return found + [function(item) for item in rest]
    abandoned = threading.Event()

    def call(item: Any) -> T:
        _abandoned.set(abandoned)
        return jax.block_until_ready(function(item))

    pool = ThreadPoolExecutor(CORES, "jaxdike-core")
    try:
        # A setting such as `with jax.enable_x64(False)` holds in the caller's thread alone.
        if pool.submit(_settings).result() != _settings():
            return found + [function(item) for item in rest]
        return found + list(pool.map(call, rest))
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def stop_if_abandoned() -> None:
    """Ends a call of `on_cores` that nobody waits for, as after Ctrl-C."""
    if (abandoned := _abandoned.get(None)) and abandoned.is_set():
        raise CancelledError


def _settings() -> dict[str, Any]:
    return jax.config.values

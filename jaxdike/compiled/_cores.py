"""Runs independent calls on all of a CPU's cores. XLA keeps a loop of small steps on one."""

import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state

T = TypeVar("T")

_OURS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
# Python steers each call, so more threads would mostly wait for one another.
CORES = min(_OURS or 1, 8)

# This module may be imported on first use, inside a user's `jit`.
with jax.core.eval_context():
    _TOP_LEVEL = get_opaque_trace_state()

# Two threads that trace at once can trip over the rules that JAX keeps with a shared trace.
TRACING = threading.RLock()


class _Worker(NamedTuple):
    """A thread's task: the events that end it, and whether its fellows fill the cores."""

    abandoned: tuple[threading.Event, ...] = ()
    is_crowded: bool = False


_worker = contextvars.ContextVar("worker", default=_Worker())  # noqa: B039
_pools: set[ThreadPoolExecutor] = set()


def on_cores(function: Callable[[Any], T], items: Iterable[Any], is_safe: bool = True) -> list[T]:
    """`function` of each item, none of which may depend on another or on the order.

    Work that calls a user's code outside a kernel is not safe in a thread, and is done in turn.
    """
    items = list(items)
    if len(items) < 2 or not is_safe:
        return [function(item) for item in items]
    with _threads(crowded=True) as start:
        return [result() for result in [start(partial(function, item)) for item in items]]


@contextlib.contextmanager
def meanwhile(work: Callable[[], T], is_safe: bool = True) -> Iterator[Callable[[], T]]:
    """Starts `work` beside the caller's own, and gives a function that waits for its result."""
    if not is_safe:
        yield work
        return
    with _threads(crowded=False) as start:
        yield start(work)


@contextlib.contextmanager
def _threads(crowded: bool) -> Iterator[Callable[[Callable[[], T]], Callable[[], T]]]:
    """Gives a function that starts work. Where threads do not serve, it is done when asked for."""
    outer, is_alone = _worker.get(), jax.default_backend() == "cpu" and jax.device_count() == 1
    if CORES == 1 or outer.is_crowded or not is_alone or not is_top_level():
        yield lambda work: work
        return
    worker = _Worker((*outer.abandoned, threading.Event()), crowded)

    def call(work: Callable[[], T]) -> T:
        _worker.set(worker)
        return jax.block_until_ready(work())

    pool = ThreadPoolExecutor(CORES, "jaxdike-core")
    _pools.add(pool)
    try:
        # A setting such as `with jax.enable_x64(False)` holds in the caller's thread alone.
        is_alike = pool.submit(_settings).result() == _settings()
        yield lambda work: pool.submit(call, work).result if is_alike else work
    finally:
        worker.abandoned[-1].set()
        _pools.discard(pool)
        pool.shutdown(wait=False, cancel_futures=True)


def has_company() -> bool:
    """Whether another thread of ours may be at work."""
    return bool(_pools or _worker.get().abandoned)


def stop_if_abandoned() -> None:
    """Ends work that nobody waits for, as after Ctrl-C."""
    if any(event.is_set() for event in _worker.get().abandoned):
        raise CancelledError


def is_top_level() -> bool:
    """Whether the caller is under no `jit`, `vmap`, `grad` or the like."""
    return get_opaque_trace_state() == _TOP_LEVEL


def _settings() -> dict[str, Any]:
    return jax.config.values

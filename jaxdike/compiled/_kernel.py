"""`jit` for jaxdike's own functions. Compiling takes longer than most runs, so it is avoided."""

import contextlib
import contextvars
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from .._compiling import COMPILER_OPTIONS
from ._cores import CORES, TRACING, has_company, is_top_level, stop_if_abandoned
from ._store import Store

Function = TypeVar("Function", bound=Callable[..., Any])

_ARRAYS = (np.ndarray, np.generic, jax.Array)
# One thread traces, and keeps no more than a few compilers busy.
_compilers = ThreadPoolExecutor(min(CORES, 4), "jaxdike-compiler")
_store: Store | None = None
_run: contextvars.ContextVar["_Run"] = contextvars.ContextVar("run")
# So many calls in NumPy take about as long as compiling what they would need.
_LONG_RUN = 1500


def keep_in(folder: Path | None, least_seconds: float = 0.0) -> None:
    """From now on kernels are kept there, if they took that long to make. For one device only."""
    global _store
    _store = Store(folder, least_seconds) if folder else None


@functools.partial(jax.tree_util.register_dataclass, data_fields=["arrays"], meta_fields=["form"])
@dataclasses.dataclass(frozen=True)
class _Packed:
    """A pytree as its arrays, and as its `form`: its structure and its other leaves."""

    arrays: list[Any]
    form: Any

    @classmethod
    def of(cls, tree: Any) -> "_Packed":
        leaves, structure = jax.tree.flatten(tree)
        # The type tells 1 from 1.0 and True.
        rest = tuple(None if isinstance(a, _ARRAYS) else (type(a), a) for a in leaves)
        return cls([a for a, r in zip(leaves, rest, strict=True) if not r], (structure, rest))

    def unpacked(self) -> Any:
        (structure, rest), arrays = self.form, iter(self.arrays)
        return structure.unflatten([leaf[1] if leaf else next(arrays) for leaf in rest])

    @property
    def signature(self) -> tuple[Hashable, Hashable]:
        return self.form, tuple(map(_kind, self.arrays))


Program = Callable[[_Packed], _Packed]


def _kind(array: Any) -> Hashable:
    dtype = jax.dtypes.canonicalize_dtype(array.dtype, allow_extended_dtype=True)
    return array.shape, dtype, getattr(array, "weak_type", False)


class Kernel:
    """A compiled function of pytrees. Their arrays are data, and all other leaves are static.

    Under `jit`, `vmap` or `grad` it becomes a part of that program.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        def packed(given: _Packed) -> _Packed:
            args, named = given.unpacked()
            return _Packed.of(function(*args, **named))

        functools.update_wrapper(self, function)
        packed.__name__ = packed.__qualname__ = function.__name__
        self._function, self._inline = function, jax.jit(packed)
        self._alone = jax.jit(packed, compiler_options=COMPILER_OPTIONS | options or None)
        self._coming: set[Future[None]] = set()

    def __call__(self, *args: Any, **named: Any) -> Any:
        given = _Packed.of((args, named))
        if not is_top_level():
            return self._inline(given).unpacked()
        stop_if_abandoned()
        if _store is None and not (self._coming or has_company()):
            return self._alone(given).unpacked()
        slot = _slot(self, _store, given.signature)
        if slot.is_proven:
            return (slot.program or self._alone)(given).unpacked()
        self._claim(slot, given)
        slot.finish()
        slot.made.result()
        try:
            found = jax.block_until_ready((slot.program or self._alone)(given))
        except jax.errors.JaxRuntimeError:
            if not slot.program:
                raise
            # Some faults of a stored program show only when it runs.
            slot.program = program = self._begin(given, afresh=True)[0]()
            found = program(given)
        slot.is_proven = True
        return found.unpacked()

    def prepare(self, *args: Any) -> Any:
        """Traces for arguments like these, and compiles while the caller goes on.

        It gives zeros like the result, to prepare the next kernel with, or None if it did nothing.
        """
        if not is_top_level() or jax.device_count() > 1 or jax.config.values["jax_disable_jit"]:
            return None
        stop_if_abandoned()
        given = _Packed.of((args, {}))
        slot = _slot(self, _store, given.signature)
        if self._claim(slot, given):
            _compilers.submit(slot.finish)
        return slot.gives and jax.tree.map(_zeros, slot.gives).unpacked()

    def _claim(self, slot: "_Slot", given: _Packed) -> bool:
        """Loads or traces for the slot, unless another call has."""
        if slot.gives:
            return False
        with TRACING:
            if slot.gives:
                return False
            (make, gives), is_kept = self._begin(given), _store is not None

            def kept() -> Program | None:
                program = make()
                # JAX has kept it too, and without a store its own call follows its settings.
                return program if is_kept else None

            self._coming.add(slot.made)
            slot.made.add_done_callback(self._coming.discard)
            slot.left, slot.gives = [kept], gives
        return True

    def _begin(self, given: _Packed, afresh: bool = False) -> tuple[Callable[[], Program], Any]:
        """Loads or traces. It gives what is left to do, and the shapes of the result."""
        store, start = _store, time.perf_counter()
        name = store and store.name(self._function, *given.signature)
        takes = jax.tree.structure(((given,), {}))
        if store and name and not afresh and (stored := store.load(name, takes)):
            return lambda: stored, stored.out_info
        with TRACING:
            lowered = self._alone.lower(given)

        def finish() -> Program:
            program = lowered.compile()
            if store and name:
                store.save(name, program, time.perf_counter() - start)
            return program

        return finish, lowered.out_info


@dataclasses.dataclass
class _Slot:
    """A kernel's program for one signature, which all threads share.

    Attributes:
        gives: The shapes of its result, once it is being made.
        program: None where JAX's own call is used, which also raises what went wrong in making it.
    """

    gives: Any = None
    made: Future[None] = dataclasses.field(default_factory=Future)
    program: Program | None = None
    is_proven: bool = False
    left: list[Callable[[], Program | None]] = dataclasses.field(default_factory=list)

    def finish(self) -> None:
        """Whoever comes first does what is `left`, so nobody waits for work that never starts."""
        try:
            make = self.left.pop()
        except IndexError:
            return
        try:
            self.program = make()
        finally:
            self.made.set_result(None)


@functools.lru_cache(maxsize=1024)
def _slot(*key: Hashable) -> _Slot:
    return _Slot()


def _zeros(like: Any) -> Any:
    return np.zeros(like.shape, like.dtype)


def kernel(function: Function) -> Function:
    """A `Kernel` with the function's own signature."""
    return Kernel(function)  # type: ignore[return-value]


def brief_kernel(function: Function) -> Function:
    """For one that is called a few times. It compiles a fifth faster, and runs a tenth slower."""
    return Kernel(function, xla_backend_optimization_level=1)  # type: ignore[return-value]


def prepare(compiled: Any, *args: Any) -> Any:
    """`Kernel.prepare`, for a function that is typed as what it wraps."""
    return compiled.prepare(*args)


def bookkeeping(function: Function) -> Function:
    """For work that never sees the limit state, and is written for both NumPy and JAX.

    On a CPU it runs in NumPy, which is done long before it would be compiled. Where its arguments
    are traced or lie on an accelerator, or if `one_run` is long, it is a kernel.
    """
    compiled = Kernel(function)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        if run := _run.get(None):
            run.calls += 1
            if run.is_long:
                return compiled(*args)
        leaves, structure = jax.tree.flatten(args)
        for index, leaf in enumerate(leaves):
            if type(leaf) is not np.ndarray and isinstance(leaf, jax.Array):
                if isinstance(leaf, jax.core.Tracer) or jax.default_backend() != "cpu":
                    return compiled(*args)
                leaves[index] = np.asarray(leaf)
        with np.errstate(all="ignore"):
            return function(*jax.tree.unflatten(structure, leaves))

    return call  # type: ignore[return-value]


@dataclasses.dataclass
class _Run:
    calls: int = 0
    is_long: bool = False

    def expect(self, steps: float) -> None:
        self.is_long |= bool(self.calls * steps > _LONG_RUN)
        self.calls = 0


@contextlib.contextmanager
def one_run() -> Iterator[Callable[[float], None]]:
    """Gives a function to tell, after each step of a loop, how many more steps are expected.

    Once those make it pay, `bookkeeping` is compiled after all. NumPy rounds differently, so for a
    seed to repeat a run, no clock or earlier run may decide that.
    """
    token = _run.set(run := _Run())
    try:
        yield run.expect
    finally:
        _run.reset(token)

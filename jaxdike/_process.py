"""Settings of a whole process, which the command line chooses and a library may not."""

import contextlib
import ctypes
import gc
import os
import sys
from collections.abc import Iterator

from ._compiling import compile_faster

# Between searches for garbage. Tracing makes objects by the million, and keeps most.
_NEW_OBJECTS = 50_000
_M_ARENA_MAX, _MOST_HEAPS = -8, 8


@contextlib.contextmanager
def importing_the_engine() -> Iterator[None]:
    """Goes around the first import of JAX and NumPy. What the user has set is kept."""
    compile_faster()
    # Between NumPy's small products its threads would spin, on cores that have other work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # No error of ours quotes the compiler's record of where each operation came from.
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    _share_heaps()
    # Imports make many objects and no garbage, so searching them for it only takes time.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_NEW_OBJECTS)
        gc.enable()


def _share_heaps() -> None:
    """glibc gives each thread a heap, and what one compilation frees would not serve the next."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with contextlib.suppress(OSError, AttributeError):
            cores = len(os.sched_getaffinity(0))
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, min(cores, _MOST_HEAPS))

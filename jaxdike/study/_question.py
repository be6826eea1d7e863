"""What all questions share: their options, their progress, and the first keys of their JSON."""

import threading
from collections.abc import Callable
from typing import Any, TypedDict

from .._long_runs import SO_FAR
from .._version import __version__

_JSON_FORMAT = 1


class Options(TypedDict, total=False):
    seed: int
    target_cov: Any
    progress: Callable[[str], None] | None


class Held:
    """Keeps the steps of work in another thread from `progress`, until it is released."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self._steps: list[str] = []
        self._progress, self._lock, self._is_free = progress, threading.Lock(), False

    def __call__(self, step: str) -> None:
        with self._lock:
            (self._progress if self._is_free else self._steps.append)(step)

    def release(self) -> None:
        with self._lock:
            for step in self._steps:
                self._progress(step)
            self._is_free = True


def heading(answer: Any) -> dict[str, Any]:
    """From an answer's `name`, `seed`, `converged`, `warnings` and `notes`."""
    return {
        "format": _JSON_FORMAT,
        "version": __version__,
        "name": answer.name,
        "seed": answer.seed,
        "converged": answer.converged,
        "warnings": list(answer.warnings),
        "notes": list(answer.notes),
    }


def so_far(found: Any, period: str) -> str:
    """The sampled probability, to show while the other methods are run beside it."""
    warned = ", not converged" if not found.converged else ""
    return f"{SO_FAR}{found.pf:.3g} per {period} (c.o.v. {found.cov:.1%}{warned})"

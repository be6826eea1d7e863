"""What all questions share: their options, and the first keys of their JSON."""

from collections.abc import Callable
from typing import Any, TypedDict

from .._version import __version__

_JSON_FORMAT = 1


class Options(TypedDict, total=False):
    seed: int
    target_cov: Any
    progress: Callable[[str], None] | None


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

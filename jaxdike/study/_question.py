"""What all questions share: their options, and the first keys of their JSON."""

from collections.abc import Callable
from typing import Any, TypedDict

from .._long_runs import SO_FAR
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


def so_far(found: Any, period: str) -> str:
    """The sampled probability, to show while the other methods are run beside it."""
    warned = ", not converged" if not found.converged else ""
    return f"{SO_FAR}{found.pf:.3g} per {period} (c.o.v. {found.cov:.1%}{warned})"

"""Which variables come with a storm, and so are drawn afresh each year unless they are to last."""

from collections.abc import Collection
from typing import Any

import jax

from ..mechanisms import QUANTITIES, Input, Mechanism, sources
from ..probability import Model
from .processes import names_in


def storm_variables(
    limit_states: Any, model: Model, processes: Any, lasting: Collection[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Their names, and a warning for each that has to last since a process reads it."""
    entries: dict[str, Input] = dict(QUANTITIES)
    for node in jax.tree.leaves(limit_states, is_leaf=lambda node: isinstance(node, Mechanism)):
        entries |= node.inputs if isinstance(node, Mechanism) else {}
    storms = [n for n in model.names if n in entries and entries[n].annual and n not in lasting]
    read = sources((named.name for named in names_in(processes)), model) if storms else set()
    warnings = (
        f"A process reads '{name}', so it keeps one value for life, though it comes with a storm. "
        "Give the process a distribution of its own, or list the variable as lasting."
        for name in storms
        if name in read
    )
    return tuple(name for name in storms if name not in read), tuple(warnings)

"""Which variables come with a storm, and so are drawn afresh each year unless they are to last."""

from collections.abc import Collection
from typing import Any, NamedTuple

import jax

from ..mechanisms import QUANTITIES, WIND, Input, Mechanism, sources, trace
from ..probability import Model, is_own
from .processes import check_processes, names_in, trajectories


class Storms(NamedTuple):
    """`doubtful` are taken to last, but may come with a storm."""

    annual: tuple[str, ...]
    warnings: list[str]
    doubtful: tuple[str, ...]

    def about_evidence(self, read: Collection[str], correlated: Collection[str]) -> list[str]:
        """The warnings for an observation that reads and gives a correlation to these."""
        return [
            f"'{name}' is taken to have had the same value then as now. If it differs from storm "
            "to storm, that is unsafe. Give it a `correlation`: 0 if it does, or else 1."
            for name in self.doubtful
            if name in read and name not in correlated
        ]


def storm_variables(
    limit_states: Any,
    model: Model,
    processes: Any,
    *,
    annual: Collection[str],
    lasting: Collection[str],
) -> Storms:
    """The further annual variables, and warnings about those of a storm that may wrongly last.

    A derived quantity of a storm stands for the random variables behind it.
    """
    entries: dict[str, Input] = dict(QUANTITIES)
    for node in jax.tree.leaves(limit_states, is_leaf=lambda node: isinstance(node, Mechanism)):
        entries |= node.inputs if isinstance(node, Mechanism) else {}
    variables, random = model.variables, model.names
    waiting = [n for n in variables if n in entries and entries[n].annual and n not in lasting]
    drawn = set()
    while waiting:
        if (name := waiting.pop()) in random:
            drawn.add(name)
        elif callable(variables[name]):
            waiting += trace(variables[name], model)[0]
    undecided = [name for name in random if name not in (*annual, *lasting)]
    storms = [name for name in undecided if name in drawn]
    read = _read_by(processes, model) if storms else set()
    warnings = [
        f"A process reads '{name}', so it keeps one value for life, though it comes with a storm. "
        "Give the process a distribution of its own, or list the variable as lasting."
        for name in storms
        if name in read
    ]
    parents = sources(drawn.difference(lasting), model) - drawn
    doubtful = tuple(n for n in undecided if n in parents or (n in WIND and n not in drawn))
    for name in doubtful:
        role = "sets the distribution of a storm's variable, and " if name in parents else ""
        warnings.append(
            f"'{name}' {role}keeps one value for life. If it differs from storm to storm, that is "
            "unsafe. List it as annual, or as lasting."
        )
    return Storms(tuple(name for name in storms if name not in read), warnings, doubtful)


def _read_by(processes: Any, model: Model) -> set[str]:
    processes = check_processes({} if processes is None else processes, model)
    if is_own(processes):
        return sources((named.name for named in names_in(processes)), model)
    read = trace(lambda x: trajectories(processes, x, jax.random.key(0), 1), model)[0]
    return sources(read, model)

"""Checks of the variables' values: the impossible is refused, and the unusual gets a warning."""

import graphlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._errors import InputError, suggest
from ..mechanisms import QUANTITIES
from ..probability import Distribution
from ..tables import Conditional, KeyedError, KeyedWarning, KeyPath, Variable, at, build_variable

# In standard deviations of a normal variable. Beyond it lies 1e-9, below what dikes are held to.
_TAIL = 6.0


class Span(NamedTuple):
    """The far lower tail, the median and the far upper tail of a variable."""

    low: float
    median: float
    high: float


def span(variable: float | Distribution, tail: float = _TAIL) -> Span:
    """The span out to `tail` standard deviations in normal space."""
    if isinstance(variable, float):
        return Span(variable, variable, variable)
    values = variable._quantiles([-tail, 0.0, tail])
    if not np.isfinite(values).all():
        raise KeyedError("These parameters give values that are not finite. Check their size.")
    return Span(*values.tolist())


def check_variables(
    variables: Mapping[str, Variable],
) -> tuple[dict[str, float], list[KeyedWarning]]:
    """The median of each entry of [variables], and the warnings about them.

    A parameter that is another variable is held at that variable's median.
    """
    spans: dict[str, Span] = {}
    warnings: list[KeyedWarning] = []
    for name in _parents_first(variables):
        path = ("variables", name)
        with at(*path):
            built = build_variable(variables[name])
            if isinstance(built, Conditional):
                given_medians = built({parent: s.median for parent, s in spans.items()})
                warnings += _unsafe_parameters(built, spans, path)
                spans[name] = span(given_medians)
            else:
                spans[name] = span(built)
        warnings += check_quantity(name, variables[name], spans[name], path)
    return {name: s.median for name, s in spans.items()}, warnings


def check_constant(name: str, value: float, path: KeyPath) -> list[KeyedWarning]:
    """`check_quantity` for a number that stands outside [variables]."""
    return check_quantity(name, Variable(value=value), span(value), path)


def check_quantity(
    name: str, variable: Variable, values: Span, path: KeyPath
) -> list[KeyedWarning]:
    """At most one warning, since a slip in one parameter makes the others look odd too."""
    quantity = QUANTITIES.get(name)
    if quantity is None:
        return []
    # The stated mean is the figure that the user recognises in a message.
    mean = variable.mean if isinstance(variable.mean, float) and not variable.truncate else None
    typical = values.median if mean is None else mean
    if not quantity.allows(typical):
        raise KeyedError(
            f"{quantity.show(typical)} is impossible. Give a value that is {quantity.limits}.",
            *path,
        )
    if message := quantity.warning(typical):
        return [KeyedWarning(message, path)]
    if isinstance(variable.cov, float) and variable.cov > quantity.usual_cov:
        message = (
            f"A coefficient of variation of {variable.cov:g} is unusually large. If it is in "
            f"percent, write {variable.cov / 100:g}."
        )
        return [KeyedWarning(message, (*path, "cov"))]
    largest_std = quantity.usual_std or quantity.usual_cov * typical
    if isinstance(variable.std, float) and variable.std > largest_std:
        message = (
            f"A standard deviation of {quantity.show(variable.std)} is unusually large. Give it in "
            "the unit of the mean, or use 'cov' for a coefficient of variation."
        )
        return [KeyedWarning(message, (*path, "std"))]
    if not all(map(quantity.allows, values)):
        message = (
            f"The value must be {quantity.limits}, but this distribution goes beyond that with a "
            "probability above 1e-9. Use a lognormal one, or add truncate = { lower = ... }."
        )
        return [KeyedWarning(message, path)]
    return []


def _parents_first(variables: Mapping[str, Variable]) -> list[str]:
    for name, variable in variables.items():
        for key, parent in variable.references.items():
            if parent not in variables:
                raise KeyedError(
                    f"'{parent}' is neither a number nor a name in [variables]. "
                    f"{suggest(parent, [other for other in variables if other != name])}",
                    *("variables", name, key),
                )
    graph = {name: variable.references.values() for name, variable in variables.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise KeyedError(
            f"It depends on itself ({' -> '.join(cycle)}). Make one of these parameters a number.",
            *("variables", cycle[0]),
        ) from None


def _unsafe_parameters(
    variable: Conditional, spans: Mapping[str, Span], path: KeyPath
) -> Iterator[KeyedWarning]:
    medians = {name: s.median for name, s in spans.items()}
    for key, parent in variable.references:
        try:
            for extreme in (spans[parent].low, spans[parent].high):
                variable({**medians, parent: extreme})
        except InputError:
            yield KeyedWarning(
                f"'{parent}' reaches {extreme:.3g} with a probability of 1e-9, which this "
                f"parameter cannot be. Truncate '{parent}', or make it lognormal.",
                (*path, key),
            )

"""The [[correlations]] of a case file, and whether they can hold all along the section."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any

import pydantic

from .._errors import suggest
from ..dike import Case
from ..probability import Model
from ..spatial import Field
from ..tables import KeyedError, Provenance, Table, at, described


class Correlation(Table):
    """Pearson's correlation between two variables at the same place on the dike."""

    between: Annotated[list[str], pydantic.Field(min_length=2, max_length=2)] = described(
        "The names of two variables. Neither may be a constant, or have another variable as a "
        "parameter."
    )
    value: Annotated[float, pydantic.Field(gt=-1, lt=1)] = described(
        "Pearson's coefficient, which the Nataf model reproduces. One that the two "
        "distributions cannot reach is refused, with the limit."
    )
    source: Provenance = None


def correlated_model(
    variables: Mapping[str, Any],
    correlations: Sequence[Correlation],
    left_out: Collection[str] = (),
) -> Model:
    """The `Model` of these variables. An impossible correlation is refused at its own table."""
    pairs: dict[tuple[str, str], float] = {}
    for index, correlation in enumerate(correlations):
        first, second = correlation.between
        if first in left_out or second in left_out:
            continue
        with at("correlations", index, "between"):
            for name in (first, second):
                if name not in variables:
                    raise KeyedError(f"There is no variable '{name}'. {suggest(name, variables)}")
            if first == second:
                raise KeyedError(f"'{first}' stands here twice. Name two different variables.")
            if (first, second) in pairs or (second, first) in pairs:
                raise KeyedError(f"'{first}' and '{second}' have a correlation already. Keep one.")
        with at("correlations", index):
            Model(variables, correlation={(first, second): correlation.value})
        pairs[first, second] = correlation.value
    with at("correlations" if pairs else "variables"):
        return Model(variables, correlation=pairs)


def check_along(case: Case, correlations: Sequence[Correlation]) -> None:
    """Raises a `KeyedError` at the correlation, or the correlation length, that is to blame."""
    lengths, residuals = case.correlation_lengths, case.residual_correlations
    if case.length is None or not lengths:
        return
    for index, correlation in enumerate(correlations):
        first, second = correlation.between
        if not {first, second} <= case.model.variables.keys():
            continue
        with at("correlations", index):
            pair = Model(case.model.variables, correlation={(first, second): correlation.value})
            Field(pair, lengths, residuals)
    with at("correlations" if correlations else "variables"):
        field = Field(case.model, lengths, residuals)
    if field.varying.size:
        shortest = field.varying[field.lengths[field.varying].argmin()]
        with at("variables", case.model.names[shortest], "correlation_length"):
            field.grid(case.length, 2)

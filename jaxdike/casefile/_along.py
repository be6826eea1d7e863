"""Refuses soil that cannot be simulated along the section, before anything is sampled."""

from collections.abc import Sequence

from ..dike import Case
from ..probability import Model
from ..spatial import Field
from ..tables import at
from ._correlations import Correlation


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

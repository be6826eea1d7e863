"""The [water_level] of a case file, in each of its forms."""

from collections.abc import Mapping

from ..loads import Load
from ..probability import Distribution
from ..tables import (
    KeyedError,
    KeyedWarning,
    Variable,
    at,
    build_variable,
    refuse_unknown,
    validate,
)
from ._plausibility import check_quantity, span
from ._water_level import SeaAndRiver, read_sea_and_river

_PATH = ("water_level",)
_ONLY_SEA_AND_RIVER = SeaAndRiver.model_fields.keys() - Variable.model_fields.keys()
_THOUSAND_YEARS = 3.09  # in standard deviations of a normal variable
_LARGEST_USUAL_RISE = 15.0  # m


def read_load(table: Mapping[str, object]) -> tuple[Load, float, list[KeyedWarning]]:
    """The load, the median of its annual maximum in m, and the warnings about it."""
    with at(*_PATH):
        if table.keys() & _ONLY_SEA_AND_RIVER:
            variable, load = None, read_sea_and_river(table)
        else:
            variable = _one_variable(table)
            annual = build_variable(variable)
            assert isinstance(annual, Distribution)
            load = Load(annual)
        levels = span(load.annual, _THOUSAND_YEARS)
    warnings = check_quantity("water_level", variable, levels, _PATH) if variable else []
    if not warnings and levels.high - levels.median > _LARGEST_USUAL_RISE:
        message = (
            f"The level of once in 1,000 years is {levels.high - levels.median:.4g} m above that "
            "of an ordinary year. Check that the parameters are in m."
        )
        warnings.append(KeyedWarning(message, _PATH))
    return load, levels.median, warnings


def _one_variable(table: Mapping[str, object]) -> Variable:
    if not table.keys() & {"distribution", "levels", "exceedance"}:
        refuse_unknown(table, [*Variable.model_fields, "sea", "river"])
        raise KeyedError(
            "The water level needs a distribution of its annual maximum. Give 'distribution' with "
            "its parameters, or 'levels' and 'exceedance'."
        )
    variable = validate(Variable, table)
    if variable.correlation_length is not None:
        raise KeyedError("One flood loads the whole section. Remove this.", "correlation_length")
    for key, name in variable.references.items():
        raise KeyedError(f'Found "{name}". Give a number: here it cannot be a variable.', key)
    return variable

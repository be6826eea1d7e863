"""The [water_level] of a case file, in each of its forms."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from ..loads import Load, RiverDischarge, SeaLevel, bilinear
from ..probability import Distribution, Normal
from ..tables import (
    Conditional,
    KeyedError,
    KeyedWarning,
    Positive,
    Provenance,
    Table,
    Variable,
    at,
    build_variable,
    described,
    refuse_unknown,
    validate,
)
from ._plausibility import check_quantity, span
from .maxima import KEY, read_fitted

DAYS_IN_A_YEAR = 365.0
# Stands in where every mechanism is given by year, so that none depends on the water.
NO_LOAD = Load(Normal(mean=0.0, std=1.0))


class Sea(Table):
    loc: Variable = described(
        "The level that is exceeded once a year. The line continues below it.", "m"
    )
    scale: Variable = described("The scale of the line.", "m")
    shape: Variable = described(
        "Its shape; a positive one is a heavy tail.", default=Variable(value=0.0)
    )
    source: Provenance = None


class River(Table):
    return_periods: list[Positive] = described(
        "T, with P(annual maximum <= Q) = exp(-1 / T).", "years"
    )
    discharges: list[Positive] = described(
        "Q at each return period. It is linear in ln T between them.", "m3/s"
    )
    floor: float = described("The lowest discharge.", "m3/s", default=0.0)
    shift: Variable = described(
        "Added to the line, for its uncertainty.", "m3/s", default=Variable(value=0.0)
    )
    slope_factor: Variable = described(
        "Multiplies the slope of the line, for its uncertainty.", default=Variable(value=1.0)
    )
    source: Provenance = None


class SeaAndRiver(Table):
    """A level that is a bilinear function of [water_level.sea] and [water_level.river]."""

    sea: Sea = described("The line of the sea level S.")
    river: River = described("The line of the discharge Q, or a `file` of it.")
    constant: float = described("The constant term of the level.", "m")
    per_sea: float = described("The factor of S.")
    per_river: float = described("The factor of Q.", "m per m3/s")
    per_product: float = described("The factor of S Q.", "per m3/s", default=0.0)
    block_days: Annotated[float, Field(ge=0.25, le=DAYS_IN_A_YEAR)] = described(
        "The length of a block of time, over which S and Q are independent maxima.",
        "days",
        default=2.0,
    )
    source: Provenance = None

    @property
    def response(self) -> float:
        """The most that the level rises per m of the sea, at any discharge in the river's table."""
        discharges = self.river.floor, max(self.river.discharges)
        return max(self.per_sea + self.per_product * q for q in discharges)


_PATH = ("water_level",)
_ONLY_SEA_AND_RIVER = SeaAndRiver.model_fields.keys() - Variable.model_fields.keys()
_THOUSAND_YEARS = 3.09  # in standard deviations of a normal variable
_LARGEST_USUAL_RISE = 15.0  # m


def read_load(table: Mapping[str, object]) -> tuple[Load, float, list[KeyedWarning]]:
    """The load, the median of its annual maximum in m, and the warnings about it."""
    with at(*_PATH):
        if KEY in table:
            variable, load = Variable(value=0.0), read_fitted(table)
        elif table.keys() & _ONLY_SEA_AND_RIVER:
            variable, load = None, read_sea_and_river(table)
        else:
            variable = _one_variable(table)
            annual = build_variable(variable)
            assert isinstance(annual, Distribution)
            load = Load(annual)
        # A short record leaves rare levels wide open, which is no sign of a wrong unit.
        levels = span(load.fit.distribution if load.fit else load.annual, _THOUSAND_YEARS)
    warnings = check_quantity("water_level", variable, levels, _PATH) if variable else []
    if not warnings and levels.high - levels.median > _LARGEST_USUAL_RISE:
        message = (
            f"The level of once in 1,000 years is {levels.high - levels.median:.4g} m above that "
            "of an ordinary year. Check that the parameters are in m."
        )
        warnings.append(KeyedWarning(message, _PATH))
    warnings += [KeyedWarning(text, _PATH) for text in (load.fit.warnings if load.fit else ())]
    return load, levels.median, warnings


def _one_variable(table: Mapping[str, object]) -> Variable:
    if not table.keys() & {"distribution", "levels", "exceedance"}:
        refuse_unknown(table, [*Variable.model_fields, "sea", "river", KEY])
        raise KeyedError(
            "The water level needs a distribution of its annual maximum. Give 'distribution' with "
            f"its parameters, 'levels' and 'exceedance', or '{KEY}' with a file of them."
        )
    variable = validate(Variable, table)
    if variable.correlation_length is not None:
        raise KeyedError("One flood loads the whole section. Remove this.", "correlation_length")
    for key, name in variable.references.items():
        raise KeyedError(f'Found "{name}". Give a number: here it cannot be a variable.', key)
    return variable


def read_sea_and_river(data: object) -> Load:
    """The load of a [water_level] table. Call it inside `at(...)` to place its errors."""
    table = validate(SeaAndRiver, data)
    with at("sea"):
        sea = SeaLevel(**_parameters(table.sea))
    with at("river"):
        river = RiverDischarge(
            return_periods=table.river.return_periods,
            discharges=table.river.discharges,
            floor=table.river.floor,
            **_parameters(table.river),
        )
    return bilinear(
        sea,
        river,
        constant=table.constant,
        per_sea=table.per_sea,
        per_river=table.per_river,
        per_product=table.per_product,
        blocks=DAYS_IN_A_YEAR / table.block_days,
    )


def _parameters(table: Table) -> dict[str, float | Distribution]:
    parameters = {}
    for key, variable in table:
        if not isinstance(variable, Variable):
            continue
        with at(key):
            if variable.correlation_length is not None:
                message = "One flood loads the whole section. Remove this key."
                raise KeyedError(message, "correlation_length")
            built = build_variable(variable)
            if isinstance(built, Conditional):
                raise KeyedError("This cannot depend on another variable. Give numbers.")
        parameters[key] = built
    return parameters

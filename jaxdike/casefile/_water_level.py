"""A [water_level] that is a bilinear function of [water_level.sea] and [water_level.river]."""

from typing import Annotated

from pydantic import Field

from ..loads import Load, RiverDischarge, SeaLevel, bilinear
from ..probability import Distribution
from ..tables import (
    Conditional,
    KeyedError,
    Positive,
    Table,
    Variable,
    at,
    build_variable,
    validate,
)

DAYS_IN_A_YEAR = 365.0


class Sea(Table):
    loc: Variable
    scale: Variable
    shape: Variable = Variable(value=0.0)
    source: str | None = None


class River(Table):
    return_periods: list[Positive]
    discharges: list[Positive]
    floor: float = 0.0
    shift: Variable = Variable(value=0.0)
    slope_factor: Variable = Variable(value=1.0)
    source: str | None = None


class SeaAndRiver(Table):
    sea: Sea
    river: River
    constant: float
    per_sea: float
    per_river: float
    per_product: float = 0.0
    block_days: Annotated[float, Field(ge=0.25, le=DAYS_IN_A_YEAR)] = 2.0
    source: str | None = None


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

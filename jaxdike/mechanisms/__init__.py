"""Failure mechanisms of a dike, as limit states that are negative on failure."""

from ._cross_section import ADDED, DIMENSIONS, GEOMETRY, CrossSection
from ._inputs import is_costly
from ._overflow import Overflow
from ._overtopping import RESISTANCES, Overtopping, overtopping_discharge
from ._piping import CONDITIONS, Piping
from ._quantities import LENGTH, QUANTITIES, SOIL_QUANTITIES, Quantity
from ._sellmeijer import GRAVITY, sellmeijer_1988, sellmeijer_2011
from ._stability import _CANDIDATES, Reduced, Stability, _candidates, _Searched
from ._tabulated import Tabulated
from .slope import (
    BishopResult,
    Circle,
    Layer,
    Slope,
    SlopeForm,
    Soil,
    as_setting,
    bishop,
    slope_form,
)

__all__ = [
    "BishopResult",
    "Circle",
    "Layer",
    "Overflow",
    "Overtopping",
    "Piping",
    "Slope",
    "SlopeForm",
    "Soil",
    "Stability",
    "Tabulated",
    "bishop",
    "overtopping_discharge",
    "sellmeijer_1988",
    "sellmeijer_2011",
    "slope_form",
]

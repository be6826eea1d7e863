"""Failure mechanisms of a dike, as limit states that are negative on failure."""

from ._cross_section import ADDED, DIMENSIONS, GEOMETRY, CrossSection
from ._curve import BLUR, Curve, fragility_at
from ._discharge import TAW, overtopping_discharge
from ._fetches import Fetches
from ._groundwater import LEAKY_INPUTS
from ._inputs import LENGTH, QUANTITIES, SOIL_QUANTITIES, WIND, Input, Quantity
from ._mechanism import Mechanism
from ._overflow import Overflow
from ._overtopping import DIRECTIONS, RESISTANCES, STRAIGHT, WAVES, Overtopping
from ._piping import CONDITIONS, FROM_LEAKY, LEVELS, Piping
from ._plain import as_mechanism, class_revision, sources, trace
from ._profile import WIDE_BERM, Profile
from ._sellmeijer import GRAVITY, sellmeijer_1988, sellmeijer_2011
from ._stability import Stability
from ._surrogate import Surrogate, beside_exact, missed_share, sample_surrogate
from ._surveyed import Surveyed
from ._tabulated import Tabulated
from ._uplift_van import UpliftVan
from ._waves import bretschneider, off_normal, wave_length
from ._wbi_2017 import CODES, GENERIC, WBI_2017, Calibration
from .slope import (
    BishopResult,
    Circle,
    Columns,
    Drawing,
    Drawn,
    Layer,
    Limits,
    Material,
    Parameter,
    Reference,
    Section,
    Shear,
    SlipResult,
    Slope,
    SlopeForm,
    Soil,
    Soils,
    Stage,
    State,
    StateLine,
    Surcharge,
    TwoCircles,
    Zone,
    as_drawn,
    as_setting,
    bishop,
    certain,
    check_spreads,
    effective_stress,
    ground_at,
    leaders,
    named,
    on_plane,
    place_of,
    plane_form,
    point,
    prepared,
    rounded_up,
    slope_form,
    spencer,
    stack,
    uplift_van,
    with_spreads,
    worst,
    yield_stress,
)

__all__ = [
    "BishopResult",
    "Circle",
    "Curve",
    "Input",
    "Layer",
    "Mechanism",
    "Overflow",
    "Overtopping",
    "Piping",
    "Profile",
    "Section",
    "SlipResult",
    "Slope",
    "SlopeForm",
    "Soil",
    "Stability",
    "Surrogate",
    "Tabulated",
    "TwoCircles",
    "UpliftVan",
    "bishop",
    "bretschneider",
    "overtopping_discharge",
    "sellmeijer_1988",
    "sellmeijer_2011",
    "slope_form",
    "spencer",
    "uplift_van",
]

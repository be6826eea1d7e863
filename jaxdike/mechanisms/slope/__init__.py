"""Slopes: their geometry, strength and slices, and the search for the worst circle."""

from ._batches import differentiable_in_batches
from ._bishop import BishopResult, bishop
from ._columns import Columns, from_profiles, rounded_up, sizes_of, stack, tabulate
from ._competing import PLANES, Chart, Competing, coarse_errors, competing, pins_along, scene_at
from ._earthworks import Earthworks, outline_of, with_fill
from ._factors import (
    Drawing,
    Drawn,
    SlipResult,
    as_drawn,
    drawing_of,
    least_over_planes,
    on_plane,
    place_of,
    prepared,
    spencer,
    uplift_van,
    worst,
)
from ._parameters import Parameter, Wiring, certain, check_spreads, leaders, named, with_spreads
from ._plane_form import plane_form
from ._planes import TwoCircles
from ._scene import COARSE, MIDDLING, PIN_SIZE, Cut, Limits, Scene, cut_pins, margins_on
from ._section import Material, Reference, Section, Shear, Stage, State, StateLine, Surcharge, Zone
from ._slope import Circle, Layer, Slope, as_circle, checked
from ._slope_form import SlopeForm, slope_form
from ._strength import Soils, soil_count, soils_of, table_length, yield_stress
from ._stresses import effective_stress, ground_at, point
from .dike import (
    Checked,
    Dike,
    Setting,
    Soil,
    arc_at_place,
    as_setting,
    checked_candidates,
    find_candidates,
    least_margin,
    margin_on,
    prepare_check,
)

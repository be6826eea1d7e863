"""Slopes: their geometry, strength and slices, and the search for the worst circle."""

from ._bishop import BishopResult, bishop
from ._dike import Dike, Setting, Soil, as_setting
from ._dike_check import Checked, checked_candidates, prepare_check
from ._dike_searches import arc_at_place, find_candidates, least_margin, margin_on
from ._slope import Circle, Layer, Slope, as_circle, checked
from ._slope_form import SlopeForm, slope_form
from ._columns import Columns, Sizes, rounded_up, sizes_of, stack, tabulate
from ._factors import Drawn, SlipResult, on_plane, place_of, prepared, spencer, uplift_van, worst
from ._planes import TwoCircles
from ._scene import Limits
from ._section import Material, Reference, Section, Shear, Stage, State, StateLine, Surcharge, Zone
from ._strength import Soils, soils_of, yield_stress
from ._stresses import effective_stress, point
from ._parameters import PROPERTIES, Parameter, Wiring, leaders, named, with_spreads

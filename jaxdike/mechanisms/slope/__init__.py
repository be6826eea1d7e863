"""Slopes: their geometry, strength and slices, and the search for the worst circle."""

from ._bishop import BishopResult, bishop
from ._dike import Dike, Setting, Soil, as_setting
from ._dike_check import Checked, checked_candidates, prepare_check
from ._dike_searches import arc_at_place, find_candidates, least_margin, margin_on
from ._slope import Circle, Layer, Slope, as_circle, checked
from ._slope_form import SlopeForm, slope_form

"""A dike by its dimensions as a slope, and the quick searches for its worst circle."""

from ._check import Checked, checked_candidates, prepare_check
from ._dike import Dike, Setting, Soil, as_setting
from ._searches import arc_at_place, find_candidates, least_margin, margin_on

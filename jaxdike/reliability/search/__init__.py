"""Searches for design points."""

from ._adaptation import ROUNDS, adapt, refit
from ._descent import descend
from ._design_points import STARTS, DesignPoints, locate, probes_for, starts_for
from ._exploration import (
    Survey,
    cloud_within,
    explore,
    failures,
    mixture_with_spots,
    overlooked,
    padded_mixture,
)
from ._search import Found
from ._smooth_form import only_derivative, smooth_form
from ._spot_check import check_sample, spot_check

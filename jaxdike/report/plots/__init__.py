"""Plots. Each takes `ax`, or makes a figure without it, and returns the axes."""

from ._ageing import plot_fragility_over_time, plot_lifetime, plot_paths
from ._design import plot_design
from ._plan import plot_plan
from ._rays import plot_rays
from ._results import plot_convergence, plot_fragility, plot_influence
from ._return_levels import plot_return_levels
from ._ring import plot_chainage, plot_ring
from ._shapes import moved_soil, plot_shapes
from ._slope import plot_slope
from ._style import SIZE, with_unit

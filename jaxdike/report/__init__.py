"""Results for people and for programs."""

from . import documents
from ._files import check_folder, result_files, write_files
from ._html import in_notebook
from ._inputs import Inputs
from ._json import to_json
from ._measures_file import read_measures
from ._terminal import print_assessment, print_design, print_lifetime, print_plan, print_slope
from .plots import (
    plot_chainage,
    plot_convergence,
    plot_design,
    plot_fragility,
    plot_fragility_over_time,
    plot_influence,
    plot_lifetime,
    plot_paths,
    plot_plan,
    plot_rays,
    plot_return_levels,
    plot_ring,
    plot_slope,
)

__all__ = [
    "plot_chainage",
    "plot_convergence",
    "plot_design",
    "plot_fragility",
    "plot_fragility_over_time",
    "plot_influence",
    "plot_lifetime",
    "plot_paths",
    "plot_plan",
    "plot_rays",
    "plot_return_levels",
    "plot_ring",
    "plot_slope",
    "print_assessment",
    "print_design",
    "print_lifetime",
    "print_plan",
    "print_slope",
    "to_json",
]

"""The shape and cost of a dike, and the cheapest one that is safe enough."""

from ..mechanisms import CrossSection
from ._confirmed import cost_of_safety, find_optimum, search_grid
from ._correction import scale
from ._grid import DesignGrid
from ._lifelong import LifelongProblem
from ._problem import CONFIDENCE, Candidate, SectionProblem
from ._ring_curves import Stretch
from ._ring_search import RingSearch
from ._semi_probabilistic import semi_probabilistic
from .optimiser import CostOfSafety, Optimizer, Optimum, optimize

__all__ = ["CostOfSafety", "CrossSection", "Optimizer", "Optimum", "optimize"]

"""The shape and cost of a dike, and the cheapest one that is safe enough."""

from ..mechanisms import CrossSection
from ._candidate import Candidate, RingCandidate
from ._confirmed import cost_of_safety, find_optimum
from ._grid import DesignGrid, search_grid
from ._problem import SectionProblem
from ._ring_design import RingDesigner
from ._rules import Rules, with_rules
from ._unchecked import unchecked
from .optimiser import CostOfSafety, Optimizer, Optimum, optimize

__all__ = ["CostOfSafety", "CrossSection", "Optimizer", "Optimum", "optimize"]

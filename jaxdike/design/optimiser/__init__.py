"""The optimiser, which knows nothing of dikes."""

from ._analysis import Analysis, Kernel, side_by_side
from ._bounds import Bounds, Starts
from ._objectives import least_cost
from ._optimize import Optimizer, optimize
from ._optimum import CostOfSafety, Optimum, choose, report
from ._search import SOFTNESS, search

"""Methods that turn a limit state and a model into a probability of failure."""

from ._black_box import black_box
from ._curve import Fragility, as_levels, combine_fragility
from ._derivatives import refuse_derivative
from ._devices import Split, from_all_hosts, is_tracing, map_over, sharded
from ._flags import FATAL, LEAST_M_ALPHA, MOST_NAN, Flag, Flagged, raised
from ._kernels import select, single_precision
from ._problem import LimitState, Problem, as_margin, declare, margin_at, prepare, tracing
from ._quadrature import LARGEST_BETA, interpolate
from ._result import CONFIDENCE, Result, Summary, in_model, make_result, plain_values, unit
from ._states import FAIL, NAN, SAFE, state_of
from ._system import System, parallel, series
from .methods import (
    BesideCheap,
    Comparison,
    FaultTree,
    compare,
    directional,
    disagreement,
    failure_probability,
    fault_tree,
    form,
    fragility,
    importance_sampling,
    monte_carlo,
    sample_costly,
    sorm,
    subset_simulation,
    with_failure_modes,
)
from .search import only_derivative, refit, smooth_form
from .updating import Evidence

__all__ = [
    "Comparison",
    "FaultTree",
    "Fragility",
    "Result",
    "System",
    "black_box",
    "combine_fragility",
    "compare",
    "directional",
    "disagreement",
    "failure_probability",
    "fault_tree",
    "form",
    "fragility",
    "importance_sampling",
    "monte_carlo",
    "parallel",
    "series",
    "sorm",
    "subset_simulation",
]

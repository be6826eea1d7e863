"""Methods that turn a limit state and a model into a probability of failure."""

from ._closures import revision
from ._curve import Fragility, as_levels, combine_fragility
from ._derivatives import refuse_derivative
from ._devices import Split, from_all_hosts, is_tracing, sharded, sharded_map
from ._flags import FATAL, MOST_NAN, Flag, raised
from ._kernels import select, single_precision
from ._problem import LimitState, Problem, as_margin, prepare, tracing
from ._quadrature import LARGEST_BETA, interpolate
from ._result import CONFIDENCE, History, Result, Summary, in_model, make_result, plain_values, unit
from ._system import System, parallel, series
from .methods import (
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
from .sampling import (
    GROUP,
    LARGEST_COV,
    STEADY,
    Budget,
    Estimate,
    Mixture,
    Seed,
    Tally,
    Turn,
    as_key,
    as_normal,
    as_uniform,
    component_at,
    facing,
    generator,
    make_budget,
    merged,
    relative,
    run,
    sobol_net,
    whole_number,
)
from .search import only_derivative, refit, smooth_form

__all__ = [
    "Comparison",
    "FaultTree",
    "Fragility",
    "Result",
    "System",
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

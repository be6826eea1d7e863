"""A file for each public method."""

from ._automatic import failure_probability, with_failure_modes
from ._compare import Comparison, compare, disagreement
from ._control_variate import BesideCheap, sample_costly
from ._directional import directional
from ._fault_tree import FaultTree, fault_tree
from ._form import form
from ._fragility import fragility
from ._importance import importance_sampling
from ._monte_carlo import monte_carlo
from ._sorm import sorm
from ._subset import subset_simulation

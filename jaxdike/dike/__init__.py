"""What a dike is: a ring of sections, each with a life. `study` offers the public names."""

from ._assembly import Division, Reach
from ._case import Case, Scenario, block_of, with_scenarios
from ._life import RISE_SCORES, Life, by_year, resistance_of
from ._losses import Loss, damage_to
from ._observation import Observation, renewed
from ._planning import Measure, Planning, Replacement, undone_by
from ._remarks import ASSESS, DESIGN, LIFETIME, PLAN, RING_DESIGN, Remark, said
from ._ring import MOST_SECTIONS, Ring, aged, as_ring
from ._task import PartialFactors, Range, Task
from ._works import acted_on, reinforced, shifted, widened, with_resistances, with_spares

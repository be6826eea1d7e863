"""How likely a dike is to fail: by fragility curves, by sampling, and over the years."""

from ._breakdown import Breakdown, Part, RingPart, ScenarioPart, figures, ranked
from ._curves import Curves, Fragilities, as_beta, curves, designs_per_chunk
from ._estimate import estimate
from ._groups import group_alike
from ._margins import Member
from ._section import prepare_section
from ._units import units_of
from ._whole_ring import whole_ring
from ._year_kernel import contracted
from ._years import Years, over_years, ring_years, years_of

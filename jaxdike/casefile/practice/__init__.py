"""What an assessment in practice adds to a case: scenarios, observations, floods, reaches."""

from ._assembly import AssemblyTable, in_reaches, read_assembly
from ._floods import flood_remarks
from ._observations import ObservationTable, observed_in_ring, read_observations
from ._scenarios import Reader, read_scenarios, scenarios_for, unused_scenarios

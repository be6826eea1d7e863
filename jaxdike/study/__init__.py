"""Case files, and the questions asked of a case."""

from ..casefile import load_case
from ..dike import Case, Ring
from ..tables import (
    read_discharge,
    read_fragility,
    read_profile,
    read_sections,
    read_surveys,
    read_variables,
    read_water_level,
)
from ._assembly import Assembly, ReachPart
from ._assess import assess
from ._assessment import Assessment, Outcome
from ._design import design
from ._design_result import Design, Designed, RingDesign
from ._lifetime import lifetime
from ._outlook import Outlook, RingOutlook
from ._ring_assessment import RingAssessment

__all__ = [
    "Assembly",
    "Assessment",
    "Case",
    "Design",
    "Outlook",
    "ReachPart",
    "Ring",
    "RingAssessment",
    "RingDesign",
    "RingOutlook",
    "assess",
    "design",
    "lifetime",
    "load_case",
    "read_discharge",
    "read_fragility",
    "read_profile",
    "read_sections",
    "read_surveys",
    "read_variables",
    "read_water_level",
]

"""Case files, and the questions asked of a case."""

from ..casefile import load_case
from ..dike import Case, Ring
from ..tables import (
    Calculation,
    read_discharge,
    read_fragility,
    read_profile,
    read_sections,
    read_stix,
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
from ._plan import plan
from ._plan_result import Plan, Schedule, Work
from ._ring_assessment import RingAssessment
from ._slope import slope
from ._slope_checks import SlopeCheck, SlopeChecks

__all__ = [
    "Assembly",
    "Assessment",
    "Calculation",
    "Case",
    "Design",
    "Outlook",
    "Plan",
    "ReachPart",
    "Ring",
    "RingAssessment",
    "RingDesign",
    "RingOutlook",
    "Schedule",
    "SlopeCheck",
    "SlopeChecks",
    "Work",
    "assess",
    "design",
    "lifetime",
    "load_case",
    "plan",
    "read_discharge",
    "read_fragility",
    "read_profile",
    "read_sections",
    "read_stix",
    "read_surveys",
    "read_variables",
    "read_water_level",
    "slope",
]

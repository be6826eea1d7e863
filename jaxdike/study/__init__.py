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
from ._assess import assess
from ._assessment import Assessment, Outcome, RingAssessment
from ._design import design
from ._design_result import Design, Designed, RingDesign
from ._lifetime import lifetime
from ._outlook import Outlook, RingOutlook

__all__ = [
    "Assessment",
    "Case",
    "Design",
    "Outlook",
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

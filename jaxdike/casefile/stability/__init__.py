"""The table [mechanisms.stability], for a dike by its dimensions or from D-Stability files."""

from ._stability import StabilityTable
from ._stix_files import StixFiles
from ._surveyed import SurveyedTable

"""From a TOML file to a section or a ring. `study` offers `load_case`."""

from ._assumptions import default_dimensions, under_rules
from ._lifetime_table import RISE
from ._load import DAYS_IN_A_YEAR, NO_LOAD
from ._reader import load_case

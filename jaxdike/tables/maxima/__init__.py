"""A record of annual maxima in a file."""

from ._columns import holds_maxima
from ._record import Record, annual_maxima

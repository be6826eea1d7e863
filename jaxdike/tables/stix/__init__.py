"""D-Stability's .stix files."""

from ._calculations import Calculation, read_calculations, read_stix

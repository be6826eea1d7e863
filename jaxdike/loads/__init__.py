"""The water level against a dike."""

from ..probability import QuantileTable
from ._bilinear import RIVER, SEA, bilinear
from ._lines import RiverDischarge, SeaLevel
from ._load import LOAD, Load

__all__ = ["Load", "RiverDischarge", "SeaLevel", "bilinear"]

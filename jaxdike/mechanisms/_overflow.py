"""The limit state of overflow."""

from typing import Any

from jax import Array

from ._inputs import Variables, standard_inputs
from ._mechanism import Mechanism

_DEFAULTS = {"wave_allowance": 0.0, "level_error": 0.0}


class Overflow(Mechanism):
    """The freeboard in m that is left above the water and its waves. Call it on a dict.

        Z = crest_level - wave_allowance - (water_level + level_error)

    Source: Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic
    methods", 2014, Table 1.

    Example:
        >>> float(Overflow()({"crest_level": 5.0, "water_level": 3.0, "wave_allowance": 0.5}))
        1.5
    """

    inputs = standard_inputs(("crest_level", "water_level", *_DEFAULTS), _DEFAULTS)

    def __call__(self, x: Variables) -> Array:
        v = self.read(x)
        return v["crest_level"] - v["wave_allowance"] - (v["water_level"] + v["level_error"])

    def code_margin(self, x: Variables, factors: Any) -> Array:
        return self(x) - factors.freeboard

"""The shape of a dike, and what it costs."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from .._errors import InputError
from ..probability import Numeric, is_traced

DIMENSIONS = ("height", "inner_slope", "berm_height", "berm_width")
GEOMETRY = (*DIMENSIONS, "crest_width", "outer_width", "ground_level")
# Each variable that follows from the shape, with the optional variable that is added to it.
ADDED = {"crest_level": "crest_error", "seepage_length": "extra_seepage_length"}


class CrossSection(eqx.Module):
    """A dike with a berm on its inner side, on level ground. Lengths are in m, and may be arrays.

    Source: Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic
    methods", 2014. The formulas and the default widths are recovered from its Tables 5 and 7.

    Attributes:
        height: Of the crest above the ground.
        inner_slope: A gradient, rise over run: 0.25 is 1 in 4.
        berm_height: Of the berm above the ground.
        berm_width: How far the berm moves the inner toe inland.
        crest_width: Of the flat top.
        outer_width: The horizontal extent of the outer slope.
        ground_level: Above the datum of the water level.

    Example:
        >>> section = CrossSection(height=4.0, inner_slope=0.25, berm_height=1.0, berm_width=4.0)
        >>> section.footprint, section.volume
        (35.0, 76.0)
    """

    height: Numeric
    inner_slope: Numeric
    berm_height: Numeric = 0.0
    berm_width: Numeric = 0.0
    crest_width: Numeric = 5.0
    outer_width: Numeric = 10.0
    ground_level: Numeric = 0.0

    def __check_init__(self) -> None:
        values = self.dimensions()
        if is_traced(values):
            return
        for name, value in values.items():
            if not np.isfinite(value).all():
                raise InputError(f"'{name}' is {value}. Give a finite number.")
            positive, least = name in ("height", "inner_slope", "outer_width"), np.min(value)
            if name != "ground_level" and (least < 0 or (positive and least == 0)):
                limit = "above 0" if positive else "of at least 0"
                raise InputError(f"'{name}' is {least:g}. Give a number {limit}.")
        berm, height = map(np.ravel, np.broadcast_arrays(self.berm_height, self.height))
        worst = np.argmax(berm - height)
        if berm[worst] > height[worst]:
            raise InputError(
                f"The berm is above the crest: 'berm_height' is {berm[worst]:g} m and 'height' is "
                f"{height[worst]:g} m. Lower the berm. Both are measured from the ground."
            )

    @property
    def dike_width(self) -> Numeric:
        """From toe to toe, without the berm."""
        return self.outer_width + self.crest_width + self.height / self.inner_slope

    @property
    def footprint(self) -> Numeric:
        """The width of land under dike and berm, which is also the seepage length."""
        return self.dike_width + self.berm_width

    @property
    def volume(self) -> Numeric:
        """In m3 per m of dike."""
        body = self.height * (self.crest_width + self.dike_width) / 2
        return body + self.berm_width * self.berm_height

    def cost(self, *, fill: Numeric, land: Numeric) -> Numeric:
        """The cost per m of dike, from the prices of `fill` per m3 and of `land` per m2."""
        return fill * self.volume + land * self.footprint

    def dimensions(self) -> dict[str, Numeric]:
        """The attributes by name."""
        return {name: getattr(self, name) for name in GEOMETRY}

    def replace(self, dimensions: Mapping[str, Numeric]) -> "CrossSection":
        """The section with these attributes changed."""
        return CrossSection(**{**self.dimensions(), **dimensions})

    def variables(self) -> dict[str, Any]:
        """The attributes as constants for a `Model`, and two variables that follow from them.

            crest_level    = ground_level + height + crest_error
            seepage_length = footprint + extra_seepage_length

        The last term of each counts if the model has it. Another design is then
        `model.replace({"height": 4.0})`.
        """
        return {**self.dimensions(), "crest_level": _crest_level, "seepage_length": _seepage_length}


def _crest_level(x: Mapping[str, Numeric]) -> Numeric:
    return x["ground_level"] + x["height"] + x.get(ADDED["crest_level"], 0.0)


def _seepage_length(x: Mapping[str, Numeric]) -> Numeric:
    section = CrossSection(**{name: x[name] for name in GEOMETRY})
    return section.footprint + x.get(ADDED["seepage_length"], 0.0)

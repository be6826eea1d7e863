"""The outer water level, as the annual maximum and as the maximum over a shorter block of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..probability import Distribution, Fit

# The name of the load among the variables of a dike.
LOAD = "water_level"
_RARE_FLOOD = 4.0  # the normal score of once in 30,000 years


@dataclass(frozen=True)
class Load:
    """The water level against a dike, in metres.

    Attributes:
        annual: The distribution of the annual maximum.
        block: Variables for a `Model` of one block of time, with "water_level" derived from the
            others, or None when only the annual maximum is known.
        blocks: The number of blocks in a year.
        per_block: The distribution of the "water_level" in `block`, as one variable.
        fit: The fit to annual maxima that `annual` comes from, if any.
    """

    annual: Distribution
    block: Mapping[str, Any] | None = None
    blocks: float = 1.0
    per_block: Distribution | None = None
    fit: Fit | None = field(default=None, repr=False)

    def _drawn_range(self, scores: Any) -> tuple[float, float]:
        """The levels at two normal scores, between which a fragility curve is drawn."""
        low, high = self.annual._quantiles(scores)
        if self.fit is not None:
            # An uncertain tail runs to tens of metres, which would leave the dike out of view.
            plain = self.fit.distribution._quantiles(scores)[1]
            high = min(high, max(plain, self.annual._quantiles(_RARE_FLOOD)))
        return float(low), float(high)

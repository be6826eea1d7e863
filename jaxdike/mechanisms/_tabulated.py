"""The limit state of a mechanism that is known only by its fragility curve."""

import equinox as eqx
import numpy as np
from jax import Array

from .._errors import InputError
from ..reliability import Fragility, interpolate
from ._inputs import Values, read

_DEFAULTS = {"level_error": 0.0}


class Tabulated(eqx.Module):
    """A fragility curve as a limit state. Call it on a dict of variables.

        Z = beta(water_level + level_error) + U

    U is standard normal, so that P(Z < 0) at a given level is the curve's probability.

    Args:
        curve: The fragility curve.
        resistance: The name of U, which the model must hold as `Normal(mean=0.0, std=1.0)`.

    Example:
        >>> curve = Fragility([2.0, 4.0], [5.0, 3.0], cubic=False)
        >>> float(Tabulated(curve, "u")({"water_level": 3.0, "u": -1.0}))
        3.0
    """

    levels: np.ndarray
    beta: np.ndarray
    resistance: str = eqx.field(static=True)
    cubic: bool = eqx.field(static=True)

    def __init__(self, curve: Fragility, resistance: str) -> None:
        if not isinstance(curve, Fragility):
            raise InputError(f"The curve is a {type(curve).__name__}. Give a jd.Fragility.")
        order = np.argsort(np.asarray(curve.levels), kind="stable")
        self.levels, self.beta = np.asarray(curve.levels)[order], np.asarray(curve.beta)[order]
        self.resistance, self.cubic = resistance, curve.cubic

    @property
    def required(self) -> tuple[str, ...]:
        """The variables that must be given."""
        return ("water_level", self.resistance)

    @property
    def optional(self) -> dict[str, float]:
        """The variables that may be left out, with their defaults."""
        return dict(_DEFAULTS)

    def __call__(self, x: Values) -> Array:
        v = read("The fragility curve", x, (*self.required, *_DEFAULTS), _DEFAULTS)
        level = v["water_level"] + v["level_error"]
        return interpolate(self.levels, self.beta, level, self.cubic) + v[self.resistance]  # type: ignore[arg-type]

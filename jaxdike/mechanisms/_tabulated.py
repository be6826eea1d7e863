"""The limit state of a mechanism that is known only by its fragility curve."""

import equinox as eqx
import numpy as np
from jax import Array

from .._errors import InputError
from ..probability import with_more_rows
from ..reliability import LARGEST_BETA, Fragility, interpolate
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism

_DEFAULTS = {"level_error": 0.0}


class Tabulated(Mechanism):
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
    def inputs(self) -> dict[str, Input]:
        return standard_inputs(("water_level", self.resistance, *_DEFAULTS), _DEFAULTS)

    def __call__(self, x: Variables) -> Array:
        v = self.read(x)
        level = v["water_level"] + v["level_error"]
        return interpolate(self.levels, self.beta, level, self.cubic) + v[self.resistance]  # type: ignore[arg-type]

    def _summary(self) -> str:
        points = (f"{h:.6g} m: {beta:.4g}" for h, beta in zip(self.levels, self.beta, strict=True))
        return f"fragility curve, with beta at {'; '.join(points)}"

    def _padded(self, rows: int) -> "Tabulated":
        if self.cubic or len(self.levels) < 2:
            return self
        beta = np.clip(self.beta, -LARGEST_BETA, LARGEST_BETA)
        table = with_more_rows(self.levels, beta, rows, np.diff(self.levels))
        return eqx.tree_at(lambda own: (own.levels, own.beta), self, table)

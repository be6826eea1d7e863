"""The semi-probabilistic rules of the Dutch WBI 2017 for uplift, heave and backward erosion.

Source: the constants and the characteristic values are those of Deltares' Riskeer and VRTOOL.
"""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ._inputs import Variables

GENERIC, WBI_2017 = CODES = ("generic", "wbi-2017")
HEAVE_GRADIENT = 0.3
_LARGEST_BETA = 8.0
# A condition has the index beta at a factor of safety of scale exp(per_beta beta - per_norm b).
_SCALE_PER_BETA_PER_NORM = {
    "uplift": (0.48, 0.46, 0.27),
    "heave": (0.37, 0.48, 0.30),
    "erosion": (1.04, 0.37, 0.43),
}


class Calibration(NamedTuple):
    """What the rules need of a mechanism.

    Attributes:
        sides: Gives the strength and the load of each condition.
        at_mean: The variables whose uncertainty the rules' own factors cover.
        warnings: Where the mechanism is not the one that the rules were calibrated on.
    """

    sides: Callable[[Variables], Mapping[str, tuple[Array, Array]]]
    at_mean: tuple[str, ...]
    warnings: tuple[str, ...]

    def beta(self, x: Variables, norm_beta: ArrayLike) -> Array:
        """The index of a cross-section at characteristic values: the largest of its conditions'.

            beta = (ln(strength / load / scale) + per_norm b) / per_beta,   at most 8

        b is the index of the norm. A condition without load holds, unless its strength is negative.
        """
        betas = []
        for condition, (strength, load) in self.sides(x).items():
            scale, per_beta, per_norm = _SCALE_PER_BETA_PER_NORM[condition]
            unloaded = jnp.where(strength >= 0, jnp.inf, 0.0)
            safety = jnp.where(load <= 0, unloaded, jnp.maximum(strength, 0) / load)
            betas.append((jnp.log(safety / scale) + per_norm * norm_beta) / per_beta)
        return jnp.minimum(functools.reduce(jnp.maximum, betas), _LARGEST_BETA)

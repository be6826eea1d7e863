"""The distribution of a maximum over a block of time."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..probability import (
    Distribution,
    gumbel_from_normal,
    log1mexp_exp,
    log_minus_log,
)
from ._lines import Line


class BlockMaximum(Distribution):
    """The maximum of a frequency line over one of `blocks` blocks: CDF = exp(-1 / (blocks T))."""

    line: Line
    parameters: dict[str, Any]
    blocks: Any

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_rate = -self.line.log_period(x, self.parameters, jnp) - jnp.log(self.blocks)
        return -jnp.exp(log_rate), log1mexp_exp(log_rate)

    def from_log_tails(self, logcdf: Array, logsf: Array) -> Array:
        return self._from_gumbel(-log_minus_log(logcdf, logsf))

    def _from_normal(self, u: Array) -> Array:
        return self._from_gumbel(gumbel_from_normal(u))

    def _from_gumbel(self, y: Array) -> Array:
        return self.line.value(y - jnp.log(self.blocks), self.parameters, jnp)

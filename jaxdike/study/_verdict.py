"""Whether an assessed dike meets its target."""

import math
from typing import Any

from .._notebook import Tabular

# The half width of the 95% interval, in standard errors.
_CONFIDENCE = 1.96


class Judged(Tabular):
    """For an answer with `pf`, `cov`, `converged`, `target`, and a share `_unseen` of pf."""

    @property
    def interval(self: Any) -> tuple[float, float]:
        """The 95% interval of pf. Its top also holds what may lie between a section's points."""
        if not self.cov < math.inf:
            return 0.0, 1.0
        spread = math.exp(min(_CONFIDENCE * self.cov, 50))
        return self.pf / spread, min(self.pf * spread / max(1 - self._unseen, 1e-9), 1.0)

    @property
    def meets_target(self: Any) -> bool | None:
        """None without a target, if `interval` holds the target, or if it did not converge."""
        low, high = self.interval
        if self.target is None or not self.converged or low <= self.target < high:
            return None
        return bool(high <= self.target)

    def _verdict(self: Any) -> dict[str, Any]:
        keys = ("interval", "target", "meets_target")
        return {key: getattr(self, key) for key in keys} | {"interval": list(self.interval)}

"""The one sampling loop: its rule for stopping, and the flags of what it ends with."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._progress import tell_samples
from ...probability import is_traced, namespace
from .._flags import Flag, nan_flags, raised
from .._kernels import loop
from ._budget import Budget

LARGEST_COV = 0.25
_WIDEST_STOP = 0.14  # the c.o.v. of 50 failures: a stop on fewer favours lucky runs
# The relative variance of the variance: below the first it is believed, above the second flagged.
STEADY, _UNSTEADY = 0.1, 0.25
# An unsteady error is harmless below this share of the target, or below this c.o.v.
_AMPLE, _SMALL_COV = 0.1, 0.02
# An early c.o.v. is too rough to tell how far a run is from its target, beyond this factor.
_FARTHEST_FORECAST = 4.0


class Turn(NamedTuple):
    """Which chunk of a run to draw: the one after `taken` samples, out of at most `limit`."""

    key: Any
    taken: Any
    limit: Any

    def chunk_key(self, size: int) -> Array:
        return jax.random.fold_in(self.key, self.taken // size)

    def used(self, size: int) -> Array:
        return jnp.arange(size) < self.limit - self.taken


class Estimate(NamedTuple):
    """What a sampler knows so far, of one probability or of an array of them.

    Attributes:
        unsteadiness: That of the `Tally`.
        heavy: Whether the terms have so heavy a tail that no c.o.v. is to be believed.
        halt: Whether the sampler cannot go on as it is set.
    """

    samples: Any
    pf: Any
    cov: Any
    unsteadiness: Any = 0.0
    nan_share: Any = 0.0
    heavy: Any = False
    halt: Any = False

    def flags(self, budget: Budget) -> Any:
        """The `Flag`s of each probability, if the run ends here."""
        xp = namespace(self)
        found, unsteady = self.pf > 0, (self.unsteadiness > _UNSTEADY) & (self.cov > _SMALL_COV)
        few = xp.logical_not(self.cov <= LARGEST_COV) | unsteady | self.heavy
        return nan_flags(self.nan_share, self.pf) | raised(
            {
                Flag.NO_FAILURE: xp.logical_not(found),
                Flag.FEW_FAILURES: found & few,
                Flag.BUDGET: found & (budget.target_cov > 0) & ~self._meets(budget, xp),
            }
        )

    def still_needed(self, budget: Budget) -> float:
        """A forecast of the samples to come, for one probability on the host."""
        taken, cov, target = float(self.samples), float(self.cov), float(budget.target_cov)
        if not taken:
            return 0.0
        growth = min(cov / target, _FARTHEST_FORECAST) ** 2 if target else math.inf
        return min(taken * growth, float(budget.samples)) - taken

    def report(self, budget: Budget) -> None:
        """Tells the progress bar how far the least precise figure has come."""
        cov = np.asarray(self.cov)
        worst = np.max(cov, where=np.isfinite(cov), initial=0) or math.inf
        slowest = Estimate(np.max(np.asarray(self.samples)), 0.0, worst)
        tell_samples(int(slowest.samples), slowest.samples + slowest.still_needed(budget))

    def _meets(self, budget: Budget, xp: Any) -> Any:
        target = budget.target_cov if budget.targets is None else budget.targets(self)
        precise = self.cov <= xp.minimum(target, _WIDEST_STOP)
        steady = (self.unsteadiness < STEADY) | (self.cov < _AMPLE * target)
        sound = (precise & steady & xp.logical_not(self.heavy)) | xp.isinf(target)
        return (target > 0) & (self.samples >= xp.minimum(budget.least, budget.samples)) & sound


class Run(NamedTuple):
    """`tally` is whatever the sampler keeps between its chunks."""

    tally: Any
    estimate: Estimate
    going: Any


def run(
    sampler: Callable[[Any, Turn], tuple[Any, Estimate]],
    budget: Budget,
    key: Any = None,
    tally: Any = None,
) -> Run:
    """Lets `sampler(tally, turn)` add a chunk at a time, until the budget says to stop.

    If the first `tally` is traced, so is the loop. A sampler on the host needs no first tally.
    """

    def step(last: Run) -> Run:
        tally, now = sampler(last.tally, Turn(key, last.estimate.samples, budget.samples))
        xp = namespace(now)
        now = Estimate(*map(xp.asarray, now))
        limit = xp.where(now.pf > 0, budget.samples, xp.minimum(budget.samples, budget.patience))
        wanted = ~now._meets(budget, xp) & (now.samples < limit)
        if not is_traced(now):
            now.report(budget)
        return Run(tally, now, wanted.any() & ~now.halt)

    if not is_traced(tally):
        budget = jax.device_get(budget)  # so that the decisions compile nothing
    nothing = Estimate(np.asarray(0), 0.0, math.inf)
    return loop(lambda last: last.going, step, Run(tally, nothing, True))

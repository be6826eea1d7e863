"""Each part's share in the failure of a system."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ..._notebook import Tabular
from ..._progress import watched
from ...probability import Model
from .._problem import LimitState, as_margin
from .._result import Result
from .._system import System
from ..sampling import Seed
from ._automatic import failure_probability


@dataclasses.dataclass(frozen=True, repr=False)
class FaultTree(Tabular):
    """A system's probability of failure, and what its parts have to do with it.

    Attributes:
        result: For the whole system.
        parts: For each part, the probability that it fails and the system does too. Parts of
            parts have names such as "piping/uplift".
    """

    result: Result
    parts: dict[str, Result]

    @property
    def shares(self) -> dict[str, float]:
        """P(part fails | system fails). Parts can fail together, so these add up to 1 or more."""
        total = float(self.result.pf)
        return {
            name: min(float(part.pf) / total, 1.0) if total else 0.0
            for name, part in self.parts.items()
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each cause for doubt about the figures."""
        own = (f"{name}: {text}" for name, part in self.parts.items() for text in part.warnings)
        return (*self.result.warnings, *own)

    def __repr__(self) -> str:
        width = max(map(len, ["system", *self.parts]))
        lines = [f"{'system':{width}}  {float(self.result.pf):.3e}"]
        for name, share in self.shares.items():
            lines.append(f"{name:{width}}  {float(self.parts[name].pf):.3e}  {share:6.1%}")
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])


class _Together(eqx.Module):
    """Fails when the system and the chosen one of its parts do; one compilation serves all."""

    system: System
    chosen: Any

    def __call__(self, x: Mapping[str, Any], *args: Any) -> Array:
        def margin_of(part: LimitState) -> Any:
            return lambda: as_margin(part(x, *args)).astype(float)

        parts: list[LimitState] = [self.system, *(part for _, part in self.system.walk())]
        return jnp.maximum(
            self.system(x, *args), jax.lax.switch(self.chosen, [*map(margin_of, parts)])
        )


@watched
def fault_tree(
    system: System,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    target_cov: float = 0.02,
    seed: Seed = 0,
) -> FaultTree:
    """Run `failure_probability` on a system, and on each part together with the system."""
    if not isinstance(system, System):
        raise InputError("fault_tree needs a system. Combine limit states with series or parallel.")

    def run(limit_state: LimitState) -> Result:
        return failure_probability(limit_state, model, args=args, target_cov=target_cov, seed=seed)

    parts = {
        name: run(_Together(system, np.asarray(index)))
        for index, (name, _) in enumerate(system.walk(), start=1)
    }
    return FaultTree(run(system), parts)

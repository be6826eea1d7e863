"""The ageing sections of a ring as one model, whose load is the normal score of the flood."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..deterioration import Ageing, Process, Wrapped, make_ageing
from ..dike import Life, Ring
from ..loads import LOAD
from ..probability import Distribution, Model, Normal, PendingValues, UnknownVariableError
from ..reliability import declare, series
from ._ageing import Aged

# In brackets, so that no variable of a case has these names.
_FLOOD, _RISE = "(flood)", "(rise)"
# A rarer flood adds less than 1e-32 a year, and some distributions overflow in it.
_RAREST = 12.0


class Scope(eqx.Module):
    """How one section's variables are named in the ring."""

    prefix: str = eqx.field(static=True)
    shared: tuple[str, ...] = eqx.field(static=True)

    def outer(self, name: Any) -> str:
        return name if name in self.shared else f"{self.prefix}{name}"

    def view(self, x: Mapping[str, Any]) -> PendingValues:
        """The ring's variables as the section knows them."""
        own = PendingValues({inner: x[outer] for outer, inner in self._own(x).items()})
        own.pending = frozenset(self._own(getattr(x, "pending", ())).values())
        return own

    def _own(self, names: Any) -> dict[str, str]:
        inner = {name: name.removeprefix(self.prefix) for name in names}
        return {name: own for name, own in inner.items() if self.outer(own) == name}


class Scoped(eqx.Module):
    """A limit state or a dependent variable of one section."""

    function: Callable[..., Any]
    scope: Scope

    def __call__(self, x: Mapping[str, Any]) -> Any:
        try:
            return self.function(self.scope.view(x))
        except UnknownVariableError as error:
            # The model orders its variables by the names that they ask for.
            raise UnknownVariableError(str(error), self.scope.outer(error.name)) from None


class Rise(Process):
    """A given rise of the water level by the end of each year."""

    levels: np.ndarray

    def initial(self, key: Array, x: Mapping[str, Any]) -> Array:
        return jnp.zeros(())

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Mapping[str, Any]) -> Array:
        return jnp.asarray(self.levels, float)[jnp.floor(t).astype(int)]


class Level(eqx.Module):
    """A section's water level in the ring's flood."""

    distribution: Distribution
    rise: str = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return self.distribution.from_normal(jnp.clip(x[_FLOOD], -_RAREST, _RAREST)) + x[self.rise]


def joined(ring: Ring, lives: Sequence[Life], aged: Sequence[Aged]) -> Ageing:
    """The sections in series. They are independent but for the flood and the shared variables."""
    variables: dict[str, Any] = {_FLOOD: Normal(mean=0.0, std=1.0)}
    correlation, sections = {}, {}
    repairs: dict[str, Any] = {}
    processes: dict[str, Process] = {}
    annual: list[str] = []
    for case, life, (parts, model, _) in zip(ring.sections, lives, aged, strict=True):
        scope = Scope(f"{case.name}: ", tuple(n for n in ring.shared if n in case.model.names))
        for name, value in model.variables.items():
            derived = callable(value) and not isinstance(value, Distribution)
            variables.setdefault(scope.outer(name), Scoped(value, scope) if derived else value)
        rise = scope.outer(_RISE)
        variables |= {rise: 0.0, scope.outer(LOAD): Level(model.variables[LOAD], rise)}
        if life.rise.any():
            processes[rise] = Rise(life.rise)
        for name, process in life.processes.items():
            processes[scope.outer(name)] = Wrapped(process, True, scope.view, start=process.start)
        for (first, second), value in model.correlation.items():
            correlation[scope.outer(first), scope.outer(second)] = value
        repairs |= {scope.outer(name): plan for name, plan in life.repairs.items()}
        annual += map(scope.outer, life.annual)
        sections[case.name] = series({name: Scoped(part, scope) for name, part in parts.items()})
    problem = declare(series(sections), Model(variables, correlation=correlation), ())
    return make_ageing(problem, _FLOOD, processes, lives[0].years, annual, None, repairs)

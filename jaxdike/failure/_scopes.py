"""The ageing sections of a ring as one model, whose load is the normal score of the flood."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..deterioration import Lifetime, Process, lifetime
from ..dike import Life
from ..loads import LOAD
from ..mechanisms import is_costly
from ..probability import Distribution, Model, Normal, PendingValues, UnknownVariableError
from ..reliability import series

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


class ScopedProcess(Process):
    """A process of one section."""

    process: Process
    scope: Scope

    def initial(self, key: Array, x: Mapping[str, Any]) -> Any:
        return self.process.initial(key, self.scope.view(x))

    def step(self, state: Any, key: Array, t: Array, dt: Array, x: Mapping[str, Any]) -> Any:
        return self.process.step(state, key, t, dt, self.scope.view(x))

    def value(self, state: Any) -> Any:
        return self.process.value(state)

    def repair(self, state: Any, share: Array) -> Any:
        return self.process.repair(state, share)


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


class RingLife:
    """Collects sections, which are independent but for the flood and the `shared` variables."""

    def __init__(self, years: int, shared: tuple[str, ...], seed: int) -> None:
        self._years, self._shared, self._seed = years, shared, seed
        self._variables: dict[str, Any] = {_FLOOD: Normal(mean=0.0, std=1.0)}
        self._correlation: dict[tuple[str, str], Any] = {}
        self._processes: dict[str, Process] = {}
        self._repairs: dict[str, Mapping[int, float]] = {}
        self._annual: list[str] = []
        self._sections: dict[str, Any] = {}

    def add(self, title: str, model: Model, mechanisms: Mapping[str, Any], life: Life) -> None:
        """One more section. `model` is without damage."""
        scope = Scope(f"{title}: ", tuple(name for name in self._shared if name in model.names))
        costly = any(map(is_costly, mechanisms.values()))
        damage = life.damage(life.paths(model, self._seed)) if costly else {}
        parts, model = life.limit_states(model, mechanisms, damage)
        for name, value in model.variables.items():
            derived = callable(value) and not isinstance(value, Distribution)
            self._variables.setdefault(
                scope.outer(name), Scoped(value, scope) if derived else value
            )
        rise = scope.outer(_RISE)
        self._variables |= {rise: 0.0, scope.outer(LOAD): Level(model.variables[LOAD], rise)}
        if life.rise.any():
            self._processes[rise] = Rise(life.rise)
        for name, process in life.processes.items():
            self._processes[scope.outer(name)] = ScopedProcess(process, scope, start=process.start)
        for (first, second), value in model.correlation.items():
            self._correlation[scope.outer(first), scope.outer(second)] = value
        self._repairs |= {scope.outer(name): plan for name, plan in life.repairs.items()}
        self._annual += map(scope.outer, life.annual)
        self._sections[title] = series({name: Scoped(part, scope) for name, part in parts.items()})

    def run(self, target_cov: float) -> Lifetime:
        """`lifetime` of the sections in series. Its shares are those of the sections."""
        return lifetime(
            series(self._sections),
            Model(self._variables, correlation=self._correlation),
            load=_FLOOD,
            processes=self._processes,
            years=self._years,
            annual=self._annual,
            repairs=self._repairs,
            target_cov=target_cov,
            seed=self._seed,
        )

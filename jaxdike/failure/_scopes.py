"""The ageing sections of a ring as one model, whose load is the normal score of the flood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..deterioration import Ageing, Gate, Gated, Process, Seen, Wrapped, gates, make_ageing
from ..dike import Case, Life, Ring, block_of
from ..loads import LOAD
from ..probability import Distribution, Model, Normal, PendingValues, UnknownVariableError
from ..reliability import declare, series
from ._ageing import Aged
from ._floods import shared_scores
from ._units import Unit, Units

# In brackets, so that no variable of a case has these names.
_FLOOD, _RISE = "(flood)", "(rise)"
# A rarer flood adds less than 1e-32 a year, and some distributions overflow in it.
_RAREST = 12.0
_STANDARD = Normal(mean=0.0, std=1.0)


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


def joined(ring: Ring, units: Units, lives: Sequence[Life], aged: Sequence[Aged]) -> Ageing:
    """The sections in series. They are independent but for the flood and the shared variables.

    Every scenario has its own variables, and a further variable says which of them holds.
    """
    variables: dict[str, Any] = {_FLOOD: _STANDARD}
    correlation, seen = {}, []
    sections: dict[str, dict[str, Any]] = {case.name: {} for case in ring.sections}
    repairs: dict[str, Any] = {}
    processes: dict[str, Process] = {}
    annual: list[str] = []
    shared = shared_scores(ring)[""][1:]
    for unit, gate, life, own in zip(units.each, _gates(ring, units), lives, aged, strict=True):
        case, model = unit.case, with_scores(own.model, unit.case)
        prefix = f"{case.name}: " if gate is None else f"{case.name} ({unit.scenario}): "
        scope = Scope(prefix, tuple(name for name in shared if name in model.names))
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
        for name, part in own.parts.items():
            if gate is None:
                sections[case.name][name] = Scoped(part, scope)
            else:
                sections[case.name][prefix + name] = Gated(Scoped(part, scope), gate)
                variables[gate.variable] = _STANDARD
        seen += observed(unit, scope.outer, gate)
    whole = series({name: series(parts) for name, parts in sections.items()})
    problem = declare(whole, Model(variables, correlation=correlation), ())
    ageing = make_ageing(problem, _FLOOD, processes, lives[0].years, annual, None, repairs)
    return replace(ageing, seen=tuple(seen), evidence=np.asarray(units.rest))


def _gates(ring: Ring, units: Units) -> list[Gate | None]:
    """The sections along which one scenario holds have the same gates."""
    blocks = [block_of(case) or index for index, case in enumerate(ring.sections)]
    found: list[Gate | None] = []
    for unit in units.each:
        weights = {u.scenario: u.weight for u in units.each if u.section == unit.section}
        variable = f"(scenario {blocks.index(blocks[unit.section])})"
        found.append(
            gates(variable, dict(sorted(weights.items())))[unit.scenario]
            if len(weights) > 1
            else None
        )
    return found


def with_scores(model: Model, case: Case) -> Model:
    """With the normal scores that only the observations read."""
    added = {score: _STANDARD for event in case._events for score in event.added}
    return model.replace(added) if added else model


def observed(unit: Unit, name: Callable[[str], str] = str, gate: Gate | None = None) -> list[Seen]:
    events = tuple(event.renamed(name) for event in unit.case._events)
    stds = np.array([float(event.std) for event in events])
    return [Seen(events, stds, np.asarray(unit.scale), gate)] * bool(events)

"""A dike's life: the processes that age it, and the variables that they lower."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..deterioration import Given, Paths, Process, names_in, simulate
from ..loads import LOAD, QuantileTable
from ..mechanisms import Mechanism
from ..probability import Model, Normal, Values, is_own
from ._losses import Loss, damage_to, undamaged

_PATHS = 1024
_SCORES = np.linspace(-12.0, 12.0, 385)
# Where the rise of the water level is known, if it differs between floods.
RISE_SCORES = np.linspace(-4.0, 8.0, 49)
# A year within this share of the worst of another, in every respect, is covered by it.
_NOISE = 0.03
_MOST_PEAKS = 4
# The sections of a ring often age alike, and then share their paths.
_KNOWN: dict[Hashable, Paths] = {}
_MOST_KNOWN = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Life:
    """How a section ages.

    Attributes:
        rise: Of the water level by the end of each year, in m. Its length is that of the life.
        processes: By name, in the order in which they may read each other.
        losses: One for each variable that a process lowers.
        repairs: {process: {year: share}}.
        annual: The variables besides the water level and those of a storm that are drawn afresh
            each year.
        lasting: Those of a storm that keep one value for life all the same.
        threshold: The largest annual probability that is safe enough, if there is one.
        further_rise: By year and for each of `RISE_SCORES`, what is added to `rise` in the flood
            with that normal score. Without it, all floods rise alike.
        indices: For each mechanism that is given by year, beta now and at the end of each year.
    """

    rise: np.ndarray
    processes: Mapping[str, Process] = field(default_factory=dict)
    losses: tuple[Loss, ...] = ()
    repairs: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    annual: tuple[str, ...] = ()
    threshold: float | None = None
    lasting: tuple[str, ...] = ()
    further_rise: np.ndarray | None = None
    indices: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def years(self) -> int:
        return len(self.rise)

    @property
    def rises(self) -> bool:
        return bool(self.rise.any()) or self.further_rise is not None

    def rise_at(self, scores: np.ndarray, year: int) -> np.ndarray:
        """Of the floods with these normal scores."""
        further = 0 * RISE_SCORES if self.further_rise is None else self.further_rise[year - 1]
        return self.rise[year - 1] + np.interp(scores, RISE_SCORES, further)

    def with_index(self, mechanism: str, index: np.ndarray | None) -> "Life":
        """With this entry of `indices`, or without one.

        The mechanism is a flat curve. Its resistance is drawn each year, and falls with beta.
        """
        process, variable = by_year(mechanism), resistance_of(mechanism)
        processes = {name: p for name, p in self.processes.items() if name != process}
        indices = {name: own for name, own in self.indices.items() if name != mechanism}
        losses = {loss.variable: loss for loss in self.losses}
        outputs = [o for o in getattr(losses.pop(variable, None), "outputs", ()) if o != process]
        annual = [name for name in self.annual if name != variable or mechanism not in self.indices]
        if index is not None:
            processes[process], indices[mechanism] = Given(index[0] - index[1:]), index
            outputs.append(process)
            annual += [variable] * (variable not in (*annual, *self.lasting))
        lowered = *losses.values(), *[Loss(variable, tuple(outputs), False)] * bool(outputs)
        return replace(
            self, processes=processes, indices=indices, losses=lowered, annual=tuple(annual)
        )

    def raised(self, ratio: float) -> "Life":
        """The life of a dike that is `ratio` times as high."""
        return replace(self, processes={n: p._raised(ratio) for n, p in self.processes.items()})

    def paths(self, model: Model, seed: int) -> Paths | None:
        """Sample paths of the processes, if there are any."""
        if not self.processes:
            return None
        if (kind := self.kind(model)) is None or (paths := _KNOWN.get((kind, seed))) is None:
            given: dict[str, Any] = {"model": None if kind else model, "repairs": self.repairs}
            paths = simulate(self.processes, years=self.years, samples=_PATHS, seed=seed, **given)
            if len(_KNOWN) >= _MOST_KNOWN:
                _KNOWN.clear()
            paths = _KNOWN[kind, seed] = jax.device_get(paths)
        return paths

    def kind(self, model: Model) -> Hashable | None:
        """What lives with like paths have in common. None if the paths depend on the variables."""
        processes = Values(self.processes)
        if not is_own(processes) or {n.name for n in names_in(processes)} & {*model._declared}:
            return None
        leaves, structure = jax.tree.flatten(processes)
        numbers = tuple(np.asarray(a).tobytes() if eqx.is_array(a) else a for a in leaves)
        return structure, numbers, repr(self.repairs), self.years, jax.config.jax_enable_x64  # type: ignore[attr-defined]

    def damage(self, paths: Paths | None) -> dict[str, np.ndarray]:
        """For each variable that is lowered, by path and year. A NaN counts as none."""
        return {
            loss.variable: np.nan_to_num(sum(np.asarray(paths[n]) for n in loss.outputs))[
                :, -self.years :
            ]
            for loss in self.losses
            if paths is not None
        }

    def peaks(self, damage: Mapping[str, np.ndarray]) -> list[int]:
        """The few years that may be the worst of the life, in their order."""
        rises = [self.rise] if self.further_rise is None else self.rise + self.further_rise.T[::8]
        harm = np.array([*rises, *(values.mean(axis=0) for values in damage.values())])
        repaired = {y for plan in self.repairs.values() for y in plan if 0 < y < self.years}
        slack = _NOISE * np.abs(harm).max(axis=1)

        def covered(year: int, by: int) -> bool:
            return bool(np.all(harm[:, year - 1] <= harm[:, by - 1] + slack))

        kept: list[int] = []
        for year in sorted({self.years, *repaired, *(harm.argmax(axis=1) + 1)}, reverse=True):
            if not any(covered(year, other) for other in kept):
                kept = [*(other for other in kept if not covered(other, year)), int(year)]
        picks = np.linspace(len(kept) - 1, 0, min(len(kept), _MOST_PEAKS)) if kept[1:] else [0]
        return [kept[round(i)] for i in picks]

    def frozen(self, model: Model, damage: Mapping[str, np.ndarray], year: int) -> Model:
        """A model without time that stands in for one year, with each damage taken as normal.

        It leads searches, and gives no figure that is reported. All years have one structure.
        """
        variables = {self.renamed(name): value for name, value in model.variables.items()}
        for loss in self.losses:
            values = damage[loss.variable][:, year - 1]
            spread = max(values.std(), 1e-6 * abs(values.mean()), 1e-12)
            variables[damage_to(loss.variable)] = Normal(mean=values.mean(), std=spread)
            variables[loss.variable] = loss
        if self.rises:
            levels = variables[LOAD]._quantiles(_SCORES) + self.rise_at(_SCORES, year)
            variables[LOAD] = QuantileTable(_SCORES, np.maximum.accumulate(levels))
        pairs = {(self.renamed(a), self.renamed(b)): r for (a, b), r in model.correlation.items()}
        return Model(variables, correlation=pairs)._keyed(*model._revisions)

    def renamed(self, name: str) -> str:
        """The name under which a frozen model holds the variable as it was given."""
        return undamaged(name) if any(loss.variable == name for loss in self.losses) else name

    def changes(self, mechanism: Mechanism) -> bool:
        """Whether a variable of the mechanism, besides the water level, differs between years."""
        changing = {*self.annual, *(loss.variable for loss in self.losses)}
        return bool(changing & mechanism.inputs.keys())


def by_year(mechanism: str) -> str:
    """The name of the process behind an entry of `Life.indices`."""
    return f"{mechanism} by year"


def resistance_of(mechanism: str) -> str:
    """The name of the standard normal variable of a mechanism that is given as a curve."""
    return f"{mechanism}_resistance"

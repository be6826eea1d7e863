"""A dike's life: the processes that age it, and the variables that they lower."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..deterioration import Lifetime, Paths, Process, lifetime, simulate
from ..loads import LOAD, QuantileTable
from ..mechanisms import is_costly
from ..probability import Model, Normal
from ..reliability import series
from ._losses import Damaged, Interpolated, Loss, Margins, damage_to, undamaged

_PATHS = 1024
_SCORES = np.linspace(-12.0, 12.0, 385)
_MARGIN_SCORES = np.array([-4.0, -1.0, 0.5, 1.5, 2.5, 3.3, 4.1, 5.0, 6.0, 8.0])
# A year within this share of the worst of another, in every respect, is covered by it.
_NOISE = 0.03
_MOST_PEAKS = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Life:
    """How a section ages.

    Attributes:
        rise: Of the water level by the end of each year, in m. Its length is that of the life.
        processes: By name, in the order in which they may read each other.
        losses: One for each variable that a process lowers.
        repairs: {process: {year: share}}.
        annual: The variables besides the water level that are drawn afresh each year.
        threshold: The largest annual probability that is safe enough, if there is one.
    """

    rise: np.ndarray
    processes: Mapping[str, Process]
    losses: tuple[Loss, ...]
    repairs: Mapping[str, Mapping[int, float]]
    annual: tuple[str, ...]
    threshold: float | None

    @property
    def years(self) -> int:
        return len(self.rise)

    def paths(self, model: Model, seed: int) -> Paths | None:
        """Sample paths of the processes, if there are any."""
        if not self.processes:
            return None
        given: dict[str, Any] = {"model": model, "repairs": self.repairs, "seed": seed}
        return jax.device_get(simulate(self.processes, years=self.years, samples=_PATHS, **given))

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
        harm = np.array([self.rise, *(values.mean(axis=0) for values in damage.values())])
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
        if self.rise.any():
            levels = np.asarray(variables[LOAD].from_normal(_SCORES))
            variables[LOAD] = QuantileTable(_SCORES, levels + self.rise[year - 1])
        pairs = {(self.renamed(a), self.renamed(b)): r for (a, b), r in model.correlation.items()}
        return Model(variables, correlation=pairs)

    def renamed(self, name: str) -> str:
        """The name under which a frozen model holds the variable as it was given."""
        return undamaged(name) if any(loss.variable == name for loss in self.losses) else name

    def run(
        self,
        model: Model,
        mechanisms: Mapping[str, Any],
        damage: Mapping[str, np.ndarray],
        **options: Any,
    ) -> Lifetime:
        """`lifetime` of the mechanisms in series. `options` are passed on."""
        parts, model = self.limit_states(model, mechanisms, damage)
        return lifetime(
            series(parts) if len(parts) > 1 else next(iter(parts.values())),
            model,
            load=LOAD,
            processes=self.processes,
            years=self.years,
            annual=self.annual,
            trend=self.rise,
            repairs=self.repairs,
            **options,
        )

    def limit_states(
        self, model: Model, mechanisms: Mapping[str, Any], damage: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, Any], Model]:
        """The mechanisms as they see the damage, and the model with what they need of it."""
        parts: dict[str, Any] = {}
        added: dict[str, Any] = {}
        for name, mechanism in mechanisms.items():
            parts[name] = Damaged(mechanism, self.losses)
            if is_costly(mechanism):
                margins, key = self._margins(mechanism, model, damage), f"{name} (margins)"
                outputs = [output for loss in margins.damaged.losses for output in loss.outputs]
                added |= {**dict.fromkeys(outputs, 0.0), key: margins}
                parts[name] = Interpolated(margins.levels, key)
        return parts, model.replace(added) if added else model

    def changes(self, mechanism: Any) -> bool:
        """Whether a variable of the mechanism, besides the water level, differs between years."""
        changing = {*self.annual, *(loss.variable for loss in self.losses)}
        return bool(changing & {*mechanism.required, *mechanism.optional})

    def _margins(self, mechanism: Any, model: Model, damage: Mapping[str, np.ndarray]) -> Margins:
        """A costly mechanism on the circles that compete in the first year and in the worst."""
        if self.rise.any() or self.changes(mechanism):
            years = (1, *self.peaks(damage))
            each = [mechanism.reduced(self.frozen(model, damage, year)) for year in years]
            circles = jax.tree.map(lambda *c: np.concatenate(c), *(r.choices for r in each))
            reduced = eqx.tree_at(lambda r: r.choices, each[0], circles)
        else:
            reduced = mechanism.reduced(model)
        read = (*mechanism.required, *mechanism.optional)
        losses = tuple(loss for loss in self.losses if loss.variable in read)
        names = [name for name in read if name in model.variables and name != LOAD]
        names += [output for loss in losses for output in loss.outputs]
        levels = np.asarray(model.variables[LOAD].from_normal(_MARGIN_SCORES))
        levels = levels + np.linspace(self.rise.min(), self.rise.max(), len(levels))
        return Margins(Damaged(reduced, losses), levels, tuple(names))


def shares_by_year(result: Lifetime, mechanisms: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """P(the mechanism fails | the section fails), also where there is only one."""
    return result.shares or {name: np.ones(len(result.years)) for name in mechanisms}

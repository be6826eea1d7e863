"""What a planner asks for: the measures to choose from, the cost of a flood, and the limits."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..mechanisms import Mechanism
from ..probability import Distribution


@dataclass(frozen=True, eq=False)
class Replacement:
    """A curve that takes the place of a mechanism NAME. It reads the variable NAME_resistance.

    Attributes:
        index: If it is given by year: beta now and at the end of each year. `mechanism` is then
            flat, at the first of these.
    """

    mechanism: Mechanism
    index: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    """Something that can be done to a section. All its effects come together.

    With L the length, or 1 without one, it costs

        (cost + L (fixed_cost + sum of unit_cost |added| + fill volume + land width)) exp(G)

    where G is the sum of `cost_growth_with` times all that has been added by then, this included.

    Attributes:
        sections: The names of those that it is for, or None for all.
        years: In which it may be done, or None for all. Year 0 is now.
        adds: The least and the most that it adds to each variable. No variable has both signs.
        sets: The number or distribution that each variable gets, whatever was added before.
        curves: By the name of the mechanism.
        repairs: By process, the share of its damage that is taken away.
        repeats: Whether a section may have it again. If so it has no `sets`, `curves` or `group`.
        group: The measures of one group are alternatives, and a later one undoes the `sets`, the
            `curves` and the `adds` of an earlier one.
    """

    name: str
    sections: frozenset[str] | None = None
    years: frozenset[int] | None = None
    adds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    sets: Mapping[str, float | Distribution] = field(default_factory=dict)
    curves: Mapping[str, Replacement] = field(default_factory=dict)
    repairs: Mapping[str, float] = field(default_factory=dict)
    repeats: bool = False
    group: str | None = None
    cost: float = 0.0
    fixed_cost: float = 0.0
    unit_cost: Mapping[str, float] = field(default_factory=dict)
    fill: float = 0.0
    land: float = 0.0
    cost_growth_with: Mapping[str, float] = field(default_factory=dict)


def undone_by(measures: Sequence[Measure]) -> list[set[str]]:
    """For each measure of one section, the variables that lose all that was added before it.

    Fixed amounts in a group need none of this: they follow from the measure that holds.
    """
    is_set = {name for measure in measures for name in measure.sets}
    members = Counter(measure.group for measure in measures)
    varying: defaultdict[str | None, set[str]] = defaultdict(set)
    for measure in (m for m in measures if m.group is not None and members[m.group] > 1):
        own = (name for name, (low, high) in measure.adds.items() if low < high or name in is_set)
        varying[measure.group].update(own)
    return [{*measure.sets, *varying[measure.group]} for measure in measures]


@dataclass(frozen=True, kw_only=True, eq=False)
class Planning:
    """The [plan] of a case.

    Attributes:
        damage: Of a flood now, or None if only the target counts. In year t it is
            (1 + damage_growth)^t exp(G) times that, with G the sum of `damage_growth_with` times
            what has been added, as a mean over the ring's length.
        yearly_budget, total_budget: The most that may be spent, without discounting.
        dependent: If not None, sections combine by VRTOOL's rule: the largest probability counts
            for these mechanisms, and the sum for the others. The years then count from 0.
    """

    measures: tuple[Measure, ...]
    discount_rate: float
    damage: float | None = None
    damage_growth: float = 0.0
    damage_growth_with: Mapping[str, float] = field(default_factory=dict)
    yearly_budget: float | None = None
    total_budget: float | None = None
    dependent: tuple[str, ...] | None = None

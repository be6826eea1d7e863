"""A section in the stages of its life, prepared for sampling. A measure starts a new stage."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..deterioration import paths_of
from ..dike import Case, Life, aged
from ..loads import LOAD
from ..mechanisms import sources
from ..probability import Normal, Values
from ..spatial import FailureMode
from ._ageing import Damaged, least_of
from ._groups import group_alike
from ._margins import Member
from ._year_kernel import POINTS, ROWS, Ageing, Part, Plain, states

_STANDARD = Normal(mean=0.0, std=1.0)
# The stages of a plan are short, so formulas are computed for so many years at a time.
_SPAN = 25


class Stage(NamedTuple):
    """One scenario of a section, from year `first` to `last`.

    All stages of a section have the same normal scores, in the same order.

    Attributes:
        snapshots: Its first and its worst years without time, which have more variables.
        kind: That of its life.
    """

    case: Case
    first: int
    last: int
    ageing: Ageing
    snapshots: list[Member]
    kind: Hashable | None

    @classmethod
    def of(cls, case: Case, first: int, last: int) -> "Stage":
        life, model = case.life, case.model
        assert life is not None
        peaks = (year for year in life.peaks(case._damage) if first < year < last)
        years = sorted({first, *peaks, last}) if life.rises or life.losses else [last]
        frozen = [aged(case, year) for year in years]
        parts, surrogates = [], {}
        for name, mechanism in case.mechanisms.items():
            read = sources(mechanism.inputs, model)
            # A higher flood alone hardly moves a slip plane, and `missed_share` checks that.
            ages = any(loss.variable in read for loss in life.losses)
            own = [mechanism.surrogate(c.model) for c in frozen[0 if ages else -1 :]]
            surrogates[name] = own if ages else own * len(frozen)
            damaged = Damaged.of(
                least_of(own) if mechanism._costly else mechanism, read, model, life
            )
            outputs = (output for loss in damaged.losses for output in loss.outputs)
            varying = (*outputs, *(other for other in life.annual if other in read))
            parts.append(Part(damaged, varying if mechanism._costly else None))
        annual = LOAD, *(name for name in model.names if name in life.annual and name != LOAD)
        load, by_level = model.variables[LOAD], model._with_entries({LOAD: _STANDARD})
        ageing = Ageing(by_level, load, tuple(parts), life.rise, life.further_rise, annual)
        snapshots = [
            Member.of(own, {name: each[index] for name, each in surrogates.items()})
            for index, own in enumerate(frozen)
        ]
        return cls(case, first, last, group_alike([ageing])[0].take(0), snapshots, life.kind(model))

    @property
    def life(self) -> Life:
        assert self.case.life is not None
        return self.case.life

    def damage(self, seed: int, z: np.ndarray | None = None) -> Values:
        """Paths of what lowers a variable: one for each row of z, or with a `kind` any ROWS."""
        life, x = self.life, None if z is None else self.case.model.from_correlated(z)
        count = ROWS if z is None else len(z)
        outputs = [output for loss in life.losses for output in loss.outputs]
        paths = outputs and paths_of(life.processes, x, seed, life.repairs, life.years, count)
        return Values((name, np.asarray(paths[name])[:, -life.years :]) for name in outputs)  # type: ignore[call-overload]

    def states(self, z: np.ndarray, damage: Values, plain: Plain | None) -> np.ndarray:
        """As the kernel gives them, for any number of points, and in this stage's years only."""
        width = POINTS if z.shape[1] > 1 or len(z) < ROWS else 1
        is_whole = plain is not None or any(p.varying is not None for p in self.ageing.parts)
        span = self.life.years if is_whole else min(self.life.years, _SPAN)
        found = []
        for start in range(0, z.shape[1], width):
            points = np.minimum(np.arange(start, start + width), z.shape[1] - 1)
            given, some = (self.ageing, z[:, points], damage), plain and at_points(plain, points)
            firsts = range(self.first - 1, self.last, span)
            spans = (np.minimum(np.arange(first, first + span), self.last - 1) for first in firsts)
            found.append([states(*given, years, some) for years in spans])
        joined = np.array([np.concatenate(own, axis=-1) for own in found])
        return np.bitwise_or.reduce(joined)[..., : self.last - self.first + 1]


def at_points(plain: Plain, points: Any) -> Plain:
    others = None if plain.others is None else plain.others[:, points]
    return plain._replace(settled=plain.settled[:, points], others=others)


def projected(modes: Sequence[FailureMode], dimension: int) -> list[FailureMode]:
    """A snapshot's modes without its damage, which is drawn as it comes."""
    shares = [np.linalg.norm(mode.direction[:dimension]) or 1.0 for mode in modes]
    return [
        FailureMode(mode.direction[:dimension] / share, float(mode.beta * share))
        for mode, share in zip(modes, shares, strict=True)
    ]

"""Finds where each mechanism of each section fails, to centre the proposal of a ring's sampling.

It is the cross-entropy method with unit variance (Rubinstein, "Optimization of computer simulation
models with rare events", 1997). That needs no derivative, so a kink does not mislead it.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..spatial import SAME_DIRECTION, FailureMode, modes_along, weighted_centre
from ._margins import Margins, Member

_SAMPLES, _ELITE, _LEVELS = 512, 51, 20
_POLISH, _SCOUTING = 3, 3.0
# Beyond this distance a probability is below 1e-32.
HORIZON = 12.0
# In a single cross-section, a second failure mode counts if its beta is within this of the first's.
_BETA_WINDOW = 1.5


@dataclass
class _Search:
    """`free` marks the variables that move until failure is reached. Then all do."""

    mechanism: int
    centre: np.ndarray
    free: np.ndarray
    reach: float = HORIZON
    arrivals: int = 0
    beta: float = math.inf
    levels: int = 0

    @property
    def spread(self) -> np.ndarray:
        """A search among some of the variables first looks far around in those."""
        scouting = self.levels == 0 and not self.free.all()
        return _SCOUTING * self.free if scouting else np.ones(len(self.free))

    @property
    def active(self) -> bool:
        return self.arrivals < _POLISH and bool(np.linalg.norm(self.centre) < self.reach)

    def advance(self, u: np.ndarray, margins: np.ndarray) -> None:
        margins = np.where(np.isnan(margins), np.inf, margins)
        threshold = np.partition(margins, _ELITE)[_ELITE]
        # On a plateau, the few samples that have left it show the way.
        best = margins < threshold if margins.min() < threshold else margins <= threshold
        scouting, self.levels = (self.spread != 1).any(), self.levels + 1
        if scouting:
            self.centre = u[best].mean(axis=0) * 2 / _SCOUTING
            return
        arrived = threshold < 0
        u = u[margins < 0 if arrived else best]
        logs = self.centre @ self.centre / 2 - u @ self.centre
        weights = np.exp(logs - logs.max())
        if arrived:
            pf = weights.sum() * math.exp(logs.max()) / _SAMPLES
            self.arrivals, self.beta = self.arrivals + 1, -special.ndtri(min(pf, 0.99))
        self.centre = weighted_centre(u, weights / weights.sum()) * (
            self.free | (self.arrivals > 0)
        )

    def mode(self) -> FailureMode:
        return FailureMode.at(self.centre)._replace(beta=self.beta)


def find_modes(
    members: Sequence[Member], margins: Margins, rng: np.random.Generator
) -> tuple[list[list[FailureMode]], list[tuple[int, str]]]:
    """The failure modes of each section, and the (section, mechanism) where the search stalled."""
    first = [
        [
            _Search(number, np.zeros(m.dimension), np.ones(m.dimension, bool))
            for number, name in enumerate(m.limit_states)
            if name not in m.surrogates
        ]
        for m in members
    ]
    _run(members, first, margins, rng)
    # A high flood on sound soil and an ordinary one on poor soil can be separate failure modes.
    others = [
        [
            _Search(s.mechanism, 0 * s.centre, free, min(s.beta + _BETA_WINDOW + 1, HORIZON))
            for s in searches
            for flood in [np.array([name == "water_level" for name in member.model.names])]
            for free in (flood, ~flood)
            if free.any()
            and s.beta > 2
            and abs(s.mode().direction @ (s.mode().direction * free)) < 0.8
        ]
        for member, searches in zip(members, first, strict=True)
    ]
    _run(members, others, margins, rng)

    modes, stalled = [], []
    for index, member in enumerate(members):
        found: list[FailureMode] = []
        for number, name in enumerate(member.limit_states):
            searches = [s for s in first[index] + others[index] if s.mechanism == number]
            own = [search.mode() for search in searches if search.arrivals]
            if name in member.surrogates:
                own += map(FailureMode.at, member.surrogates[name].centres)
            done = bool(own or (searches and np.linalg.norm(searches[0].centre) >= HORIZON / 1.5))
            if member.length and member.along.varying.size:
                # A surrogate brings its own modes, and is too costly to search for more.
                at = functools.partial(margins.of_one, index, number, costly=False)
                own, finished = modes_along(
                    own, at if searches else None, member.along, member.length, rng
                )
                found, done = found + own, done and finished
            else:
                found += _distinct(own)
            if not done:
                stalled.append((index, name))
        modes.append(found)
    return modes, stalled


def _run(
    members: Sequence[Member],
    searches: list[list[_Search]],
    margins: Margins,
    rng: np.random.Generator,
) -> None:
    def jobs() -> Iterator[tuple[int, np.ndarray, tuple[list[_Search], np.ndarray]]]:
        for index in margins.order:
            if active := [search for search in searches[index] if search.active]:
                member = members[index]
                centres = np.array([search.centre for search in active])[:, None]
                spreads = np.array([search.spread for search in active])[:, None]
                u = centres + spreads * rng.standard_normal(
                    (len(active), _SAMPLES, member.dimension)
                )
                factor = member.model.cholesky
                yield index, u if factor is None else u @ np.transpose(factor), (active, u)

    for _ in range(_LEVELS):
        for values, (active, u) in margins(jobs(), costly=False):
            for search, points, value in zip(active, u, values, strict=True):
                search.advance(points, value[:, search.mechanism])


def _distinct(modes: list[FailureMode]) -> list[FailureMode]:
    kept: list[FailureMode] = []
    for mode in modes:
        close = mode.beta < min(other.beta for other in modes) + _BETA_WINDOW
        if close and all(mode.direction @ other.direction < SAME_DIRECTION for other in kept):
            kept.append(mode)
    return kept

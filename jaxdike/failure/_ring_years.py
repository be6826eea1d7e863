"""The sampler of floods, over all years at once.

A sample is one ring with one flood, as `_floods` draws them, and one path of each process. That
flood is tried in every year, which gives the annual probabilities. For the cumulative one, each
earlier year also gets a flood as it comes. The ring fails first in a year if the aimed flood breaks
it then, and none of the plain ones did before.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..compiled import on_cores
from ..dike import Case, Ring
from ..mechanisms import missed_share
from ..probability import Values
from ..reliability.sampling import Budget, Estimate, Tally, Turn, merged, run
from ._failure_modes import find_modes
from ._floods import RingSampler
from ._margins import Margins, Member
from ._stages import Stage, at_points, projected
from ._year_kernel import FAILS, FAILS_PLAINLY, POINTS, ROWS, UNDEFINED, Plain

_AT_FEWER_POINTS = 8
_LEAST_SAMPLES, _MOST_SAMPLES = 4096, 2**21
# In years of one cross-section with formulas: at most, and what takes about a second.
_BUDGET, _CHEAP = 2e10, 2e7
# So many spans of years each have a centre of the floods, and these get this share of them.
_SPANS, _ON_THE_CENTRES = 8, 0.6
_CELLS_AT_ONCE = 2**21
# The surrogates are checked in so many sections, and this share may go unseen.
_CHECKED, _MOST_MISSED = 3, 0.05
_PREPARED_AT_ONCE, _COSTLY_RUNS = 8, 6


class YearTally(NamedTuple):
    """By year.

    Attributes:
        coarse, undefined: As in `RingTally`.
        summed: The running sum of `ring` times the weights of the years.
        parts: By unit and mechanism, with all mechanisms together last.
    """

    ring: Tally
    coarse: Tally
    undefined: Tally
    cumulative: Tally
    summed: Tally
    parts: Tally


class YearSampler(RingSampler):
    """`stages` has for each of the ring's cases what it becomes, by the first year of that."""

    _on_the_centre = _ON_THE_CENTRES

    def __init__(
        self,
        ring: Ring,
        stages: Sequence[Mapping[int, Case]],
        seed: int,
        target: float,
        progress: Callable[[str], None],
    ) -> None:
        self.ring, self.cases, self.years = ring, ring._cases, ring._cases[0].life.years  # type: ignore[union-attr]
        self.stages: list[list[Stage]] = []

        def staged(own: Mapping[int, Case]) -> list[Stage]:
            lasts = [*(first - 1 for first in list(own)[1:]), self.years]
            return list(map(Stage.of, own.values(), own, lasts))

        for start in range(0, len(stages), _PREPARED_AT_ONCE):
            progress(f"preparing {self.cases[start].name}")
            self.stages += on_cores(staged, stages[start : start + _PREPARED_AT_ONCE], ring._is_own)
        progress("finding the failure modes")
        each = [(i, m) for i, own in enumerate(self.stages) for s in own for m in s.snapshots]
        self._owners, self._snapshots = zip(*each, strict=True)
        formulas = Margins([member.without_costly() for member in self._snapshots])
        found, stalled = find_modes(self._snapshots, formulas, np.random.default_rng(seed % 2**63))
        modes: list[list[Any]] = [[] for _ in stages]
        for index, own in zip(self._owners, found, strict=True):
            modes[index] += projected(own, self.cases[index].model.dimension)
        along = "model", "correlation_lengths", "residual_correlations"
        members = []
        for case, (first, *_) in zip(self.cases, self.stages, strict=True):
            # Observations find their scores by the names that those had before any measure.
            named = first.case if first.case.model.names == case.model.names else case
            members.append(replace(first.snapshots[0], **{k: getattr(named, k) for k in along}))
        super().__init__(ring, members, seed, target, progress, modes)
        self.stalled = [(self._owners[index], name) for index, name in stalled]
        self._spans = np.arange(self.years) * min(_SPANS, self.years) // self.years
        self._moments = np.tile(self._moments, (self._spans[-1] + 1, 1))

    def sample(
        self,
        budget: Budget,
        progress: Callable[[str], None],
        weights: np.ndarray | None = None,
        is_enough: Callable[[YearTally], bool] = lambda tally: True,
    ) -> tuple[YearTally, Estimate, np.ndarray]:
        """With the flags of each year. Given `weights`, there is no cumulative probability."""
        cost = sum(
            sampler.points * (self.years + len(stages) * _COSTLY_RUNS * member.cost)
            for sampler, stages, member in zip(
                self.samplers, self.stages, self.members, strict=True
            )
        )
        cheap = _CHEAP / cost * min(0.02 / float(budget.target_cov), 1) ** 2
        least = int(np.clip(cheap, _LEAST_SAMPLES, 16 * _LEAST_SAMPLES))
        most = min(budget.samples, _MOST_SAMPLES, max(_BUDGET / cost, 4 * least))
        budget = budget._replace(samples=most, patience=4 * least, least=least)

        def advance(tally: YearTally | None, turn: Turn) -> tuple[YearTally, Estimate]:
            total = merged(tally, self._years(weights))
            ring = total.ring
            progress(
                f"sampling every year: c.o.v. {ring.cov.max():.1%} after {ring.count:,} floods"
            )
            pf, nan = np.clip(ring.mean, 0, 1), total.undefined.mean
            return total, Estimate(ring.count, pf, ring.cov, ring.unsteadiness, nan)

        self._years(np.ones(self.years) if weights is not None else None)  # to find the centres
        tally, found, _ = run(advance, budget)
        while not is_enough(tally) and tally.ring.count < most:
            tally, found = advance(tally, Turn(None, tally.ring.count, most))
        return tally, found, np.asarray(found.flags(budget))

    def searched(self) -> Iterable[tuple[int, Member]]:
        return zip(self._owners, self._snapshots, strict=True)

    def _years(self, weights: np.ndarray | None) -> YearTally:
        v, flood_weights = self._floods()
        rng, layout, likely = self.rng, self.weighing.layout, self.weighing.likelihoods(v)
        others = np.ones((len(self.cases), 1)) if likely is None else layout.others(likely)
        plain = None
        if weights is None:
            floods = {name: rng.standard_normal((ROWS, self.years)) for name in self.shared}
            plain = floods, rng.standard_normal(v.shape)
        kinds = {s.kind: s for own in self.stages for s in own if s.kind is not None}
        # Like sections share their paths, but no sample has the same path in two of them.
        paths = {kind: stage.damage(int(rng.integers(2**30))) for kind, stage in kinds.items()}
        streams = rng.spawn(len(self.cases))
        each = np.zeros((len(self.cases), ROWS))
        bits = np.zeros((len(self.cases), self.years, ROWS), np.uint8)
        sums = np.zeros((2, len(self.cases), len(self.names) + 1, self.years))
        scale = max(float(flood_weights.max()), 1e-300)

        def unit(index: int) -> None:
            for rows, own, found in self._states(index, v, plain, paths, streams[index]):
                each[index, rows] = own
                bits[index, :, rows] = np.bitwise_or.reduce(found, axis=1).T
                terms = (own * flood_weights[rows] / scale) * np.resize(others[index], ROWS)[rows]
                fails = np.concatenate([found, bits[index, :, rows].T[:, None]], axis=1) & FAILS
                sums[:, index] += np.tensordot([terms, terms**2], fails, 1)

        on_cores(unit, range(len(self.cases)), self.ring._is_own)

        def ring_of(which: Callable[[slice], np.ndarray]) -> np.ndarray:
            step, found = max(_CELLS_AT_ONCE // each.size, 1), []
            for start in range(0, self.years, step):
                f = each[:, None] * (which(slice(start, start + step)) > 0)
                whole = None if likely is None else np.tile(likely, f.shape[1])
                found.append(layout.fails(f.reshape(len(f), -1), whole).reshape(-1, ROWS))
            return np.vstack(found) * flood_weights

        ring = coarse = first = ring_of(lambda years: bits[:, years] & FAILS)
        if any(sampler.points > 1 for sampler in self.samplers):
            coarse = ring_of(lambda years: bits[:, years] & _AT_FEWER_POINTS)
        undefined = 0 * ring
        if (bits & UNDEFINED).any():
            undefined = ring_of(lambda years: bits[:, years] & FAILS + UNDEFINED == UNDEFINED)
        if plain is not None:
            before = np.zeros_like(bits)
            for year in range(1, self.years):
                before[:, year] = before[:, year - 1] | bits[:, year - 1] & FAILS_PLAINLY
            first = ring_of(lambda years: before[:, years] | bits[:, years] & FAILS)
            first -= ring_of(lambda years: before[:, years])
        shares = np.abs(ring) / np.maximum(np.abs(ring).sum(axis=1, keepdims=True), 1e-300)
        np.add.at(self._moments, self._spans, shares @ np.column_stack([v, np.ones(ROWS)]))
        summed = ring if weights is None else ring * weights[:, None]
        rest = coarse, undefined, first.cumsum(axis=0), summed.cumsum(axis=0)
        parts = Tally(ROWS, np.full(sums.shape[1:], scale), sums)
        return YearTally._make([Tally.of(ring), *(Tally.of(t, powers=2) for t in rest), parts])

    def _states(
        self,
        index: int,
        v: np.ndarray,
        plain: tuple[dict[str, np.ndarray], np.ndarray] | None,
        paths: Mapping[Any, Values],
        rng: np.random.Generator,
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For some rows at a time: their weights, and their states by mechanism and year."""
        sampler, member, stages = self.samplers[index], self.members[index], self.stages[index]
        size = ROWS // (POINTS if sampler.points > 1 else 1)
        chunks = [slice(start, start + size) for start in range(0, ROWS, size)]
        drawn: Any = (sampler.draw(v[rows], rng) for rows in chunks)
        shift, seed = int(rng.integers(ROWS)), int(rng.integers(2**30))
        for rows, (z, weights) in zip(chunks, drawn, strict=True):
            weights = weights * self.weighing.factor(index, z)
            z = z[..., : member.dimension]
            years = plain and self._plain(index, z, plain[0], plain[1][rows], rows, rng)
            found = np.zeros((size, len(self.names), self.years), np.uint8)
            places = [self.names.index(name) for name in member.limit_states]
            for stage in stages:
                if stage.kind is None:
                    damage = stage.damage(seed + rows.start, z[:, sampler.points // 2])
                else:
                    taken = (np.arange(ROWS)[rows] + shift) % ROWS
                    damage = Values((name, path[taken]) for name, path in paths[stage.kind].items())
                halves = [slice(start, None, 2) for start in range(min(sampler.points, 2))]
                even, *odd = (
                    stage.states(z[:, half], damage, years and at_points(years, half))
                    for half in halves
                )
                even |= np.uint8(_AT_FEWER_POINTS) * (even & FAILS)
                found[:, places, stage.first - 1 : stage.last] = even | odd[0] if odd else even
            yield rows, weights, found

    def _plain(
        self,
        index: int,
        z: np.ndarray,
        floods: Mapping[str, np.ndarray],
        v: np.ndarray,
        rows: slice,
        rng: np.random.Generator,
    ) -> Plain:
        """The annual scores are their regression on the lasting ones, and a fresh remainder."""
        member, names = self.members[index], self.members[index].model.names
        annual = np.array([names.index(name) for name in self.stages[index][0].ageing.annual])
        lasting = np.setdiff1d(np.arange(len(names)), annual)
        matrix = member.along.correlation
        gain = np.linalg.solve(matrix[np.ix_(lasting, lasting)], matrix[np.ix_(lasting, annual)])
        left = matrix[annual, annual[0]] - gain.T @ matrix[lasting, annual[0]]
        others = None
        if len(annual) > 1:
            fresh = self.samplers[index].plain(v, rng)
            others = fresh[..., annual] - fresh[..., lasting] @ gain
            others -= others[..., :1] * left / left[0]
        flood = floods[self.cases[index].flood][rows]
        return Plain(z[..., lasting] @ gain, flood, left / math.sqrt(left[0]), others)

    def missed(self, tally: YearTally) -> dict[str, float]:
        """The share that each costly mechanism would add to the ring, in its worst year."""
        shares = self.weighing.layout.weights[:, None, None] * tally.parts.mean
        shares /= np.maximum(shares[:, -1].sum(axis=0), 1e-300)
        found = {}
        for place, name in enumerate(self.names):
            costly = [i for i, member in enumerate(self.members) if name in member.surrogates]
            own = shares[:, place].max(axis=1)
            each = []
            for index in (worst := sorted(costly, key=own.__getitem__)[-_CHECKED:]):
                year = int(shares[index, place].argmax()) + 1
                stage = next(s for s in self.stages[index] if year <= s.last)
                member = stage.snapshots[-(2 * year > stage.first + stage.last)]
                cheap = partial(Margins([member]).of_one, 0, list(member.limit_states).index(name))
                is_checked = name in member.surrogates and own[index] > _MOST_MISSED / 50
                given = member.surrogates.get(name), member.model, cheap, self.rng
                each.append(missed_share(*given) if is_checked else 0.0)  # type: ignore[arg-type]
            if own[worst].any():
                share = min(float(np.average(each, weights=own[worst])), 0.99)
                found[name] = share / (1 - share) * float(shares[:, place].sum(axis=0).max())
        return found

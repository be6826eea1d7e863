"""The probability that any section of a ring fails, anywhere along its length.

Given the shared variables v, the sections are independent:

    pf = E[1 - prod(1 - p_s(v))]

v is drawn by importance sampling, and each p_s(v) is estimated from one weighted sample of that
section. Those estimates are independent and unbiased, so their product is unbiased too.
`_layout` extends this to scenarios and observations. A section that adds little to the ring gets
floods of its own for its own figure, as few of the ring's are near its failure.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..dike import Ring
from ..loads import LOAD
from ..reliability import Flag
from ..reliability.sampling import Budget, Estimate, Mixture, Tally, Turn, generator, merged, run
from ..spatial import FailureMode
from ._failure_modes import find_modes
from ._given_evidence import ObservedSampler
from ._given_flood import SectionSampler, in_chunks
from ._margins import Margins, Member
from ._weighing import Weighing

_BATCH, _LEAST_SAMPLES, _MOST_SAMPLES = 2048, 8192, 2**22
# In evaluations of cost 1: for the ring's own c.o.v., and for that of its sections.
_BUDGET, _BUDGET_FOR_SECTIONS = 2e9, 2e7
# So many take about a second, and a small ring gets them at a target c.o.v. of 1%.
_CHEAP = 1.5e6
# A section with a fifth of the total needs the target c.o.v., and a lesser one up to five times it.
_SLACK, _NEGLIGIBLE = 5, 1e-20
_LONGEST_FOR_SECTIONS = 50  # floods, over the square of the target
# The shares of the floods: around the centre of the ring's failures so far, and of the others by
# the probability of each failure mode, in the ring and in its own section, and evenly.
_ON_THE_CENTRE, _MODE_SHARES = 0.35, np.array([0.6, 0.25, 0.15])


class RingTally(NamedTuple):
    """The probabilities of a ring. A gain is what `ring` drops by if that part cannot fail.

    Attributes:
        coarse: `ring`, from every other point along each section.
        undefined: That some limit state is NaN while the ring holds.
        parts: For each mechanism in the sampler's `names`, by section.
        units: Each scenario of each section, and `alike` the ring in each scenario, both in units
            that `Weights` has.
    """

    ring: Tally
    coarse: Tally
    undefined: Tally
    sections: Tally
    section_gains: Tally
    mechanisms: Tally
    mechanism_gains: Tally
    units: Tally
    alike: Tally
    parts: list[Tally]


class RingSampler:
    """Samples a ring, which has a member for each scenario of each section."""

    _on_the_centre = _ON_THE_CENTRE

    def __init__(
        self,
        ring: Ring,
        members: Sequence[Member],
        seed: int,
        target: float,
        progress: Callable[[str], None],
        modes: Sequence[Sequence[FailureMode]] | None = None,
    ) -> None:
        self.members, self.rng, self.margins = members, generator(seed), Margins(members)
        self.stalled: list[tuple[int, str]] = []
        if modes is None:
            modes, self.stalled = find_modes(members, self.margins, self.rng)
        self.shared = shared = shared_scores(ring)
        self.samplers = [
            ObservedSampler(case, m, own, shared[case.flood])
            if case.observations
            else SectionSampler(m, own, shared[case.flood])
            for case, m, own in zip(ring._cases, members, modes, strict=True)
        ]
        self._costs = np.array(
            [m.cost * s.points for m, s in zip(members, self.samplers, strict=True)]
        )
        self.names = list(dict.fromkeys(name for m in members for name in m.limit_states))
        self.weighing = Weighing(ring, self.samplers, self.rng)
        self.weighing.run(members, self.margins, target, progress)

        weights = np.log(np.maximum(self.weighing.weights.scenarios, 1e-300))
        logs = [s.log_pf + weight for s, weight in zip(self.samplers, weights, strict=True)]
        self._centres = np.vstack([sampler.centres for sampler in self.samplers])
        # Most samples serve the ring, and the rest give each section and mechanism its own figure.
        likely = special.softmax(np.concatenate(logs))
        each = np.concatenate([special.softmax(own) for own in logs]) / len(logs)
        self._shares = _MODE_SHARES @ np.stack([likely, each, np.full(len(each), 1 / len(each))])
        self._moments = 1e-300 * np.append(likely @ self._centres, 1)

    def run(self, budget: Budget, progress: Callable[[str], None]) -> tuple[RingTally, Flag]:
        """Samples until the ring and the sections that matter most have the target c.o.v."""
        cost, target = float(self._costs.sum()), float(budget.target_cov)
        least = max(_LEAST_SAMPLES, _CHEAP / max(cost, 3) * min(0.01 / target, 1) ** 2)
        most = min(budget.samples, _MOST_SAMPLES, max(_BUDGET / cost, least))
        budget = Budget(most, target, patience=least, least=least)

        def advance(tally: RingTally | None, turn: Turn) -> tuple[RingTally, Estimate]:
            total = merged(tally, self._batch())
            ring, sections = total.ring, total.sections
            progress(f"sampling the ring: c.o.v. {ring.cov:.1%} after {ring.count:,} floods")
            pf, cov = np.append(ring.mean, sections.mean), np.append(ring.cov, sections.cov)
            return total, Estimate(
                ring.count, pf, cov, (np.arange(len(pf)) == 0) * ring.unsteadiness
            )

        def targets(now: Estimate) -> np.ndarray:
            slack = _slack(each := now.pf[1:])
            later = (slack == _SLACK) & (not self.weighing.is_coupled)
            spent = now.samples > _floods_for_sections(cost, target)
            return target * np.append(
                1, np.where(spent | later | (each < _NEGLIGIBLE), np.inf, slack)
            )

        self._batch()  # This one only finds the centre of the ring's failures.
        tally, found, _ = run(advance, budget._replace(targets=targets))
        nan_share = tally.undefined.mean
        flags = Flag(int(found._replace(nan_share=nan_share).flags(budget)[0]))
        if not self.weighing.is_coupled:
            progress("sampling the lesser sections")
            tally = self._with_own_floods(tally, _SLACK * target)
        return tally, flags

    def searched(self) -> Iterable[tuple[int, Member]]:
        """The members in which failure modes were sought, each with the index of its case."""
        return enumerate(self.members)

    def _with_own_floods(self, tally: RingTally, target: float) -> RingTally:
        """With better figures for the lesser sections, where those miss the target."""
        layout, shared = self.weighing.layout, tally.sections
        owners = np.searchsorted(layout.starts, np.arange(len(self.members)), "right") - 1
        guess = layout.by_section(np.array([np.exp(s.log_pf).sum() for s in self.samplers]))
        wanted = (_slack(shared.mean) == _SLACK) & (shared.cov > target)
        wanted &= np.maximum(shared.mean, guess) > _NEGLIGIBLE
        if not wanted.any():
            return tally

        def advance(own: list[Tally] | None, turn: Turn) -> tuple[list[Tally], Estimate]:
            lacking = wanted if own is None else wanted & (own[1].cov > target)
            floods, weights = {}, np.zeros((len(owners), _BATCH))
            for index in np.flatnonzero(lacking[owners]).tolist():
                sampler = self.samplers[index]
                shares = special.softmax(sampler.log_pf) + 1 / len(sampler.log_pf)
                floods[index], logs = Mixture.around(sampler.centres, shares).draw(self.rng, _BATCH)
                weights[index] = np.exp(logs)
            each, failing, *_ = self._outcomes(floods)
            units = each * weights * failing.any(axis=0)
            terms = [units, *(layout.by_section(units * part) for part in (True, *failing))]
            counts = [lacking[owners], *[lacking] * (len(terms) - 1)]
            # Rows that are never sampled get a count of 1, so that their mean is defined.
            new = [
                Tally.of(rows, powers=2)._replace(count=np.maximum(_BATCH * taken, own is None))
                for rows, taken in zip(terms, counts, strict=True)
            ]
            total = merged(own, new)
            found = total[1]
            return total, Estimate(turn.taken + _BATCH, found.mean[wanted], found.cov[wanted])

        most = _floods_for_sections(self._costs @ wanted[owners], target)
        budget = Budget(max(most, 2 * _BATCH), target, patience=2 * _BATCH)
        units, sections, *parts = run(advance, budget).tally
        better = wanted & (sections.cov < shared.cov)
        # A gain keeps its share of the section's probability.
        scaled = better & (shared.mean > 0)
        change = np.divide(sections.mean, shared.mean, out=np.ones(len(scaled)), where=scaled)

        def best(new: Tally, old: Tally, rows: np.ndarray = better) -> Tally:
            return Tally(*(np.where(rows, a, b) for a, b in zip(new, old, strict=True)))

        return tally._replace(
            sections=best(sections, shared),
            section_gains=tally.section_gains._replace(scale=change * tally.section_gains.scale),
            units=best(units, tally.units, better[owners]),
            parts=list(map(best, parts, tally.parts)),
        )

    def _floods(self) -> tuple[np.ndarray, np.ndarray]:
        moments, on = np.atleast_2d(self._moments), self._on_the_centre
        centres = np.vstack([self._centres, moments[:, :-1] / moments[:, -1:]])
        shares = np.append((1 - on) * self._shares, np.full(len(moments), on / len(moments)))
        if (posterior := self.weighing.posterior) is not None:
            proposal = posterior.moved_to(centres, shares)
            v = proposal.draw(self.rng, _BATCH)
            return v, np.exp(-proposal.log_ratio(v)) / self.weighing.weights.ring[0]
        v, log_weights = Mixture.on(centres, shares).draw(self.rng, _BATCH)
        return v, np.exp(log_weights)

    def _jobs(
        self, floods: Mapping[int, np.ndarray]
    ) -> Iterator[tuple[int, np.ndarray, tuple[int, slice, np.ndarray]]]:
        for index in filter(floods.__contains__, self.margins.order):
            sampler, dimension = self.samplers[index], self.members[index].dimension
            for rows in in_chunks(_BATCH, sampler.points):
                z, weights = sampler.draw(floods[index][rows], self.rng)
                weights *= self.weighing.factor(index, z)
                yield index, z[..., :dimension], (index, rows, weights)

    def _outcomes(self, floods: Mapping[int, np.ndarray]) -> tuple[np.ndarray, ...]:
        """By member and flood: the weight, and what fails, fails at fewer points, or is NaN."""
        each = np.zeros((len(self.members), _BATCH))
        failing = np.zeros((len(self.names), *each.shape), bool)
        at_fewer, missing = np.zeros((2, *each.shape), bool)
        for margins, (index, rows, own) in self.margins(self._jobs(floods)):
            places = [self.names.index(name) for name in self.members[index].limit_states]
            below = np.ascontiguousarray((margins < 0).transpose(2, 1, 0))
            each[index, rows], failing[places, index, rows] = own, below.any(axis=1)
            at_fewer[index, rows] = below[:, ::2].any(axis=(0, 1))
            if (undefined := np.isnan(margins)).any():
                missing[index, rows] = undefined.any(axis=(1, 2))
        return each, failing, at_fewer, missing

    def _batch(self) -> RingTally:
        v, weights = self._floods()
        each, failing, at_fewer, missing = self._outcomes(dict.fromkeys(self.margins.order, v))
        layout, likely = self.weighing.layout, self.weighing.likelihoods(v)
        number = failing.sum(axis=0, dtype=np.int16)
        f = each * (fails := number > 0)
        ring = layout.fails(f, likely)
        self._moments += (np.abs(ring) * weights) @ np.column_stack([v, np.ones(_BATCH)])

        def by(which: np.ndarray) -> np.ndarray:
            return ring if np.array_equal(which, fails) else layout.fails(each * which, likely)

        def tally(terms: Any) -> Tally:
            return Tally.of(terms * weights, powers=2)

        units = f if likely is None else f * layout.others(likely)
        gains = f * layout.others((1 if likely is None else likely) - f)
        sections, alike = tally(layout.by_section(units)), self.weighing.alike.values()
        return RingTally(
            Tally.of(ring * weights),
            tally(by(at_fewer)),
            tally(by(missing & ~fails)),
            sections,
            tally(layout.by_section(gains)),
            tally(np.array([by(own) for own in failing])),
            tally(np.array([ring - by(number > own) for own in failing])),
            tally(units) if len(units) > len(layout.starts) else sections,
            tally(np.reshape([own.fails(f, likely) for own in alike], (-1, _BATCH))),
            [
                tally(layout.by_section(units * own)) if failing[1:].size else sections
                for own in failing
            ],
        )


def _slack(sections: np.ndarray) -> np.ndarray:
    """How many times the target c.o.v. each may have, from their probabilities."""
    each = np.maximum(sections, 1e-300)
    return np.clip(np.sqrt(each.sum() / _SLACK) / np.sqrt(each), 1, _SLACK)


def _floods_for_sections(cost: float, target: float) -> float:
    return min(_BUDGET_FOR_SECTIONS / cost, _LONGEST_FOR_SECTIONS / target**2)


def shared_scores(ring: Ring) -> dict[str, tuple[str, ...]]:
    """The floods and the shared variables: now, and in each flood that the whole ring has seen.

    They are named as the sections under each flood know them. Those of another flood are not.
    """
    floods = dict.fromkeys(case.flood for case in ring.sections)
    now = [*((LOAD, flood) for flood in floods), *((name, None) for name in ring.shared)]
    then = (
        (score, case.flood if name == LOAD else None)
        for case in ring._cases
        for seen, event in zip(case.observations, case._events, strict=True)
        for score, name in event.added.items()
        if seen.whole_ring and name in (LOAD, *ring.shared)
    )
    scores = dict.fromkeys([*now, *then])
    return {
        flood: tuple(name if own in (None, flood) else f"({name}: {own})" for name, own in scores)
        for flood in floods
    }

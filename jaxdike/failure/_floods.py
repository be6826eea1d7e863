"""The probability that any section of a ring fails, anywhere along its length.

Given the shared variables v, the sections are independent:

    pf = E[1 - prod(1 - p_s(v))]

v is drawn by importance sampling, and each p_s(v) is estimated from one weighted sample of that
section. Those estimates are independent and unbiased, so their product is unbiased too.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..reliability import Flag
from ..reliability.sampling import Budget, Estimate, Mixture, Tally, Turn, generator, merged, run
from ._curves import others_hold
from ._failure_modes import find_modes
from ._given_flood import SectionSampler
from ._margins import Margins, Member

_BATCH, _LEAST_SAMPLES, _MOST_SAMPLES = 2048, 8192, 2**22
_MOST_POINTS_AT_ONCE = 2**16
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
    """

    ring: Tally
    coarse: Tally
    undefined: Tally
    sections: Tally
    section_gains: Tally
    mechanisms: Tally
    mechanism_gains: Tally
    parts: list[Tally]


class RingSampler:
    """Samples a ring whose members share the normal scores of the variables in `shared`."""

    def __init__(self, members: Sequence[Member], shared: Sequence[str], seed: int) -> None:
        self.members, self.rng, self.margins = members, generator(seed), Margins(members)
        modes, self.stalled = find_modes(members, self.margins, self.rng)
        self.samplers = [SectionSampler(m, w, shared) for m, w in zip(members, modes, strict=True)]
        self.names = list(dict.fromkeys(name for m in members for name in m.limit_states))

        logs = [sampler.log_pf for sampler in self.samplers]
        self._centres = np.vstack([sampler.centres for sampler in self.samplers])
        # Most samples serve the ring, and the rest give each section and mechanism its own figure.
        likely = special.softmax(np.concatenate(logs))
        each = np.concatenate([special.softmax(own) for own in logs]) / len(logs)
        self._shares = _MODE_SHARES @ np.stack([likely, each, np.full(len(each), 1 / len(each))])
        self._moments = 1e-300 * np.append(likely @ self._centres, 1)

    def run(self, budget: Budget, progress: Callable[[str], None]) -> tuple[RingTally, Flag]:
        """Samples until the ring and the sections that matter most have the target c.o.v."""
        cost = sum(m.cost * s.points for m, s in zip(self.members, self.samplers, strict=True))
        target = float(budget.target_cov)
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
            each = np.maximum(now.pf[1:], 1e-300)
            slack = np.clip(np.sqrt(each.sum() / (_SLACK * each)), 1, _SLACK)
            spent = now.samples > min(
                _BUDGET_FOR_SECTIONS / cost, _LONGEST_FOR_SECTIONS / target**2
            )
            return target * np.append(1, np.where(spent | (each < _NEGLIGIBLE), np.inf, slack))

        self._batch()  # This one only finds the centre of the ring's failures.
        tally, found, _ = run(advance, budget._replace(targets=targets))
        nan_share = tally.undefined.mean
        return tally, Flag(int(found._replace(nan_share=nan_share).flags(budget)[0]))

    def _floods(self) -> tuple[np.ndarray, np.ndarray]:
        centres = np.vstack([self._centres, self._moments[:-1] / self._moments[-1]])
        shares = np.append((1 - _ON_THE_CENTRE) * self._shares, _ON_THE_CENTRE)
        v, log_weights = Mixture.on(centres, shares).draw(self.rng, _BATCH)
        return v, np.exp(log_weights)

    def _jobs(
        self, v: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, tuple[int, slice, np.ndarray]]]:
        for index in self.margins.order:
            sampler = self.samplers[index]
            size = max(_MOST_POINTS_AT_ONCE // sampler.points, 1)
            for start in range(0, _BATCH, size):
                rows = slice(start, start + size)
                z, weights = sampler.draw(v[rows], self.rng)
                yield index, z, (index, rows, weights)

    def _batch(self) -> RingTally:
        v, weights = self._floods()
        each = np.zeros((len(self.members), _BATCH))
        failing = np.zeros((len(self.names), *each.shape), bool)
        alone, without = np.zeros((2, len(self.names), _BATCH))
        coarse, undefined = np.zeros((2, _BATCH))
        for margins, (index, rows, own) in self.margins(self._jobs(v)):
            names = list(self.members[index].limit_states)
            below = np.ascontiguousarray((margins < 0).transpose(2, 1, 0))
            fails = np.zeros((len(self.names), len(own)))
            fails[[self.names.index(name) for name in names]] = below.any(axis=1)
            number = fails.sum(axis=0)
            each[index, rows] = own * (number > 0)
            failing[:, index, rows] = fails
            _join(alone[:, rows], own * fails)
            _join(without[:, rows], own * (number > fails))
            _join(coarse[rows], own * below[:, ::2].any(axis=(0, 1)))
            if (missing := np.isnan(margins)).any():
                _join(undefined[rows], own * missing.any(axis=(1, 2)) * (number == 0))

        before, after = others_hold(each)
        ring = np.sum(each * before, axis=0)
        self._moments += (np.abs(ring) * weights) @ np.column_stack([v, np.ones(_BATCH)])

        def tally(terms: np.ndarray) -> Tally:
            return Tally.of(terms * weights, powers=2)

        others = coarse, undefined, each, each * before * after, alone, ring - without
        parts = [tally(each * fails) for fails in failing]
        return RingTally._make([Tally.of(ring * weights), *map(tally, others), parts])


def _join(union: np.ndarray, independent: np.ndarray) -> None:
    union += independent * (1 - union)

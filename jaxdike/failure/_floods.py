"""The probability that any section of a ring fails, anywhere along its length.

Given the shared variables v, the sections are independent:

    pf = E[1 - prod(1 - p_s(v))]

v is drawn by importance sampling, and each p_s(v) is estimated from one weighted sample of that
section. Those estimates are independent and unbiased, so their product is unbiased too.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..reliability import generator
from ._failure_modes import find_modes
from ._given_flood import SectionSampler
from ._margins import Margins, Member

_BATCH, _LEAST_SAMPLES, _MOST_SAMPLES = 2048, 8192, 2**22
_MOST_POINTS_AT_ONCE = 2**16
# In evaluations of cost 1: for the ring's own c.o.v., and for that of its sections.
_BUDGET, _BUDGET_FOR_SECTIONS = 2e9, 2e7
# So many take about a second, and a small ring gets them at a target c.o.v. of 1%.
_CHEAP = 1.5e6


@dataclass
class Mean:
    """The running mean of weighted samples, for any shape of figures."""

    count: int = 0
    total: np.ndarray | float = 0.0
    squares: np.ndarray | float = 0.0

    def add(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Samples lie on the last axis."""
        self.count += len(weights)
        self.total = self.total + values @ weights
        self.squares = self.squares + values**2 @ weights**2

    @property
    def value(self) -> np.ndarray:
        return np.clip(np.divide(self.total, self.count), 0, 1)

    @property
    def cov(self) -> np.ndarray:
        """Infinite where nothing was seen."""
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.divide(self.squares, np.square(self.total)) - 1 / self.count
        return np.where(np.greater(self.total, 0), np.sqrt(np.maximum(relative, 0)), np.inf)


class Tally:
    """The probabilities of a ring. A gain is what `ring` drops by if that part cannot fail.

    Attributes:
        parts: Of each section and mechanism, in the order of `names`.
        coarse: `ring`, from every other point along each section.
        undefined: That some limit state is NaN while the ring holds.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.ring, self.coarse, self.undefined = Mean(), Mean(), Mean()
        self.sections, self.section_gains = Mean(), Mean()
        self.mechanisms, self.mechanism_gains = Mean(), Mean()
        self.parts: dict[int, Mean] = {}


class RingSampler:
    """Samples a ring whose members share the normal scores of the variables in `shared`."""

    def __init__(self, members: Sequence[Member], shared: Sequence[str], seed: int) -> None:
        self.members, self.rng, self.margins = members, generator(seed), Margins(members)
        modes, self.stalled = find_modes(members, self.margins, self.rng)
        self.samplers = [SectionSampler(m, w, shared) for m, w in zip(members, modes, strict=True)]
        self.names = list(dict.fromkeys(name for m in members for name in m.limit_states))

        betas = [np.maximum(sampler.betas, 0) for sampler in self.samplers]
        self._centres = np.vstack([sampler.loads for sampler in self.samplers])
        self._centres *= np.concatenate(betas)[:, None]
        # Most samples serve the ring, and the rest give each section and mechanism its own figure.
        likely = special.softmax(special.log_ndtr(-np.concatenate(betas)))
        each = np.concatenate([special.softmax(special.log_ndtr(-b)) for b in betas]) / len(betas)
        self._shares = 0.6 * likely + 0.25 * each + 0.15 / len(each)
        self._moments = 1e-300 * np.append(likely @ self._centres, 1)

    def run(self, target_cov: float, progress: Callable[[str], None]) -> Tally:
        """Samples until the ring has `target_cov`, and the sections that matter most have too."""
        cost = sum(m.cost * s.points for m, s in zip(self.members, self.samplers, strict=True))
        self._batch(Tally(self.names))  # This one only finds the centre of the ring's failures.
        tally = Tally(self.names)
        least = max(_LEAST_SAMPLES, _CHEAP / max(cost, 3) * min(0.01 / target_cov, 1) ** 2)
        while True:
            self._batch(tally)
            count, cov, each = tally.ring.count, float(tally.ring.cov), tally.sections.value
            progress(f"sampling the ring: c.o.v. {cov:.1%} after {count:,} floods")
            if count < least:
                continue
            if count >= _MOST_SAMPLES or count * cost > _BUDGET or not each.any():
                return tally
            slack = np.clip(np.sqrt(each.sum() / (5 * np.maximum(each, 1e-300))), 1, 5)
            sections_done = np.all((tally.sections.cov <= slack * target_cov) | (each < 1e-20))
            spent = count * cost > _BUDGET_FOR_SECTIONS or count * target_cov**2 > 50
            if cov <= target_cov and (sections_done or spent):
                return tally

    def _floods(self) -> tuple[np.ndarray, np.ndarray]:
        centres = np.vstack([self._centres, self._moments[:-1] / self._moments[-1]])
        shares = np.append(0.65 * self._shares, 0.35)
        v = centres[self.rng.choice(len(shares), _BATCH, p=shares)]
        v = v + self.rng.standard_normal(v.shape)
        offsets = np.sum(centres**2, axis=1) / 2
        ratios = [np.exp(part @ centres.T - offsets) @ shares for part in np.split(v, 16)]
        return v, 1 / np.concatenate(ratios)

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

    def _batch(self, tally: Tally) -> None:
        v, weights = self._floods()
        each = np.zeros((len(self.members), _BATCH))
        alone, without = np.zeros((2, len(self.names), _BATCH))
        coarse, undefined = np.zeros((2, _BATCH))
        for margins, (index, rows, own) in self.margins(self._jobs(v)):
            names = list(self.members[index].limit_states)
            below = np.ascontiguousarray((margins < 0).transpose(2, 1, 0))
            fails = np.zeros((len(self.names), len(own)))
            fails[[self.names.index(name) for name in names]] = below.any(axis=1)
            number = fails.sum(axis=0)
            each[index, rows] = own * (number > 0)
            tally.parts.setdefault(index, Mean()).add(fails * own, weights[rows])
            _join(alone[:, rows], own * fails)
            _join(without[:, rows], own * (number > fails))
            _join(coarse[rows], own * below[:, ::2].any(axis=(0, 1)))
            if (missing := np.isnan(margins)).any():
                _join(undefined[rows], own * missing.any(axis=(1, 2)) * (number == 0))

        holds = np.vstack([np.ones(_BATCH), 1 - each, np.ones(_BATCH)])
        before, after = holds.cumprod(axis=0)[:-2], holds[::-1].cumprod(axis=0)[::-1][2:]
        ring = np.sum(each * before, axis=0)
        tally.ring.add(ring, weights)
        tally.coarse.add(coarse, weights)
        tally.undefined.add(undefined, weights)
        tally.sections.add(each, weights)
        tally.section_gains.add(each * before * after, weights)
        tally.mechanisms.add(alone, weights)
        tally.mechanism_gains.add(ring - without, weights)
        self._moments += (np.abs(ring) * weights) @ np.column_stack([v, np.ones(_BATCH)])


def _join(union: np.ndarray, independent: np.ndarray) -> None:
    union += independent * (1 - union)

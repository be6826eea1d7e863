"""How likely a ring's observations are: that weighs its scenarios, and the shared variables.

It comes before any failure is sampled. A unit whose observations do not tell of a shared variable
has one likelihood, which moves into the weight of its scenario. That of any other is estimated for
each flood.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import InputError, listed
from ..dike import Ring
from ..reliability.sampling import Tally, merged
from ..reliability.updating import IMPROBABLE, Gaussians, in_step
from ._given_evidence import ObservedSampler
from ._given_flood import SectionSampler, in_chunks
from ._layout import Layout
from ._margins import Margins, Member

_BATCH, _MOST_BATCHES, _PILOTS, _MOST_REPEATS = 4096, 128, 4, 32
# In evaluations of cost 1.
_BUDGET = 3e8
# The share of the target c.o.v. that the likelihood may have.
_SHARE = 0.35
_SEARCHES_AT_ONCE = 128


class Weights(NamedTuple):
    """By unit, given the observations.

    Attributes:
        scenarios: The probability of its scenario.
        scale: The mean of l times `Layout.others`, which its f is divided by.
        ring: The mean l of the ring, and then of each of `Weighing.alike`.
        cov: Of the first of those.
    """

    scenarios: np.ndarray
    scale: np.ndarray
    ring: np.ndarray
    cov: float = 0.0


class Weighing:
    """Without observations it only holds the layout.

    Attributes:
        layout: With the weights that go with l and f, which are in units of `scales`.
        alike: For each scenario that all sections with scenarios have, the layout if it held.
        posterior: Roughly that of v, if observations tell of it.
        log_evidence: Of the likelihood of all observations.
    """

    def __init__(
        self, ring: Ring, samplers: Sequence[SectionSampler], rng: np.random.Generator
    ) -> None:
        self.ring, self.rng, self.dimension = ring, rng, samplers[0].centres.shape[1]
        self.observed = {i: s for i, s in enumerate(samplers) if isinstance(s, ObservedSampler)}
        self.prior = self.layout = Layout.of(ring.sections)
        self.scales, self.covs = np.zeros((2, len(samplers)))
        self.posterior: Gaussians | None = None
        self.log_evidence, self._unsampled = 0.0, np.zeros(len(samplers), bool)
        self.weights = Weights(self.layout.weights, np.ones(len(samplers)), np.ones(1))
        self._places = {index: place for place, index in enumerate(self.observed)}
        self._misfits = Margins([sampler.seen for sampler in self.observed.values()])
        self._coupled: list[int] = []

    @property
    def is_coupled(self) -> bool:
        """Whether what is seen in one section tells of the others."""
        return bool(self._coupled) or self.posterior is not None

    @property
    def alike(self) -> dict[str, Layout]:
        each = [case._variants for case in self.ring.sections]
        kinds = {frozenset(s.name for s in own) for own in each if own[0].name}
        names = [s.name for own in each for s in own]
        return {
            name: replace(self.layout, weights=1.0 * np.isin(names, (name, "")))
            for name in (dict.fromkeys(filter(None, names)) if len(kinds) == 1 else ())
        }

    def run(
        self,
        members: Sequence[Member],
        margins: Margins,
        target: float,
        progress: Callable[[str], None],
    ) -> None:
        if not self.observed:
            return
        progress("weighing the observations")
        self._fit(members, margins)
        possible = [i for i in self.observed if math.isfinite(self.scales[i])]
        self._coupled = [i for i in possible if self.observed[i].is_coupled]
        cost = sum(members[i].cost * self.observed[i].points for i in possible)
        batches = int(np.clip(_BUDGET / max(cost * _BATCH, 1), 2, _MOST_BATCHES))
        self._settle([i for i in possible if i not in self._coupled], _SHARE * target, batches)
        if self._coupled:
            self._settle_shared(_SHARE * target, max(batches // self._repeats, 2))

    def likelihoods(self, v: np.ndarray) -> np.ndarray | None:
        """l by unit and flood, or None if it is 1 throughout."""
        return self._sampled(self._coupled, v, self._repeats) if self._coupled else None

    def factor(self, index: int, z: np.ndarray) -> np.ndarray | float:
        """The likelihood of a unit's samples."""
        if index not in self.observed:
            return 1.0
        return self._scaled(index, next(self._misfits([(self._places[index], z, None)]))[0])

    def error(self, each: np.ndarray) -> float:
        """What the likelihoods add to the c.o.v. of a ring whose units hold these shares of pf."""
        effect = np.zeros(len(each))
        for units in self.layout.blocks:
            by_scenario = each[units].sum(axis=0)
            effect[units] = np.maximum(
                by_scenario, self.layout.weights[units[0]] * by_scenario.sum(0)
            )
        return math.hypot(self.weights.cov, float(np.linalg.norm(effect * self.covs)))

    @property
    def probability(self) -> float | None:
        """That of the observations, unless there is none or one of them is a reading."""
        is_event = [not sampler.stds.any() for sampler in self.observed.values()]
        return min(math.exp(self.log_evidence), 1.0) if is_event and all(is_event) else None

    def faults(self) -> Iterator[str]:
        if names := self._sections(self.layout.by_section(1.0 * self._unsampled) > 1e-12):
            yield f"No sample agreed with the observations along the whole of {listed(names)}."

    def warnings(self) -> Iterator[str]:
        chances = np.ones(len(self.scales))
        for index, sampler in self.observed.items():
            chances[index] = (
                sampler.fit.chance if sampler.stds.any() else np.exp(self.scales[index])
            )
        names, whole = self._sections(self.prior.by_section(chances) < IMPROBABLE), self.probability
        where = f" in {listed(names)}" if names and len(self.ring.sections) > 1 else ""
        if names if whole is None else whole < IMPROBABLE:
            chance = f"below {IMPROBABLE:.0%}" if whole is None else f"of {whole:.2g}"
            yield (
                f"What was observed{where} is itself improbable under the model, with a chance "
                f"{chance}. The model or an observation may be wrong, and the result rests on the "
                "tails of the distributions."
            )

    @property
    def _repeats(self) -> int:
        """The errors of many sharp likelihoods multiply, so each gets more samples."""
        sharp = np.zeros(len(self.scales))
        sharp[self._coupled] = [self.observed[i].fit.posterior is not None for i in self._coupled]
        return int(np.clip(round(self.layout.by_section(sharp).sum()), 1, _MOST_REPEATS))

    def _sections(self, chosen: np.ndarray) -> list[str]:
        return [self.ring.sections[index].name for index in np.flatnonzero(chosen)]

    def _fit(self, members: Sequence[Member], margins: Margins) -> None:
        indices = list(self.observed)
        for start in range(0, len(indices), _SEARCHES_AT_ONCE):
            some = indices[start : start + _SEARCHES_AT_ONCE]

            def evaluate(
                rows: dict[int, np.ndarray], some: list[int] = some
            ) -> Iterator[tuple[int, np.ndarray]]:
                z = {k: (some[k], u @ self.observed[some[k]].factor.T) for k, u in rows.items()}
                seen = self._misfits((self._places[i], own, k) for k, (i, own) in z.items())
                misfits = {k: values for values, k in seen}
                jobs = ((i, own[:, : members[i].dimension], k) for k, (i, own) in z.items())
                return ((k, np.hstack([misfits[k], values])) for values, k in margins(jobs))

            in_step([self.observed[index].search(self.rng) for index in some], evaluate)
        self.scales[indices] = [sampler.fit.log_evidence for sampler in self.observed.values()]
        self._rescale()

    def _rescale(self) -> None:
        self.layout, self.log_evidence = self.prior.given(self.scales)
        self.weights = self.weights._replace(scenarios=self.layout.weights)
        if names := self._sections(np.isnan(self.layout.weights[self.layout.starts])):
            raise InputError(
                f"The model rules out what was observed in {listed(names)}. Check the "
                "observations, their levels and units, and the variables."
            )

    def _scaled(self, index: int, misfits: np.ndarray) -> np.ndarray:
        if not math.isfinite(scale := self.scales[index]):
            return np.zeros(len(misfits))
        return np.exp(self.observed[index].log_likelihood(misfits) - scale)

    def _sampled(self, indices: Sequence[int], v: np.ndarray, repeats: int = 1) -> np.ndarray:
        def jobs() -> Iterator[tuple[int, np.ndarray, tuple[int, slice, np.ndarray, int]]]:
            for index in indices:
                sampler = self.observed[index]
                times = 1 if sampler.fit.posterior is None else repeats
                for rows in in_chunks(len(v), sampler.points) * times:
                    z, weights = sampler.draw(v[rows], self.rng, failing=False)
                    yield self._places[index], z, (index, rows, weights, times)

        found = np.ones((len(self.scales), len(v)))
        found[list(indices)] = 0
        for misfits, (index, rows, weights, times) in self._misfits(jobs()):
            found[index, rows] += weights * self._scaled(index, misfits) / times
        return found

    def _settle(self, indices: list[int], target: float, batches: int) -> None:
        """The likelihoods that do not depend on v."""
        tallies: dict[int, Tally] = {}
        wanted = indices
        for _ in range(batches):
            found = self._sampled(wanted, self.rng.standard_normal((_BATCH, self.dimension)))
            tallies |= {i: merged(tallies.get(i), Tally.of(found[i], powers=2)) for i in wanted}
            # Where all samples agree, one might not have. Where none does, one might.
            means = np.ones(len(found))
            for index, tally in tallies.items():
                self._unsampled[index] = not tally.mean > 0
                means[index] = tally.mean or 1 / tally.count
                self.covs[index] = math.hypot(min(float(tally.cov), 1), 1 / tally.count)
            weights = self.prior.given(self.scales + np.log(means))[0].weights
            if not (wanted := [i for i in indices if weights[i] * self.covs[i] > target]):
                break
        self.scales += np.log(means)
        self._rescale()

    def _settle_shared(self, target: float, batches: int) -> None:
        """The mean likelihood over v, from a proposal that is fitted to it first."""
        rng, standard = self.rng, Gaussians.standard(self.dimension)
        starts = [
            Gaussians.around(s.in_v(s.fit.posterior.draw(rng, _BATCH), standard.draw(rng, _BATCH)))
            for s in map(self.observed.__getitem__, self._coupled)
            if s.fit.posterior is not None
        ]
        proposal = Gaussians.joined(
            [standard, *starts], [max(len(starts), 1) / 4] + [1] * len(starts)
        )
        tally, alike = None, self.alike.values()
        for turn in range(_PILOTS + batches):
            v = proposal.draw(rng, _BATCH)
            likely, weights = (
                self._sampled(self._coupled, v, self._repeats),
                np.exp(-proposal.log_ratio(v)),
            )
            whole = self.layout.total(likely) * weights
            if turn >= _PILOTS:
                each = np.vstack(
                    [*(a.total(likely) for a in alike), likely * self.layout.others(likely)]
                )
                tally = merged(tally, Tally.of(np.vstack([whole, each * weights]), powers=2))
                if turn > _PILOTS and tally.cov[0] < target:
                    break
            elif whole.any():
                # A few heavy samples would make it far too thin, so they are capped.
                kept = np.minimum(whole, np.sort(whole[whole > 0])[-64:][0])
                self.posterior = Gaussians.around(
                    v[rng.choice(_BATCH, _BATCH, p=kept / kept.sum())]
                )
                proposal = Gaussians.joined([self.posterior, proposal], [0.8, 0.2])
        if tally is None or not tally.mean[0] > 0:
            raise InputError(
                "No sample agrees with all observations together, so the model all but rules them "
                "out. Check them, their levels and units, and the variables."
            )
        ring, scale = np.split(tally.mean, [1 + len(alike)])
        self.weights = Weights(
            self.layout.weights * scale / ring[0], scale, ring, float(tally.cov[0])
        )
        self.log_evidence += math.log(ring[0])

"""Importance sampling of one section that has been observed, given what the ring shares."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..dike import Case
from ..probability import Normal
from ..reliability.updating import Fit, Gaussians, Search, fit_evidence, log_likelihood, scores_of
from ..spatial import FailureMode
from ._given_flood import SectionSampler
from ._margins import Member

# The shares of the samples: as they come, shifted to a failure mode as without evidence, given the
# evidence, and failing given it. Half of them do not aim at failure, so no weight is large.
_FOR_FAILURE = np.array([0.1, 0.15, 0.4, 0.35])
_FOR_LIKELIHOOD = np.array([0.15, 0.0, 0.85, 0.0])


class ObservedSampler(SectionSampler):
    """Its z has the section's own scores, and then those that only its observations read.

    The proposals are fitted to one cross-section. Along a section they set the variables at one
    point, and the others follow as the field has them do.

    Attributes:
        seen: The observations, as the limit states of a member on z.
        is_coupled: Whether they tell of a variable that the ring shares.
        fit: Of one cross-section, once `search` has run.
    """

    fit: Fit

    def __init__(
        self, case: Case, member: Member, modes: Sequence[FailureMode], shared: Sequence[str]
    ) -> None:
        added = {score: name for event in case._events for score, name in event.added.items()}
        model = member.model.replace(dict.fromkeys(added, Normal(mean=0.0, std=1.0)))
        lengths, residuals = (
            {**given, **{score: given[name] for score, name in added.items() if name in given}}
            for given in (member.correlation_lengths, member.residual_correlations)
        )
        wider = replace(
            member, model=model, correlation_lengths=lengths, residual_correlations=residuals
        )
        modes = [m._replace(direction=np.pad(m.direction, (0, len(added)))) for m in modes]
        super().__init__(wider, modes, shared)
        self.seen = Member(scores_of(model.names), {str(i): e for i, e in enumerate(case._events)})
        self.stds = np.array([float(event.std) for event in case._events])
        self._anywhere = np.array([seen.failed for seen in case.observations])
        read = [model.names.index(score) for event in case._events for score in event.scores]
        self.is_coupled = bool(self._coupling[read].any())

        # With the shared variables first, u starts with their scores and r depends on the rest.
        self._in_v = np.flatnonzero(self._picking.any(axis=0))
        first = self._picking.argmax(axis=0)[self._in_v]
        order = np.append(first, np.setdiff1d(np.arange(model.dimension), first))
        factor = np.linalg.cholesky(self._field.correlation[np.ix_(order, order)])
        self.factor = factor[np.argsort(order)]
        whitening = np.linalg.inv(self.factor)
        self._whitening = whitening[len(first) :]
        self._following = self._covariances @ self._whitening.T
        centres = np.reshape([mode.centre for mode in modes], (-1, model.dimension))
        self._hints = centres @ (whitening @ self._field.cholesky).T

    def search(self, rng: np.random.Generator) -> Search[None]:
        """Its rows times `factor` are z. It moves `centres` to failure given the evidence."""
        self.fit = fit = yield from fit_evidence(len(self.factor), self.stds, rng, self._hints)
        self._proposals = fit.posterior, fit.failing
        centres, logs = [self.centres], [special.log_softmax(self.log_pf)]
        # Along a section the weakest spot leaves less for v to do, as the first centres know.
        logs[0] += max((log_pf for _, log_pf in fit.failures.values()), default=-70.0) - 1
        for mixture, log_pf in fit.failures.values():
            means, cluster = np.unique(mixture.means, axis=0, return_inverse=True)
            centres.append(self.in_v(means, np.zeros((len(means), self._picking.shape[1]))))
            logs.append(log_pf + np.log(np.bincount(cluster.ravel(), mixture.shares)))
        self.centres, self.log_pf = np.vstack(centres), np.concatenate(logs)

    def in_v(self, u: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The rows of `others`, with the shared scores that this section has taken from u."""
        others[:, self._in_v] = u[:, : len(self._in_v)]
        return others

    def log_likelihood(self, misfits: np.ndarray) -> np.ndarray:
        """From misfits with axes (sample, point, observation)."""
        logs = log_likelihood(misfits, self.stds)
        events = np.where(self._anywhere, logs.max(axis=1), logs.min(axis=1))
        return np.where(self.stds > 0, logs[:, self.points // 2], events).sum(axis=1)

    def draw(
        self, v: np.ndarray, rng: np.random.Generator, failing: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Without `failing`, the samples serve only the likelihood. The weights do not hold it."""
        parts = (_FOR_FAILURE if failing else _FOR_LIKELIHOOD).copy()
        for kind, proposal in enumerate(self._proposals, 2):
            if proposal is None or not len(self._whitening):
                parts[0], parts[kind] = parts[0] + parts[kind], 0.0
        kinds, first = rng.choice(len(parts), len(v), p=parts), v[:, self._in_v]
        shifts, shares = self._aims(v)
        r = self._shifted(shifts, shares, kinds == 1, rng)
        used = [(k, p, self._places(k)) for k, p in enumerate(self._proposals, 2) if p and parts[k]]
        for kind, proposal, places in used:
            if (rows := np.flatnonzero(kinds == kind)).size:
                self._set(r, rows, proposal.draw(rng, first[rows]), places, rng)
        ratio = parts[0] + (parts[1] and parts[1] * self._ratio(r, shifts, shares))
        for kind, proposal, places in used:
            ratio = ratio + parts[kind] * self._ratio_of(proposal, r, first, places)
        r += (v @ self._coupling.T)[:, None]
        return r, np.ones(len(v)) / ratio

    def _places(self, kind: int) -> np.ndarray:
        """The chance that a proposal is applied at each point. Readings are in the middle."""
        middle = float(self.stds.any()) / (kind - 1)
        return (1 - middle) / self.points + middle * (np.arange(self.points) == self.points // 2)

    def _set(
        self,
        r: np.ndarray,
        rows: np.ndarray,
        u: np.ndarray,
        places: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        point = rng.choice(self.points, len(rows), p=places)
        change = u[:, len(self._in_v) :] - r[rows, point] @ self._whitening.T
        offsets = np.abs(np.arange(self.points) - point[:, None])
        by_distance = np.tensordot(change, self._following, (1, 2))
        r[rows] += np.take_along_axis(by_distance, offsets[..., None], axis=1)

    def _ratio_of(
        self, proposal: Gaussians, r: np.ndarray, first: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        own = r[:, places > 0] @ self._whitening.T
        u = np.dstack([np.broadcast_to(first[:, None], (*own.shape[:2], first.shape[1])), own])
        logs = proposal.log_ratio(u.reshape(-1, u.shape[-1])).reshape(own.shape[:2])
        logs -= proposal.log_ratio_of_first(first)[:, None]
        return np.exp(np.minimum(logs, 600)) @ places[places > 0]

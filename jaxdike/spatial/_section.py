"""A limit state along a dike, and weighted samples of its failures at one point."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from .._errors import InputError
from ..compiled import kernel
from ..probability import Model, revision
from ..reliability import Problem, declare, margin_at
from ..reliability.sampling import Mixture, Tally, merged
from ._field import PROBES, Field, depends_on
from ._modes import FailureMode, Strata, modes_along

BATCH = 8 * PROBES
# Each level of the walk towards failure keeps this share, and so gains two in beta.
_LEVELS, _ELITE = 20, 0.02
# The share of a stratum's samples around the modes of the others, which cover its borders.
_BORDERS = 0.2


class Response(eqx.Module):
    """The limit state, and any other functions of the variables, as a function of z."""

    problem: Problem
    others: tuple[Callable[..., Any], ...]
    shared: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, z: Array, shared: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        """The outputs, and the shared variables' values, which a call nearby can reuse."""
        x = self.problem.model.from_correlated(z) | dict(shared)
        margin = margin_at(self.problem.limit_state, x, *self.problem.args)
        outputs = [margin, *(other(x) for other in self.others)]
        return jnp.stack(outputs), {name: x[name] for name in self.shared}


@kernel
def _evaluate(response: Response, z: Any, shared: dict[str, Array]) -> tuple[Array, dict]:
    return jax.vmap(response)(z, shared)


class Section:
    """What the Markov method and the direct simulation both need to know of a dike section."""

    length: float
    field: Field
    response: Response

    def __init__(
        self,
        limit_state: Callable[..., Any],
        model: Model,
        *,
        length: float,
        correlation_lengths: Mapping[str, float],
        residual_correlations: Mapping[str, float] | None = None,
        args: Sequence[Any] = (),
        others: Sequence[Callable[..., Any]] = (),
    ) -> None:
        if not (isinstance(length, Real) and 0 < float(length) < math.inf):
            raise InputError(f"The length is {length!r}. Give a positive number of metres.")
        self.length = float(length)
        self.field = Field(model, correlation_lengths, residual_correlations or {})
        # A variable whose parameters are other variables may vary along the dike through them.
        shared = tuple(name for name in self.field.shared if not callable(model.variables[name]))
        response = Response(declare(limit_state, model, tuple(args)), tuple(others), shared)
        now = revision(lambda own: own(np.zeros(model.dimension), {}), response)
        self.response = eqx.tree_at(lambda own: own.problem.model, response, model._keyed(now))

    def evaluate(self, z: np.ndarray, shared: dict | None = None) -> tuple[np.ndarray, dict]:
        """`Response` for a multiple of PROBES rows of z, with one row for each output."""
        parts = [
            _evaluate(self.response, z[rows], {n: x[rows] for n, x in (shared or {}).items()})
            for rows in (slice(start, start + PROBES) for start in range(0, len(z), PROBES))
        ]
        outputs, shared = jax.tree.map(lambda *each: np.concatenate(each), *parts)
        return outputs.astype(float).T, shared

    def margins(self, z: np.ndarray) -> np.ndarray:
        return self.evaluate(z)[0][0]

    def unread(self) -> list[str]:
        """The variables with a correlation length that do not change the limit state."""
        names = self.response.problem.model.names
        reads = depends_on(self.margins, len(names))
        return [names[index] for index in self.field.varying.tolist() if not reads(index)]


def without_effect(unread: Sequence[str]) -> tuple[str, ...]:
    """The warnings about variables that `Section.unread` names."""
    return tuple(
        f"'{name}' does not change the limit state, so its correlation length has no effect."
        for name in unread
    )


class Failures:
    """Importance sampling of one cross-section, from a mixture of unit normals in u.

    The mixture starts at `centres` and gains the mean of the failures that those find. Where they
    find too few, it walks towards failure as in the cross-entropy method.

    Attributes:
        tally: Of the weights of all that was drawn, whose mean is the probability.
    """

    def __init__(
        self,
        section: Section,
        centres: Sequence[Any],
        rng: np.random.Generator,
        stratum: tuple[Strata, int] | None = None,
    ) -> None:
        """With `stratum`, only the failures in that one of the strata count."""
        self.section, self.rng, self._stratum = section, rng, stratum
        points = np.array(centres, dtype=float).reshape(-1, len(section.field.cholesky))
        self._centres = points[np.isfinite(points).all(axis=1)]
        self.tally: Any = None

    @functools.cached_property
    def modes(self) -> tuple[list[FailureMode], bool]:
        """Those that matter along the section, and whether the search for them came to an end."""
        section = self.section
        centres = self._centres if len(self._centres) else self._proposal.centres[-1:]
        known = [FailureMode.at(centre) for centre in centres]
        return modes_along(known, section.margins, section.field, section.length, self.rng)

    def strata(self) -> list["Failures"]:
        """The failures, split by nearest mode into parts that each need a spacing of their own."""
        strata = Strata(self.modes[0], self.section.field, self.section.length)
        return [
            Failures(self.section, [mode.centre for mode in group], self.rng, (strata, index))
            for index, group in enumerate(strata.groups)
        ]

    @functools.cached_property
    def _proposal(self) -> Mixture:
        centres = self._centres if len(self._centres) else np.zeros((1, self._centres.shape[1]))
        for _ in range(_LEVELS):
            u, log_weights, margins, _ = self._sample(self._around(centres))
            finite = margins[np.isfinite(margins)]
            threshold = max(np.quantile(finite, _ELITE), 0.0) if len(finite) else 0.0
            chosen = margins <= threshold
            if chosen.any():
                centres = np.vstack([centres, special.softmax(log_weights[chosen]) @ u[chosen]])
            if threshold == 0:
                break
        return self._around(centres)

    def _around(self, centres: np.ndarray) -> Mixture:
        if self._stratum is None:
            return Mixture.on(centres)
        strata, own = self._stratum
        others = strata.groups[:own] + strata.groups[own + 1 :]
        borders = [mode.centre for group in others for mode in group]
        shares = [_BORDERS / len(borders) for _ in borders]
        shares += [(1 - sum(shares)) / len(centres)] * len(centres)
        return Mixture.on(np.vstack([*borders, centres]), np.array(shares))

    def draw(self) -> tuple[np.ndarray, np.ndarray, dict]:
        """BATCH rows of z, their weights (zero where safe), and their shared variables."""
        u, log_weights, margins, shared = self._sample(self._proposal)
        weights = np.where(margins < 0, np.exp(log_weights), 0.0)
        self.tally = merged(self.tally, Tally.of(weights, powers=2))
        return u @ self.section.field.cholesky.T, weights, shared

    def stream(self, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of `size` failures with their weights. It ends if failures are not found.

        Russian roulette drops most of the light samples, without bias, before they cost a field.
        """
        z, weights, floor = np.empty((0, self._centres.shape[1])), np.empty(0), None
        while True:
            new_z, new_weights, _ = self.draw()
            if not new_weights.any():
                return
            if floor is None:
                floor = np.quantile(new_weights, 0.4, weights=new_weights, method="inverted_cdf")
            keep = new_weights > floor * self.rng.random(BATCH)
            z = np.vstack([z, new_z[keep]])
            weights = np.concatenate([weights, np.maximum(new_weights[keep] / floor, 1.0)])
            while len(z) >= size:
                yield z[:size], weights[:size]
                z, weights = z[size:], weights[size:]

    def _sample(self, proposal: Mixture) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict]:
        u, log_weights = proposal.draw(self.rng, BATCH)
        outputs, shared = self.section.evaluate(u @ self.section.field.cholesky.T)
        if self._stratum:
            strata, own = self._stratum
            outputs[0, strata.of(u) != own] = np.inf
        return u, log_weights, outputs[0], shared


def mismatch(strata: Sequence[Failures], pf: float, cov: float) -> str | None:
    """A warning if the samples so far do not add up to the cross-section's probability."""
    mean = sum(stratum.tally.mean for stratum in strata)
    error = math.hypot(*(stratum.tally.error() for stratum in strata), pf * cov)
    if mean > 0 and abs(mean - pf) <= max(0.05 * pf, 5 * error):
        return None
    return (
        f"The failures sampled for the length effect add up to {mean:.3g}, not to "
        f"the cross-section's {pf:.3g}. One of the two misses a failure mode."
    )

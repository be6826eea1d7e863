"""An observation as a function of today's normal scores: the model as it was at that time.

A variable that lasts had the score that it has now. One that partly lasts had

    u_then = rho u_now + sqrt(1 - rho^2) u'

with a new score u', and one that comes with a flood has rho = 0. Among correlated variables this
holds for what each adds to those that last longer.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..probability import Distribution, Model


class Event(eqx.Module):
    """A `Misfit`.

    Attributes:
        misfit: A function of the variables of `then`, the model with what is known of that time.
        weights: The correlated scores of `then` are these times those named in `scores`, plus
            `pulls` times the scores that the known values have in the distributions of `known`.
    """

    misfit: Callable[[Mapping[str, Any]], Array]
    then: Model
    std: np.ndarray
    weights: np.ndarray
    pulls: np.ndarray
    known: dict[str, Distribution]
    scores: tuple[str, ...] = eqx.field(static=True)
    _added: tuple[tuple[str, str], ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        misfit: Callable[[Mapping[str, Any]], Array],
        std: float,
        model: Model,
        at: Collection[str],
        then: Model,
        read: Collection[str],
        lasting: Mapping[str, float],
        number: int,
    ) -> "Event":
        """`then` is `model` with the variables in `at` replaced, and `read` what `misfit` reads.

        `lasting` has rho for the variables where it is not 1. `number` names the new scores.
        """
        columns, earlier = model._columns(), then._columns()
        names, lasting = (
            tuple(columns),
            {label: lasting.get(n, 1.0) for label, n in columns.items()},
        )
        rough = [name for name in earlier if name in at]
        renewed = [name for name in names if name not in at and lasting.get(name, 1) < 1]
        added = {f"{name} (observation {number})": name for name in (*renewed, *rough)}
        weights, pulls = _scores_then(model, at, lasting, renewed)
        weights = np.pad(weights, ((0, 0), (0, len(rough))))
        own = np.eye(weights.shape[1])[weights.shape[1] - len(rough) :]
        rows = dict(zip(names, np.hstack([weights, pulls]), strict=True))
        rows |= dict(zip(rough, np.pad(own, ((0, 0), (0, len(names)))), strict=True))
        both = np.reshape(
            [rows[label] * (name in read) for label, name in earlier.items()],
            (then.dimension, weights.shape[1] + len(names)),
        )
        used, pulling = np.split(np.abs(both).max(axis=0, initial=0) > 1e-12, [weights.shape[1]])
        weights, pulls = np.hsplit(both, [len(used)])
        known = sorted(name for name, pulls in zip(names, pulling, strict=True) if pulls)
        kept = {name for name, is_used in zip((*names, *added), used, strict=True) if is_used}
        if known:  # They may be read by nothing else.
            for name, row in zip(rough, own, strict=True):
                weights[list(earlier).index(name)] = row
            kept |= {score for score, name in added.items() if name in rough}
        scores = [(i, name) for i, name in enumerate((*names, *added)) if name in kept]
        return cls(
            misfit,
            then,
            np.asarray(std, float),
            weights[:, [i for i, _ in scores]],
            pulls[:, [names.index(name) for name in known]],
            {name: model.variables[name] for name in known},
            tuple(name for _, name in scores),
            tuple(pair for pair in added.items() if pair[0] in kept),
        )

    @property
    def added(self) -> dict[str, str]:
        return dict(self._added)

    def renamed(self, name: Callable[[str], str]) -> "Event":
        """For a model that holds the same scores under other names."""
        added = tuple((name(score), name(variable)) for score, variable in self._added)
        return replace(self, scores=tuple(map(name, self.scores)), _added=added)

    def __call__(self, scores: Mapping[str, Any]) -> Array:
        now = jnp.array([scores[name] for name in self.scores], float)
        # A sum of products, and not a product of matrices, which a GPU rounds coarsely.
        z = jnp.sum(self.weights * now, axis=1)
        if self.known:
            x = self.then.from_correlated(z)
            pulled = [self.known[name].to_normal(x[name]) for name in sorted(self.known)]
            z += jnp.sum(self.pulls * jnp.stack(pulled), axis=1)
        return self.misfit(self.then.from_correlated(z))


def _scores_then(
    model: Model, at: Collection[str], lasting: Mapping[str, float], renewed: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The scores then, as matrices on (the scores now, the new ones) and on the known scores."""
    names = tuple(model._columns())
    is_known = np.array([name in at for name in names])
    rho = np.array([lasting.get(name, 1.0) for name in names]) * ~is_known
    order = np.lexsort((~is_known, -rho))
    factor = np.eye(len(names)) if model.cholesky is None else np.asarray(model.cholesky)
    factor = np.linalg.cholesky((factor @ factor.T)[np.ix_(order, order)])
    factor = factor[np.ix_(np.argsort(order), np.argsort(order))]
    new = np.diag(np.sqrt(1 - rho**2))[:, [names.index(name) for name in renewed]]
    weights = factor @ np.hstack([rho[:, None] * np.linalg.inv(factor), new])
    pulls = np.zeros_like(factor)
    pulls[:, is_known] = factor[:, is_known] @ np.linalg.inv(factor[np.ix_(is_known, is_known)])
    return weights - pulls @ weights, pulls

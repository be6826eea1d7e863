"""Moves a mixture from the design points to where the probability really lies.

The two differ where the limit state is strongly curved or has no slope. Each round is one step of
expectation maximisation on weighted failures (Cappe, Douc, Guillin, Marin and Robert, Adaptive
importance sampling in general mixture classes, 2008).
"""

import jax
import numpy as np
from jax import Array
from scipy.special import softmax

from .._kernels import Margin
from ..sampling import Importance, Mixture, key_number
from ._exploration import failures, padded_mixture

ROUNDS = 5
_CHUNKS = 2
_KEPT_SHARE = 0.25
_SCALES = (0.8, 2.0)
# A share moves only part of the way in a round, so that one unlucky round loses no component.
_SHARE_STEP = 0.7
_SAMPLES_FOR_A_SCALE = 20


def adapt(margin: Margin, sampler: Importance, key: Array, defensive: float) -> Mixture:
    """The fitted mixture. A quarter of it stays as it was, in case the fit has lost a mode."""
    first = jax.tree.map(np.asarray, sampler.mixture)
    used = np.flatnonzero(first.weights[:-1])
    prior = first.weights[used] / first.weights[used].sum()
    centres, scales, shares = first.centres[used], first.scales[used], prior

    def blend() -> Mixture:
        return padded_mixture(
            np.vstack([first.centres[used], centres]),
            defensive,
            np.append(_KEPT_SHARE * prior, (1 - _KEPT_SHARE) * shares),
            np.append(first.scales[used], scales),
        )

    for round_ in range(ROUNDS):
        current = Importance(sampler.size, sampler.net, blend())
        u, weight = failures(margin, current, key_number(key, round_), _CHUNKS)
        if weight.sum() > 0:
            centres, scales, shares = refit(u, weight / weight.sum(), centres, scales, shares)
    return blend()


def refit(
    u: np.ndarray, weight: np.ndarray, centres: np.ndarray, scales: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = u.shape[1]
    # Capping the weights keeps a few samples from deciding the step, at the price of a shorter one.
    weight = np.minimum(weight, weight.mean() * np.sqrt(len(weight)))

    def squared_distances(centres: np.ndarray) -> np.ndarray:
        return np.sum(u**2, axis=1) - 2 * centres @ u.T + np.sum(centres**2, axis=1)[:, None]

    offsets = np.log(shares) - n * np.log(scales)
    logs = offsets[:, None] - squared_distances(centres) / (2 * scales**2)[:, None]
    owned = softmax(logs, axis=0) * weight / weight.sum() + 1e-100
    mass = owned.sum(axis=1)
    effective = mass**2 / np.sum(owned**2, axis=1)
    alive = mass > 1e-12

    # Each move is shrunk by the part of it that noise would explain.
    move = owned @ u / mass[:, None] - centres
    noise = n * scales**2 / effective
    trust = alive * np.clip(1 - noise / np.maximum(np.sum(move**2, axis=1), 1e-12), 0, 1)
    centres = centres + trust[:, None] * move
    spread = np.sqrt(np.sum(owned * squared_distances(centres), axis=1) / (mass * n))
    narrowest = np.minimum(scales, _SCALES[0])
    scales = np.where(
        alive & (effective > _SAMPLES_FOR_A_SCALE), np.clip(spread, narrowest, _SCALES[1]), scales
    )
    return centres, scales, _SHARE_STEP * mass + (1 - _SHARE_STEP) * shares

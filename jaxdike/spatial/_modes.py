"""The failure modes that matter along a section, also those that are negligible at one point.

A mode counts once for each weak spot that fits in the section, so the search goes that much
further out than one for a cross-section. It uses only the sign of the limit state: a branch of a
minimum is found whatever its scale, and whichever variables it shares with the others.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ._field import PROBES, Field

# A mode is left out if, all along the section, it adds less than this share of one cross-section.
_NEGLIGIBLE = 3e-4
# The cloud is so wide that the farthest mode that can matter lies this many standard deviations
# out, and holds 1% of the probes. Fewer strays than `_FEW` are then no such mode.
_CLOUD, _REACH, _FEW = 16_384, 2.3, 8
_SEARCHES, _ROUNDS = 8, 10
# The spread of a search at each level, from 0 for the unit normal to 1 for that of the cloud.
_COOLING = np.array([0.5, 0.5, 0.3, 0.15, 0.0, 0.0])
# The searches share their samples. A mode that matters then gets them all, to set its direction.
_POLISH = np.ones(2)
# No failure weighs more than the one of this rank, or than the best third of only a few, so that
# a step from far out is not all noise.
_ELITE = 24
# A failure is a stray if it lies this far short of every known mode. A search keeps half its own
# stray's distance from those, up to `_BERTH`, so that it does not slide into one along its edge.
_STRAY, _BERTH = 0.1, 0.5
# If a round finds no mode and leaves this share of the strays, they are the edge of known ones.
_RAGGED = 0.9
# Modes whose directions have this cosine can share their samples.
SAME_DIRECTION = 0.95
# Modes whose numbers of weak spots are within this factor can share their spacing.
_SAME_SPACING = 3.0
# One stratum samples the soil well up to this far beyond its design point, and the next ones
# each this much further. Soil that moves beta by less than the last does not need them.
_FIRST_FLANK, _NEXT_FLANK, _LEAST_EFFECT = 2.0, 1.3, 1e-3


class FailureMode(NamedTuple):
    """The half-space direction . u > beta, which stands in for one failure mode."""

    direction: np.ndarray
    beta: float

    @classmethod
    def at(cls, u: np.ndarray) -> "FailureMode":
        """The mode with this design point."""
        distance = float(np.linalg.norm(u))
        return cls(u / (distance or 1.0), distance)

    @property
    def centre(self) -> np.ndarray:
        return self.beta * self.direction

    def weak_spots(self, field: Field, length: float) -> float:
        """The most by which `length` multiplies its probability, by Rice's formula."""
        return weak_spots(length, max(self.beta, 1.0) * float(field.slopes(self.direction)))

    def flanks(self, field: Field, length: float) -> list["FailureMode"]:
        """Its parts in which the soil is far weaker than at the design point, if those matter.

        Where the soil has little weight, nearly all failing cross-sections fail with the whole
        section. What the length adds comes from the few that lie in its weakest spot.
        """
        covariance = field.fluctuation(self.direction)
        spread = math.sqrt(max(covariance @ self.direction, 0))
        if self.beta * spread < _LEAST_EFFECT or spread > SAME_DIRECTION:
            return []
        spots = weak_spots(length, float(field.slopes(self.direction)) / spread)
        spare = math.sqrt(2 * math.log(spots)) - self.beta * spread
        along_the_edge = covariance / spread - spread * self.direction
        steps = np.arange(_FIRST_FLANK, spare, _NEXT_FLANK)
        return [self.at(self.centre + step * along_the_edge) for step in steps]


def weak_spots(length: float, sharpness: float) -> float:
    """The number of them that fit in a section, which is at least one."""
    return 1 + length * sharpness / math.sqrt(2 * math.pi)


def depths(u: np.ndarray, modes: Sequence[FailureMode]) -> np.ndarray:
    """How far each row of u lies within the mode that it is deepest in; negative outside all."""
    directions = np.reshape([mode.direction for mode in modes], (-1, u.shape[-1]))
    return np.max(u @ directions.T - [mode.beta for mode in modes], axis=-1, initial=-np.inf)


class Strata:
    """A partition of standard normal space by nearest mode, into parts with a spacing each.

    Attributes:
        groups: The modes of each stratum.
    """

    def __init__(self, modes: Sequence[FailureMode], field: Field, length: float) -> None:
        def spots(mode: FailureMode) -> float:
            return mode.weak_spots(field, length)

        self.groups: list[list[FailureMode]] = []
        for mode in sorted(modes, key=spots):
            if not self.groups or spots(mode) > _SAME_SPACING * spots(self.groups[-1][0]):
                self.groups.append([])
            self.groups[-1].append(mode)
        self.groups += [[flank] for mode in modes for flank in mode.flanks(field, length)]
        self._pulls = 1 + np.log([[spots(group[0])] for group in self.groups])

    def of(self, u: np.ndarray) -> np.ndarray:
        """The stratum of each row of u.

        Between the modes, those with more weak spots pull harder: a short failure that is counted
        among long ones is sampled too rarely, while the reverse costs little.
        """
        each = np.array([depths(u, group) for group in self.groups])
        return np.maximum(each, each / self._pulls).argmax(axis=0)


def modes_along(
    known: Sequence[FailureMode],
    margins: Callable[[np.ndarray], np.ndarray] | None,
    field: Field,
    length: float,
    rng: np.random.Generator,
) -> tuple[list[FailureMode], bool]:
    """The modes that matter along `length`, and whether the search for them came to an end.

    Args:
        known: Those of one cross-section.
        margins: The limit state at rows of z, or None to only choose among the known modes.
    """
    # With none known, the search goes as far as for the rarest failure that a dike is designed for.
    nearest = min((mode.beta for mode in known), default=6.0)
    least = math.log(_NEGLIGIBLE) + special.log_ndtr(-nearest)
    kept: list[FailureMode] = []

    def matters(mode: FailureMode, log_pf: float) -> bool:
        spots = mode.weak_spots(field, length)
        return bool(log_pf + math.log(spots) > least) and not any(
            mode.direction @ other.direction > SAME_DIRECTION
            and spots < _SAME_SPACING * other.weak_spots(field, length)
            for other in kept
        )

    for mode in sorted(known, key=lambda mode: mode.beta):
        if matters(mode, special.log_ndtr(-mode.beta)):
            kept.append(mode)
    if margins is None:
        return kept, True

    def fails(u: np.ndarray) -> np.ndarray:
        return margins(u.reshape(-1, u.shape[-1]) @ field.cholesky.T).reshape(u.shape[:-1]) < 0

    sharpest = (max(nearest, 0) + 3) * math.sqrt(2) / field.shortest
    width = max(-special.ndtri_exp(least - math.log(weak_spots(length, sharpest))) / _REACH, 1)
    cloud = width * rng.standard_normal((_CLOUD, len(field.cholesky)))
    strays, seen = cloud[fails(cloud)], list(known)
    # A stray lies sqrt(dimension) off its mode, and each level takes it about one step nearer.
    spreads = 1 + (width - 1) * np.pad(_COOLING, (math.isqrt(cloud.shape[1]), 0), mode="edge")
    for _ in range(_ROUNDS):
        short = -depths(strays, seen)
        strays, short = strays[short > _STRAY], np.minimum(short[short > _STRAY], 2 * _BERTH)
        if len(strays) < _FEW:
            return kept, True
        chosen = rng.choice(len(strays), _SEARCHES, replace=False, p=short / short.sum())
        descend = functools.partial(_descend, fails, tuple(seen), rng)
        count = len(kept)
        for found in descend(strays[chosen], short[chosen] / 2, spreads):
            if matters(found.mode, found.log_pf):
                found = (*descend(found.mode.centre[None], found.berth, _POLISH), found)[0]
                kept += [found.mode] * matters(found.mode, found.log_pf)
            seen.append(found.mode)
        if len(kept) == count and np.mean(depths(strays, seen) < -_STRAY) > _RAGGED:
            break
    return kept, len(kept) == count


class _Found(NamedTuple):
    """`log_pf` is of what the mode adds to the known ones, from which it kept `berth`."""

    mode: FailureMode
    log_pf: float
    berth: np.ndarray


def _descend(
    fails: Callable[[np.ndarray], np.ndarray],
    known: Sequence[FailureMode],
    rng: np.random.Generator,
    centres: np.ndarray,
    berths: np.ndarray,
    spreads: np.ndarray,
) -> list[_Found]:
    """The cross-entropy method, from each centre to the likeliest failures outside `known`."""
    samples = PROBES // len(centres)
    for spread in spreads:
        noise = rng.standard_normal((len(centres), samples, centres.shape[1]))
        u = centres[:, None] + spread * noise
        counts = fails(u) & (depths(u, known) < -berths[:, None])
        logs = np.einsum("kna,ka->kn", centres[:, None] / 2 - u, centres) / spread**2
        found = []
        for index in np.flatnonzero(counts.any(axis=1)):
            own = logs[index, counts[index]]
            cap = np.sort(own)[-min(_ELITE, len(own) // 3 + 1)]
            weights = special.softmax(np.minimum(own, cap))
            centres[index] = weighted_centre(u[index, counts[index]], weights, spread)
            # The failures of a half-space have their mean 1 / beta beyond its edge.
            direction, distance = FailureMode.at(centres[index])
            mode = FailureMode(direction, distance - 1 / max(distance, 1.0))
            found.append(_Found(mode, special.logsumexp(own) - math.log(samples), berths[[index]]))
    return sorted(found, key=lambda each: -each.log_pf)


def weighted_centre(u: np.ndarray, weights: np.ndarray, spread: float = 1.0) -> np.ndarray:
    """The mean of rows of u, without the noise in the variables that do not matter."""
    mean = weights @ u
    noise = 2 * spread * float(np.linalg.norm(weights))
    return mean * (np.abs(mean) > min(noise, np.abs(mean).max() / 3))

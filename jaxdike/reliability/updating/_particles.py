"""Leads a cloud of points from the model to the evidence, and on to failure given the evidence.

It is sequential Monte Carlo (Del Moral, Doucet and Jasra, "Sequential Monte Carlo samplers", 2006).
The cloud only shapes a proposal. The figures come from new, independent samples with exact weights,
so their error bar does not depend on how well the cloud has mixed.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from ._gaussians import Gaussians

_POINTS, _POINTS_PER_VARIABLE = (1024, 8192), 48
# The share of the cloud that a level keeps, and the moves that follow it.
_KEPT, _MOVES, _LAST_MOVES, _MOST_LEVELS = 0.2, 5, 8, 60
_SCOUTING, _SCOUT_MOVES = 3.0, 12
# A failure mode that only scouts found is kept if it holds this share of the probability.
_MATTERS = 1e-3
# Where the evidence is more likely than this, the model's own distribution serves to sample it.
_MILD = 0.5
_RAREST, _FAILS = math.log(1e-32), -1e-300

T = TypeVar("T")
# Yields rows of standard normal space, and is sent each misfit and then each margin at them.
Search = Generator[np.ndarray, np.ndarray, T]


class Fit(NamedTuple):
    """Where to sample. Its probabilities are rough.

    Attributes:
        posterior: The variables given the evidence, or None if it tells little.
        failures: For each margin that can fail given the evidence: the variables then, and the
            logarithm of its probability.
        log_evidence: Of the mean likelihood. It is -inf if nothing agrees with the evidence.
        chance: The least of the probability of the events, and of each reading or a stranger one.
    """

    posterior: Gaussians | None
    failures: dict[int, tuple[Gaussians, float]]
    log_evidence: float
    chance: float

    @property
    def failing(self) -> Gaussians | None:
        """All failures together. Each margin gets some samples, however unlikely it is."""
        if not self.failures:
            return None
        mixtures, logs = zip(*self.failures.values(), strict=True)
        return Gaussians.joined(mixtures, special.softmax(logs) + 0.5 / len(logs))


@dataclass
class _Cloud:
    """Its density is the standard normal one, times exp(`logs`), over exp(`log_mass`).

    Attributes:
        values: By point and column.
        ceilings: By column, that no value is above.
        precisions: By column, of the normal density of its values.
    """

    u: np.ndarray
    values: np.ndarray
    ceilings: np.ndarray
    precisions: np.ndarray
    rng: np.random.Generator
    log_mass: float = 0.0
    step: float = 0.7

    def logs(self, values: np.ndarray) -> np.ndarray:
        allowed = np.all(values <= self.ceilings, axis=1)
        return np.where(allowed, -(values**2 @ self.precisions) / 2, -np.inf)

    def keep(self, weights: np.ndarray) -> None:
        self.log_mass += math.log(weights.mean())
        places = (np.arange(len(weights)) + self.rng.random()) / len(weights)
        rows = np.searchsorted(np.cumsum(weights / weights.sum())[:-1], places, side="right")
        self.u, self.values = self.u[rows], self.values[rows]

    def move(self, times: int, guide: Gaussians | None = None) -> Search[None]:
        """Metropolis steps of many sizes, of two kinds.

        Crank-Nicolson steps leave `guide` as it is, or else the cloud's shape, and suit many
        dimensions. They stick in a tail that is heavier than that, so the others go along the
        difference of two points (ter Braak, "A Markov chain Monte Carlo version of the genetic
        algorithm differential evolution", 2006).
        """
        guide, rng, count = guide or Gaussians.around(self.u), self.rng, len(self.u)
        guide = Gaussians(guide.means[:1], guide.axes[:1], guide.variances[:1], np.ones(1))
        for _ in range(times):
            sizes, guided = 3 ** rng.uniform(-1, 1, (count, 1)), rng.random(count) < 0.5
            steps = np.minimum(self.step * sizes, 1)
            noise = guide.spread(rng.standard_normal(self.u.shape), np.zeros(count, int))
            u = guide.means + np.sqrt(1 - steps**2) * (self.u - guide.means) + steps * noise
            apart = np.subtract(*self.u[rng.integers(count, size=(2, count))]) + 0.05 * noise
            u = np.where(guided[:, None], u, self.u + sizes * apart / math.sqrt(u.shape[1]))
            values = _bounded((yield u))
            gain = np.where(
                guided,
                guide.log_ratio(self.u) - guide.log_ratio(u),
                np.sum(self.u**2 - u**2, axis=1) / 2,
            )
            gain += self.logs(values) - self.logs(self.values)
            taken = (gain > np.log(rng.random(count)))[:, None]
            self.u, self.values = np.where(taken, u, self.u), np.where(taken, values, self.values)
            self.step = min(self.step * math.exp(2 * (taken[guided].mean() - 0.35)), 2.0)

    def lower(self, column: int, ceiling: float) -> Search[bool]:
        """Whether a column could be brought down to the ceiling."""
        start = self.log_mass
        for _ in range(_MOST_LEVELS):
            values = self.values[:, column]
            level = max(np.quantile(values, _KEPT, method="lower"), ceiling)
            if level > ceiling and level == values.max():  # a plateau
                level = max(values[values < level].max(initial=-np.inf), ceiling)
            if not (kept := values <= level).any() or self.log_mass - start < _RAREST:
                return False
            self.ceilings[column] = level
            if not kept.all():
                self.keep(1.0 * kept)
                yield from self.move(_LAST_MOVES if level == ceiling else _MOVES)
            if level == ceiling:
                return True
        return False

    def sharpen(self, column: int, precision: float) -> Search[bool]:
        """Whether a column could be brought to a normal density of this precision."""
        for _ in range(_MOST_LEVELS):
            squares, left = self.values[:, column] ** 2 / 2, precision - self.precisions[column]
            step, least = left, squares.min()
            while _effective(weights := np.exp(step * (least - squares))) < 2 * _KEPT:
                if step < 1e-12 * precision:
                    break
                step /= 1.5
            self.log_mass -= step * least
            self.precisions[column] += step
            self.keep(weights)
            yield from self.move(_LAST_MOVES if step == left else _MOVES)
            if step == left:
                return True
        return False

    def fitted(self) -> Gaussians:
        return Gaussians.fitted(self.u, self.logs(self.values), self.rng)


def fit_evidence(
    dimension: int, stds: np.ndarray, rng: np.random.Generator, hints: np.ndarray
) -> Search[Fit]:
    """`stds` are those of the misfits. `hints` are rows of likely failure without evidence."""
    u = rng.standard_normal((np.clip(_POINTS_PER_VARIABLE * dimension, *_POINTS), dimension))
    values = _bounded((yield u))
    columns = values.shape[1]
    cloud = _Cloud(u, values, np.full(columns, np.inf), np.zeros(columns), rng)
    impossible = Fit(None, {}, -math.inf, 0.0)
    for column in np.flatnonzero(stds == 0).tolist():
        if not (yield from cloud.lower(column, 0.0)):
            return impossible
    chance = math.exp(cloud.log_mass)
    for column in np.flatnonzero(stds).tolist():
        below = special.ndtr(cloud.values[:, column] / stds[column]).mean()
        chance = min(chance, 2 * below, 2 * (1 - below))
        if not (yield from cloud.sharpen(column, stds[column] ** -2)):
            return impossible
    posterior = cloud.fitted() if stds.any() or chance < _MILD else None
    failures = {}
    for column in range(len(stds), columns):
        if found := (yield from _failures(cloud, column, hints)):
            failures[column - len(stds)] = found
    densities = np.log(stds[stds > 0] * math.sqrt(2 * math.pi)).sum()
    return Fit(posterior, failures, cloud.log_mass - densities, chance)


def _failures(
    cloud: _Cloud, column: int, hints: np.ndarray
) -> Search[tuple[Gaussians, float] | None]:
    """The cloud follows the margin's slope, and can pass a failure mode by. Scouts look around."""
    failing, rng = replace(cloud, ceilings=cloud.ceilings.copy(), log_mass=0.0), cloud.rng
    reached = yield from failing.lower(column, _FAILS)
    failing.ceilings[column] = _FAILS
    found = (failing.fitted(), failing.log_mass) if reached else None
    scouts = yield from _scouts(cloud, failing, hints, 1 if reached else 2)
    if scouts is None:
        return found
    logs = failing.logs(scouts.values)
    beyond, parts = np.ones(len(logs), bool), [found[0]] if found else []
    if found:
        usual = np.quantile(failing.logs(failing.values) - found[0].log_ratio(failing.u), 0.99)
        if not (beyond := logs - found[0].log_ratio(scouts.u) > usual + 2).any():
            return found
    # The scouts are not in proportion to the probability, so a sample tells what they are worth.
    more = Gaussians.fitted(scouts.u[beyond], logs[beyond], rng)
    both = Gaussians.joined([*parts, more], np.ones(len(parts) + 1))
    u = both.draw(rng, len(logs))
    weights = failing.logs(_bounded((yield u))) - both.log_ratio(u)
    if not np.isfinite(weights).any():
        return found
    log_pf = float(special.logsumexp(weights, b=1 / len(u))) - cloud.log_mass
    if not found:
        return more, log_pf
    share = special.softmax(weights) @ (more.log_ratio(u) > found[0].log_ratio(u) + 2)
    if share < _MATTERS:
        return found
    return Gaussians.joined([found[0], more], np.sqrt([max(1 - share, 0.1), share])), log_pf


def _scouts(
    cloud: _Cloud, failing: _Cloud, hints: np.ndarray, effort: int
) -> Search[_Cloud | None]:
    """Points that fail, from far around the cloud and at the hints, moved to likelier ones."""
    rng, shape, count = cloud.rng, Gaussians.around(cloud.u), len(cloud.u)
    noise = rng.standard_normal(cloud.u.shape) * rng.uniform(1, effort * _SCOUTING, (count, 1))
    u = cloud.u + shape.spread(noise, np.zeros(count, int))
    if len(hints):
        u[::2] = (cloud.u + hints[rng.integers(len(hints), size=count)])[::2]
    scouts = replace(failing, u=u, values=_bounded((yield u)), step=0.3)
    if not (failed := np.isfinite(failing.logs(scouts.values))).any():
        return None
    scouts.keep(1.0 * failed)
    yield from scouts.move(effort * _SCOUT_MOVES, shape)
    return scouts


def in_step(
    searches: Sequence[Search[T]],
    evaluate: Callable[[dict[int, np.ndarray]], Iterable[tuple[int, np.ndarray]]],
) -> list[T]:
    """Runs the searches side by side, so that one call evaluates the rows of them all."""
    waiting = {index: next(search) for index, search in enumerate(searches)}
    ends: dict[int, T] = {}
    while waiting:
        for index, values in list(evaluate(waiting)):
            try:
                waiting[index] = searches[index].send(values)
            except StopIteration as end:
                ends[index] = end.value
                del waiting[index]
    return [ends[index] for index in range(len(searches))]


def _bounded(values: np.ndarray) -> np.ndarray:
    """A NaN neither fails nor agrees with the evidence."""
    return np.clip(np.nan_to_num(np.asarray(values, float), nan=1e100), -1e100, 1e100)


def _effective(weights: np.ndarray) -> float:
    return float(weights.mean() ** 2 / np.mean(weights**2))

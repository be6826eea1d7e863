"""One local search: trust-region steps on a local model, from a smoothed problem to the real one.

A step is kept when it lowers  value + weight * (the largest shortfall). The weight follows the
constraints' multipliers, so the penalty is exact. Where the target is out of reach it keeps
growing, and the search ends at the safest design.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._analysis import Analysis, Job
from ._local_model import MEMORY, Point, propose

# The search aims this far above the target, so that it ends on the safe side.
MARGIN = 2e-5
SOFTNESS = (1.0, 0.2, 0.03, 0.0)
_TOLERANCE = 1e-6
_SOFT_TOLERANCE = 2e-3
_SOFT_STEPS = 8
# A search is believed if, without curvature, a move of _REACH promises less than this share.
_STATIONARY = 1e-3
_REACH = 0.02
# The usual trust-region rule: a step that gains this share of its promise widens the region.
_SUFFICIENT_DECREASE, _WIDENING = 0.4, 2.5
# In the unit box: a first step may cross a quarter of it, and a new softness moves the optimum.
_FIRST_RADIUS, _RESTART_RADIUS, _SMALLEST_RADIUS = 0.25, 0.05, 1e-13
# A penalty is exact only above the multipliers. It changes slowly, so that steps stay comparable.
_PENALTY_MARGIN, _PENALTY_RISE, _PENALTY_FALL, _LARGEST_PENALTY = 1.3, 10, 5, 1e6
# A shortfall in beta up to this is noise, which one more step may cross.
_NOISE = 2e-3
# On a rough beta, shorter steps in the unit box only trace its noise.
_RESOLUTION = 2e-3

View = Callable[[Analysis], Point]


class SearchEnd(NamedTuple):
    """Where a search ended, on the unsmoothed model. `settled` says that no step improves on it."""

    point: Point
    prices: np.ndarray
    settled: bool
    path: list[Analysis]


def usable(point: Point) -> bool:
    """Whether the values and the gradients are all finite."""
    return all(np.isfinite(part).all() for part in point[1:])


def safe(point: Point) -> bool:
    """Whether every index meets its target."""
    return usable(point) and point.violation <= MARGIN


def _look(view: View, x: np.ndarray, softness: float) -> Job[Point]:
    point = view((yield x, softness))
    if not usable(point) and np.isfinite(point.value) and np.isfinite(point.shortfall).all():
        # A root at 0, or a soft minimum without softness, has a value but no gradient.
        beside = view((yield x + 1e-7 * np.where(x < 0.5, 1, -1), max(softness, 1e-4)))
        point = point._replace(gradient=beside.gradient, jacobian=beside.jacobian)
    return point


class _Search:
    """The state that a search carries from one softness to the next."""

    def __init__(self, view: View, here: Point, is_rough: bool) -> None:
        self.is_rough = is_rough
        self.view, self.here, self.path = view, here, [here.analysis]
        self.radius = _FIRST_RADIUS
        self.prices = np.zeros(here.shortfall.size)
        self.pairs: deque[tuple[Point, Point]] = deque(maxlen=MEMORY)
        self.span = float(np.abs(here.gradient).sum()) or abs(here.value) or 1.0
        self.weight = self.span / max(np.abs(here.jacobian[here.shortfall.argmax()]).sum(), 0.1)
        self.fallback: Point | None = None

    def scale(self) -> float:
        """What a change in value is compared with, also when the value is near 0 or offset."""
        size = abs(self.here.value)
        return float(np.clip(size, 1e-9 * self.span, max(self.span, 1e-7 * size)))

    def descend(self, softness: float, steps: int) -> Job[bool]:
        """Steps until nothing is left to gain. False if it was stopped before that."""
        tolerance = _SOFT_TOLERANCE if softness else _TOLERANCE
        seen = deque([self.here], maxlen=2 * MEMORY)
        stalled: Point | None = None
        while steps > 0 and self.radius > _SMALLEST_RADIUS:
            here = self.here
            if not softness:
                self._remember(here)
            most = _LARGEST_PENALTY * self.span
            cap = min(_PENALTY_RISE * self.weight, most)
            if self.is_rough and self.radius < _RESOLUTION and here.violation < _NOISE:
                self.prices = propose(here, [], [], self.prices, most, _REACH).prices
                return True
            step = propose(here, list(seen), self.pairs, self.prices, cap, self.radius)
            self.prices, price = step.prices, step.prices.sum()
            capped = price > 0.99 * cap
            if price > 0:
                self.weight = min(max(_PENALTY_MARGIN * price, self.weight / _PENALTY_FALL), cap)
            gain = step.saving + self.weight * step.relief
            length = np.abs(step.move).max()
            enough = tolerance * (self.scale() + self.weight * (capped and not safe(here)))
            if not np.isfinite(gain):
                return False
            if gain < -enough:
                # Standing still gains 0, so the model was not solved. A smaller one is easier.
                self.radius /= 4
                continue
            if gain <= enough and not safe(here) and capped and cap < most:
                continue
            if gain <= enough and softness:
                return True
            if gain <= enough and (safe(here) or step.relief < 0.1 * here.violation):
                # Too much curvature, or a region that has shrunk, can also leave nothing to gain.
                plain = propose(here, list(seen), [], self.prices, cap, _REACH)
                slack = enough * _STATIONARY / _TOLERANCE
                if abs(plain.saving + self.weight * plain.relief) <= slack:
                    if length > 0.99 * self.radius:
                        self.prices = plain.prices
                    return True
                if stalled is not None and self._gained(stalled, here) <= 0.1 * slack:
                    return bool(length < 0.99 * self.radius)
                stalled, self.radius = here, min(100 * self.radius, _REACH)
                self.pairs.clear()
                continue

            steps -= 1
            x = here.x + step.move
            trial = yield from _look(self.view, _snap(x), softness)
            if not usable(trial):
                self.radius = length / 3
                continue
            seen.append(trial)
            self.pairs.append((here, trial))
            gained = self._gained(here, trial)
            if gained > 0 or (gain <= enough and trial.violation < here.violation):
                self.here = trial
                self.path.append(trial.analysis)
                self.span = max(self.span, float(np.abs(trial.gradient).sum()))
            if self.here is here:
                self.radius = length / 2
            elif gained > _SUFFICIENT_DECREASE * gain:
                self.radius = min(max(_WIDENING * length, self.radius / 2), 1.0)
            else:
                self.radius = max(length, self.radius / 2)
        return False

    def restore(self) -> Job[None]:
        """Steps across a target that noise in beta has left just out of reach."""
        here = self.here
        for extra in (_NOISE / 20, _NOISE / 5, _NOISE):
            aim = here._replace(gradient=0 * here.gradient, shortfall=here.shortfall + extra)
            step = propose(aim, [], [], 0 * self.prices, self.weight, _REACH)
            if step.relief < here.violation:
                return
            trial = yield from _look(self.view, _snap(here.x + step.move), 0.0)
            if safe(trial):
                self.here = trial
                return

    def _gained(self, old: Point, new: Point) -> float:
        return old.value - new.value + self.weight * (old.violation - new.violation)

    def _remember(self, point: Point) -> None:
        if safe(point) and (self.fallback is None or point.value < self.fallback.value):
            self.fallback = point


def _snap(x: np.ndarray) -> np.ndarray:
    return np.where(x < 1e-14, 0.0, np.where(x > 1 - 1e-14, 1.0, x))


def search(
    view: View,
    starts: Sequence[np.ndarray],
    schedule: Sequence[float],
    max_steps: int,
    is_rough: bool = False,
) -> Job[SearchEnd]:
    """Searches from the first of `starts` that can be analysed, at each softness in turn."""
    for x in starts:
        first = yield from _look(view, x, schedule[0])
        if usable(first):
            break
    if not usable(first) or x.size == 0:
        if schedule[0]:
            first = view((yield x, 0.0))
        return SearchEnd(first, np.zeros(first.shortfall.size), usable(first), [first.analysis])

    state, settled = _Search(view, first, is_rough), False
    for stage, softness in enumerate(schedule):
        if stage:
            state.here = yield from _look(view, state.here.x, softness)
            state.radius = max(state.radius, _RESTART_RADIUS)
        steps = min(_SOFT_STEPS, max_steps) if softness else max_steps
        settled = usable(state.here) and (yield from state.descend(softness, steps))
    if usable(state.here) and MARGIN < state.here.violation < _NOISE:
        yield from state.restore()
    if not safe(state.here) and state.fallback is not None:
        state.here, settled = state.fallback, False
    if state.path[-1] is not state.here.analysis:
        state.path.append(state.here.analysis)
    return SearchEnd(state.here, state.prices, settled, state.path)

"""A cheap local model of the costly problem, built from the analyses made so far.

Each constraint is a plane. The curvature of the Lagrangian comes from limited-memory BFGS. Planes
from earlier points (cuts) describe kinks, which no curvature can.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._analysis import Analysis
from ._descent import Quadratic, descend

MEMORY = 8
_CUTS = 6
_FEW = 8
_ATTEMPTS = 6
_SIGNS = np.tile([1.0, -1.0], MEMORY)


class Point(NamedTuple):
    """An analysis as the search sees it: minimise `value` while no `shortfall` is above 0."""

    analysis: Analysis
    value: float
    gradient: np.ndarray
    shortfall: np.ndarray
    jacobian: np.ndarray

    @property
    def x(self) -> np.ndarray:
        return self.analysis.x

    @property
    def violation(self) -> float:
        return max(float(self.shortfall.max()), 0.0)


class Step(NamedTuple):
    """A move, the fall in value and violation that it promises, and the constraints' prices."""

    move: np.ndarray
    saving: float
    relief: float
    prices: np.ndarray


def _curvature(
    pairs: Sequence[tuple[Point, Point]], prices: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal and the vectors of BFGS, which are added and subtracted in turn."""
    secants = []
    for old, new in pairs:
        s = new.x - old.x
        before = old.gradient + prices @ old.jacobian
        y = new.gradient + prices @ new.jacobian - before
        y = np.where(s == 0, 0, y)
        rise = new.value - old.value + prices @ (new.shortfall - old.shortfall) - before @ s
        # A parabola rises by half of s.y above its tangent. Far from that, the step crossed a kink.
        smooth = abs(rise - s @ y / 2) < 0.3 * (s @ y)
        if smooth and s @ y > 1e-4 * np.linalg.norm(s) * np.linalg.norm(y):
            secants.append((s / np.linalg.norm(s), y / np.linalg.norm(s)))
    vectors = np.zeros((2 * MEMORY, size))
    if not secants:
        return np.zeros(size), vectors
    moves, changes = np.array(secants).transpose(1, 0, 2)
    along = np.sum(moves * changes, axis=1)
    diagonal = np.full(size, along[-3:].min())
    if size > _FEW:
        # The sections of a ring hardly interact, so each has a curvature of its own.
        own = np.sum(changes[-2:] ** 2, axis=0) / (np.sum(moves[-2:] ** 2, axis=0) + 1e-30)
        diagonal = np.clip(np.sqrt(own), 1e-3 * along[-1], 1e3 * along[-1])
    for i, (s, y) in enumerate(secants):
        bs = diagonal * s + (_SIGNS * (vectors @ s)) @ vectors
        if s @ bs > 1e-10 * (s @ y):
            vectors[2 * i : 2 * i + 2] = y / np.sqrt(s @ y), bs / np.sqrt(s @ bs)
    return diagonal, vectors


def _planes(here: Point, others: Sequence[Point], radius: float) -> tuple[np.ndarray, ...]:
    """Offsets and rows of the value's cuts (group 0) and the constraints (1), and whose each is."""
    count, size = here.jacobian.shape
    room = -(-(count + _CUTS) // 8) * 8
    offsets, rows = np.zeros((2, room)), np.zeros((2, room, size))
    owners = np.zeros(room, int)
    offsets[1, :count], rows[1, :count] = here.shortfall, here.jacobian
    owners[:count] = range(count)
    near = [p for p in others if p is not here and np.abs(p.x - here.x).max() <= 20 * radius]
    for k, other in enumerate(near[-_CUTS:], count):
        back = here.x - other.x
        i = owners[k] = other.shortfall.argmax()
        gap = here.value - other.value - other.gradient @ back
        if gap > -0.1 * abs((other.gradient - here.gradient) @ back):
            offsets[0, k], rows[0, k] = -abs(gap), other.gradient - here.gradient
        gap = here.shortfall[i] - other.shortfall[i] - other.jacobian[i] @ back
        if gap > -0.1 * abs((other.jacobian[i] - here.jacobian[i]) @ back):
            offsets[1, k], rows[1, k] = here.shortfall[i] - abs(gap), other.jacobian[i]
    return offsets, rows, owners


def propose(
    here: Point,
    others: Sequence[Point],
    pairs: Sequence[tuple[Point, Point]],
    prices: np.ndarray,
    cap: float,
    radius: float,
) -> Step:
    """The best move within `radius`, when a unit of violation costs `cap`."""
    for _ in range(_ATTEMPTS):
        step = _solve(here, others, pairs, prices, cap, radius)
        price = step.prices.sum()
        if here.violation - step.relief < 1e-5 or not 0 < price < 0.99 * cap:
            break
        # A violation at less than its full price: the model was scaled for prices far too low.
        prices = step.prices * min(30, cap / price)
    return step


def _solve(
    here: Point,
    others: Sequence[Point],
    pairs: Sequence[tuple[Point, Point]],
    prices: np.ndarray,
    cap: float,
    radius: float,
) -> Step:
    size = here.x.size
    low, high = np.maximum(-here.x, -radius), np.minimum(1 - here.x, radius)
    diagonal, vectors = _curvature(pairs, prices, size)
    offsets, rows, owners = _planes(here, others, radius)
    # Rows that cannot matter within the region would only shorten the steps.
    live = offsets + np.maximum(rows * low, rows * high).sum(axis=-1) > 0
    offsets, rows = offsets * live, rows * live[..., None]

    force = np.abs(here.gradient) + prices @ np.abs(here.jacobian)
    force = force + 1e-3 * (force.mean() or cap * np.abs(rows[1]).max() or 1.0)
    unit = 1 / np.sqrt(diagonal + _SIGNS @ vectors**2 + 3 * force / radius)
    squares = np.sum((rows * unit) ** 2, axis=-1)
    # A flat row still needs a stiffness, for its price to reach the cap when it is violated.
    caps = np.array([1.0, cap])
    stiffness = 1 / np.maximum(squares, 1e-6 * np.abs(offsets) / caps[:, None] + 1e-300)
    stiffness = np.where(live, stiffness, stiffness[live].min() if live.any() else 1.0)
    bent = np.vstack([vectors[::2], (rows * np.sqrt(stiffness)[..., None]).reshape(-1, size)])
    steepest = np.linalg.norm(bent * unit, 2) ** 2 + np.max(diagonal * unit**2)
    unit = unit / np.sqrt(max(steepest, 1e-3))

    def padded(array: np.ndarray) -> np.ndarray:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, max(_FEW - size, 0))])

    model = Quadratic(
        padded(here.gradient * unit),
        padded(diagonal * unit**2),
        padded(vectors * unit),
        _SIGNS,
        offsets,
        padded(rows * unit),
        stiffness,
        caps,
        padded(low / unit),
        padded(high / unit),
    )
    start = np.zeros_like(offsets)
    start[1, : prices.size] = prices
    z, weights = map(np.asarray, descend(model, start * live))
    move = np.clip(z[:size] * unit, low, high)
    cut, violation = np.maximum((offsets + rows @ move).max(axis=1), 0)
    curved = diagonal @ move**2 + _SIGNS @ (vectors @ move) ** 2
    saving = -(here.gradient @ move + curved / 2 + cut)
    prices = np.bincount(owners, weights[1], prices.size)
    return Step(move, saving, here.violation - violation, prices)

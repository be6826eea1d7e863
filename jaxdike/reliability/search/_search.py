"""The search for one design point: the nearest point on the other side of the limit state.

Each step aims at the nearest point beyond the tangent plane, as in the method of Hasofer, Lind,
Rackwitz and Fiessler, and is shortened until it lowers a merit function. Those steps zigzag for
ever across a kink. So the tangent planes of recent points are kept, rejected ones too, and the
step aims at the nearest point beyond all of them. An old plane is pulled back by its error at the
current point, and at least by the square of its distance, so that it cannot hide the answer.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...compiled import bookkeeping
from ...probability import namespace
from .._kernels import Margin, loop, repeat, single_precision, traced_like, values_and_gradients

_MOST_PLANES = 8
# The most steps of a search that another has beaten, and of any other. Then those of a costly one.
_STEPS, _FEW_STEPS = (24, 200), (10, 40)
_LONGEST_STEP = 6.0


class Planes(NamedTuple):
    """Tangent planes. The far side of each is `normal @ u >= offset`.

    Attributes:
        point: Where the plane was taken.
        steepness: The length of the gradient there; 0 marks an empty place.
    """

    point: Array
    normal: Array
    offset: Array
    steepness: Array


class Found(NamedTuple):
    """Where a search ended.

    Attributes:
        u: The design point, equal to `multipliers @ planes.normal`.
        side: 1 if the origin is safe and -1 if it fails.
        nearest_beyond: The nearest point seen on the other side; infinite if there was none.
    """

    u: Array
    converged: Array
    side: Array
    planes: Planes
    multipliers: Array
    nearest_beyond: Array


class _State(NamedTuple):
    found: Found
    trial: Array
    margin: Array
    penalty: Array
    enough: Array
    radius: Array
    stopped: Array
    steps: Array


def nothing_found(count: int, n: int) -> Found:
    planes = min(n + 3, _MOST_PLANES)
    rows, entries = np.zeros((count, planes, n)), np.zeros((count, planes))
    origin, empty = np.zeros((count, n)), Planes(*[rows] * 2, *[entries] * 2)  # type: ignore[arg-type]
    parts: Any = (origin, np.zeros(count, bool), np.zeros(count), empty, entries, origin + np.inf)
    return Found(*parts)


def search(margin: Margin, starts: Array) -> Found:
    """Search from each row of `starts`. The first plane is always that of the current point."""
    count, n = starts.shape
    zero, no, origin = np.zeros(count), np.zeros(count, bool), np.zeros((count, n))
    blank: Any = (origin, zero, zero, zero, zero, no, np.zeros(count, np.int32))
    state, going = traced_like(starts, (_State(nothing_found(count, n), *blank), np.asarray(True)))

    tolerance = max(margin.how.tolerance, 2e-3 * single_precision())
    steps = _FEW_STEPS if margin.how.is_costly else _STEPS

    # One evaluation serves the origin, the start and every trial, so it is compiled only once.
    def step(carry: tuple[_State, Any, Array]) -> tuple[_State, Any, Array]:
        state, _, starts = carry
        z, gradient = values_and_gradients(margin, state.trial)
        state, going = _step_all(state, starts, z, gradient, tolerance, steps)
        return state, going, starts

    return loop(lambda carry: carry[1], step, (state, going, starts))[0].found


@bookkeeping
def _step_all(
    state: _State,
    starts: Array,
    z: Array,
    gradient: Array,
    tolerance: float,
    steps: tuple[int, int],
) -> tuple[_State, Array]:
    """From here on every array has a row for each search, and `xp` is NumPy or JAX."""
    xp = namespace(z)
    state = by_row(xp, state.stopped, state, _step(xp, state, starts, z, gradient, tolerance))
    # A slow search that has found nothing nearer than a finished one is not worth waiting for.
    distance = _length(state.found.u)
    beaten = distance > xp.where(state.found.converged, distance, xp.inf).min() - 1e-3
    stopped = state.stopped | (state.steps >= xp.where(beaten, *steps))
    return state._replace(stopped=stopped), ~stopped.all()


def _step(
    xp: Any, state: _State, start: Array, z: Array, gradient: Array, tolerance: float
) -> _State:
    horizon = 13.0 if single_precision() else 38.0
    near = max(1e-3, 5 * tolerance)
    found, trial, early = state.found, state.trial, state.steps <= 1
    others = np.arange(found.multipliers.shape[1]) > 0
    side = xp.where(state.steps == 0, xp.where(z < 0, -1, 1), found.side)
    value = side * z
    plane = _tangent_plane(xp, trial, value, side[:, None] * gradient)
    beyond = ((z < 0) == (side > 0)) & ~xp.isnan(z)
    beyond &= _dot(trial, trial) < _dot(found.nearest_beyond, found.nearest_beyond)

    # A start without a usable slope leaves the search at the origin, and the other way round.
    improves = _merit(xp, trial, value, state.penalty) <= state.enough
    accept = (plane.steepness > 0) & (improves | early)
    moved = _length(trial - found.planes.point[:, 0])
    radius = xp.where(accept, xp.maximum(state.radius, 2 * moved), moved / 2)
    radius = xp.where(early, _LONGEST_STEP, xp.minimum(radius, _LONGEST_STEP))
    planes = _keep(xp, found.planes, found.multipliers, plane, accept)
    planes = planes._replace(steepness=xp.where(early[:, None] & others, 0, planes.steepness))
    value = xp.where(accept, value, state.margin)

    u = planes.point[:, 0]
    scale = xp.maximum(_length(u), 1)
    distances = _length(planes.point - u[:, None])
    steepness = xp.where(planes.steepness > 0, planes.steepness, xp.inf)
    error = value[:, None] / steepness - (planes.offset - _dot(planes.normal, u[:, None]))
    retreat = xp.maximum(abs(error), distances**2 / (4 * scale[:, None])) - error
    multipliers = _nearest_beyond(xp, planes, xp.where(others, retreat, 0), tolerance**2)
    target = (multipliers[..., None] * planes.normal).sum(axis=1)
    length = _length(target - u)

    at_rest = (length < tolerance * scale) & (state.steps > 0)
    stale = at_rest[:, None] & (multipliers > 0) & (distances > near * scale[:, None])
    any_stale = stale.any(axis=1)
    on_surface = abs(value) < 10 * tolerance * scale * planes.steepness[:, 0]
    converged = at_rest & ~any_stale & on_surface
    radius = xp.where(any_stale, xp.minimum(radius, near * scale / 2), radius)

    penalty = 1.5 * xp.maximum((multipliers / steepness).sum(axis=1), scale / steepness[:, 0])
    share = xp.minimum(radius / length, 1)
    merit = _merit(xp, u, value, penalty)
    lost = (planes.steepness[:, 0] == 0) | (scale > horizon) | (radius < tolerance * 1e-3)
    return _State(
        found=Found(
            u=xp.where(converged[:, None], target, u),
            converged=converged,
            side=side,
            planes=planes._replace(steepness=xp.where(stale, 0, planes.steepness)),
            multipliers=multipliers,
            nearest_beyond=xp.where(beyond[:, None], trial, found.nearest_beyond),
        ),
        trial=xp.where(state.steps[:, None] == 0, start, u + share[:, None] * (target - u)),
        margin=value,
        penalty=penalty,
        enough=merit - 0.2 * share * xp.maximum(merit - _dot(target, target) / 2, 0),
        radius=radius,
        stopped=converged | (lost & (state.steps > 0)),
        steps=state.steps + 1,
    )


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1)


def _length(vectors: Array) -> Array:
    return _dot(vectors, vectors) ** 0.5


def by_row(xp: Any, condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: xp.where(condition, a.T, b.T).T, if_true, if_false)


def _merit(xp: Any, u: Array, value: Array, penalty: Array) -> Array:
    return _dot(u, u) / 2 + penalty * xp.maximum(value, 0)


def _tangent_plane(xp: Any, point: Array, value: Array, gradient: Array) -> Planes:
    largest = abs(gradient).max(axis=1)  # squares overflow long before the gradient does
    steepness = largest * _length(gradient / largest[:, None])
    normal = -gradient / steepness[:, None]
    offset = _dot(normal, point) + value / steepness
    usable = xp.isfinite(offset) & xp.isfinite(steepness)
    # A nearly level plane lies too far off to be more than a direction.
    plane = Planes(point, normal, xp.minimum(xp.maximum(offset, -1e4), 1e4), steepness)
    return Planes(*(xp.where(usable, part.T, 0).T for part in plane))


def _keep(xp: Any, planes: Planes, multipliers: Array, new: Planes, accept: Array) -> Planes:
    """Store the new plane, in place of an empty one or else the farthest that is not in use."""
    last = Planes(*(part[:, 0] for part in planes))
    current, spare = by_row(xp, accept, (new, last), (last, new))
    distances = _length(planes.point - current.point[:, None])
    uselessness = distances + 1e3 * (multipliers == 0) + 1e6 * (planes.steepness == 0)
    index = np.arange(distances.shape[1])[:, None]
    taken = index == xp.where(index > 0, uselessness.T, -1).argmax(axis=0)

    def stored(old: Array, first: Array, other: Array) -> Array:
        return xp.where(index == 0, first[:, None].T, xp.where(taken, other[:, None].T, old.T)).T

    return Planes(*map(stored, planes, current, spare))


def _nearest_beyond(xp: Any, planes: Planes, retreat: Array, slack: float) -> Array:
    """The multipliers of the nearest point beyond all planes, by an active-set method."""
    count = retreat.shape[1]
    offset = xp.where(planes.steepness > 0, planes.offset - retreat, -1e5)
    ridge = 100 * float(np.finfo(np.float32 if single_precision() else float).eps)
    index, identity = np.arange(count), xp.eye(count)
    gram = planes.normal @ planes.normal.swapaxes(1, 2) + ridge * identity

    def judged(multipliers: Array, steps: Any) -> tuple[Array, ...]:
        """With the plane to add or drop next, and whether there is one."""
        short = xp.where(multipliers == 0, offset - _dot(gram, multipliers[:, None]) - slack, 0)
        leaves = multipliers.min(axis=1) < 0
        flipped = xp.where(leaves[:, None], -multipliers, short).argmax(axis=1)
        return multipliers, flipped, leaves | (short.max(axis=1) > 0), steps

    def exchange(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        multipliers, flipped, unsolved, steps = carry
        active = (multipliers != 0) ^ (index == flipped[:, None])
        matrix = xp.where(active[:, None] & active[..., None], gram, identity)
        solved = _solve_positive(xp, matrix, xp.where(active, offset, 0))
        return judged(xp.where(unsolved[:, None], solved, multipliers), steps + 1)

    alone = xp.where(index == 0, xp.maximum(offset[:, :1], 0), 0)
    multipliers, _, unsolved, _ = loop(
        lambda carry: carry[2].any() & (carry[3] < 3 * count), exchange, judged(alone, 0)
    )
    # Planes that contradict each other have no common point; the current one then decides.
    sound = ~unsolved & (multipliers.sum(axis=1) < 1e3 * (1 + alone[:, 0]))
    return xp.where(sound[:, None], multipliers, alone)


def _solve_positive(xp: Any, matrix: Array, right: Array) -> Array:
    """Solve tiny positive definite systems by elimination, which never raises."""
    rows = np.arange(right.shape[1])[:, None]

    def eliminate(i: Array, table: Array) -> Array:
        pivot = (table[:, i] / table[:, i, i, None])[:, None]
        return xp.where(rows == i, pivot, table - table[:, :, i, None] * pivot)

    return repeat(len(rows), eliminate, xp.concatenate([matrix, right[..., None]], axis=2))[..., -1]

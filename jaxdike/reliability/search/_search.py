"""The search for one design point: the nearest point on the other side of the limit state.

Each step aims at the nearest point beyond the tangent plane, as in the method of Hasofer, Lind,
Rackwitz and Fiessler, and is shortened until it lowers a merit function. Those steps zigzag for
ever across a kink. So the tangent planes of recent points are kept, rejected ones too, and the
step aims at the nearest point beyond all of them. An old plane is pulled back by its error at the
current point, and at least by the square of its distance, so that it cannot hide the answer.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._kernels import Margin, loop, select, single_precision, values_and_gradients

_MOST_PLANES = 8
_MOST_STEPS = 200
_PATIENCE = 24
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
    state, going = jax.device_put((_State(nothing_found(count, n), *blank), np.asarray(True)))

    # One evaluation serves the origin, the start and every trial, so it is compiled only once.
    def step(carry: tuple[_State, Array, Array]) -> tuple[_State, Array, Array]:
        state, _, starts = carry
        state, going = _step_all(state, starts, *values_and_gradients(margin, state.trial))
        return state, going, starts

    return loop(lambda carry: carry[1], step, (state, going, starts))[0].found


@jax.jit
def _step_all(state: _State, starts: Array, z: Array, gradient: Array) -> tuple[_State, Array]:
    state = jax.vmap(lambda old, *new: select(old.stopped, old, _step(old, *new)))(
        state, starts, z, gradient
    )
    # A slow search that has found nothing nearer than a finished one is not worth waiting for.
    distance = jnp.linalg.norm(state.found.u, axis=1)
    beaten = distance > jnp.min(jnp.where(state.found.converged, distance, jnp.inf)) - 1e-3
    stopped = state.stopped | (state.steps >= jnp.where(beaten, _PATIENCE, _MOST_STEPS))
    return state._replace(stopped=stopped), ~stopped.all()


def _step(state: _State, start: Array, z: Array, gradient: Array) -> _State:
    tolerance, horizon = (2e-3, 13.0) if single_precision() else (1e-6, 38.0)
    near = max(1e-3, 5 * tolerance)
    found, trial, count = state.found, state.trial, len(state.found.multipliers)
    side = jnp.where(state.steps == 0, jnp.where(z < 0, -1, 1), found.side)
    value = side * z
    plane = _tangent_plane(trial, value, side * gradient)
    beyond = ((z < 0) == (side > 0)) & ~jnp.isnan(z)
    beyond &= trial @ trial < found.nearest_beyond @ found.nearest_beyond

    # A start without a usable slope leaves the search at the origin, and the other way round.
    improves = _merit(trial, value, state.penalty) <= state.enough
    accept = (plane.steepness > 0) & (improves | (state.steps <= 1))
    moved = jnp.linalg.norm(trial - found.planes.point[0])
    radius = jnp.where(accept, jnp.maximum(state.radius, 2 * moved), moved / 2)
    radius = jnp.where(state.steps <= 1, _LONGEST_STEP, jnp.minimum(radius, _LONGEST_STEP))
    planes = _keep(found.planes, found.multipliers, plane, accept)
    planes = planes._replace(
        steepness=jnp.where((state.steps <= 1) & (jnp.arange(count) > 0), 0, planes.steepness)
    )
    value = jnp.where(accept, value, state.margin)

    u = planes.point[0]
    scale = jnp.maximum(jnp.linalg.norm(u), 1)
    distances = jnp.linalg.norm(planes.point - u, axis=1)
    steepness = jnp.where(planes.steepness > 0, planes.steepness, jnp.inf)
    error = value / steepness - (planes.offset - planes.normal @ u)
    retreat = jnp.maximum(jnp.abs(error), distances**2 / (4 * scale)) - error
    multipliers = _nearest_beyond(planes, retreat.at[0].set(0), tolerance**2)
    target = multipliers @ planes.normal
    length = jnp.linalg.norm(target - u)

    at_rest = (length < tolerance * scale) & (state.steps > 0)
    stale = at_rest & (multipliers > 0) & (distances > near * scale)
    on_surface = jnp.abs(value) < 10 * tolerance * scale * planes.steepness[0]
    converged = at_rest & ~stale.any() & on_surface
    radius = jnp.where(stale.any(), jnp.minimum(radius, near * scale / 2), radius)

    penalty = 1.5 * jnp.maximum(jnp.sum(multipliers / steepness), scale / steepness[0])
    share = jnp.minimum(radius / length, 1)
    merit = _merit(u, value, penalty)
    lost = (planes.steepness[0] == 0) | (scale > horizon) | (radius < tolerance * 1e-3)
    return _State(
        found=Found(
            u=jnp.where(converged, target, u),
            converged=converged,
            side=side,
            planes=planes._replace(steepness=jnp.where(stale, 0, planes.steepness)),
            multipliers=multipliers,
            nearest_beyond=jnp.where(beyond, trial, found.nearest_beyond),
        ),
        trial=jnp.where(state.steps == 0, start, u + share * (target - u)),
        margin=value,
        penalty=penalty,
        enough=merit - 0.2 * share * jnp.maximum(merit - target @ target / 2, 0),
        radius=radius,
        stopped=converged | (lost & (state.steps > 0)),
        steps=state.steps + 1,
    )


def _merit(u: Array, value: Array, penalty: Array) -> Array:
    return u @ u / 2 + penalty * jnp.maximum(value, 0)


def _tangent_plane(point: Array, value: Array, gradient: Array) -> Planes:
    largest = jnp.abs(gradient).max()  # squares overflow long before the gradient does
    steepness = largest * jnp.linalg.norm(gradient / largest)
    normal = -gradient / steepness
    offset = normal @ point + value / steepness
    usable = jnp.isfinite(offset) & jnp.isfinite(steepness)
    # A nearly level plane lies too far off to be more than a direction.
    plane = Planes(point, normal, jnp.clip(offset, -1e4, 1e4), steepness)
    return Planes(*(jnp.where(usable, part, 0) for part in plane))


def _keep(planes: Planes, multipliers: Array, new: Planes, accept: Array) -> Planes:
    """Store the new plane, in place of an empty one or else the farthest that is not in use."""
    current = Planes(*(part[0] for part in planes))
    current, spare = select(accept, (new, current), (current, new))
    distances = jnp.linalg.norm(planes.point - current.point, axis=1)
    uselessness = distances + 1e3 * (multipliers == 0) + 1e6 * (planes.steepness == 0)
    index = jnp.arange(len(distances))
    place = jnp.argmax(jnp.where(index > 0, uselessness, -1))

    def stored(old: Array, first: Array, other: Array) -> Array:
        row = index.reshape(-1, *[1] * (old.ndim - 1))
        return jnp.where(row == 0, first, jnp.where(row == place, other, old))

    return Planes(*map(stored, planes, current, spare))


def _nearest_beyond(planes: Planes, retreat: Array, slack: float) -> Array:
    """The multipliers of the nearest point beyond all planes, by an active-set method."""
    count = len(retreat)
    offset = jnp.where(planes.steepness > 0, planes.offset - retreat, -1e5)
    ridge = 100 * jnp.finfo(offset.dtype).eps
    gram = planes.normal @ planes.normal.T + ridge * jnp.eye(count)
    index = jnp.arange(count)

    def shortfall(multipliers: Array) -> Array:
        return jnp.where(multipliers == 0, offset - gram @ multipliers - slack, 0)

    def unsolved(multipliers: Array) -> Array:
        return (multipliers.min() < 0) | (shortfall(multipliers).max() > 0)

    def exchange(carry: tuple[Array, int]) -> tuple[Array, int]:
        multipliers, steps = carry
        leaves = multipliers.min() < 0
        flipped = jnp.argmax(jnp.where(leaves, -multipliers, shortfall(multipliers)))
        active = (multipliers != 0) ^ (index == flipped)
        matrix = jnp.where(active & active[:, None], gram, jnp.eye(count))
        return solve_positive(matrix, jnp.where(active, offset, 0)), steps + 1

    alone = jnp.where(index == 0, jnp.maximum(offset[0], 0), 0)
    multipliers, _ = jax.lax.while_loop(
        lambda carry: unsolved(carry[0]) & (carry[1] < 3 * count), exchange, (alone, 0)
    )
    # Planes that contradict each other have no common point; the current one then decides.
    sound = ~unsolved(multipliers) & (multipliers.sum() < 1e3 * (1 + alone[0]))
    return jnp.where(sound, multipliers, alone)


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a tiny positive definite system by elimination, which vectorises over a batch."""
    rows = jnp.arange(len(right))

    def eliminate(i: Array, table: Array) -> Array:
        pivot = table[i] / table[i, i]
        return jnp.where((rows == i)[:, None], pivot, table - table[:, i, None] * pivot)

    return jax.lax.fori_loop(0, len(right), eliminate, jnp.column_stack([matrix, right]))[:, -1]

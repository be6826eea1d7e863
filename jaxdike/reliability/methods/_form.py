"""The first-order reliability method."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import bookkeeping
from ...probability import Model, is_traced, namespace, ndtr
from .._account import accounted, enter
from .._derivatives import change_in, zero_with_tangent
from .._flags import FATAL, Flag, raised
from .._kernels import Margin, execute, single_precision, values
from .._problem import LimitState, Problem, by_differences, prepare
from .._result import Result, Summary, make_result, unit
from ..search import (
    STARTS,
    DesignPoints,
    Found,
    check_sample,
    locate,
    spot_check,
    starts_for,
)

_FURTHER_SHARE = 0.1
_DOUBTS = FATAL | Flag.OFF
_CLEARLY_NEARER, _NUDGE = 2e-3, 0.01


@accounted()
def form(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    starts: int = STARTS,
    check: bool = True,
) -> Result:
    """Approximate the failure domain by a plane through its most likely point.

    beta is the distance from the origin of standard normal space to that design point, and
    pf = Phi(-beta). `beta`, `pf`, `alpha` and `design_point` are differentiable in `args` and in
    the model's parameters.

    Args:
        limit_state: `limit_state(x, *args)` of the dict of variables; negative at failure.
        model: The variables.
        args: Further arguments of the limit state. New values compile nothing.
        starts: The number of points to search from. One is enough for a single failure mode.
            Unless this is given, a black box is searched from the origin and what probes find.
        check: Compare the answer with 1,024 samples around the design points, or 128 of a black
            box, and warn if they disagree.
    """
    problem = prepare(limit_state, model, args)
    return make_result("form", model, approximate(_first_order, problem, starts, check))


def approximate(
    method: Callable[..., Summary], problem: Problem, starts: int, check: bool
) -> Summary:
    """Runs FORM or SORM, and again by finite differences if a loop seems to hide a slope."""
    normal = check_sample(problem.dimension, problem.how.is_costly) if check else None
    first = execute(method, problem, starts_for(problem, starts), normal)
    if is_traced(first) or not (rough := by_differences(problem)):
        return first
    if not int(first.flags) & _DOUBTS and not hides_slope(problem, -first.beta * first.direction):
        return first
    second = execute(method, rough, starts_for(rough, starts), normal)
    is_nearer = abs(float(second.beta)) < abs(float(first.beta)) - _CLEARLY_NEARER
    if int(second.flags) & FATAL or not (is_nearer or int(first.flags) & FATAL):
        return first
    enter(rough.how, ())
    return second


def hides_slope(problem: Problem, point: Any) -> bool:
    """Whether the margin at a design point changes with a variable in which it has no slope."""
    point = np.nan_to_num(point)
    if point.all():
        return False
    moves = _NUDGE * check_sample(problem.dimension) * (point == 0)[:, None]
    z = np.asarray(values(jax.device_put(Margin.of(problem)), point[:, None] + moves))
    return bool((z != z[0]).any())


def _first_order(margin: Margin, starts: Array, normal: Array | None) -> Summary:
    points = locate(margin, starts)
    summary, best = summarise(points)
    if normal is not None:
        summary = checked(summary, margin, points, normal)
    if not is_traced(margin):
        return summary
    beta = summary.beta + zero_with_tangent((), _change_of_beta, margin, best)
    turn = zero_with_tangent(best.u.shape, _change_of_direction, margin, best)
    return summary._replace(pf=ndtr(-beta), beta=beta, direction=summary.direction + turn)


@bookkeeping
def summarise(points: DesignPoints) -> tuple[Summary, Found]:
    xp = namespace(points)
    best: Found = jax.tree.map(lambda a: a[points.best], points.found)
    distance = points.distance[points.best]
    reached = xp.isfinite(distance)
    flags = raised(
        {
            Flag.NO_DESIGN_POINT: ~reached,
            Flag.SEARCH_UNFINISHED: reached & ~best.converged,
            Flag.KINK: best.converged & (faces(best).sum() > 1),
            Flag.FURTHER_POINTS: points.shares.sum() > 1 + _FURTHER_SHARE,
        }
    )
    direction = unit(xp.where(distance == 0, best.planes.normal[0], points.u[points.best]))
    none = xp.zeros((), float)
    return Summary.approximate(
        best.side * distance, -best.side * direction, flags, none, none
    ), best


def checked(summary: Summary, margin: Margin, points: DesignPoints, normal: Array) -> Summary:
    check = spot_check(margin, points.mixture, normal, summary.beta)
    flags = summary.flags | check.flags
    return summary._replace(flags=flags, rough_pf=check.pf, nan_share=check.nan_share)


def _weights(found: Found) -> Array:
    """The multipliers over the distance, so that `weights @ normals` is a unit vector."""
    xp = namespace(found)
    distance = xp.linalg.norm(found.u)
    first = xp.arange(len(found.multipliers)) == 0
    return xp.where(distance > 0, found.multipliers / distance, first)


def _same_face(found: Found) -> Array:
    """For each plane in use, a row that marks the first plane parallel to it."""
    xp = namespace(found)
    used = _weights(found) > 0
    normal = found.planes.normal
    parallel = used & (normal @ normal.T > (0.99 if single_precision() else 0.999))
    return used[:, None] & (xp.arange(len(used)) == xp.argmax(parallel, axis=1)[:, None])


def faces(found: Found) -> Array:
    """Marks one plane for each smooth piece of the surface that meets in the design point."""
    return _same_face(found).any(axis=0)


def face_weights(found: Found) -> Array:
    return _weights(found) @ _same_face(found).astype(float)


def face_points(found: Found) -> Array:
    """A point on each face; the current point stands in where there is none."""
    return jnp.where(faces(found)[:, None], found.planes.point, found.planes.point[0])


def _change_of_beta(margin: Margin, change: Any, found: Found) -> Array:
    """The design point moves along the surface at no cost, so d beta = dz / |grad z|."""
    moves = change_in(lambda m: jax.vmap(m)(face_points(found)), margin, change)
    factors = jnp.where(faces(found), face_weights(found) / found.planes.steepness, 0)
    return jnp.where(found.converged, factors, 0) @ moves


def _change_of_direction(margin: Margin, change: Any, found: Found) -> Array:
    """Differentiate the conditions for a design point, written in its direction a and beta:

    a = sum_j w_j grad z_j(u),   z_j(u) = 0 on every face j,   |a| = 1,   u = -beta a.
    """
    used, points = faces(found), face_points(found)
    scale = jnp.where(used, 1 / found.planes.steepness, 0)
    weights = face_weights(found)
    direction = -found.side * weights @ found.planes.normal
    beta = found.side * jnp.linalg.norm(found.u)
    n = direction.size

    def conditions(m: Margin, unknowns: Array) -> Array:
        a, w, b = unknowns[:n], unknowns[n:-1], unknowns[-1]
        z, gradients = jax.vmap(jax.value_and_grad(m))(points + beta * direction - b * a)
        on_faces = jnp.where(used, z * scale, w)
        return jnp.concatenate([a - (w * scale) @ gradients, on_faces, (a @ a)[None] / 2])

    solution = jnp.concatenate([direction, weights, beta[None]])
    inverse = jnp.linalg.inv(jax.jacfwd(lambda unknowns: conditions(margin, unknowns))(solution))
    inverse = jnp.where(found.converged, inverse, 0)
    return -inverse[:n] @ change_in(lambda m: conditions(m, solution), margin, change)

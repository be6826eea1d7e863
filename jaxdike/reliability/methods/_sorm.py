"""The second-order reliability method."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ...probability import Model, is_traced, log_ndtr, ndtr, ndtri_exp
from .._account import accounted
from .._derivatives import refusing_zero
from .._flags import Flag, raised
from .._kernels import Margin, frozen
from .._problem import LimitState, prepare
from .._result import History, Result, Summary, make_result
from ..search import STARTS, DesignPoints, Found, locate
from ._form import approximate, checked, face_points, face_weights, faces, summarise

_FLATTEST = 0.05
# Fewer searches than this may each end at a point of its own, and still have found them all.
_ENOUGH_STARTS = 5
_ORTHANT_POINTS = 1024


@accounted()
def sorm(
    limit_state: LimitState,
    model: Model,
    *,
    args: tuple[Any, ...] = (),
    starts: int = STARTS,
    check: bool = True,
) -> Result:
    """Correct FORM for the curvature of the limit state, from its exact Hessian.

        pf = Phi(-beta) prod(1 + kappa_i phi(beta) / Phi(-beta))^(-1/2)

    (Hohenbichler and Rackwitz, Improvement of Second-Order Reliability Estimates by Importance
    Sampling, 1988), summed over all design points. On a kink, the probability beyond all planes
    that meet there takes the place of Phi(-beta). The arguments are those of `form`.
    """
    problem = prepare(limit_state, model, args)
    return make_result("sorm", model, approximate(_second_order, problem, starts, check))


def _second_order(margin: Margin, starts: Array, normal: Array | None) -> Summary:
    points = locate(margin, starts)
    summary = _correct(points, _hessians(frozen(margin), points.found))
    if normal is not None:
        summary = checked(summary, margin, points, normal)
    if not is_traced(margin):
        return summary
    zero = refusing_zero(margin, "sorm has no derivative. Use form or directional.")
    return summary._replace(pf=summary.pf + zero, beta=summary.beta + zero)


@kernel
def _hessians(margin: Margin, found: Found) -> Array:
    """At each design point, the Hessians of its faces, over their gradients' lengths, combined."""

    def at(found: Found) -> Array:
        factors = jnp.where(faces(found), face_weights(found) / found.planes.steepness, 0)
        points = face_points(found)
        combined = jax.hessian(lambda move: factors @ jax.vmap(margin)(points + move))
        return found.side * combined(jnp.zeros_like(found.u))

    return jax.vmap(at)(found)


@kernel
def _correct(points: DesignPoints, hessians: Array) -> Summary:
    first, best = summarise(points)
    logs, flattest = jax.vmap(_log_probability)(points.found, hessians)
    usable = points.distinct & points.found.converged
    logs = jnp.where(usable, logs, -jnp.inf)
    total = jnp.minimum(jax.nn.logsumexp(logs), -1e-12)
    beta = jnp.where(best.converged, -best.side * ndtri_exp(total), first.beta)
    saddle = usable & ~(flattest > _FLATTEST) & (points.shares > 0.01)
    crowded = (points.shares > 0.01).all() & (len(usable) >= _ENOUGH_STARTS)
    flags = first.flags & ~int(Flag.KINK | Flag.FURTHER_POINTS) | raised(
        {Flag.SADDLE: saddle.any(), Flag.MANY_POINTS: crowded}
    )
    pf = ndtr(-beta)
    history = History(first.history.samples, pf[None], first.history.cov)
    return first._replace(pf=pf, beta=beta, flags=flags, history=history, distance=first.beta)


def _log_probability(found: Found, hessian: Array) -> tuple[Array, Array]:
    """The logarithm of the probability beyond one design point, and its least 1 + beta kappa."""
    used = faces(found)
    normals = jnp.where(used[:, None], found.planes.normal, 0)
    gram = normals @ normals.T + jnp.diag(jnp.where(used, 1e-7, 1))
    identity = jnp.eye(found.u.size)
    along = identity - normals.T @ jnp.linalg.solve(gram, normals)

    distance = jnp.linalg.norm(found.u)
    hazard = jnp.exp(-(distance**2) / 2 - math.log(2 * math.pi) / 2 - log_ndtr(-distance))
    kink = used.sum() > 1
    bend = along @ hessian @ along
    finite = jnp.isfinite(bend).all()
    factors = 1 + jnp.where(kink, distance, hazard) * jnp.linalg.eigvalsh(
        jnp.where(finite, bend, 0)
    )
    levels = jnp.where(used, normals @ found.u, -1e3)
    planes = jnp.where(kink, _log_orthant(gram, levels), log_ndtr(-distance))
    curvature = -jnp.log(jnp.maximum(factors, _FLATTEST)).sum() / 2
    return planes + curvature, jnp.where(finite, factors.min(), jnp.nan)


def _log_orthant(correlation: Array, levels: Array) -> Array:
    """log P(Y > levels) for correlated standard normal Y, by conditioning on one after another.

    Genz, Numerical Computation of Multivariate Normal Probabilities, 1992.
    """
    order = jnp.argsort(-levels)
    factor = jnp.linalg.cholesky(correlation[order][:, order])
    log_uniform = jnp.asarray(_log_lattice(len(levels)), levels.dtype)

    def one_more(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        draws, total = carry
        log_tail = log_ndtr((factor[i] @ draws - levels[order[i]]) / factor[i, i])
        return draws.at[i].set(-ndtri_exp(log_tail + log_uniform[i])), total + log_tail

    start = jnp.zeros_like(log_uniform), jnp.zeros_like(log_uniform[0])
    total = jax.lax.fori_loop(0, len(levels), one_more, start)[1]
    return jax.nn.logsumexp(total) - math.log(_ORTHANT_POINTS)


@functools.cache
def _log_lattice(rows: int) -> np.ndarray:
    steps = np.append(1 / _ORTHANT_POINTS, np.sqrt([2, 3, 5, 7, 11, 13, 17]))[:rows]
    return np.log(np.outer(steps, np.arange(_ORTHANT_POINTS) + 0.5) % 1)

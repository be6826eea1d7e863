"""A lean FORM for inner loops, where one smooth limit state is solved thousands of times."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._kernels import select, single_precision

_LONGEST_STEP = 6.0


class SmoothForm(NamedTuple):
    """`beta` is differentiable; `u` is the design point, and a warm start for a nearby problem."""

    beta: Array
    u: Array
    converged: Array


class _Point(NamedTuple):
    u: Array
    z: Array
    gradient: Array


class _State(NamedTuple):
    point: _Point
    step: Array
    penalty: Array
    enough: Array
    converged: Array
    steps: Array


def smooth_form(margin: Callable[[Array], Array], start: Array, most_steps: int = 60) -> SmoothForm:
    """Hasofer-Lind-Rackwitz-Fiessler steps from one start, with a line search on a merit.

    It finds one design point and does not converge on a kink; `form` does better at both, and takes
    several times as long to compile. Beta is held within the range where its probability does not
    underflow. A limit state without a slope gives one end of that range, not converged.
    """
    tolerance, horizon = (5e-3, 13.0) if single_precision() else (1e-4, 37.0)

    def plane(point: _Point) -> tuple[Array, Array]:
        """The signed distance of the tangent plane, and its unit normal."""
        steepness = jnp.linalg.norm(point.gradient)
        distance = (point.z - point.gradient @ point.u) / steepness
        normal = jnp.where(steepness > 0, point.gradient / steepness, 0)
        return jnp.clip(distance, -horizon, horizon), normal

    def advance(state: _State) -> _State:
        u = state.point.u + state.step
        trial = _Point(u, *jax.lax.stop_gradient(jax.value_and_grad(margin)(u)))
        usable = jnp.isfinite(trial.z) & (jnp.linalg.norm(trial.gradient) > 0)
        better = usable & (u @ u / 2 + state.penalty * jnp.abs(trial.z) <= state.enough)
        accept = better | (state.steps == 0)
        point = select(accept, trial, state.point)

        beta, normal = plane(point)
        full = -beta * normal - point.u
        length, radius = jnp.linalg.norm(full), jnp.linalg.norm(point.u)
        longest = jnp.where(accept, _LONGEST_STEP, jnp.linalg.norm(state.step) / 2)
        share = jnp.minimum(longest / length, 1)
        penalty = 1.2 * jnp.maximum(radius, jnp.abs(beta)) / jnp.linalg.norm(point.gradient)
        merit = radius**2 / 2 + penalty * jnp.abs(point.z)
        enough = merit - 0.1 * share * jnp.clip(merit - beta**2 / 2, 0, length**2)
        out_of_range = (jnp.abs(beta) == horizon) & (radius > 0.8 * horizon)
        converged = (length < tolerance * jnp.maximum(radius, 1)) | out_of_range
        level = ~normal.any()
        steps = jnp.where(level, most_steps, state.steps + 1)
        return _State(point, share * full, penalty, enough, converged & ~level, steps)

    start = jax.lax.stop_gradient(jnp.asarray(start, float))
    zero, no = jnp.zeros((), float), jnp.asarray(False)
    first = _State(_Point(start, zero, 0 * start), 0 * start, zero, zero, no, jnp.int32(0))
    last = jax.lax.while_loop(lambda s: ~s.converged & (s.steps < most_steps), advance, first)

    # The design point moves along the surface at no cost, so d beta = dz / |grad z|.
    beta = plane(last.point)[0]
    slope = jnp.where(jnp.abs(beta) < horizon, 1 / jnp.linalg.norm(last.point.gradient), 0)
    beta += only_derivative(margin(last.point.u)) * slope
    return SmoothForm(beta, last.point.u, last.converged)


@jax.custom_jvp
def only_derivative(x: Array) -> Array:
    """Zero, with the derivative of x. Unless that is asked for, x is never computed."""
    return jnp.zeros_like(x)


only_derivative.defjvps(lambda change, zero, x: change)

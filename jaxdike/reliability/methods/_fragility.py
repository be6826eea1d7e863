"""Computes a fragility curve: one reliability analysis per level of the load, vmapped."""

import functools
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..._errors import InputError, suggest
from ...probability import Model, is_traced
from .._account import accounted
from .._curve import Fragility, as_levels
from .._devices import Split, can_shard, sharded
from .._flags import Flag
from .._kernels import check_hosts, is_eager
from .._problem import LimitState, Problem, as_margin, by_differences, prepare
from .._result import Result
from ..sampling import Seed, as_key
from ..search import STARTS
from ._form import form, hides_slope
from ._importance import importance_sampling

_METHODS = ("auto", "form", "sampling")
_TARGET_COV = 0.02
_MAX_SAMPLES = 2**19
_LEVELS_AT_ONCE = 256
# Sampling around FORM's points cannot help where it found none, nor mend a NaN.
_SAMPLING_HELPS = Flag.SEARCH_UNFINISHED | Flag.FAR_OFF | Flag.OFF | Flag.KINK | Flag.FURTHER_POINTS
_SAMPLING_HELPS |= Flag.DISCRETE


@accounted()
def fragility(
    limit_state: LimitState,
    model: Model,
    *,
    load: str,
    levels: ArrayLike,
    args: tuple[Any, ...] = (),
    method: Literal["auto", "form", "sampling"] = "auto",
    starts: int = STARTS,
    check: bool = True,
    samples: int | None = None,
    target_cov: float | None = None,
    seed: Seed = 0,
) -> Fragility:
    """The probability of failure given each of some levels of the variable `load`.

    Args:
        limit_state: `limit_state(x, *args)` of the dict of variables; negative at failure.
        model: The variables. The load's own distribution plays no part.
        load: The name of the variable that takes the levels.
        levels: Its values.
        args: Further arguments of the limit state.
        method: "form", which is differentiable, or "sampling": importance sampling around each
            level's design points, with the same random numbers at all levels. "auto" takes FORM,
            and samples instead if FORM's own checks object at any level. Under `jit`, `vmap` or
            `grad` it keeps FORM, with its warnings.
        starts, check: As for `form`.
        samples, target_cov, seed: For sampling, at each level; a c.o.v. of 0.02 by default.
    """
    if not isinstance(model, Model):
        raise InputError(f"The model is a {type(model).__name__}. Pass jd.Model({{...}}).")
    if load not in model.variables:
        raise InputError(
            f"load is {load!r}, which is no variable. {suggest(load, model.variables)}"
        )
    if load in model._vectors():
        raise InputError(f"load is {load!r}, which is a Vector. Give a variable of one value.")
    if method not in _METHODS:
        raise InputError(f"method is {method!r}. {suggest(method, _METHODS)}")
    heights = as_levels(levels)

    def given(level: ArrayLike) -> Model:
        return model.replace({load: level})

    if given(0.0).dimension == 0:
        return Fragility(
            heights, jax.vmap(lambda h: _certain(limit_state, given(h), args))(heights)
        )

    def curve(analyse: Any, **options: Any) -> Fragility:
        each = jax.vmap(lambda h: analyse(limit_state, given(h), args=args, **options))
        if can_shard():
            problem = prepare(limit_state, given(heights[0]), args)
            if is_eager(problem, heights, options):
                check_hosts(problem)
                keyed = model._keyed(problem.program and problem.program.revision)
                each = functools.partial(_on_all_devices, analyse, problem, keyed, load, options)
        result = _over(heights, each)
        return Fragility(heights, result.beta, result=result)

    asked_to_sample = samples is not None or target_cov is not None
    if method == "form" or (method == "auto" and not asked_to_sample):
        first = curve(form, starts=starts, check=check)
        if not is_traced(first) and _hides_slope(limit_state, given, args, first):
            # Only outside `vmap` can FORM see that, and search again.
            each = [
                form(limit_state, given(h), args=args, starts=starts, check=check) for h in heights
            ]
            result = jax.tree.map(lambda *parts: jnp.stack(parts), *each)
            first = Fragility(heights, result.beta, result=result)
        assert first.result is not None
        if (
            method == "form"
            or is_traced(first)
            or not (np.asarray(first.result._flags) & _SAMPLING_HELPS).any()
        ):
            return first
    budget: dict[str, Any] = {"samples": samples, "target_cov": target_cov}
    if samples is None:
        target = _TARGET_COV if target_cov is None else target_cov
        budget = {"target_cov": target, "max_samples": _MAX_SAMPLES if target_cov is None else None}
    return curve(importance_sampling, seed=as_key(seed), **budget)


def _hides_slope(limit_state: LimitState, given: Any, args: Any, curve: Any) -> bool:
    """Judged at the level whose design point lies furthest out."""
    beta = np.asarray(curve.beta)
    index = np.argmax(np.where(np.isfinite(beta), abs(beta), 0))
    problem = prepare(limit_state, given(np.asarray(curve.levels)[index]), args)
    point = np.asarray(curve.result.u)[index]
    return by_differences(problem) is not None and hides_slope(problem, point)


@sharded
def _on_all_devices(
    split: Split,
    analyse: Any,
    problem: Problem,
    model: Model,
    load: str,
    options: dict[str, Any],
    levels: Array,
) -> Result:
    def at(level: Array) -> Result:
        given = model.replace({load: level})
        return analyse(problem.limit_state, given, args=problem.args, **options)

    return split(jax.vmap(at), levels)


def _certain(limit_state: LimitState, model: Model, args: tuple[Any, ...]) -> Array:
    """The index of a model in which nothing is random."""
    z = as_margin(limit_state(model.from_normal(np.zeros(0)), *args))
    return jnp.where(z == 0, jnp.inf, z * jnp.inf)


def _over(levels: Array, analyse: Any) -> Result:
    """All levels, in batches of one size, so that memory is bounded and one compilation serves."""
    count = len(levels)
    if count <= _LEVELS_AT_ONCE:
        return analyse(levels)
    batches = jnp.pad(levels, (0, -count % _LEVELS_AT_ONCE), "edge").reshape(-1, _LEVELS_AT_ONCE)
    if is_traced(batches):
        results = jax.lax.map(analyse, batches)
    else:
        results = jax.tree.map(lambda *parts: jnp.stack(parts), *map(analyse, batches))
    return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[:count], results)

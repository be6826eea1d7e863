"""The probability of failure as a sum over the outcomes of discrete variables and mixtures:

    pf = sum of P(outcome) P(failure | outcome)

A rare outcome is a thin slab or a far corner of normal space, with no slope that leads to it, so a
sampler can miss it even where it decides the answer. A sum cannot.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...probability import Discrete, Distribution, Mixture, Model, Vector
from .._flags import Flag, nan_flags
from .._kernels import Margin, values
from .._problem import Problem, prepare
from .._result import CONFIDENCE, Result, Summary, make_result, unit
from ..sampling import Budget, key_number
from ..search import Survey

Estimator = Callable[[Problem, Budget, Array], tuple[Result, Survey]]

# Each combination of outcomes takes a run of its own. Variables that do not fit are sampled,
# which makes every run several times as slow.
_MOST_RUNS, _MOST_SLOW_RUNS = 64, 16
# With nothing but discrete variables, each combination takes one evaluation.
_MOST_POINTS, _CHUNK = 2**20, 4096
# Outcomes are left out once together they could add no more than this share.
_NEGLIGIBLE = 1e-4
# A run's warnings count if it could hold this share of the sum.
_MATTERS = 0.01
# An outcome is isolated if it has less than this share of a neighbour's probability.
_ISOLATED = 0.01
_LEAST_SAMPLES = 512
# What says little of one outcome, since it may well always fail or never.
_OF_THE_WHOLE = Flag.NO_FAILURE | Flag.ALWAYS_FAILS | Flag.NAN_MATTERS | Flag.NAN_SEEN


class _Run(NamedTuple):
    weight: float
    result: Result
    survey: Survey

    @property
    def part(self) -> float:
        return self.weight * float(self.result.pf)


def over_outcomes(
    estimate: Estimator, problem: Problem, budget: Budget, key: Array
) -> tuple[Result, Survey]:
    """`estimate` for each combination of outcomes, or just once if the model has none."""
    model = problem.model
    if (columns := _all_discrete(model, min(_MOST_POINTS, int(budget.samples)))) is not None:
        return _enumerated(problem, columns)
    summed = _to_sum(model)
    if summed:
        result, survey = _summed(estimate, problem, summed, budget, key)
    else:
        result, survey = estimate(problem, budget, key)
    sampled = [
        variable
        for name, variable in model.variables.items()
        if name not in summed and (name in model._discrete() or _is_mixture(variable))
    ]
    if not (sampled or summed):
        return result, survey
    flags = int(result._flags) & ~int(Flag.RARE_OUTCOME)
    flags |= Flag.RARE_OUTCOME * any(map(_may_hide_an_outcome, sampled))
    return dataclasses.replace(result, _flags=jax.device_put(np.int32(flags))), survey


def _is_mixture(variable: Any) -> bool:
    return isinstance(variable.distribution if isinstance(variable, Vector) else variable, Mixture)


def _outcomes(variable: Any) -> list[tuple[float, Distribution]]:
    """The probability of each outcome, and the variable given that outcome."""
    if isinstance(variable, Mixture):
        parts = zip(np.asarray(variable.weights), variable.components, strict=True)
        return [(w * p, given) for w, part in parts if w > 0 for p, given in _outcomes(part)]
    if isinstance(variable, Discrete) and len(variable.values) <= _MOST_RUNS:
        pairs = zip(np.asarray(variable.probabilities), np.asarray(variable.values), strict=True)
        return [(p, Discrete([value], [1.0])) for p, value in pairs if p > 0]
    return [(1.0, variable)]


def _to_sum(model: Model) -> dict[str, list[tuple[float, Distribution]]]:
    """All variables with outcomes if they fit, or else those that a sampler could get wrong."""
    paired, variables = {name for pair in model._pairs for name in pair}, model.variables
    each = {name: _outcomes(v) for name, v in variables.items() if name not in paired}
    each = {name: outcomes for name, outcomes in each.items() if len(outcomes) > 1}
    hiding = {name: each[name] for name in each if _may_hide_an_outcome(variables[name])}
    for chosen, most in ((each, _MOST_RUNS), (hiding, _MOST_SLOW_RUNS)):
        if math.prod(map(len, chosen.values())) <= most:
            return chosen
    return {}


def _may_hide_an_outcome(variable: Any) -> bool:
    """A sampler follows probabilities that fall step by step, as it does a continuous tail."""
    variable = variable.distribution if isinstance(variable, Vector) else variable
    if isinstance(variable, Mixture) and not variable._is_discrete:
        return min(p for p, _ in _outcomes(variable)) < _ISOLATED
    if not isinstance(variable, Discrete):
        return True
    shares = np.asarray(variable.probabilities)
    steps = np.abs(np.diff(np.log(shares[shares > 0])))
    return bool((steps > -math.log(_ISOLATED)).any())


def _summed(
    estimate: Estimator,
    problem: Problem,
    summed: dict[str, list[tuple[float, Distribution]]],
    budget: Budget,
    key: Array,
) -> tuple[Result, Survey]:
    combinations = sorted(
        (
            (math.prod(p for p, _ in outcomes), [given for _, given in outcomes])
            for outcomes in itertools.product(*summed.values())
        ),
        key=lambda combination: -combination[0],
    )
    runs: list[_Run] = []
    for number, (weight, given) in enumerate(combinations):
        left_out = sum(weight for weight, _ in combinations[number:])
        if left_out < _NEGLIGIBLE * sum(run.part for run in runs):
            break
        model = problem.model.replace(dict(zip(summed, given, strict=True)))
        own = prepare(problem.limit_state, model, problem.args)
        left = int(budget.samples) - sum(int(run.result.samples) for run in runs)
        share = left if budget.target_cov > 0 else left // (len(combinations) - number)
        allowed = budget._replace(samples=np.asarray(max(share, _LEAST_SAMPLES)))
        if (columns := _all_discrete(model, int(allowed.samples))) is not None:
            runs.append(_Run(weight, *_enumerated(own, columns)))
        else:
            runs.append(_Run(weight, *estimate(own, allowed, key_number(key, number))))
    else:
        left_out = 0.0
    runs.sort(key=lambda run: -run.part)
    centres = np.array([_centre(problem.model, run, summed) for run in runs if run.part] or [])
    centres = centres.reshape(-1, problem.dimension)
    result = make_result(
        runs[0].result.method, problem.model, _total(runs, left_out, centres, budget)
    )
    steps = (
        f"Summed over {len(runs)} of the {len(combinations)} outcomes of "
        f"{', '.join(map(repr, summed))}, with a run for each"
        + f"; the rest have a probability of {left_out:.2g}" * bool(left_out)
        + f". The one that adds most has a probability of {runs[0].weight:.3g}.",
        *(f"For that outcome: {step}" for step in runs[0].result.steps),
    )
    return dataclasses.replace(result, steps=steps), runs[0].survey._replace(centres=centres)


def _centre(model: Model, run: _Run, summed: dict[str, Any]) -> np.ndarray:
    """The design point of a run, in the normal space of the whole model."""
    u, places = np.array(run.result.u) * (float(run.result.pf) < 0.5), model._places()
    for name in summed:
        u[places[name]] = model.variables[name].to_normal(run.result.design_point[name])
    return np.nan_to_num(u, posinf=0, neginf=0)


def _total(runs: list[_Run], left_out: float, centres: np.ndarray, budget: Budget) -> Summary:
    """`runs` are in falling order of what they add."""
    pf = min(sum(run.part for run in runs), 1.0)
    error = math.hypot(*(run.part * float(run.result.cov) for run in runs if run.part))
    cov = error / pf if pf else math.inf
    nan_share = sum(run.weight * float(run.result.nan_share) for run in runs)
    flags, rough_pf = _about_nan(nan_share, pf), pf
    for run in runs:
        own = int(run.result._flags)
        rough = run.weight * float(run.result._rough_pf) if own & Flag.CONTRADICTED else 0.0
        if max(run.part, rough) >= _MATTERS * pf:
            flags |= own & ~int(_OF_THE_WHOLE) | own & Flag.NO_FAILURE * (not pf)
        rough_pf += max(rough - run.part, 0.0)
    if cov <= budget.target_cov:
        flags &= ~int(Flag.BUDGET)
    if all(int(run.result._flags) & Flag.ALWAYS_FAILS for run in runs):
        flags |= Flag.ALWAYS_FAILS
    unseen = sum(run.weight * float(run.result.upper_bound) for run in runs)
    centre = centres[0] if len(centres) else np.zeros(centres.shape[1])
    return Summary.combined(
        pf,
        cov,
        sum(int(run.result.samples) for run in runs),
        nan_share=nan_share,
        upper_bound=min((pf + CONFIDENCE * error if pf else unseen) + left_out, 1.0),
        direction=_away_from(centre),
        distance=np.linalg.norm(centre),
        flags=np.int32(flags),
        rough_pf=rough_pf,
    )


def _about_nan(*share_and_pf: Any) -> int:
    return int(nan_flags(*np.array(share_and_pf, float)))


def _away_from(centre: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return -unit(centre)  # type: ignore[arg-type, return-value]


def _all_discrete(model: Model, most: int) -> list[Discrete] | None:
    """The variable at each place in u, if all are discrete, with `most` combinations at most."""
    variables, count = model.variables, 1
    columns: list[Any] = []
    for name in model._columns().values():
        variable = variables[name]
        columns.append(variable.distribution if isinstance(variable, Vector) else variable)
        if (
            not isinstance(columns[-1], Discrete)
            or (count := count * len(columns[-1].values)) > most
        ):
            return None
    return columns


def _enumerated(problem: Problem, columns: list[Discrete]) -> tuple[Result, Survey]:
    """The exact sum, from one evaluation for each combination of values."""
    possible = [np.asarray(column.probabilities) > 0 for column in columns]
    shares = [np.asarray(c.probabilities)[kept] for c, kept in zip(columns, possible, strict=True)]
    scores = [np.asarray(c.to_normal(c.values))[k] for c, k in zip(columns, possible, strict=True)]
    sizes = [len(share) for share in shares]
    count, margin = math.prod(sizes), jax.device_put(Margin.of(problem))
    strides = [math.prod(sizes[place + 1 :]) for place in range(len(sizes))]

    def pick(tables: list[np.ndarray], index: np.ndarray) -> np.ndarray:
        return np.array([t[index // s % len(t)] for t, s in zip(tables, strides, strict=True)])

    size = min(count, _CHUNK)
    chunks = np.resize(np.arange(count), (-(-count // size), size))
    z = np.concatenate([values(margin, pick(scores, chunk)) for chunk in chunks])[:count]
    weights = np.concatenate([pick(shares, chunk).prod(axis=0) for chunk in chunks])[:count]
    pf, nan_share = min(weights[z < 0].sum(), 1.0), weights[np.isnan(z)].sum()
    likeliest = np.argmax(weights * (z < 0), keepdims=True)
    centre = pick(scores, likeliest)[:, 0] * (pf > 0)
    summary = Summary.combined(
        pf,
        0.0,
        count,
        nan_share=nan_share,
        upper_bound=pf,
        direction=_away_from(centre),
        distance=np.linalg.norm(centre),
        flags=np.int32(_about_nan(nan_share, pf) | Flag.ALWAYS_FAILS * (z < 0).all()),
        rough_pf=pf,
    )
    result = make_result("enumeration", problem.model, summary)
    steps = (f"Summed exactly over all {count:,} combinations of the discrete variables.",)
    survey = Survey(centre[None][: int(pf > 0)], True, False, 0, 0)
    return dataclasses.replace(result, steps=steps), survey

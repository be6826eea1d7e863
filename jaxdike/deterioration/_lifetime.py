"""Reliability over the years: pilot runs that fit the proposal, and the run that counts."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError, suggest
from .._progress import watched
from ..compiled import on_cores, prepare
from ..probability import Model
from ..reliability import LimitState, as_levels, declare, is_tracing
from ..reliability.sampling import Budget, Estimate, Seed, Turn, as_key, make_budget, run
from ._critical_load import DIVISIONS
from ._lifetime_inputs import Trend, drivers, make_ageing
from ._lifetime_kernel import PILOT, Chunk, Plan, Proposal, run_chunk
from ._lifetime_problem import Ageing
from ._lifetime_result import Lifetime, summarise
from ._lifetime_tally import Totals
from ._proposal import AdaptiveProposal, design_points, search, starting
from ._storms import storm_variables
from .processes import Process

_METHODS = ("integration", "counting")
MOST_PATHS = 1_000_000
_LEAST_PATHS = 1024
_PATIENCE = 65_536
_ROUNDS = 5
_PILOT_PATHS = 2048
# The share of effective paths in the worst year, below which the mixture is fitted to a pilot.
_EFFICIENT = 0.03


@watched
def lifetime(
    limit_state: LimitState,
    model: Model,
    *,
    load: str,
    processes: Mapping[str, Process] | None = None,
    years: int,
    args: tuple[Any, ...] = (),
    samples: int | None = None,
    target_cov: float | None = None,
    max_samples: int | None = None,
    seed: Seed = 0,
    annual: Iterable[str] = (),
    trend: Trend = None,
    repairs: Mapping[str, Mapping[int, float]] | None = None,
    levels: ArrayLike | None = None,
    contributions: bool = False,
    keep_paths: bool = False,
    method: Literal["integration", "counting"] = "integration",
    lasting: Iterable[str] = (),
) -> Lifetime:
    """The probability of failure in each year, and up to each year, as the processes run.

    With p_t the probability that the load fails one path in year t,

        annual_pf(t) = E[p_t]
        cumulative_pf(T) = 1 - E[prod over t <= T of (1 - p_t)]        (Eq. 1)
        outcrossing_pf(T) = 1 - exp(-sum over t <= T of E[p_t])        (Eq. 3)

    of Buijs, Hall, Sayers and van Gelder, Time-dependent reliability analysis of flood defences,
    2009. Year t meets its load in the state at its end.

    Args:
        limit_state: Negative at failure. It reads the processes by name, like any variable.
        model: Its variables last for the whole life, but for the load and the annual ones.
        load: The name of the annual maximum load, independent from year to year.
        processes: By name. A name is added to the variables, or replaces a constant.
        years: The length of the life.
        args: Further arguments of the limit state.
        samples: A fixed number of paths.
        target_cov: Otherwise, the c.o.v. to reach in every year: 0.05 unless given.
        max_samples: The limit on the way there: a million unless given.
        seed: An integer or a JAX key.
        annual: Further variables that are drawn afresh each year. Those of a storm, such as
            `wave_height`, are unless they are listed in `lasting`.
        trend: Added to the load: a rise per year, a function of the year, or one value per year.
        repairs: {process: {year: the share of its damage that is taken away after that year}}.
        levels: Of the load, for a fragility curve in each year (Eq. 5).
        contributions: Whether to run again with each process held at its start.
        keep_paths: Whether to keep the paths of the processes, which takes memory.
        method: "counting" draws everything from the model and counts failures (Eq. 4), as a check.
    """
    if method not in _METHODS:
        raise InputError(f"method is {method!r}. {suggest(method, _METHODS)}")
    problem = declare(limit_state, model, args)
    model._refuse_vectors("lifetime")
    if is_tracing((problem, processes, trend, seed)):
        raise InputError(
            "lifetime adapts its sampling as it runs. Call it outside jit, vmap and grad."
        )
    annual, lasting = ((n,) if isinstance(n, str) else tuple(n or ()) for n in (annual, lasting))
    for name in lasting:
        if name in (load, *annual) or name not in model.names:
            others = (other for other in model.names if other not in (load, *annual))
            raise InputError(f"lasting names {name!r}, which cannot last. {suggest(name, others)}")
    storms, warnings, _ = storm_variables(
        limit_state, model, processes, annual=(load, *annual), lasting=lasting
    )
    ageing = make_ageing(problem, load, processes, years, annual + storms, trend, repairs)
    budget = make_budget(samples, target_cov, max_samples, MOST_PATHS)
    counting = method == "counting"
    result = run_years(ageing, budget, seed, levels, contributions, keep_paths, counting)
    return dataclasses.replace(
        result, warnings=(*warnings, *model._about_outcomes(), *result.warnings)
    )


def run_years(
    ageing: Ageing,
    budget: Budget,
    seed: Seed,
    levels: ArrayLike | None = None,
    contributions: bool = False,
    keep_paths: bool = False,
    counting: bool = False,
) -> Lifetime:
    """`lifetime`, once its input has been checked."""
    # Counting needs many paths to see a first failure.
    patience = _PATIENCE if budget.target_cov and not counting else budget.patience
    budget = budget._replace(least=_LEAST_PATHS, patience=patience)
    heights = np.zeros(0) if levels is None else np.asarray(as_levels(levels))
    if len(heights) and ageing.load_is_correlated:
        raise InputError(
            f"{ageing.load!r} is correlated with another variable, so a fragility curve would "
            "depend on the load's distribution and trend. Leave out levels, or the correlation."
        )
    plan = Plan(_chunk_size(ageing), counting)
    whole = _Run(ageing, plan, heights, as_key(seed), budget)
    if not contributions:
        return whole.estimate(keep_paths)
    held = {name: dataclasses.replace(whole, ageing=a) for name, a in _held(ageing)}
    result, *others = on_cores(
        lambda one: one.estimate(keep_paths and one is whole), [whole, *held.values()]
    )
    without = dict(zip(held, others, strict=True))
    more = [f"Without {name!r}: {text}" for name, r in without.items() for text in r.warnings]
    return dataclasses.replace(
        result,
        without=without,
        converged=result.converged and all(other.converged for other in without.values()),
        warnings=(*result.warnings, *more),
    )


def _held(ageing: Ageing) -> Iterator[tuple[str, Ageing]]:
    for name, process in ageing.processes.items():
        held = {name: dataclasses.replace(process, running=np.asarray(False))}
        yield name, dataclasses.replace(ageing, processes=ageing.processes | held)
    if ageing.trend.any():
        yield ageing.load, dataclasses.replace(ageing, trend=np.zeros(ageing.years))


def _chunk_size(ageing: Ageing) -> int:
    """What suits a CPU's cache, or fills an accelerator, and less for a wide or long problem."""
    most, room = (512, 2**22) if jax.default_backend() == "cpu" else (16_384, 2**27)
    fitting = room / (ageing.years * (ageing.model.dimension + len(ageing.processes)))
    return int(np.clip(2 ** np.floor(np.log2(fitting)), 128, most))


@dataclasses.dataclass(frozen=True)
class _Run:
    ageing: Ageing
    plan: Plan
    levels: np.ndarray
    key: Array
    budget: Budget

    def estimate(self, keep: bool = False) -> Lifetime:
        driving = np.asarray(drivers(self.ageing), bool)
        for divisions in DIVISIONS:
            plain = Proposal(None, None)
            proposal = plain if self.plan.counting else self._fit_proposal(driving, divisions)
            totals = self._sample(proposal, divisions, keep)
            if not totals.too_coarse.any():
                break
        return summarise(self.ageing, totals, self.levels, self.budget)

    def _chunk(self, proposal: Proposal, divisions: int, index: int, count: int) -> Chunk:
        return jax.tree.map(np.asarray, run_chunk(*self._given(proposal, divisions, index, count)))

    def _given(self, proposal: Proposal, *numbers: int) -> tuple[Any, ...]:
        return self.ageing, self.plan, proposal, self.levels, self.key, *map(np.asarray, numbers)

    def _fit_proposal(self, driving: np.ndarray, divisions: int) -> Proposal:
        ageing, size = self.ageing, self.plan.size
        axes = np.eye(len(driving)) if ageing.factor is None else ageing.factor
        axes = axes[: len(driving), : len(driving)][driving]

        def proposals(
            stages: list[Any], axes: np.ndarray
        ) -> tuple[AdaptiveProposal, AdaptiveProposal]:
            return AdaptiveProposal("lasting", ageing, stages, axes), AdaptiveProposal(
                "annual", ageing, stages, axes[:0]
            )

        lasting, annual = proposals([], axes[:0])
        proposal = Proposal(lasting.mixture(), annual.mixture())
        if not ageing.lasting and not ageing.annual:
            return proposal
        if blank := prepare(run_chunk, *self._given(proposal, divisions, PILOT, size)):
            prepare(search, *starting(ageing, blank))
        stages = design_points(ageing, self._chunk(proposal, divisions, PILOT, size))
        lasting, annual = proposals(stages, axes)
        # The search does not see through a process, so what drives one is always fitted.
        count = max(_PILOT_PATHS // size, 1) if driving.any() else 1
        index = PILOT + 1
        for round_ in range(_ROUNDS):
            proposal = Proposal(lasting.mixture(), annual.mixture())
            pilot = functools.partial(self._chunk, proposal, divisions, count=size)
            pilots = on_cores(pilot, range(index, index + count))
            index, count = index + count, max(_PILOT_PATHS // size, 1)
            terms = np.concatenate([p.weight[:, None] * p.pf for p in pilots]).astype(float)
            terms /= np.where(terms.any(axis=0), terms.sum(axis=0), 1)
            efficient = np.max(np.sum(terms**2, axis=0)) * len(terms) * _EFFICIENT < 1
            if efficient and (round_ or not driving.any()):
                return proposal
            if len(terms) < _PILOT_PATHS:
                continue
            lasting.adapt(np.concatenate([p.lasting for p in pilots]), terms.sum(axis=1))
            fresh = np.concatenate([p.annual for p in pilots])
            annual.adapt(fresh.reshape(terms.size, len(ageing.annual)), terms.ravel())
        return Proposal(lasting.mixture(), annual.mixture())

    def _sample(self, proposal: Proposal, divisions: int, keep: bool) -> Totals:
        size = self.plan.size

        def advance(totals: Totals, turn: Turn) -> tuple[Totals, Estimate]:
            count = int(min(size, turn.limit - turn.taken))
            totals.add(self._chunk(proposal, divisions, turn.taken // size, count), count)
            can_refine = divisions < DIVISIONS[-1] and totals.paths.count >= _LEAST_PATHS
            return totals, totals.estimate()._replace(halt=can_refine and totals.too_coarse.any())

        return run(advance, self.budget, tally=Totals(self.ageing.years, keep)).tally

"""What is the cheapest shape that is safe enough?"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, overload

from .._errors import InputError
from ..design import (
    LifelongProblem,
    SectionProblem,
    cost_of_safety,
    find_optimum,
    search_grid,
    semi_probabilistic,
)
from ..dike import Case, Ring, with_quick_quantiles
from ._design_result import Design
from ._ring_design import design_ring
from ._ring_design_result import RingDesign


@overload
def design(
    case: Case,
    *,
    seed: int = ...,
    target_cov: float | None = ...,
    progress: Callable[[str], None] | None = ...,
) -> Design: ...


@overload
def design(
    case: Ring,
    *,
    seed: int = ...,
    target_cov: float | None = ...,
    progress: Callable[[str], None] | None = ...,
) -> RingDesign: ...


def design(
    case: Case | Ring,
    *,
    seed: int = 0,
    target_cov: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Design | RingDesign:
    """The cheapest cross-section that meets the case's target, by grid and by gradient.

    FORM leads the search, and sampling of the unsmoothed model has the last word. If the case has
    a length, the target is for failure anywhere along it. If it has a [lifetime], the target is
    for every year of that. The sections of a ring are optimised together, for one target.

    Args:
        case: A section or a ring, with a [cross_section] and a [design].
        seed: Repeats a run.
        target_cov: The coefficient of variation at which sampling stops: 0.01 unless given, or
            0.02 with a [lifetime], whose samples are whole paths.
        progress: Called with a short description of each step as it starts.
    """
    if target_cov is None:
        target_cov = 0.01 if isinstance(case, Ring) or case.life is None else 0.02
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov is {target_cov}. Give a number between 0 and 1, like 0.01.")
    if isinstance(case, Ring):
        return design_ring(case, seed, target_cov, progress or (lambda step: None))
    problem = design_problem(case, seed, target_cov, progress)
    task = problem.task
    found = search_grid(problem)
    solution = find_optimum(problem, found)
    optimum, curve, risk, risk_search = solution.candidate, None, None, None
    if optimum.meets_target:
        problem.progress("The cost of safety")
        curve = cost_of_safety(solution, found.grid, task.target)
    # The optimiser keeps a margin for the sampling error, and a grid point can lie within it.
    for best in found.cheapest[:1]:
        if best.meets_target and not (optimum.meets_target and optimum.cost <= best.cost):
            optimum = best

    if task.damage is not None and task.discount_rate is not None:
        problem.progress("Risk-based optimum: searching")
        damage = task.damage * solution.bias
        risk_search = solution.optimizer.risk_optimum(damage, task.discount_rate)
        risk, _ = problem.sample(
            risk_search.design, solution.correction, "Risk-based optimum", rough=True
        )

    problem.progress("Semi-probabilistic design: searching")
    by_factors = None
    if shape := semi_probabilistic(problem.model, problem.mechanisms, task, problem.cost):
        by_factors, _ = problem.sample(
            shape, solution.correction, "Semi-probabilistic design", rough=True
        )
    return Design(
        name=case.name,
        seed=seed,
        length=case.length,
        task=task,
        grid=found.grid,
        cheapest=found.cheapest,
        optimum=optimum,
        search=solution.search,
        analyses=solution.analyses,
        ratios=dict(zip(case.mechanisms, solution.correction.parts.tolist(), strict=True)),
        cost_of_safety=curve,
        risk_optimum=risk,
        risk_search=risk_search,
        semi_probabilistic=by_factors,
        input_warnings=(*case.warnings, *_lifetime_warnings(case, problem)),
        years=case.life.years if case.life else None,
    )


def _lifetime_warnings(case: Case, problem: SectionProblem) -> Iterator[str]:
    if case.life is None or case.design is None:
        return
    if case.design.damage is not None:
        yield "There is no risk-based optimum, since it takes the probability as constant in time."
    if case.life.threshold is not None and case.life.threshold < case.design.target:
        yield "The design is for the target in [design], not the stricter threshold in [lifetime]."
    if problem.along is not None:
        yield "The length effect is approximate: that of the worst year, with uniform damage."


def design_problem(
    case: Case,
    seed: int = 0,
    target_cov: float = 0.01,
    progress: Callable[[str], None] | None = None,
) -> SectionProblem:
    """The case as the searches take it."""
    if case.design is None or case.cross_section is None:
        raise InputError(
            f"'{case.name}' has nothing to design. Add the tables [cross_section] and [design]; "
            "`jaxdike init river-dike` copies an example."
        )
    correlated = {name for pair in case.model.correlation for name in pair}
    if "water_level" in correlated and any(hasattr(m, "betas") for m in case.mechanisms.values()):
        raise InputError(
            "A design with slope stability needs a water level that is independent of the other "
            "variables. Remove it from [[correlations]]."
        )
    along = {
        "length": case.length,
        "correlation_lengths": case.correlation_lengths,
        "residual_correlations": case.residual_correlations,
    }
    model, life = with_quick_quantiles(case.model), case.life
    common: dict[str, Any] = {
        "mechanisms": case.mechanisms,
        "section": case.cross_section,
        "along": along if case.length and case.correlation_lengths else None,
        "target_cov": target_cov,
        "seed": seed,
        "progress": progress or (lambda step: None),
    }
    if life is None:
        return SectionProblem(model=model, task=case.design, **common)
    for key in ("correlation_lengths", "residual_correlations"):
        along[key] = {life.renamed(name): value for name, value in getattr(case, key).items()}
    damage = life.damage(life.paths(model, seed))
    *earlier, last = (life.frozen(model, damage, year) for year in life.peaks(damage))
    return LifelongProblem(
        model=last,
        earlier=earlier,
        task=replace(case.design, damage=None, discount_rate=None),
        life=life,
        undamaged=model,
        damage=damage,
        **common,
    )

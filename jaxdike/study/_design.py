"""What is the cheapest shape that is safe enough?"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Unpack, overload

from .._errors import InputError, listed
from .._progress import tell, watched
from ..casefile import under_rules
from ..compiled import meanwhile
from ..design import (
    RingCandidate,
    RingDesigner,
    Rules,
    SectionProblem,
    cost_of_safety,
    find_optimum,
    search_grid,
    unchecked,
    with_rules,
)
from ..dike import DESIGN, RING_DESIGN, Case, Ring, Task, as_ring, said
from ..failure import years_of
from ..reliability.sampling import make_budget
from ._design_result import Design, RingDesign
from ._question import Options
from ._ring_assessment import RingAssessment


@overload
def design(case: Case, *, rules: str | None = None, **options: Unpack[Options]) -> Design: ...
@overload
def design(case: Ring, *, rules: str | None = None, **options: Unpack[Options]) -> RingDesign: ...
@watched
def design(
    case: Case | Ring,
    *,
    rules: str | None = None,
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
        rules: Of the semi-probabilistic design beside the optimum: "generic", or "wbi-2017" for
            piping. By default those of [design.semi_probabilistic]. A ring gets such a design
            only if it has that table, or if they are named here.
        seed: Repeats a run.
        target_cov: The coefficient of variation at which sampling stops: 0.01 unless given, or
            0.02 with a [lifetime], whose samples are whole paths.
        progress: Called with a short description of each step as it starts.
    """
    ring = as_ring(case)
    if target_cov is None:
        target_cov = 0.02 if any(section.life for section in ring.sections) else 0.01
    make_budget(None, target_cov, None)  # refuses a bad target before any search
    if ring.design is None or any(section.cross_section is None for section in ring.sections):
        raise InputError(
            f"'{ring.name}' has nothing to design. Add the tables [cross_section] and [design]; "
            "`jaxdike init polder-dike` copies an example, and `jaxdike init ring` one of a ring."
        )
    task = ring.design
    if isinstance(case, Case) or rules is not None or isinstance(task.factors, Rules):
        task = with_rules(task, ring.sections, rules)
        ring = replace(ring, _remarks=tuple(under_rules(ring._remarks, Rules.of(task).rules)))
    question = _design_ring if isinstance(case, Ring) else _design_section
    return question(ring, task, target_cov, seed, progress or tell)


def _design_section(
    ring: Ring, task: Task, target_cov: float, seed: int, progress: Callable[[str], None]
) -> Design:
    [case] = ring.sections
    remarks, notes = said(ring._remarks, DESIGN)
    warnings = [*case.warnings, *remarks]
    if case.life is not None and task.damage is not None:
        warnings.append(
            "There is no risk-based optimum, since it takes the probability as constant in time."
        )
    warnings += _threshold_warnings(ring, task)
    task = task if case.life is None else replace(task, damage=None, discount_rate=None)
    problem = SectionProblem(ring, task, target_cov, seed, progress)
    # It needs no curves, so its programs are compiled beside theirs.
    with meanwhile(problem.by_factors, ring._is_own) as wait_for_factors:
        found = search_grid(problem)
        progress("Semi-probabilistic design")
        by_factors, unfactored = wait_for_factors()
    solution = find_optimum(problem, found)
    optimum, curve, risk, risk_search = solution.candidate, None, None, None
    if optimum.meets_target:
        progress("The cost of safety")
        curve = cost_of_safety(solution, found.grid, task.target)
    # The optimiser keeps a margin for the sampling error, and a grid point can lie within it.
    for best in found.cheapest[:1]:
        if best.meets_target and not (optimum.meets_target and optimum.cost <= best.cost):
            if not optimum.meets_target and optimum.cost < best.cost:
                warnings.append(
                    f"The optimum is the best of the grid. The gradient found a cost of "
                    f"{optimum.cost:,.0f}, but sampling did not confirm that section."
                )
            optimum = best

    if task.damage is not None and task.discount_rate is not None:
        progress("Risk-based optimum: searching")
        damage = task.damage * solution.bias
        risk_search = solution.optimizer.risk_optimum(damage, task.discount_rate)
        risk, _ = problem.sample(
            risk_search.design, solution.correction, "Risk-based optimum", rough=True
        )

    warnings += _rule_warnings(ring, task, unfactored)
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
        ratios=dict(zip(problem.mechanisms, solution.correction.parts.tolist(), strict=True)),
        cost_of_safety=curve,
        risk_optimum=risk,
        risk_search=risk_search,
        semi_probabilistic=by_factors,
        input_warnings=(*warnings, *unchecked([case], [optimum.section], task.target, task.ranges)),
        notes=notes,
        years=case.life.years if case.life else None,
        semi_probabilistic_rules=Rules.of(task).to_dict(ring.sections),
    )


def _rule_warnings(ring: Ring, task: Task, unfactored: list[str]) -> Iterator[str]:
    yield from Rules.of(task).warnings(ring.sections)
    if ring._is_weighed:
        yield (
            "The semi-probabilistic design passes its checks in every scenario, whatever its "
            "weight, and without any observations. The optimum weighs both."
        )
    if unfactored:
        yield (
            f"The semi-probabilistic design has no partial factor for {' or '.join(unfactored)}, "
            "which it checks at characteristic values only."
        )


def _threshold_warnings(ring: Ring, task: Task) -> Iterator[str]:
    if any(s.life and (s.life.threshold or 1.0) < task.target for s in ring.sections):
        yield "The design is for the target in [design], not the stricter threshold in [lifetime]."


def _design_ring(
    ring: Ring, task: Task, target_cov: float, seed: int, progress: Callable[[str], None]
) -> RingDesign:
    years = years_of(ring) if any(section.life for section in ring.sections) else None
    missing = [section.name for section in ring.sections if section.length is None]
    if 0 < len(missing) < len(ring.sections):
        raise InputError(
            f"There is no 'length' for {listed(missing)}, so the costs cannot be added up. "
            "Give every section its length in m."
        )
    remarks, notes = said(ring._remarks, RING_DESIGN)
    warnings = [*ring.warnings, *remarks, *_threshold_warnings(ring, task)]
    if task.damage is not None:
        warnings.append("A ring has no risk-based optimum, so [design.risk] is not used.")
    if missing:
        warnings.append(
            "No section has a 'length', so each counts as one cross-section, and as 1 m of cost."
        )
    designer = RingDesigner(ring, task, target_cov, seed, progress)
    x, equal_share = designer.equal_share()
    optimum = designer.optimum(x)
    # Both keep a margin for the sampling error, so the equal shares can come out just cheaper.
    if equal_share.meets_target and (equal_share.cost < optimum.cost or not optimum.meets_target):
        optimum = replace(equal_share, short=(), settled=optimum.settled and optimum.meets_target)
    by_factors, rules = None, None
    if isinstance(task.factors, Rules):
        by_factors, failing, unfactored = designer.by_factors()
        rules = task.factors.to_dict(ring.sections)
        warnings += _rule_warnings(ring, task, unfactored)
        if failing:
            warnings.append(
                "There is no semi-probabilistic design: no shape within the bounds passes its "
                f"checks in {listed(failing)}."
            )

    def titled(found: RingCandidate) -> RingCandidate:
        run = vars(found.assessment)
        whole = RingAssessment(name=ring.name, seed=seed, shared=ring.shared, **run)
        return replace(found, assessment=whole)

    return RingDesign(
        name=ring.name,
        seed=seed,
        task=task,
        optimum=titled(optimum),
        equal_share=titled(equal_share),
        analyses=designer.search.analyses,
        input_warnings=(
            *warnings,
            *unchecked(ring.sections, optimum.shapes, task.target, task.ranges),
        ),
        notes=notes,
        semi_probabilistic=by_factors and titled(by_factors),
        semi_probabilistic_rules=rules,
        years=years,
    )

"""How likely is a dike section to fail?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, overload

from .._errors import listed
from .._progress import tell, watched
from ..casefile import DAYS_IN_A_YEAR
from ..compiled import meanwhile
from ..dike import ASSESS, Case, Ring, as_ring, said
from ..failure import Breakdown, estimate
from ..loads import LOAD, RIVER, SEA
from ..probability import Model
from ..reliability.sampling import Budget, make_budget
from ._assembly import assemble
from ._assessment import Assessment, Outcome
from ._beside import Beside, beside_ring
from ._question import Held, Options, so_far
from ._ring_assessment import RingAssessment


@overload
def assess(case: Case, **options: Unpack[Options]) -> Assessment: ...
@overload
def assess(case: Ring, **options: Unpack[Options]) -> RingAssessment: ...
@watched
def assess(
    case: Case | Ring,
    *,
    seed: int = 0,
    target_cov: float = 0.01,
    progress: Callable[[str], None] | None = None,
) -> Assessment | RingAssessment:
    """The probability that any of the case's mechanisms fails, anywhere along its length.

    It is given per year and, where the load has blocks, per block. The soil stays the same from
    one block to the next, so each period is computed from its own maximum water level.

    Args:
        case: The section, or a ring. A ring is assessed per year only, and a section with
            scenarios or observations as a ring of one.
        seed: Repeats a run.
        target_cov: The coefficient of variation at which sampling stops.
        progress: Called with a short description of each step as it starts.
    """
    budget, ring = make_budget(None, target_cov, None), as_ring(case)
    progress = progress or tell
    warnings, notes = said(ring._remarks, ASSESS)
    warnings = ring.warnings + warnings
    lives = [section.life for section in ring.sections if section.life is not None]
    if any(len(life.processes) > len(life.indices) for life in lives):
        warnings += (
            "This is the dike without any damage, not even that of the years before now. "
            "`jaxdike lifetime` applies the processes.",
        )
    if any((index != index[0]).any() for life in lives for index in life.indices.values()):
        notes += ("Where beta is given by year, this is year 0. `jaxdike lifetime` has the rest.",)
    if any(life.rises for life in lives):
        warnings += ("This is under today's water levels. `jaxdike lifetime` applies their rise.",)
    if isinstance(case, Ring) or ring._is_weighed:
        if isinstance(case, Case) and case.load.block is not None:
            notes += ("With scenarios or observations, there is no figure per block of time.",)
        answer = _of_ring(ring, budget, seed, progress)
        answer = replace(answer, warnings=warnings + answer.warnings, notes=notes)
        return beside_ring(ring, answer, target_cov, progress)

    # A block is computed beside the year, and one line can show only one of them.
    later = Held(progress)

    def per(period: str, model: Model, loaded: Model | None, *loads: str) -> Outcome:
        tell = progress if period == "year" else later

        def step(text: str) -> None:
            tell(f"Per {period}: {text}")

        section = replace(ring.sections[0], model=model)
        found = estimate(replace(ring, sections=(section,)), budget, seed, step)
        tell(so_far(found, period))
        return Beside(section, period, seed, target_cov, step).outcome(found, loaded, loads)

    model, load = ring.sections[0].model, case.load
    titled = partial(
        Assessment,
        case.name,
        seed,
        case.length,
        input_warnings=warnings,
        chainage=case.chainage,
        notes=notes,
        target=case.target,
    )
    if load.block is None or load.per_block is None:
        return titled(per("year", model, model, LOAD), None)
    days = DAYS_IN_A_YEAR / load.blocks
    period, block = "day" if days == 1 else f"{days:g} days", model.replace({LOAD: load.per_block})
    # A level that is derived from sea and river has no normal score of its own to correlate.
    is_correlated = any(LOAD in pair for pair in model.correlation)
    loaded = (block, LOAD) if is_correlated else (model.replace(load.block), RIVER, SEA)
    with meanwhile(lambda: per(period, block, *loaded), ring._is_own) as per_block:
        year = per("year", model, None)
        later.release()
        return titled(year, per_block())


def _of_ring(
    ring: Ring, budget: Budget, seed: int, progress: Callable[[str], None]
) -> RingAssessment:
    found = estimate(ring, budget, seed, progress, gains=True)
    progress(so_far(found, "year"))
    warnings, before, assembly = list(found.warnings), None, None

    def beside(title: str, **changes: Any) -> Breakdown:
        changed = ring._mapped(lambda case: replace(case, **changes))
        own = estimate(changed, budget, seed, lambda step: progress(f"{title}: {step}"), gains=True)
        if not own.converged:
            warnings.extend(f"{title}: {t}" for t in own.warnings if t not in found.warnings)
        return own

    observed = dict.fromkeys(
        seen.text if seen.whole_ring or len(ring.sections) == 1 else f"{case.name}: {seen.text}"
        for case in ring._cases
        for seen in case.observations
    )
    if observed:
        before = beside("Before the observations", observations=())
    if ring.assembly is not None:
        has_length = any(case.length for case in ring.sections)
        points = beside("For the assembly", length=None) if has_length else found
        assembly = assemble(ring.assembly, ring.sections, points.sections)
        if ring.target is not None and found.pf <= ring.target < assembly.pf:
            warnings.append(
                f"By the Dutch rules the probability is {assembly.pf:.3g}, which does not meet the "
                "target. The verdict is that of the simulation."
            )
        if empty := [reach.name for reach in assembly.reaches if reach.worst is None]:
            warnings.append(
                f"No section lies in the reaches {listed(empty)}. Both the probability and the "
                "assembly count them as safe."
            )
    return RingAssessment(
        **vars(replace(found, warnings=tuple(warnings))),
        name=ring.name,
        seed=seed,
        shared=ring.shared,
        target=ring.target,
        observations=tuple(observed),
        before=before,
        assembly=assembly,
        crs=ring.crs,
    )

"""How likely is a dike section to fail?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack, overload

from ..casefile import DAYS_IN_A_YEAR
from ..compiled import meanwhile
from ..dike import ASSESS, Case, Ring, as_ring, said
from ..failure import estimate
from ..loads import LOAD, RIVER, SEA
from ..probability import Model
from ..reliability.sampling import make_budget
from ._assessment import Assessment, Outcome, RingAssessment
from ._beside import Beside, beside_ring
from ._question import Held, Options, so_far


@overload
def assess(case: Case, **options: Unpack[Options]) -> Assessment: ...
@overload
def assess(case: Ring, **options: Unpack[Options]) -> RingAssessment: ...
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
        case: The section, or a ring. A ring is assessed per year only.
        seed: Repeats a run.
        target_cov: The coefficient of variation at which sampling stops.
        progress: Called with a short description of each step as it starts.
    """
    budget, ring = make_budget(None, target_cov, None), as_ring(case)
    progress = progress or (lambda step: None)
    warnings, notes = said(ring._remarks, ASSESS)
    warnings = ring.warnings + warnings
    if any(section.life is not None and section.life.processes for section in ring.sections):
        warnings += (
            "This is the dike without any damage, not even that of the years before now. "
            "`jaxdike lifetime` applies the processes.",
        )
    if any(section.life is not None and section.life.rise.any() for section in ring.sections):
        warnings += ("This is under today's water levels. `jaxdike lifetime` applies their rise.",)
    if isinstance(case, Ring):
        found = estimate(ring, budget, seed, progress, gains=True)
        found = replace(found, warnings=warnings + found.warnings)
        answer = RingAssessment(
            name=ring.name, seed=seed, shared=ring.shared, notes=notes, **vars(found)
        )
        progress(so_far(found, "year"))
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

"""How does a dike section's probability of failure change as it ages?"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._errors import listed
from ..compiled import meanwhile
from ..deterioration import MOST_PATHS, Paths
from ..dike import LIFETIME, Case, Ring, as_ring, said
from ..failure import over_years
from ..reliability.sampling import make_budget
from ._outlook import Outlook, RingOutlook


def lifetime(
    case: Case | Ring,
    *,
    seed: int = 0,
    target_cov: float = 0.02,
    progress: Callable[[str], None] | None = None,
) -> Outlook:
    """The probability that one cross-section fails in each year of its life, and why it changes.

    Args:
        case: A section or a ring, with a [lifetime].
        seed: Repeats a run.
        target_cov: The coefficient of variation to reach in every year.
        progress: Called with a short description of each step as it starts.
    """
    budget, ring = make_budget(None, target_cov, None, MOST_PATHS), as_ring(case)
    if progress:
        progress("Every year of the life")
    first, lives = ring.sections[0], [s.life for s in ring.sections if s.life is not None]
    is_single = isinstance(case, Case)

    def draw_paths() -> Paths | None:
        return lives[0].paths(first.model, seed) if is_single and lives else None

    with meanwhile(draw_paths, ring._is_own) as drawn:
        result, paths = over_years(ring, budget, seed, explain=is_single), drawn()
    threshold = next((life.threshold for life in lives if life.threshold), None)
    warnings, notes = said(ring._remarks, LIFETIME)
    outlook = Outlook(
        name=ring.name,
        seed=seed,
        threshold=threshold or (ring.design.target if ring.design else None),
        result=result,
        shares=result.shares,
        paths=paths,
        input_warnings=(*ring.warnings, *warnings, *_warnings(case)),
        notes=notes,
    )
    if isinstance(case, Case):
        return outlook
    shares = result.shares if ring.sections[1:] else {first.name: np.ones(len(result.years))}
    return RingOutlook(
        **vars(replace(outlook, shares=shares, result=replace(result, shares=shares)))
    )


def _warnings(case: Case | Ring) -> Iterator[str]:
    if isinstance(case, Case):
        if case.length is not None:
            yield (
                f"These figures are for one cross-section. Failure anywhere along the "
                f"{case.length:,g} m is more likely: `jaxdike assess` shows by how much."
            )
        return
    if long := [s.name for s in case.sections if s.length and s.correlation_lengths]:
        yield (
            f"These figures take {listed(long)} as one cross-section each. Failure anywhere along "
            "their length is more likely: `jaxdike assess` gives that for today."
        )
    if idle := [s.name for s in case.sections if s.life is None]:
        yield f"There is no [lifetime] for {listed(idle)}, so nothing changes there."

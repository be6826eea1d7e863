"""How does a dike section's probability of failure change as it ages?"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._errors import listed
from .._progress import tell, watched
from ..compiled import meanwhile
from ..deterioration import MOST_PATHS, Paths
from ..dike import LIFETIME, Case, Ring, as_ring, said
from ..failure import over_years
from ..reliability.sampling import make_budget
from ._outlook import Outlook, RingOutlook


@watched
def lifetime(
    case: Case | Ring,
    *,
    seed: int = 0,
    target_cov: float = 0.02,
    progress: Callable[[str], None] | None = None,
) -> Outlook:
    """The probability that a section or a ring fails in each year of its life, and why it changes.

    Args:
        case: A section or a ring, with a [lifetime].
        seed: Repeats a run.
        target_cov: The coefficient of variation to reach in every year.
        progress: Called with a short description of each step as it starts.
    """
    budget, ring = make_budget(None, target_cov, None, MOST_PATHS), as_ring(case)
    report = progress or tell
    report("Every year of the life")
    first, lives = ring.sections[0], [s.life for s in ring.sections if s.life is not None]
    is_single = isinstance(case, Case)

    def draw_paths() -> Paths | None:
        return lives[0].paths(first.model, seed) if is_single and lives else None

    with meanwhile(draw_paths, ring._is_own) as drawn:
        result, paths = over_years(ring, budget, seed, report, explain=is_single), drawn()
    threshold = next((life.threshold for life in lives if life.threshold), None)
    warnings, notes = said(ring._remarks, LIFETIME)
    outlook = Outlook(
        name=ring.name,
        seed=seed,
        threshold=threshold or (ring.design.target if ring.design else None),
        result=result,
        shares=result.shares,
        paths=paths,
        input_warnings=(*ring.warnings, *warnings, *_warnings(ring)),
        notes=notes,
        length=first.length if is_single else None,
    )
    if isinstance(case, Case):
        return outlook
    shares = result.shares if ring.sections[1:] else {first.name: np.ones(len(result.years))}
    return RingOutlook(
        **vars(replace(outlook, shares=shares, result=replace(result, shares=shares)))
    )


def _warnings(ring: Ring) -> Iterator[str]:
    if idle := [s.name for s in ring.sections if s.life is None]:
        yield f"There is no [lifetime] for {listed(idle)}, so nothing changes there."

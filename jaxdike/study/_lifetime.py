"""How does a dike section's probability of failure change as it ages?"""

from collections.abc import Callable

import numpy as np

from .._errors import InputError
from ..dike import Case, Ring, shares_by_year, with_quick_quantiles
from ..mechanisms import is_costly
from ._outlook import Outlook
from ._ring_lifetime import ring_lifetime

# The fragility curves run from an ordinary year's water level to that of once in 1e8 years.
_SCORES, _LEVELS = np.array([0.0, 5.6]), 15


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
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov is {target_cov}. Give a number between 0 and 1, like 0.02.")
    progress = progress or (lambda step: None)
    if isinstance(case, Ring):
        return ring_lifetime(case, seed, target_cov, progress)
    if (life := case.life) is None:
        raise InputError(
            f"'{case.name}' does not say how it ages. Add a [lifetime] table; "
            "`jaxdike init thames` copies an example."
        )
    model = with_quick_quantiles(case.model)
    progress("Sample paths of the processes")
    paths = life.paths(model, seed)
    levels = None
    slow = any(is_costly(m) and life.changes(m) for m in case.mechanisms.values())
    if not (slow or any("water_level" in pair for pair in model.correlation)):
        low, high = np.asarray(case.load.annual.from_normal(_SCORES))
        levels = np.linspace(low, high + max(life.rise.max(), 0), _LEVELS)
    progress("Every year of the life, with and without each process")
    result = life.run(
        model,
        case.mechanisms,
        life.damage(paths),
        levels=levels,
        contributions=True,
        target_cov=target_cov,
        seed=seed,
    )
    warnings = case.warnings
    if case.length is not None:
        warnings += (
            f"These figures are for one cross-section. Failure anywhere along the "
            f"{case.length:,g} m is more likely: `jaxdike assess` shows by how much.",
        )
    return Outlook(
        name=case.name,
        seed=seed,
        threshold=life.threshold or (case.design.target if case.design else None),
        result=result,
        shares=shares_by_year(result, case.mechanisms),
        paths=paths,
        input_warnings=warnings,
    )

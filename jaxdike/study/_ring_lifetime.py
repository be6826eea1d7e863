"""How does a ring's probability of failure change as its sections age?"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, listed
from ..dike import Life, Ring, with_quick_quantiles
from ..failure import RingLife
from ._outlook import Outlook

# Each section is compiled on its own.
_MOST_SECTIONS = 12


@dataclass(frozen=True, kw_only=True)
class RingOutlook(Outlook):
    """A ring over the years. `shares` has P(the section fails | the ring fails) by section."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data, with each section's own probability."""
        pf = self.result.annual_pf
        sections = [
            {"name": name, "annual_pf": (share * pf).tolist(), "share": share.tolist()}
            for name, share in self.shares.items()
        ]
        return {**super().to_dict(), "sections": sections}


def ring_lifetime(
    ring: Ring, seed: int, target_cov: float, progress: Callable[[str], None]
) -> RingOutlook:
    """`lifetime` for a ring."""
    lives = [section.life for section in ring.sections if section.life is not None]
    _check(ring, lives)
    years = lives[0].years
    ageless = Life(
        rise=np.zeros(years), processes={}, losses=(), repairs={}, annual=(), threshold=None
    )
    whole = RingLife(years, ring.shared, seed)
    for case in ring.sections:
        progress(f"Preparing {case.name}")
        whole.add(
            case.name, with_quick_quantiles(case.model), case.mechanisms, case.life or ageless
        )
    progress("Every year of the life")
    result = whole.run(target_cov)
    warnings = ring.warnings
    if long := [s.name for s in ring.sections if s.length and s.correlation_lengths]:
        warnings += (
            f"These figures take {listed(long)} as one cross-section each. Failure anywhere along "
            "their length is more likely: `jaxdike assess` gives that for today.",
        )
    if idle := [s.name for s in ring.sections if s.life is None]:
        warnings += (f"There is no [lifetime] for {listed(idle)}, so nothing changes there.",)
    threshold = next((life.threshold for life in lives if life.threshold), None)
    return RingOutlook(
        name=ring.name,
        seed=seed,
        threshold=threshold or (ring.design.target if ring.design else None),
        result=result,
        shares=result.shares,
        paths=None,
        input_warnings=warnings,
    )


def _check(ring: Ring, lives: list[Life]) -> None:
    if not lives:
        raise InputError(
            f"'{ring.name}' does not say how it ages. Add a [lifetime] table above the sections; "
            "`jaxdike init thames` copies an example of one."
        )
    if len(ring.sections) > _MOST_SECTIONS:
        raise InputError(
            f"'{ring.name}' has {len(ring.sections):,} sections, and `lifetime` takes "
            f"{_MOST_SECTIONS} at most. Keep those that `jaxdike assess` ranks first, and those "
            "that age fastest."
        )
    for key in ("years", "threshold"):
        if len(values := sorted({getattr(life, key) for life in lives} - {None})) > 1:
            raise InputError(
                f"The sections differ in '{key}' under [lifetime]: {values[0]:g} and "
                f"{values[-1]:g}. It is for the whole ring, so give it once, above the sections."
            )
    for name in ring.shared:
        reading = [s for s in ring.sections if name in s.model.names]
        if len({s.life is not None and name in s.life.annual for s in reading}) > 1:
            raise InputError(
                f"'{name}' is shared along the ring, but only some sections list it in 'annual' "
                "under [lifetime]. List it for all of them, or for none."
            )
    for section in ring.sections:
        for first, second in section.model.correlation:
            if {first, second} & {"water_level", *ring.shared}:
                raise InputError(
                    f"'{first}' and '{second}' are correlated in {listed([section.name])}. Over a "
                    "lifetime, a ring cannot have a correlation with the water level or a shared "
                    "variable. Remove it, or run that section as a case of its own."
                )

"""The drawings of a design: which sections are shown, and what a reader must know of them."""

from collections.abc import Iterator, Sequence
from functools import partial

from ...casefile import default_dimensions
from ...dike import Case, Ring
from ...mechanisms import DIMENSIONS, CrossSection
from ...study import Designed
from .._document import Plot
from ..plots import moved_soil, plot_shapes

_MOST_DRAWN = 4
_PLACED = "The case does not say where the new dike stands, so both are drawn from one outer toe."


def drawings(
    design: Designed, shapes: Sequence[CrossSection], case: Case | Ring | None
) -> Iterator[Plot]:
    """Each of `shapes` over that of its section. Of a large ring, those that change most."""
    if case is None:
        return
    sections = case.sections if isinstance(case, Ring) else (case,)
    changes = [
        (section.name, section.cross_section, new)
        for section, new in zip(sections, shapes, strict=True)
        if section.cross_section is not None
    ]
    changes.sort(key=lambda change: -moved_soil(*change[1:]))
    about = [_PLACED]
    if len(changes) > _MOST_DRAWN:
        about.append(
            f"Of {len(changes):,} sections, the {_MOST_DRAWN} are drawn in which most soil is "
            "added or removed per m."
        )
    if defaults := default_dimensions(case):
        where = " in one or more sections" * isinstance(case, Ring)
        about.append(f"Not given{where}, and drawn at the default: {', '.join(defaults)}.")
    failed = "safest, but not safe" if design.out_of_reach else "not confirmed safe"
    label, converged = (
        "design" if design.feasible else failed,
        design.converged or design.out_of_reach,
    )
    for index, (name, old, new) in enumerate(changes[:_MOST_DRAWN]):
        subject = f"Section {name}" if isinstance(case, Ring) else "The cross-section"
        caption = f"{subject} as found, over that of the case: {_changes(old, new)}."
        draw = partial(plot_shapes, old, new, label, converged)
        yield Plot(" ".join([caption, *about * (index == 0)]), draw)


def _changes(old: CrossSection, new: CrossSection) -> str:
    found = []
    for name in DIMENSIONS:
        spec, unit = (".3f", "") if name == "inner_slope" else (".2f", " m")
        before, after = (format(getattr(shape, name), spec) for shape in (old, new))
        if before != after:
            found.append(f"{name.replace('_', ' ')} from {before} to {after}{unit}")
    return ", ".join(found) or "no change"

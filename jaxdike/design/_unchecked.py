"""What an optimiser can exploit: the ways to fail that none of a section's mechanisms counts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from scipy import special

from .._errors import listed
from ..dike import Case
from ..loads import LOAD
from ..mechanisms import CrossSection, sources

# Gradients beyond which a slope of clay is seldom built without a check of its stability.
_STEEP_INSIDE, _STEEP_OUTSIDE = 1 / 2.95, 1 / 2.5


def unchecked(
    cases: Sequence[Case],
    shapes: Sequence[CrossSection | None],
    target: float,
    varied: Collection[str],
) -> list[str]:
    """Warnings about the shapes that were found for these sections, by varying some dimensions."""
    places = defaultdict(list)
    for case, shape in zip(cases, shapes, strict=True):
        each = (_holes(s.case, shape, target, varied) for s in case._variants if shape)
        for text in dict.fromkeys(text for own in each for text in own):
            places[text].append(case.name)
    return [f"In {listed(where)}: " * (len(cases) > 1) + text for text, where in places.items()]


def _holes(
    case: Case, shape: CrossSection, target: float, varied: Collection[str]
) -> Iterator[str]:
    assert case.cross_section is not None
    read = {name for mechanism in case.mechanisms.values() for name in mechanism.inputs}
    level = shape.ground_level + shape.height
    if (life := case.life) is not None:
        score = -special.ndtri(target)
        level -= max(life.rise_at(score, year) for year in range(1, life.years + 1))
    flooded = float(case.model.variables[LOAD].sf(float(level))) > target
    if flooded and "crest_level" not in sources(read, case.model):
        yield (
            "The water stands above the crest of this design more often than the target allows, "
            "and no mechanism counts that. Add [mechanisms.overflow]."
        )
    steepened = shape.inner_slope > min(case.cross_section.inner_slope + 1e-6, _STEEP_INSIDE)
    if steepened and "inner_slope" in varied and not {"inner_slope", "height"} <= read:
        yield (
            "The design has a steep or a steepened inner slope, and no mechanism checks its "
            "stability. Add [mechanisms.stability], or bound 'inner_slope'."
        )
    if shape.height > max(case.cross_section.height, _STEEP_OUTSIDE * shape.outer_width):
        yield (
            "The design raises the crest within the same 'outer_width', which makes the outer "
            "slope steeper than 1 in 2.5. No mechanism checks its stability."
        )

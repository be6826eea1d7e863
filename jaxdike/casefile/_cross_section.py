"""The [cross_section] of a case file, and the variables that follow from it."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..mechanisms import ADDED, GEOMETRY, CrossSection, Mechanism
from ..tables import KeyedError, KeyedWarning, Provenance, Table, Variable, at, described
from ._plausibility import check_constant

_PATH = ("cross_section",)
_LARGEST_USUAL_GAP = 10.0  # m


class CrossSectionTable(Table):
    height: float = described("Of the crest above the ground.", "m")
    inner_slope: float = described("A gradient, rise over run: 0.25 is 1 in 4.")
    berm_height: float = described("Of the inner berm above the ground.", "m", default=0.0)
    berm_width: float = described("Of the inner berm.", "m", default=0.0)
    crest_width: float = described("Of the flat top.", "m", default=5.0)
    outer_width: float = described("The horizontal extent of the outer slope.", "m", default=10.0)
    ground_level: float = described(
        "Above the datum of the water level. It is also the default of `inner_level`.",
        "m",
        default=0.0,
    )
    source: Provenance = None


def read_cross_section(
    table: CrossSectionTable | None,
) -> tuple[CrossSection | None, list[KeyedWarning]]:
    """The section if there is one, and the warnings about its dimensions."""
    if table is None:
        return None, []
    values = {name: getattr(table, name) for name in GEOMETRY}
    warnings = [d for name, v in values.items() for d in check_constant(name, v, (*_PATH, name))]
    with at(*_PATH, "berm_height"):
        return CrossSection(**values), warnings


def shape_variables(
    section: CrossSection | None,
    variables: Mapping[str, Variable],
    mechanisms: Mapping[str, Mechanism],
) -> dict[str, Any]:
    """What the section adds to [variables]. Refuses what is then given twice, or not at all."""
    if section is None:
        for name, mechanism in mechanisms.items():
            if "height" in mechanism.required:
                raise KeyedError(
                    "This needs the dike's shape. Add a [cross_section] table with its 'height' "
                    "and 'inner_slope'.",
                    *("mechanisms", name),
                )
        return {}
    shape = section.variables()
    if any("outer_slope" in mechanism.required for mechanism in mechanisms.values()):
        shape["outer_slope"] = _outer_slope
    for name in variables:
        if name == "outer_slope":
            raise KeyedError(
                "This is 'height' over 'outer_width' of [cross_section]. Remove it.",
                *("variables", name),
            )
        if name in ADDED:
            raise KeyedError(
                "This follows from [cross_section]. Remove it, and give what is to be added to "
                f"it, or its uncertainty, as '{ADDED[name]}'.",
                *("variables", name),
            )
        if name in shape:
            raise KeyedError("Give this under [cross_section], as a number.", "variables", name)
    if "inner_level" not in variables and any(
        "inner_level" in m.optional for m in mechanisms.values()
    ):
        shape["inner_level"] = section.ground_level
    return shape


def _outer_slope(x: Mapping[str, Any]) -> Any:
    return x["height"] / x["outer_width"]


def datum_warnings(section: CrossSection, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
    """Warnings for a section that does not stand where its water is."""
    depth = typical["water_level"] - section.ground_level
    if not -_LARGEST_USUAL_GAP < depth < section.height:
        where = "above the crest" if depth > 0 else f"{-depth:.4g} m below the ground"
        yield KeyedWarning(
            f"In an ordinary year the water stands {where}. Give 'ground_level' above the datum of "
            "the water level, and 'height' above the ground.",
            _PATH,
        )
    elif abs(gap := typical.get("inner_level", section.ground_level) - section.ground_level) > 5:
        yield KeyedWarning(
            f"This differs {abs(gap):.4g} m from 'ground_level'. Give both above the same datum.",
            ("variables", "inner_level"),
        )

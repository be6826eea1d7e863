"""The plane that a calculation gives, or where it searches for one."""

import numpy as np

from ...mechanisms import Circle, Drawn, Limits, TwoCircles
from ._archive import Node, Refusal

MOST_FORBIDDEN = 50


class NothingAsked(Refusal):
    """The calculation was never filled in, as in a stage that only gives the state."""


def circle_in(node: Node) -> Circle | None:
    centre, radius = node["Center"].point, node["Radius"].maybe
    return (
        Circle(centre[0], centre[1], radius) if np.isfinite(centre).all() and radius > 0 else None
    )


def two_circles(first: np.ndarray, second: np.ndarray, tangent: float) -> TwoCircles | None:
    if not np.isfinite([*first, *second, tangent]).all():
        return None
    if tangent >= min(first[1], second[1]):
        raise Refusal("A centre of the slip plane is not above its tangent line. Raise it.")
    left, right = (first, second) if first[0] <= second[0] else (second, first)
    return TwoCircles(left, right, tangent)


def points_in(node: Node) -> np.ndarray | None:
    return node.line(2) if node.is_given and len(node) > 1 else None


def given_plane(settings: Node, analysis: str) -> Drawn:
    block = settings[analysis]
    plane: Drawn = None
    if analysis == "Bishop":
        plane = circle_in(block["Circle"])
    elif analysis == "UpliftVan":
        first, second = (
            block["SlipPlane"][f"{key}CircleCenter"].point for key in ("First", "Second")
        )
        plane = two_circles(first, second, first[1] - block["SlipPlane"]["FirstCircleRadius"].maybe)
    else:
        plane = points_in(block["SlipPlane"])
    if plane is None:
        raise NothingAsked("It has no slip plane.")
    return plane


def search_limits(settings: Node, analysis: str, reinforcements: Node) -> Limits:
    """With the area as it is drawn. NaN in that stands for a search that was not filled in."""
    block, single = settings[analysis], analysis == "BishopBruteForce"
    if single:
        grid, lines = block["SearchGrid"], block["TangentLines"]
        counts = np.array([grid[f"NumberOfPointsIn{axis}"].maybe for axis in "XZ"])
        corner, size = grid["BottomLeft"].point, (counts - 1) * grid["Space"].maybe
        boxes = [np.stack([corner, corner + size], axis=1)] * 2
        lowest = lines["BottomTangentLineZ"].maybe
        tangent = lowest, lowest + (lines["NumberOfTangentLines"].maybe - 1) * lines["Space"].maybe
    else:
        boxes = sorted((_box(block[f"SearchArea{key}"]) for key in "AB"), key=lambda b: b[0].sum())
        top = block["TangentArea"]["TopZ"].maybe
        tangent = top - block["TangentArea"]["Height"].maybe, top
    if not np.isfinite([*np.ravel(boxes), *tangent]).all():
        raise NothingAsked("It has no area in which to search.")
    given = block["SlipPlaneConstraints"]
    limits = Limits(single, centres=np.sort(boxes), tangent=np.sort(tangent))
    if given["IsSizeConstraintsEnabled"].is_on:
        size = np.array([given[f"MinimumSlipPlane{key}"].number() for key in ("Depth", "Length")])
        limits = limits._replace(size=size)
    for zone, end in (("A", "entry"), ("B", "exit")):
        if given[f"IsZone{zone}ConstraintsEnabled"].is_on:
            left = given[f"XLeftZone{zone}"].number()
            limits = limits._replace(
                **{end: sorted((left, left + given[f"WidthZone{zone}"].number()))}
            )
    forbidden = [
        [[line[end][axis].number() for axis in "XZ"] for end in ("Start", "End")]
        for line in reinforcements["ForbiddenLines"].at_most(MOST_FORBIDDEN, "lines")
    ]
    return limits._replace(forbidden=forbidden).packed()


def _box(area: Node) -> np.ndarray:
    x, z = area["TopLeft"].point
    return np.array([[x, x + area["Width"].maybe], [z - area["Height"].maybe, z]])

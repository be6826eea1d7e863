"""The [assembly] table, and the reach that each section lies in."""

import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import pydantic

from ..._errors import shown
from ...dike import Division, Reach
from ...tables import KeyedError, Positive, Table, at, described, validate
from .._ring_tables import Data


class ReachTable(Table):
    name: str = described("By which a scenario can name it.")
    start: float = described("The chainage at which it begins.", "m")
    end: float = described("The chainage at which it ends.", "m")


class AssemblyTable(Table):
    reaches: list[ReachTable] = described(
        "The stretches along which one scenario holds, or a `file` of them.",
        default=[],
        absent="each section is one",
    )
    independent_length: Positive = described("b in N = max(1, a length / b).", "m", default=300.0)
    sensitive_share: Annotated[float, pydantic.Field(gt=0, le=1)] = described(
        "a: the share of the length on which the mechanism can act.", default=1.0
    )


def read_assembly(data: Any) -> Division | None:
    """With the reaches in the order of their chainage."""
    if data is None:
        return None
    with at("assembly"):
        table = validate(AssemblyTable, data)
    names: dict[str, int] = {}
    for index, reach in enumerate(table.reaches):
        with at("assembly", "reaches", index):
            if not reach.end > reach.start:
                raise KeyedError(f"Give an end beyond the start, {reach.start:g} m.", "end")
            if names.setdefault(reach.name, index) != index:
                raise KeyedError(
                    f"Another reach is called {shown(reach.name)}. Rename one.", "name"
                )
    reaches = sorted((Reach(r.name, r.start, r.end) for r in table.reaches), key=lambda r: r.start)
    for first, second in pairwise(reaches):
        if second.start < first.end:
            raise KeyedError(
                f"This starts before {shown(first.name)} ends, at {first.end:g} m. Reaches cannot "
                "overlap.",
                *("assembly", "reaches", names[second.name], "start"),
            )
    return Division(tuple(reaches), table.independent_length, table.sensitive_share)


def in_reaches(sections: Sequence[Data], division: Division | None) -> list[str | None]:
    """The name of each section's reach, if there are reaches."""
    if division is None or not (reaches := division.reaches):
        return [None] * len(sections)
    starts, names = [reach.start for reach in reaches], list[str | None]()
    for index, section in enumerate(sections):
        chainage = section.get("chainage")
        with at("sections", index, "chainage"):
            if isinstance(chainage, bool) or not isinstance(chainage, int | float):
                raise KeyedError("Give the section's chainage in m, which places it in a reach.")
            reach = reaches[max(bisect.bisect_right(starts, chainage) - 1, 0)]
            if not reach.start <= chainage <= reach.end:
                raise KeyedError(
                    f"{chainage:g} m lies in no reach of [assembly]. {shown(reach.name)} runs from "
                    f"{reach.start:g} to {reach.end:g} m. Give both in m."
                )
        names.append(reach.name)
    return names

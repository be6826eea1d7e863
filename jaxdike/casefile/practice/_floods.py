"""Checks of the names that the sections of a ring give to their floods."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..._errors import listed, shown
from ...dike import Case, Remark
from ...tables import KeyedError

_SEA_AND_RIVER = (
    "One flood is taken to reach {} at the same return period. If the sea threatens some of them "
    'and the river others, the ring\'s probability is too low: give them flood = "sea" and flood = '
    '"river".'
)


def flood_remarks(
    cases: Sequence[Case], lines: Sequence[object], is_observed: bool
) -> Iterator[tuple[Remark, int]]:
    """Each with a section that it is about. `lines` has the [water_level] of each, if any."""
    floods: dict[str, list[int]] = defaultdict(list)
    for index, case in enumerate(cases):
        floods[case.flood].append(index)
    if is_observed and len(floods) > 1:
        raise KeyedError(
            "An observation above the sections is of one flood in all of them, and this ring has "
            f"{len(floods)} independent ones. Give it in each section that its flood reached.",
            "observations",
        )
    spellings: dict[str, str] = {}
    for name, members in floods.items():
        if len(tidal := [i for i in members if cases[i].load.block is not None]) > 1:
            message = _SEA_AND_RIVER.format(listed([cases[i].name for i in tidal]))
            yield Remark(message, ("water_level",)), tidal[0]
        if (other := spellings.setdefault(name.strip().casefold(), name)) != name:
            message = f"{shown(name)} and {shown(other)} count as independent. Spell them alike."
            yield Remark(message, ("flood",)), members[0]
        if not name and len(floods) > 1:
            message = (
                f"There is no 'flood' in {listed([cases[i].name for i in members])}, so that "
                "counts as one more, independent of those with a name. Name it."
            )
            yield Remark(message, ("flood",)), members[0]
    first: dict[str, Case] = {}
    for index, (case, line) in enumerate(zip(cases, lines, strict=True)):
        if line and (twin := first.setdefault(repr(line), case)).flood != case.flood:
            message = (
                f"The same water level holds in {listed([twin.name, case.name])}, yet their floods "
                "count as independent. Give each its own level, or both one 'flood'."
            )
            yield Remark(message, ("flood",)), index
            return

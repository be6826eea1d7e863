"""A dike ring: sections in series under one flood."""

from dataclasses import dataclass

from ._case import Case
from ._task import Task

MOST_SECTIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Ring:
    """Sections that protect one area, which floods if any of them fails.

    One flood reaches all sections at the same return period: their water levels have the same
    normal score. Given that and the `shared` variables, the sections are independent.

    Attributes:
        name: the title of the case.
        sections: each a complete case, with the variables that it reads.
        shared: the random variables that have one value along the whole ring, besides the flood.
            They are independent of each other and of the flood, but a section may correlate its
            own variables with them.
        design: what `design` is to find for the whole ring, if it is given.
        warnings: warnings about the input of all sections.
    """

    name: str
    sections: tuple[Case, ...]
    shared: tuple[str, ...] = ()
    design: Task | None = None
    warnings: tuple[str, ...] = ()

"""How Dutch practice divides a trajectory, to assemble its probability."""

from typing import NamedTuple


class Reach(NamedTuple):
    """A stretch of dike between two chainages, in m. It holds its start, and not its end."""

    name: str
    start: float
    end: float


class Division(NamedTuple):
    """The [assembly] table.

    Attributes:
        independent_length: In m, of the stretches that count as independent.
        sensitive_share: The share of a reach's length where it can fail.
    """

    reaches: tuple[Reach, ...] = ()
    independent_length: float = 300.0
    sensitive_share: float = 1.0

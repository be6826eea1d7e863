"""What the table of each mechanism offers."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping

from ..mechanisms import Mechanism
from ..tables import KeyedWarning, Table


class MechanismTable(Table):
    """The settings of one mechanism."""

    @abstractmethod
    def build(self, variables: Collection[str] = ()) -> Mechanism:
        """The limit state, for a case with these variables."""

    @staticmethod
    def displaced(own: Collection[str], given: Collection[str]) -> set[str]:
        """The defaults that a section's `own` variables replace under another name."""
        return set()

    def dormant(self) -> dict[str, str]:
        """The variables that only other settings would use, each with the setting."""
        return {}

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning]:
        """Warnings about the variables together, from the typical value of each that is given."""
        return iter(())

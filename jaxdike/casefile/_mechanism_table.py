"""What the table of each mechanism offers."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..dike import Remark, Task
from ..loads import Load
from ..mechanisms import CrossSection, Mechanism
from ..reliability import LimitState
from ..tables import KeyedWarning, Table, Variable


class MechanismTable(Table):
    """The settings of one mechanism."""

    @abstractmethod
    def build(self, variables: Collection[str] = ()) -> Mechanism:
        """The limit state, for a case with these variables."""

    @staticmethod
    def displaced(own: Collection[str], given: Collection[str]) -> set[str]:
        """The defaults that a section's `own` variables replace under another name."""
        return set()

    def supplied(self, variables: Collection[str] = ()) -> dict[str, Variable]:
        """The variables that its files hold, for a case that gives these itself."""
        return {}

    def fitted(
        self,
        mechanism: Mechanism,
        shape: CrossSection | None,
        task: Task | None,
        given: Collection[str],
        load: Load,
    ) -> tuple[Mechanism, list[KeyedWarning | Remark]]:
        """What this built, for the case's shape, design, own variables and load, with warnings."""
        return mechanism, []

    @staticmethod
    def observable(mechanism: Any) -> dict[str, LimitState]:
        """What [[observations]] can tell of the mechanism that this built, by its key there."""
        return {}

    def dormant(self) -> dict[str, str]:
        """The variables that only other settings would use, each with the setting."""
        return {}

    def conflicts(
        self, typical: Mapping[str, float], mechanisms: Mapping[str, Mechanism], varying: set[str]
    ) -> Iterator[KeyedWarning]:
        """Warnings about it beside all `mechanisms`, and the variables that vary along the dike."""
        return iter(())

    def warnings(self, typical: Mapping[str, float]) -> Iterator[KeyedWarning | Remark]:
        """Warnings about the variables together, from the typical value of each that is given."""
        return iter(())

"""What a measure can change in a section."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from ..._errors import shown, suggest
from ...dike import Case, Measure, by_year, resistance_of
from ...mechanisms import ADDED, GEOMETRY, CrossSection
from ...tables import Conditional, KeyedError
from .._lifetime_table import BEYOND_REPAIR

# What follows from a [cross_section], each with the dimensions behind it.
_FROM_SHAPE = {
    "crest_level": ("height",),
    "seepage_length": ("height", "inner_slope", "berm_width", "crest_width", "outer_width"),
    "outer_slope": ("height", "outer_width"),
}


class Section:
    """A section with all its scenarios."""

    def __init__(self, case: Case) -> None:
        self.case, self.name = case, case.name
        self.cases = [scenario.case for scenario in case._variants]
        self.mechanisms = case._all_mechanisms
        # The variables that its [cross_section] gives.
        self.shape = {*GEOMETRY, *_FROM_SHAPE} if case.cross_section else set()

    @cached_property
    def variables(self) -> set[str]:
        """Those that it has, and that a mechanism reads, directly or through another."""
        found: set[str] = set()
        for case in self.cases:
            read = [name for mechanism in case.mechanisms.values() for name in mechanism.inputs]
            for name in read:
                if isinstance(variable := case.model.variables.get(name), Conditional):
                    read += [parent for _, parent in variable.references]
                elif self.shape and name in _FROM_SHAPE:
                    read += [*_FROM_SHAPE[name], ADDED.get(name, "")]
            found |= case.model.variables.keys() & read
        if self.shape and "height" in found:
            found.add("crest_level")
        return found

    @cached_property
    def repairable(self) -> set[str]:
        """The processes of its [lifetime] whose damage stays."""
        processes = self.case.life.processes if self.case.life else {}
        lasting = {name for name, p in processes.items() if not isinstance(p, BEYOND_REPAIR)}
        return lasting.difference(map(by_year, self.mechanisms))

    @cached_property
    def curves(self) -> list[str]:
        """The mechanisms that are given as a curve, or by year."""
        return [name for name, m in self.mechanisms.items() if resistance_of(name) in m.inputs]

    def dimensions(self, adds: Mapping[str, float]) -> dict[str, float]:
        """The amounts that go to its [cross_section], by the names that they have there."""
        named = {"height" if name == "crest_level" else name: a for name, a in adds.items()}
        return {name: a for name, a in named.items() if self.shape and name in GEOMETRY}

    def reshaped(self, adds: Mapping[str, float]) -> CrossSection | None:
        """Its [cross_section] with these amounts."""
        shape = self.case.cross_section
        changed = {name: getattr(shape, name) + a for name, a in self.dimensions(adds).items()}
        return shape.replace(changed) if shape and changed else shape

    def cost(self, measure: Measure, adds: Mapping[str, float]) -> float:
        """Of the measure with these amounts, without growth."""
        per_m = measure.fixed_cost + sum(c * abs(adds[n]) for n, c in measure.unit_cost.items())
        before, after = self.case.cross_section, self.reshaped(adds)
        if before and after:
            prices = {"fill": measure.fill, "land": measure.land}
            per_m += abs(float(after.cost(**prices) - before.cost(**prices)))
        return measure.cost + (self.case.length or 1.0) * per_m


def refuse_unlisted(names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in (name for name in names if name not in known):
        raise KeyedError(f"There is no {what} {shown(name)}. {suggest(name, known)}")

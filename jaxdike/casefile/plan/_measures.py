"""Checks each measure against the sections that it is for, and against the measures before it."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from ..._errors import listed, shown, suggest
from ...dike import Measure, Remark, resistance_of, undone_by
from ...loads import LOAD
from ...mechanisms import ADDED, GEOMETRY, sources
from ...probability import Distribution
from ...tables import KeyedError, KeyPath, at, validate
from .._assumptions import ASSUMED
from .._curve_table import CurveTable, range_warnings, read_curve
from .._load import NO_LOAD
from ._measure_table import MeasureTable, build_measure
from ._sections import Section, refuse_unlisted

_VARIABLE = "variable '{}' that a mechanism reads"
# For each kind of effect: what it names, and those that a section has.
_EFFECTS: dict[str, tuple[str, Callable[[Section], Collection[str]]]] = {
    "adds": (_VARIABLE, lambda section: section.variables),
    "sets": (_VARIABLE, lambda section: section.variables),
    "curves": ("mechanism '{}'", lambda section: section.mechanisms),
    "repairs": ("process '{}' that leaves damage to repair", lambda section: section.repairable),
}


class MeasureReader:
    """Reads the entries of [[plan.measures]] in turn.

    Attributes:
        remarks: The first of each kind for each entry, since a file may hold hundreds of measures.
        costs: For each entry, the least and the most that it costs in one section.
    """

    def __init__(self, sections: Sequence[Section], years: int, shared: Collection[str]) -> None:
        self.sections = {section.name: section for section in sections}
        self.years, self.shared = years, shared
        self.measures: list[Measure] = []
        self.remarks: dict[KeyPath, Remark] = {}
        self.costs: dict[KeyPath, tuple[float, float]] = {}
        self._named: set[tuple[str, str]] = set()
        self._signs: dict[str, tuple[bool, str]] = {}

    def read(self, data: Mapping[str, Any], path: KeyPath) -> None:
        """`path` is that of the entry, for its remarks."""
        table = validate(MeasureTable, data)
        measure, warnings = build_measure(table, self.years)
        with at("sections"):
            refuse_unlisted(table.sections or (), self.sections, "section")
        targets = [self.sections[n] for n in dict.fromkeys(table.sections or self.sections)]
        self._check_beside_others(measure, targets)
        targets = _affected(measure, targets)
        for section in targets:
            _check_in(measure, section)
        remarks = [*(Remark(*w) for w in warnings), *self._lengths(measure, targets)]
        with at("adds"):
            costs = [s.cost(measure, a) for s in targets for a in _extremes(measure)]
        for remark in (*remarks, *_unseen(measure, targets), *_about_curves(table, targets)):
            where = (*path, *remark.path)
            self.remarks.setdefault(where, remark._replace(path=where))
        costs += self.costs.get(path, ())
        self.costs[path] = min(costs), max(costs)
        self.measures.append(measure)

    def check_growth(self, names: Collection[str]) -> None:
        added = {name: None for measure in self.measures for name in measure.adds}
        for name in (name for name in names if name not in added):
            remedy = suggest(name, added) or "Remove this."
            raise KeyedError(f"No measure adds to '{name}'. {remedy}", "damage_growth_with", name)

    def check_groups(self) -> None:
        """A group that undoes all that was added to a variable must be alone in adding to it."""
        for section in self.sections:
            own = [m for m in self.measures if m.sections is None or section in m.sections]
            groups = {
                (_same(name), measure.group): None
                for measure, names in zip(own, undone_by(own), strict=True)
                for name in sorted(names - measure.sets.keys())
            }
            for (name, group), other in itertools.product(groups, own):
                if other.group != group and name in map(_same, other.adds):
                    raise KeyedError(
                        f"{shown(other.name)} adds to '{name}', and so does the group "
                        f"{shown(group)}, in which a later measure undoes all that was added. Put "
                        "it in that group, or take the others out of it.",
                        "measures",
                    )

    def _check_beside_others(self, measure: Measure, targets: Sequence[Section]) -> None:
        for key in ("adds", "sets"):
            for name in getattr(measure, key):
                if name == LOAD or name in self.shared:
                    raise KeyedError(
                        "This belongs to the whole ring, and a measure changes one section. Change "
                        "a variable of the section's own, such as 'level_error' for the water.",
                        *(key, name),
                    )
        for name, (_, upper) in measure.adds.items():
            is_up, other = self._signs.setdefault(_same(name), (upper > 0, measure.name))
            if is_up != (upper > 0):
                message = f"{shown(other)} moves this the other way. Give all amounts one sign."
                raise KeyedError(message, "adds", name)
        for section in targets:
            if (section.name, measure.name) in self._named:
                message = f"Another measure for {listed([section.name])} has this name. Rename one."
                raise KeyedError(message, "name")
            self._named.add((section.name, measure.name))

    def _lengths(self, measure: Measure, targets: Sequence[Section]) -> Iterator[Remark]:
        per_m = measure.fixed_cost, *measure.unit_cost.values(), measure.fill, measure.land
        lacking = [section.name for section in targets if not section.case.length]
        if not (lacking and any(per_m)):
            return
        if any(section.case.length for section in self.sections.values()):
            raise KeyedError(
                f"This is priced per m of dike, and there is no 'length' in {listed(lacking)}. "
                "Give every section its length."
            )
        if len(self.sections) == 1:
            yield Remark("length (1 m, for the costs per m)", heading=ASSUMED)
        else:
            yield Remark(
                "This is priced per m of dike, and the sections have no 'length', so each counts "
                "as 1 m. Give their lengths, or a 'cost' for a whole section."
            )


def _same(name: str) -> str:
    return "crest_level" if name == "height" else name


def _affected(measure: Measure, targets: Sequence[Section]) -> list[Section]:
    """Those in which it changes anything. A section that is named must have all that it changes."""
    found: set[str] = set()
    for key, (what, offered) in _EFFECTS.items():
        for name in getattr(measure, key):
            lacking = [section for section in targets if name not in offered(section)]
            if len(lacking) == len(targets) or (lacking and measure.sections):
                known = {other for section in lacking for other in offered(section)} - {LOAD}
                raise KeyedError(
                    f"There is no {what.format(name)} in {listed([s.name for s in lacking])}. "
                    f"{suggest(name, sorted(known)) or 'Add one, or remove this.'}",
                    *(key, name),
                )
            found |= {section.name for section in targets if name in offered(section)}
    return [section for section in targets if section.name in found]


def _check_in(measure: Measure, section: Section) -> None:
    where = listed([section.name])
    for name, value in measure.sets.items():
        if name in section.shape:
            message = f"This follows from the [cross_section] of {where}. Change it by 'adds'."
            raise KeyedError(message, "sets", name)
        models = (case.model for case in section.cases if name in case.model.variables)
        if isinstance(value, Distribution) and any(name not in model.names for model in models):
            message = f"This is a constant in {where}. Give a number here, or a distribution there."
            raise KeyedError(message, "sets", name)
    for name, curve in measure.curves.items():
        if curve.index is None and any(case.load is NO_LOAD for case in section.cases):
            message = f"There is no [water_level] in {where}. Add one, or give beta by 'years'."
            raise KeyedError(message, "curves", name)
    for name in section.shape.intersection(measure.adds, ("ground_level", "outer_slope")):
        message = "A measure cannot add to this. Add to 'height' or 'outer_width'."
        raise KeyedError(message, "adds", name)
    if section.shape and measure.adds.keys() >= {"height", "crest_level"}:
        message = "With a [cross_section] this is the same as 'crest_level'. Keep one."
        raise KeyedError(message, "adds", "height")
    if (measure.fill or measure.land) and not section.dimensions(_extremes(measure)[0]):
        lack = "this adds to no dimension of the" if section.shape else "there is no"
        raise KeyedError(
            f"These price a change of shape, and {lack} [cross_section] in {where}. Give a "
            "'unit_cost' instead.",
            "prices",
        )


def _extremes(measure: Measure) -> list[dict[str, float]]:
    """The smallest amounts, and the largest."""
    return [{n: pick(ends, key=abs) for n, ends in measure.adds.items()} for pick in (min, max)]


def _unseen(measure: Measure, targets: Sequence[Section]) -> Iterator[Remark]:
    if measure.adds.keys().isdisjoint((*GEOMETRY, *ADDED)):
        return
    curves = {name: None for section in targets for name in section.curves}
    changed = {*measure.curves, *(name.removesuffix("_resistance") for name in measure.adds)}
    if blind := [name for name in curves if name not in changed]:
        message = (
            f"The curve of {' and '.join(blind)} stays as it is when this changes the dike. If it "
            "gains too, give its new curve under 'curves'."
        )
        yield Remark(message, ("adds",))


def _about_curves(table: MeasureTable, targets: Sequence[Section]) -> Iterator[Remark]:
    """Where the result would rest on what a measure's curves do not say."""
    for name, data in table.curves.items():
        curve, path, resistance = read_curve(data), ("curves", name), resistance_of(name)
        for case in (case for own in targets for case in own.cases if name in case.mechanisms):
            is_inherited = resistance in case.correlation_lengths
            if case.length and is_inherited:
                message = (
                    "This counts as one cross-section, with the 'correlation_length' of the curve "
                    "that it replaces. If it holds for the whole section, it is rated too low."
                )
                yield Remark(message, (*path, "beta"))
            if not isinstance(curve, CurveTable):
                continue
            if case.length and case.correlation_lengths and not is_inherited:
                message = (
                    "The curve is taken to hold for the section's whole length. If it is that of "
                    "one cross-section, lower it by the length effect."
                )
                yield Remark(message, (*path, "beta"))
            read = sources(case.mechanisms[name].inputs, case.model) - {resistance}
            if case.life and any(loss.variable in read for loss in case.life.losses):
                message = (
                    f"The processes that weaken {name} have no effect on this curve. Give one "
                    "that holds to the end of the life."
                )
                yield Remark(message, path)
            yield from (Remark(*own) for own in range_warnings(curve, case.load, (*path, "levels")))

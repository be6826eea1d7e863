"""The [[scenarios]] of a section, each laid over its other settings and read as a whole case."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from ..._errors import listed, shown, suggest
from ...dike import Case, Remark, Scenario, with_scenarios
from ...tables import KeyedError, KeyPath, Provenance, Table, at, described, refuse_unknown
from .._ring_tables import Data, origin, overlay

# Reads one section, and leaves out those of the named variables that it has no use for.
Reader = Callable[[Data, Collection[str]], tuple[Case, list[Remark]]]

_CHANGES = ("variables", "mechanisms", "correlations", "water_level")
_PLACES = ("section", "reach")
# Weights may be rounded, as 0.333 is. They are then scaled to a sum of 1.
_ROUNDING, _MOST = 1.5e-3, 64


class ScenarioKeys(Table):
    """What a scenario may give. Its changes are checked once they lie over its section."""

    name: str = described("Different from the others of its section.")
    weight: float = described(
        "Its probability. Those of a section must sum to 1. Only equal ones may be rounded, as "
        "0.333 for a third."
    )
    source: Provenance = None
    section: str | None = described(
        "Above the sections of a ring: the one that it is for.", default=None, absent="all"
    )
    reach: str | None = described(
        "In place of `section`: the reach that it is for.", default=None, absent="all"
    )
    variables: Data | None = described("Changes them, as a section does.", default=None)
    mechanisms: Data | None = described("Changes them, as a section does.", default=None)
    correlations: list[Data] | None = described("Replaces the section's list.", default=None)
    water_level: Data | None = described("Changes it, as a section does.", default=None)


def scenarios_for(entries: Any, **place: str | None) -> dict[int, Data]:
    """Those for this section, or else for its reach, or else for all, by their place in the list.

    `place` has its `section` and `reach`. Without it the entries may name neither.
    """
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        message = f"Found {shown(entries)}. Start each with [[scenarios]], or give a 'file'."
        raise KeyedError(message, "scenarios")
    for key, name in place.items():
        if own := {i: e for i, e in enumerate(entries) if name and e.get(key) == name}:
            return own
    for index, entry in enumerate(() if place else entries):
        for key in entry.keys() & _PLACES:
            message = "Only a scenario above the [[sections]] of a ring has this. Remove it."
            raise KeyedError(message, "scenarios", index, key)
    return {i: entry for i, entry in enumerate(entries) if not entry.keys() & _PLACES}


def unused_scenarios(
    entries: Sequence[Data], used: Collection[int], **names: Collection[str]
) -> Iterator[Remark]:
    """`names` has all that there are of `section` and `reach`."""
    for index, entry in enumerate(entries):
        if all(key in entry for key in _PLACES):
            raise KeyedError("Give 'section' or 'reach', not both.", "scenarios", index, "reach")
        for key, known in names.items():
            if key in entry and not (isinstance(entry[key], str) and entry[key] in known):
                hint = suggest(str(entry[key]), known) if known else "Give them under [assembly]."
                message = f"There is no {key} {shown(entry[key])}. Give its name, as text. {hint}"
                raise KeyedError(message.strip(), "scenarios", index, key)
        if index not in used:
            yield Remark("No section takes this scenario.", ("scenarios", index))


def read_scenarios(
    data: Data,
    entries: dict[int, Data],
    optional: Collection[str],
    shared: tuple[str, ...],
    read: Reader,
) -> tuple[Case, list[Remark]]:
    """The section in `data`, with these entries as its scenarios."""
    data = {key: value for key, value in data.items() if key != "scenarios"}
    if not entries:
        return read(data, optional)
    weights, declared = _weights(entries), _variables(data)

    def place(path: KeyPath, index: int) -> KeyPath:
        is_own = path[:1] and path[0] in entries[index] and origin(path, data, entries[index])
        return ("scenarios", index, *path) if is_own else path

    def scenario(index: int, spare: set[str]) -> tuple[Case, list[Remark]]:
        own = {key: value for key, value in entries[index].items() if key in _CHANGES}
        try:
            return read(overlay(data, own, shared), {*optional, *(spare - _variables(own))})
        except KeyedError as error:
            message = f"In scenario {shown(entries[index]['name'])}: {error.message}"
            raise KeyedError(message, *place(error.path, index)) from None

    found = {index: scenario(index, declared) for index in entries}
    if unused := declared.difference(optional, *(c.model.variables for c, _ in found.values())):
        # As without scenarios, that is an error or a warning.
        found[min(found)] = scenario(min(found), declared - unused)

    names: dict[Remark, list[str]] = defaultdict(list)
    for index, (_, remarks) in found.items():
        for remark in remarks:
            names[remark._replace(path=place(remark.path, index))].append(entries[index]["name"])
    remarks = [
        r
        if r.heading or r.path[:1] == ("scenarios",) or len(where) >= len(found)
        else r._replace(message=f"In scenario {listed(where)}: {r.message}")
        for r, where in names.items()
    ]
    each = (Scenario(entries[i]["name"], weights[i], case) for i, (case, _) in found.items())
    return with_scenarios(tuple(each)), remarks


def _variables(data: Data) -> set[str]:
    return set(given) if isinstance(given := data.get("variables"), dict) else set()


def _weights(entries: dict[int, Data]) -> dict[int, float]:
    names: dict[str, int] = {}
    for index, entry in entries.items():
        with at("scenarios", index):
            refuse_unknown(entry, ScenarioKeys.model_fields)
            name, weight = entry.get("name"), entry.get("weight")
            if not isinstance(name, str) or not name.strip():
                raise KeyedError("Give the scenario a name, in quotes.", "name")
            if names.setdefault(name.strip(), index) != index:
                raise KeyedError(f"Another scenario is called {shown(name)}. Rename one.", "name")
            if (
                isinstance(weight, bool)
                or not isinstance(weight, int | float)
                or not 0 <= weight <= 1
            ):
                found = "'weight' is missing" if weight is None else f"Found {shown(weight)}"
                message = f"{found}. Give its probability, from 0 to 1: 0.3 for 30%."
                raise KeyedError(message, "weight")
    if len(entries) > _MOST:
        raise KeyedError(f"Found {len(entries)} scenarios, of {_MOST} at most.", "scenarios")
    total = math.fsum(entry["weight"] for entry in entries.values())
    # Only weights that are all alike, such as thirds, have a reason to miss the sum.
    slack = _ROUNDING if len({entry["weight"] for entry in entries.values()}) == 1 else 1e-6
    if abs(total - 1) > slack or (len(entries) == 1 and total != 1):
        raise KeyedError(
            f"The weights of {listed(list(names))} sum to {total:.7g}, not to 1. Correct them, or "
            "add the scenario that is missing.",
            *("scenarios", max(entries), "weight"),
        )
    return {index: entry["weight"] / total for index, entry in entries.items()}

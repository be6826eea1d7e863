"""From a case file with [[sections]] to a `Ring`."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from .._errors import InputError, listed, shown
from ..dike import Case, Remark, Ring, block_of
from ..tables import KeyedError, KeyPath
from ._assumptions import with_remarks
from ._ring_tables import (
    Data,
    changed_distribution,
    origin,
    overlay,
    overridden,
    section_tables,
    without_marks,
)
from ._toml import TomlFile
from .practice import (
    Reader,
    flood_remarks,
    in_reaches,
    observed_in_ring,
    read_assembly,
    read_scenarios,
    scenarios_for,
    unused_scenarios,
)

_OVERRIDDEN = "In this scenario, this takes the place of the section's own value."
_MOST_APART = 3
_APART = (
    "The sections of reach {} differ in the names or weights of their scenarios. A scenario holds "
    "along only those that agree, and is independent of the others."
)


def read_ring(file: TomlFile, title: str, read: Reader) -> Ring:
    """Reads each section as a case of its own. Faults keep the place where they were written."""
    tables = section_tables(file.data)
    top, shared = without_marks(file.data)
    if not isinstance(name := top.get("name", title), str):
        raise KeyedError(f"Found {shown(name)}. Give text in quotes.", "name")
    variables = top.get("variables")
    defaults = set(variables) if isinstance(variables, dict) else set()

    division = read_assembly(file.data.get("assembly"))
    reaches, above = in_reaches(tables, division), top.get("scenarios", [])
    taken = [
        scenarios_for(above, section=own["name"], reach=reach)
        for own, reach in zip(tables, reaches, strict=True)
    ]
    used = {
        i for own, each in zip(tables, taken, strict=True) if "scenarios" not in own for i in each
    }
    known = [reach.name for reach in division.reaches] if division else []
    general = [*unused_scenarios(above, used, section=[t["name"] for t in tables], reach=known)]
    lines = {repr(own.get("water_level")) for own in tables}
    general += observed_in_ring(seen := top.get("observations"), len(lines) > 1)
    common = len(seen) if isinstance(seen, list) else 0

    def place(path: KeyPath, index: int) -> KeyPath:
        if path[:1] == ("observations",) and path[1:] and isinstance(number := path[1], int):
            own = ("sections", index, path[0], number - common, *path[2:])
            return own if number >= common else path
        return ("sections", index, *path) if origin(path, top, tables[index]) else path

    def checked(data: Data, optional: Collection[str]) -> tuple[Case, list[Remark]]:
        case, warnings = read(data, optional)
        _check_shared(case, data, shared)
        marked = (replace(o, whole_ring=i < common) for i, o in enumerate(case.observations))
        return replace(case, observations=tuple(marked)), warnings

    def section(index: int, optional: set[str]) -> tuple[Case, list[Remark]]:
        own = tables[index]
        try:
            entries = scenarios_for(own["scenarios"]) if "scenarios" in own else taken[index]
            given = own.get("variables")
            optional = optional - set(given if isinstance(given, dict) else ())
            merged = overlay(top, own, shared)
            case, warnings = read_scenarios(merged, entries, optional, shared, checked)
        except KeyedError as error:
            where = file.place(place(error.path, index))
            raise InputError(f"{where} (section {shown(own['name'])}): {error.message}") from None
        warnings += [
            Remark(_OVERRIDDEN, ("scenarios", number, *path))
            for number, entry in entries.items()
            if "scenarios" not in own and "section" not in entry
            for key in entry.keys() & own.keys() - {"name"}
            for path in overridden(own[key], entry[key], (key,))
        ]
        return replace(case, reach=reaches[index]), warnings

    found = [section(index, defaults) for index in range(len(tables))]
    models = [scenario.case.model for case, _ in found for scenario in case._variants]
    if unused := defaults.difference(*(model.variables for model in models)):
        # As in a single section, that is an error or a warning.
        found[0] = section(0, defaults - unused)

    names: dict[Remark, list[str]] = defaultdict(list)
    counts = Counter(remark for _, remarks in found for remark in remarks)
    firsts: dict[Remark, KeyPath] = {}
    for index, (case, remarks) in enumerate(found):
        for remark in remarks:
            path = () if remark.heading or not remark.path else place(remark.path, index)
            # What holds for many sections is said once, at the first of them.
            first = firsts.setdefault(remark, path) if counts[remark] > _MOST_APART else path
            names[remark._replace(path=first)].append(case.name)
    levels = [
        changed_distribution(top.get("water_level"), t.get("water_level", {})) for t in tables
    ]
    general += [
        remark._replace(path=place(remark.path, index))
        for remark, index in flood_remarks([case for case, _ in found], levels, common > 0)
    ]
    random = {name for model in models for name in model.names}
    ring = Ring(
        name=name or title,
        sections=tuple(case for case, _ in found),
        shared=tuple(name for name in shared if name in random),
        design=found[0][0].design,
        target=found[0][0].target,
        assembly=division,
        crs=top.get("crs"),
    )
    blocks: dict[str | None, set[Any]] = defaultdict(set)
    for case in ring.sections:
        blocks[case.reach] |= {block_of(case)} - {None}
    general += [
        Remark(_APART.format(shown(r)), ("assembly",)) for r in blocks if len(blocks[r]) > 1
    ]

    def where(remark: Remark) -> str:
        return file.place(remark.path) + (f" ({listed(names[remark])})" if remark in names else "")

    return with_remarks(ring, [*general, *names], where)


def _check_shared(case: Case, merged: Data, shared: tuple[str, ...]) -> None:
    for name in shared:
        parameters: dict[str, Any] = merged["variables"][name]
        for key, parent in parameters.items():
            refers = key not in ("distribution", "source") and isinstance(parent, str)
            if refers and name in case.model.names and parent not in shared:
                raise KeyedError(
                    f"'{name}' is shared along the ring, so '{parent}' must be too. Mark it as "
                    "shared, or give a number here.",
                    *("variables", name, key),
                )
    for index, correlation in enumerate(merged.get("correlations", ())):
        if set(correlation["between"]) <= {*shared, "water_level"}:
            raise KeyedError(
                "Both are shared along the ring, and such variables cannot be correlated. Remove "
                "this, or make one a parameter of the other.",
                *("correlations", index),
            )

"""From a case file with [[sections]] to a `Ring`."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

from .._errors import InputError, listed, shown
from ..dike import Case, Remark, Ring
from ..tables import KeyedError, KeyPath
from ._assumptions import with_remarks
from ._ring_tables import Data, origin, overlay, section_tables, without_marks
from ._toml import TomlFile

# Reads one section, and leaves out those of the named variables that it has no use for.
Reader = Callable[[Data, Collection[str]], tuple[Case, list[Remark]]]

_SEA_AND_RIVER = (
    "One flood is taken to reach all sections at the same return period. If the sea threatens "
    "some of them and the river others, the ring's probability is too low: assess each side as a "
    "ring of its own."
)


def read_ring(file: TomlFile, title: str, read: Reader) -> Ring:
    """Reads each section as a case of its own. Faults keep the place where they were written."""
    tables = section_tables(file.data)
    top, shared = without_marks(file.data)
    if not isinstance(name := top.get("name", title), str):
        raise KeyedError(f"Found {shown(name)}. Give text in quotes.", "name")
    variables = top.get("variables")
    defaults = set(variables) if isinstance(variables, dict) else set()

    def place(path: KeyPath, index: int) -> KeyPath:
        return ("sections", index, *path) if origin(path, top, tables[index]) else path

    def section(index: int, optional: set[str]) -> tuple[Case, list[Remark]]:
        own = tables[index]
        try:
            merged = overlay(top, own, shared)
            given = own.get("variables")
            case, warnings = read(merged, optional - set(given if isinstance(given, dict) else ()))
            _check_shared(case, merged, shared)
        except KeyedError as error:
            where = file.place(place(error.path, index))
            raise InputError(f"{where} (section {shown(own['name'])}): {error.message}") from None
        return case, warnings

    found = [section(index, defaults) for index in range(len(tables))]
    if unused := defaults.difference(*(case.model.variables for case, _ in found)):
        # As in a single section, that is an error or a warning.
        found[0] = section(0, defaults - unused)

    names: dict[Remark, list[str]] = defaultdict(list)
    for index, (case, remarks) in enumerate(found):
        for remark in remarks:
            path = () if remark.heading or not remark.path else place(remark.path, index)
            names[remark._replace(path=path)].append(case.name)
    if len(tidal := [case.name for case, _ in found if case.load.block is not None]) > 1:
        names[Remark(_SEA_AND_RIVER, place(("water_level",), 0))] = tidal
    random = {name for case, _ in found for name in case.model.names}
    ring = Ring(
        name=name or title,
        sections=tuple(case for case, _ in found),
        shared=tuple(name for name in shared if name in random),
        design=found[0][0].design,
    )
    return with_remarks(ring, names, lambda r: f"{file.place(r.path)} ({listed(names[r])})")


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

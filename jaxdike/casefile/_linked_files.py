"""Puts the content of each `file = "..."` in a case file in its place."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..tables import (
    AnyTable,
    CurveFile,
    FileTable,
    KeyedError,
    KeyPath,
    Line,
    LineFile,
    at,
    exceedance_line,
    fragility_line,
    section_tables_in,
    survey_table,
    validate,
    variable_tables,
)
from ._curve_table import CurveTable
from ._ring_tables import Data, changed_distribution


class LinkedFiles:
    """Reads the tables that a case file in `folder` points to.

    Attributes:
        places: The file and row behind each key that came from a table.
        notes: Warnings, each with its own place.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.places: dict[KeyPath, str] = {}
        self.notes: list[str] = []
        self._lines: dict[tuple[Any, ...], Line] = {}

    def fill(self, data: Data) -> None:
        """Changes `data` to what it would be with every table written out."""
        self._section(data, ())
        if _has_file(data.get("sections")):
            with at("sections"):
                data["sections"] = self._sections(data)
        if isinstance(data.get("sections"), list):
            for index, section in enumerate(data["sections"]):
                if isinstance(section, dict):
                    self._section(section, ("sections", index))

    def _section(self, data: Data, path: KeyPath) -> None:
        def fill(read: Callable[[Data, KeyPath], Data], *keys: str) -> None:
            parent = _below(data, *keys[:-1])
            if _has_file(parent.get(keys[-1])):
                with at(*path, *keys):
                    parent[keys[-1]] = read(dict(parent[keys[-1]]), (*path, *keys))

        fill(self._water_level, "water_level")
        fill(self._river, "water_level", "river")
        fill(self._variables, "variables")
        for name in _below(data, "mechanisms"):
            fill(self._curve, "mechanisms", name)
        for name in _below(data, "lifetime", "processes"):
            fill(self._surveys, "lifetime", "processes", name, "surveys")

    def _take(self, table: Data, schema: type[AnyTable], *gives: str) -> tuple[Path, AnyTable]:
        """Takes the file and its options out of `table`."""
        for key in (key for key in gives if key in table):
            raise KeyedError("The file gives this. Remove one of the two.", key)
        given = {key: table.pop(key) for key in schema.model_fields if key in table}
        return self.folder / given["file"].replace("\\", "/"), validate(schema, given)

    def _line(self, read: Callable[..., Line], path: Path, options: CurveFile, *more: str) -> Line:
        if (key := (read, path, repr(options), *more)) not in self._lines:
            self._lines[key] = read(path, options, *more)
            self.notes += self._lines[key].notes
        return self._lines[key]

    def _water_level(self, table: Data, _: KeyPath) -> Data:
        path, options = self._take(table, LineFile, "levels", "exceedance", "distribution")
        line = self._line(exceedance_line, path, options, "m")
        return table | {"levels": line.levels, "exceedance": line.values}

    def _river(self, table: Data, _: KeyPath) -> Data:
        path, options = self._take(table, LineFile, "return_periods", "discharges")
        line = self._line(exceedance_line, path, options, "m3/s")
        # What is exceeded for certain has no return period.
        discharges, exceedance = np.array([line.levels, line.values])[:, int(line.values[0] == 1) :]
        periods = -1 / np.log1p(-exceedance)
        return table | {"return_periods": periods.tolist(), "discharges": discharges.tolist()}

    def _curve(self, table: Data, _: KeyPath) -> Data:
        path, options = self._take(table, CurveFile, "levels", "beta")
        line = self._line(fragility_line, path, options)
        return table | CurveTable.entries(line.levels, line.values)

    def _surveys(self, table: Data, _: KeyPath) -> Data:
        times, damage, notes = survey_table(*self._take(table, FileTable, "times", "damage"))
        self.notes += notes
        return table | {"times": times, "damage": damage}

    def _variables(self, table: Data, keys: KeyPath) -> Data:
        tables, places, notes = variable_tables(*self._take(table, FileTable))
        self.notes += notes
        self.places |= {(*keys, name): place for name, place in places.items()}
        return tables | {n: changed_distribution(tables.get(n), own) for n, own in table.items()}

    def _sections(self, data: Data) -> list[Data]:
        validate(FileTable, data["sections"])
        defaults = _below(data, "variables")
        path, options = self._take(dict(data["sections"]), FileTable)
        tables, places, notes = section_tables_in(path, options, defaults, "cross_section" in data)
        self.notes += notes
        self.places |= {("sections", index): place for index, place in enumerate(places.values())}
        fixed = (
            name
            for section in tables.values()
            for name, variable in section.get("variables", {}).items()
            if "value" in variable and "distribution" in _below(defaults, name)
        )
        for name in dict.fromkeys(fixed):
            self.notes.append(
                f"{path}: The column '{name}' makes a constant of what has a distribution in the "
                f"case file. To keep the spread, call the column '{name}.mean'."
            )
        return list(tables.values())


def _has_file(table: object) -> bool:
    return isinstance(table, dict) and isinstance(table.get("file"), str)


def _below(data: Any, *keys: str) -> Data:
    for key in keys:
        data = data.get(key) if isinstance(data, dict) else None
    return data if isinstance(data, dict) else {}

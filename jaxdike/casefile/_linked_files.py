"""Puts the content of each `file = "..."` in a case file in its place."""

from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, shown, suggest
from ..tables import (
    AnyTable,
    CurveFile,
    FileTable,
    KeyedError,
    KeyPath,
    Line,
    LineFile,
    Listed,
    PlainFile,
    ProfileFile,
    SelectedFile,
    Source,
    at,
    exceedance_line,
    fetch_table,
    fragility_line,
    measure_tables,
    one_datum,
    profile_file,
    reach_tables,
    scenario_tables,
    section_tables_in,
    survey_table,
    validate,
    variable_tables,
)
from ._curve_table import CurveTable
from ._ring_tables import ALONG, Data, changed_distribution, is_whole, later_levels
from .maxima import MaximaFiles, pointing_to_maxima
from .stability import StixFiles

# The lines of a load, each with its unit and the keys that its file gives.
_LOADS: dict[tuple[str, ...], tuple[str, tuple[str, ...]]] = {
    ("water_level",): ("m", ("levels", "exceedance", "distribution")),
    ("water_level", "river"): ("m3/s", ("return_periods", "discharges")),
}
_FETCHES = ("mechanisms", "overtopping", "fetches")
# The inherited options that are left out, in turn, if a section's file cannot be read with all.
_UNFIT = ((), ("blocks",), ("select", "sheet"), ("select", "sheet", "column", "level_column"))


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
        self._sheets: dict[Any, Any] = {}
        self._present: Path | None = None

    @one_datum()
    def fill(self, data: Data) -> None:
        """Changes `data` to what it would be with every table written out."""
        self._tables(data, ())
        if _has_file(data.get("sections")):
            with at("sections"):
                data["sections"] = self._sections(data)
        if _has_file(data.get("mechanisms")):
            with at("mechanisms"):
                self._indices(data)
        given = data.get("sections")
        sections = {
            i: s
            for i, s in enumerate(given if isinstance(given, list) else ())
            if isinstance(s, dict)
        }
        self._list(data, ("assembly", "reaches"), reach_tables)
        variables = _below(data, "variables")
        below: dict[KeyPath, Data] = {("sections", index): own for index, own in sections.items()}
        for path, owner in (((), data), *below.items()):
            with at(*path):
                read = partial(scenario_tables, variables=[*variables, *_below(owner, "variables")])
                self._list(owner, ("scenarios",), read, path)
            entries = owner.get("scenarios")
            for index, entry in enumerate(entries if isinstance(entries, list) else ()):
                if isinstance(entry, dict):
                    below[(*path, "scenarios", index)] = entry
        MaximaFiles(self.folder, self.notes, self._sheets).fill(data, below)
        self._later_lines(data, sections)
        names = (name for table in (data, *below.values()) for name in _below(table, "mechanisms"))
        for keys in (*_LOADS, _FETCHES, *(("mechanisms", name) for name in dict.fromkeys(names))):
            self._lines_at(keys, data, below)
        for path, table in below.items():
            self._tables(table, path)

    def measures(self, table: Data, names: Collection[str]) -> tuple[Path, Listed]:
        """The file of an entry of [[plan.measures]], and the measures in it."""
        path, options = self._take(table, FileTable)
        measures, present = measure_tables(path, options, names)
        if present.tables and path != self._present:
            measures.notes.append(
                'The rows of the kind "none" are left out. To take them as the sections\' own '
                "beta, give this file under [mechanisms] too."
            )
        return path, measures._replace(notes=[n for n in measures.notes if n not in self.notes])

    def _indices(self, data: Data) -> None:
        """Gives each section its row of the kind "none". Without [[sections]], each row is one."""
        self._present, options = self._take(data["mechanisms"], FileTable)
        entries, places, notes = measure_tables(self._present, options)[1]
        self.notes += notes
        rows = {e["sections"][0]: (e["curves"], p) for e, p in zip(entries, places, strict=True)}
        if not rows:
            message = 'It has no row of the kind "none". Add one for each section, as it is now.'
            raise KeyedError(message, "file")
        sections = data.setdefault("sections", [{"name": name} for name in rows])
        for index, own in enumerate(sections if isinstance(sections, list) else ()):
            if not isinstance(own, dict) or not isinstance(name := own.get("name"), str):
                return  # The ring's reader tells of that.
            if name not in rows and "mechanisms" not in own:
                remedy = f"Add one, or give the section its own mechanisms. {suggest(name, rows)}"
                raise KeyedError(f'Section {shown(name)} has no row of the kind "none". {remedy}')
            curves, place = rows.pop(name, ({}, ""))
            for key in curves.keys() & data["mechanisms"].keys():
                raise KeyedError("The file gives this. Remove one of the two.", key)
            self.places |= {("sections", index, "mechanisms", key): place for key in curves}
            if isinstance(given := own.get("mechanisms", {}), dict):
                both = (curves | given).items()
                own["mechanisms"] = {k: t for k, t in both if t is not False or k not in curves}
        for name, (_, place) in rows.items():
            self.notes.append(f"{place}: There is no section {shown(name)}, so this is left out.")

    def _later_lines(self, data: Data, sections: Mapping[int, Data]) -> None:
        """Those of [[lifetime.water_levels]]. One without its own `file` takes that above it."""
        owners: dict[KeyPath, Data] = {("sections", i): own for i, own in sections.items()}
        # The top comes last, since the sections read its options.
        for path, owner in (*owners.items(), ((), data)):
            for index, entry in enumerate(later_levels(owner)):
                top = [e for e in later_levels(data) if e.get("year") == entry.get("year")]
                is_needed = (
                    not sections
                    or path
                    or not all(
                        any(e.get("year") == entry.get("year") for e in later_levels(own))
                        for own in sections.values()
                    )
                )
                for keys in _LOADS:
                    own = _below(entry, *keys[1:])
                    above = [_below(data, *keys), _below(owner, *keys)] * ("file" not in own)
                    above += [_below(e, *keys[1:]) for e in top if "file" not in own]
                    if not own.keys() & LineFile.model_fields:
                        continue
                    given = {
                        k: t[k] for t in (*above, own) for k in t if k in LineFile.model_fields
                    }
                    for key in given:
                        own.pop(key, None)
                    with at(*path, "lifetime", "water_levels", index, *keys[1:]):
                        validate(LineFile, given)
                        own |= self._line(keys, own | given) if is_needed else {}

    def _list(
        self,
        data: Data,
        keys: tuple[str, ...],
        read: Callable[[Path, FileTable], Listed],
        path: KeyPath = (),
    ) -> None:
        """A list of tables, with one for each row of a file."""
        parent = _below(data, *keys[:-1])
        if _has_file(given := parent.get(keys[-1])):
            with at(*keys):
                validate(FileTable, given)
                parent[keys[-1]], places, notes = read(
                    *self._take(dict(parent[keys[-1]]), FileTable)
                )
            self.notes += notes
            self.places |= {(*path, *keys, index): place for index, place in enumerate(places)}

    def _tables(self, data: Data, path: KeyPath) -> None:
        """All but those that a section may select from."""

        def fill(read: Callable[[Data, KeyPath], Any], *keys: str) -> None:
            parent = _below(data, *keys[:-1])
            if _has_file(parent.get(keys[-1])):
                with at(*path, *keys):
                    parent[keys[-1]] = read(dict(parent[keys[-1]]), (*path, *keys))

        fill(self._variables, "variables")
        fill(self._profile, "mechanisms", "overtopping", "profile")
        if "stix" in (stability := _below(data, "mechanisms", "stability")):
            with at(*path, "mechanisms", "stability", "stix"):
                stability["stix"] = StixFiles.of(self.folder, stability["stix"])
        for name in _below(data, "lifetime", "processes"):
            fill(self._surveys, "lifetime", "processes", name, "surveys")

    def _lines_at(self, keys: tuple[str, ...], data: Data, below: Mapping[KeyPath, Data]) -> None:
        """A line or curve, in each section or scenario with options for it, and at the top."""
        top, is_needed = _below(data, *keys), not data.get("sections")
        options = {key: value for key, value in top.items() if key in LineFile.model_fields}
        for path, section in below.items():
            parent, own = _below(section, *keys[:-1]), _below(section, *keys)
            if own.keys() & LineFile.model_fields and _has_file(options | own):
                rest = {key: top[key] for key in top if key in ALONG or "file" not in own}
                with at(*path, *keys):
                    parent[keys[-1]] = self._inheriting(keys, rest | own, options)
            elif "select" in own:
                raise KeyedError("There is no 'file' to select from.", *path, *keys)
            elif "scenarios" not in path:
                is_off = any(_below(section, *keys[:i]).get(k) is False for i, k in enumerate(keys))
                is_needed |= not (is_off or is_whole(own))
        if is_needed and _has_file(top):
            with at(*keys):
                _below(data, *keys[:-1])[keys[-1]] = self._line(keys, top)
        elif not is_needed:
            for key in options:
                del top[key]

    def _inheriting(self, keys: tuple[str, ...], own: Data, above: Data) -> Data:
        """With the options above it, or else with those of them that its own file can take."""
        above = {key: value for key, value in above.items() if key not in own}
        errors = []
        for unfit in (*_UNFIT, above):
            fitting = {key: value for key, value in above.items() if key not in unfit}
            try:
                table = self._line(keys, fitting | own, frozenset(fitting))
            except InputError as error:
                errors.append(error)
                continue
            if left_out := [key for key in above if key not in fitting]:
                self.notes.append(
                    f"{own['file']}: This cannot be read with {shown(left_out)} from the top of "
                    "the case file, so it is read without."
                )
            if "file" in own and fitting and self._differs(keys, own, table):
                self.notes.append(
                    f"A section's own file for {'.'.join(keys)} inherits {shown(list(fitting))} "
                    "from the top of the case file, and would give other values without. To "
                    "confirm or change that, give the option in the section."
                )
            return table
        raise errors[0]

    def _differs(self, keys: tuple[str, ...], own: Data, table: Data) -> bool:
        """Whether the file can also be read without the options above it, to another result."""
        count = len(self.notes)
        try:
            return self._line(keys, own) != table
        except InputError:
            return False
        finally:
            del self.notes[count:]

    def _line(
        self, keys: tuple[str, ...], table: Data, inherited: frozenset[str] = frozenset()
    ) -> Data:
        """The table with the content of its file in place of the file and its options."""
        if keys == _FETCHES:
            return self._fetches(dict(table))
        unit, gives = _LOADS.get(keys, (None, ("levels", "beta")))
        path, options = self._take(table := dict(table), LineFile if unit else CurveFile, *gives)
        if (key := (path, repr(options), unit, inherited)) not in self._lines:
            source = Source(path, options, inherited, self._sheets)
            with pointing_to_maxima(source) if unit == "m" else nullcontext():
                self._lines[key] = exceedance_line(source, unit) if unit else fragility_line(source)
        levels, values, notes = self._lines[key]
        self.notes += notes
        if unit is None:
            return table | CurveTable.entries(levels, values)
        if unit == "m":
            return table | {"levels": levels, "exceedance": values}
        # What is exceeded for certain has no return period.
        discharges, exceedance = np.array([levels, values])[:, int(values[0] == 1) :]
        periods = -1 / np.log1p(-exceedance)
        return table | {"return_periods": periods.tolist(), "discharges": discharges.tolist()}

    def _take(self, table: Data, schema: type[AnyTable], *gives: str) -> tuple[Path, AnyTable]:
        """Takes the file and its options out of `table`."""
        for key in (key for key in gives if key in table):
            raise KeyedError("The file gives this. Remove one of the two.", key)
        given = {key: table.pop(key) for key in schema.model_fields if key in table}
        return self.folder / given["file"].replace("\\", "/"), validate(schema, given)

    def _surveys(self, table: Data, _: KeyPath) -> Data:
        times, damage, notes = survey_table(*self._take(table, FileTable, "times", "damage"))
        self.notes += notes
        return table | {"times": times, "damage": damage}

    def _profile(self, table: Data, _: KeyPath) -> ProfileFile:
        validate(PlainFile, table)
        return profile_file(self._take(table, PlainFile)[0])

    def _fetches(self, table: Data) -> Data:
        validate(SelectedFile, table)
        columns, notes = fetch_table(Source(*self._take(table, SelectedFile), sheets=self._sheets))
        self.notes += notes
        return columns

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

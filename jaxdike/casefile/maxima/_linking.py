"""Puts a `Record` in each [water_level] that points to annual maxima, in any of its spellings."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._errors import InputError, shown
from ...tables import (
    KeyedError,
    KeyPath,
    LineFile,
    Record,
    Source,
    annual_maxima,
    at,
    holds_maxima,
    validate,
)
from .._ring_tables import Data, later_levels
from ._table import KEY, AnnualMaxima

_OPTIONS = LineFile.model_fields.keys() - {"file"}
_OF_THE_FIT = AnnualMaxima.model_fields.keys() - {KEY}
_FILE_NAMES = (".csv", ".xlsx", ".txt", ".tsv")


@contextmanager
def pointing_to_maxima(source: Source) -> Iterator[None]:
    """Adds to the error about an exceedance line, if its file can be read as annual maxima."""
    try:
        yield
    except InputError as error:
        try:
            annual_maxima(source)
        except InputError:
            raise error from None
        raise InputError(
            f"{error} If it holds the highest level of each year, write "
            f"{KEY} = {shown(source.options.file)} in place of 'file'."
        ) from None


class MaximaFiles:
    """Reads them from `folder`. Warnings go to `notes`, and `sheets` keeps what has been read."""

    def __init__(self, folder: Path, notes: list[str], sheets: dict[Any, Any]) -> None:
        self.folder, self.notes, self._sheets = folder, notes, sheets
        self._is_maxima: dict[Any, bool] = {}

    def fill(self, data: Data, below: Mapping[KeyPath, Data]) -> None:
        """`below` has the sections and the scenarios, each after the one that it belongs to."""
        written: dict[KeyPath, Data] = {}
        for path, owner in {(): data, **below}.items():
            above = written.get(path[:-2], {}) if path else {}
            if isinstance(table := owner.get("water_level"), dict):
                # The sections may each choose from a file that cannot be read as a whole.
                may_wait = not path and "sections" in data
                with at(*path, "water_level"):
                    above = self._link(table, above, may_wait)
            written[path] = above
            for index, entry in enumerate(later_levels(owner)):
                with at(*path, "lifetime", "water_levels", index):
                    self._link(entry, above, False)

    def _link(self, table: Data, above: Data, may_wait: bool) -> Data:
        """Changes the table if it is about annual maxima, and gives what those below inherit."""
        own = self._spelled_out(table, above)
        changes = own.keys() - {"year", "source"}
        if KEY not in own and not changes <= _OPTIONS | _OF_THE_FIT:
            return {}
        # Without a record, or with a change that is laid over the one above as any other is.
        if KEY not in own and not (KEY in above and changes & {*_OPTIONS, "distribution"}):
            return above | own
        inherited = dict(above)
        if "distribution" in own:
            inherited = {key: v for key, v in above.items() if key not in ("shape", "shift")}
        if isinstance(own.get(KEY), list):
            inherited = {key: v for key, v in inherited.items() if key not in _OPTIONS}
        whole = inherited | own
        record: Record | KeyedError
        try:
            record = self._inheriting(whole, own)
        except InputError as error:
            if not may_wait:
                raise
            record = error if isinstance(error, KeyedError) else KeyedError(str(error))
        table.clear()
        table |= {key: v for key, v in whole.items() if key not in _OPTIONS} | {KEY: record}
        return whole

    def _spelled_out(self, table: Data, above: Data) -> Data:
        """With `annual_maxima` in place of a `file` that holds them."""
        own = dict(table)
        if isinstance(inner := own.get(KEY), dict) and "file" in inner:
            own |= {key: v for key, v in inner.items() if key != "file"} | {KEY: inner["file"]}
        for key in own.keys() - LineFile.model_fields.keys() - {KEY, "source"}:
            if isinstance(own[key], str) and own[key].lower().endswith(_FILE_NAMES):
                raise KeyedError(
                    f"This takes no file. Write {KEY} = {shown(own[key])} for the highest level "
                    f"of each year, or file = {shown(own[key])} for an exceedance line.",
                    key,
                )
        if KEY in own and "file" in own:
            raise KeyedError(f"'{KEY}' names the file. Keep one of the two.", "file")
        if isinstance(own.get("file"), str):
            asks_a_fit = bool(own.keys() & _OF_THE_FIT - {"source"})
            if asks_a_fit or any(
                self._holds_maxima(t) for t in (own, *[above | own] * bool(above))
            ):
                own[KEY] = own.pop("file")
        return own

    def _holds_maxima(self, table: Data) -> bool:
        source = self._source(table["file"], table)
        key = repr(source.options.model_dump(exclude={"select"}))
        if key not in self._is_maxima:
            self._is_maxima[key] = holds_maxima(source)
        return self._is_maxima[key]

    def _inheriting(self, whole: Data, own: Data) -> Record:
        """With the options from above, unless its own file cannot be read with those."""
        left_out = [key for key in whole if key in _OPTIONS and key not in own]
        try:
            return self._record(whole)
        except InputError as error:
            if KEY not in own or not left_out:
                raise
            try:
                record = self._record(own)
            except InputError:
                raise error from None
        self.notes.append(
            f"{own[KEY]}: This cannot be read with {shown(left_out)} from the top of the case "
            "file, so it is read without."
        )
        return record

    def _record(self, table: Data) -> Record:
        if isinstance(given := table[KEY], str):
            record, notes = annual_maxima(self._source(given, table))
            self.notes += notes
            return record
        if not isinstance(given, list) or not all(
            type(level) in (int, float) and math.isfinite(level) for level in given
        ):
            message = "Give the name of a file in quotes, or a list of levels in m."
            raise KeyedError(f"Found {shown(given)}. {message}", KEY)
        for key in table.keys() & _OPTIONS:
            raise KeyedError("This is for a file. Remove it.", key)
        return Record(tuple(map(float, given)))

    def _source(self, file: str, table: Data) -> Source:
        options = validate(LineFile, {k: table[k] for k in table if k in _OPTIONS} | {"file": file})
        return Source(self.folder / file.replace("\\", "/"), options, sheets=self._sheets)

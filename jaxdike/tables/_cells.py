"""The one place where a table file, text or xlsx, becomes rows of cells."""

import bisect
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple
from xml.etree import ElementTree

from .._errors import InputError, suggest
from ._text import read_bytes, read_text

MAX_ROWS = 100_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000
MAX_UNPACKED = 100_000_000
_LAST_SHEET_ROW = 2**20
_DELIMITERS = ("\t", ";", "|", ",")
# A unit in brackets stays with the word before it.
_WORD = r"(?:[\[(][^\])]{0,40}[\])]|[^\s\[(]+(?: ?[\[(][^\])]{0,40}[\])])?|\S+)"

Cell = str | float


class Row(NamedTuple):
    """`number` counts from 1, as an editor or a spreadsheet does. An empty cell is "".

    `merged` has the value at each position that another cell is merged over. A cell that is merged
    downwards is in `cells` too. What one means in the columns beside it depends on those columns.
    """

    number: int
    cells: list[Cell]
    merged: Mapping[int, Cell] = MappingProxyType({})

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    def changed(self, cells: Mapping[int, Cell]) -> "Row":
        """With other cells at these positions."""
        width = max(len(self.cells), max(cells, default=0) + 1)
        return self._replace(cells=_tidy([cells.get(i, self.cell(i)) for i in range(width)]))


class CellGrid(NamedTuple):
    """The rows that hold anything, of one sheet or of one way to split a text.

    `label` is its place in messages, and `name` the same without the folder.
    """

    label: str
    rows: list[Row]
    sheet: str | None = None
    delimiter: str | None = None
    encoding_guessed: bool = False

    @property
    def name(self) -> str:
        return Path(self.label).name


def read_grids(path: Path, sheet: str | None) -> Iterator[CellGrid]:
    """Each sheet of a workbook, or each way to split a text, the most likely first."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: This is an old or a locked workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        yield from _sheets(path, data, sheet)
        return
    if sheet is not None:
        raise InputError(f"{path}: A text file has no sheet '{sheet}'. Remove that option.")
    text, guessed = read_text(path)
    lines = text.split("\n")
    _check_size(str(path), sum(1 for line in lines if line.strip(" \t;,")), 0, 0)
    for delimiter in (d for d in _DELIMITERS if d in text):
        yield CellGrid(str(path), _delimited(path, text, delimiter), None, delimiter, guessed)
    for split in (re.compile(r"\s{2,}").split, re.compile(_WORD).findall):
        rows = (Row(n, _tidy(split(line.strip()))) for n, line in enumerate(lines, 1) if line)
        yield CellGrid(str(path), [row for row in rows if row.cells], None, " ", guessed)


def _delimited(path: Path, text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    try:
        for record in reader:
            if cells := _tidy(record):
                _check_size(f"{path}, row {start}", 0, len(cells), 0)
                rows.append(Row(start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {start}: Cannot split this ({error}). Check its quotes."
        ) from None
    return rows


def _tidy(values: list[Any]) -> list[Cell]:
    cells = [
        unicodedata.normalize("NFC", v).strip("\u200b\ufeff").strip() if isinstance(v, str) else v
        for v in values
    ]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _check_size(place: str, rows: int, columns: int, cells: int) -> None:
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for count, (what, most) in zip((rows, columns, cells), limits.items(), strict=True):
        if count > most:
            raise InputError(f"{place}: This is over the limit of {most:,} {what}. Remove some.")


def _sheets(path: Path, data: bytes, wanted: str | None) -> list[CellGrid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
                raise InputError(
                    f"{path}: Unpacked, this is over the limit of {MAX_UNPACKED // 10**6} MB. "
                    "Copy the table to a workbook of its own."
                )
        with warnings.catch_warnings():
            # These are about styles and drop-down lists, which hold no values.
            warnings.filterwarnings("ignore", module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only).worksheets
                for only in (True, False)
            )
            grids = [
                _sheet(f"{path}, sheet '{sheet.title}'", sheet, written)
                for sheet, written in zip(values, formulas, strict=True)
                if wanted is None or sheet.title.casefold() == wanted.casefold()
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises almost any kind.
        raise InputError(f"{path}: Cannot read this workbook ({error}). Save it as xlsx.") from None
    if not grids:
        remedy = suggest(wanted, [sheet.title for sheet in values])
        raise InputError(f"{path}: There is no sheet '{wanted}'. {remedy}")
    return grids


def _sheet(label: str, values: Any, formulas: Any) -> CellGrid:
    # Some programs state a sheet's size wrongly, and rows beyond it would be lost.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[Row] = []
    count = 0
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if cells := _tidy(list(map(_cell, *pair))):
            rows.append(Row(number, cells))
        count += len(pair[0])
        _check_size(label, number if number > _LAST_SHEET_ROW else len(rows), len(cells), count)
    return CellGrid(label, _unmerged(label, rows, _merged_ranges(values)), values.title)


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int, int]]:
    """openpyxl lists these only for a sheet that it has loaded whole, without any limit."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag.endswith("}mergeCell"):
                yield range_boundaries(element.get("ref"))
            element.clear()


def _unmerged(
    label: str, rows: list[Row], ranges: Iterable[tuple[int, int, int, int]]
) -> list[Row]:
    """A row or a column that holds nothing of its own is only layout, and stays empty."""
    numbers, width = [row.number for row in rows], max((len(row.cells) for row in rows), default=0)
    count = 0
    for left, top, right, bottom in ranges:
        first, end = bisect.bisect_left(numbers, top), bisect.bisect_right(numbers, bottom)
        if top not in numbers[first : first + 1] or (value := rows[first].cell(left - 1)) == "":
            continue
        beside = range(left, min(right, width))
        count += (end - first) * (len(beside) + 1)
        _check_size(label, 0, 0, count)
        for i in range(first, end):
            merged = dict.fromkeys([*beside, left - 1] if i > first else beside, value)
            row = rows[i].changed({**dict.fromkeys(beside, ""), left - 1: value})
            rows[i] = row._replace(merged={**row.merged, **merged})
    return rows


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return str(written.value) if written.data_type == "f" and cell.data_type == "n" else ""
    if type(value) not in (int, float):
        return str(value)
    in_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    return f"{value * 100:.15e}%" if in_percent else float(value)

"""A table that was found in a file. It reads its cells with their place and their unit."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from .._errors import InputError, shown
from ._cells import CellGrid, Row
from ._mentions import other_unit, states_unit
from ._numbers import decimal_mark, parse_number, unit_of
from ._units import converted, datum_of, plain_unit

_datums: ContextVar[dict[str, str]] = ContextVar("datums")


class Column(NamedTuple):
    """`title` is the header as written, `name` that without its unit, and `role` its meaning."""

    position: int
    title: str
    name: str
    unit: str
    role: str | None


def letters(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def by_alias(aliases: Mapping[str, str]) -> Callable[[str], str | None]:
    """The role of a header, from the headers of each role with spaces between them."""
    roles = {letters(word): role for role, words in aliases.items() for word in words.split()}
    return lambda name: roles.get(letters(name))


@contextmanager
def one_datum() -> Iterator[None]:
    """The tables that are read meanwhile belong together, so their datums are compared."""
    token = _datums.set({})
    try:
        yield
    finally:
        _datums.reset(token)


@dataclass
class Sheet:
    """A table, and `notes` for the user.

    Attributes:
        rows: Of data.
        above: The rows above its header.
        aside: Remarks and comments beside, between and below its rows.
    """

    grid: CellGrid
    columns: list[Column]
    rows: list[Row]
    above: list[Row]
    aside: list[Row] = field(default_factory=list)
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    _marks: dict[int, str | None] = field(default_factory=dict)
    _datums: dict[str, str] = field(default_factory=lambda: _datums.get({}))
    _groups: dict[int, dict[str, list[Row]]] = field(default_factory=dict, init=False)
    _checked: set[tuple[int, str | None]] = field(default_factory=set, init=False)

    def place(self, row: Row | None = None, column: Column | None = None) -> str:
        in_row = f", row {row.number}" if row else ""
        in_column = f", column {shown(column.title or column.position + 1)}" if column else ""
        return self.grid.label + in_row + in_column

    @contextmanager
    def at(self, row: Row | None = None, column: Column | None = None) -> Iterator[None]:
        """Puts the place before any `InputError` from the block."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None

    def note(self, text: str, row: Row | None = None, column: Column | None = None) -> None:
        """Tells the user, once."""
        if (note := f"{self.place(row, column)}: {text}") not in self.notes:
            self.notes.append(note)

    def column(self, role: str) -> Column | None:
        """The one column with this role."""
        found = [column for column in self.columns if column.role == role]
        if len(found) > 1:
            titles = " and ".join(shown(column.title) for column in found)
            raise InputError(f"{self.place()}: Columns {titles} mean the same. Keep one.")
        return found[0] if found else None

    def text(self, row: Row, column: Column | None) -> str:
        cell = "" if column is None else row.cell(column.position)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def unit(self, row: Row, column: Column) -> str:
        """That in the cell, or else that in its header."""
        return unit_of(row.cell(column.position)) or column.unit

    def number(self, row: Row, column: Column, target: str | None, unit: str = "") -> float:
        """The cell in the `target` unit, from its own unit, that of its header, or else `unit`."""
        with self.at(row, column):
            value, own = parse_number(row.cell(column.position), self._mark(column))
            stated = [u for u in (column.unit, unit) if u]
            if len(stated) > 1 and len({converted(1.0, u, target) for u in stated}) > 1:
                raise InputError(f"The units '{column.unit}' and '{unit}' differ. Keep one.")
            value = converted(value, own or column.unit or unit, target)
        if not (own or stated):
            self._check_without_unit(column, target)
        for datum in filter(None, map(datum_of, (own, *stated))):
            self._datums.setdefault(datum, self.grid.label)
            if datum != (first := next(iter(self._datums))):
                self.note(
                    f"This has levels above {datum}, and {self._datums[first]} has levels above "
                    f"{first}. Datums are not converted: give all levels above the same one."
                )
        return value

    def _check_without_unit(self, column: Column, target: str | None) -> None:
        """Looks for a unit elsewhere in the file, which numbers without one may be in."""
        if (column.position, target) in self._checked:
            return
        self._checked.add((column.position, target))
        remarks = [" ".join(map(str, row.cells)).strip() for row in (*self.above, *self.aside)]
        in_cells = sorted({unit_of(text) for text in self.groups(column)} - {"%"})
        in_use = [*in_cells, *(other.unit for other in self.columns)]
        for other in self.columns:
            if other.role == "unit":
                in_use += self.groups(other)
            elif letters(other.name) in ("unit", "units", "eenheid"):
                remarks += [f"{other.name}: {text}" for text in self.groups(other)]
        kind, texts = "m" if target is None else target, (*remarks, self.grid.name, *in_cells)
        mentions = {text: unit for text in texts if (unit := other_unit(text, kind))}
        for text in filter(mentions.get, remarks if target is not None else ()):
            # A remark may be about another column, which has that unit.
            is_explained = plain_unit(mentions[text]) in map(plain_unit, in_use)
            if states_unit(text, kind, column.name) and not is_explained:
                raise InputError(
                    f"{self.place(None, column)}: This has no unit, but the file says "
                    f"{shown(text)}. Put the unit in the header, as in [{mentions[text]}]."
                )
        for text, unit in islice(mentions.items(), 1):
            taken = "as they are" if target in (None, "", "per year") else f"in {target}"
            self.note(
                f"Numbers without a unit are taken {taken}, although the file mentions {unit}, in "
                f"{shown(text)}. Put the right unit in the header.",
                column=column,
            )

    def _mark(self, column: Column) -> str | None:
        """The table's decimal mark or, if it has both, that of the column."""
        if self.decimal is None and column.position not in self._marks:
            cells = (row.cell(column.position) for row in self.rows)
            self._marks[column.position] = decimal_mark(cells)
        return self._marks.get(column.position, self.decimal)

    def groups(self, column: Column) -> dict[str, list[Row]]:
        """The rows by their text in this column."""
        if column.position not in self._groups:
            found = self._groups[column.position] = {}
            for row in self.rows:
                found.setdefault(self.text(row, column), []).append(row)
        return self._groups[column.position]

    def note_unused(self, used: Sequence[Column | None]) -> None:
        """Says which other columns hold anything."""
        positions = {column.position for column in used if column}
        others = [
            shown(column.title or column.position + 1)
            for column in self.columns
            if column.position not in positions and any(self.text(r, column) for r in self.rows)
        ]
        if others:
            self.note(f"These columns are not used: {', '.join(others)}.")

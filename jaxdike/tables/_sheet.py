"""Finds the table in a file by its header, and reads its cells with their place and unit."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError, shown
from ._cells import Cell, CellGrid, Row, read_grids
from ._numbers import decimal_mark, is_number, is_unit, parse_number, unit_factor

_HEADER_WITHIN = 200  # rows
_COMMENT = ("*", "#")
_ERROR = re.compile(r"#\S+[!?]|#N/[AB]|#{3,}")
_NAMES = ("name", "location")
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")


class Column(NamedTuple):
    """`title` is the header as written, `name` that without its unit, and `role` its meaning."""

    position: int
    title: str
    name: str
    unit: str
    role: str | None


class Layout(NamedTuple):
    """A kind of table.

    Attributes:
        role: The meaning of a header, if it has one.
        needs: The header has one role from each of these groups.
        example: Says so in a message.
        bare: Whether two columns of numbers may go without a header.
    """

    role: Callable[[str], str | None]
    needs: Sequence[Sequence[str]]
    example: str
    bare: bool = False


def letters(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def by_alias(aliases: Mapping[str, str]) -> Callable[[str], str | None]:
    """A `Layout.role` from the headers of each role, with spaces between them."""
    roles = {letters(word): role for role, words in aliases.items() for word in words.split()}
    return lambda name: roles.get(letters(name))


@dataclass
class Sheet:
    """A table: its `rows` of data, the rows `above` its header, and `notes` for the user."""

    grid: CellGrid
    columns: list[Column]
    rows: list[Row]
    above: list[Row]
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    _marks: dict[int, str | None] = field(default_factory=dict)
    _groups: dict[int, dict[str, list[Row]]] = field(default_factory=dict, init=False)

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

    def column(self, role: str) -> Column | None:
        """The one column with this role."""
        found = [column for column in self.columns if column.role == role]
        if len(found) > 1:
            titles = " and ".join(shown(column.title) for column in found)
            raise InputError(f"{self.place()}: Columns {titles} mean the same. Keep one.")
        return found[0] if found else None

    def text(self, row: Row, column: Column | None) -> str:
        cell = "" if column is None else _cell(row, column.position)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def number(self, row: Row, column: Column, target: str | None, unit: str = "") -> float:
        """The cell in the `target` unit, from the header's unit or else from `unit`."""
        with self.at(row, column):
            value, percent = parse_number(_cell(row, column.position), self._mark(column))
            if (
                unit
                and column.unit
                and len({unit_factor(u, target) for u in (unit, column.unit)}) > 1
            ):
                raise InputError(f"The units '{column.unit}' and '{unit}' differ. Keep one.")
            return value * unit_factor("%" if percent else column.unit or unit, target)

    def _mark(self, column: Column) -> str | None:
        """The table's decimal mark or, if it has both, that of the column."""
        if self.decimal is None and column.position not in self._marks:
            cells = (_cell(row, column.position) for row in self.rows)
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
        others = [
            shown(column.title or column.position + 1)
            for column in self.columns
            if column not in used and any(self.text(row, column) for row in self.rows)
        ]
        if others:
            self.notes.append(f"{self.place()}: These columns are not used: {', '.join(others)}.")


def read_sheet(path: Path, layout: Layout, sheet: str | None, decimal: str | None) -> Sheet:
    """The one table in the file that has this layout."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {shown(decimal)}. Give "." or ",".')
    grids, found = [], []
    for grid in read_grids(path, sheet):
        grids.append(grid)
        if table := _with_header(grid, layout):
            found.append(table)
            if grid.sheet is None and _known(table.columns) > 1:
                found = [table]
                break
    if not found and layout.bare:
        found = [table for grid in grids if (table := _without_header(grid))]
    if not found:
        first = next((row for grid in grids for row in grid.rows), None)
        seen = f"Row {first.number} holds {shown(first.cells)}" if first else "The file is empty"
        raise InputError(f"{path}: Found no header with {layout.example}. {seen}.")
    if len(names := [t.grid.sheet for t in found if t.grid.sheet]) > 1:
        raise InputError(
            f"{path}: The sheets {shown(names)} each hold such a table. Choose one, as in "
            f"sheet = {shown(names[0])}."
        )
    return _checked(found[0], decimal)


def _checked(table: Sheet, decimal: str | None) -> Sheet:
    if not table.rows:
        raise InputError(f"{table.place()}: There are no rows below the header. Add them.")
    for row in table.rows:
        if table.grid.delimiter == " " and len(row.cells) < len(table.columns):
            raise InputError(
                f"{table.place(row)}: A cell is missing, and spaces do not show which. Fill it, or "
                "separate the cells with semicolons."
            )
        if len(row.cells) > len(table.columns):
            raise InputError(
                f"{table.place(row)}: Found {len(row.cells)} cells for {len(table.columns)} "
                "columns. Give each column a header, and use semicolons with decimal commas."
            )
    for row in table.above:
        if len(row.cells) > 1 and all(is_number(cell) for cell in row.cells if cell != ""):
            raise InputError(
                f"{table.place(row)}: These numbers stand above the header. Move them."
            )
    cells = [cell for row in table.rows for cell in row.cells if isinstance(cell, str)]
    table.decimal = decimal or decimal_mark(cells)
    plain = table.grid.delimiter in (",", " ") and not any("," in c for c in cells if is_number(c))
    if table.decimal == "" and plain:
        table.decimal = "."
    if not decimal and table.decimal:
        other = "," if table.decimal == "." else r"\."
        grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}{other}\d{{3}}")
        if cell := next(filter(grouped.fullmatch, cells), None):
            table.notes.append(
                f"{table.place()}: {cell} is read as {re.sub(other, '', cell)}, since other cells "
                f'have "{table.decimal}" before decimals. Confirm with decimal = "{table.decimal}".'
            )
    return table


def _cell(row: Row, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""


def is_comment(row: Row) -> bool:
    """Whether the row starts with * or #, other than in a spreadsheet's error such as #DIV/0!."""
    first = str(row.cells[0])
    return first.startswith(_COMMENT) and not (len(row.cells) > 1 and _ERROR.fullmatch(first))


def _titles(row: Row, grid: CellGrid) -> list[str]:
    """The cells as text. A header may stand in a comment."""
    titles = [str(cell) for cell in row.cells]
    if titles[0].startswith(_COMMENT):
        titles[0] = titles[0].lstrip("*# ")
        return titles[1:] if grid.delimiter == " " and not titles[0] else titles
    return titles


def _column(position: int, title: str, layout: Layout) -> Column:
    name = _BRACKETS.sub("", title).strip()
    unit = " ".join(part.strip() for part in _BRACKETS.findall(title))
    if not unit and layout.role(name) is None:
        for gap in re.finditer(r"[\s_,]+", name[:100]):
            start, rest = name[: gap.start()], name[gap.end() :].replace("_", " ")
            if layout.role(start) not in (None, *_NAMES) and is_unit(rest):
                return Column(position, title, start, rest, layout.role(start))
    return Column(position, title, name, unit, layout.role(name))


def _with_header(grid: CellGrid, layout: Layout) -> Sheet | None:
    found: tuple[int, list[Column]] | None = None
    for index, row in enumerate(grid.rows[:_HEADER_WITHIN]):
        if any(map(is_number, row.cells)):
            if found and not is_comment(row):
                # A title that is split into words may look like a header, but seldom fits.
                fits = grid.delimiter != " " or len(row.cells) == len(found[1])
                if fits:
                    break
                found = None
            continue
        columns = [_column(i, title, layout) for i, title in enumerate(_titles(row, grid))]
        roles = {column.role for column in columns}
        if sum(bool(c.title) for c in columns) < 2 or not all(roles & set(n) for n in layout.needs):
            continue
        # A title or a comment may hold some of the same words.
        if not found or _known(columns) + is_comment(grid.rows[found[0]]) > _known(found[1]):
            found = index, columns
    if found is None:
        return None
    index, columns = found
    below = grid.rows[index + 1 :]
    # A name may start with the sign of a comment, or look like a unit.
    named = any(column.role in _NAMES for column in columns)
    if below and (units := _units(below[0], grid)) and not (named and len(units) == 1):
        for column, unit in zip(columns, units, strict=False):
            both = dict.fromkeys(filter(None, (column.unit, "" if unit == "-" else unit)))
            columns[column.position] = column._replace(unit=" ".join(both))
        below = below[1:]
    table = Sheet(grid, columns, [], grid.rows[:index])
    for row in below:
        if not is_comment(row) or (named and len(row.cells) > 1):
            table.rows.append(row)
        elif len(row.cells) >= len(columns) and is_number(row.cells[-1]):
            table.notes.append(f"{table.place(row)}: This is taken for a comment, and left out.")
    return table


def _known(columns: list[Column]) -> int:
    return sum(column.role is not None for column in columns)


def _units(row: Row, grid: CellGrid) -> list[str] | None:
    """The units in a row that holds nothing else."""
    titles = _titles(row, grid)
    if all(_BRACKETS.fullmatch(t) or (is_unit(t) and not is_number(t)) for t in titles):
        return [title.strip("[]()") for title in titles]
    return None


def _without_header(grid: CellGrid) -> Sheet | None:
    rows = [row for row in grid.rows if not is_comment(row)]
    pairs = (i for i, r in enumerate(rows) if len(r.cells) == 2 and all(map(is_number, r.cells)))
    if (start := next(pairs, None)) is None:
        return None
    above = [row for row in grid.rows if row.number < rows[start].number]
    columns = [Column(position, "", "", "", None) for position in range(2)]
    return Sheet(grid, columns, rows[start:], above)

"""Finds the one table of a kind in a file, and checks its shape."""

from pathlib import Path

from .._errors import InputError, shown
from ._cells import CellGrid, Row, read_grids
from ._headers import NAMES, Layout, add_rows, known, with_header
from ._numbers import decimal_mark, is_grouped, is_number, is_value
from ._remarks import set_remarks_aside
from ._sheet import Column, Sheet


def read_sheet(path: Path, layout: Layout, sheet: str | None, decimal: str | None) -> Sheet:
    """The one table in the file that has this layout."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {shown(decimal)}. Give "." or ",".')
    found: list[Sheet] = []
    for role in filter(None, (layout.role, layout.wider)):
        grids = []
        for grid in read_grids(path, sheet):
            grids.append(grid)
            if table := with_header(grid, layout._replace(role=role)):
                found.append(table)
                if grid.sheet is None and known(table.columns) > 1:
                    found = [table]
                    break
        if found:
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
    set_remarks_aside(table := found[0], lone_names=len(layout.needs) == 1)
    _check_shape(table)
    _set_decimal(table, decimal)
    return table


def _without_header(grid: CellGrid) -> Sheet | None:
    def is_pair(row: Row) -> bool:
        pair, rest = row.cells[:2], row.cells[2:]
        is_remark = grid.delimiter != " " and not any(map(is_value, rest))
        return len(pair) == 2 and all(map(is_value, pair)) and (not rest or is_remark)

    if not (first := next(filter(is_pair, grid.rows), None)):
        return None
    start = grid.rows.index(first)
    columns = [Column(position, "", "", "", None) for position in range(2)]
    table = Sheet(grid, columns, [], grid.rows[:start])
    add_rows(table, grid.rows[start:])
    return table


def _check_shape(table: Sheet) -> None:
    if not table.rows:
        raise InputError(f"{table.place()}: There are no rows below the header. Add them.")
    width = table.columns[-1].position + 1
    for row in table.rows:
        if table.grid.delimiter == " " and len(row.cells) < width:
            raise InputError(
                f"{table.place(row)}: A cell is missing, and spaces do not show which. Fill it, or "
                "separate the cells with semicolons."
            )
        if len(row.cells) > width:
            commas = " Use semicolons with decimal commas." * (table.grid.delimiter == ",")
            raise InputError(
                f"{table.place(row)}: Found {len(row.cells)} cells for {width} columns, so "
                f"{shown(row.cells[-1])} has no header. Give each column one, such as 'note'."
                + commas
            )
    for row in table.above:
        if len(row.cells) > 1 and all(is_number(cell) for cell in row.cells if cell != ""):
            raise InputError(
                f"{table.place(row)}: These numbers stand above the header. Move them."
            )


def _set_decimal(table: Sheet, decimal: str | None) -> None:
    # In a column of names or remarks, "1,5 km" says nothing about the numbers.
    free = {c.position for c in table.columns if c.title and c.role in (None, "remark", *NAMES)}
    cells = [
        cell
        for row in table.rows
        for position, cell in enumerate(row.cells)
        if isinstance(cell, str) and (is_number if position in free else is_value)(cell)
    ]
    table.decimal = decimal or decimal_mark(cells)
    if table.decimal == "" and table.grid.delimiter in (",", " ") and "," not in "".join(cells):
        table.decimal = "."
    mark = None if decimal else table.decimal
    if mark and (cell := next((cell for cell in cells if is_grouped(cell, mark)), None)):
        whole = cell.replace("," if mark == "." else ".", "")
        table.note(
            f'{cell} is read as {whole}, since other cells have "{mark}" before decimals. '
            f'Confirm with decimal = "{mark}".'
        )

"""Which columns of a file hold the annual maxima and their years."""

import contextlib
import re
from collections.abc import Callable

from ..._errors import InputError, shown
from .._cells import Cell, CellGrid, read_grids
from .._finding import read_sheet
from .._headers import (
    BRACKETS,
    Layout,
    Role,
    add_rows,
    is_comment,
    read_header,
    take_units,
    with_header,
)
from .._line_columns import EXCEEDANCE, Source, as_chosen
from .._numbers import decimal_mark, is_value
from .._remarks import set_remarks_aside
from .._sheet import Column, Sheet, by_alias, letters
from ._years import is_year_or_date

_TIME = by_alias(
    {
        "year": "year years yr jaar jaartal jahr annee water_year wy hydrological_year "
        "hydrologic_year calendar_year hydrologisch_jaar kalenderjaar season storm_season seizoen "
        "stormseizoen winter",
        "date": "date datum time datetime timestamp tijd tijdstip peak_date peak_dt date_of_peak "
        "date_of_maximum",
    }
)
_MOST = "annual|yearly|year|jaar|maxim(?:um|a|ale?)|max|amax|highest|hoogste|peak|piek"
_AROUND_LEVEL = re.compile(f"^(?:{_MOST})+|(?:{_MOST})+$")
_OTHER_LEVELS = ("", "hw", "hhw", "hoogwater", "highwater", "wasserstand", "gageht", "stand")
_EXAMPLE = "'year' or 'date', and 'level'. To name the header of the levels, give column = \"...\""
_LINE = (
    "This is a table of levels and how often they are exceeded, and not of annual maxima. Give it "
    "as file = \"...\", without a 'distribution'."
)


def _role(name: str) -> str | None:
    """The role "figure" is for how often a level is exceeded."""
    if known := _TIME(name) or EXCEEDANCE.role(name):
        return known if known in ("year", "date", "level") else "figure"
    core = _AROUND_LEVEL.sub("", letters(name)[:100])
    if letters(name) and (core in _OTHER_LEVELS or EXCEEDANCE.role(core) == "level"):
        return "level"
    return "figure" if letters(name).startswith("prob") else None


def names_levels(title: str) -> bool:
    """Whether this header is known as one of water levels."""
    return read_header(0, title, _role).role == "level"


def _choosing(chosen: str | None) -> Role:
    def role(name: str) -> str | None:
        if chosen is None:
            return _role(name)
        if letters(name) == letters(BRACKETS.sub("", chosen)):
            return "level"
        return None if (known := _role(name)) == "level" else known

    return role


def _chosen(source: Source) -> str | None:
    column, level_column = source.options.column, source.options.level_column
    if None not in (column, level_column) and column != level_column:
        raise InputError("'column' and 'level_column' both name the maxima. Keep one.")
    return column or level_column


def holds_maxima(source: Source) -> bool:
    """Whether the file plainly has years and levels, and nothing on how often they are exceeded."""
    options = source.options
    if options.quantity is not None or options.blocks is not None:
        return False
    with contextlib.suppress(InputError):
        # An option may name a column of return periods, which then is no level.
        if (chosen := _chosen(source)) and _role(BRACKETS.sub("", chosen)) == "figure":
            return False
        layout = Layout(_choosing(chosen), (["level"], ["year", "date", "figure"]), "")
        for grid in read_grids(source.path, options.sheet):
            if table := with_header(grid, layout):
                return all(column.role != "figure" for column in table.columns)
    return False


def open_maxima(source: Source) -> tuple[Sheet, Column, Column | None]:
    """The table, the column of levels, and that of the years or dates if it has one."""
    chosen, options = _chosen(source), source.options

    def read(role: Role, *needs: list[str]) -> Sheet:
        layout = Layout(role, needs, _EXAMPLE)
        return read_sheet(source.path, layout, options.sheet, options.decimal)

    def has(*needs: list[str]) -> bool:
        layout = Layout(_choosing(chosen), needs, "")
        return any(with_header(grid, layout) for grid in read_grids(source.path, options.sheet))

    def find() -> tuple[Sheet, str | None]:
        if has(["level"], ["year", "date"]):
            return read(_choosing(chosen), ["level"], ["year", "date"]), chosen
        if table := _without_titles(source, chosen):
            return table, chosen
        if has(["level"]):
            return read(_choosing(chosen), ["level"]), chosen
        if chosen is None and has(["year", "date"]):
            only = _only_numbers(read(_role, ["year", "date"]))
            return read(_choosing(only), ["level"], ["year", "date"]), only
        return read(_choosing(chosen), ["level"], ["year", "date"]), chosen

    key = source.path, "maxima", repr(options.model_dump(exclude={"select"}))
    if key not in source.sheets:
        table, name = find()
        levels = [column for column in table.columns if column.role == "level"]
        levels = [column for column in levels if column.title == name] or levels
        if len(levels) > 1:
            raise _several(table, levels)
        level = as_chosen(table, levels[0], name, EXCEEDANCE)
        others = [c._replace(role=None) if c.role == "level" else c for c in table.columns]
        table.columns = [level if c.position == level.position else c for c in others]
        source.sheets[key] = table
    table = source.sheets[key]
    times = [c for role in ("year", "date") for c in table.columns if c.role == role]
    if not times and any(column.role == "figure" for column in table.columns):
        raise InputError(f"{table.place()}: {_LINE}")
    return table, next(c for c in table.columns if c.role == "level"), next(iter(times), None)


def _only_numbers(table: Sheet) -> str:
    """The header of the one column beside the years that holds numbers."""
    others = [column for column in table.columns if column.role is None and column.title]
    found = [c for c in others if any(is_value(row.cell(c.position)) for row in table.rows)]
    if len(found) > 1:
        raise _several(table, found)
    if not found:
        raise InputError(f"{table.place()}: No column beside the years holds levels. Add one.")
    return found[0].title


def _several(table: Sheet, columns: list[Column]) -> InputError:
    titles = [column.title for column in columns]
    return InputError(
        f"{table.place()}: The columns {shown(titles)} may each hold the maxima. Choose one, as in "
        f"column = {shown(titles[0])}."
    )


def _without_titles(source: Source, chosen: str | None) -> Sheet | None:
    """One column of levels under any header, or years and levels without a header."""
    shapes: tuple[tuple[Callable[[list], bool], tuple[str, ...]], ...] = (
        (lambda c: len(c) == 2 and is_year_or_date(c[0]) and is_value(c[1]), ("year", "level")),
        (lambda c: len(c) == 1 and is_value(c[0]), ("level",)),
    )
    grids = list(read_grids(source.path, source.options.sheet))
    for is_data, roles in shapes:
        found = [t for grid in grids if (t := _bare(grid, is_data, roles, _choosing(chosen)))]
        if len(names := [table.grid.sheet for table in found if table.grid.sheet]) > 1:
            raise InputError(
                f"{source.path}: The sheets {shown(names)} each hold such a table. Choose one, as "
                f"in sheet = {shown(names[0])}."
            )
        for table in found[:1]:
            cells = (row.cells[-1] for row in table.rows)
            table.decimal = source.options.decimal or decimal_mark(cells)
            return table if chosen is None or _is_named(table, chosen) else None
    return None


def _is_named(table: Sheet, chosen: str) -> bool:
    return _choosing(chosen)(table.columns[-1].name) == "level"


def _unquoted(cell: Cell) -> Cell:
    return cell.strip('"') if isinstance(cell, str) else cell


def _bare(
    grid: CellGrid, is_data: Callable[[list], bool], roles: tuple[str, ...], role: Role
) -> Sheet | None:
    # Without any delimiter, nothing has taken the quotes off.
    rows = [row._replace(cells=[_unquoted(cell) for cell in row.cells]) for row in grid.rows]
    if (start := next((i for i, row in enumerate(rows) if is_data(row.cells)), None)) is None:
        return None
    first, titles = str(rows[start].cells[0]), [""] * len(roles)
    before = [i for i in range(start) if not is_comment(rows[i])]
    if any(is_value(rows[i].cells[-1]) for i in before):
        return None
    # A first level that is mistyped must not pass for the header.
    fitting = [i for i in before if len(rows[i].cells) == len(roles)]
    known = [i for i in fitting if read_header(0, str(rows[i].cells[-1]), role).role == "level"]
    mistyped = [i for i in fitting if re.search(r"\d[.,\uff0e]\d", str(rows[i].cells[-1]))]
    if mistyped and not known and mistyped[-1] == start - 1:
        start, fitting = start - 1, fitting[:-1]
    above = rows[:start]
    for index in known[-1:] or [i for i in fitting if i == start - 1]:
        above, titles, start = rows[:index], [str(cell) for cell in rows[index].cells], index + 1
    headers = [read_header(i, title, role) for i, title in enumerate(titles)]
    # A comma in the only title shows that those in the rows are no decimal marks.
    is_split = len(roles) == 1 and "," in BRACKETS.sub("", titles[0]) and "," in first
    if is_split or headers[-1].role not in (None, "level") or headers[0].role == "figure":
        return None
    table = Sheet(
        grid, [c._replace(role=r) for c, r in zip(headers, roles, strict=True)], [], above
    )
    add_rows(table, take_units(table, rows[start - 1], rows[start:]))
    set_remarks_aside(table, lone_names=False)
    return table if all(len(row.cells) <= len(roles) for row in table.rows) else None

"""Finds the header of a table, and the name, the unit and the meaning of each column in it."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import dropwhile, takewhile
from typing import NamedTuple

from ._cells import CellGrid, Row
from ._numbers import is_number, is_value
from ._sheet import Column, Sheet
from ._units import is_own_unit, is_percent, is_unit, plain_unit

NAMES = ("name", "location")
BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")
ERROR = re.compile(r"#\S+[!?]|#N/[AB]|#{3,}")
_HEADER_WITHIN = 200  # rows
_COMMENT = ("*", "#", "```")
_SIGN = re.compile(r"(?<!\d)(?<!\d )[%\u2030]")  # not that of "upper 95%"
_PERCENT = re.compile(r"(?<![a-z])(?:per ?cent(?:age)?|pct|procent)(?![a-z])", re.IGNORECASE)
_GAP = re.compile(r"[\s_,]+")
_TIGHT_GAP = re.compile(r"[-./:]|(?<=[a-z])(?=[A-Z])|(?i:(?=(?:ft|feet|[cmk]m|cfs|pct|yrs?)$))")

Role = Callable[[str], str | None]


class Layout(NamedTuple):
    """A kind of table.

    Attributes:
        role: The meaning of a header, if it has one.
        needs: The header has one role from each of these groups.
        example: Says so in a message.
        bare: Whether two columns of numbers may go without a header.
        wider: Takes the place of `role` if that finds no table. It knows vaguer headers too.
    """

    role: Role
    needs: Sequence[Sequence[str]]
    example: str
    bare: bool = False
    wider: Role | None = None


def is_comment(row: Row) -> bool:
    """Whether the row starts with * or #, other than in a spreadsheet's error such as #DIV/0!."""
    first = str(row.cells[0])
    return first.startswith(_COMMENT) and not (len(row.cells) > 1 and ERROR.fullmatch(first))


def read_header(position: int, title: str, role: Role) -> Column:
    """The column under a header such as `level [cm]`, `level_cm`, `AEP %` or `percent chance`."""
    name, units = BRACKETS.sub("", title).strip(), [u.strip() for u in BRACKETS.findall(title)]
    part = _SIGN.search(name) or (None if role(name) else _PERCENT.search(name))
    if part and role(name) not in NAMES:
        name = f"{name[: part.start()]} {name[part.end() :]}".strip(" _").removesuffix(" in")
    if role(name) is None:
        for start, unit in _suffixes(name[:100]):
            if role(start) not in (None, *NAMES):
                name, units = start, [unit, *units]
                break
    if part:
        units = [plain_unit(part[0]), *(u for u in units if u != "-" and not is_percent(u))]
    unit = " ".join(dict.fromkeys("%" if is_percent(u) else u for u in units))
    return Column(position, title, name, unit, role(name))


def _suffixes(name: str) -> Iterator[tuple[str, str]]:
    """Each way to split a unit off the end. An "in" there need not be inches."""
    for pattern in (_GAP, _TIGHT_GAP):
        for gap in pattern.finditer(name):
            rest = name[gap.end() :].replace("_", " ")
            is_word = pattern is _GAP or len(rest) > 1 or rest.lower() == "m"
            if is_word and is_unit(rest) and rest.lower() != "in":
                yield name[: gap.start()], rest


def with_header(grid: CellGrid, layout: Layout) -> Sheet | None:
    """The table under the header that has the most known columns."""
    found: Sheet | None = None
    end = 0
    for index, row in enumerate(grid.rows[:_HEADER_WITHIN]):
        is_header = False
        for last, titles, left_over in _readings(grid, index, layout):
            if columns := _columns(titles, layout):
                is_header = True
                # A title or a comment may hold some of the same words.
                if not found or known(columns) + is_comment(grid.rows[end]) > known(found.columns):
                    found, end = Sheet(grid, columns, [], grid.rows[:index] + left_over), last
        if found and not is_header and not is_comment(row) and any(map(is_value, row.cells)):
            # A title that is split into words may look like a header, but seldom fits.
            if grid.delimiter != " " or len(row.cells) == len(found.columns):
                break
            found = None
    if found:
        add_rows(found, take_units(found, grid.rows[end], grid.rows[end + 1 :]))
    return found


def known(columns: list[Column]) -> int:
    return sum(column.role is not None for column in columns)


def _readings(
    grid: CellGrid, index: int, layout: Layout
) -> Iterator[tuple[int, list[str], list[Row]]]:
    """The headers that may start in this row: their last row, their titles, and text left over."""
    row, *below = grid.rows[index : index + 2]
    # A remark that stands apart from the header may hold a number.
    if any(map(is_number, takewhile(lambda c: c != "", dropwhile(lambda c: c == "", row.cells)))):
        return
    if below and (row.merged or below[0].merged) and not any(map(is_value, below[0].cells)):
        # Merged cells make a header of two rows, such as crest_level above mean and std.
        titles: list[str] = []
        left_over: list[str] = []
        for i in range(max(len(row.cells), len(below[0].cells))):
            upper, lower = (str(r.merged.get(i, r.cell(i))) for r in (row, below[0]))
            both = " ".join(dict.fromkeys(filter(None, (upper, lower))))
            if (
                read_header(i, lower, layout.role).role
                and not read_header(i, both, layout.role).role
            ):
                both, left_over = lower, [*left_over, upper]
            titles.append(both if row.cell(i) != "" or below[0].cell(i) != "" else "")
        yield index + 1, titles, [Row(row.number, [t]) for t in dict.fromkeys(left_over) if t]
    yield index, _titles(row, grid), []


def _titles(row: Row, grid: CellGrid) -> list[str]:
    """The cells as text. A header may stand in a comment."""
    titles = [str(cell) for cell in row.cells]
    if titles[0].startswith(_COMMENT):
        titles[0] = titles[0].lstrip("*# ")
        return titles[1:] if grid.delimiter == " " and not titles[0] else titles
    return titles


def _columns(titles: list[str], layout: Layout) -> list[Column]:
    """The columns, or none if this is no header of that layout."""
    columns = [read_header(i, title, layout.role) for i, title in enumerate(titles)]
    roles = {column.role for column in columns}
    if sum(map(bool, titles)) < 2 or not all(roles & set(group) for group in layout.needs):
        return []
    if any(map(is_number, titles[: max(c.position for c in columns if c.role)])):
        return []

    def doubt(column: Column) -> int:
        """Beside `level` or `level_m`, a column `level_ft` is only the same again."""
        has_suffix = column.name != BRACKETS.sub("", column.title).strip()
        return has_suffix * (2 - is_own_unit(column.unit))

    least = {role: min(doubt(c) for c in columns if c.role == role) for role in roles}
    is_copy = [c.role == "level" and doubt(c) > least[c.role] for c in columns]
    return [c._replace(role=None) if is_copy[c.position] else c for c in columns]


def add_rows(table: Sheet, rows: list[Row]) -> None:
    """Each as data or as a comment. A name may start with the sign of a comment."""
    named = _is_named(table)
    for row in rows:
        if not is_comment(row) or (named and len(row.cells) > 1):
            table.rows.append(row)
            continue
        table.aside.append(row)
        if len(row.cells) >= len(table.columns) and is_value(row.cells[-1]):
            table.note("This is taken for a comment, and left out.", row)


def _is_named(table: Sheet) -> bool:
    return any(column.role in NAMES for column in table.columns)


def take_units(table: Sheet, header: Row, below: list[Row]) -> list[Row]:
    """The rows below the header and any row of units. A name alone may look like a unit."""
    units = _units(below[0], header, table) if below else None
    if not units or (_is_named(table) and len(units) == 1):
        return below
    for column, unit in zip(table.columns, units, strict=False):
        both = dict.fromkeys(filter(None, (column.unit, "" if unit == "-" else unit)))
        table.columns[column.position] = column._replace(unit=" ".join(both))
    if table.grid.delimiter != " ":
        table.aside.append(below[0]._replace(cells=below[0].cells[len(units) :]))
    return below[1:]


def _units(row: Row, header: Row, table: Sheet) -> list[str] | None:
    """The units in a row that holds nothing else, but for cells of the header merged into it."""
    spread = row.changed({i: "" if c == header.cell(i) else c for i, c in row.merged.items()})
    titles = _titles(spread, table.grid) if spread.cells else []
    if len(titles) > len(table.columns) and not titles[len(table.columns)]:
        titles = titles[: len(table.columns)]
    if any(titles) and all(
        BRACKETS.fullmatch(t) or (is_unit(t) and not is_number(t)) for t in titles
    ):
        return [title.strip("[]()") for title in titles]
    return None

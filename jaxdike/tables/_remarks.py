"""Tells a table from the remarks that people type beside and below it."""

import re
from collections import defaultdict
from itertools import compress

from .._errors import shown
from ._cells import Cell, Row
from ._headers import ERROR
from ._numbers import is_value
from ._sheet import Sheet

_LABEL = re.compile(r"(?:notes?|remarks?|source|bron|opmerking(?:en)?|n\.?b\.?) ?:", re.IGNORECASE)


def set_remarks_aside(table: Sheet, *, lone_names: bool) -> None:
    """Moves them to `table.aside`, with a note. With `lone_names`, a name alone is a full row."""
    used = [c.position for c in table.columns if c.role not in (None, "remark")] or [0, 1]
    beside = set() if table.grid.delimiter == " " else _beside(table, used)
    remarks = [Row(0, [c.title]) for c in table.columns if c.position in beside and c.title]
    table.columns = [column for column in table.columns if column.position not in beside]
    rows = []
    for row in table.rows:
        if all(row.cell(position) == "" for position in used):
            remarks.append(row)
        elif cells := [cell for i, cell in enumerate(row.cells) if i in beside and cell != ""]:
            remarks.append(Row(row.number, cells))
            rows.append(row.changed(dict.fromkeys(beside, "")))
        else:
            rows.append(row)
    end = len(rows)
    while end > 1 and _is_remark(table, rows, end - 1, used, lone_names):
        end -= 1
    table.rows, remarks = rows[:end], remarks + rows[end:]
    table.aside += remarks
    if texts := [" ".join(str(cell) for cell in row.cells if cell != "") for row in remarks]:
        texts = list(dict.fromkeys(texts))
        more = f" and {len(texts) - 3} more" * (len(texts) > 3)
        table.note(
            "Beside or below the table, these are taken for notes and left out: "
            f"{', '.join(map(shown, texts[:3]))}{more}."
        )


def _beside(table: Sheet, used: list[int]) -> set[int]:
    """The positions of the columns that hold only remarks."""
    titles = defaultdict(str, {column.position: column.title for column in table.columns})
    cells: dict[int, list[Cell]] = defaultdict(list)
    sizes = [sum(row.cell(position) != "" for position in used) for row in table.rows]
    for row in compress(table.rows, sizes):
        for position, cell in enumerate(row.cells):
            cells[position] += [cell] * (cell != "")
    filled = {p for p in {*titles, *cells} if titles[p] or cells[p]}
    first, last, count = min(used), max(used), sum(size > 1 for size in sizes)
    while first - 1 in filled:
        first -= 1
    while last + 1 in filled:
        last += 1

    def is_remarks(position: int) -> bool:
        title, own = titles[position], cells[position]
        is_apart, is_text = not first <= position <= last, not any(map(is_value, own))
        # What every row has may name a line, or have lost its header.
        is_sparse = len(own) < count
        if title:
            is_sentence = len(title.split()) > 2 or ":" in title
            return is_text and ((is_apart and is_sparse) or (is_sentence and (is_apart or not own)))
        if position < len(table.columns):
            return is_sparse and (is_apart or is_text)
        # Between commas, a cell too many may come from a decimal comma.
        return is_apart or (is_text and is_sparse and table.grid.delimiter != ",")

    return set(filter(is_remarks, filled - {*used, *(c.position for c in table.columns if c.role)}))


def _is_remark(table: Sheet, rows: list[Row], index: int, used: list[int], lone: bool) -> bool:
    """Whether the row, below which there are only remarks, is one too."""
    row = rows[index]
    cells = [cell for position in used if (cell := row.cell(position)) != ""]
    text = " ".join(map(str, row.cells if table.grid.delimiter == " " else cells[:1]))
    if _LABEL.match(text):
        return True
    if any(is_value(c) or ERROR.fullmatch(str(c)) or str(c).startswith("=") for c in cells):
        return False
    words, is_apart = len(text.split()), row.number > rows[index - 1].number + 1
    name = next((column for column in table.columns if column.role == "name"), None)
    if name is None or not table.text(row, name):
        return words > 1 or is_apart or ":" in text
    if len(cells) > 1 or not lone:
        return len(cells) == 1 and (words > 1 or ":" in text)
    # Leaving out a section would flatter the ring, so this must look unlike any of them.
    full = [r for r in rows[:index] if sum(r.cell(position) != "" for position in used) > 1]
    if not full or words <= max(len(table.text(r, name).split()) for r in full):
        return False
    is_apart = row.number - full[-1].number > index - rows.index(full[-1]) or bool(row.merged)
    return ":" in text or words > 5 or (words > 2 and (is_apart or text.endswith(".")))

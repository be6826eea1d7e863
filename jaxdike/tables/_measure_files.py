"""A table with a row for each measure in each section, and its beta by mechanism and year."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..mechanisms import QUANTITIES
from ._cells import Row
from ._file_options import FileTable
from ._finding import read_sheet
from ._headers import Layout
from ._practice_files import Listed
from ._section_files import case_names, refuse_sum
from ._sheet import Column, Sheet, by_alias, letters
from ._variable_files import REMARKS

_PLAIN = by_alias(
    {
        "id": "id measure_id nr",
        "name": "name measure measure_name naam maatregel",
        "kind": "kind type measure_type soort",
        "section": "section section_name section_id vak dijkvak",
        "cost": "cost costs kosten",
        "remark": REMARKS,
    }
)
_CHANGE = re.compile(r"(adds|sets)[\s._]+(.+)")
_BY_YEAR = re.compile(r"(?:beta[\s._]+)?([^\W\d].*?)[\s._-]+(\d{1,4})")
_NOTHING = ("none", "nomeasure", "donothing", "geen")
_CURRENCY = re.compile(r"euros?|eur|usd|gbp|[\u20ac$\u00a3]", re.IGNORECASE)


def measure_tables(
    path: Path, options: FileTable, names: Collection[str] = ()
) -> tuple[Listed, Listed]:
    """The entries of [[plan.measures]], and those of the kind "none": the sections as they are.

    `names` has the case's own variables and mechanisms, which a header may spell in another way.
    """
    known = case_names(names)

    def spelt(name: str) -> str:
        return known.get(letters(name), re.sub(r"\s+", "_", name))

    def role(header: str) -> str | None:
        text = header.lower()[:200]
        if found := _CHANGE.fullmatch(text):
            return f"{found[1]}.{spelt(found[2])}"
        if found := _BY_YEAR.fullmatch(text):
            return f"{int(found[2])}.{spelt(found[1])}"
        return _PLAIN(header)

    needs = ["id", "name"], ["section"], ["cost"]
    layout = Layout(role, needs, "'id' or 'name', 'section' and 'cost'")
    table = read_sheet(path, layout, options.sheet, options.decimal)
    for column in table.columns:
        if column.role not in (None, "remark"):
            table.column(str(column.role))
        if column.role == "cost":
            _drop_currency(table, column)
    measures, present = Listed([], [], table.notes), Listed([], [], [])
    for row in table.rows:
        entry, is_nothing = _entry(table, row)
        kept = present if is_nothing else measures
        if is_nothing and (entry["cost"] or entry["adds"] or entry["sets"]):
            raise InputError(
                f"{table.place(row)}: This row is the section as it is, yet it has a cost or a "
                "change. Remove that, or give it another kind."
            )
        if is_nothing and any(other["sections"] == entry["sections"] for other in kept.tables):
            raise InputError(f"{table.place(row)}: This section has such a row above. Keep one.")
        kept.tables.append(entry)
        kept.places.append(table.place(row))
    present.notes.extend(table.notes)
    table.note_unused([column for column in table.columns if column.role])
    return measures, present


def _drop_currency(table: Sheet, column: Column) -> None:
    """Money is a plain number. A multiple, such as kEUR, stays and is refused."""
    if _CURRENCY.fullmatch(column.unit):
        table.columns[column.position] = column._replace(unit="")
    for index, row in enumerate(table.rows):
        if isinstance(cell := row.cell(column.position), str) and _CURRENCY.search(cell):
            table.rows[index] = row.changed({column.position: _CURRENCY.sub("", cell).strip()})


def _entry(table: Sheet, row: Row) -> tuple[dict[str, Any], bool]:
    """And whether it stands for doing nothing."""
    section, *words = (table.text(row, table.column(k)) for k in ("section", "id", "name", "kind"))
    refuse_sum(table, row, "measure", [section, *words])
    if not (section and any(words[:2])):
        lacking = "id or name" if section else "section"
        raise InputError(f"{table.place(row)}: The measure has no {lacking}. Give it one.")
    is_nothing = any(letters(word) in _NOTHING for word in words)
    entry: dict[str, Any] = {"name": " ".join(dict.fromkeys(filter(None, words)))}
    entry |= {"sections": [section], "cost": 0.0, "adds": {}, "sets": {}, "curves": {}}
    points: dict[str, dict[int, float]] = {}
    for column in table.columns:
        key, _, name = (column.role or "").partition(".")
        is_given = bool(table.text(row, column))
        if key == "cost" and (is_given or not is_nothing):
            entry["cost"] = table.number(row, column, "")
        elif name and is_given and key.isdigit():
            points.setdefault(name, {})[int(key)] = table.number(row, column, "")
        elif name and is_given:
            value = table.number(row, column, QUANTITIES[name].unit if name in QUANTITIES else None)
            if value or key == "sets":
                entry[key][name] = value
    for name, beta in points.items():
        entry["curves"][name] = {"years": sorted(beta), "beta": [beta[y] for y in sorted(beta)]}
    return entry, is_nothing

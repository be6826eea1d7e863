"""The tables with a row for each scenario, and for each reach."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from ._cells import Row
from ._file_options import FileTable
from ._finding import read_sheet
from ._headers import Layout
from ._section_files import case_names, changes_in, check_headers, key_of, refuse_sum
from ._sheet import Sheet, by_alias
from ._variable_files import REMARKS

_SCENARIO = by_alias(
    {
        "name": "name scenario scenario_name naam ondergrondscenario",
        "weight": "weight probability kans gewicht",
        "section": "section section_name",
        "reach": "reach reach_name vak dijkvak",
        "remark": REMARKS,
    }
)
_REACH = by_alias(
    {
        "name": "name reach reach_name naam vak vaknaam dijkvak",
        "start": "start from begin van m_start m_van",
        "end": "end to eind einde tot m_end m_eind m_tot",
        "remark": REMARKS,
    }
)
_OF_A_CASE = ("variables", "water_level", "mechanisms")


class Listed(NamedTuple):
    """The entries of a list of tables, each with its place in the file."""

    tables: list[dict[str, Any]]
    places: list[str]
    notes: list[str]


def scenario_tables(path: Path, options: FileTable, variables: Collection[str] = ()) -> Listed:
    """The entries of [[scenarios]]. Their other columns are those of a table of sections."""
    names = case_names(variables)

    def role(header: str) -> str | None:
        key = key_of(names, False, header) or ""
        return _SCENARIO(header) or (key if key.split(".")[0] in _OF_A_CASE else None)

    layout = Layout(role, (["name"], ["weight"]), "'scenario' and 'weight'")
    table = read_sheet(path, layout, options.sheet, options.decimal)
    check_headers(table, ["weight", "section", "reach", *names.values()])

    def entry(row: Row) -> dict[str, Any]:
        texts = {key: table.text(row, table.column(key)) for key in ("name", "section", "reach")}
        refuse_sum(table, row, "scenario", texts.values())
        own = changes_in(table, row, path.parent, ("weight", *texts))
        weight = _number(table, row, "weight", "")
        return {key: text for key, text in texts.items() if text} | {"weight": weight} | own

    return _listed(table, list(map(entry, table.rows)))


def reach_tables(path: Path, options: FileTable) -> Listed:
    """The entries of `assembly.reaches`."""
    layout = Layout(_REACH, (["name"], ["start"], ["end"]), "'name', 'start' and 'end'")
    table = read_sheet(path, layout, options.sheet, options.decimal)
    table.note_unused([table.column(key) for key in ("name", "start", "end")])
    entries = []
    for row in table.rows:
        if not (name := table.text(row, table.column("name"))):
            raise InputError(f"{table.place(row)}: The reach has no name. Give it one.")
        refuse_sum(table, row, "reach", [name])
        number = partial(_number, table, row, unit="m")
        entries.append({"name": name, "start": number("start"), "end": number("end")})
    return _listed(table, entries)


def _number(table: Sheet, row: Row, key: str, unit: str) -> float:
    column = table.column(key)
    assert column is not None
    return table.number(row, column, unit)


def _listed(table: Sheet, entries: list[dict[str, Any]]) -> Listed:
    return Listed(entries, [table.place(row) for row in table.rows], table.notes)

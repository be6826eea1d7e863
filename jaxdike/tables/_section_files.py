"""A table with a row for each section of a ring."""

import re
from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, shown, suggest
from ..dike import MOST_SECTIONS
from ..mechanisms import GEOMETRY, QUANTITIES
from ._cells import Row
from ._file_options import FileTable
from ._finding import read_sheet
from ._headers import Layout
from ._numbers import is_value
from ._sheet import Column, Sheet, by_alias, letters
from ._units import is_unit
from ._variable_files import KEYS, REMARKS, Entries, parameter, put

_PLAIN = by_alias(
    {
        "name": "name section section_name naam vak vaknaam dijkvak",
        "length": "length section_length lengte vaklengte",
        "chainage": "chainage metrering",
        "remark": REMARKS,
    }
)
_OPTIONS = {"file": "file bestand"} | {
    key: key for key in ("select", "sheet", "column", "quantity", "annual_maxima")
}
# These come last, since a case may have a variable of such a name.
_FURTHER = by_alias(
    {"x": "x easting longitude lon", "y": "y northing latitude lat", "flood": "flood"}
    | {f"observations.{key}": key for key in ("survived", "boil", "no_boil", "no_seepage")}
    | {
        f"mechanisms.overtopping.{key}": f"{key} mechanisms.overtopping.{key} {others}"
        for key, others in {
            "profile.file": "profile profiel prfl",
            "normal": "dike_normal dijknormaal",
            "fetches.file": "fetches",
            "fetches.select": "",
        }.items()
    }
)
_KEY = by_alias(KEYS | _OPTIONS)


def section_tables_in(
    path: Path, options: FileTable, variables: Collection[str] = (), has_shape: bool = True
) -> Entries:
    """The entries of [[sections]], by name.

    `variables` are the names that the case adds to the standard ones. Without `has_shape`, a
    header such as `inner_slope` is a variable.
    """
    names = case_names(variables)
    layout = Layout(partial(key_of, names, has_shape), (["name"],), "'name' and another column")
    table = read_sheet(path, layout, options.sheet, options.decimal)
    if len(table.rows) > MOST_SECTIONS:
        raise InputError(f"{table.place()}: This is over the limit of {MOST_SECTIONS:,} sections.")
    check_headers(table, ["length", "chainage", *names.values()])
    entries, length = Entries({}, {}, table.notes), table.column("length")
    for row in table.rows:
        name = table.text(row, table.column("name"))
        with table.at(row):
            if not name:
                raise InputError("The section has no name. Give it one.")
            if name in entries.tables:
                raise InputError(f"{shown(name)} is in {entries.places[name]} too. Rename one.")
        refuse_sum(table, row, "section", [name])
        entries.tables[name] = {"name": name} | changes_in(table, row, path.parent)
        entries.places[name] = table.place(row)
        if sum(cell != "" for cell in row.cells) == 1 or (length and not table.text(row, length)):
            table.notes.append(
                f"{table.place(row)}: {shown(name)} has no {'length' if length else 'values'}, "
                "so it takes what the case file gives for all sections."
            )
    if table.grid.encoding_guessed and not "".join(entries.tables).isascii():
        table.notes.append(
            f"{path}: This was read as Windows-1252. If names look wrong, save it as UTF-8."
        )
    return entries


def refuse_sum(table: Sheet, row: Row, kind: str, names: Iterable[str]) -> None:
    """For a row that a spreadsheet's user added below those of this kind."""
    if any(letters(name) in ("total", "totaal", "sum", "som") for name in names):
        raise InputError(
            f"{table.place(row)}: This looks like a sum, not a {kind}. Remove or rename it."
        )


def case_names(variables: Collection[str]) -> dict[str, str]:
    """The variables that a header may name, by their letters."""
    return {letters(name): name for name in (*QUANTITIES, *variables)}


def key_of(names: dict[str, str], has_shape: bool, header: str) -> str | None:
    """The dotted key in [[sections]] that a header stands for."""
    if role := _PLAIN(header):
        return role
    if found := re.fullmatch(rf"mechanisms\.[\w-]+\.({'|'.join(_OPTIONS)})", header.lower()):
        return found[0]
    words = re.split(r"[\s._]+", header.lower()[:200])
    if words[:2] == ["cross", "section"]:
        words, has_shape = words[2:], True
    elif words[0] == "variables":
        words, has_shape = words[1:], False
    for count in range(len(words), 0, -1):
        name, rest = names.get(letters("".join(words[:count]))), "".join(words[count:])
        key = _KEY(rest) if rest else ""
        if name is None or key is None:
            continue
        if has_shape and name in GEOMETRY:
            return None if key else f"cross_section.{name}"
        start = name if name == "water_level" else f"variables.{name}"
        return f"{start}.{key or 'value'}"
    return _FURTHER(header)


def check_headers(table: Sheet, names: Collection[str]) -> None:
    for column in table.columns:
        if column.role not in (None, "remark"):
            table.column(str(column.role))
        elif column.role is None and (
            column.title or any(table.text(r, column) for r in table.rows)
        ):
            unit = "Put a unit in brackets. " * is_unit(re.split(r"[\s_]", column.name)[-1])
            raise InputError(
                f"{table.place(None, column)}: Unknown header. {unit}Name a column of free text "
                f"'note'. {suggest(column.name.partition('.')[0], names)}"
            )


def _spread(table: Sheet, row: Row) -> Row:
    """A cell that is merged over columns holds for each, but a mean is not also its own std."""
    roles = {c.position: c.role for c in table.columns if c.role not in (None, "name", "remark")}
    for position, cell in sorted(row.merged.items()):
        if row.cell(position) != "" or position not in roles:
            continue
        source = max((i for i in range(position) if row.cell(i) != ""), default=0)
        (owner, _, key), (other, _, other_key) = (
            str(roles.get(i)).rpartition(".") for i in (source, position)
        )
        is_apart = owner != other or owner == "cross_section"
        if source in roles and is_apart and (is_value(cell) or key == other_key):
            row = row.changed({position: cell})
            table.note(f"{shown(cell)} is merged over columns, and is taken for each.", row)
    return row


def changes_in(
    table: Sheet, row: Row, folder: Path, others: Collection[str] = ()
) -> dict[str, Any]:
    """What a row gives in place of the case's own settings, in all columns but `others`."""
    section: dict[str, Any] = {}
    row = _spread(table, row)
    for column in table.columns:
        if column.role not in (None, "name", "remark", *others) and table.text(row, column):
            keys = str(column.role).split(".")
            put(section, keys, _value(table, row, column, keys, folder))
    if "observations" in section:
        section["observations"] = [dict([pair]) for pair in section["observations"].items()]
    return section


def _value(table: Sheet, row: Row, column: Column, keys: list[str], folder: Path) -> Any:
    if keys[-1] in ("file", "annual_maxima"):
        return str((folder / table.text(row, column).replace("\\", "/")).absolute())
    if keys[-1] in _OPTIONS or keys == ["flood"]:
        return table.text(row, column)
    if keys[0] in ("length", "chainage", "observations"):
        return table.number(row, column, "m")
    if keys[0] in ("x", "y"):
        return table.number(row, column, "degrees" if column.name.lower()[0] == "l" else "m")
    if keys[0] == "mechanisms":
        return table.number(row, column, "degrees")
    name, *key = keys if keys[0] == "water_level" else keys[1:]
    return parameter(table, row, column, name, ".".join(key) or "value")

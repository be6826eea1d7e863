"""The measures of an earlier plan, read back from its JSON or CSV so that they can be priced."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError, shown, suggest
from ..tables import read_text
from ._csv import unguarded
from ._document import Record

_KEYS = ("section", "name", "year")
_KINDS = ("measure", "plan", "do_nothing", "equal_share", "money", "year")
_ADDS = "adds_"
_REMEDY = "Give the plan.json or plan.csv that `jaxdike plan --out` writes."


def read_measures(path: Path) -> list[Record]:
    """Each with its `section`, `name`, `year` and `adds`. The study checks them against the case.

    A cost in the file is ignored, since an edit would leave it stale.
    """
    text = read_text(path).text.strip()
    is_json = path.suffix.lower() == ".json" or text.startswith(("{", "["))
    measures = []
    for place, entry in (_in_json if is_json else _in_csv)(path, text):
        try:
            measures.append(_checked(entry))
        except InputError as error:
            raise InputError(f"{path}, {place}: {error}") from None
    return measures


def _in_json(path: Path, text: str) -> Iterator[tuple[str, Any]]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: This is not valid JSON ({error}). {_REMEDY}") from None
    entries = data.get("measures") if isinstance(data, dict) else data
    if not isinstance(entries, list):
        raise InputError(f'{path}: This has no list of "measures". {_REMEDY}')
    return ((f"measure {number}", entry) for number, entry in enumerate(entries, start=1))


def _in_csv(path: Path, text: str) -> Iterator[tuple[str, Record]]:
    """A spreadsheet may have saved it with semicolons or tabs, and then with decimal commas."""
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}: Cannot split this ({error}). Check its quotes.") from None
    # A case file spells it adds.crest_level.
    header = [re.sub(r"^adds\.", _ADDS, title.strip()) for title in (rows or [[]])[0]]
    if missing := [key for key in _KEYS if key not in header]:
        raise InputError(f"{path}: The first row has no column '{missing[0]}'. {_REMEDY}")
    if twice := [title for title in header if title and header.count(title) > 1]:
        raise InputError(f"{path}: There are two columns {shown(twice[0])}. Keep one.")
    for number, cells in enumerate(rows[1:], start=2):
        cells = [cell.strip() for cell in cells]
        row = dict(zip(header, cells, strict=False))
        if (kind := row.get("kind", "").lower() or "measure") not in _KINDS:
            raise InputError(
                f"{path}, row {number}: kind is {shown(kind)}. {suggest(kind, _KINDS)}"
            )
        if kind != "measure" or not any(cells):
            continue
        # A decimal comma shifts the cells, and would pass for a whole number.
        if len(cells) > len(header) or row.get("converged", "").isdigit():
            raise InputError(
                f"{path}, row {number}: This has a cell too many. Write decimals with a point, and "
                "put a name with a comma in quotes."
            )
        entry: Record = {key: unguarded(row[key]) for key in _KEYS if row.get(key)}
        entry["adds"] = {
            key.removeprefix(_ADDS): cell if delimiter == "," else cell.replace(",", ".")
            for key, cell in row.items()
            if key.startswith(_ADDS) and cell
        }
        yield f"row {number}", entry


def _checked(entry: Any) -> Record:
    if not isinstance(entry, dict):
        raise InputError(f"Found {shown(entry)}. Give its section, name, year and adds.")
    for key in entry:
        if key not in (known := (*_KEYS, "adds", "cost")):
            raise InputError(f"There is no key {shown(key)}. {suggest(key, known)}")
    for key in _KEYS:
        if entry.get(key) is None:
            raise InputError(f"The {key} is missing. Give each measure a section, name and year.")
        if key != "year" and not isinstance(entry[key], str):
            raise InputError(f"The {key} is {shown(entry[key])}. Give a name, in quotes.")
    year, adds = _number(entry["year"]), entry.get("adds", {})
    if not (year >= 0 and year.is_integer()):
        raise InputError(f"The year is {shown(entry['year'])}. Give a whole number; 0 is now.")
    if not isinstance(adds, dict):
        raise InputError(f'adds is {shown(adds)}. Write it as {{"crest_level": 0.5}}.')
    for name, amount in adds.items():
        if not math.isfinite(_number(amount)):
            raise InputError(f"It adds {shown(amount)} to {name}. Give a number, without a unit.")
    amounts = {name: _number(amount) for name, amount in adds.items()}
    return {"section": entry["section"], "name": entry["name"], "year": int(year), "adds": amounts}


def _number(value: Any) -> float:
    """NaN for what is none."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan

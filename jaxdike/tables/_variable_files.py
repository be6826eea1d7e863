"""Tables with a row for each variable: with English headers, or probabilistic-piping's workbook."""

import difflib
import re
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError, shown
from ..mechanisms import QUANTITIES
from ._cells import Row
from ._file_options import FileTable
from ._finding import read_sheet
from ._headers import Layout
from ._numbers import unit_of
from ._schema import validate
from ._sheet import Column, Sheet, by_alias, letters
from ._units import ONE_IN, converted, is_own_unit, is_percent, is_unit
from ._variables import Variable, build_variable

MAX_VARIABLES = 1_000

# The headers of each key of a variable.
KEYS = {
    "distribution": "distribution dist type distribution_type kansverdeling verdeling",
    "value": "value waarde",
    "mean": "mean average gemiddelde",
    "std": "std sd stdev std_dev standard_deviation standaardafwijking",
    "cov": "cov cv vc coefficient_of_variation variatiecoefficient",
    "shift": "shift verschuiving",
    "loc": "loc location",
    "lower": "lower min minimum",
    "upper": "upper max maximum",
    **{key: key for key in ("scale", "shape", "mu", "sigma", "a", "b", "shared")},
    "truncate.lower": "truncate_lower afknot_links",
    "truncate.upper": "truncate_upper afknot_rechts",
    "correlation_length": "correlation_length correlatielengte",
    "residual_correlation": "residual_correlation",
    "source": "source bron",
}
REMARKS = (
    "description beschrijving omschrijving comment comments note notes remark remarks opmerking"
)
_HEADERS = KEYS | {
    "name": "name variable parameter naam variabele",
    "unit": "unit units eenheid",
    "spread": "spread spreiding",
    "spread_type": "spread_type spreidingstype",
    "remark": REMARKS,
    "step": "step",
}
_LAYOUT = Layout(
    by_alias(_HEADERS),
    (["name"], ["distribution", "value", "mean"]),
    "'name' and 'distribution' or 'value'",
)
_IN_OWN_UNIT = (
    *("value", "mean", "std", "shift", "loc", "scale", "lower", "upper"),
    *("truncate.lower", "truncate.upper"),
)
_CONSTANT = ("geenstochast", "constant", "constante", "deterministic", "deterministisch")
_DUTCH = {"normaal": "normal", "lognormaal": "lognormal", "exponentieel": "exponential"}
_YES_OR_NO = by_alias({"yes": "true yes ja waar 1", "no": "false no nee onwaar 0"})

# The names in the workbook of probabilistic-piping (HKV), in lower case.
_WORKBOOK = {
    "d": "aquifer_thickness",
    "d_cover": "cover_thickness",
    "d_70": "d70",
    "d_70m": "d70_reference",
    "eta": "white",
    "gamma_sat": "cover_weight",
    "gamma_sp": "grain_weight",
    "gamma_water": "water_weight",
    "h_exit": "inner_level",
    "i_ch": "heave_gradient",
    "k": "permeability",
    "l": "seepage_length",
    "m_p": "piping_factor",
    "m_u": "uplift_factor",
    "r_c": "cover_reduction",
    "r_exit": "damping",
    "theta": "rolling_angle",
    "v": "viscosity",
}
_GRAVITY = 9.81


class Entries(NamedTuple):
    """Tables as a case file has them, the place of each, and notes for the user."""

    tables: dict[str, dict[str, Any]]
    places: dict[str, str]
    notes: list[str]


def variable_tables(path: Path, options: FileTable) -> Entries:
    """The variables in the file, in jaxdike's names and units."""
    table = read_sheet(path, _LAYOUT, options.sheet, options.decimal)
    if len(table.rows) > MAX_VARIABLES:
        raise InputError(f"{table.place()}: This is over the limit of {MAX_VARIABLES:,} variables.")
    _check_headers(table)
    columns = {role: c for role in _HEADERS if role != "remark" and (c := table.column(role))}
    workbook = letters(columns["name"].name) == "naam" and "spread" in columns
    entries, left_out = Entries({}, {}, table.notes), []
    for row in table.rows:
        written = table.text(row, columns["name"])
        if workbook and _is_no_variable(table, row, columns):
            left_out.append(written)
            continue
        name, *in_name = (part.strip() for part in re.split(r"[\[(\])]", written))
        name = standard_name(_WORKBOOK.get(name.lower(), name) if workbook else name)
        with table.at(row, columns["name"]):
            if not name:
                raise InputError("The cell is empty. Give the variable's name.")
            if name in entries.tables:
                raise InputError(f"'{name}' is in {entries.places[name]} too. Keep one.")
        units = [table.text(row, columns.get("unit")).strip("[]()"), *in_name]
        unit = " ".join(filter(None, units)) or _unit_in_remark(table, row, workbook)
        entry = _entry(table, row, columns, name, unit, workbook)
        with table.at(row):
            build_variable(validate(Variable, {k: v for k, v in entry.items() if k != "shared"}))
        entries.tables[name], entries.places[name] = entry, table.place(row)
    if left_out:
        table.notes.append(
            f"{table.place()}: The load and the settings of the other program are not used: "
            f"{', '.join(left_out)}."
        )
    return entries


def standard_name(name: str) -> str:
    """jaxdike's spelling of a name that it knows, and any other name as it is."""
    return next((known for known in QUANTITIES if letters(known) == letters(name)), name)


def parameter(table: Sheet, row: Row, column: Column, name: str, key: str, unit: str = "") -> Any:
    """The cell as the `key` of the variable `name`: text, true or false, or a converted number."""
    text = table.text(row, column)
    if key == "source":
        return text
    if key == "distribution":
        return _DUTCH.get(letters(text), text)
    if key == "shared":
        if answer := _YES_OR_NO(text):
            return answer == "yes"
        raise InputError(f"{table.place(row, column)}: Found {shown(text)}. Give yes or no.")
    is_name = text.isidentifier() and text.lower() not in ("nan", "inf", "infinity", "na", "null")
    if is_name and key not in ("value", "correlation_length"):
        return standard_name(text)
    if key in _IN_OWN_UNIT:
        return table.number(
            row, column, QUANTITIES[name].unit if name in QUANTITIES else None, unit
        )
    if key in ("mu", "sigma") and unit and name in QUANTITIES:
        with table.at(row, column):
            scaled = converted(1.0, unit, QUANTITIES[name].unit)
        if scaled != 1:
            raise InputError(
                f"{table.place(row, column)}: Cannot convert '{key}' from '{unit}'. Give 'mean' "
                "and 'std'."
            )
    return table.number(row, column, "m" if key == "correlation_length" else "")


def put(data: dict[str, Any], keys: list[str], value: Any) -> None:
    """Sets a value in nested tables."""
    for key in keys[:-1]:
        data = data.setdefault(key, {})
    data[keys[-1]] = value


def _check_headers(table: Sheet) -> None:
    for column in (column for column in table.columns if column.role is None):
        if close := difflib.get_close_matches(column.name.lower(), KEYS, n=1, cutoff=0.75):
            raise InputError(
                f"{table.place(None, column)}: Unknown header. Did you mean '{close[0]}'?"
            )
    table.note_unused([column for column in table.columns if column.role])


def _is_no_variable(table: Sheet, row: Row, columns: dict[str, Column]) -> bool:
    name = table.text(row, columns["name"]).lower()
    if name == "g" and "value" in columns:
        gravity = table.number(row, columns["value"], None)
        if abs(gravity - _GRAVITY) > 0.005:
            raise InputError(f"{table.place(row)}: g is {gravity:g}. jaxdike needs {_GRAVITY}.")
    kind = letters(table.text(row, columns.get("distribution")))
    return kind == "rekeninstelling" or name in ("g", "h", "t_norm")


def _unit_in_remark(table: Sheet, row: Row, workbook: bool) -> str:
    remarks = " ".join(table.text(row, c) for c in table.columns if c.role == "remark")
    found = re.findall(r"\[([^\]]+)\]", remarks)
    return next((unit for unit in found if workbook or is_unit(unit)), "")


def _entry(
    table: Sheet, row: Row, columns: dict[str, Column], name: str, unit: str, workbook: bool
) -> dict[str, Any]:
    given = {role: column for role, column in columns.items() if table.text(row, column)}
    kind = letters(table.text(row, given.get("distribution")))
    if workbook:
        # It keeps old results in Waarde and a formula in StDev, and Min and Max span the load.
        unused = {"std", "lower", "upper"} if "spread" in given else {"std"}
        unused = (set(given) - {"value"}) if kind in _CONSTANT else unused | {"value"}
        given = {role: column for role, column in given.items() if role not in unused}
    if "spread" in given:
        key = _LAYOUT.role(table.text(row, columns.get("spread_type")))
        if key not in ("std", "cov") or key in given:
            raise InputError(
                f"{table.place(row, given['spread'])}: Give one spread, and as its type "
                "'standard deviation' or 'coefficient of variation'."
            )
        given[key] = given["spread"]
    units = {table.unit(row, given[key]) or unit for key in _IN_OWN_UNIT if key in given}
    in_cells = {unit_of(row.cell(given[key].position)) for key in _IN_OWN_UNIT if key in given}
    for own in in_cells if "" in units else ():
        if not (is_own_unit(own) or is_percent(own) or own == ONE_IN):
            raise InputError(
                f"{table.place(row)}: One cell is in {own}, and another has no unit. Give each its "
                "unit, or the row one in a column 'unit'."
            )
    entry: dict[str, Any] = {}
    for key in (key for key in KEYS if key in given):
        put(entry, key.split("."), parameter(table, row, given[key], name, key, unit))
    # The mean includes the shift, so it changes nothing in a distribution without a lower bound.
    unbounded = workbook and kind in ("normaal", "normal", "gumbel", "uniform")
    if entry.get("shift") == 0 or unbounded:
        entry.pop("shift", None)
    if kind in _CONSTANT or not kind:
        entry = {k: v for k, v in entry.items() if k != "distribution"}
        entry = {k: v for k, v in entry.items() if k not in ("std", "cov") or v != 0}
        if kind and "value" not in entry and "mean" in entry:
            entry["value"] = entry.pop("mean")
    return entry

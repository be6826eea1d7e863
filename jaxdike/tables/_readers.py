"""The table readers for use in Python. docs/reference/files.md describes the files.

Each raises `InputError` with the file, the row and the cause, and issues a `UserWarning` for
whatever it leaves out or assumes.
"""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..probability import PiecewiseExponential
from ..reliability import Fragility
from ._file_options import CurveFile, FileTable, LineFile
from ._line_columns import Source
from ._line_files import exceedance_line, fragility_line
from ._profile_files import ProfileFile, profile_file
from ._schema import AnyTable, validate
from ._section_files import section_tables_in
from ._survey_files import survey_table
from ._variable_files import variable_tables
from ._variables import Variable, build_variable

File = str | os.PathLike[str]


def read_water_level(file: File, **options: Any) -> PiecewiseExponential:
    """The annual maximum water level in m, from a table of levels and how often they are exceeded.

    A frequency f per year is a probability 1 - exp(-f), a return period T is a frequency 1 / T,
    and a probability p per block is 1 - (1 - p)^blocks.

    Args:
        file: CSV, text or xlsx, such as Hydra-NL's hfreq.txt.
        options: `select`, `sheet`, `decimal`, `level_column`, `column`, `blocks`, and `quantity`:
            "probability", "frequency" or "return-period".
    """
    line = exceedance_line(Source(Path(file), _options(LineFile, file, options)), "m")
    _warn(line.notes)
    return PiecewiseExponential(np.array(line.levels), np.array(line.values))


def read_discharge(file: File, **options: Any) -> PiecewiseExponential:
    """The annual maximum discharge in m3/s. The file and options are as for `read_water_level`."""
    line = exceedance_line(Source(Path(file), _options(LineFile, file, options)), "m3/s")
    _warn(line.notes)
    return PiecewiseExponential(np.array(line.levels), np.array(line.values))


def read_fragility(file: File, **options: Any) -> Fragility:
    """A fragility curve whose beta is linear in the level, between the rows and beyond them.

    Args:
        file: CSV, text or xlsx, or D-Stability's export in JSON.
        options: `sheet`, `decimal`, `level_column`, `column`, and `quantity`: "probability" or
            "beta". `select` picks one of many: a name, or a dict of headers and values.
    """
    line = fragility_line(Source(Path(file), _options(CurveFile, file, options)))
    _warn(line.notes)
    return Fragility(np.array(line.levels), np.array(line.values), cubic=False)


def read_variables(file: File, **options: Any) -> dict[str, Any]:
    """The variables of a `Model`, in jaxdike's names and units.

    Args:
        file: CSV, text or xlsx with a row for each variable.
        options: `sheet` and `decimal`.
    """
    tables, places, notes = variable_tables(Path(file), _options(FileTable, file, options))
    variables = {}
    for name, table in tables.items():
        if table.pop("shared", False) or "correlation_length" in table:
            notes.append(
                f"{places[name]}: A Model is one cross-section. To use how '{name}' varies along "
                "the dike, give this file in a case file."
            )
        variables[name] = build_variable(validate(Variable, table))
    _warn(notes)
    return variables


def read_sections(file: File, **options: Any) -> list[dict[str, Any]]:
    """The sections of a ring, each as the nested dict that [[sections]] in a case file holds.

    Args:
        file: CSV, text or xlsx with a row for each section.
        options: `sheet` and `decimal`.
    """
    tables, _, notes = section_tables_in(Path(file), _options(FileTable, file, options))
    _warn(notes)
    return list(tables.values())


def read_surveys(file: File, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """The times in years and the damage in m, with a row per location, for `GammaProcess.fit`.

    Args:
        file: CSV, text or xlsx with a row for each survey.
        options: `sheet` and `decimal`.
    """
    times, damage, notes = survey_table(Path(file), _options(FileTable, file, options))
    _warn(notes)
    return np.array(times), np.array(damage)


def read_profile(file: File) -> ProfileFile:
    """A .prfl file's `profile`, its `crest_level` in m and its `normal` in degrees from north.

    A dam or a foreland is left out, with a warning. `left_out` holds those warnings too.
    """
    found = profile_file(Path(file))
    _warn([f"{file}: {text}" for text in found.left_out])
    return found


def _options(schema: type[AnyTable], file: File, options: dict[str, Any]) -> AnyTable:
    return validate(schema, {**options, "file": os.fspath(file)})


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, UserWarning, stacklevel=3)

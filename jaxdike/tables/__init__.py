"""Readers of CSV, xlsx and other tools' files. `study` offers the public ones."""

from ._file_options import CurveFile, FileTable, LineFile, PlainFile, SelectedFile
from ._line_columns import MAX_LEVELS, Source
from ._line_files import Line, exceedance_line, fragility_line, held_at_ends
from ._measure_files import measure_tables
from ._practice_files import Listed, reach_tables, scenario_tables
from ._profile_files import ProfileFile, fetch_table, profile_file
from ._readers import (
    read_discharge,
    read_fragility,
    read_profile,
    read_sections,
    read_surveys,
    read_variables,
    read_water_level,
)
from ._schema import (
    TOP_LEVEL_VALUES,
    AnyTable,
    KeyedError,
    KeyedWarning,
    KeyPath,
    Positive,
    Provenance,
    Table,
    at,
    described,
    dotted,
    refuse_unknown,
    remedy_for_key,
    validate,
)
from ._section_files import section_tables_in
from ._sheet import one_datum
from ._survey_files import SurveyedDamage, survey_table
from ._text import decode, read_text, recording
from ._variable_files import variable_tables
from ._variables import DISTRIBUTIONS, Conditional, Variable, build_variable, distribution_name
from .maxima import Record, annual_maxima, holds_maxima
from .stix import Calculation, read_calculations, read_stix

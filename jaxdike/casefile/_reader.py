"""From a case file to a `Case` or a `Ring`."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, shown
from .._examples import find_case
from ..dike import Case, Remark, Ring, resistance_of
from ..mechanisms import ADDED, GEOMETRY, Mechanism
from ..tables import (
    KeyedError,
    KeyedWarning,
    KeyPath,
    Positive,
    Table,
    Variable,
    at,
    build_variable,
    described,
    validate,
)
from ._assumptions import ASSUMED, UNUSED, Dike, assumptions, with_remarks
from ._correlations import Correlation, check_along, correlated_model
from ._cross_section import CrossSectionTable, datum_warnings, read_cross_section, shape_variables
from ._curve_table import IndexTable, curve_warnings, with_resistances
from ._design_table import PER_YEAR, DesignTable, check_value, read_design
from ._later_levels import with_later_levels
from ._lengths import length_remarks
from ._letter_case import in_lower_case
from ._lifetime_table import RISE, LifetimeTable, read_lifetime, survey_warnings, with_local_rise
from ._linked_files import LinkedFiles
from ._load import NO_LOAD, SeaAndRiver, read_load
from ._mechanisms import read_mechanisms
from ._plausibility import check_variables
from ._ring_reader import read_ring
from ._toml import TomlFile
from ._usage import check_usage, refuse_misplaced_text, used_variables
from .maxima import fit_remarks
from .plan import with_plan
from .practice import ObservationTable, read_observations, read_scenarios, scenarios_for

FORMAT = 1


class CaseFile(Table):
    """The top level. A table that takes several forms is left to the module that knows them."""

    format: int = described("The version of this format, which is 1.")
    name: str | None = described("A title.", default=None, absent="the file's name")
    length: Positive | None = described(
        "Of the section. In a ring it is that of each section, not of the ring.",
        "m",
        default=None,
        absent="one cross-section",
    )
    chainage: float | None = described(
        "The place along the dike. Results quote it; the probability does not depend on it.",
        "m",
        default=None,
    )
    water_level: dict[str, Any] | None = described(
        "The annual maximum. Required unless every mechanism is given by year.", default=None
    )
    flood: str = described(
        "In a ring, the name of the water that threatens a section. Sections under one name "
        "have the same return period in a year, and floods of different names are independent.",
        default="",
        absent="one flood",
    )
    variables: dict[str, Variable] = described(
        "The variables that the mechanisms read, or a `file` of them.", default={}
    )
    correlations: list[Correlation] = described("Correlations between variables.", default=[])
    mechanisms: dict[str, Any] = described(
        "At least one way to fail, or a `file` of measures that gives them by year. The section "
        "fails when any of them does.",
        default={},
    )
    cross_section: CrossSectionTable | None = described(
        "The dike's shape, for stability and for a design.", default=None
    )
    design: DesignTable | None = described(
        "The target, bounds and prices of a design. `assess` checks it, but does not use it.",
        default=None,
    )
    lifetime: LifetimeTable | None = described(
        "The years, processes and repairs of a lifetime or a plan.", default=None
    )
    target: float | None = described(
        "The largest probability of failure that is allowed. It is also the default of "
        "`design.target` and `lifetime.threshold`.",
        "per year",
        default=None,
        absent="no verdict",
    )
    observations: list[ObservationTable] = described(
        "Survived floods, sand boils and readings.", default=[]
    )
    x: float | None = described("The section's first coordinate, for GeoJSON.", default=None)
    y: float | None = described("Its second coordinate.", default=None)
    crs: str | None = described(
        'The system of the coordinates, such as `"EPSG:28992"`.', default=None
    )
    # Never given here, but offered for a misspelt key.
    sections: None = described(
        "The sections of a ring, or a `file` of them.", default=None, form="list of tables"
    )
    scenarios: None = described(
        "The scenarios of the subsoil, or a `file` of them.", default=None, form="list of tables"
    )
    assembly: None = described(
        "Reaches, and the Dutch assembly beside the simulation.", default=None, form="table"
    )
    plan: None = described(
        "The damage, budgets and measures of a plan.", default=None, form="table"
    )


def load_case(case: str | os.PathLike[str]) -> Case | Ring:
    """Reads a case file, or the shipped example of that name. With [[sections]] it is a `Ring`.

    docs/reference/case-files.md describes the format. Warnings about the values go to
    `Case.warnings`.

    Raises:
        InputError: for the first fault in the file, with its line, its key and the remedy.
    """
    path, label = find_case(case)
    file = TomlFile(path, label)
    loads: dict[str, Any] = {}

    def read(data: dict[str, Any], optional: Collection[str]) -> tuple[Case, list[Remark]]:
        if isinstance(data.get("design"), dict) and "target" in data:
            data = data | {"design": {"target": data["target"]} | data["design"]}
        refuse_misplaced_text(data.get("variables"))
        return _build(validate(CaseFile, data), file, path, optional, loads)

    def finished(dike: Dike) -> Dike:
        if plan is not None:
            dike = with_plan(dike, plan, linked, file.place)
        return replace(dike, warnings=(*dict.fromkeys(linked.notes), *dike.warnings))

    try:
        file.data = in_lower_case(file.data)
        _check_format(file.data)
        linked = LinkedFiles(path.parent)
        file.elsewhere = linked.places
        linked.fill(file.data)
        plan = file.data.pop("plan", None)
        # A parameter that overflows is refused by its result, with its place.
        with np.errstate(all="ignore"):
            if "sections" in file.data:
                return finished(read_ring(file, path.stem, read))
            for key in file.data.keys() & {"assembly", "crs", "x", "y"}:
                raise KeyedError("This is for a ring. Add [[sections]], or remove it.", key)
            entries = scenarios_for(file.data.get("scenarios", []))
            section, warnings = read_scenarios(file.data, entries, (), (), read)
            if section.flood:
                warnings.append(Remark("flood", heading=UNUSED))
            return finished(with_remarks(section, warnings, lambda remark: file.place(remark.path)))
    except KeyedError as error:
        raise InputError(f"{file.place(error.path)}: {error.message}") from None


def _check_format(data: Mapping[str, Any]) -> None:
    # This goes before the schema, whose errors would mislead about a file in a newer format.
    if "format" not in data:
        raise KeyedError(f"'format' is missing. Put `format = {FORMAT}` on the first line.")
    number = data["format"]
    if type(number) is not int or number < 1:
        raise KeyedError(f"Found {shown(number)}. Write `format = {FORMAT}`.", "format")
    if number > FORMAT:
        raise KeyedError(
            f"The file is in format {number}, and this version of jaxdike reads format {FORMAT}. "
            "Upgrade jaxdike.",
            "format",
        )


def _build(
    table: CaseFile, file: TomlFile, path: Path, optional: Collection[str], loads: dict[str, Any]
) -> tuple[Case, list[Remark]]:
    """One section, without the `optional` variables that it does not use. `loads` is a cache."""
    target_warnings = check_value(PER_YEAR, table.target, ("target",))
    if (table.x is None) != (table.y is None):
        raise KeyedError("Give both 'x' and 'y', or neither.", "y" if table.x is None else "x")
    with at("mechanisms"):
        settings, curves = read_mechanisms(table.mechanisms)
    indices = {name: curve for name, curve in curves.items() if isinstance(curve, IndexTable)}
    is_loaded = len(indices) < len(table.mechanisms)
    mechanisms: dict[str, Mechanism] = {}
    given = [*table.variables, *(GEOMETRY if table.cross_section else ())]
    for name in table.mechanisms:
        with at("mechanisms", name):
            mechanisms[name] = (
                curves[name].build(name) if name in curves else settings[name].build(given)
            )
    supplied = {
        name: variable
        for setting in settings.values()
        for name, variable in setting.supplied(given).items()
        if name not in table.variables and not (table.cross_section and name in ADDED)
    }
    declared = with_resistances(table.variables | supplied, curves)
    table = table.model_copy(update={"variables": declared})

    section, shape_warnings = read_cross_section(table.cross_section)
    shape = shape_variables(section, table.variables, mechanisms)
    task, design_warnings = read_design(table.design, section)

    medians, value_warnings = check_variables(table.variables)
    dormant = {name: why for s in settings.values() for name, why in s.dormant().items()}
    life, also_read, life_warnings = read_lifetime(
        table.lifetime, table.variables, shape, mechanisms
    )
    if life is not None and life.threshold is None:
        life = replace(life, threshold=table.target)
    for name, index in indices.items():
        life = life and life.with_index(name, index.index(life.years))
    is_seepage_read = "seepage_length" in also_read
    also_read = {
        *also_read,
        *(o.measured for o in table.observations if o.measured in table.variables),
    }
    unused = set(optional) - used_variables(table.variables, mechanisms, shape, also_read)
    kept = {name: variable for name, variable in table.variables.items() if name not in unused}
    table = table.model_copy(update={"variables": kept})
    value_warnings = [
        warning for warning in value_warnings if not unused.intersection(warning.path[1:2])
    ]
    warnings: list[KeyedWarning | Remark] = [
        *check_usage(table.variables, mechanisms, dormant, shape, also_read),
        *value_warnings,
    ]

    def cached_load(given: dict[str, Any]) -> Any:
        if (line := repr(given)) not in loads:
            loads[line] = read_load(given)
        return loads[line]

    if table.water_level is not None:
        load, medians["water_level"], load_warnings = cached_load(table.water_level)
    elif is_loaded or table.observations or (table.lifetime and table.lifetime.water_levels):
        raise KeyedError("'water_level' is missing. Add it.", "water_level")
    else:
        load, load_warnings = NO_LOAD, []
    warnings += [
        *load_warnings,
        *shape_warnings,
        *design_warnings,
        *life_warnings,
        *target_warnings,
    ]
    warnings += fit_remarks(table.water_level or {}, load, task.target if task else table.target)
    for name, setting in settings.items():
        with at("mechanisms", name):
            mechanisms[name], more = setting.fitted(mechanisms[name], section, task, given, load)
        warnings += more
    if section is not None and is_loaded:
        medians |= {name: value for name, value in shape.items() if not callable(value)}
        warnings += datum_warnings(section, medians)
    warnings += [warning for setting in settings.values() for warning in setting.warnings(medians)]
    varying = {name for name, v in table.variables.items() if v.correlation_length and table.length}
    warnings += [w for s in settings.values() for w in s.conflicts(medians, mechanisms, varying)]
    formulas = {name: mechanisms[name] for name in settings}
    if is_loaded:
        warnings += length_remarks(table.length, table.variables, formulas, shape)
    tables: dict[KeyPath, Table] = {
        (): table,
        **{("mechanisms", n): s for n, s in settings.items()},
    }
    if load.block is not None:
        tables["water_level",] = sea_and_river = validate(SeaAndRiver, table.water_level)
    if life is not None and table.lifetime is not None:
        response = None if load.block is None else sea_and_river.response
        life, rise_warnings = with_local_rise(life, table.lifetime, response)
        present = table.water_level or {}
        life, later_warnings = with_later_levels(life, table.lifetime, present, cached_load)
        warnings += [*rise_warnings, *later_warnings]
        crest = medians.get("crest_level", -np.inf)
        if section is not None:
            crest = section.ground_level + section.height + medians.get(ADDED["crest_level"], 0.0)
        warnings += survey_warnings(life, table.lifetime, crest)
        if table.lifetime.water_levels:
            # They give the rise, so its default is no assumption.
            table.lifetime.model_fields_set.add(RISE)
    assumed = assumptions(tables, formulas, section.ground_level if section else 0.0)
    warnings += [remark for remark in assumed if is_loaded or remark.heading != ASSUMED]
    if not is_loaded and (table.water_level or (life and life.rises)):
        message = "Every mechanism is given by year, so the water level and its rise do not count."
        warnings.append(KeyedWarning(message, ("mechanisms",)))
    for name, curve in curves.items():
        warnings += curve_warnings(
            name,
            curve,
            load,
            has_length=bool(table.length),
            is_designed=task is not None,
            life=life,
        )
    if file.encoding_guessed and table.name and not table.name.isascii():
        message = "This was read as Windows-1252. If it looks wrong, save the file as UTF-8."
        warnings.append(KeyedWarning(message, ("name",)))

    variables = {name: build_variable(variable) for name, variable in table.variables.items()}
    lengths = {n: v.correlation_length for n, v in table.variables.items() if v.correlation_length}
    case = Case(
        name=table.name or path.stem,
        model=correlated_model(
            {**variables, **shape, "water_level": load.annual}, table.correlations, unused
        ),
        load=load,
        mechanisms=mechanisms,
        length=table.length,
        chainage=table.chainage,
        correlation_lengths=lengths,
        residual_correlations={n: table.variables[n].residual_correlation or 0.0 for n in lengths},
        cross_section=section,
        design=task,
        life=life,
        target=table.target,
        flood=table.flood,
        coordinates=None if table.x is None or table.y is None else (table.x, table.y),
    )
    check_along(case, table.correlations)
    if table.observations:
        seen = {k: f for n, s in settings.items() for k, f in s.observable(mechanisms[n]).items()}
        # A beta by year is drawn afresh each year, also without a [lifetime] that says so.
        fresh = {resistance_of(name): 0.0 for name in indices if life is None}
        entries = [
            o.model_copy(update={"correlation": fresh | o.correlation})
            if o.survived is not None
            else o
            for o in table.observations
        ]
        lasting = [name for name in curves if name not in indices]
        observations, remarks = read_observations(entries, case, seen, lasting)
        case, warnings = replace(case, observations=observations), [*warnings, *remarks]
    if is_seepage_read:
        warnings += [Remark(text, ("lifetime",)) for text in case._about_the_berm("A process")]
    return case, [Remark(*warning) for warning in warnings]

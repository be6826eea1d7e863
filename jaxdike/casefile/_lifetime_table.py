"""The [lifetime] of a case file."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from .._errors import shown, suggest
from ..deterioration import PoissonPulse, RectangularWave
from ..dike import DESIGN, LIFETIME, PLAN, RING_DESIGN, Life, Loss, Remark
from ..mechanisms import GEOMETRY, Mechanism, Quantity
from ..tables import (
    KeyedError,
    KeyedWarning,
    Provenance,
    SurveyedDamage,
    Table,
    Variable,
    at,
    described,
)
from ._design_table import PER_YEAR, check_value
from ._processes import ProcessReader

RISE = "sea_level_rise"
RATE = Quantity("m per year", (-0.03, 0.03), {"mm": 1e-3, "cm": 1e-2})
# The most that a process usually takes from a variable in a year.
_USUAL_LOSS = {"crest_level": (0.25, "m"), "seepage_length": (5.0, "m")}
# The kinds of process that follow the dike's weight, or have nothing to do with it.
_NOT_BY_WEIGHT = ("compaction", "trafficking")
# How far the crest may lie above its last survey, in m: the noise of one, or rounding.
_SURVEY_GAP = 0.05
BEYOND_REPAIR = (RectangularWave, PoissonPulse)


class Repair(Table):
    process: str = described("The name of the process whose damage is repaired.")
    years: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)] = described(
        "The repair follows the end of each of these years."
    )
    share: Annotated[float, Field(ge=0, le=1)] = described(
        "Of the damage that is taken away.", default=1.0
    )
    source: Provenance = None


class LifetimeTable(Table):
    years: Annotated[int, Field(ge=1, le=1000)] = described("The length of the life.", "years")
    threshold: float | None = described(
        "The largest probability of failure that is safe enough.",
        "per year",
        default=None,
        absent="`design.target`, or else `target`",
    )
    sea_level_rise: Any = described(
        "Added to the water level. A list has the rise since now for each year, in m.",
        "m per year",
        default=0.0,
        form="number or list of numbers",
    )
    now: Annotated[int, Field(ge=0, le=9999)] | None = described(
        "The calendar year of `[water_level]`, for `water_levels`.", default=None
    )
    water_levels: list[dict[str, Any]] = described(
        "The load in reference years, in place of `sea_level_rise`.", default=[]
    )
    rise_of: Literal["sea", "water_level"] | None = described(
        'Under sea and river, `"sea"` raises the sea itself. The level then rises by the '
        "largest `per_sea` + `per_product` Q of the river's table times as much.",
        default=None,
        absent='`"water_level"`',
    )
    annual: list[str] = described("Further variables that are drawn afresh each year.", default=[])
    lasting: list[str] = described(
        "Variables of a storm that keep one value for life all the same.", default=[]
    )
    processes: dict[str, dict[str, Any]] = described(
        "The processes that change the dike, by a name of your choice.", default={}
    )
    repairs: list[Repair] = described("The repairs of their damage.", default=[])
    source: Provenance = None


def read_lifetime(
    table: LifetimeTable | None,
    variables: Mapping[str, Variable],
    shape: Collection[str],
    mechanisms: Mapping[str, Mechanism],
) -> tuple[Life | None, set[str], list[KeyedWarning | Remark]]:
    """The life if there is one, the variables that its processes read, and the warnings."""
    if table is None:
        return None, set(), []
    warnings = check_value(PER_YEAR, table.threshold, ("lifetime", "threshold"))
    with at("lifetime"):
        changing = _changing(table.annual, variables)
        free = [name for name, v in variables.items() if v.distribution and name not in changing]
        for name in (name for name in table.lasting if name not in free):
            raise KeyedError(
                f"'{name}' has no distribution, or is drawn each year. {suggest(name, free)}",
                "lasting",
            )
        reader = ProcessReader(
            lasting=[name for name in (*variables, *shape) if name not in changing],
            changing=changing,
            constants={name: v.value for name, v in variables.items() if v.value is not None},
        )
        given = [*variables, *shape, "water_level"]
        processes = {}
        lowers: dict[str, str] = {}
        for name, entries in table.processes.items():
            with at("processes", name):
                if name in (*given, RISE) or not re.fullmatch(r"[\w-]+", name):
                    raise KeyedError(
                        "Give the process a name of its own, of letters and digits, and name the "
                        "variable in 'lowers'."
                    )
                processes[name], own = reader.process(name, entries)
                for variable in own.values():
                    _check_lowered(variable, given, shape, mechanisms)
            lowers |= own
            warnings += _process_warnings(name, processes[name], own, table.years)
        used = {reader.outputs[n] for n in (*lowers, *reader.read) if n in reader.outputs}
        for name in (name for name in processes if name not in used):
            raise KeyedError(
                'This process has no effect. Name what it acts on: lowers = "crest_level".',
                *("processes", name),
            )
        life = Life(
            rise=_rise(table, warnings),
            processes=processes,
            losses=tuple(
                Loss(
                    name, tuple(o for o in lowers if lowers[o] == name), _positive(name, mechanisms)
                )
                for name in dict.fromkeys(lowers.values())
            ),
            repairs=_repairs(table, processes, warnings),
            annual=tuple(name for name in table.annual if name != "water_level"),
            threshold=table.threshold,
            lasting=tuple(table.lasting),
        )
    return life, reader.read, [*warnings, *_unseen_damage(table, lowers, mechanisms)]


def with_local_rise(
    life: Life, table: LifetimeTable, response: float | None
) -> tuple[Life, list[Remark]]:
    """`response` is the rise at the dike per m of the sea, if the load has a sea of its own."""
    if table.rise_of == "sea":
        if response is None:
            message = "This needs a water level from sea and river. Give the rise at the dike."
            raise KeyedError(message, "lifetime", "rise_of")
        return replace(life, rise=life.rise * response), []
    if response is None or table.rise_of or not life.rise.any():
        return life, []
    message = (
        f"This is added in full to the water level at the dike, which rises by {response:.3g} m "
        f"per m of the sea: if it is the sea's own, that is {'un' * (response > 1)}safe. Say "
        'which it is, with rise_of = "sea" or "water_level".'
    )
    return life, [Remark(message, ("lifetime", RISE))]


def survey_warnings(life: Life, table: LifetimeTable, crest: float) -> Iterator[KeyedWarning]:
    """Surveys give only a rate, so a crest as it was built would get its settlement back."""
    for name, entries in table.processes.items():
        damage = entries.get("surveys", {}).get("damage")
        if entries.get("lowers") != "crest_level" or not isinstance(damage, SurveyedDamage):
            continue
        process: Any = life.processes[name]
        now = crest - float(process.mean) * max(-process.start, 0)
        if damage.last_level is not None and round(now - damage.last_level, 3) > _SURVEY_GAP:
            yield KeyedWarning(
                f"The case has the crest at {now:.2f} m now, but the last survey found "
                f"{damage.last_level:.2f} m. Surveys give only the rate of settlement. If they are "
                "of this crest, that is unsafe: give its present level, not that as built.",
                ("lifetime", "processes", name, "surveys"),
            )


def _unseen_damage(
    table: LifetimeTable, lowers: Mapping[str, str], mechanisms: Mapping[str, Mechanism]
) -> Iterator[Remark]:
    """Warns where the dike changes, and a mechanism or a process does not follow."""
    settling = {out.partition(".")[0] for out, name in lowers.items() if name == "crest_level"}
    for title, mechanism in mechanisms.items():
        if settling and "height" in mechanism.inputs:
            message = f"The crest sinks, but {title} keeps the shape as it was built."
            yield Remark(message, ("mechanisms", title), (DESIGN, LIFETIME, PLAN))
    for name, entries in table.processes.items():
        if name in settling and entries["kind"] not in _NOT_BY_WEIGHT:
            message = (
                "This loss stays as it is given when the dike is raised, though a higher "
                "dike settles more. A process of the kind 'compaction' follows the height."
            )
            yield Remark(message, ("lifetime", "processes", name), (DESIGN, RING_DESIGN, PLAN))
        rising = "water_levels" if table.water_levels else RISE
        if entries["kind"] == "seepage-loss" and getattr(table, rising) and "rise" not in entries:
            message = f"Its storms do not follow '{rising}'. Give them a 'rise' of their own."
            yield Remark(
                message, ("lifetime", "processes", name), (DESIGN, RING_DESIGN, LIFETIME, PLAN)
            )


def _changing(annual: list[str], variables: Mapping[str, Variable]) -> set[str]:
    random = [name for name, variable in variables.items() if variable.distribution]
    changing = {"water_level", *annual}
    for name in annual:
        if name not in (*random, "water_level"):
            raise KeyedError(
                f"'{name}' is not a variable with a distribution. {suggest(name, random)}", "annual"
            )
    for name in (name for name in random if name not in changing):
        for parent in changing.intersection(variables[name].references.values()):
            raise KeyedError(f"'{name}' depends on '{parent}'. List it here too.", "annual")
    return changing


def _check_lowered(
    name: str, given: Collection[str], shape: Collection[str], mechanisms: Mapping[str, Mechanism]
) -> None:
    read = {other for m in mechanisms.values() for other in m.inputs}
    fixed = {"water_level", *((*GEOMETRY, "outer_slope") if shape else ())}
    known = [other for other in given if other in read - fixed]
    if name in known:
        return
    message = f"'{name}' is not a given variable that a mechanism reads. {suggest(name, known)}"
    if name == "water_level":
        message = f"A process cannot act on the water level. Give '{RISE}' under [lifetime]."
    elif name in fixed:
        message = "The shape stays as it is built. Lower 'crest_level' or 'seepage_length'."
    raise KeyedError(message, "lowers")


def _positive(name: str, mechanisms: Mapping[str, Mechanism]) -> bool:
    entries = (m.inputs.get(name) for m in mechanisms.values())
    return any(isinstance(e, Quantity) and max(e.above, e.at_least) == 0 for e in entries)


def _process_warnings(
    name: str, process: Any, lowers: Mapping[str, str], years: int
) -> Iterator[KeyedWarning]:
    path = ("lifetime", "processes", name)
    if process.start >= years:
        message = "The process starts after the last year. Count years from now, which is 0."
        yield KeyedWarning(message, (*path, "start"))
    for output, variable in lowers.items():
        mean = getattr(process, "mean", None)
        mean = mean[output.partition(".")[2]] if isinstance(mean, dict) else mean
        if hasattr(mean, "dtype") and float(mean) == 0:  # type: ignore[arg-type]
            yield KeyedWarning(f"'{variable}' loses nothing on average: the mean is 0.", path)
        most, unit = _USUAL_LOSS.get(variable, (np.inf, ""))
        if hasattr(mean, "dtype") and float(mean) > most:  # type: ignore[arg-type]
            message = f"'{variable}' loses {mean:.4g} {unit} a year. Check that this is in {unit}."
            yield KeyedWarning(message, (*path, "mean"))


def _rise(table: LifetimeTable, warnings: list[KeyedWarning]) -> np.ndarray:
    given, years = table.sea_level_rise, np.arange(1, table.years + 1)
    values = given if isinstance(given, list) else [given]
    numbers = all(type(value) in (int, float) and abs(value) < 1e6 for value in values)
    if not numbers or (isinstance(given, list) and len(given) != table.years):
        raise KeyedError(
            f"Found {shown(given)}. Give m per year, or a list of the rise since now in each of "
            f"the {table.years} years.",
            RISE,
        )
    rise = np.array(given, float) if isinstance(given, list) else given * years.astype(float)
    if message := RATE.warning(rise[-1] / table.years):
        warnings.append(KeyedWarning(message, ("lifetime", RISE)))
    return rise


def _repairs(
    table: LifetimeTable, processes: Mapping[str, Any], warnings: list[KeyedWarning]
) -> dict[str, dict[int, float]]:
    plans: dict[str, dict[int, float]] = {}
    for index, repair in enumerate(table.repairs):
        name, path = repair.process, ("repairs", index)
        if name not in table.processes:
            remedy = suggest(name, table.processes)
            raise KeyedError(f"There is no process '{name}'. {remedy}", *path, "process")
        if isinstance(processes[name], BEYOND_REPAIR):
            raise KeyedError(f"'{name}' leaves no damage to repair. Remove this.", *path, "process")
        plan = plans.setdefault(name, {})
        for year in repair.years:
            if year in plan:
                message = f"'{name}' is repaired twice in year {year}. Keep one."
                raise KeyedError(message, *path, "years")
            plan[year] = repair.share
        if max(repair.years) > table.years:
            message = f"Year {max(repair.years)} is after the last. Count from now, which is 0."
            warnings.append(KeyedWarning(message, ("lifetime", *path, "years")))
    return plans

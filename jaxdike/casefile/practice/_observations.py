"""The [[observations]] of a section."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array
from scipy import special

from ..._errors import shown, suggest
from ...dike import Case, Observation, Remark, renewed
from ...evidence import check_known_at
from ...loads import LOAD
from ...mechanisms import sources, trace
from ...probability import Distribution, Normal
from ...reliability import LimitState
from ...tables import KeyedError, Positive, Table, Variable, at, build_variable, described, validate

_EVENTS = {
    "survived": "Survived",
    "boil": "A sand boil at",
    "no_boil": "No sand boil at",
    "no_seepage": "No seepage at",
}
_KINDS = (*_EVENTS, "measured")
# A level is doubtful if the flood exceeds it more often or more rarely than this in a year.
_COMMON, _RARE = 1 - 1e-4, 1e-4

Level = float | dict[str, Any] | None


class ObservationTable(Table):
    survived: Level = described(
        "No mechanism failed at this level.", "m", default=None, form="level"
    )
    boil: Level = described(
        "Uplift and heave both occurred at this level. It needs piping that `requires` both.",
        "m",
        default=None,
        form="level",
    )
    no_boil: Level = described(
        "They did not both occur, with the same need.", "m", default=None, form="level"
    )
    no_seepage: Level = described(
        "There was no uplift. It needs piping that `requires` uplift.",
        "m",
        default=None,
        form="level",
    )
    measured: str | None = described(
        'The name of a variable that was read, or `"aquifer_head"`.', default=None
    )
    value: float | None = described("What was read, in the unit of the variable.", default=None)
    water_level: Level = described(
        "The level at which a head was read.", "m", default=None, form="level"
    )
    std: Positive | None = described(
        "The error of a reading, or of a level that is a number.", default=None
    )
    correlation: dict[str, float] = described(
        "Between the normal scores of a variable then and now. Give it for one that changes.",
        default={},
        absent="1 for all that lasts",
        form="number, by variable",
    )
    name: str | None = described("A title, which the report quotes.", default=None)


class ReturnPeriod(Table):
    return_period: float = described(
        "Of the flood, on each section's own water-level line.", "years"
    )


class _Value(eqx.Module):
    name: str = eqx.field(static=True)

    def __call__(self, x: Mapping[str, Any]) -> Array:
        return x[self.name]


def observed_in_ring(entries: Any, has_own_lines: bool) -> Iterator[Remark]:
    """Checks those above the sections, which are of one flood in all of them."""
    for index, entry in enumerate(entries if isinstance(entries, list) else ()):
        for key, level in entry.items() if isinstance(entry, dict) else ():
            if key in ("boil", "measured"):
                message = "This was seen in one place. Give it in that section."
                raise KeyedError(message, "observations", index, key)
            is_level = not (isinstance(level, dict) and "return_period" in level)
            if key in _EVENTS and is_level and has_own_lines:
                yield Remark(
                    "The sections have different water levels, and this one is taken for all. "
                    "That is unsafe where the water stood lower. Give a level in each section, or "
                    f"`{key} = {{ return_period = ... }}`.",
                    ("observations", index, key),
                )


def read_observations(
    tables: Sequence[ObservationTable],
    case: Case,
    observable: Mapping[str, LimitState],
    curves: Sequence[str],
) -> tuple[tuple[Observation, ...], list[Remark]]:
    """`observable` has what the mechanisms let one see, and `curves` names the tabulated ones."""
    found, remarks = [], []
    for index, table in enumerate(tables):
        with at("observations", index):
            seen, warnings = _observation(table, case, observable)
        if table.survived is not None:
            warnings += [
                f"The curve of {name} is taken as a strength that lasts. If part of its spread "
                f"comes anew with each flood, that is unsafe: give `correlation.{name}_resistance`."
                for name in curves
                if f"{name}_resistance" not in table.correlation
            ]
        found.append(seen)
        remarks += [Remark(text, ("observations", index)) for text in warnings]
    return tuple(found), remarks


def _observation(
    table: ObservationTable, case: Case, observable: Mapping[str, LimitState]
) -> tuple[Observation, list[str]]:
    kinds = [kind for kind in _KINDS if getattr(table, kind) is not None]
    if len(kinds) != 1:
        raise KeyedError(
            f"Give exactly one of {shown(list(_KINDS))} in each observation.", *kinds[1:2]
        )
    [kind], model = kinds, case.model
    function, reading = _function(table, kind, case, observable), None
    reads = tuple(trace(function, model)[0]) if function else ()
    inputs = reads or [name for m in case.mechanisms.values() for name in m.inputs]
    read, storms = sources(inputs, model), renewed(model, case.mechanisms, case.life)
    fresh = storms.annual
    lasting = [name for name in model.names if name in read and name not in fresh]
    if kind == "measured":
        if table.value is None or table.std is None:
            message = "A reading needs its 'value', and the 'std' of its error."
            raise KeyedError(message, "value" if table.value is None else "std")
        if (LOAD in read) != (table.water_level is not None):
            message = "Give the level during the reading." if LOAD in read else "It is not read."
            raise KeyedError(f"{message} ({table.measured})", "water_level")
        reading, key = (table.value, table.std), "water_level"
    else:
        for key in {"value", "water_level"} & table.model_fields_set:
            raise KeyedError(f"This is for a reading. '{kind}' holds the level itself.", key)
        key = kind
    for name, rho in table.correlation.items():
        if name not in model.names or name in fresh:
            raise KeyedError(
                f"This is no random variable that lasts. {suggest(name, lasting)}",
                "correlation",
                name,
            )
        if not 0 <= rho <= 1:
            raise KeyedError(f"Found {rho:g}. Give a number from 0 to 1.", "correlation", name)
    with at(key):
        level, words, warnings = _level(getattr(table, key), None if reading else table.std, case)
        if kind == "survived" and level is not None:
            check_known_at(level, case._as_mechanisms())
    warnings += storms.about_evidence(read, table.correlation)
    if not lasting:
        warnings.append(
            "It tells of no uncertain variable that lasts, so it only weighs scenarios."
        )
    text = f"{_EVENTS.get(kind)} {words}"
    if reading:
        text = f"{table.measured} of {reading[0]:g} ± {reading[1]:g}{f' at {words}' * bool(words)}"
    return Observation(
        text=f"{table.name}: {text}" if table.name else text,
        level=level,
        function=function,
        reads=reads,
        failed=kind == "boil",
        reading=reading,
        correlation=table.correlation,
    ), warnings


def _function(
    table: ObservationTable, kind: str, case: Case, observable: Mapping[str, LimitState]
) -> LimitState | None:
    if kind == "survived":
        return None
    if table.measured is not None and table.measured in case.model.variables:
        return _Value(table.measured)
    if table.measured is not None and (
        table.measured in _EVENTS or table.measured not in observable
    ):
        known = [*case.model.variables, *(name for name in observable if name not in _EVENTS)]
        raise KeyedError(f"The case has no such variable. {suggest(table.measured, known)}", kind)
    if (function := observable.get(table.measured or kind)) is None:
        raise KeyedError(
            "This needs a mechanism of backward erosion that `requires` uplift, and for a sand "
            "boil heave too.",
            kind,
        )
    return function


def _level(
    given: Level, std: float | None, case: Case
) -> tuple[float | Distribution | None, str, list[str]]:
    """The water level then, the words for it, and the warnings about it."""
    if given is None:
        return None, "", []
    line, level = case.load.annual, given
    if isinstance(given, dict) and "return_period" in given:
        if not (years := validate(ReturnPeriod, given).return_period) > 1:
            raise KeyedError(f"Found {years:g}. Give more than 1 year.", "return_period")
        level = float(line._quantiles(-special.ndtri([1 / years]))[0])
    built: Any = build_variable(validate(Variable, level)) if isinstance(level, dict) else level
    if isinstance(built, Distribution):
        if std:
            raise KeyedError("It has a distribution. Remove the 'std' beside it.")
        low, middle, high = built._quantiles(np.array([-1.0, 0.0, 1.0]))
        std = (high - low) / 2
    elif callable(built):
        raise KeyedError("Give numbers for its parameters.")
    else:
        built, middle = Normal(mean=built, std=std) if std else float(built), built
    lowest, highest = line._quantiles(-special.ndtri([_COMMON, _RARE]))
    warnings = [
        f"The case's own water level reaches {middle:.4g} m less than once in {1 / _RARE:,.0f} "
        "years. Check its unit and datum: a level that is too high makes the dike look safe."
    ] * bool(middle > highest)
    warnings += [
        f"{middle:.4g} m is far below every year's highest water. Check its unit and datum."
    ] * bool(middle < lowest - (highest - lowest))
    return built, f"{middle:.4g}{f' +- {std:.2g}' if std else ''} m", warnings

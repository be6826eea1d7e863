"""The tables under [lifetime.processes]. A kind of process is a line in `KINDS`."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import deterioration
from .._errors import InputError, shown, suggest
from ..deterioration import GammaProcess, Process, Stratum
from ..tables import (
    KeyedError,
    Provenance,
    Table,
    Variable,
    at,
    build_variable,
    described,
    refuse_unknown,
    validate,
)

KINDS: dict[str, Callable[..., Process]] = {
    "gamma": GammaProcess,
    "double-gamma": deterioration.DoubleGammaProcess,
    "brownian": deterioration.Brownian,
    "compound-renewal": deterioration.CompoundRenewal,
    "alternating-renewal": deterioration.AlternatingRenewal,
    "rectangular-wave": deterioration.RectangularWave,
    "poisson-pulse": deterioration.PoissonPulse,
    "compaction": deterioration.Compaction,
    "trafficking": deterioration.Trafficking,
    "seepage-loss": deterioration.SeepageLoss,
    "gamma-seepage-loss": deterioration.GammaSeepageLoss,
}
_OUTPUTS = {"trafficking": ("crest", "grass"), "poisson-pulse": ("count", "peak")}
_PLAIN: dict[str, tuple[tuple[type, ...], str]] = {
    "start": ((int, float), "a number of years from now"),
    "seasons": ((int,), "a whole number"),
    "peak": ((bool,), "true or false"),
}


class ProcessKeys(Table):
    """What every process has beside the parameters of its class."""

    kind: str = described("One of the kinds below.")
    lowers: Any = described(
        "The variable from which its value is subtracted; for two outputs, a table with one for "
        "each. Only a process that drives a later one may go without.",
        default=None,
        form="text or table",
    )
    start: float = described(
        "When it begins: -20 is twenty years ago.", "years from now", default=0.0
    )
    source: Provenance = None


class Surveys(Table):
    times: list[float] = described("Of the surveys, rising.", "years")
    damage: list[Any] = described(
        "At each time, or such a list for each location. The fitted process counts new damage "
        "from its `start`.",
        form="list of numbers, or of lists",
    )
    source: Provenance = None


@dataclass
class ProcessReader:
    """Reads processes in their order, and keeps track of the names that they read and give.

    Attributes:
        lasting: The variables that a process may read.
        changing: Those that it may not, since they are drawn each year.
        constants: Are put in place of their names, so that a bad one is refused at once.
        outputs: The names that the processes so far give, each with its process.
        read: The names that they read.
    """

    lasting: Collection[str]
    changing: Collection[str]
    constants: Mapping[str, float]
    outputs: dict[str, str] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)

    def process(self, name: str, table: Mapping[str, Any]) -> tuple[Process, dict[str, str]]:
        """The process, and the variable that each of its outputs lowers."""
        kind = table.get("kind")
        if not isinstance(kind, str) or kind not in KINDS:
            found = "'kind' is missing." if kind is None else f"Unknown kind {shown(kind)}."
            raise KeyedError(f"{found} {suggest(kind or '', KINDS)}", "kind")
        fitted = kind == "gamma" and "surveys" in table
        if fitted and "mean" in table:
            raise KeyedError("The surveys give the mean. Remove one of the two.", "mean")
        process = self._build(_fitted if fitted else KINDS[kind], table, ProcessKeys.model_fields)
        parts = tuple(table["mean"]) if kind == "double-gamma" else _OUTPUTS.get(kind, ())
        self.outputs |= dict.fromkeys([f"{name}.{part}" for part in parts] or [name], name)
        with at("lowers"):
            return process, _lowers(name, table.get("lowers"), parts)

    def _build(self, make: Callable[..., Any], table: Any, others: Collection[str]) -> Any:
        if not isinstance(table, dict):
            raise KeyedError(f"Found {shown(table)}. Give a table.")
        accepted = inspect.signature(make).parameters
        refuse_unknown(table, [*accepted, *others])
        for key, parameter in accepted.items():
            if parameter.default is parameter.empty and key not in table:
                raise KeyedError(f"'{key}' is missing. Add it.", key)
        given = {}
        for key in (key for key in table if key in accepted):
            with at(key):
                given[key] = self._argument(make, key, table[key])
        try:
            return make(**given)
        except KeyedError:
            raise
        except InputError as error:
            # A process names the parameter that is at fault before any other.
            words = (word for word in re.findall(r"\w+", str(error)) if word in given)
            raise KeyedError(str(error), *list(words)[:1]) from None

    def _argument(self, make: Callable[..., Any], key: str, value: Any) -> Any:
        if key in _PLAIN:
            types, expected = _PLAIN[key]
            if type(value) not in types:
                raise KeyedError(f"Found {shown(value)}. Give {expected}.")
            return value
        if key == "surveys":
            return validate(Surveys, value)
        if key == "strata":
            if not (isinstance(value, list) and value):
                raise KeyedError(f"Found {shown(value)}. Give a list of tables, one per stratum.")
            return [self._stratum(index, table) for index, table in enumerate(value)]
        if make is deterioration.DoubleGammaProcess and key in ("mean", "std"):
            if not isinstance(value, dict) or len(value) != 2:
                raise KeyedError("Give two outputs, such as { crest = 0.03, grass = 5000.0 }.")
            return {part: self._parameter(entry, part) for part, entry in value.items()}
        return self._parameter(value)

    def _stratum(self, index: int, table: Any) -> Stratum:
        with at(index):
            return self._build(Stratum, table, ("name", "source"))

    def _parameter(self, value: Any, *path: str) -> Any:
        with at(*path):
            if isinstance(value, str):
                return self._named(value)
            variable = validate(Variable, value)
            for key in (*variable.references, "correlation_length"):
                if getattr(variable, key) is not None:
                    raise KeyedError(
                        "This needs a variable. Put the distribution under [variables], and give "
                        "its name here.",
                        key,
                    )
            return build_variable(variable)

    def _named(self, name: str) -> float | str:
        if name in self.changing:
            raise KeyedError(
                f"'{name}' is drawn afresh each year, and a process reads only what lasts. Give "
                "the process a distribution of its own."
            )
        known = [*self.lasting, *self.outputs]
        if name not in known:
            raise KeyedError(
                f"'{name}' is neither a number, a variable nor a process listed earlier. "
                f"{suggest(name, known)}"
            )
        self.read.add(name)
        return self.constants.get(name, name)


def _fitted(surveys: Surveys, std: Any = None, start: float = 0.0) -> GammaProcess:
    rows = surveys.damage if any(isinstance(r, list) for r in surveys.damage) else [surveys.damage]
    for row in rows:
        numbers = isinstance(row, list) and all(type(value) in (int, float) for value in row)
        if not numbers or len(row) != len(surveys.times):
            raise KeyedError(
                f"Found {shown(row)}. Give a number for each of the {len(surveys.times)} times, "
                "or such a list for each location.",
                *("surveys", "damage"),
            )
    GammaProcess(0.0, 0.0 if std is None else std, start=start)
    with at("surveys"):
        return GammaProcess.fit(surveys.times, rows, std=std, start=start)


def _lowers(name: str, given: Any, parts: tuple[str, ...]) -> dict[str, str]:
    if given is None:
        return {}
    if not parts:
        if not isinstance(given, str):
            raise KeyedError(f'Found {shown(given)}. Give a name, such as "crest_level".')
        return {name: given}
    if not (isinstance(given, dict) and all(isinstance(v, str) for v in given.values())):
        example = ", ".join(f'{part} = "..."' for part in parts)
        raise KeyedError(
            f"This process has two outputs. Name a variable for each: {{ {example} }}."
        )
    refuse_unknown(given, parts, "output")
    return {f"{name}.{part}": variable for part, variable in given.items()}

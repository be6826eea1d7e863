"""Matches the variables that a case gives with those that its mechanisms read."""

import difflib
from collections.abc import Collection, Iterable, Mapping

from .._errors import suggest
from ..mechanisms import ADDED, QUANTITIES, Mechanism
from ..tables import TOP_LEVEL_VALUES, KeyedError, KeyedWarning, Variable, remedy_for_key


def check_usage(
    variables: Mapping[str, Variable],
    mechanisms: Mapping[str, Mechanism],
    dormant: Mapping[str, str],
    shape: Collection[str] = (),
    also_read: Collection[str] = (),
) -> list[KeyedWarning]:
    """Refuses unknown and missing variables, and warns of those that the settings leave unused.

    An unknown variable is most likely a misspelt optional one, whose default would silently take
    its place.

    Args:
        variables: the entries of [variables].
        mechanisms: the limit states by name.
        dormant: for each variable that only another setting would use, that setting.
        shape: the variables that [cross_section] gives.
        also_read: the variables that processes read.
    """
    if "water_level" in variables:
        raise KeyedError(
            "The water level has a table of its own. Move this to [water_level].",
            *("variables", "water_level"),
        )
    if not shape:
        dormant = {**dormant, **dict.fromkeys(_read(mechanisms)[1], "a [cross_section]")}
    used = used_variables(variables, mechanisms, shape, also_read)
    known = used | _with_parents(dormant, variables)
    # A misspelt variable makes its parents look unknown too, so name that one first.
    parents = {parent for v in variables.values() for parent in v.references.values()}
    for name in sorted(variables, key=parents.__contains__):
        if name not in known:
            remedy = _remedy(name, sorted(known - {"water_level", *shape}), variables)
            raise KeyedError(f"Nothing uses a variable '{name}'. {remedy}", "variables", name)

    given = {*variables, *shape, "water_level"}
    for title, mechanism in mechanisms.items():
        missing = [name for name in mechanism.required if name not in given]
        if missing:
            raise KeyedError(
                f"{title.capitalize()} needs {', '.join(map(_with_unit, missing))}. "
                f"Add {'it' if len(missing) == 1 else 'them'} under [variables].",
                "variables",
            )
    return [
        KeyedWarning(f"This has no effect without {dormant[name]}.", ("variables", name))
        for name in variables
        if name in dormant and name not in used
    ]


def refuse_misplaced_text(variables: object) -> None:
    """Goes before the schema, which would ask for a number in place of a `name` or a `crs`."""
    for key, value in variables.items() if isinstance(variables, dict) else ():
        if key in TOP_LEVEL_VALUES and isinstance(value, str):
            raise KeyedError(f"This is no variable. {remedy_for_key(key, ())}", "variables", key)


def used_variables(
    variables: Mapping[str, Variable],
    mechanisms: Mapping[str, Mechanism],
    shape: Collection[str],
    also_read: Collection[str],
) -> set[str]:
    """The names that the mechanisms and processes read, directly or as a parameter."""
    read, added = _read(mechanisms)
    return _with_parents({*read, *(added if shape else ()), *also_read}, variables)


def _read(mechanisms: Mapping[str, Mechanism]) -> tuple[set[str], set[str]]:
    """What the mechanisms read, and what a cross-section would add to that."""
    read = {name for m in mechanisms.values() for name in m.inputs}
    return read, {ADDED[name] for name in read & ADDED.keys()}


def _with_parents(names: Iterable[str], variables: Mapping[str, Variable]) -> set[str]:
    found: set[str] = set()
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name not in found and name in variables:
            waiting += variables[name].references.values()
        found.add(name)
    return found


def _remedy(name: str, known: list[str], given: Iterable[str]) -> str:
    absent = [other for other in known if other not in given]
    close = difflib.get_close_matches(name.lower(), absent)
    if name.lower() in TOP_LEVEL_VALUES:
        meant = [f"Or did you mean '{other}'?" for other in close if other.endswith(name.lower())]
        return " ".join([remedy_for_key(name.lower(), known), *meant[:1]])
    if close:
        return suggest(name, absent)
    return f"Remove it, or rename it. {suggest(name, known)}"


def _with_unit(name: str) -> str:
    unit = QUANTITIES[name].unit if name in QUANTITIES else ""
    return f"'{name}' ({unit})" if unit else f"'{name}'"

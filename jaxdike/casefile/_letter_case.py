"""Lets a case file spell its keys and choices in any letter case."""

from collections.abc import Collection
from typing import Any

from ..mechanisms import QUANTITIES
from ..tables import KeyedError, KeyPath
from ._mechanisms import TABLES

_FREE_TEXT = (
    "name",
    "section",
    "sections",
    "group",
    "flood",
    "reach",
    "crs",
    "source",
    "file",
    "annual_maxima",
    "sheet",
    "column",
    "level_column",
    "distribution",
)
_CHOICES = ("rule", "requires", "resistance", "kind", "groundwater", "rise_of", "waves", "combine")
# The tables whose keys the user chooses, each with those that jaxdike knows.
_NAMED: dict[str, Collection[str]] = {
    "variables": (*QUANTITIES, "file", "sheet", "decimal"),
    "mechanisms": TABLES,
    "processes": (),
    "correlation": QUANTITIES,
    **dict.fromkeys(("adds", "sets", "unit_cost"), QUANTITIES),
    **dict.fromkeys(("cost_growth_with", "damage_growth_with"), QUANTITIES),
    "curves": TABLES,
    "repairs": (),
    "mean": (),
    "std": (),
}
_DEEPEST = 12


def in_lower_case(data: dict[str, Any]) -> dict[str, Any]:
    """The data with jaxdike's own words in lower case, and each name as it is declared."""
    declared: set[str] = set()
    return _references(_keys(data, (), declared), "", declared, 0)


def _keys(data: Any, path: KeyPath, declared: set[str]) -> Any:
    if isinstance(data, list) and len(path) < _DEEPEST:
        return [_keys(item, (*path, index), declared) for index, item in enumerate(data)]
    if not isinstance(data, dict) or len(path) >= _DEEPEST:
        return data
    table = str(path[-1]) if path else ""
    lowered = {key.lower() for key in data}
    named = table in _NAMED and "distribution" not in lowered
    named |= table == "lowers" and not lowered <= {"crest", "grass", "count", "peak"}
    result = {}
    for key, value in data.items():
        word = key.lower()
        if named and (word not in _NAMED.get(table, ()) or word in data):
            word = key
        if word in result:
            raise KeyedError("This is given twice, in different letter case. Keep one.", *path, key)
        result[word] = _keys(value, (*path, word), declared)
    if named and table in ("variables", "processes"):
        declared.update(result)
    return result


def _references(data: Any, key: str, declared: set[str], depth: int) -> Any:
    if key == "select":
        return data
    if isinstance(data, dict) and depth < _DEEPEST:
        return {k: _references(value, k, declared, depth + 1) for k, value in data.items()}
    if isinstance(data, list) and depth < _DEEPEST:
        return [_references(item, key, declared, depth + 1) for item in data]
    if not isinstance(data, str) or key in _FREE_TEXT:
        return data
    if key in _CHOICES:
        return data.lower()
    if data in declared:
        return data
    same = {name for name in (*declared, *QUANTITIES) if name.lower() == data.lower()}
    return same.pop() if len(same) == 1 else data

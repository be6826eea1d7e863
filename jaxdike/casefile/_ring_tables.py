"""The [[sections]] of a ring, each laid over the settings at the top of the file."""

from collections.abc import Iterator, Mapping
from typing import Any

from .._errors import shown
from ..dike import MOST_SECTIONS
from ..tables import KeyedError, KeyPath, Table, at, described, refuse_unknown, validate
from ._mechanisms import TABLES

# A table with one of these keys is a whole distribution. Any other changes the one at the top.
_WHOLE = {"distribution", "value", "exceedance", "beta", "annual_maxima"}
# So is a profile or a table of fetches that lists its own points.
_ROWS = ("x", "z", "direction")
ALONG = ("correlation_length", "residual_correlation")
_SPREADS = {"std", "cov"}

Data = dict[str, Any]


class SectionKeys(Table):
    """What a section may give. The values are checked once they lie over those at the top."""

    name: str = described("Different from all others. A ring has at most 10,000 sections.")
    length: float | None = described("Of this section.", "m", default=None)
    chainage: float | None = described("Its place along the dike.", "m", default=None)
    water_level: Data | None = described("Replaces or changes that at the top.", default=None)
    variables: Data | None = described("Each replaces or changes that at the top.", default=None)
    correlations: list[Data] | None = described("Replaces the list at the top.", default=None)
    mechanisms: Data | None = described(
        "Each adds a mechanism or changes keys of it, and `false` turns it off here. A `profile` "
        "is replaced whole.",
        default=None,
    )
    cross_section: Data | None = described("Changes the keys that it gives.", default=None)
    lifetime: Data | None = described(
        "Changes the keys that it gives. A list is replaced whole.", default=None
    )
    scenarios: list[Data] | None = described("Take the place of those at the top.", default=None)
    observations: list[Data] | None = described("Come beside those at the top.", default=None)
    x: float | None = described("Its first coordinate.", default=None)
    y: float | None = described("Its second coordinate.", default=None)
    flood: str | None = described("The name of the water that threatens it.", default=None)


class SharedMark(Table):
    """What a variable above the sections may have beside its distribution."""

    shared: bool = described(
        "In a ring, above the sections: it has one value along the whole ring.", default=False
    )


def section_tables(data: Mapping[str, Any]) -> list[Data]:
    """The entries of [[sections]], each with a name of its own and no unknown key."""
    tables = data["sections"]
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        message = f"Found {shown(tables)}. Start each section with [[sections]]."
        raise KeyedError(message, "sections")
    if len(tables) > MOST_SECTIONS:
        message = f"Found {len(tables):,} sections, of {MOST_SECTIONS:,} at most. Join some."
        raise KeyedError(message, "sections")
    for key in data.keys() & {"chainage", "x", "y"}:
        raise KeyedError("Each section has its own place. Give this under [[sections]].", key)
    seen: dict[str, int] = {}
    for index, table in enumerate(tables):
        with at("sections", index):
            name = table.get("name")
            if not isinstance(name, str) or not name.strip():
                found = "'name' is missing" if name is None else f"Found {shown(name)}"
                raise KeyedError(f"{found}. Give the section a name, in quotes.", "name")
            if (first := seen.setdefault(name.strip(), index)) != index:
                message = f"Section {first + 1} is called {shown(name)} too. Rename one of them."
                raise KeyedError(message, "name")
            for key in table.keys() & {"design", "format", "target", "assembly", "crs", "plan"}:
                raise KeyedError("This is for the whole ring. Move it above the sections.", key)
            refuse_unknown(table, SectionKeys.model_fields)
    return tables


def without_marks(data: Mapping[str, Any]) -> tuple[Data, tuple[str, ...]]:
    """The top of the file as that of one section, and the variables with `shared = true`."""
    top = {key: value for key, value in data.items() if key not in ("sections", "assembly")}
    if not isinstance(top.get("variables"), dict):
        return top, ()
    top["variables"], shared = dict(top["variables"]), []
    for name, variable in data["variables"].items():
        if not isinstance(variable, dict) or "shared" not in variable:
            continue
        mark = variable["shared"]
        with at("variables", name):
            validate(SharedMark, {"shared": mark})
            if mark and "correlation_length" in variable:
                message = "A shared variable has one value along the ring. Remove this or 'shared'."
                raise KeyedError(message, "correlation_length")
        top["variables"][name] = {key: v for key, v in variable.items() if key != "shared"}
        shared += [name] if mark else []
    return top, tuple(shared)


def overlay(top: Data, own: Data, shared: tuple[str, ...]) -> Data:
    """The complete case of one section."""
    merged = top | own
    for key in ("cross_section", "lifetime"):
        if key in own:
            merged[key] = _update(top.get(key), own[key])
    if later_levels(top) and isinstance(merged["lifetime"], dict):
        merged["lifetime"] = merged["lifetime"] | {"water_levels": _later_levels(top, own)}
    if isinstance(top.get("observations"), list) and isinstance(own.get("observations"), list):
        merged["observations"] = top["observations"] + own["observations"]
    if "water_level" in own:
        merged["water_level"] = changed_distribution(top.get("water_level"), own["water_level"])
    if isinstance(own.get("mechanisms"), dict):
        defaults = _table(top, "mechanisms")
        with at("mechanisms"):
            off = [name for name, table in own["mechanisms"].items() if table is False]
            refuse_unknown(off, defaults, "mechanism")
        tables = _update(defaults, own["mechanisms"])
        merged["mechanisms"] = {name: t for name, t in tables.items() if name not in off}
    if isinstance(own.get("variables"), dict):
        merged["variables"] = variables = dict(_table(top, "variables"))
        for name, variable in own["variables"].items():
            if name in shared:
                message = "This is shared along the ring. Remove it here, or 'shared' at the top."
                raise KeyedError(message, "variables", name)
            if isinstance(variable, dict) and "shared" in variable:
                message = "Give a shared variable under [variables], above the sections."
                raise KeyedError(message, "variables", name, "shared")
            variables[name] = changed_distribution(variables.get(name), variable)
        for table in TABLES.values():
            for name in table.displaced(own["variables"], variables) - {*own["variables"], *shared}:
                variables.pop(name, None)
    return merged


def later_levels(data: Data) -> list[Data]:
    """Its [[lifetime.water_levels]], or none if they have a form that the schema refuses."""
    life = data.get("lifetime")
    entries = life.get("water_levels") if isinstance(life, dict) else None
    return (
        entries if isinstance(entries, list) and all(isinstance(e, dict) for e in entries) else []
    )


def _later_levels(top: Data, own: Data) -> Any:
    """The section's own, each laid over that of its year at the top, and the others from there."""
    entries, above = later_levels(own), later_levels(top)
    if not entries and "water_levels" in own.get("lifetime", ()):
        return own["lifetime"]["water_levels"]
    kept = [e for e in above if all(e.get("year") != other.get("year") for other in entries)]
    for entry in above if "water_level" in own else ():
        mine = next((e for e in entries if e.get("year") == entry.get("year")), {})
        changed = {*overridden(entry, own["water_level"])} | ({()} if is_whole(entry) else set())
        if mine and () in changed:
            changed = {(key,) for key in entry.keys() - {"year", "source"}}
        if not is_whole(mine) and changed - {*overridden(entry, mine)}:
            raise KeyedError(
                f"The level of {entry.get('year')} is {'in part ' * bool(mine)}that at the top of "
                "the file, so the difference from this one would count as a rise or a fall. Give "
                "the section its own [[sections.lifetime.water_levels]], with what differs.",
                "water_level",
            )
    return [
        changed_distribution(
            next((e for e in above if e.get("year") == entry.get("year")), {}), entry
        )
        for entry in entries
    ] + kept


def origin(path: KeyPath, top: Data, own: Data) -> bool:
    """Whether the key at `path` is the section's own, or missing, and not taken from the top."""
    if path[:1] in (("correlations",), ("scenarios",)):
        return path[0] in own
    here, above = _depth(own, path), _depth(top, path)
    return here >= above or path == ("variables",)


def overridden(above: Any, own: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The keys of `own` that take the place of something in `above`."""
    if not (isinstance(above, dict) and isinstance(own, dict)) or is_whole(own) or "value" in above:
        yield path
        return
    for key in own:
        if key in above or (key in _SPREADS and above.keys() & _SPREADS):
            yield from overridden(above.get(key), own[key], (*path, key))


def _depth(data: Any, path: KeyPath) -> int:
    for depth, key in enumerate(path):
        try:
            data = data[key]
        except (KeyError, IndexError, TypeError):
            return depth
    return len(path)


def _table(top: Data, key: str) -> Data:
    table = top.get(key, {})
    if not isinstance(table, dict):
        raise KeyedError(f"Found {shown(table)} at the top of the file. Give a table.", key)
    return table


def is_whole(table: Data) -> bool:
    """Whether a section's table replaces the one at the top, and does not just change it."""
    return bool(table.keys() & _WHOLE) or any(isinstance(table.get(key), list) for key in _ROWS)


def _update(default: Any, own: Any) -> Any:
    if not (isinstance(default, dict) and isinstance(own, dict)):
        return own
    if own.keys() == {"beta"} and isinstance(own["beta"], list) and "years" in default:
        return default | own
    if is_whole(own):
        return own
    if own.keys() & _SPREADS:
        default = {key: value for key, value in default.items() if key not in _SPREADS}
    return default | {key: _update(default.get(key), value) for key, value in own.items()}


def changed_distribution(default: Any, own: Any) -> Any:
    """`own` if that is a whole distribution, and otherwise `default` with its changes."""
    if not (isinstance(default, dict) and isinstance(own, dict)) or "value" in own:
        return own
    if "sea" in own and "sea" not in default:
        return own
    # Losing the correlation length with a new distribution would drop the length effect unseen.
    return {key: default[key] for key in ALONG if key in default} | _update(default, own)

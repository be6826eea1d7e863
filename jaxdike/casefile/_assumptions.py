"""Tells of the defaults that a case leans on, and of the keys that a question does not use."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from ..dike import ASSESS, DESIGN, LIFETIME, PLAN, RING_DESIGN, Case, Remark, Ring
from ..mechanisms import CODES, Mechanism
from ..tables import KeyPath, Table, Variable
from ._keys import PROCESS_KEYS, TABLE_KEYS, VARIABLE_KEYS, Default, Rule, Unused

Dike = TypeVar("Dike", Case, Ring)

ASSUMED = "Defaults that may err on the unsafe side"
UNUSED = "Without effect on this question"
# The remarks for a drawing of the shape, which shows its defaults even if no mechanism reads them.
_DRAWING = "drawing"
# The questions that read a table at all, by the start of its path. The rules of a
# semi-probabilistic design count as questions, since a call to `design` may choose them.
_READERS: dict[KeyPath, tuple[str, ...]] = {
    ("design", "semi_probabilistic"): CODES,
    ("design",): (DESIGN, RING_DESIGN),
    ("lifetime",): (DESIGN, RING_DESIGN, LIFETIME, PLAN),
    ("plan",): (PLAN,),
}


def assumptions(
    tables: Mapping[KeyPath, Table], mechanisms: Mapping[str, Mechanism], ground_level: float
) -> Iterator[Remark]:
    """`tables` has the whole case under the empty path, and those that it left to other readers."""
    read = {name for mechanism in mechanisms.values() for name in mechanism.inputs}
    for start, top in tables.items():
        for path, rules, given in _walk(top, start):
            yield from _remarks(path, rules, given, read)
    optional = {name for mechanism in mechanisms.values() for name in mechanism.optional}
    rules = {name: rule for name, rule in VARIABLE_KEYS.items() if name in optional}
    for remark in _remarks(("variables",), rules, dict(tables[()])["variables"], read):
        yield remark._replace(message=remark.message.format(ground_level))


def assumptions_of(table: Table, start: KeyPath) -> Iterator[Remark]:
    """For a table that is read apart from the sections."""
    for path, rules, given in _walk(table, start):
        yield from _remarks(path, rules, given, set())


def _walk(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, dict[str, Rule], Collection[str]]]:
    if isinstance(value, Table) and not isinstance(value, Variable):
        yield path, TABLE_KEYS[type(value).__name__], value.model_fields_set
        for key, inner in value:
            yield from _walk(inner, (*path, key))
    elif path == ("lifetime", "processes"):
        for name, table in value.items():
            yield (*path, name), PROCESS_KEYS[table["kind"]], table
            for stratum in table.get("strata", ()):
                yield (*path, name, "strata"), PROCESS_KEYS["stratum"], stratum
    elif isinstance(value, list):
        for item in value:
            yield from _walk(item, path)


def _remarks(
    path: KeyPath, rules: Mapping[str, Rule], given: Collection[str], read: set[str]
) -> Iterator[Remark]:
    readers = next((q for start, q in _READERS.items() if path[: len(start)] == start), ())
    for key, rule in rules.items():
        where = (*path, key)
        is_drawn = path == ("cross_section",) and key not in given
        if is_drawn and isinstance(rule, Default) and rule.stands_for:
            yield Remark(f"{key} ({rule.stands_for})", (), (_DRAWING,), ASSUMED)
        name = ".".join(map(str, where)).removeprefix("variables.").removeprefix("mechanisms.")
        name = name.removeprefix("lifetime.processes.")
        if isinstance(rule, Unused) and key in given:
            yield Remark(rule.warning or name, where, rule.questions, UNUSED * (not rule.warning))
        elif isinstance(rule, Default) and rule.if_read and read.isdisjoint(rule.if_read):
            if key in given:
                yield Remark(name, where, readers or (ASSESS, LIFETIME), UNUSED)
        elif isinstance(rule, Default) and rule.stands_for and key not in given:
            item = f"{name} ({rule.stands_for})"
            asked = (rule.rules,) if rule.rules else readers
            yield Remark(rule.warning or item, (), asked, ASSUMED * (not rule.warning))
        elif isinstance(rule, Default) and rule.rules:
            others = tuple(name for name in CODES if name != rule.rules)
            yield Remark(f'Piping uses this only with rules = "{rule.rules}".', where, others)


def under_rules(remarks: Iterable[Remark], rules: str) -> list[Remark]:
    """The remarks, with those about these semi-probabilistic rules made to bear on any question."""
    return [r._replace(questions=()) if rules in r.questions else r for r in remarks]


def default_dimensions(dike: Case | Ring) -> list[str]:
    """The keys that a [cross_section] of the file leaves out, each with its default."""
    return [remark.message for remark in dike._remarks if _DRAWING in remark.questions]


def with_remarks(dike: Dike, remarks: Iterable[Remark], place: Callable[[Remark], str]) -> Dike:
    """The case or ring with these, and each warning with its place in the file."""
    placed = [r if r.heading else r._replace(message=f"{place(r)}: {r.message}") for r in remarks]
    always = tuple(r.message for r in placed if not (r.heading or r.questions))
    rest = tuple(r for r in placed if r.heading or r.questions)
    return replace(dike, warnings=always, _remarks=rest)

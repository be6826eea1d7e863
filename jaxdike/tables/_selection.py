"""Picks one line or curve from a table that holds many, and notices where that is needed."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import InputError, shown, suggest
from ._cells import Row
from ._sheet import Column, Sheet, letters

_MOST_LISTED = 8


def selected(table: Sheet, select: Any) -> tuple[Sheet, list[Column]]:
    """A copy with the rows that `select` names, and the columns that it named them by.

    It is a value in any column besides the level and the figure, or a dict of headers and values.
    """
    labels, rows = [c for c in table.columns if c.role is None], table.rows
    used: list[Column] = []
    wanted = select if isinstance(select, dict) else {} if select is None else {None: select}
    for header, value in wanted.items():
        columns = labels if header is None else [_column(table, labels, header)]
        found = {column: own for column in columns if (own := _rows(table, column, value))}
        if not found:
            known = [text for column in _naming(table, columns) for text in table.groups(column)]
            close = difflib.get_close_matches(str(value), known, n=1)
            remedy = f"Did you mean {shown(close[0])}?" if close else f"It has {_some(known)}."
            remedy = remedy if known else "No column names its lines, so remove 'select'."
            raise InputError(f"{table.place()}: No row has {shown(value)} to select. {remedy}")
        if len({tuple(row.number for row in own) for own in found.values()}) > 1:
            titles = [column.name for column in found]
            raise InputError(
                f"{table.place()}: {shown(value)} stands under {shown(titles)}. Name the column, "
                f"as in select = {{ {titles[0]} = {shown(value)} }}."
            )
        own, used = next(iter(found.values())), [*used, *found]
        numbers = {row.number for row in own}
        rows = own if rows is table.rows else [row for row in rows if row.number in numbers]
        if not rows:
            raise InputError(f"{table.place()}: No row has all the values in 'select'. Check them.")
    return replace(table, rows=rows, notes=list(table.notes)), used


def refuse_several(
    table: Sheet, levels: Sequence[float], safety: np.ndarray, noise: float = 0.0
) -> None:
    """Refuses rows that other columns divide into several lines. `safety` falls along one line.

    A column of remarks divides them too, but its parts neither share levels nor contradict by
    more than `noise`.
    """

    def rises(rows: Iterable[int]) -> int:
        ordered = sorted((levels[i], -safety[i]) for i in rows)
        return sum(after[1] < before[1] - noise for before, after in pairwise(ordered))

    columns = _naming(table, [column for column in table.columns if column.role is None])
    columns = [column for column in columns if 1 < len(table.groups(column)) <= len(table.rows) / 2]
    for chosen in (columns, *([column] for column in columns)):
        parts = defaultdict(list)
        for index, row in enumerate(table.rows):
            parts[tuple(table.text(row, column) for column in chosen)].append(index)
        lines = [rows for rows in parts.values() if len({levels[i] for i in rows}) > 1]
        rows = [i for line in lines for i in line]
        shared = sum(len({levels[i] for i in line}) for line in lines) - len(
            {levels[i] for i in rows}
        )
        if len(lines) > 1 and (shared >= len(lines) or rises(rows) > sum(map(rises, lines))):
            first = ", ".join(
                f"{c.name} = {shown(v)}" for c, v in zip(chosen, next(iter(parts)), strict=True)
            )
            headers, names = "/".join(c.name for c in chosen), ["/".join(key) for key in parts]
            raise InputError(
                f"{table.place()}: This holds {len(parts):,} lines, by {headers}: {_some(names)}. "
                f"Choose one, as in select = {{ {first} }}."
            )
        if len(lines) > 1 and chosen is columns:
            table.note(
                f"The rows differ in {shown([c.name for c in chosen])}, but are read as one line. "
                "If they are several, choose one with 'select'."
            )

    # Without such a column, lines show as runs of rows that go through the same levels again.
    rows = list({point: i for i, point in enumerate(zip(levels, safety, strict=True))}.values())
    counts = Counter(levels[i] for i in rows)
    repeated = sum(count > 1 for count in counts.values())
    mostly_repeats = repeated > max(1, len(counts) / 2)
    steps = np.sign(np.diff([levels[i] for i in rows]))
    runs = np.split(rows, np.flatnonzero(steps * steps.sum() < 0) + 1)
    is_stacked = len(runs) > 1 and min(map(len, runs)) > 1
    is_sawtooth = rises(rows) > 1 + is_stacked * sum(map(rises, runs))
    if is_stacked + mostly_repeats + is_sawtooth > 1:
        raise InputError(
            f"{table.place()}: This seems to hold several lines, since its levels come more than "
            "once or start again. Keep one, or name each row's line in a column and give 'select'."
        )
    if mostly_repeats and repeated > 2 and len(set(safety)) > len(counts) + 1:
        table.note("Most levels come more than once. Check that this is one line, and not several.")
    elif rises(rows) > 2:
        table.note("This has more than two dips. Check that it is one line, and not several.")


def _naming(table: Sheet, columns: list[Column]) -> list[Column]:
    return [column for column in columns if any(table.groups(column))]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return ", ".join(map(shown, names[:_MOST_LISTED])) + more


def _column(table: Sheet, labels: list[Column], header: str) -> Column:
    found = [c for c in labels if letters(str(header)) in (letters(c.name), letters(c.title))]
    if len(found) != 1:
        remedy = suggest(header, [column.name for column in labels]) or "Remove 'select'."
        raise InputError(
            f"{table.place()}: No one column {shown(header)} names its lines. {remedy}"
        )
    return found[0]


def _rows(table: Sheet, column: Column, value: Any) -> list[Row]:
    """The rows with this text, or else with it in another letter case or as the same number."""
    groups, text = (
        table.groups(column),
        value.strip() if isinstance(value, str) else f"{value:.15g}",
    )
    if text in groups:
        return groups[text]
    alike = [rows for cell, rows in groups.items() if _plain(cell) == _plain(text)]
    return alike[0] if len(alike) == 1 else []


def _plain(text: str) -> str:
    """3.0 and 3,0 are 3, but 3.10 is not 3.1: it may be the tenth part of section 3."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text.casefold())

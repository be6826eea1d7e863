"""A .stix file as the JSON documents in its zip, each value with its place for a message."""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, shown
from .._text import read_bytes

MOST_BYTES, MOST_UNPACKED, MOST_ENTRIES = 50_000_000, 80_000_000, 5000
# Of JSON in the whole file, and the items of lists that its calculations may read together.
MOST_VALUES, MOST_ITEMS = 8_000_000, 1_000_000
MOST_POINTS = 4000
# No section is a thousand km wide, and no soil a million kPa strong.
_LARGEST = 1e6
_LONGEST_TEXT = 200
_SMALLER = "Save it with fewer scenarios, or without results."
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class Refusal(Exception):
    """Why one calculation cannot be computed."""


class Budget:
    """Calculations can share stages, so a small file can ask for any amount of work."""

    def __init__(self, path: Path) -> None:
        self._path, self._left = path, float(MOST_ITEMS)

    def spend(self, items: float) -> None:
        """Other work counts as the items that take as long to read."""
        self._left -= items
        if self._left < 0:
            raise InputError(
                f"{self._path}: Its calculations together hold too many points, layers and slices "
                "to read. Save it with fewer scenarios, or with simpler lines."
            )


class Node:
    """A value in a document. Reading what is absent or of the wrong kind is a `Refusal`."""

    __slots__ = ("budget", "place", "value")

    def __init__(self, value: Any, place: str, budget: Budget) -> None:
        self.value, self.place, self.budget = value, place, budget

    def __getitem__(self, key: str) -> "Node":
        if self.value is not None and type(self.value) is not dict:
            raise self.wrong("an object")
        return Node((self.value or {}).get(key), f"{self.place}/{key}", self.budget)

    def __iter__(self) -> Iterator["Node"]:
        self.budget.spend(len(self))
        return (Node(item, f"{self.place}/{i}", self.budget) for i, item in enumerate(self.value))

    def __len__(self) -> int:
        if type(self.value) is not list:
            raise self.wrong("a list")
        return len(self.value)

    @property
    def is_given(self) -> bool:
        return self.value is not None

    def wrong(self, expected: str) -> Refusal:
        found = "missing"
        if isinstance(self.value, list | dict):
            found = "a list" if isinstance(self.value, list) else "an object"
        elif self.is_given:
            found = shown(self.label if isinstance(self.value, str) else self.value)
        return Refusal(f"The file is damaged: {self.place} is {found}, and should be {expected}.")

    def at_most(self, count: int, things: str) -> "Node":
        if len(self) > count:
            raise Refusal(
                f"There are {len(self):,} {things} in {self.place}. The limit is {count:,}."
            )
        return self

    def by(self, key: str) -> dict[str, "Node"]:
        """The objects of a list by an id, which no two may share."""
        found: dict[str, Node] = {}
        for node in self:
            if found.setdefault(node[key].id, node) is not node:
                raise node[key].wrong("an id that occurs once")
        return found

    @property
    def label(self) -> str:
        """A name that nothing is computed from, or "" if it is none."""
        text = str(self.value)[:_LONGEST_TEXT] if type(self.value) in (str, int) else ""
        return "".join(letter if letter.isprintable() else " " for letter in text)

    @property
    def text(self) -> str:
        """An id or a choice, or "" where it was left open."""
        text = str(self.value) if type(self.value) in (str, int) else ""
        if self.value not in (None, "") and not (
            0 < len(text) <= _LONGEST_TEXT and text.isprintable()
        ):
            raise self.wrong("a short text")
        return text

    @property
    def id(self) -> str:
        if not (text := self.text):
            raise self.wrong("a short text")
        return text

    @property
    def is_on(self) -> bool:
        if type(self.value) is not bool:
            raise self.wrong("true or false")
        return self.value

    @property
    def is_given_and_on(self) -> bool:
        return self.is_given and self.is_on

    @property
    def maybe(self) -> float:
        """A number, or NaN where it was left open."""
        is_open = self.value in (None, "NaN", "Infinity", "-Infinity") or (
            type(self.value) is float and not math.isfinite(self.value)
        )
        return math.nan if is_open else self.number()

    def number(self, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        if type(self.value) not in (int, float) or not least <= self.value <= most:
            raise self.wrong(f"a number from {least:g} to {most:g}")
        return float(self.value)

    @property
    def point(self) -> np.ndarray:
        """NaN where it was left open."""
        return np.array([self["X"].maybe, self["Z"].maybe])

    def points(self, least: int = 1) -> np.ndarray:
        rows = [[point["X"].number(), point["Z"].number()] for point in self]
        if len(rows) < least:
            raise self.wrong(f"{least} or more points")
        return np.array(rows).reshape(-1, 2)

    def line(self, least: int = 1) -> np.ndarray:
        """From left to right."""
        points = self.at_most(MOST_POINTS, "points").points(least)
        points = points[::-1] if points[0, 0] > points[-1, 0] else points
        x = np.maximum.accumulate(points[:, 0])
        if (x - points[:, 0] > 1e-3).any() or (least > 1 and x[0] == x[-1]):
            raise Refusal(f"The line {self.place} runs back on itself. Draw it from left to right.")
        return np.stack([x, points[:, 1]], axis=1)


class Archive:
    """The documents by their folder, in the order of their suffixes."""

    def __init__(self, path: Path) -> None:
        self._folders: dict[str, list[Node]] = {}
        self._ids: dict[tuple[str, str], list[Node]] = {}
        self.budget, values = Budget(path), 0
        for name, content in _entries(path):
            values += sum(map(content.count, (b",", b"[", b"{")))
            if values > MOST_VALUES:
                raise InputError(f"{path}: It holds over {MOST_VALUES:,} values. {_SMALLER}")
            try:
                data = json.loads(content.decode("utf-8-sig"), object_hook=_without_trials)
            except (ValueError, RecursionError) as error:
                raise _damaged(path, f"{name} is not valid JSON: {str(error)[:80]}") from None
            if not isinstance(data, dict):
                raise _damaged(path, f"{name} holds no JSON object")
            node, folder = Node(data, name, self.budget), name.split("/")[0].lower()
            self._folders.setdefault(folder, []).append(node)
            self._ids.setdefault((folder, node["Id"].label), []).append(node)

    def all(self, folder: str) -> list[Node]:
        return self._folders.get(folder, [])

    def one(self, name: str) -> Node:
        return next(iter(self.all(name)), Node(None, name, self.budget))

    def linked(self, folder: str, link: Node) -> Node:
        found = self._ids.get((folder, link.id), [])
        if len(found) != 1:
            raise link.wrong(f"the id of one file in {folder}/")
        return found[0]


def _without_trials(data: dict[str, Any]) -> dict[str, Any]:
    """The planes that D-Stability tried fill most of a file."""
    data.pop("SlipPlaneResults", None)
    return data


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: This is no .stix file, or it is damaged ({cause}). Save it again.")


def _entries(path: Path) -> Iterator[tuple[str, bytes]]:
    content = read_bytes(path, MOST_BYTES)
    # Each entry of the zip's directory begins so, and zipfile reads them all on opening.
    if content.count(b"PK\x01\x02") > MOST_ENTRIES:
        raise InputError(f"{path}: It holds over {MOST_ENTRIES:,} files. {_SMALLER}")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [e for e in archive.infolist() if e.filename.lower().endswith(".json")]
            # A name that is damaged in the directory alone would hide its file.
            for entry in archive.infolist():
                archive.open(entry).close()
            size = sum(entry.file_size for entry in entries)
            if size > MOST_UNPACKED:
                raise InputError(
                    f"{path}: This unpacks to {size / 1e6:,.0f} MB, and the limit is "
                    f"{MOST_UNPACKED / 1e6:.0f} MB. {_SMALLER}"
                )
            seen = set()
            for entry in sorted(entries, key=_suffix):
                name = entry.filename.replace("\\", "/")
                if len(name) > _LONGEST_TEXT or not name.isprintable():
                    raise _damaged(path, "the name of a file in it is garbled")
                if name.lower() in seen:
                    raise _damaged(path, f"it holds {name} twice")
                # zipfile unpacks the other kinds without a bound on their size.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise _damaged(path, f"{name} is not packed by Deflate")
                seen.add(name.lower())
                with archive.open(entry) as file:
                    yield name, file.read(entry.file_size)
    except InputError:
        raise
    except _DAMAGED as error:
        raise _damaged(path, str(error)[:80] or "it ends too soon") from None


def _suffix(entry: zipfile.ZipInfo) -> int:
    found = re.search(r"_(\d{1,9})\.json$", entry.filename, re.IGNORECASE)
    return int(found[1]) if found else 0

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

MOST_BYTES, MOST_UNPACKED, MOST_ENTRIES = 50_000_000, 150_000_000, 5000
# No section is a thousand km wide, and no soil a million kPa strong.
_LARGEST = 1e6
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class Refusal(Exception):
    """Why one calculation cannot be computed."""


class Node:
    """A value in a document. Reading what is absent or of the wrong kind is a `Refusal`."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def __getitem__(self, key: str) -> "Node":
        if not isinstance(self.value, dict | None):
            raise self.wrong("an object")
        return Node((self.value or {}).get(key), f"{self.place}/{key}")

    def __iter__(self) -> Iterator["Node"]:
        if not isinstance(self.value, list | None):
            raise self.wrong("a list")
        return (Node(item, f"{self.place}/{i}") for i, item in enumerate(self.value or ()))

    def __bool__(self) -> bool:
        return bool(self.value)

    def wrong(self, expected: str) -> Refusal:
        found = "missing" if self.value is None else shown(self.value)
        return Refusal(f"The file is damaged: {self.place} is {found}, and should be {expected}.")

    def required(self) -> "Node":
        if self.value is None:
            raise self.wrong("there")
        return self

    @property
    def text(self) -> str:
        return "" if self.value is None else str(self.value)

    @property
    def is_on(self) -> bool:
        if not isinstance(self.value, bool | None):
            raise self.wrong("true or false")
        return bool(self.value)

    @property
    def maybe(self) -> float:
        """A number, or NaN where it was left open."""
        is_open = self.value in (None, "NaN", "Infinity", "-Infinity") or self.value != self.value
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

    def line(self) -> np.ndarray:
        """From left to right."""
        points = self.points()
        points = points[::-1] if points[0, 0] > points[-1, 0] else points
        if (np.diff(points[:, 0]) < -1e-3).any():
            raise Refusal(f"The line {self.place} runs back on itself. Draw it from left to right.")
        return np.stack([np.maximum.accumulate(points[:, 0]), points[:, 1]], axis=1)


class Archive:
    """The documents by their folder, in the order of their suffixes."""

    def __init__(self, path: Path) -> None:
        self._folders: dict[str, list[Node]] = {}
        for name, content in _entries(path):
            try:
                data = json.loads(content.decode("utf-8-sig"), object_hook=_without_trials)
            except (ValueError, RecursionError) as error:
                raise _damaged(path, f"{name} is not valid JSON: {str(error)[:80]}") from None
            if not isinstance(data, dict):
                raise _damaged(path, f"{name} holds no JSON object")
            self._folders.setdefault(name.split("/")[0].lower(), []).append(Node(data, name))

    def all(self, folder: str) -> list[Node]:
        return self._folders.get(folder, [])

    def one(self, name: str) -> Node:
        return next(iter(self.all(name)), Node(None, name))

    def linked(self, folder: str, link: Node) -> Node:
        found = [node for node in self.all(folder) if node["Id"].text == link.text]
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
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [e for e in archive.infolist() if e.filename.lower().endswith(".json")]
            size = sum(entry.file_size for entry in entries)
            if len(entries) > MOST_ENTRIES or size > MOST_UNPACKED:
                raise InputError(
                    f"{path}: This unpacks to {size / 1e6:,.0f} MB in {len(entries):,} files, and "
                    f"the limits are {MOST_UNPACKED / 1e6:.0f} MB and {MOST_ENTRIES:,}. Save it "
                    "with fewer scenarios, or without results."
                )
            for entry in sorted(entries, key=_suffix):
                with archive.open(entry) as file:
                    yield entry.filename.replace("\\", "/"), file.read(entry.file_size)
    except InputError:
        raise
    except _DAMAGED as error:
        raise _damaged(path, str(error)[:80] or "it ends too soon") from None


def _suffix(entry: zipfile.ZipInfo) -> int:
    found = re.search(r"_(\d{1,9})\.json$", entry.filename, re.IGNORECASE)
    return int(found[1]) if found else 0

"""A TOML file that can say on which line a key stands."""

import bisect
import re
import tomllib
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..tables import KeyPath, dotted, read_text

# Patterns in a line that TOML refuses, each with its remedy. The first that matches is offered.
_REMEDIES = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Replace the curly quotes with straight ones (").'),
    (r"[\u2212\u2013]\d", "Replace the dash with a plain minus sign (-)."),
    (r"[\u00a0\u202f\u200b\ufeff]", "Retype the line: it holds a special space character."),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "Close the quotes."),
    (
        r'"[^"]*\\',
        "Write a path with forward slashes, or put text with backslashes in single quotes.",
    ),
    (r"\{[^}]*$", "Close the { with a } on the same line."),
    (r"^\s*\[[^\]]*$", "Close the [ with a ]."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and no separator for thousands."),
    (r"[=,\[]\s*-?(\.\d|\d+\.(?!\d))", "Put a digit on both sides of the decimal point."),
    (r"=\s*(?!true|false|nan|inf)[A-Za-z]", "Put text in quotes."),
    (r'[\d"]\s+\w+\s*=', "Put a comma between the entries."),
    (r",\s*\}", "Remove the comma before the }."),
    (r"=\s*[-+.\de]*\d\s*[a-df-zA-Z%]", "Give the number without its unit."),
)
_SECTION = re.compile(r"\s*\[\[\s*sections\s*\]\]", re.IGNORECASE)
_GENERAL_REMEDY = "Write `key = value`, and check the brackets and commas here and just above."


class TomlFile:
    """The `data` of a TOML file. `label` is the file's name in messages.

    `elsewhere` has the place of each key that was added to `data` from another file.
    """

    def __init__(self, path: Path, label: str) -> None:
        text, self.encoding_guessed = read_text(path)
        self.label = label
        self._lines = text.split("\n")
        self._sections = [i for i, line in enumerate(self._lines) if _SECTION.match(line)]
        self._found: dict[KeyPath, int] = {}
        self.elsewhere: dict[KeyPath, str] = {}
        try:
            self.data = self._written = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._syntax_message(str(error))) from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{label}: A value is nested too deeply or has too many digits. Simplify it."
            ) from None

    def place(self, path: KeyPath) -> str:
        """File, line and key. A key that is missing gets the line of the table around it."""
        starts = (path[:end] for end in range(len(path), 0, -1))
        source = next((start for start in starts if start in self.elsewhere), None)
        if source and not _holds(self._written, path):
            return f"{self.elsewhere[source]}, {dotted(path)}"
        present = path
        while present and not _holds(self._written, present):
            present = present[:-1]
        line = f"line {self._line(present)}" if present else ""
        return ", ".join(part for part in (self.label, line, dotted(path)) if part)

    def _line(self, path: KeyPath) -> int:
        if path[0] == "sections" and len(path) > 1 and isinstance(index := path[1], int):
            # Searching the whole of a long ring for each of its warnings would take minutes.
            if len(self._sections) == len(self.data["sections"]):
                start, end = [*self._sections, len(self._lines)][index : index + 2]
                return start + _line_in(self._lines[start:end], ("sections", 0, *path[2:]))
            path = path if self._sections else path[:1]
        if path not in self._found:
            self._found[path] = _line_in(self._lines, path)
        return self._found[path]

    def _syntax_message(self, error: str) -> str:
        cause, _, position = error.partition(" (at ")
        found = re.match(r"line (\d+)", position)
        last = max((i for i, line in enumerate(self._lines, 1) if line.strip()), default=1)
        number = int(found[1]) if found else last
        line = self._lines[number - 1].strip(" \t")[:200]
        if re.search("overwrite|twice|Duplicate|redefine", cause):
            remedy = "This key or table is given twice: keep one."
        else:
            code = re.sub(r"\s#.*", "", line)
            matches = (remedy for pattern, remedy in _REMEDIES if re.search(pattern, code))
            remedy = next(matches, _GENERAL_REMEDY)
        return f"{self.label}, line {number}: Not valid TOML ({cause}) in `{line}`. {remedy}"


def _line_in(lines: list[str], path: KeyPath) -> int:
    # tomllib keeps no positions, so look for the shortest start of the file that has the key.
    starts = [i for i, line in enumerate(lines) if re.match(r"\s*\[|[^#{]*=", line)]
    ends = [*starts[1:], len(lines)]

    def defined_by(statement: int) -> bool:
        for end in ends[statement:]:
            try:
                return _holds(tomllib.loads("\n".join(lines[:end])), path)
            except tomllib.TOMLDecodeError:
                continue  # The cut fell inside a value of several lines.
        return True

    return starts[bisect.bisect_left(range(len(starts) - 1), True, key=defined_by)] + 1


def _holds(data: Any, path: KeyPath) -> bool:
    for key in path:
        if isinstance(data, dict) and key not in data:
            data = {written.lower(): value for written, value in data.items()}
        in_table = isinstance(data, dict) and key in data
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if not (in_table or in_list):
            return False
        data = data[key]
    return True

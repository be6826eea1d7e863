"""The one place where a user's file becomes text, and is recorded for the report."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError

MAX_BYTES = 10_000_000
_files: ContextVar[dict[Path, bytes]] = ContextVar("files")

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


class Decoded(NamedTuple):
    """`guessed` says that the file was taken for Windows-1252, so accents may be wrong."""

    text: str
    guessed: bool


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    """The content of a file of at most so many bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        if re.search(r"[\x00-\x1f\x7f-\x9f]", str(path)):
            raise InputError(
                f"{str(path)!r}: A backslash in this path was taken for an escape, as \\t is for a "
                "tab. Write the path with forward slashes, or double each backslash."
            ) from None
        if isinstance(error, ValueError):
            raise InputError(f"{str(path)!r} is not a valid path. Check its characters.") from None
        raise InputError(
            f"{path}: Cannot read this file ({error.strerror}). Check its path and permissions."
        ) from None
    if len(data) > most:
        raise InputError(
            f"{path}: The file is larger than the limit of {most // 10**6} MB. "
            "Check that it is the right one."
        )
    _files.get({})[path] = data
    return data


def read_text(path: Path) -> Decoded:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" between its lines."""
    data = read_bytes(path)
    text, encoding = decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path}: This is not a text file. Save it as plain text, in UTF-8.")
    # Ctrl-Z ends a file that went through the DOS `copy` command.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return Decoded(re.sub(r"\r{0,2}\n|\r", "\n", text), guessed=encoding == "cp1252")


def decode(data: bytes) -> tuple[str | None, str | None]:
    for encoding in _candidates(data):
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return None, None


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    return ("utf-8", "cp1252")


@contextmanager
def recording() -> Iterator[dict[Path, bytes]]:
    """The content of each file that is read meanwhile, in their order."""
    files: dict[Path, bytes] = {}
    token = _files.set(files)
    try:
        yield files
    finally:
        _files.reset(token)

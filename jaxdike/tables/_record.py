"""Which files a case was read from, so that a report can name them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_files: ContextVar[dict[Path, bytes]] = ContextVar("files")


@contextmanager
def recording() -> Iterator[dict[Path, bytes]]:
    """The content of each file that is read meanwhile, in their order."""
    files: dict[Path, bytes] = {}
    token = _files.set(files)
    try:
        yield files
    finally:
        _files.reset(token)


def record(path: Path, data: bytes) -> None:
    _files.get({})[path] = data

"""Compiled programs on disk, which a later process loads without tracing their functions.

An entry's name is a hash of all that its program can depend on: jaxdike's source, the libraries,
JAX's settings, the processor, the function, and the shapes and static parts of its arguments.
A user's function can read anything, so whatever holds one gets no name and is not kept.
"""

import contextlib
import enum
import functools
import hashlib
import io
import os
import pickle
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from types import FunctionType
from typing import Any, get_origin

import equinox
import jax
import jaxlib
import numpy as np
import scipy

_PACKAGE = __name__.partition(".")[0]
_SUFFIX, _DIGEST_BYTES = ".program", 32
_OWN = re.compile(rf".*-[0-9a-f]{{64}}\{_SUFFIX}")
_MOST_BYTES = 2**29
_PLAIN = (type(None), bool, int, float, str, bytes)
_CONTAINERS = (tuple, list, dict)


class Store:
    """A folder of programs. One that cannot be read or written only costs time."""

    def __init__(self, folder: Path, least_seconds: float) -> None:
        self._folder, self._least_seconds = folder, least_seconds
        with contextlib.suppress(OSError):
            self._prune()

    def name(self, function: Callable[..., Any], form: Hashable, kinds: Hashable) -> str | None:
        """`kinds` are the shapes and types of the arrays in `form`.

        None if that holds anything that jaxdike's source does not describe.
        """
        try:
            described = _described((function, form)), kinds
        except _Foreign:
            return None
        settings = sorted((k, repr(v)) for k, v in jax.config.values.items() if "cache" not in k)
        digest = hashlib.sha256(repr((_surroundings(), settings, described)).encode())
        return f"{function.__name__.strip('_')}-{digest.hexdigest()}{_SUFFIX}"

    def load(self, name: str, takes: Any) -> Any:
        """The program, whose arguments have the structure `takes`, or None."""
        from jax.experimental.serialize_executable import deserialize_and_load

        # Whatever is wrong with an entry, the remedy is to compile.
        with contextlib.suppress(Exception), (self._folder / name).open("rb") as file:
            digest, content = file.read(_DIGEST_BYTES), file.read()
            if _is_private(os.fstat(file.fileno())) and digest == _digest(name, content):
                executable, gives = _Unpickler(io.BytesIO(content)).load()
                with contextlib.suppress(OSError):
                    os.utime(file.name)
                return deserialize_and_load(executable, takes, gives)
        return None

    def save(self, name: str, program: Any, seconds: float) -> None:
        from jax.experimental.serialize_executable import serialize

        if seconds < self._least_seconds:
            return
        with contextlib.suppress(Exception):
            executable, _, gives = serialize(program)
            # JAX sets LAPACK up as it lowers a call of it, and a loaded program would crash.
            if b"lapack_" in executable:
                return
            _Pickler(buffer := io.BytesIO()).dump((executable, gives))
            content = buffer.getvalue()
            if _Unpickler(io.BytesIO(content)).load()[1] != gives:
                return
            handle, draft = tempfile.mkstemp(name, "draft-", self._folder)
            with open(handle, "wb") as file:
                file.write(_digest(name, content) + content)
            os.replace(draft, self._folder / name)

    def _prune(self) -> None:
        """Drops the entries that were used longest ago."""
        entries = [
            (path.stat(), path) for path in self._folder.iterdir() if _OWN.fullmatch(path.name)
        ]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            if (total := total + status.st_size) > _MOST_BYTES:
                path.unlink()


class _Empty(equinox.Module):
    pass


# What Equinox puts in the structure of any module. It knows its marker there by identity.
_STRUCTURE: Any = jax.tree.structure(_Empty())
_MARKERS = _STRUCTURE.node_data()[1]


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> int | None:
        return next((i for i, marker in enumerate(_MARKERS) if value is marker), None)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, index: int) -> Any:
        return _MARKERS[index]


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Loading an entry runs it, so no other user may have written it."""
    return sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def _surroundings() -> tuple[Any, ...]:
    from importlib.metadata import version

    root, source = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        source.update(repr(path.relative_to(root).parts).encode() + path.read_bytes())
    libraries = [module.__version__ for module in (jax, jaxlib, equinox, np, scipy)]
    device = jax.devices()[0]
    machine = device.device_kind, device.client.platform_version, _processor()
    flags = os.environ.get("XLA_FLAGS")
    return source.hexdigest(), sys.version, libraries, version("optax"), machine, flags


def _processor() -> Any:
    """Hosts that share a home folder may differ in the instructions that they have."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.uname()


class _Foreign(Exception):
    """A value that may mean something else in another process."""


def _described(value: Any) -> Any:
    """Plain values that differ whenever two static values do."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind in _CONTAINERS:
        return kind.__name__, [*map(_described, value.items() if kind is dict else value)]
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _described(("tree", value.node_data(), value.children()))
    if get_origin(value) is not None:  # A bound method carries its annotations.
        return "annotation", repr(value)
    if isinstance(value, type):
        return _name(value, ("builtins", "equinox", "jax", "typing", _PACKAGE))
    if kind is FunctionType and value.__closure__ is None:
        own = _name(value, (_PACKAGE,), value.__globals__.get("__name__"))
        return own, value.__code__.co_firstlineno, _described(value.__defaults__)
    name = _name(kind, ("equinox", _PACKAGE))
    if isinstance(value, enum.Enum):
        return name, _described(value.value)
    if isinstance(value, tuple | dict):
        return name, _described(dict(value) if isinstance(value, dict) else tuple(value))
    if not hasattr(value, "__dict__"):
        raise _Foreign
    return name, _described(vars(value))


def _name(definition: Any, homes: tuple[str, ...], module: str | None = None) -> str:
    module = module or definition.__module__
    if module.partition(".")[0] not in homes or "<" in definition.__qualname__:
        raise _Foreign
    return f"{module}.{definition.__qualname__}"

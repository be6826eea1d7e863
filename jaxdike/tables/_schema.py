"""The base of every table in a case file, and errors that know the key they belong to."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .._errors import InputError, shown, suggest

KeyPath = tuple[str | int, ...]
Positive = Annotated[float, Field(gt=0)]
Provenance = Annotated[str | None, Field(description="Free text: where the values come from.")]

TOP_LEVEL_VALUES = ("format", "name", "length", "target", "crs", "chainage", "flood")


class KeyedError(InputError):
    """Bad input at `path`, the keys below the table being read. The reader adds file and line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(f"{dotted(path)}: {message}" if path else message)
        self.message = message
        self.path = path


class KeyedWarning(NamedTuple):
    """A warning about the value at `path`."""

    message: str
    path: KeyPath


@contextmanager
def at(*path: str | int) -> Iterator[None]:
    """Places any `InputError` from the block at, or below, the keys in `path`."""
    try:
        yield
    except KeyedError as error:
        raise KeyedError(error.message, *path, *error.path) from None
    except InputError as error:
        raise KeyedError(str(error), *path) from None


class Table(BaseModel):
    """A table without unknown keys, NaN, infinity, or text and booleans in place of numbers."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            refuse_unknown(data, cls.model_fields)
        return data


def described(
    description: str, unit: str = "", *, default: Any = ..., absent: str = "", form: str = ""
) -> Any:
    """A key of a `Table`, with all that the manual says of it.

    `python -m docs.case_keys` writes docs/reference/case-keys.md from these.

    Args:
        description: Whole sentences, in Markdown.
        unit: Of a number, or of each in a list.
        default: The field's value if the key is left out. Without one the key is required.
        absent: What then holds, in words, where `default` does not show it.
        form: What to write, in words, where the annotation does not show it.
    """
    manual: dict[str, Any] = {"unit": unit, "absent": absent, "form": form}
    return Field(default, description=description, json_schema_extra=manual)


def refuse_unknown(keys: Iterable[str], known: Iterable[str], what: str = "key") -> None:
    """Raises for the first of `keys` that is not known, and offers the nearest that is."""
    known = list(known)
    for key in keys:
        if key not in known:
            raise KeyedError(f"Unknown {what} '{key}'. {remedy_for_key(key, known)}", key)


def remedy_for_key(key: str, known: Iterable[str]) -> str:
    """What to do about a key that does not belong where it stands."""
    if key in TOP_LEVEL_VALUES:
        return "Move it to the top of the file, above the first [table]."
    return suggest(key, known) or "Remove it."


AnyTable = TypeVar("AnyTable", bound=Table)


def validate(schema: type[AnyTable], data: object) -> AnyTable:
    """`data` as `schema`, or else a `KeyedError` for the first fault in it."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise _reworded(error.errors()[0]) from None


def dotted(path: KeyPath) -> str:
    """The path as TOML writes it. Positions in a list count from 1."""
    text = ""
    for key in path:
        if isinstance(key, int):
            text += f"[{key + 1}]"
        else:
            text += f".{key}" if re.fullmatch(r"[\w-]+", key) else f".{shown(key)}"
    return text.removeprefix(".")


_EXPECTED = {
    "float_type": "a number, without quotes or a unit",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "a number of at most {le:g}",
    "too_short": "a list of at least {min_length} entries",
    "too_long": "a list of at most {max_length} entries",
    "literal_error": "{expected}",
}


def _reworded(error: ErrorDetails) -> KeyedError:
    path, context = error["loc"], error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyedError):
        return KeyedError(cause.message, *path, *cause.path)
    if cause is not None:
        return KeyedError(str(cause), *path)
    if error["type"] == "missing":
        return KeyedError(f"'{path[-1]}' is missing. Add it.", *path)
    if error["type"] == "list_type" and isinstance(error["input"], dict):
        return KeyedError(f"Found one table. Start each entry with [[{dotted(path)}]].", *path)
    if error["type"] in _EXPECTED:
        expected = _EXPECTED[error["type"]].format(**context)
        return KeyedError(f"Found {shown(error['input'])}. Give {expected}.", *path)
    return KeyedError(f"Found {shown(error['input'])}. {error['msg']}.", *path)

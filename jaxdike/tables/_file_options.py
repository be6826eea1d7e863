"""The keys beside `file`, which are also the options of the readers."""

from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from .._errors import shown
from ._schema import KeyedError, Table


class PlainFile(Table):
    """A file that is read in one way only."""

    file: str


class FileTable(PlainFile):
    """A table file and how to read it."""

    sheet: str | None = None
    decimal: Literal[".", ","] | None = None


def _selection(value: Any) -> Any:
    cells = list(value.values()) if isinstance(value, dict) else ["" if value is None else value]
    if not cells or any(isinstance(c, bool) or not isinstance(c, str | Real) for c in cells):
        raise KeyedError(
            f"Found {shown(value)}. Give a name in quotes, or headers with their values, such as "
            '{ section = 3, measure = "none" }.'
        )
    return value


class SelectedFile(FileTable):
    select: Annotated[Any, AfterValidator(_selection)] = None


class CurveFile(SelectedFile):
    column: str | None = None
    level_column: str | None = None
    quantity: str | None = None


class LineFile(CurveFile):
    blocks: Annotated[float, Field(ge=1, le=1500)] | None = None

"""The keys beside `file`, which are also the options of the readers."""

from typing import Annotated, Literal

from pydantic import Field

from ._schema import Table


class FileTable(Table):
    """A table file and how to read it."""

    file: str
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None


class CurveFile(FileTable):
    column: str | None = None
    level_column: str | None = None
    quantity: str | None = None


class LineFile(CurveFile):
    blocks: Annotated[float, Field(ge=1, le=1500)] | None = None

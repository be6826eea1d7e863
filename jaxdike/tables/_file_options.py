"""The keys beside `file`, which are also the options of the readers."""

from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from .._errors import shown
from ._schema import KeyedError, Table, described


class PlainFile(Table):
    """A file that is read in one way only."""

    file: str = described("The path, relative to the case file.")


class FileTable(PlainFile):
    """A table file and how to read it."""

    sheet: str | None = described(
        "Which sheet of a workbook, if several hold such a table.", default=None
    )
    decimal: Literal[".", ","] | None = described(
        "The decimal mark, if nothing shows whether 1,250 is above a thousand.", default=None
    )


def _selection(value: Any) -> Any:
    cells = list(value.values()) if isinstance(value, dict) else ["" if value is None else value]
    if not cells or any(isinstance(c, bool) or not isinstance(c, str | Real) for c in cells):
        raise KeyedError(
            f"Found {shown(value)}. Give a name in quotes, or headers with their values, such as "
            '{ section = 3, measure = "none" }.'
        )
    return value


class SelectedFile(FileTable):
    select: Annotated[Any, AfterValidator(_selection)] = described(
        "Which line or curve, if the file holds many: a value in any other column, or headers "
        'with their values, as in `{ section = 3, measure = "none" }`.',
        default=None,
        form="text, number or table",
    )


class CurveFile(SelectedFile):
    column: str | None = described(
        "The header of the figure, if it is unknown or there are several.", default=None
    )
    level_column: str | None = described(
        'The header of the level, likewise. `"Expected [ft]"` gives a unit to a header that has '
        "none.",
        default=None,
    )
    quantity: str | None = described(
        'What the figure is: `"probability"`, `"frequency"`, `"return-period"` or `"beta"`.',
        default=None,
    )


class LineFile(CurveFile):
    blocks: Annotated[float, Field(ge=1, le=1500)] | None = described(
        "The number of blocks in a year, for probabilities per block.", default=None
    )

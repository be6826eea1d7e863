"""A document's records as one table for a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any

from ._document import Record

# A spreadsheet that expects semicolons starts a new cell after each, whatever the quotes say.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
# Such as 16-1, 007 or 1e3, which would become a date or another number.
_NUMERIC = re.compile(r"(?![1-9]\d{0,9}$)\s*\d[-\d\s.,:/eE%]*")


def to_csv(records: Sequence[Record]) -> str:
    """With a byte-order mark, without which Excel does not read UTF-8."""
    table = [{_cell(key): _cell(value) for key, value in row.items()} for row in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in table for key in row)))
    writer.writeheader()
    writer.writerows(table)
    return "\ufeff" + text.getvalue()


def unguarded(cell: str) -> str:
    """A name without the apostrophes that `to_csv` gave it. One such as 's-Gravendeel stays."""
    bare = re.sub("(^|;)'", r"\1", cell)
    return bare if _cell(bare) == cell else cell


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, str):
        text = _FORMULA.sub(r"\1'", "".join(c if c.isprintable() else " " for c in value))
        return f"'{text}" if _NUMERIC.fullmatch(text) else text
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and not math.isfinite(value) else value

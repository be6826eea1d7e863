"""The open water before a dike, by the direction of the wind."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from .._errors import InputError
from ..probability import is_traced, namespace, table_rows, with_more_rows
from ._inputs import finite_numbers

_KEYS = ("direction", "fetch", "bed_level")
_WIDEST_GAP = 90.0  # degrees


class Fetches(eqx.Module):
    """Fetch and bed level, linear between the directions. The first row is repeated a turn on."""

    direction: np.ndarray
    fetch: np.ndarray
    bed_level: np.ndarray

    def __init__(self, table: Mapping[str, Any]) -> None:
        if not isinstance(table, Mapping) or set(table) != set(_KEYS) or is_traced(dict(table)):
            raise InputError(f"'fetches' takes three lists of plain numbers: {', '.join(_KEYS)}.")
        columns = [np.atleast_1d(finite_numbers(key, table[key])) for key in _KEYS]
        if any(c.shape != (len(columns[0]),) for c in columns) or not len(columns[0]):
            sizes = ", ".join(f"{c.size} for '{k}'" for k, c in zip(_KEYS, columns, strict=True))
            raise InputError(f"Found {sizes}. Give a fetch and a bed level for each direction.")
        if (least := columns[1].min()) < 0:
            raise InputError(f"A fetch is {least:g} m. Give 0 or more.")
        rows = np.unique(np.column_stack([columns[0] % 360, *columns[1:]]), axis=0)
        self.direction, self.fetch, self.bed_level = np.vstack([rows, rows[0] + [360, 0, 0]]).T
        for start, gap in zip(self.direction, np.diff(self.direction), strict=False):
            if gap == 0:
                raise InputError(f"The direction {start:g} has two different rows. Keep one.")
            if gap > _WIDEST_GAP:
                raise InputError(
                    f"No direction lies in the {gap:g} degrees after {start:g}. Give one at least "
                    f"every {_WIDEST_GAP:g} degrees, with a fetch of 0 over land."
                )

    def towards(self, direction: Any) -> dict[str, Any]:
        """The fetch and the bed level for a wind from there."""
        xp, first = namespace(self, direction), self.direction[0]
        turned = first + (xp.asarray(direction)[..., None] - first) % 360
        passed = xp.clip((turned - self.direction[:-1]) / xp.diff(self.direction), 0, 1)
        columns = {"fetch": self.fetch, "bed_level": self.bed_level}
        return {key: c[0] + (passed * xp.diff(c)).sum(-1) for key, c in columns.items()}

    def _padded(self) -> "Fetches":
        rows, gaps = table_rows(self.direction[1:]) + 1, np.diff(self.direction)
        direction, fetch = with_more_rows(self.direction, self.fetch, rows, gaps)
        columns = direction, fetch, np.interp(direction, self.direction, self.bed_level)
        return eqx.tree_at(lambda own: (own.direction, own.fetch, own.bed_level), self, columns)

    def _summary(self) -> str:
        rows = zip(self.direction[:-1], self.fetch, self.bed_level, strict=False)
        text = "; ".join(f"{d:g}: {fetch:.6g} m, {bed:.6g} m" for d, fetch, bed in rows)
        return f"fetch and bed level by direction: {text}"

"""Reading the values of a fit, and refusing those that no fit can use."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._errors import InputError, shown
from .._parameters import is_traced
from ._families import Family

_CODE = re.compile(r"(-9+|99+)(\.9+)?|9\.99+|-?(3276[78]|8{3,}|7{3,}|[\d.]+e\+[23]\d)")
# A code lies this many times the range of the other values beyond them.
_FAR = 3.0
# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-12


def read_values(data: Any) -> np.ndarray:
    """A list, an array, a pandas Series or a table of one column, as a row of finite numbers."""
    if isinstance(data, Iterator | type({}.values())):
        data = list(data)
    if is_traced(data):
        raise InputError("The values are traced. Fit outside jit, and pass the distribution in.")
    if isinstance(data, str | bytes | Mapping | set) or hasattr(data, "__fspath__"):
        raise InputError(f"Found {shown(data)}. Give the values, as a list or an array of numbers.")
    try:
        if np.asarray(data).dtype.kind not in "iufO":
            raise TypeError
        x: np.ndarray = np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            "The values are not all numbers. Give a list or an array of numbers, without text, "
            "dates or gaps."
        ) from None
    if sum(size > 1 for size in x.shape) > 1:
        raise InputError(f"The values have the shape {x.shape}. Give one column of them.")
    x = x.ravel()
    for is_bad, what in ((np.isnan(x), "missing (NaN)"), (np.isinf(x), "infinite")):
        if is_bad.any():
            raise InputError(
                f"Of the {len(x):,} values, {is_bad.sum():,} {'is' if is_bad.sum() == 1 else 'are'}"
                f" {what}, the first at index {is_bad.argmax()}. Leave such values out, unless "
                "they are missing because they were extreme."
            )
    if (index := missing_code(x)) is not None:
        raise InputError(
            f"The value at index {index} is {x[index]:g}, which looks like a code for a missing "
            "one. Leave such values out."
        )
    return x


def missing_code(x: np.ndarray) -> int | None:
    """The index of the first value such as -999, if it lies far from all the others."""
    distinct = np.unique(x)
    codes = [value for value in (*distinct[:3], *distinct[-3:]) if _CODE.fullmatch(f"{value:g}")]
    rest = distinct[~np.isin(distinct, codes)]
    if len(rest) < 3:
        return None
    margin = _FAR * np.ptp(rest)
    # A negative code among positive values stands out however wide their range is.
    is_far = (x < rest[0] - margin) | (x > rest[-1] + margin) | ((x <= -99) & (rest[0] >= 0))
    found = np.flatnonzero(np.isin(x, codes) & is_far)
    return int(found[0]) if len(found) else None


def check_count(x: np.ndarray, parameters: int, which: str) -> None:
    """Refuses too few values, or too few different ones, for this many free parameters."""
    least = max(2 * parameters - 1, 2)
    if len(x) < least:
        raise InputError(
            f"Found {len(x)} value{'s' * (len(x) != 1)}{which}, which is too few. Give at least "
            f"{least}, and for a tail that can be trusted many more."
        )
    if np.ptp(x) <= _ROUNDING * np.abs(x).max():
        raise InputError(
            f"All values{which} are {x[0]:g}, so they have no spread to fit. Use a constant."
        )
    if (distinct := len(np.unique(x))) < parameters:
        raise InputError(
            f"Found only {distinct} different values{which}, which is too few for {parameters} "
            "parameters. Give values that are rounded less."
        )


def check_support(family: Family) -> None:
    """Refuses a value that lies outside the bounds."""
    x = family.x
    if family.lower >= family.upper:
        raise InputError(f"lower is {family.lower:g}. Give a lower bound below the upper.")
    sides = (("above", family.lower, x - family.lower), ("below", family.upper, family.upper - x))
    for name, (side, bound, room) in zip(family.bounds, sides, strict=False):
        if (outside := room < 0 if family.closed else room <= 0).any():
            remedy = "give threshold to use only those above it" if family.closed else ""
            raise InputError(
                f"Of the {len(x):,} values, {outside.sum():,} cannot come from this distribution, "
                f"such as {x[room.argmin()]:g}: its support lies {side} {name} = {bound:g}. Give "
                f"another {name}, or {remedy or 'fit another distribution'}."
            )

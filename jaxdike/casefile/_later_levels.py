"""The [[lifetime.water_levels]]: the load in reference years, and the rise that follows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import shown
from ..dike import DESIGN, LIFETIME, PLAN, RISE_SCORES, Life, Remark
from ..loads import Load
from ..tables import KeyedError, KeyedWarning, Table, at, described
from ._curve_table import in_each_year
from ._lifetime_table import RATE, RISE, LifetimeTable
from ._ring_tables import Data, changed_distribution

_KEY = "water_levels"
# `Life.rise` is that of the flood of about once in 4,000 years.
_TYPICAL = int(np.abs(RISE_SCORES - 3.5).argmin())
_NEGLIGIBLE = 1e-4  # m
_FITTED = (
    "This level or the present one is fitted to annual maxima, so their difference holds the "
    f"errors of the fit, and may hide the rise of rare floods. Give '{RISE}' instead."
)

LoadReader = Callable[[Data], tuple[Load, float, list[KeyedWarning]]]


class LaterLevel(Table):
    """What an entry has beside the keys of its water level."""

    year: int = described("A calendar year after `now`.")


def with_later_levels(
    life: Life, table: LifetimeTable, present: Data, read: LoadReader
) -> tuple[Life, list[Remark]]:
    """`present` is the [water_level]. The level of each return period is linear in time."""
    with at("lifetime"):
        _check_keys(table)
        if not table.water_levels or table.now is None:
            return life, []
        now = read(present)[0]
        levels, warnings = {0: now.annual._quantiles(RISE_SCORES)}, []
        for index, entry in enumerate(table.water_levels):
            with at(_KEY, index):
                year = _year(entry, table.now)
                if year in levels:
                    raise KeyedError("This year is given twice. Keep one.", "year")
                own = {
                    key: value for key, value in entry.items() if key not in LaterLevel.model_fields
                }
                try:
                    load, _, said = read(changed_distribution(present, own))
                except KeyedError as error:
                    raise KeyedError(error.message, *error.path[1:]) from None
            levels[year] = load.annual._quantiles(RISE_SCORES)
            warnings += [KeyedWarning(text, (_KEY, index, *path[1:])) for text, path in said]
            if now.fit or load.fit:
                warnings.append(KeyedWarning(_FITTED, (_KEY, index)))
            if (
                not RATE.usual[0]
                <= (rate := (levels[year] - levels[0])[_TYPICAL] / year)
                <= RATE.usual[1]
            ):
                message = (
                    f"A rare flood changes by {rate * year:.3g} m in {year} years. Give the level "
                    "itself, not its rise, in m and above the datum of [water_level]."
                )
                warnings.append(KeyedWarning(message, (_KEY, index)))
    years = sorted(levels)
    lines = in_each_year(years, np.array([levels[year] for year in years]), life.years)[1:]
    rising = np.maximum.accumulate(lines, axis=1)
    if years[-1] < life.years:
        message = (
            f"The last level is that of {table.now + years[-1]}. Its trend is extended in a "
            f"straight line to {table.now + life.years}: add a later year if it may speed up."
        )
        if (falls := (rising - lines).max(axis=1) > _NEGLIGIBLE).any():
            message += (
                f" From {table.now + falls.argmax() + 1} that would make a rarer flood lower, so "
                "it is held at the level of the more common one."
            )
        warnings.append(KeyedWarning(message, (_KEY,)))
    rises = rising - levels[0]
    further = rises - rises[:, [_TYPICAL]]
    is_alike = np.abs(further).max() < _NEGLIGIBLE
    life = replace(life, rise=rises[:, _TYPICAL], further_rise=None if is_alike else further)
    return life, [Remark(t, ("lifetime", *path), (DESIGN, LIFETIME, PLAN)) for t, path in warnings]


def _check_keys(table: LifetimeTable) -> None:
    if table.water_levels and table.now is None:
        raise KeyedError("Say which year [water_level] is for, as in now = 2025.", "now")
    # A section may do without the levels at the top, by an empty list.
    if table.now is not None and _KEY not in table.model_fields_set:
        message = f"This only dates the '{_KEY}'. Add [[lifetime.{_KEY}]], or remove it."
        raise KeyedError(message, "now")
    for key in (RISE, "rise_of") if table.water_levels else ():
        if getattr(table, key):
            raise KeyedError(f"The '{_KEY}' hold the rise already. Keep one of the two.", key)


def _year(entry: Data, now: int) -> int:
    """From now."""
    if type(year := entry.get("year")) is not int or year <= now:
        found = "'year' is missing" if year is None else f"Found {shown(year)}"
        message = f"{found}. Give a whole year after {now}, which is that of [water_level]."
        raise KeyedError(message, "year")
    if not entry.keys() - {"year", "source"}:
        raise KeyedError("Give that year's water level, or the keys of [water_level] that change.")
    return year - now

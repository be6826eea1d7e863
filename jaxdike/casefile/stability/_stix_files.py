"""The calculations that [mechanisms.stability] takes from D-Stability files."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ..._errors import InputError, shown
from ...mechanisms import Columns, TwoCircles, as_drawn, ground_at, prepared
from ...tables import Calculation, KeyedError, Table, at, described, read_calculations, validate

_MOST_LEVELS = 12


class StixEntry(Table):
    file: str = described("The path of a D-Stability file, relative to the case file.")
    scenario: Annotated[int, Field(ge=0)] | None = described(
        "Counted from 0. In a file of 2020 to 2022 it is 0.",
        default=None,
        absent="all that are filled in",
    )
    calculation: Annotated[int, Field(ge=0)] | None = described(
        "Counted from 0. In a file of 2020 to 2022 it is the stage.",
        default=None,
        absent="all that are filled in",
    )
    water_level: float | None = described(
        "The outer level that the calculation stands for. It does not move the file's water, "
        "and gets a warning if it is over 0.3 m above that.",
        "m",
        default=None,
        absent="the phreatic line where the section ends on the river's side",
    )


class AtLevel(NamedTuple):
    """`sense` is 1 if it slides right, and -1 if left. `drawn` is the file's level."""

    level: float
    name: str
    calculation: Calculation
    sense: float
    drawn: float
    ground: np.ndarray


@dataclass(frozen=True, eq=False)
class StixFiles:
    """The entries under 'stix', which are read once for each soil that a berm is made of."""

    folder: Path
    entries: tuple[StixEntry, ...]
    _read: dict[str | None, list[AtLevel]] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path, given: Any) -> "StixFiles":
        entries = []
        for index, entry in enumerate(given if isinstance(given, list) else [given]):
            with at(*[index] * isinstance(given, list)):
                if not isinstance(entry, str | dict):
                    raise KeyedError(f"Found {shown(entry)}. Give the path of a .stix file.")
                entries.append(
                    validate(StixEntry, {"file": entry} if isinstance(entry, str) else entry)
                )
        if not entries:
            raise KeyedError("The list is empty. Give the path of a .stix file.")
        return cls(folder, tuple(entries))

    def levels(self, fill: str | None) -> list[AtLevel]:
        """By rising water level."""
        if fill not in self._read:
            try:
                found = [one for entry in self.entries for one in self._selected(entry, fill)]
            except InputError as error:
                raise KeyedError(str(error), "stix") from None
            self._read[fill] = _checked(sorted(found, key=lambda one: one.level))
        return self._read[fill]

    def _selected(self, entry: StixEntry, fill: str | None) -> list[AtLevel]:
        every = read_calculations(self.folder / entry.file.replace("\\", "/"), True, fill)
        chosen = [
            one
            for one in every
            if entry.scenario in (None, one.scenario)
            and entry.calculation in (None, one.calculation)
        ]
        chosen = [one for one in chosen if one._is_asked] or chosen[:1]
        if not chosen or (entry.water_level is not None and len(chosen) > 1):
            listed = ", ".join(f"{one.scenario}/{one.calculation}" for one in every)
            raise InputError(f"{entry.file}: Choose one 'scenario' and 'calculation' of {listed}.")
        found = []
        for one in chosen:
            name = f"{entry.file} {one.scenario}/{one.calculation}"
            if one.section is None:
                raise InputError(f"{name}: {one.refused}")
            if one.method.startswith("spencer"):
                raise InputError(f"{name}: jaxdike has no search for Spencer. Choose another one.")
            columns = prepared(one.section)[0]
            sense = _sense(columns, one)
            drawn = _outer_level(columns, sense)
            level = drawn if entry.water_level is None else entry.water_level
            found.append(AtLevel(level, name, one, sense, drawn, np.asarray(columns.ground)))
        return found


def _sense(columns: Columns, one: Calculation) -> float:
    """Away from the side of its plane or its search area where the ground is the higher."""
    if one._limits is not None:
        centre, tangent = one._limits.centres.mean(axis=(0, 2)), one._limits.tangent.mean()
    else:
        plane = as_drawn(one.plane)
        assert isinstance(plane, TwoCircles)
        centre, tangent = (plane.left + plane.right) / 2, plane.tangent
    steps = max(centre[1] - tangent, 5.0) * np.linspace(0, 1, 50)
    sides = np.clip(centre[0] + np.stack([-steps, steps]), columns.x[0], columns.x[-1])
    left, right = ground_at(columns, sides).mean(axis=1)
    return 1.0 if left >= right else -1.0


def _outer_level(columns: Columns, sense: float) -> float:
    """The phreatic line where the section ends on the side of the river."""
    return float(columns.water[-1, 0 if sense > 0 else -1, 0, 0])


def _checked(found: list[AtLevel]) -> list[AtLevel]:
    for lower, upper in pairwise(found):
        both = f"{lower.name} and {upper.name}"
        if upper.level - lower.level < 0.01:
            raise KeyedError(
                f"{both} both have a water level of {lower.level:.2f} m. Choose one by its "
                "'scenario' and 'calculation', or give each its 'water_level'.",
                "stix",
            )
        if lower.sense != upper.sense:
            raise KeyedError(f"{both} slide to different sides. Give one slope.", "stix")
    if len(found) > _MOST_LEVELS:
        raise KeyedError(f"Found {len(found)} water levels. Give at most {_MOST_LEVELS}.", "stix")
    return found

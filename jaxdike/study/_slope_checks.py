"""The answer for D-Stability files: each calculation, beside the result that its file stores."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .._notebook import Tabular
from ..mechanisms import Drawing
from ..reliability import Result
from ._question import heading


@dataclass(frozen=True, kw_only=True)
class SlopeCheck:
    """One calculation. A figure is None where it was not asked for or not found.

    Attributes:
        scenario, calculation: Counted from 0. In a file of version 1, 0 and the stage.
        factor: On the plane that the file gives, or the least that our search finds from its area.
        factor_anywhere: The least of all planes that meet the constraints and slide the same way.
        beta_on_stored_plane, alpha_on_stored_plane: By FORM.
        beta, alpha: By FORM, on the plane with the least beta, or on the one that the file gives.
        sampled: Over all planes, by importance sampling.
        plane: The points [x, z] of the plane of `factor`.
        stale: Whether the stored result does not belong to the input as it is now.
        refused: Why it was not computed.
    """

    file: str
    scenario: int
    calculation: int
    label: str
    method: str
    factor: float | None = None
    factor_anywhere: float | None = None
    factor_on_stored_plane: float | None = None
    stored_factor: float | None = None
    beta: float | None = None
    alpha: dict[str, float] | None = None
    sampled: Result | None = None
    beta_on_stored_plane: float | None = None
    alpha_on_stored_plane: dict[str, float] | None = None
    stored_beta: float | None = None
    plane: list[list[float]] | None = field(default=None, repr=False)
    stale: bool = False
    refused: str | None = None
    converged: bool = True
    warnings: tuple[str, ...] = ()
    _drawing: Drawing | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        found = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        sampled = self.sampled and self.sampled.to_dict()
        return found | {"sampled": sampled, "warnings": list(self.warnings)}


@dataclass(frozen=True, kw_only=True)
class SlopeChecks(Tabular):
    """The calculations of a file, or of each file in a folder.

    Attributes:
        unread: For each file of a folder that could not be read, the reason.
    """

    name: str
    calculations: tuple[SlopeCheck, ...]
    unread: dict[str, str]
    seed: int
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether each file was read, something was computed, and all of that can be used."""
        computed = [check for check in self.calculations if check.refused is None]
        return bool(computed) and not self.unread and all(check.converged for check in computed)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each once, after the calculations that it is about."""
        several = len({check.file for check in self.calculations}) > 1
        about: dict[tuple[str, str], list[str]] = {}
        for check in self.calculations:
            for text in check.warnings:
                key = f"{check.file} " * several, text
                about.setdefault(key, []).append(f"{check.scenario}/{check.calculation}")
        own = (f"{file}{', '.join(which)}: {text}" for (file, text), which in about.items())
        return (*self.unread.values(), *own)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        checks = [check.to_dict() for check in self.calculations]
        return heading(self) | {"calculations": checks, "unread": self.unread}


def figure(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def warned(check: SlopeCheck, *texts: str, fatal: bool = False) -> SlopeCheck:
    warnings = tuple(dict.fromkeys((*check.warnings, *texts)))
    return replace(check, warnings=warnings, converged=check.converged and not (fatal and texts))

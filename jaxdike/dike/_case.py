"""A dike section as the three questions see it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..loads import Load
from ..mechanisms import CrossSection, Mechanism, as_mechanism
from ..probability import Model
from ._life import Life
from ._task import Task


@dataclass(frozen=True, kw_only=True)
class Case:
    """One dike section: its variables, load, mechanisms and length.

    Attributes:
        name: the title of the case.
        model: all variables, with "water_level" as the annual maximum, `load.annual`.
        load: the outer water level.
        mechanisms: by name: each a `Mechanism`, or a plain limit state.
        length: of the section in m, or None for a single cross-section.
        correlation_lengths: d_i in m by variable. A variable without one is shared along the dike.
        residual_correlations: rho_i for each variable in `correlation_lengths`. At a distance x
            the variable's correlation is rho_i + (1 - rho_i) exp(-(x / d_i)^2).
        cross_section: the dike's shape, if it is given. `model` holds it too, as constants.
        design: what `design` is to find, if it is given.
        life: how the section ages, if that is given. `model` is the section without any damage.
        warnings: warnings about the input, such as a likely slip in a unit.
    """

    name: str
    model: Model
    load: Load
    mechanisms: Mapping[str, Any]
    length: float | None = None
    correlation_lengths: Mapping[str, float] = field(default_factory=dict)
    residual_correlations: Mapping[str, float] = field(default_factory=dict)
    cross_section: CrossSection | None = None
    design: Task | None = None
    life: Life | None = None
    warnings: tuple[str, ...] = ()

    @functools.cached_property
    def _damage(self) -> dict[str, np.ndarray]:
        """Paths of the damage, by variable. They only lead searches, so one seed serves."""
        return self.life.damage(self.life.paths(self.model, 0)) if self.life else {}

    def _as_mechanisms(self) -> dict[str, Mechanism]:
        return {name: as_mechanism(z, self.model) for name, z in self.mechanisms.items()}

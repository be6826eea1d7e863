"""A dike section as the three questions see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from jax import Array
from jax.typing import ArrayLike

from ..loads import Load
from ..mechanisms import CrossSection
from ..probability import Model
from ._life import Life
from ._task import Task


class Mechanism(Protocol):
    """A limit state that says which variables it reads."""

    @property
    def required(self) -> tuple[str, ...]: ...

    @property
    def optional(self) -> Mapping[str, float]: ...

    def __call__(self, x: Mapping[str, ArrayLike]) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Case:
    """One dike section: its variables, load, mechanisms and length.

    Attributes:
        name: the title of the case.
        model: all variables, with "water_level" as the annual maximum, `load.annual`.
        load: the outer water level.
        mechanisms: the limit states by name.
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
    mechanisms: Mapping[str, Mechanism]
    length: float | None = None
    correlation_lengths: Mapping[str, float] = field(default_factory=dict)
    residual_correlations: Mapping[str, float] = field(default_factory=dict)
    cross_section: CrossSection | None = None
    design: Task | None = None
    life: Life | None = None
    warnings: tuple[str, ...] = ()

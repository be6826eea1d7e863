"""The limit state of uplift, heave and backward erosion."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError, suggest
from ..reliability import LimitState
from . import _sellmeijer
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism

_DEFAULTS = {
    "inner_level": 0.0,
    "damping": 1.0,
    "cover_reduction": 0.3,
    "uplift_factor": 1.0,
    "piping_factor": 1.0,
    "head_factor": 1.0,
    "level_error": 0.0,
    "white": _sellmeijer.WHITE,
    "rolling_angle": _sellmeijer.ROLLING_ANGLE,
    "viscosity": _sellmeijer.VISCOSITY,
    "water_weight": _sellmeijer.WATER_WEIGHT,
    "grain_weight": _sellmeijer.GRAIN_WEIGHT,
    "d70_reference": _sellmeijer.D70_REFERENCE,
}
_AQUIFER = ("seepage_length", "aquifer_thickness", "d70", "permeability")
_GRAINS = ("white", "rolling_angle", "viscosity", "water_weight", "grain_weight")
_ALWAYS = (
    *("water_level", "inner_level", "head_factor", "level_error"),
    *("piping_factor", "cover_reduction", "cover_thickness"),
)

RULES: dict[str, tuple[Callable[..., Array], tuple[str, ...]]] = {
    "sellmeijer-2011": (_sellmeijer.sellmeijer_2011, (*_AQUIFER, *_GRAINS, "d70_reference")),
    "sellmeijer-1988": (_sellmeijer.sellmeijer_1988, (*_AQUIFER, *_GRAINS)),
}
CONDITIONS = {
    "uplift": ("cover_thickness", "cover_weight", "water_weight", "damping", "uplift_factor"),
    "heave": ("cover_thickness", "heave_gradient", "damping"),
}


def uplift_head(
    *,
    cover_thickness: ArrayLike,
    cover_weight: ArrayLike,
    water_weight: ArrayLike,
    damping: ArrayLike,
) -> Array:
    """The head in m that lifts the cover layer: H_u = d (gamma_cover - gamma_w) / (gamma_w r)."""
    submerged_weight = jnp.subtract(cover_weight, water_weight)
    return cover_thickness * submerged_weight / jnp.multiply(water_weight, damping)


def heave_head(
    *, cover_thickness: ArrayLike, heave_gradient: ArrayLike, damping: ArrayLike
) -> Array:
    """The head in m that carries sand up through the cover layer: H_h = i_c d / r."""
    return jnp.multiply(heave_gradient, cover_thickness) / damping


class Piping(Mechanism):
    """The limit state of piping, in m of head. Call it on a dict of variables.

        Z = max(M_u H_u, H_h, M_p H_p + r_c d) - M_h (H + M_z - H_b)

    H_u is the head of uplift, H_h of heave and H_p of backward erosion. The dike fails, Z < 0,
    when erosion and all the conditions in `requires` occur together. `required` and `optional`
    name the variables; docs/piping.md gives their symbols and units.

    Source: van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, "Probability of dike failure due to
    uplifting and piping", 1999, Eq. 1-2, with the damping r, the heave condition and the cover
    term r_c d of the Dutch WBI 2017 rules.

    Args:
        rule: "sellmeijer-2011" or "sellmeijer-1988", for H_p.
        requires: the conditions that must fail besides erosion: "uplift", "heave", both or none.

    Example:
        >>> x = dict(seepage_length=50.0, aquifer_thickness=30.0, d70=2e-4, permeability=1e-4)
        >>> round(float(Piping()({**x, "water_level": 3.0})), 2)
        0.9
    """

    rule: str = eqx.field(static=True)
    requires: tuple[str, ...] = eqx.field(static=True)

    def __init__(self, *, rule: str = "sellmeijer-2011", requires: Iterable[str] = ()) -> None:
        if not isinstance(rule, str) or rule not in RULES:
            raise InputError(f"Piping has no rule {rule!r}. {suggest(rule, RULES)}")
        names = (requires,) if isinstance(requires, str) else tuple(requires)
        for name in names:
            if name not in CONDITIONS:
                raise InputError(f"Piping cannot require {name!r}. {suggest(name, CONDITIONS)}")
        self.rule = rule
        self.requires = tuple(name for name in CONDITIONS if name in names)

    @property
    def conditions(self) -> tuple[str, ...]:
        """All that must fail together. Each is also a method: that condition's limit state."""
        return (*self.requires, "erosion")

    @property
    def inputs(self) -> dict[str, Input]:
        of_conditions = (name for condition in self.requires for name in CONDITIONS[condition])
        return standard_inputs((*RULES[self.rule][1], *_ALWAYS, *of_conditions), self._defaults)

    @property
    def _defaults(self) -> dict[str, float]:
        # Erosion alone can do without a cover layer, which is the safe side.
        return _DEFAULTS if self.requires else {**_DEFAULTS, "cover_thickness": 0.0}

    def __call__(self, x: Variables) -> Array:
        return self.critical_head(x) - self.head(x)

    def head(self, x: Variables) -> Array:
        """The load in m: M_h (H + M_z - H_b)."""
        v = self.read(x, "water_level", "level_error", "inner_level", "head_factor")
        return v["head_factor"] * (v["water_level"] + v["level_error"] - v["inner_level"])

    def critical_head(self, x: Variables) -> Array:
        """The resistance in m, H_up: the largest of the conditions' critical heads."""
        return functools.reduce(jnp.maximum, self.resistances(x).values())

    def resistances(self, x: Variables) -> dict[str, Array]:
        """The critical head of each of `conditions` in m, with its model factor."""
        heads = {"uplift": self._uplift, "heave": self._heave, "erosion": self._erosion}
        return {name: heads[name](x) for name in self.conditions}

    def uplift(self, x: Variables) -> Array:
        """The limit state of uplift alone."""
        return self._uplift(x) - self.head(x)

    def heave(self, x: Variables) -> Array:
        """The limit state of heave alone."""
        return self._heave(x) - self.head(x)

    def erosion(self, x: Variables) -> Array:
        """The limit state of backward erosion alone."""
        return self._erosion(x) - self.head(x)

    def branches(self) -> tuple[LimitState, ...]:
        return tuple(getattr(self, name) for name in self.conditions)

    def code_margin(self, x: Variables, factors: Any) -> Array:
        return self.critical_head(x) - factors.piping * self.head(x)

    def _sides(self) -> tuple[LimitState, ...]:
        return self.critical_head, self.head

    def _uplift(self, x: Variables) -> Array:
        v = self.read(x, *CONDITIONS["uplift"])
        factor = v.pop("uplift_factor")
        return factor * uplift_head(**v)

    def _heave(self, x: Variables) -> Array:
        return heave_head(**self.read(x, *CONDITIONS["heave"]))

    def _erosion(self, x: Variables) -> Array:
        rule, arguments = RULES[self.rule]
        v = self.read(x, "piping_factor", "cover_reduction", "cover_thickness")
        cover = v["cover_reduction"] * v["cover_thickness"]
        return v["piping_factor"] * rule(**self.read(x, *arguments)) + cover

"""The limit state of uplift, heave and backward erosion."""

import copy
import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from .._errors import InputError, suggest
from ..reliability import LimitState
from . import _sellmeijer
from ._cross_section import GEOMETRY, CrossSection
from ._groundwater import LEAKY_INPUTS, leaky_aquifer
from ._inputs import Input, Variables, standard_inputs
from ._mechanism import Mechanism
from ._wbi_2017 import HEAVE_GRADIENT, Calibration

_DEFAULTS = {
    "inner_level": 0.0,
    "damping": 1.0,
    "cover_reduction": 0.3,
    "uplift_factor": 1.0,
    "heave_factor": 1.0,
    "piping_factor": 1.0,
    "head_factor": 1.0,
    "level_error": 0.0,
    **dict.fromkeys(("berm_height", "berm_width", "ground_level"), 0.0),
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
    "heave": ("cover_thickness", "heave_gradient", "damping", "heave_factor"),
}
_GROUNDWATER = ("given", "leaky")
LEVELS, FROM_LEAKY = ("polder_level", "exit_level"), ("damping", "seepage_length", "permeability")
_BERM = ("berm_height", "berm_width")
_CHOOSING = (*LEVELS, *_BERM, "inner_level", "aquifer_top", "cover_thickness")
# The power in the rounded minimum of two gains. It lowers the lesser by 8% where they are equal,
# and by 0.05% where one is twice the other.
_ROUNDING = 8
_THINNEST_COVER = 0.1  # m, as in GeoProb-Pipe
# Stands in for a damping or a cover of zero, where the head under the cover is divided by it.
_TINY = 1e-9


class Piping(Mechanism):
    """The limit state of piping, in m of head. Call it on a dict of variables.

        Z = max(M_u H_u, M_v H_h, M_p H_p + r_c d) - M_h (H + M_z - H_b)

    H_u is the head of uplift, H_h of heave and H_p of backward erosion. The dike fails, Z < 0,
    when erosion and all the conditions in `requires` occur together. `required` and `optional`
    name the variables; docs/methods/piping.md gives their symbols and units.

    With a `polder_level` h_p and an `exit_level` z in place of `inner_level`, H_b is the higher of
    the two. The head in the sand is damped from the polder level, phi = h_p + r (H + M_z - h_p),
    and Z is the largest of the conditions' own limit states. `aquifer_top` may then give d.

    A seepage length that follows from a `CrossSection` includes its berm. That adds to M_p H_p at
    most its height above the ground and the inner water: the head which its weight holds down,
    and which water must overcome to leave through it at the dike's own toe.

    Source: van Noortwijk, Vrouwenvelder, Calle and Slijkhuis, "Probability of dike failure due to
    uplifting and piping", 1999, Eq. 1-2, with the damping r, the heave condition and the cover
    term r_c d of the Dutch WBI 2017 rules.

    Args:
        rule: "sellmeijer-2011" or "sellmeijer-1988", for H_p.
        requires: the conditions that must fail besides erosion: "uplift", "heave", both or none.
        groundwater: "given" reads the damping, the seepage length and the permeability. "leaky"
            computes them from the transmissivity and the cover's resistance, with separate levels.

    Example:
        >>> x = dict(seepage_length=50.0, aquifer_thickness=30.0, d70=2e-4, permeability=1e-4)
        >>> round(float(Piping()({**x, "water_level": 3.0})), 2)
        0.9
    """

    rule: str = eqx.field(static=True)
    requires: tuple[str, ...] = eqx.field(static=True)
    groundwater: str = eqx.field(static=True)
    # Which of `_CHOOSING` are given, once a model has told. Otherwise each call shows it.
    _given: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        rule: str = "sellmeijer-2011",
        requires: Iterable[str] = (),
        groundwater: str = "given",
    ) -> None:
        if not isinstance(rule, str) or rule not in RULES:
            raise InputError(f"Piping has no rule {rule!r}. {suggest(rule, RULES)}")
        if groundwater not in _GROUNDWATER:
            remedy = suggest(groundwater, _GROUNDWATER)
            raise InputError(f"Piping has no groundwater {groundwater!r}. {remedy}")
        names = (requires,) if isinstance(requires, str) else tuple(requires)
        for name in names:
            if name not in CONDITIONS:
                raise InputError(f"Piping cannot require {name!r}. {suggest(name, CONDITIONS)}")
        self.rule, self.groundwater, self._given = rule, groundwater, None
        self.requires = tuple(name for name in CONDITIONS if name in names)

    @property
    def conditions(self) -> tuple[str, ...]:
        """All that must fail together. Each is also a method: that condition's limit state."""
        return (*self.requires, "erosion")

    @property
    def inputs(self) -> dict[str, Input]:
        of_conditions = (name for condition in self.requires for name in CONDITIONS[condition])
        berm = (*_BERM, "ground_level") * self._has_berm(())
        names = *RULES[self.rule][1], *_ALWAYS, *of_conditions, *berm
        derived = self._derived(())
        read = (source for name in names for source in derived.get(name, (name,)))
        return standard_inputs(read, self._defaults)

    def __call__(self, x: Variables) -> Array:
        if "inner_level" in self._derived(x):
            return functools.reduce(jnp.maximum, (branch(x) for branch in self.branches()))
        return self.critical_head(x) - self.head(x)

    def head(self, x: Variables) -> Array:
        """The load in m: M_h (H + M_z - H_b)."""
        v = self._values(x, "water_level", "level_error", "inner_level", "head_factor")
        return v["head_factor"] * (v["water_level"] + v["level_error"] - v["inner_level"])

    def critical_head(self, x: Variables) -> Array:
        """The resistance in m, H_up: the largest of the conditions' critical heads."""
        return functools.reduce(jnp.maximum, self.resistances(x).values())

    def resistances(self, x: Variables) -> dict[str, Array]:
        """The critical head of each of `conditions` in m, with its model factor."""
        bearable = {"uplift": self._uplift, "heave": self._heave}
        heads = {name: self._head_for(x, bearable[name](x)) for name in self.requires}
        return heads | {"erosion": self._erosion(x)}

    def uplift(self, x: Variables) -> Array:
        """The limit state of uplift alone."""
        if "inner_level" in self._derived(x):
            return self._uplift(x) - self._excess(x)
        return self._head_for(x, self._uplift(x)) - self.head(x)

    def heave(self, x: Variables) -> Array:
        """The limit state of heave alone. With separate levels it is a gradient."""
        if "inner_level" in self._derived(x):
            cover = self._values(x, "cover_thickness")["cover_thickness"]
            return (self._heave(x) - self._excess(x)) / jnp.maximum(cover, _TINY)
        return self._head_for(x, self._heave(x)) - self.head(x)

    def erosion(self, x: Variables) -> Array:
        """The limit state of backward erosion alone."""
        return self._erosion(x) - self.head(x)

    def branches(self) -> tuple[LimitState, ...]:
        return tuple(getattr(self, name) for name in self.conditions)

    def code_margin(self, x: Variables, factors: Any) -> Array:
        return self.critical_head(x) - factors.piping * self.head(x)

    def _wbi_2017(self) -> Calibration:
        other_rule = (
            f'WBI 2017 is calibrated for the rule "sellmeijer-2011", and piping has "{self.rule}".'
        )
        return Calibration(
            sides=self._strengths_and_loads,
            at_mean=("piping_factor", "uplift_factor", "heave_factor"),
            warnings=(other_rule,) * (self.rule != "sellmeijer-2011"),
        )

    def _strengths_and_loads(self, x: Variables) -> dict[str, tuple[Array, Array]]:
        """As WBI 2017 has them: the cover lowers erosion's load, and heave has a set gradient."""
        v, head = self._values(x, "cover_reduction", "cover_thickness"), self.head(x)
        cover = v["cover_reduction"] * v["cover_thickness"]
        sides = {"erosion": (self._erosion(x) - cover, head - cover)}
        if "uplift" in self.requires:
            sides["uplift"] = self._uplift(x), self._excess(x)
        if "heave" in self.requires:
            gradient = jnp.minimum(self.read(x, "heave_gradient")["heave_gradient"], HEAVE_GRADIENT)
            sides["heave"] = self._heave({**x, "heave_gradient": gradient}), self._excess(x)
        return sides

    def _sides(self) -> tuple[LimitState, ...]:
        return self.critical_head, self.head

    def _among(self, variables: Collection[str]) -> "Piping":
        if self._given is not None:
            return self
        if isinstance(variables, Mapping) and not callable(variables.get("seepage_length")):
            variables = variables.keys() - set(_BERM)  # A length of its own does not follow a berm.
        settled = copy.copy(self)
        object.__setattr__(settled, "_given", tuple(n for n in _CHOOSING if n in variables))
        return settled

    def _boil(self, x: Variables) -> Array:
        """The limit state of a sand boil: the cover lifts, and sand rises through it."""
        return jnp.maximum(self.uplift(x), self.heave(x))

    def _aquifer_head(self, x: Variables) -> Array:
        """The head in the sand under the exit point, as a level in m."""
        return self._values(x, "inner_level")["inner_level"] + self._excess(x)

    def _uplift(self, x: Variables) -> Array:
        """The excess head that lifts the cover: M_u d (gamma_cover - gamma_w) / gamma_w."""
        v = self._values(x, "uplift_factor", "cover_thickness", "cover_weight", "water_weight")
        submerged = (v["cover_weight"] - v["water_weight"]) / v["water_weight"]
        return v["uplift_factor"] * v["cover_thickness"] * submerged

    def _heave(self, x: Variables) -> Array:
        """The excess head that carries sand up through the cover: M_v i_c d."""
        v = self._values(x, "heave_factor", "heave_gradient", "cover_thickness")
        return v["heave_factor"] * v["heave_gradient"] * v["cover_thickness"]

    def _erosion(self, x: Variables) -> Array:
        rule, arguments = RULES[self.rule]
        v = self._values(x, "piping_factor", "cover_reduction", "cover_thickness")
        cover = v["cover_reduction"] * v["cover_thickness"]
        aquifer = self._values(x, *arguments)
        critical = v["piping_factor"] * rule(**aquifer)
        if self._has_berm(x):
            b, length = (
                self._values(x, *_BERM, "ground_level", "inner_level"),
                aquifer["seepage_length"],
            )
            width = b["berm_width"] * (1.0 if self._given else _spans_the_berm(x))
            aquifer["seepage_length"] = jnp.maximum(length - width, 1e-3 * length)
            without = v["piping_factor"] * rule(**aquifer)
            flooded = jnp.maximum(b["inner_level"] - b["ground_level"], 0)
            critical = without + _lesser(critical - without, b["berm_height"] - flooded)
        return critical + cover

    def _has_berm(self, x: Collection[str]) -> bool:
        given, names = (x, GEOMETRY) if self._given is None else (self._given, _BERM)
        return self.groundwater == "given" and all(name in given for name in names)

    def _excess(self, x: Variables) -> Array:
        """M_h (phi - H_b), where the head in the sand is phi = h_p + r (H + M_z - h_p)."""
        damping = self._values(x, "damping")["damping"]
        if "inner_level" not in self._derived(x):
            return damping * self.head(x)
        return damping * self.head(x) - (1 - damping) * self._dry_depth(x)

    def _head_for(self, x: Variables, excess: Array) -> Array:
        """The `head` at which the excess under the cover is this."""
        damping = self._values(x, "damping")["damping"]
        if "inner_level" not in self._derived(x):
            return excess / damping
        return (excess + (1 - damping) * self._dry_depth(x)) / jnp.maximum(damping, _TINY)

    def _dry_depth(self, x: Variables) -> Array:
        """M_h (H_b - h_p): how far the polder's water stands below the exit point."""
        v = self._values(x, "head_factor", "inner_level", "polder_level")
        return v["head_factor"] * (v["inner_level"] - v["polder_level"])

    def _values(self, x: Variables, *names: str) -> dict[str, Array]:
        """The named variables, as given or as they follow from others."""
        derived, found = self._derived(x), {}
        for name in names:
            v = self.read(x, *derived.get(name, (name,)))
            if name not in derived:
                found[name] = v[name]
            elif name == "inner_level":
                found[name] = jnp.maximum(v["polder_level"], v["exit_level"])
            elif name == "cover_thickness":
                found[name] = jnp.maximum(v["exit_level"] - v["aquifer_top"], _THINNEST_COVER)
            else:
                found[name] = leaky_aquifer(v)[name]
        return found

    def _derived(self, x: Collection[str]) -> dict[str, tuple[str, ...]]:
        """The variables that follow from others, each with those."""
        given, leaky = x if self._given is None else self._given, self.groundwater == "leaky"
        if not leaky and ("inner_level" in given or any(name not in given for name in LEVELS)):
            return {}
        derived: dict[str, tuple[str, ...]] = {"inner_level": LEVELS}
        if "aquifer_top" in given or (leaky and "cover_thickness" not in given):
            derived["cover_thickness"] = ("exit_level", "aquifer_top")
        return derived | dict.fromkeys(FROM_LEAKY * leaky, LEAKY_INPUTS)

    @property
    def _defaults(self) -> dict[str, float]:
        # Erosion alone can do without a cover layer, which is the safe side.
        return _DEFAULTS if self.requires else {**_DEFAULTS, "cover_thickness": 0.0}


def _lesser(first: Array, second: Array) -> Array:
    """The lesser of two gains, and at least 0. The corner is rounded on the safe side.

    The cheapest berm lies in that corner, where a search for a design point would not settle.
    """
    first, second = (jnp.where(gain < 0, 0.0, gain) for gain in (first, second))
    larger = jnp.maximum(jnp.maximum(first, second), _TINY)
    lesser = jnp.minimum(first, second)
    return lesser * (1 + (lesser / larger) ** _ROUNDING) ** (-1 / _ROUNDING)


def _spans_the_berm(x: Variables) -> Array:
    """Whether the seepage length is that of the cross-section, and not one that was measured."""
    section = CrossSection(**{name: x[name] for name in GEOMETRY})
    return jnp.isclose(x["seepage_length"], section.variables()["seepage_length"](x))

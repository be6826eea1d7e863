"""The limit state of a dike's inner slope, and its reliability over the competing circles."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from ..compiled import kernel
from ..loads import LOAD
from ..probability import Model, is_traced
from ..reliability import Result
from ..reliability.sampling import Seed
from ._curve import SLOPE_SCORES, Curve, check_independent
from ._inputs import QUANTITIES, SOIL_QUANTITIES, Input, Variables, standard_inputs
from ._mechanism import Mechanism
from ._sellmeijer import WATER_WEIGHT
from ._surrogate import Surrogate, sample_surrogate
from .slope import (
    Checked,
    Circle,
    Dike,
    Setting,
    Slope,
    Soil,
    arc_at_place,
    as_circle,
    as_setting,
    checked,
    checked_candidates,
    find_candidates,
    least_margin,
    margin_on,
    prepare_check,
)

_SECTION = ("height", "inner_slope", "crest_width", "outer_width", "water_level")
_DEFAULTS = {
    "berm_height": 0.0,
    "berm_width": 0.0,
    "ground_level": 0.0,
    "level_error": 0.0,
    "water_weight": WATER_WEIGHT,
}
# The width in beta of the softened minimum, at a softness of 1.
_SOFTEST = 0.1
_CANDIDATES = 5
# Each sample's search also starts from so many of the best, which have been checked.
_HINTS = 2
_COST, _NOTE = 60.0, "Stability is sampled on five competing circles in each section."


class Stability(Mechanism):
    """The limit state of the inner slope by Bishop's method: Z = M F - 1. Call it on a dict.

    F is the least factor of safety of all circles that slide inland. The cross-section comes from
    the variables in `required` and `optional`. Each setting is a number or the name of a variable.

    Source: Bischiniotis, Kanning and Jonkman, "Cost optimal river dike design using probabilistic
    methods", 2014, Table 1. It does not give its phreatic line, so the default drops are assumed.

    Args:
        dike: the soil of the dike.
        subsoil: horizontal layers from the ground down, each with a thickness.
        berm: the soil of the berm; that of the dike unless given.
        outer_drop: the depth in m of the phreatic line below the river, under the outer crest edge.
        inner_drop: the same under the inner crest edge. From there it runs straight to the toe.
        aquifer_response: the rise of the head in the aquifer per m of water above the ground.
        pore_pressure_error: kPa added wherever there is pore pressure.
        model_factor: M.
    """

    _dike: Dike
    _numbers: dict[str, np.ndarray]

    def __init__(
        self,
        *,
        dike: Soil,
        subsoil: Iterable[Soil],
        berm: Soil | None = None,
        outer_drop: Setting = 1.0,
        inner_drop: Setting = 1.5,
        aquifer_response: Setting | None = None,
        pore_pressure_error: Setting = 0.0,
        model_factor: Setting = 1.0,
    ) -> None:
        settings = {
            "outer_drop": outer_drop,
            "inner_drop": inner_drop,
            "aquifer_response": aquifer_response,
            "pore_pressure_error": pore_pressure_error,
            "model_factor": model_factor,
        }
        self._dike, self._numbers = dike_of(dike, subsoil, berm, settings)
        if any(soil.strength_ratio is not None for soil in self._dike.soils):
            raise InputError(
                "Stability takes no soil with a strength_ratio. Use UpliftVan, which with "
                "single_circle=True is Bishop's method."
            )

    def __hash__(self) -> int:
        """So that it can be given to `jit`. Equality also compares the numbers."""
        return hash(self._dike)

    @property
    def dike(self) -> Dike:
        """The soils and settings as they were given."""
        return self._dike.with_numbers(self._numbers)

    @property
    def inputs(self) -> dict[str, Input]:
        # A variable may have any name, and is then what the property that it gives implies.
        named = {name: _property(key, name) for key, name in self._dike.named}
        rest = (name for name in _DEFAULTS if name not in named)
        return standard_inputs(_SECTION, {}) | named | standard_inputs(rest, _DEFAULTS)

    def __call__(self, x: Variables) -> Array:
        self._check(x)
        return jnp.expm1(least_margin(self._dike, self._read(x), exact=True)[0])

    def circle(self, x: Variables) -> Circle:
        """The circle with the least factor, in the coordinates of `slope`. NaN where Z is."""
        self._check(x)
        values = self._read(x)
        margin, place = least_margin(self._dike, values, exact=True)
        centre, radius = arc_at_place(self._dike.shape(values), place)[:2]
        circle = as_circle(centre + jnp.stack([0, values["ground_level"]]), radius)
        return jax.tree.map(lambda value: jnp.where(jnp.isnan(margin), jnp.nan, value), circle)

    def slope(self, x: Variables) -> Slope:
        """The dike as a `Slope`: berm, dike and subsoil, with x inland of the inner crest edge.

        A `Slope` has no model factor, so `bishop` and `slope_form` of it leave that out.
        """
        self._check(x)
        return self._dike.slope(self._read(x))

    def betas(
        self, model: Model, levels: ArrayLike, softness: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """FORM's beta over the competing circles at each water level, and whether it converged.

        It works under `jit` and `vmap`, and is differentiable in the model and the levels. A
        `softness` up to 1 rounds the minimum over the circles, which lowers it by 0.11 at most.
        It rests on the quick search alone, which `surrogate` and `probability` check.
        """
        self._check_model(model.replace({"water_level": 0.0}))
        heights = checked("Stability", "levels", levels, single=False)
        if heights.ndim != 1:
            raise InputError(f"levels has shape {heights.shape}. Give a list of water levels.")
        return _betas(self, model._now(), heights, checked("Stability", "softness", softness))

    def probability(self, model: Model, target_cov: float = 0.05, seed: Seed = 0) -> Result:
        """Samples around the competing design points, and searches the circle for each sample.

        The `reduced` limit state is a control variate, so some thousands of searches are enough.
        """
        return sample_surrogate(self.surrogate(model), model, target_cov, seed)[0]

    def reduced(self, model: Model) -> "Reduced":
        """A cheap limit state: the least margin of the five circles that compete in this model.

        They are checked against the full search at the design point, and `surrogate` says whether
        they passed. They follow the geometry. Far from the model's design points another circle
        may be worse, so it errs on the unsafe side there.
        """
        found, bias = self._candidates(model)
        return Reduced(self, found.places, bias)

    def surrogate(self, model: Model) -> Surrogate:
        found, bias = self._candidates(model)
        beta, u = np.asarray(found.beta), np.asarray(found.u)
        # Where the median fails, failure lies around the origin and not around the design point.
        centres = np.where(beta[:, None] > 0, u, 0)
        # A family of circles that the dike lacks, or that no variable weakens, stays at the origin.
        real = (beta <= 0) | u.any(axis=1) | (np.arange(len(u)) == 0)
        centres = centres[real & np.isfinite(u).all(axis=1)]
        return Surrogate(
            *self._on(found.places, bias), centres, bool(found.converged), _COST, _NOTE
        )

    def curve(
        self, model: Model, scores: ArrayLike | None = None, softness: ArrayLike = 0.0
    ) -> Curve:
        check_independent(model)
        scores = SLOPE_SCORES if scores is None else scores
        beta, converged = self.betas(model, model.variables[LOAD].from_normal(scores), softness)
        return Curve(scores, beta, converged.all())

    def code_margin(self, x: Variables, factors: Any) -> Array:
        return self(x) + 1 - factors.stability

    def _sketches(self) -> tuple[Callable[[Variables], tuple[Slope, Circle]], ...]:
        return (lambda x: (self.slope(x), self.circle(x)),)

    def _draft(self, model: Model) -> Surrogate:
        self._check_model(model)
        prepare_check(self._dike, self._read, model._now(), _CANDIDATES)
        return Surrogate(*self._on(np.zeros((_CANDIDATES, 3)), np.zeros(())))

    def _on(self, places: Any, bias: Any) -> tuple["Reduced", "_Searched"]:
        hints = jax.device_put(np.asarray(places)[:_HINTS])
        return Reduced(self, places, bias), _Searched(self, hints, bias)

    def _candidates(self, model: Model) -> Checked:
        self._check_model(model)
        return checked_candidates(self._dike, self._read, model._now(), _CANDIDATES)

    def _read(self, x: Variables) -> dict[str, Array]:
        values = self.read(x) | self._numbers
        return {name: jnp.asarray(value, float) for name, value in values.items()}

    def _check_model(self, model: Model) -> None:
        if not model.dimension:
            raise InputError("Stability has no random variable. Give a soil property a spread.")
        self._check({n: v for n, v in model.variables.items() if eqx.is_array(v)})

    def _check(self, x: Variables) -> None:
        """Refuses values that can be seen to be wrong. Traced ones give NaN instead."""
        seen = {name: value for name, value in x.items() if not is_traced(value)}
        for key, name in (*((n, n) for n in (*_SECTION, *_DEFAULTS)), *self._dike.named):
            if name in seen:
                checked("Stability" if key == name else f"Stability ('{name}')", key, seen[name])
        if "height" in seen and np.asarray(seen.get("berm_height", 0)) > np.asarray(seen["height"]):
            raise InputError(
                f"Stability: berm_height is {seen['berm_height']:g} m, above the crest at a height "
                f"of {seen['height']:g} m. Lower the berm."
            )


def dike_of(
    dike: Soil, subsoil: Iterable[Soil], berm: Soil | None, settings: Mapping[str, Setting | None]
) -> tuple[Dike, dict[str, np.ndarray]]:
    layers = tuple(subsoil) if isinstance(subsoil, Iterable) else ()
    soils = (dike if berm is None else berm, dike, *layers)
    _check_soils(soils, settings["aquifer_response"] is not None)
    given = {k: as_setting("Stability", k, 0.0 if v is None else v) for k, v in settings.items()}
    return Dike.of(soils, given)


def _property(key: str, name: str) -> Input:
    least = -math.inf if key in ("pore_pressure_error", "daily_level") else 0.0
    return QUANTITIES.get(name) or replace(SOIL_QUANTITIES[key], at_least=least)


def _check_soils(soils: tuple[Soil, ...], responds: bool) -> None:
    if len(soils) < 3 or not all(isinstance(soil, Soil) for soil in soils):
        raise InputError("Stability needs a Soil as dike, and a list of one or more as subsoil.")
    for name, soil in (("dike", soils[1]), ("berm", soils[0])):
        if soil.thickness is not None or soil.aquifer:
            raise InputError(f"The {name} takes no thickness and is no aquifer. Remove that.")
    for i, soil in enumerate(soils[2:]):
        if soil.thickness is None:
            raise InputError(f"Layer {i + 1} of the subsoil has no thickness. Give it one, in m.")
    if any(soil.aquifer for soil in soils) != responds:
        raise InputError(
            "aquifer_response and a subsoil layer marked as aquifer go together. Give both or "
            "neither."
        )


class Reduced(Mechanism):
    """ln(resistance / load) on the worst of a few circles, which is negative on failure."""

    stability: Stability
    places: Array
    bias: Array

    @property
    def inputs(self) -> dict[str, Input]:
        return self.stability.inputs

    def __call__(self, x: Variables) -> Array:
        values = self.stability._read(x)
        each = jax.vmap(lambda place: margin_on(self.stability._dike, values, place))(self.places)
        return each.min() - self.bias


class _Searched(eqx.Module):
    """The margin by the quick search, which also starts from the circles in `hints`."""

    stability: Stability
    hints: Array
    bias: Array
    _is_at_most_its_surrogate: ClassVar[bool] = True

    def __call__(self, x: Variables) -> Array:
        values = self.stability._read(x)
        margin, _ = least_margin(self.stability._dike, values, exact=False, hints=self.hints)
        return margin - self.bias


@kernel
def _betas(
    stability: Stability, model: Model, levels: Array, softness: Array
) -> tuple[Array, Array]:
    def at(level: Array) -> tuple[Array, Array]:
        given = model.replace({"water_level": level})
        candidates = find_candidates(stability._dike, stability._read, given, 3)
        width = jnp.maximum(_SOFTEST * softness, 1e-6)
        least = candidates.beta[0]
        rounding = width * jax.nn.logsumexp((least - candidates.beta) / width)
        return least - jnp.where(softness > 0, rounding, 0), candidates.converged

    return jax.vmap(at)(levels)

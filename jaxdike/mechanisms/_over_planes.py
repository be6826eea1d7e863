"""What the limit state of a slope is over all its planes, wherever that slope comes from."""

import abc
from collections.abc import Callable, Mapping
from functools import partial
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
from ..probability import Model
from ..reliability import Result
from ..reliability.sampling import Seed
from ._curve import SLOPE_SCORES, Curve, check_independent, form_curve, loaded
from ._inputs import Input, Variables
from ._mechanism import Mechanism
from ._surrogate import Surrogate, sample_surrogate
from .slope import (
    COARSE,
    MIDDLING,
    PIN_SIZE,
    PLANES,
    Chart,
    Competing,
    Drawing,
    Limits,
    Scene,
    coarse_errors,
    competing,
    cut_pins,
    differentiable_in_batches,
    drawing_of,
    least_over_planes,
    margins_on,
    pins_along,
)

_CHEAP, _COST = 4, 60.0
# So many designs are searched for their worst plane, before the search for the best design.
_CHARTED = 24
# So many pairs of slices fit a cache.
_CACHED = 768
# How far a beta may be from failure. The scores share one direction, which lengthens the way.
_NEAR, _ASKEW = 0.1, 1.15
_NOTE = f"Stability is sampled on up to {PLANES} competing slip planes in each section."
_STRENGTHS = ("cohesion", "friction_angle", "strength_ratio", "strength_exponent", "pop")


class OverPlanes(Mechanism):
    """Z = F / required - 1, with the least factor F of all planes. A subclass gives the slope."""

    _limits: eqx.AbstractVar[Limits]

    @abc.abstractmethod
    def _scene(self, x: Variables) -> Scene: ...

    @property
    @abc.abstractmethod
    def _soil_names(self) -> tuple[str, ...]: ...

    @property
    def _is_rough(self) -> bool:
        return True

    def __call__(self, x: Variables) -> Array:
        return jnp.expm1(least_over_planes(_scene(self, self.read(x)), self._limits))

    def probability(self, model: Model, target_cov: float = 0.05, seed: Seed = 0) -> Result:
        """Samples around the design points of the competing planes, on the worst of them all."""
        return sample_surrogate(self.surrogate(model), model, target_cov, seed)[0]

    def surrogate(self, model: Model) -> Surrogate:
        return self._surrogate(model, self._competing(model))

    def curve(
        self, model: Model, scores: ArrayLike | None = None, softness: ArrayLike = 0.0
    ) -> Curve:
        return self._curve(model, scores, None)

    def _curve(self, model: Model, scores: ArrayLike | None, chart: Chart | None) -> Curve:
        check_independent(model)
        at = jnp.asarray(SLOPE_SCORES if scores is None else scores, float)
        numbers, rest = eqx.partition((self, model), eqx.is_array)
        source, fixed = eqx.combine(jax.lax.stop_gradient(numbers), rest)
        if chart is None:
            pins = pins_along(source, fixed, partial(loaded, fixed), jax.lax.stop_gradient(at))
        else:
            pins = chart.worst(source, fixed)
        state = self._on(model, pins)
        found = form_curve([state], model, at)
        # Where soil lifts or yields the margin has a kink, and FORM ends beside its design point.
        ended = found.converged | _is_at_failure(state, model, found)
        return Curve(found.scores[0], found.beta[0], ended & jnp.isfinite(found.beta).all())

    def _for_designs(self, model: Model, bounds: Mapping[str, tuple[float, float]]) -> Mechanism:
        from scipy.stats import qmc

        check_independent(model)
        low, high = np.transpose(list(bounds.values()))
        shares = np.clip(1.2 * qmc.Halton(len(low), scramble=False).random(_CHARTED) - 0.1, 0, 1)
        designs = [dict(zip(bounds, row, strict=True)) for row in low + shares * (high - low)]
        return _Charted(self, Chart.of(self, (model.replace(d)._now() for d in designs)))

    def code_margin(self, x: Variables, factors: Any) -> Array:
        return self(x) + 1 - factors.stability

    def _competing(self, model: Model) -> Competing:
        if not model.dimension:
            raise InputError("Stability has no random variable. Give a soil property a spread.")
        axes, directions = np.eye(model.dimension), []
        for axis, name in zip(axes, model._columns().values(), strict=True):
            if name in self.inputs and not name.endswith("model_factor"):
                directions += [axis] * (not name.endswith(_STRENGTHS)) + [-axis] * (name != LOAD)
        found = competing(self, model._now(), np.reshape(directions, (-1, model.dimension)))
        if np.isnan(found.betas[0]):
            raise InputError(
                "The search found no slip plane that meets the constraints. Check those, and that "
                "the slope has a valid shape."
            )
        return found

    def _on(self, model: Model, pins: Any, errors: Any = None) -> Mechanism:
        """ln(F / required) on the worst of these pinned planes. With `errors`, on coarse slices."""
        return _OnPlanes(self, pins, errors)

    def _surrogate(self, model: Model, found: Competing) -> Surrogate:
        # Where the median fails, failure lies around the origin and not around the design point.
        centres = np.where(found.betas[:, None] > 0, found.points, 0)
        kept = [0]
        for i in np.flatnonzero(found.betas < max(found.betas[0], 0) + 1.5):
            if np.linalg.norm(centres[kept] - centres[i], axis=1).min() > 1:
                kept.append(int(i))
        leading = np.array([*kept, *(i for i in range(PLANES) if i not in kept)])[:_CHEAP]
        errors = coarse_errors(self, model._now(), found, leading)
        cheap = self._on(model, found.pins[leading], errors)
        exact = _AllOf(self._on(model, found.pins))
        return Surrogate(cheap, exact, centres[kept], found.converged, _COST, _NOTE)

    def _draft(self, model: Model) -> Surrogate:
        pins = np.zeros((PLANES, PIN_SIZE))
        return Surrogate(
            self._on(model, pins[:_CHEAP], np.zeros(_CHEAP)), _AllOf(self._on(model, pins))
        )

    def _sketches(self) -> tuple[Callable[[Variables], Drawing], ...]:
        return (lambda x: drawing_of(_scene(self, self.read(x)), self._limits, self._soil_names),)


def _is_at_failure(state: Callable[[Variables], Array], model: Model, found: Curve) -> Array:
    """Whether the margin changes sign near each beta, in the direction of the design points."""
    numbers, rest = eqx.partition((state, model, found), eqx.is_array)
    state, model, (scores, beta, _, direction) = eqx.combine(jax.lax.stop_gradient(numbers), rest)
    side = jnp.where(beta[0] < 0, -1, 1)

    def margin(distance: Array, score: Array) -> Array:
        return state(model.from_normal(loaded(model, distance * direction[0], score)))

    ends = jnp.stack([beta[0] - side * _NEAR, beta[0] * _ASKEW + side * _NEAR])
    before, beyond = side * jax.vmap(jax.vmap(margin), (0, None))(ends, scores[0])
    return jnp.all((before > 0) & (beyond < 0))


@kernel
def _scene(mechanism: OverPlanes, x: Variables) -> Scene:
    return mechanism._scene(x)


def slice_count(errors: Any) -> int:
    return MIDDLING if errors is None else COARSE


def least(margins: Array, errors: Any) -> Array:
    return (margins if errors is None else margins - errors).min()


class _OnPlanes(Mechanism):
    source: OverPlanes
    pins: Any
    errors: Any

    @property
    def inputs(self) -> dict[str, Input]:
        return dict(self.source.inputs)

    def __call__(self, x: Variables) -> Array:
        """Under `vmap`, a cache of samples at a time. That is up to twice as fast on a CPU."""
        size = max(_CACHED // (len(self.pins) * slice_count(self.errors)), 1)
        margin = differentiable_in_batches(lambda given: given[0]._margin(given[1]), size)
        return margin((self, {name: jnp.asarray(v, float) for name, v in self.read(x).items()}))

    def _margin(self, x: Variables) -> Array:
        scene = self.source._scene(x)
        cuts = cut_pins(scene, self.source._limits, self.pins, slice_count(self.errors))
        return least(margins_on(cuts, *scene[1:4]), self.errors)


class _Charted(Mechanism):
    source: OverPlanes
    chart: Chart

    @property
    def inputs(self) -> dict[str, Input]:
        return dict(self.source.inputs)

    def __call__(self, x: Variables) -> Array:
        return self.source(x)

    def curve(
        self, model: Model, scores: ArrayLike | None = None, softness: ArrayLike = 0.0
    ) -> Curve:
        return self.source._curve(model, scores, self.chart)


class _AllOf(eqx.Module):
    """On all the competing planes, among which are those of the cheap limit state."""

    planes: Mechanism
    _is_at_most_its_surrogate: ClassVar[bool] = True

    def __call__(self, x: Variables) -> Array:
        return self.planes(x)

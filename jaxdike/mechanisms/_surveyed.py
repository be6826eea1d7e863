"""The limit state of a surveyed section, which is known at one or more water levels."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import InputError
from ..loads import LOAD
from ..probability import Model, is_traced
from ._cross_section import DIMENSIONS, CrossSection
from ._inputs import SOIL_QUANTITIES, Input, Variables, standard_inputs
from ._mechanism import Mechanism
from ._over_planes import OverPlanes
from .slope import (
    PLANES,
    Columns,
    Cut,
    Earthworks,
    Limits,
    Parameter,
    Scene,
    Section,
    Soils,
    Wiring,
    cut_pins,
    margins_on,
    outline_of,
    scene_at,
    sizes_of,
    soil_count,
    soils_of,
    table_length,
    tabulate,
    with_fill,
)


class _Strength(eqx.Module):
    """How the variables set the soils at each level, what each level counts for, and the factor."""

    soils: Soils
    wiring: Wiring
    required: Any
    levels: Any
    variables: tuple[tuple[str, str], ...] = eqx.field(static=True)

    @property
    def inputs(self) -> dict[str, Input]:
        own = {name: SOIL_QUANTITIES.get(field, Input()) for name, field in self.variables}
        return own | standard_inputs((LOAD,) * (len(self.levels) > 1), {})

    def at(self, x: Variables) -> tuple[Soils, Array, Array]:
        row = jnp.array([*(x[name] for name, _ in self.variables), 1.0], float)
        applied = jax.vmap(Wiring.applied, (0, 0, None, None))
        soils, required = applied(self.wiring, self.soils, jnp.asarray(self.required), row)
        if len(self.levels) == 1:
            return soils, jnp.ones(1), required[0]
        shares = jnp.maximum((x[LOAD] - self.levels[:-1]) / jnp.diff(self.levels), 0)
        shares = jnp.append(jnp.minimum(shares[:-1], 1), shares[-1])
        return soils, jnp.append(1, shares) - jnp.append(shares, 0), required[0]


class _OnSlices(Mechanism):
    strength: _Strength
    cuts: Cut

    @property
    def inputs(self) -> dict[str, Input]:
        return self.strength.inputs

    def __call__(self, x: Variables) -> Array:
        return margins_on(self.cuts, *self.strength.at(x)).min()


class Surveyed(OverPlanes):
    """Z = F / model factor - 1, as in D-Stability.

    On each plane ln F runs straight between the levels, and on past the highest if it falls.
    Below the lowest it stays as it is there.

    Args:
        sections: By rising water level, with the same soils.
        parameters: Of each section, by the names of their variables.
        follows: For each parameter that varies, the variable that sets it.
        levels: Of the sections, if there are several.
    """

    _limits: Limits
    _columns: Columns
    _strength: _Strength
    _works: Earthworks | None
    _names: tuple[str, ...] = eqx.field(static=True)

    def __init__(
        self,
        sections: Sequence[Section],
        parameters: Sequence[Mapping[str, Parameter]],
        follows: Mapping[str, str],
        limits: Limits,
        levels: Collection[float] = (0.0,),
    ) -> None:
        sizes, every = sizes_of(sections), {n: p for own in parameters for n, p in own.items()}
        soils = [soils_of(s, soil_count(sections), table_length(sections)) for s in sections]
        variables = list(dict.fromkeys(follows.values()))
        wirings = [
            Wiring.of(section, own, named, follows, variables, every)
            for section, own, named in zip(sections, soils, parameters, strict=True)
        ]
        self._columns, stacked, wiring = (
            jax.tree.map(lambda *rows: np.stack(rows), *each)
            for each in ([tabulate(section, sizes) for section in sections], soils, wirings)
        )
        required = np.array(next(p.mean for p in every.values() if p.field == "model_factor"))
        fields = tuple((name, every[name].field) for name in variables)
        self._strength = _Strength(stacked, wiring, required, np.array(levels, float), fields)
        self._limits, self._works = limits.packed(), None
        self._names = tuple(sorted(sections[-1].soils))

    @property
    def inputs(self) -> dict[str, Input]:
        return self._strength.inputs | standard_inputs(DIMENSIONS * (self._works is not None), {})

    @property
    def _soil_names(self) -> tuple[str, ...]:
        return self._names

    @property
    def ground(self) -> np.ndarray:
        """The points of the surface, at the highest level."""
        return np.asarray(jax.tree.map(lambda a: a[-1], self._columns).ground)

    def reshaped(self, shape: CrossSection, sections: Sequence[Section], fill: str) -> "Surveyed":
        """With the dike as `shape` describes it, so that `DIMENSIONS` add `fill` to it."""
        if len(senses := set(self._limits.senses)) > 1:
            raise InputError("The section shows no side that the land lies on.")
        sense, soil = senses.pop(), sections[-1].soils[fill]
        outline = outline_of(self.ground, sense, shape.ground_level, shape.inner_slope)
        one = Earthworks(
            outline, sense, shape.height, shape.inner_slope, shape.ground_level, 0, soil[:2]
        )
        each = [one._replace(soil=sorted(s.soils).index(fill)) for s in sections]
        works = Earthworks(*map(np.array, zip(*each, strict=True)))
        return eqx.tree_at(lambda own: own._works, self, works, is_leaf=lambda leaf: leaf is None)

    def _scene(self, x: Variables) -> Scene:
        columns, toe = self._columns, jnp.zeros(())
        if self._works is not None:
            shape = {name: jnp.asarray(v, float) for name, v in self.read(x, *DIMENSIONS).items()}
            columns = jax.vmap(with_fill, (0, 0, None))(columns, self._works, shape)
            toe = shape["height"] / shape["inner_slope"] + shape["berm_width"]
            toe *= self._limits.senses[0]
        return Scene(columns, *self._strength.at(self.read(x)), toe)

    def _on(self, model: Model, pins: Any) -> Mechanism:
        """Unless its shape is random, the planes are cut once, and a sample only weighs them."""
        shape = [model.variables.get(name) for name in DIMENSIONS if self._works is not None]
        if not all(map(eqx.is_array_like, shape)):
            return super()._on(model, pins)
        scene = scene_at(self, model._now(), np.zeros(model.dimension))
        if is_traced(scene, pins):
            return _OnSlices(self._strength, cut_pins(scene, self._limits, pins))
        cuts = cut_pins(scene, self._limits, np.resize(pins, (PLANES, pins.shape[1])))
        return _OnSlices(self._strength, jax.tree.map(lambda a: np.asarray(a)[: len(pins)], cuts))

    def _summary(self) -> str:
        levels = ", ".join(f"{level:g}" for level in self._strength.levels)
        return "A D-Stability section" + f" at water levels of {levels} m" * (
            len(self._strength.levels) > 1
        )

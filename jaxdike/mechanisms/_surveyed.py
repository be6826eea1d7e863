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
from ._over_planes import OverPlanes, least, slice_count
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

_ERROR = "level_error"


def _stacked(each: list[Any]) -> Any:
    return jax.tree.map(lambda *rows: np.stack(rows), *each)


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
        return own | standard_inputs((LOAD, _ERROR) * (len(self.levels) > 1), {_ERROR: 0.0})

    def at(self, x: Variables) -> tuple[Soils, Array, Array]:
        row = jnp.array([*(x[name] for name, _ in self.variables), 1.0], float)
        applied = jax.vmap(Wiring.applied, (0, 0, None, None))
        soils, required = applied(self.wiring, self.soils, jnp.asarray(self.required), row)
        if len(self.levels) == 1:
            return soils, jnp.ones(1), required[0]
        level = jnp.asarray(x[LOAD]) + x.get(_ERROR, 0.0)
        shares = jnp.maximum((level - self.levels[:-1]) / jnp.diff(self.levels), 0)
        shares = jnp.append(jnp.minimum(shares[:-1], 1), shares[-1])
        return soils, jnp.append(1, shares) - jnp.append(shares, 0), required[0]


class _OnSlices(Mechanism):
    strength: _Strength
    cuts: Cut
    errors: Any

    @property
    def inputs(self) -> dict[str, Input]:
        return self.strength.inputs

    def __call__(self, x: Variables) -> Array:
        return least(margins_on(self.cuts, *self.strength.at(x)), self.errors)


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
    _lean: _Strength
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
        variables = list(dict.fromkeys(follows.values()))
        required = np.array(next(p.mean for p in every.values() if p.field == "model_factor"))
        fields = tuple((name, every[name].field) for name in variables)

        def strength(room: int) -> _Strength:
            soils = [soils_of(s, room, table_length(sections)) for s in sections]
            wirings = [
                Wiring.of(section, own, named, follows, variables, every)
                for section, own, named in zip(sections, soils, parameters, strict=True)
            ]
            return _Strength(
                _stacked(soils), _stacked(wirings), required, np.array(levels, float), fields
            )

        # The searches share their code between files, and samples carry no padding.
        self._strength, self._lean = (
            strength(soil_count(sections)),
            strength(soil_count(sections, 4)),
        )
        self._columns = _stacked([tabulate(section, sizes) for section in sections])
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

    def _on(self, model: Model, pins: Any, errors: Any = None) -> Mechanism:
        """Unless its shape is random, the planes are cut once, and a sample only weighs them."""
        shape = [model.variables.get(name) for name in DIMENSIONS if self._works is not None]
        if not all(map(eqx.is_array_like, shape)):
            return super()._on(model, pins, errors)
        scene, count = scene_at(self, model._now(), np.zeros(model.dimension)), slice_count(errors)
        if is_traced(scene, pins):
            return _OnSlices(self._lean, cut_pins(scene, self._limits, pins, count), errors)
        cuts = cut_pins(scene, self._limits, np.resize(pins, (PLANES, pins.shape[1])), count)
        cuts = jax.tree.map(lambda a: np.asarray(a)[: len(pins)], cuts)
        return _OnSlices(self._lean, cuts, errors)

    @property
    def _lowest_level(self) -> float:
        return float(self._strength.levels[0]) if len(self._strength.levels) > 1 else np.inf

    def _summary(self) -> str:
        levels = ", ".join(f"{level:g}" for level in self._strength.levels)
        return "A D-Stability section" + f" at water levels of {levels} m" * (
            len(self._strength.levels) > 1
        )

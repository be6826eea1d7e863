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
from ._cross_section import DIMENSIONS, CrossSection
from ._inputs import SOIL_QUANTITIES, Input, Variables, standard_inputs
from ._over_planes import OverPlanes
from .slope import (
    Columns,
    Earthworks,
    Limits,
    Parameter,
    Scene,
    Section,
    Soils,
    Wiring,
    outline_of,
    sizes_of,
    soil_count,
    soils_of,
    table_length,
    tabulate,
    with_fill,
)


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
    _soils: Soils
    _wiring: Wiring
    _required: Any
    _levels: Any
    _works: Earthworks | None
    _variables: tuple[tuple[str, str], ...] = eqx.field(static=True)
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
        self._columns, self._soils, self._wiring = (
            jax.tree.map(lambda *rows: np.stack(rows), *each)
            for each in ([tabulate(section, sizes) for section in sections], soils, wirings)
        )
        self._required = np.array(next(p.mean for p in every.values() if p.field == "model_factor"))
        self._limits, self._levels, self._works = limits.packed(), np.array(levels, float), None
        self._variables = tuple((name, every[name].field) for name in variables)
        self._names = tuple(sorted(sections[-1].soils))

    @property
    def inputs(self) -> dict[str, Input]:
        names = (*(LOAD,) * (len(self._levels) > 1), *DIMENSIONS * (self._works is not None))
        own = {name: SOIL_QUANTITIES.get(field, Input()) for name, field in self._variables}
        return own | standard_inputs(names, {})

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
        values = {name: jnp.asarray(value, float) for name, value in self.read(x).items()}
        row = jnp.stack([*(values[name] for name, _ in self._variables), 1.0])
        required = jnp.asarray(self._required)
        soils, each = jax.vmap(Wiring.applied, (0, 0, None, None))(
            self._wiring, self._soils, required, row
        )
        columns = self._columns
        if self._works is not None:
            shape = {name: values[name] for name in DIMENSIONS}
            columns = jax.vmap(with_fill, (0, 0, None))(columns, self._works, shape)
        return Scene(columns, soils, self._weights(values.get(LOAD)), each[0])

    def _weights(self, level: Array | None) -> Array:
        if level is None:
            return jnp.ones(1)
        shares = jnp.maximum((level - self._levels[:-1]) / jnp.diff(self._levels), 0)
        shares = jnp.append(jnp.minimum(shares[:-1], 1), shares[-1])
        return jnp.append(1, shares) - jnp.append(shares, 0)

    def _summary(self) -> str:
        levels = ", ".join(f"{level:g}" for level in self._levels)
        return "A D-Stability section" + f" at water levels of {levels} m" * (len(self._levels) > 1)

"""A dike's cross-section, soils and water as a slope.

x runs inland from the inner edge of the crest, and z up from the ground beside the dike.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._errors import InputError
from ....probability import namespace
from .._lines import Lines
from .._slices import Profile, Strength
from .._slope import Layer, Slope, checked, strength_of
from .._strength import SHEAR, Soils

# A number, or the name of a variable.
Setting = float | str
Quantities = Mapping[str, Any]

# The key of the numbers that were given in place of variables. No variable has such a name.
_NUMBERS = "\0"
_DRAINED = {"cohesion", "friction_angle"}
_UNDRAINED = {"strength_ratio", "strength_exponent", "pop"}
_WATER = ("outer_drop", "inner_drop", "aquifer_response")


@dataclass(frozen=True, kw_only=True)
class Soil:
    """A material of `Stability`. Each property is a number or the name of a variable.

    The properties are those of `Layer`. A layer of the subsoil also has a `thickness` in m, and
    `aquifer` marks the first that is in contact with the river.

    For `UpliftVan` it may be undrained, by SHANSEP: su = S s' ((s' + pop) / s')^m, with S the
    `strength_ratio`, m the `strength_exponent` and `pop` in kPa. If it also has a cohesion and a
    friction angle, those hold above the phreatic line.
    """

    unit_weight: Setting
    cohesion: Setting | None = None
    friction_angle: Setting | None = None
    saturated_weight: Setting | None = None
    ru: Setting = 0.0
    thickness: Setting | None = None
    aquifer: bool = False
    strength_ratio: Setting | None = None
    strength_exponent: Setting | None = None
    pop: Setting | None = None

    def __post_init__(self) -> None:
        given = [group & self.settings.keys() for group in (_DRAINED, _UNDRAINED)]
        if (
            not any(given)
            or given[0] not in (set(), _DRAINED)
            or given[1] not in (set(), _UNDRAINED)
        ):
            raise InputError(
                "A soil needs a cohesion with a friction_angle, or a strength_ratio with a "
                "strength_exponent and a pop."
            )
        for name, value in self.settings.items():
            object.__setattr__(self, name, as_setting("Soil", name, value))

    @property
    def settings(self) -> dict[str, Setting]:
        """The properties that are given."""
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "aquifer"}
        return {name: value for name, value in given.items() if value is not None}


def as_setting(owner: str, name: str, value: Setting) -> Setting:
    if isinstance(value, str):
        return value
    try:
        return float(checked(owner, name, value))
    except TypeError:
        raise InputError(
            f"{owner}: {name} is traced. Give the name of a variable, and put the value in the "
            "Model."
        ) from None


class Shape(NamedTuple):
    """A dike without its strength. The layers are the berm, the dike and the subsoil.

    `outline` holds the heights of the dike and the berm, the x of the berm's inner corner, its edge
    and its toe, and the depth of the foot of each layer of the subsoil.
    """

    profile: Profile
    outline: Array
    sound: Array


# The settings that bear on the strength alone. All others bear on the slices.
_STRENGTH = {"cohesion", "friction_angle", "pore_pressure_error", "model_factor"}


class Dike(eqx.Module):
    """The soils (berm, dike, subsoil) and settings that turn variables into a slope.

    One from `of` holds no number, so that a new one compiles nothing.
    """

    soils: tuple[Soil, ...] = eqx.field(static=True)
    settings: tuple[tuple[str, Setting], ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, soils: Sequence[Soil], settings: Mapping[str, Setting]
    ) -> tuple["Dike", dict[str, np.ndarray]]:
        """With the numbers, which belong among the values that its methods take."""
        numbers: list[float] = []

        def named(given: Mapping[str, Setting]) -> dict[str, Any]:
            constants = {key: value for key, value in given.items() if not isinstance(value, str)}
            places = {key: f"{_NUMBERS}{len(numbers) + i}" for i, key in enumerate(constants)}
            numbers.extend(constants.values())
            return {**given, **places}

        soils = tuple(replace(soil, **named(soil.settings)) for soil in soils)
        return cls(soils, tuple(named(settings).items())), {_NUMBERS: np.array(numbers, float)}

    def with_numbers(self, numbers: Mapping[str, np.ndarray]) -> "Dike":
        """The reverse of `of`."""

        def filled(given: Mapping[str, Setting]) -> dict[str, Any]:
            places = {key: name for key, name in given.items() if not _is_variable(name)}
            return {
                **given,
                **{key: float(_look_up(name, numbers)) for key, name in places.items()},
            }

        soils = tuple(replace(soil, **filled(soil.settings)) for soil in self.soils)
        return Dike(soils, tuple(filled(dict(self.settings)).items()))

    @property
    def subsoils(self) -> int:
        return len(self.soils) - 2

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each property that a variable gives, with the name of that variable."""
        of_soils = (pair for soil in self.soils for pair in soil.settings.items())
        return [(key, str(name)) for key, name in (*of_soils, *self.settings) if _is_variable(name)]

    def shapes(self, name: str) -> bool:
        """Whether a variable that is read bears on the slices, and not on the strength alone."""
        keys = {key for key, variable in self.named if variable == name}
        return not keys or not keys <= _STRENGTH

    @jax.jit
    def shape(self, values: Quantities) -> Shape:
        return _shape(self.soils, dict(self.settings), values)

    @jax.jit
    def strength(self, values: Quantities) -> tuple[Strength, Array]:
        return _strength(self.soils, dict(self.settings), values)

    def setting(self, key: str, values: Quantities) -> Any:
        """None if it was not given."""
        setting = dict(self.settings).get(key)
        return None if setting is None else _look_up(setting, values)

    def soils_at(self, values: Quantities) -> tuple[Soils, Array]:
        """As `strength`, for the methods that take undrained soil."""

        def row(soil: Soil, keys: set[str], names: tuple[str, ...]) -> list[Any]:
            given = {
                key: _look_up(soil.settings[key], values) for key in keys & soil.settings.keys()
            }
            return [given.get(name, 90.0 * (name == "dilatancy")) for name in names]

        shear = []
        for soil in self.soils:
            shear.append(row(soil, _UNDRAINED if soil.cohesion is None else _DRAINED, SHEAR))
            shear.append(row(soil, _DRAINED if soil.pop is None else _UNDRAINED, SHEAR))
        pops = jnp.array([[0.0], *(row(soil, _UNDRAINED, ("pop",)) for soil in self.soils)]).T
        ru, error = (
            _properties(self.soils, ("ru",), values)[0],
            self.setting("pore_pressure_error", values),
        )
        soils = Soils(
            jnp.array(shear).T, jnp.vstack([pops, jnp.ones_like(pops)]), None, ru.repeat(2), error
        )
        return soils, 1 / jnp.maximum(self.setting("model_factor", values), 1e-3)

    def slope(self, values: Quantities) -> Slope:
        profile, (strength, _) = self.shape(values).profile, self.strength(values)
        xp, layers = namespace(values), profile.layers
        (dry, wet, ru), (tops, water) = xp.asarray(profile.soil), (profile.tops, profile.water)
        assert water is not None
        spans = [(xp.asarray(own.points), span) for own in (tops, water) for span in own.spans]
        # All equally long, as `bishop` would pad them.
        index = np.arange(max(tops.counts))
        lines = xp.stack([points[np.minimum(s.start + index, s.stop)] for points, s in spans])
        lines = lines + xp.array([0, values["ground_level"]])
        if xp is np:
            # Without a berm its corners coincide, but for rounding.
            lines = np.round(lines, 9)
        angles = xp.degrees(xp.arctan(strength.friction))
        rows = zip(lines[:layers], dry, xp.asarray(strength.cohesion), angles, ru, wet, strict=True)
        aquifer: dict[str, Any] = {}
        if profile.aquifer:
            aquifer = {"head": lines[-1], "aquifer": profile.aquifer, "cover": profile.cover}
        return Slope(
            [Layer(*row) for row in rows],
            lines[layers, 0, 1],
            lines[layers + 1],
            profile.water_weight,
            pore_pressure_error=strength.pore_pressure_error,
            **aquifer,
        )


def _is_variable(setting: Setting) -> bool:
    return isinstance(setting, str) and not setting.startswith(_NUMBERS)


def _look_up(setting: Setting, values: Quantities) -> Any:
    if not isinstance(setting, str):
        return setting
    return values[setting] if _is_variable(setting) else values[_NUMBERS][int(setting[1:])]


def _array(nested: list[Any]) -> Array:
    """`jnp.array` of scalars as one gather from the distinct ones, which compiles much faster."""
    leaves = np.array(jax.tree.map(id, nested))
    distinct = {id(leaf): leaf for leaf in jax.tree.leaves(nested)}
    position = np.vectorize(list(distinct).index)(leaves)
    return jnp.stack([jnp.asarray(leaf, float) for leaf in distinct.values()])[position]


def _lines(lines: list[Any]) -> Lines:
    return Lines(_array([point for line in lines for point in line]), tuple(map(len, lines)))


def _properties(soils: tuple[Soil, ...], names: tuple[str, ...], values: Quantities) -> Array:
    rows = [[soil.settings.get(name, soil.unit_weight) for soil in soils] for name in names]
    known = {setting: _look_up(setting, values) for row in rows for setting in row}
    return _array([[known[setting] for setting in row] for row in rows])


def _strength(
    soils: tuple[Soil, ...], settings: Mapping[str, Setting], values: Quantities
) -> tuple[Strength, Array]:
    """The strength, and the factor of safety that the model factor asks for."""
    cohesion, angle = _properties(soils, ("cohesion", "friction_angle"), values)
    error, factor = (_look_up(settings[k], values) for k in ("pore_pressure_error", "model_factor"))
    return strength_of(cohesion, angle, jnp.asarray(error)), 1 / jnp.maximum(factor, 1e-3)


def _shape(soils: tuple[Soil, ...], settings: Mapping[str, Setting], values: Quantities) -> Shape:
    """The lines and weights of the dike, for the variables in `values`."""
    v = {**values, **{key: _look_up(s, values) for key, s in settings.items() if key in _WATER}}
    height, gradient, berm = v["height"], v["inner_slope"], v["berm_height"]
    crest, outer_toe = -v["crest_width"], -v["crest_width"] - v["outer_width"]
    foot, corner = height / gradient, (height - berm) / gradient
    edge, toe = corner + v["berm_width"], foot + v["berm_width"]
    thicknesses = (_look_up(soil.settings["thickness"], values) for soil in soils[2:])
    depths = list(itertools.accumulate(jnp.maximum(t, 0) for t in thicknesses))
    room = 2 * (height + depths[-1]) + toe
    start, end = outer_toe - room, toe + room

    # Water above the crest runs over it, which is another mechanism.
    rise = v["water_level"] + v["level_error"] - v["ground_level"]
    river = jnp.clip(rise, 0, height)
    outer, inner = (jnp.clip(river - v[name], 0, height) for name in ("outer_drop", "inner_drop"))
    shore = jnp.minimum(outer_toe + v["outer_width"] * river / height, crest - 0.01)
    at_corner = jnp.minimum(inner * (1 - corner / toe), berm)

    body = [(start, 0.0), (outer_toe, 0.0), (crest, height), (0.0, height)]
    through = [(shore, river), (crest, outer), (0.0, inner), (corner, at_corner), (toe, 0.0)]
    lines = [
        [*body, (corner, berm), (edge, berm), (toe, 0.0), (end, 0.0)],
        [*body, (foot, 0.0), (end, 0.0)],
        *([(start, z), (end, z)] for z in (0.0, *(-depth for depth in depths))),
    ]
    water = [[(start, river), *through, (end, 0.0)]]
    aquifer = next((i for i, soil in enumerate(soils) if soil.aquifer), None)
    if aquifer:
        head = v["aquifer_response"] * jnp.maximum(rise, 0)
        water.append([(start, head), (end, head)])
    profile = Profile(
        tops=_lines(lines),
        water=_lines(water),
        soil=_properties(soils, ("unit_weight", "saturated_weight", "ru"), values),
        water_weight=v["water_weight"],
        wet=True,
        cover=min(2, (aquifer or 3) - 1),
        aquifer=aquifer,
    )
    sound = (height > 0) & (gradient > 0)
    for length in (berm, height - berm, v["berm_width"], v["crest_width"], v["outer_width"]):
        sound &= length >= 0
    # A berm of no height has no corners, so the searches cannot tell it from none.
    edge, toe = (jnp.where(berm > 0, x, corner) for x in (edge, toe))
    return Shape(profile, jnp.stack([height, berm, corner, edge, toe, *depths]), sound)

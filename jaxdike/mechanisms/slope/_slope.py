"""A layered slope as the user describes it, and the checks on it."""

from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ...probability import Numeric, as_numbers, is_traced, namespace
from .._sellmeijer import WATER_WEIGHT
from ._arcs import tolerance
from ._lines import Lines
from ._slices import Profile, Strength

# Lines that coincide may cross by this much (m), as their points are rounded.
_ROUNDING = 5e-3

_WEIGHT = (lambda v: v > 0, "Give a unit weight above zero, in kN/m3")
_POSITIVE = (lambda v: v > 0, "Give a length above zero, in m")
_LENGTH = (lambda v: v >= 0, "Give zero or more, in m")
LIMITS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "unit_weight": _WEIGHT,
    "saturated_weight": _WEIGHT,
    "water_weight": _WEIGHT,
    "cohesion": (lambda v: v >= 0, "Give zero or more, in kPa"),
    "friction_angle": (lambda v: (v >= 0) & (v < 90), "Give degrees, from 0 to below 90"),
    "ru": (lambda v: (v >= 0) & (v <= 1), "Give a ratio from 0 to 1"),
    "strength_ratio": (lambda v: v >= 0, "Give zero or more, such as 0.25"),
    "strength_exponent": (lambda v: (v >= 0) & (v <= 1), "Give a number from 0 to 1"),
    "pop": (lambda v: v >= 0, "Give zero or more, in kPa"),
    "radius": _POSITIVE,
    "thickness": _LENGTH,
    "height": _POSITIVE,
    "crest_width": _LENGTH,
    "outer_width": _LENGTH,
    "berm_height": _LENGTH,
    "berm_width": _LENGTH,
    "inner_slope": (lambda v: v > 0, "Give a gradient above zero: 0.25 for 1 in 4"),
    "model_factor": (lambda v: v > 0, "Give a factor above zero"),
    "aquifer_response": (lambda v: (v >= 0) & (v <= 1), "Give a ratio from 0 to 1"),
}


def checked(owner: str, name: str, value: Numeric, *, single: bool = True) -> Numeric:
    """`value` as an array, if it is finite and within the limits that its name implies."""
    number = as_numbers(value, f"{owner}: {name}")
    if single and number.ndim:
        raise InputError(f"{owner}: {name} has shape {number.shape}. Give one number.")
    if not is_traced(number):
        holds, remedy = LIMITS.get(name, (np.isfinite, "Give a finite number"))
        wrong = number[~(np.isfinite(number) & holds(number))]
        if wrong.size:
            raise InputError(f"{owner}: {name} is {wrong[0]:g}. {remedy}.")
    return number


def as_line(label: str, points: Numeric) -> Numeric:
    """The points of a line, which may have vertical steps."""
    line = as_numbers(points, label)
    if line.ndim != 2 or line.shape[1] != 2 or len(line) < 2:
        raise InputError(f"{label} has shape {line.shape}. Give two or more points [x, z].")
    if is_traced(line):
        return line
    if not np.isfinite(line).all():
        raise InputError(f"{label} holds NaN or infinity. Give finite points [x, z].")
    run = np.diff(line[:, 0])
    wrong = run < 0
    if wrong.any() or not run.any():
        i = wrong.argmax()
        raise InputError(
            f"{label} has x = {line[i + 1, 0]:g} after x = {line[i, 0]:g}. Give its points from "
            "left to right."
        )
    return line


class Layer(eqx.Module):
    """One soil, from its `top` down to the top of the next layer.

    Args:
        top: points [x, z] in m, from left to right. Where the layer above is absent, let the two
            tops coincide.
        unit_weight: in kN/m3, above the phreatic line.
        cohesion: c' in kPa; for an undrained layer, the undrained strength.
        friction_angle: phi' in degrees; 0 for an undrained layer.
        ru: pore pressure as a share of the vertical soil stress, on top of that from the water.
        saturated_weight: in kN/m3, below the phreatic line; `unit_weight` unless given.
    """

    top: Numeric
    unit_weight: Numeric
    cohesion: Numeric
    friction_angle: Numeric
    ru: Numeric
    saturated_weight: Numeric

    def __init__(
        self,
        top: Numeric,
        unit_weight: Numeric,
        cohesion: Numeric,
        friction_angle: Numeric,
        ru: Numeric = 0.0,
        saturated_weight: Numeric = None,
    ) -> None:
        self.top = as_line("Layer: top", top)
        self.unit_weight = checked("Layer", "unit_weight", unit_weight)
        self.cohesion = checked("Layer", "cohesion", cohesion)
        self.friction_angle = checked("Layer", "friction_angle", friction_angle)
        self.ru = checked("Layer", "ru", ru)
        wet = unit_weight if saturated_weight is None else saturated_weight
        self.saturated_weight = checked("Layer", "saturated_weight", wet)


class Circle(eqx.Module):
    """A slip circle with its centre at (x, z), in m. Arrays that broadcast are many circles."""

    x: Numeric
    z: Numeric
    radius: Numeric

    def __init__(self, x: Numeric, z: Numeric, radius: Numeric) -> None:
        self.x = checked("Circle", "x", x, single=False)
        self.z = checked("Circle", "z", z, single=False)
        self.radius = checked("Circle", "radius", radius, single=False)
        shapes = self.x.shape, self.z.shape, self.radius.shape
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(f"Circle: give shapes that broadcast, not {shapes}.") from None


def as_circle(centre: Array, radius: Array) -> Circle:
    """A circle that a search found, a hair smaller, so that it stays clear of what it touches."""
    radius = radius * (1 - 10 * tolerance(radius))
    return jax.tree.unflatten(_CIRCLE, [centre[..., 0], centre[..., 1], radius])


_CIRCLE = jax.tree.structure(Circle(0.0, 0.0, 1.0))


class Slope(eqx.Module):
    """A layered profile that may slope either way. It is a pytree, and any number may be traced.

    Args:
        layers: from top to bottom. The top of the first is the ground.
        base: the level in m that no circle passes below.
        phreatic: points [x, z] or one level. Above the ground it is free water.
        water_weight: in kN/m3.
        head: the head in the aquifer, as points [x, z] or one level.
        aquifer: the index of the first layer in which `head` holds; the last unless given.
        cover: the index of the first layer of the cover, in which the pore pressure runs linearly
            from the phreatic to the aquifer's; the layer above the aquifer unless given.
        pore_pressure_error: kPa added wherever there is pore pressure.
    """

    layers: tuple[Layer, ...]
    base: Numeric
    phreatic: Numeric
    water_weight: Numeric
    head: Numeric
    pore_pressure_error: Numeric
    aquifer: int = eqx.field(static=True)
    cover: int = eqx.field(static=True)

    def __init__(
        self,
        layers: Iterable[Layer],
        base: Numeric,
        phreatic: Numeric = None,
        water_weight: Numeric = WATER_WEIGHT,
        *,
        head: Numeric = None,
        aquifer: int | None = None,
        cover: int | None = None,
        pore_pressure_error: Numeric = 0.0,
    ) -> None:
        self.layers = tuple(layers) if isinstance(layers, Iterable) else ()
        if not self.layers or not all(isinstance(layer, Layer) for layer in self.layers):
            raise InputError("Slope: layers must be a list of one or more Layer, top to bottom.")
        self.base = checked("Slope", "base", base)
        self.water_weight = checked("Slope", "water_weight", water_weight)
        self.pore_pressure_error = checked("Slope", "pore_pressure_error", pore_pressure_error)
        ground = self.layers[0].top
        self.phreatic = _water_line("phreatic", phreatic, ground)
        self.head = _water_line("head", head, ground)
        if head is None and (aquifer is not None or cover is not None):
            raise InputError("Slope: aquifer and cover have no effect without a head. Give head.")
        last = len(self.layers) - 1
        self.aquifer = _index("aquifer", last if aquifer is None else aquifer, last)
        above = max(self.aquifer - 1, 0)
        self.cover = _index("cover", above if cover is None else cover, above)
        _check_geometry(self)


def _index(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value <= most:
        raise InputError(f"Slope: {name} is {value!r}. Give the index of a layer, 0 to {most}.")
    return int(value)


def _water_line(name: str, value: Numeric, ground: Numeric) -> Numeric:
    if value is None:
        return None
    if as_numbers(value, f"Slope: {name}").ndim:
        return as_line(f"Slope: {name}", value)
    level = checked("Slope", name, value)
    return namespace(level, ground).array([[ground[0, 0], level], [ground[-1, 0], level]])


def _excess(upper: Numeric, lower: Numeric, ground: Numeric) -> tuple[Numeric, Numeric]:
    """How far `lower` rises above `upper` at most, and at which x."""
    xp = namespace(upper, lower, ground)
    corners = xp.concatenate([upper[:, 0], lower[:, 0]])
    # Both sides of each corner, as a line may step there.
    x = xp.clip(xp.concatenate([corners - 1e-6, corners + 1e-6]), ground[0, 0], ground[-1, 0])
    excess = xp.interp(x, *lower.T) - xp.interp(x, *upper.T)
    return excess.max(), x[excess.argmax()]


def _lines(slope: Slope) -> dict[str, Numeric]:
    lines = {f"the top of layers[{i}]": layer.top for i, layer in enumerate(slope.layers)}
    water = {"phreatic": slope.phreatic, "head": slope.head}
    return lines | {name: line for name, line in water.items() if line is not None}


def _covers(line: Numeric, ground: Numeric) -> Numeric:
    return (line[0, 0] <= ground[0, 0] + _ROUNDING) & (line[-1, 0] >= ground[-1, 0] - _ROUNDING)


def _check_geometry(slope: Slope) -> None:
    ground = slope.layers[0].top
    if is_traced(ground):
        return
    for name, line in _lines(slope).items():
        if not is_traced(line) and not _covers(line, ground):
            raise InputError(
                f"Slope: {name} runs from x = {line[0, 0]:g} to {line[-1, 0]:g}. Extend it over "
                f"the whole ground, from {ground[0, 0]:g} to {ground[-1, 0]:g}."
            )
    for i in range(1, len(slope.layers)):
        upper, lower = slope.layers[i - 1].top, slope.layers[i].top
        if not is_traced(upper, lower):
            excess, x = _excess(upper, lower, ground)
            if excess > _ROUNDING:
                raise InputError(
                    f"Slope: layers cross. The top of layers[{i}] is {excess:.3g} m above that of "
                    f"layers[{i - 1}] at x = {x:.6g}. List layers from top to bottom, and let "
                    "tops coincide where a layer is absent."
                )
    if not is_traced(slope.base) and slope.base > ground[:, 1].min():
        raise InputError(
            f"Slope: base is {slope.base:g}, above the lowest ground at {ground[:, 1].min():g}. "
            "Give the level that no circle passes below."
        )


def is_sound(slope: Slope) -> Array:
    """The checks on the geometry once more, for traced values, which cannot raise."""
    ground = jnp.asarray(slope.layers[0].top)
    holds = [slope.base <= ground[:, 1].min(), slope.water_weight > 0]
    for line in _lines(slope).values():
        holds += [_covers(line, ground), jnp.all(jnp.diff(line[:, 0]) >= 0)]
    for upper, lower in zip(slope.layers, slope.layers[1:], strict=False):
        holds.append(_excess(upper.top, lower.top, ground)[0] <= _ROUNDING)
    for layer in slope.layers:
        holds += [layer.unit_weight > 0, layer.saturated_weight > 0, layer.friction_angle < 90]
    return jnp.all(jnp.array(holds))


def strength_of(cohesion: Array, friction_angle: Array, pore_pressure_error: Array) -> Strength:
    """The tail of a normal variable may be negative, which counts as no strength."""
    angle = jnp.where(friction_angle < 0, 0, jnp.minimum(friction_angle, 89.0))
    cohesion = jnp.where(cohesion < 0, 0, cohesion)
    return Strength(cohesion, jnp.tan(jnp.radians(angle)), pore_pressure_error)


def unpack(slope: Slope, origin: Array) -> tuple[Profile, Strength]:
    """The slope as the kernels take it, measured from `origin`."""

    def each(name: str) -> Array:
        return jnp.stack([getattr(layer, name) for layer in slope.layers])

    lines = [layer.top for layer in slope.layers]
    lines.append(jnp.asarray(lines[0])[np.array([0, -1])].at[:, 1].set(slope.base))
    water = [line - origin for line in (slope.phreatic, slope.head) if line is not None]
    profile = Profile(
        tops=Lines.of([line - origin for line in lines]),
        water=Lines.of(water) if water else None,
        soil=jnp.stack([each("unit_weight"), each("saturated_weight"), each("ru")]),
        water_weight=slope.water_weight,
        wet=slope.phreatic is not None,
        cover=slope.cover,
        aquifer=None if slope.head is None else slope.aquifer,
    )
    return profile, strength_of(each("cohesion"), each("friction_angle"), slope.pore_pressure_error)

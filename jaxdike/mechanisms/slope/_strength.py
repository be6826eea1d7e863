"""The shear strength at a point: Mohr-Coulomb with dilatancy, SHANSEP, or a table of su."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...probability import namespace
from ._columns import rounded_up
from ._section import Section, Shear, State
from ._slices import FADE
from ._stresses import Point

SHEAR = Shear._fields[:-1]
_NO_STRESS = 1e-6


class Soils(NamedTuple):
    """All that a slope's slices do not depend on.

    Attributes:
        shear: A row for each of `SHEAR`, and two columns to a soil: above and below water.
        states: A row for pop and for ocr, and a column to a state. The first stands for none.
        tables: Points [s', su] for each column of `shear`, if any soil has them.
        ru: For each column of `shear`, if any soil may have one.
        error: In the pore pressure in kPa, if there may be one.
    """

    shear: Array
    states: Array
    tables: Array | None = None
    ru: Array | None = None
    error: Array | None = None


def soils_of(section: Section, size: int | None = None, points: int | None = None) -> Soils:
    """With room for `size` soils and states, and for tables of so many `points`."""
    xp = namespace(section.soils, section.states)
    size = size or soil_count([section])
    points = table_length([section]) if points is None else points
    sides = [side for _, soil in sorted(section.soils.items()) for side in soil[2:]]
    sides += [Shear()] * (2 * size - len(sides))
    states = [State(), *(state for _, state in sorted(section.states.items()))]
    states += [State()] * (size - len(states))
    tables: Any = None
    if points:
        given = [xp.asarray([[0.0, 0.0]] if side.table is None else side.table) for side in sides]
        tables = xp.stack([rows[np.minimum(np.arange(points), len(rows) - 1)] for rows in given])
    return Soils(
        xp.array([side[:-1] for side in sides], float).T, xp.array(states, float).T, tables
    )


def soil_count(sections: Sequence[Section], multiple: int = 32) -> int:
    return rounded_up(max(max(len(s.soils), len(s.states) + 1) for s in sections), multiple)


def table_length(sections: Sequence[Section]) -> int:
    sides = (side for s in sections for soil in s.soils.values() for side in soil[2:])
    longest = max((len(side.table) for side in sides if side.table is not None), default=0)
    return longest and rounded_up(longest, 8)


def yield_stress(at: Point, soils: Soils) -> Array:
    """A stage that gives a state sets it anew, and any stage raises it to its own stress."""
    xp, stress = namespace(at, soils), 0.0
    pop, ocr = xp.maximum(soils.states, 0)
    upper, lower = (ocr[state] * at.effective + pop[state] for state in (at.top, at.foot))
    given = upper + at.down * (lower - upper)
    for i, effective in enumerate(at.effective):
        stress = xp.maximum(xp.where(at.top[i] + at.foot[i] > 0, given[i], stress), effective)
    return stress  # type: ignore[return-value]


def strength(at: Point, soils: Soils) -> tuple[Array, Array, Array]:
    """Cohesion, tan(phi) and the effective stress. The tail of a normal variable counts as 0."""
    cohesion, angle, dilatancy, ratio, exponent = jnp.where(soils.shear < 0, 0, soils.shear)
    phi = jnp.radians(jnp.minimum(angle, 89.0))
    psi = jnp.where(dilatancy < angle, jnp.radians(dilatancy), phi)
    reduction = jnp.cos(psi) * jnp.cos(phi) / (1 - jnp.sin(psi) * jnp.sin(phi))
    each = (reduction * cohesion, reduction * jnp.tan(phi), ratio, exponent)
    cohesion, friction, ratio, exponent = (values[at.soil] for values in each)

    pore = at.pore
    if soils.ru is not None:
        pore += soils.ru[at.soil] * (at.total - at.free_water)
    if soils.error is not None:
        pore += soils.error * jnp.minimum(pore / FADE, 1)
    effective = jnp.maximum(at.total - pore, 0)
    bears = effective > _NO_STRESS
    ocr = jnp.maximum(yield_stress(at, soils) / jnp.where(bears, effective, 1), 1)
    undrained = ratio * effective * jnp.exp(exponent * jnp.log(ocr))
    if soils.tables is not None:
        stress, su = jnp.moveaxis(soils.tables[at.soil], -1, 0)
        share = (effective[..., None] - stress[..., :-1]) / jnp.maximum(jnp.diff(stress), 1e-9)
        undrained += su[..., 0] + jnp.sum(jnp.clip(share, 0, 1) * jnp.diff(su), axis=-1)
    return cohesion + jnp.where(bears, undrained, 0), friction, effective

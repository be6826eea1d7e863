"""The stresses at points of a slope, in NumPy unless something is traced."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...probability import namespace
from ._columns import NOWHERE, Columns, tabulate
from ._section import Section


class Vertical(NamedTuple):
    """Where the lines of one stage cross the verticals through some points."""

    strip: Array
    bounds: list[Array]
    water: list[Array]


class Stresses(NamedTuple):
    """In one stage, in kPa.

    Attributes:
        total: Of soil and free water, without the loads.
        pore: Before it is capped at the total stress.
        wet: Whether the point is below the phreatic line.
        down: How far down its cell the point lies, from 0 to 1.
    """

    ground: Array
    total: Array
    free_water: Array
    pore: Array
    wet: Array
    cell: Array
    down: Array
    keys: Array


def strip_of(columns: Columns, x: Array) -> Array:
    edges, xp = columns.x[1:-1], namespace(columns, x)
    if xp is np:
        return np.searchsorted(edges, x, side="right")  # type: ignore[return-value]
    return xp.searchsorted(edges, jax.lax.stop_gradient(x), side="right")


def _rows(table: Any, *index: Any) -> Any:
    if namespace(table, index) is np:
        return table[index]
    return jax.numpy.asarray(table).at[index].get(mode="promise_in_bounds")


def vertical(columns: Columns, stage: int, x: Array, strip: Array | None = None) -> Vertical:
    strip = strip_of(columns, x) if strip is None else strip
    run = x - _rows(columns.x, strip)

    def levels(table: Array) -> list[Array]:
        rows = _rows(table[stage], strip)
        return [rows[..., i, 0] + rows[..., i, 1] * run for i in range(table.shape[2])]

    return Vertical(strip, levels(columns.bounds), levels(columns.water))


def ground_at(columns: Columns, x: Array) -> Array:
    strip = strip_of(columns, x)
    row = _rows(columns.bounds[-1, :, 0], strip)
    return row[..., 0] + row[..., 1] * (x - _rows(columns.x, strip))


def pore_pressure(at: Vertical, z: Array, water_weight: Array) -> Array:
    """The head is linear between the phreatic line and the reference lines, and level below."""
    xp, phreatic = namespace(at, z), at.water[0]
    top, top_head = xp.minimum(phreatic, at.bounds[0]), phreatic
    foot, foot_head = NOWHERE / 2, phreatic
    for i in range(1, len(at.water), 3):
        level, above, below = at.water[i : i + 3]
        over, under = (level >= z) & (level <= top + 1e-6), (level < z) & (level > foot)
        top, top_head = xp.where(over, level, top), xp.where(over, below, top_head)
        foot, foot_head = xp.where(under, level, foot), xp.where(under, above, foot_head)
    down = xp.where(foot > NOWHERE / 2, (top - z) / xp.maximum(top - foot, 1e-6), 0)
    head = top_head + xp.maximum(down, 0) * (foot_head - top_head)
    return xp.where(z < phreatic, water_weight * xp.maximum(head - z, 0), 0)


def stresses(columns: Columns, stage: int, at: Vertical, z: Array) -> Stresses:
    xp, phreatic = namespace(columns, at, z), at.water[0]
    weights, water_weight = _rows(columns.weights[stage], at.strip), columns.water_weight[stage]
    free_water = water_weight * xp.maximum(phreatic - at.bounds[0], 0)
    total, cell, top, foot = free_water, 0, at.bounds[0], at.bounds[1]
    for i, (upper, lower) in enumerate(zip(at.bounds, at.bounds[1:], strict=False)):
        low = xp.maximum(lower, z)
        height = xp.maximum(upper - low, 0)
        wet = xp.minimum(xp.maximum(phreatic - low, 0), height)
        total = total + weights[..., i, 0] * (height - wet) + weights[..., i, 1] * wet
        within = (z < upper) & (upper > lower)
        cell = xp.where(within, i, cell)
        top, foot = xp.where(within, upper, top), xp.where(within, lower, foot)
    return Stresses(
        ground=at.bounds[0],
        total=total,
        free_water=free_water,
        pore=pore_pressure(at, z, water_weight),
        wet=z < phreatic,
        cell=cell,  # type: ignore[arg-type]
        down=xp.clip((top - z) / xp.maximum(top - foot, 1e-6), 0, 1),
        keys=_rows(columns.keys[stage], at.strip, cell),
    )


class Point(NamedTuple):
    """All that the strength at a point depends on.

    Attributes:
        soil: Twice the index of the soil, and one more below the phreatic line.
        total: With the loads, as they have spread.
        pore: With the share of the loads that the water carries.
        history: For each stage the effective stress, the states at the cell's top and foot, and
            how far down between those the point lies.
    """

    soil: Array
    ground: Array
    total: Array
    pore: Array
    free_water: Array
    surcharge: Array
    history: tuple[tuple[Array, Array, Array, Array], ...]


def point(columns: Columns, x: Array, z: Array, width: Array) -> Point:
    """The loads are averaged over `width`, so that their ends need no slice edge."""
    xp, strip = namespace(columns, x, z), strip_of(columns, x)
    stages = [
        stresses(columns, i, vertical(columns, i, x, strip), z) for i in range(len(columns.bounds))
    ]
    now = stages[-1]
    load = excess = xp.zeros_like(z)
    for i, (start, end, magnitude, spread) in enumerate(columns.surcharges):
        level = ground_at(columns, xp.stack([start, end])).mean()
        wider = xp.maximum(level - z, 0) * spread
        own = magnitude * (end - start) / (end - start + 2 * wider)
        own = own * covered(start - wider, end + wider, x, width)
        load, excess = load + own, excess + own * _rows(columns.excess, strip, now.cell)[..., i]
    total, pore = now.total + load, now.pore + xp.where(now.wet, excess, 0)
    stages[-1] = now._replace(total=total, pore=pore)
    history = tuple(
        (xp.maximum(s.total - s.pore, 0), *(xp.where(z < s.ground, s.keys[..., i], 0) for i in (1, 2)), s.down)
        for s in stages
    )
    soil = 2 * now.keys[..., 0] + now.wet
    return Point(soil, now.ground, total, pore, now.free_water, load, history)  # type: ignore[arg-type]


def covered(start: Array, end: Array, x: Array, width: Array) -> Array:
    """The share of a slice at x that lies between `start` and `end`."""
    xp = namespace(start, end, x, width)
    overlap = xp.minimum(end, x + width / 2) - xp.maximum(start, x - width / 2)
    return xp.maximum(overlap, 0) / xp.maximum(width, 1e-9)


def effective_stress(section: Section, x: float, z: float) -> Array:
    """At one point of the last stage."""
    at = point(tabulate(section), *np.array([[x], [z], [1e-3]]))
    return at.history[-1][0][0]

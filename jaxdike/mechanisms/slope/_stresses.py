"""The stresses at points of a slope, in NumPy unless something is traced."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...probability import namespace
from ._columns import NOWHERE, Columns, on_strips, sizes_of
from ._section import Section


class Vertical(NamedTuple):
    """The levels at which the lines cross the verticals through some points, on a last axis."""

    bounds: Array
    water: Array


def strip_of(columns: Columns, x: Array) -> Array:
    edges, xp = columns.x[1:-1], namespace(columns, x)
    if xp is np:
        return np.searchsorted(edges, x, side="right")  # type: ignore[return-value]
    return xp.searchsorted(edges, jax.lax.stop_gradient(x), side="right")


def _rows(table: Any, *index: Any) -> Any:
    if namespace(table, index) is np:
        return table[index]
    return jax.numpy.asarray(table).at[index].get(mode="promise_in_bounds")


def vertical(columns: Columns, x: Array, stage: Any = -1, strip: Array | None = None) -> Vertical:
    strip = strip_of(columns, x) if strip is None else strip
    run, stage = (x - _rows(columns.x, strip))[..., None], stage % len(columns.bounds)
    rows = (_rows(table, stage, strip) for table in (columns.bounds, columns.water))
    return Vertical(*(row[..., 0] + row[..., 1] * run for row in rows))


def ground_at(columns: Columns, x: Array) -> Array:
    strip = strip_of(columns, x)
    row = _rows(columns.bounds[-1, :, 0], strip)
    return row[..., 0] + row[..., 1] * (x - _rows(columns.x, strip))


def pore_pressure(at: Vertical, z: Array, water_weight: Array) -> Array:
    """The head is linear between the phreatic line and the reference lines, and level below."""
    xp, phreatic = namespace(at, z), at.water[..., 0]
    top, top_head = xp.minimum(phreatic, at.bounds[..., 0]), phreatic
    foot, foot_head = NOWHERE / 2, phreatic
    for i in range(1, at.water.shape[-1], 3):
        level, above, below = (at.water[..., i + k] for k in range(3))
        over, under = (level >= z) & (level <= top + 1e-6), (level < z) & (level > foot)
        top, top_head = xp.where(over, level, top), xp.where(over, below, top_head)
        foot, foot_head = xp.where(under, level, foot), xp.where(under, above, foot_head)
    down = xp.where(foot > NOWHERE / 2, (top - z) / xp.maximum(top - foot, 1e-6), 0)
    head = top_head + xp.maximum(down, 0) * (foot_head - top_head)
    return xp.where(z < phreatic, water_weight * xp.maximum(head - z, 0), 0)


class Point(NamedTuple):
    """All that the strength at a point depends on. Stresses are in kPa.

    Attributes:
        soil: Twice the index of the soil, and one more below the phreatic line.
        total: With the loads, as they have spread.
        pore: With the share of the loads that the water carries, and not capped at `total`.
        effective, top, foot, down: With a first axis for the stages: the effective stress, the
            states at the top and the foot of the cell, and how far down between those it lies.
    """

    soil: Array
    ground: Array
    base: Array
    total: Array
    pore: Array
    free_water: Array
    surcharge: Array
    effective: Array
    top: Array
    foot: Array
    down: Array


def point(columns: Columns, x: Array, z: Array, width: Array) -> Point:
    """At a row of points. The loads are averaged over `width`, so their ends need no slice edge."""
    xp, strip = namespace(columns, x, z), strip_of(columns, x)
    stage = np.arange(len(columns.bounds))[:, None]
    at, weights = vertical(columns, x, stage, strip), _rows(columns.weights, stage, strip)
    ground, phreatic = at.bounds[..., 0], at.water[..., 0]
    upper, lower, level = at.bounds[..., :-1], at.bounds[..., 1:], z[:, None]
    low = xp.maximum(lower, level)
    height = xp.maximum(upper - low, 0)
    wet = xp.minimum(xp.maximum(phreatic[..., None] - low, 0), height)
    free_water = columns.water_weight[:, None] * xp.maximum(phreatic - ground, 0)
    total = free_water + xp.sum(weights[..., 0] * (height - wet) + weights[..., 1] * wet, axis=-1)
    pore = pore_pressure(at, z, columns.water_weight[:, None])
    cell = xp.sum(lower[..., :-1] > xp.maximum(level, lower[..., -1:] + 1e-6), axis=-1)
    top, foot = (_rows(lines, stage, np.arange(len(x)), cell) for lines in (upper, lower))
    keys = _rows(columns.keys, stage, strip, cell)

    start, end, magnitude, spread = columns.surcharges.T[..., None]
    wider = xp.maximum((ground_at(columns, start) + ground_at(columns, end)) / 2 - z, 0) * spread
    loads = magnitude * (end - start) / (end - start + 2 * wider)
    loads = loads * covered(start - wider, end + wider, x, width)
    is_wet, is_last = z < phreatic[-1], stage == stage[-1]
    total += is_last * loads.sum(axis=0)
    pore += is_last * is_wet * xp.sum(loads * _rows(columns.excess, strip, cell[-1]).T, axis=0)
    return Point(
        soil=2 * keys[-1, :, 0] + is_wet,
        ground=ground[-1],
        base=at.bounds[-1, :, -1],
        total=total[-1],
        pore=pore[-1],
        free_water=free_water[-1],
        surcharge=loads.sum(axis=0),
        effective=xp.maximum(total - pore, 0),
        top=xp.where(z < ground, keys[..., 1], 0),
        foot=xp.where(z < ground, keys[..., 2], 0),
        down=xp.clip((top - z) / xp.maximum(top - foot, 1e-6), 0, 1),
    )


def covered(start: Array, end: Array, x: Array, width: Array) -> Array:
    """The share of a slice at x that lies between `start` and `end`."""
    xp = namespace(start, end, x, width)
    overlap = xp.minimum(end, x + width / 2) - xp.maximum(start, x - width / 2)
    return xp.maximum(overlap, 0) / xp.maximum(width, 1e-9)


def effective_stress(section: Section, x: float, z: float) -> Array:
    """At one point of the last stage, from thin strips there and at the ends of the loads."""
    last = section.stages[-1]
    span = np.concatenate([zone.points[:, 0] for zone in last.zones])
    places = np.array([x, *(end for load in last.surcharges for end in load[:2])])
    places = np.clip(places, span.min() + 2e-5, span.max() - 2e-5)
    columns = on_strips(section, np.sort([*places - 1e-5, *places + 1e-5]), sizes_of([section]))
    at = point(columns, *np.array([places[:1], [z], [1e-3]]))
    return at.effective[-1, 0]

"""A slope as a table of vertical strips, within each of which every line is straight.

A point then costs one look-up, however many vertices there are. The sizes are padded, so that
sections of similar size share their compiled code. It runs in NumPy unless something is traced.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...probability import is_traced, namespace
from ._section import Section, Stage
from ._slices import Profile

# The level of a line that is absent.
NOWHERE = -1e4
_SLIVER = 1e-6  # m
_ON_LINE = 0.01  # m
# Strips of equal width come on top of the vertices, for what has none: a berm or an excavation.
_SPARE_STRIPS = 256


class Columns(NamedTuple):
    """All but `x`, `surcharges` and `excess` have an axis for the stages, and then for the strips.

    A line is its level at the strip's left edge and its gradient. A strip holds a stack of cells.

    Attributes:
        x: The edges of the strips.
        bounds: The top of each cell from the ground down, and the base.
        water: The phreatic line, and then each reference line with its heads above and below.
        weights: Of each cell, above and below the phreatic line.
        keys: Of each cell: its soil, and the state at its top and its foot, with 0 for none.
        surcharges: Rows of start, end, magnitude and the tangent of the spread, in the last stage.
        excess: For each cell of the last stage, the share of each load that its water carries.
    """

    x: Array
    bounds: Array
    water: Array
    weights: Array
    keys: Array
    water_weight: Array
    surcharges: Array
    excess: Array

    @property
    def ground(self) -> Array:
        """The points of the surface, two to a strip."""
        return outline(self.x, self.bounds[-1, :, 0])


class Sizes(NamedTuple):
    stages: int
    strips: int
    cells: int
    references: int
    surcharges: int


def outline(x: Array, line: Array) -> Array:
    xp = namespace(x, line)
    z = xp.stack([line[:, 0], line[:, 0] + line[:, 1] * xp.diff(x)], axis=1)
    return xp.stack([xp.stack([x[:-1], x[1:]], axis=1), z], axis=-1).reshape(-1, 2)


def rounded_up(count: int, multiple: int) -> int:
    return max(-(-count // multiple), 1) * multiple


def sizes_of(sections: Sequence[Section]) -> Sizes:
    """What holds each of these."""
    stages = [stage for section in sections for stage in section.stages]
    vertices = max(len(_vertices(section)) for section in sections)
    return Sizes(
        stages=rounded_up(max(len(section.stages) for section in sections), 2),
        strips=rounded_up(vertices + _SPARE_STRIPS, 1024),
        cells=max(section.depth for section in sections),
        references=rounded_up(max(len(stage.references) for stage in stages), 6),
        surcharges=rounded_up(max(len(s.stages[-1].surcharges) for s in sections), 2),
    )


def _vertices(section: Section) -> Any:
    lines: list[Any] = []
    for stage in section.stages:
        lines += jax.tree.leaves((stage.zones, stage.state_lines))
        lines += jax.tree.leaves((stage.phreatic, stage.references, stage.excavations))
    known = [np.asarray(line)[:, 0] for line in lines if not is_traced(line)]
    traced = [line[:, 0] for line in lines if is_traced(line)]
    return namespace(traced).concatenate([np.unique(np.concatenate([[], *known])), *traced])


def tabulate(section: Section, sizes: Sizes | None = None) -> Columns:
    sizes, xp = sizes or sizes_of([section]), namespace(section)
    last, vertices = section.stages[-1], _vertices(section)
    span = xp.concatenate([xp.asarray(zone.points)[:, 0] for zone in last.zones])
    spare = xp.linspace(span.min(), span.max(), sizes.strips + 1 - len(vertices))
    x = xp.sort(xp.concatenate([xp.clip(vertices, span.min(), span.max()), spare]))
    # A line is the same wherever its strips are cut.
    return on_strips(section, x if xp is np else jax.lax.stop_gradient(x), sizes)


def on_strips(section: Section, x: Any, sizes: Sizes) -> Columns:
    """It holds in the strips between `x` that have no vertex within them."""
    last, xp = section.stages[-1], namespace(section, x)
    tables = [_stage(section, stage, x, sizes, xp) for stage in section.stages]
    tables = tables[:1] * (sizes.stages - len(tables)) + tables
    bounds, water, weights, keys, water_weight, zones = map(xp.stack, zip(*tables, strict=True))
    spare_loads = sizes.surcharges - len(last.surcharges)
    loads = [[s.start, s.end, s.magnitude, xp.tan(xp.radians(s.spread))] for s in last.surcharges]
    excess = [s.excess for s in last.surcharges] + [np.zeros(len(last.zones))] * spare_loads
    surcharges = xp.array(loads + [[0.0, 1.0, 0.0, 0.0]] * spare_loads)
    return Columns(
        x, bounds, water, weights, keys, water_weight, surcharges, xp.stack(excess, 1)[zones[-1]]
    )


def along(points: Any, x: Any) -> Any:
    """A line of points as a line of the table."""
    xp = namespace(points, x)
    if points is None:
        return xp.broadcast_to(np.array([NOWHERE, 0.0]), (len(x) - 1, 2))
    points, middle = xp.asarray(points), (x[1:] + x[:-1]) / 2
    if xp is np:
        after = np.searchsorted(points[:, 0], middle, side="right")
    else:
        after = (points[:, 0] <= middle[:, None]).sum(axis=1)
    left, right = (points[xp.clip(i, 0, len(points) - 1)] for i in (after - 1, after))
    return _through(left, right, x[:-1], xp)


def _through(a: Any, b: Any, x: Any, xp: Any) -> Any:
    run = b[..., 0] - a[..., 0]
    gradient = xp.where(run != 0, (b[..., 1] - a[..., 1]) / xp.where(run != 0, run, 1), 0)
    return xp.stack([a[..., 1] + gradient * (x - a[..., 0]), gradient], axis=-1)


def from_edges(x: Any, left: Any, right: Any) -> Any:
    """A line of the table from its levels at both edges of each strip."""
    xp, width = namespace(x, left, right), x[1:] - x[:-1]
    gradient = xp.where(width > _SLIVER, (right - left) / xp.maximum(width, _SLIVER), 0)
    return xp.stack([left, gradient], axis=-1)


def _first(mask: Any, count: int, xp: Any) -> tuple[Any, Any]:
    """The first columns that are set in each row, and whether there were so many."""
    mask = xp.pad(mask, ((0, 0), (0, max(count - mask.shape[1], 0))))
    if xp is np:
        index: Any = np.argsort(~mask, axis=1, kind="stable")[:, :count]
    else:
        index = jax.lax.top_k(mask.astype(np.float32), count)[1]
    found = xp.take_along_axis(mask, index, axis=1)
    return xp.where(found, index, 0), found


class Stack(NamedTuple):
    """The cells of each strip.

    Attributes:
        count, filled: The most times that a vertical enters a zone, and the most cells it needs.
        gap: The most height between two cells that no zone fills.
    """

    bounds: Any
    zones: Any
    count: Any
    filled: Any
    gap: Any


def stack(stage: Stage, x: Any, cells: int) -> Stack:
    """Where polygons overlap, the smallest counts. A gap goes to the cell above it."""
    xp = namespace(stage.zones, x)
    polygons = [xp.asarray(zone.points) for zone in stage.zones]
    a, b = (xp.concatenate([xp.roll(p, -i, axis=0) for p in polygons]) for i in (0, 1))
    owner = np.repeat(np.arange(len(polygons)), [len(p) for p in polygons])
    belongs = owner[:, None] == np.arange(len(polygons))
    area = xp.abs(xp.sum((a[:, 0] * b[:, 1] - b[:, 0] * a[:, 1])[:, None] * belongs, axis=0))
    half = xp.diff(x)[:, None] / 2
    middle = xp.clip(x[:-1, None] + half, x[0] + _SLIVER, x[-1] - _SLIVER)
    crosses = (a[:, 0] < middle) != (b[:, 0] < middle)
    edge, found = _first(crosses, 2 * cells, xp)
    lines = _through(a[edge], b[edge], x[:-1, None], xp)
    level = xp.where(found, lines[..., 0] + lines[..., 1] * half, NOWHERE)
    order = xp.argsort(-level, axis=1)
    edge, found, level = (xp.take_along_axis(v, order, axis=1) for v in (edge, found, level))
    by_area = np.argsort(area, kind="stable") if xp is np else xp.argsort(area)
    passed = (xp.asarray(owner)[edge][..., None] == by_area) & found[..., None]
    inside = xp.cumsum(passed, axis=1, dtype=np.uint8)[:, :-1] & 1 == 1
    height = xp.where(found[:, 1:], -xp.diff(level, axis=1), 0)
    filled = inside.any(axis=2) & (height > _SLIVER)
    top, is_cell = _first(filled, cells, xp)
    base = xp.maximum(found.sum(axis=1, keepdims=True) - 1, 0)
    kept = xp.concatenate([xp.where(is_cell, top, base), base], axis=1)
    bounds = xp.take_along_axis(lines, xp.take_along_axis(order, kept, axis=1)[..., None], axis=1)
    return Stack(
        bounds=xp.where(found[:, :1, None], bounds, np.array([NOWHERE, 0.0])),
        zones=by_area[xp.take_along_axis(inside.argmax(axis=2), top, axis=1)],
        count=crosses.sum(axis=1).max() // 2,
        filled=filled.sum(axis=1).max(),
        gap=xp.where(inside.any(axis=2), 0, height).max(),
    )


def _stage(section: Section, stage: Stage, x: Any, sizes: Sizes, xp: Any) -> tuple[Any, ...]:
    bounds, zones, count, filled, _ = stack(stage, x, sizes.cells)
    # Traced polygons may have come to need more cells than there are.
    bounds = xp.where(xp.maximum(count, filled) <= sizes.cells, bounds, np.nan)
    middle, width = (x[1:] + x[:-1])[:, None] / 2, xp.diff(x)[:, None]

    def covers(line: Any) -> Any:
        return (line[0, 0] < middle) & (middle < line[-1, 0])

    names = {name: i + 1 for i, name in enumerate(sorted(section.states))}
    top = foot = xp.array([names.get(zone.state or "", 0) for zone in stage.zones])[zones]
    for line in stage.state_lines:
        apart = bounds - along(line.points, x)[:, None]
        on = covers(line.points) & (xp.abs(apart[..., 0] + apart[..., 1] * width / 2) < _ON_LINE)
        top = xp.where(on[:, :-1], names[line.below], top) if line.below else top
        foot = xp.where(on[:, 1:], names[line.above], foot) if line.above else foot
    for line in stage.excavations:
        cut = along(line, x)[:, None]
        left, right = (
            xp.minimum(bounds[..., 0] + bounds[..., 1] * at, cut[..., 0] + cut[..., 1] * at)
            for at in (0, width)
        )
        bounds = xp.where(covers(line)[..., None], from_edges(x[:, None], left, right), bounds)
    soils = [section.soils[zone.soil] for zone in stage.zones]
    weights = xp.array([[soil.unit_weight, soil.saturated_weight] for soil in soils], float)
    soil = xp.array([sorted(section.soils).index(zone.soil) for zone in stage.zones])[zones]
    lines = [stage.phreatic, *(line for reference in stage.references for line in reference)]
    lines += [None] * (1 + 3 * sizes.references - len(lines))
    water = xp.stack([along(line, x) for line in lines], axis=1)
    keys = xp.stack([soil, top, foot], axis=-1).astype(np.int32)
    return bounds, water, weights[zones], keys, xp.asarray(stage.water_weight, float), zones


def from_profiles(profiles: Sequence[Profile]) -> Columns:
    """Stacked layers as stages. Layer i is soil i, and has state i + 1 in the first stage."""
    xp, last = namespace(profiles), profiles[-1]
    lines = [own.points for p in profiles for own in (p.tops, p.water) if own is not None]
    x = xp.sort(xp.clip(xp.concatenate(lines)[:, 0], last.ground[0, 0], last.ground[-1, 0]))
    x = x if xp is np else jax.lax.stop_gradient(x)
    layer, strips = np.arange(last.layers), len(x) - 1
    bounds = [
        xp.stack([along(p.tops.line(i), x) for i in range(p.layers + 1)], 1) for p in profiles
    ]

    def water(profile: Profile, bounds: Any) -> Any:
        own = profile.water
        phreatic = along(own.line(0) if own is not None and profile.wet else None, x)
        if own is None or profile.aquifer is None:
            return phreatic[:, None]
        head, floor = along(own.line(len(own.counts) - 1), x), bounds[:, profile.aquifer]
        ceiling = bounds[:, profile.cover]
        phreatic = phreatic if profile.wet else ceiling
        phreatic = xp.where(phreatic[:, :1] < floor[:, :1], floor, phreatic)
        return xp.stack([phreatic, ceiling, phreatic, phreatic, floor, head, head], axis=1)

    def each(rows: Any) -> Any:
        return xp.broadcast_to(rows, (len(profiles), strips, *rows.shape[-2:]))

    state = (np.arange(len(profiles)) == 0)[:, None] * (layer + 1)
    keys = np.stack(np.broadcast_arrays(layer, state, state), axis=-1).astype(np.int32)
    return Columns(
        x=x,
        bounds=xp.stack(bounds),
        water=xp.stack(list(map(water, profiles, bounds))),
        weights=each(last.soil[np.array([0, int(last.wet)])].T),
        keys=each(keys[:, None]),
        water_weight=xp.stack([profile.water_weight for profile in profiles]),
        surcharges=np.zeros((0, 4)),  # type: ignore[arg-type]
        excess=np.zeros((strips, last.layers, 0)),  # type: ignore[arg-type]
    )

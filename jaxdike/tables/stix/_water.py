"""The water of a stage: lines of head, or a mesh of pore pressures that is turned into those."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...mechanisms import Reference, Zone
from ._archive import Archive, Budget, Node, Refusal

MOST_REFERENCES, MOST_ELEMENTS = 60, 50_000
_MESH_LINES, _MESH_COLUMNS = 48, 384
# In m: the least distance between two lines that is meant, and between two heads that matters.
_APART, _HEAD_GAP = 1e-3, 0.1


def read_water(
    archive: Archive, stage: Node, zones: tuple[Zone, ...], warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `Stage` that are about water."""
    # The two came into the format together.
    kind = stage["WaterDefinitionType"].id if stage["WaterMeshId"].text else ""
    kind = kind or stage["WaterDefinitionType"].text or "WaterLines"
    if kind == "WaterMesh":
        return _from_mesh(archive.linked("watermeshes", stage["WaterMeshId"]), zones)
    if kind != "WaterLines":
        raise Refusal(f"The water is given as {kind}, which jaxdike lacks.")
    net = archive.linked("waternets", stage["WaternetId"])
    heads = {id: line["Points"] for id, line in net["HeadLines"].by("Id").items()}

    def head(link: Node) -> np.ndarray | None:
        if link.text and link.text not in heads:
            raise link.wrong("the id of a head line")
        return heads[link.text].line() if link.text else None

    references = []
    for line in net["ReferenceLines"].at_most(MOST_REFERENCES, "reference lines"):
        above, below = head(line["TopHeadLineId"]), head(line["BottomHeadLineId"])
        if above is None and below is None:
            warnings.append(
                f"The reference line '{line['Label'].label}' has no head, and is left out."
            )
            continue
        above, below = below if above is None else above, above if below is None else below
        references.append(Reference(line["Points"].line(), above, below))
    phreatic = head(net["PhreaticLineId"])
    if phreatic is None and heads:
        warnings.append("A stage has head lines but no phreatic line, so it is taken as dry.")
    if phreatic is not None:
        warnings += _unconfirmed(phreatic, references)
    weight = np.array(net["UnitWeightWater"].number(1e-3, 200))
    return {"phreatic": phreatic, "references": tuple(references), "water_weight": weight}


def _unconfirmed(phreatic: np.ndarray, references: list[Reference]) -> Iterator[str]:
    """Where the pore pressure rests on a rule that no public result confirms."""
    if not references:
        return
    known = np.concatenate([phreatic, *(line for own in references for line in own)])[:, 0]
    x = np.linspace(known.min(), known.max(), _MESH_COLUMNS)
    level, above, below = np.array(
        [[np.interp(x, *a.T) for a in own] for own in references]
    ).swapaxes(0, 1)
    is_dry = level > np.interp(x, *phreatic.T) + _APART
    is_same = np.abs(level[:, None] - level) < _APART / 10
    cases = {
        "a reference line has two heads, of which the top one is taken above it": (
            np.abs(above - below) > _HEAD_GAP
        ),
        "reference lines with different heads coincide, so their order in the file decides": (
            is_same & ~is_dry & (np.abs(below[:, None] - below) > _HEAD_GAP)
        ).any(axis=0),
        "a reference line with a head above it lies above the phreatic line, so that head is left "
        "out, which is unsafe": is_dry & (below > level + _HEAD_GAP),
    }
    for text, holds in cases.items():
        # Lines that only cross do not count.
        if len(where := x[holds.any(axis=0)]) > 2:
            yield (
                f"Between x = {where[0]:.1f} and {where[-1]:.1f} m {text}. D-Stability may read "
                "that otherwise."
            )


def _triangle(nodes: Node, water_weight: float) -> list[list[float]]:
    """The x, the z and the head of each corner."""
    if len(nodes) != 3:
        raise nodes.wrong("three nodes")
    rows = []
    for node in nodes:
        x, z = (node["Point"][key].number() for key in "XZ")
        rows.append([x, z, z + node["TotalPorePressure"].number() / water_weight])
    return rows


def _heads(triangles: np.ndarray, x: np.ndarray, z: np.ndarray, budget: Budget) -> np.ndarray:
    """At the levels z on each vertical x. The head is straight between the edges that cross it.

    Past the mesh it is that of the nearest point on the vertical, or of the nearest vertical.
    """
    a, b = (np.roll(triangles, i, axis=1).reshape(-1, 3) for i in (0, 1))
    left, right = np.minimum(a[:, 0], b[:, 0]), np.maximum(a[:, 0], b[:, 0])
    heads, covered = np.full(z.shape, np.nan), 0
    for i, at in enumerate(x):
        edges = np.flatnonzero((left <= at) & (at < right))
        budget.spend(len(edges) / 10)
        if len(edges):
            share = (at - a[edges, :1]) / (b[edges, :1] - a[edges, :1])
            rows = a[edges] + share * (b[edges] - a[edges])
            _, levels, own = rows[np.argsort(rows[:, 1])].T
            heads[:, i] = np.interp(z[:, i], levels, own)
            covered += np.sum((z[:, i] >= levels[0]) & (z[:, i] <= levels[-1]))
    if covered < 0.75 * z.size:
        raise Refusal("The water mesh does not cover the section.")
    known = np.flatnonzero(np.isfinite(heads[0]))
    return heads[:, known[np.abs(x[:, None] - x[known]).argmin(axis=1)]]


def _from_mesh(mesh: Node, zones: tuple[Zone, ...]) -> dict[str, Any]:
    weight = mesh["UnitWeightWater"].number(1e-3, 200)
    elements = mesh["Elements"].at_most(MOST_ELEMENTS, "elements")
    mesh.budget.spend(10_000 + 6 * len(elements))
    triangles = np.reshape(
        [_triangle(own["WaterMeshNodes"], weight) for own in elements], (-1, 3, 3)
    )
    starts = np.concatenate([zone.points for zone in zones])
    ends = np.concatenate([np.roll(zone.points, -1, axis=0) for zone in zones])
    x = np.linspace(starts[:, 0].min() + 1e-3, starts[:, 0].max() - 1e-3, _MESH_COLUMNS)
    with np.errstate(all="ignore"):
        share = (x[:, None] - starts[:, 0]) / (ends - starts)[:, 0]
        crossings = starts[:, 1] + share * (ends - starts)[:, 1]
    crosses = (share >= 0) & (share <= 1)
    ground = crossings.max(axis=1, where=crosses, initial=starts[:, 1].min())
    depth = np.linspace(0, 1, _MESH_LINES)[:, None] ** 1.5
    z = ground - 1e-3 + depth * (starts[:, 1].min() - ground + 2e-3)
    head = _heads(triangles, x, z, mesh.budget)
    pressure, column = head - z, np.arange(len(x))
    first = (pressure > 0).argmax(axis=0)
    wet, dry = pressure[first, column], pressure[first - 1, column]
    zero = z[first, column] + wet / np.maximum(wet - dry, 1e-9) * (
        z[first - 1, column] - z[first, column]
    )
    phreatic = np.where(first > 0, zero, np.where(wet > 0, head[0], z[-1]))

    def line(levels: np.ndarray) -> np.ndarray:
        return np.stack([x, levels], axis=1)

    references = tuple(Reference(line(a), line(h), line(h)) for a, h in zip(z, head, strict=True))
    return {"phreatic": line(phreatic), "references": references, "water_weight": np.array(weight)}

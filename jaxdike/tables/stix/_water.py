"""The water of a stage: lines of head, or a mesh of pore pressures that is turned into those."""

from typing import Any

import numpy as np

from ...mechanisms import Reference, Zone
from ._archive import Archive, Node, Refusal

MOST_REFERENCES = 60
_MESH_LINES, _MESH_COLUMNS = 48, 384


def read_water(
    archive: Archive, stage: Node, zones: tuple[Zone, ...], warnings: list[str]
) -> dict[str, Any]:
    """The fields of a `Stage` that are about water."""
    kind = stage["WaterDefinitionType"].text or "WaterLines"
    if kind == "WaterMesh":
        return _from_mesh(archive.linked("watermeshes", stage["WaterMeshId"]), zones)
    if kind != "WaterLines":
        raise Refusal(f"The water is given as {kind}, which jaxdike lacks.")
    net = archive.linked("waternets", stage["WaternetId"])
    heads = {line["Id"].text: line["Points"] for line in net["HeadLines"].required()}

    def head(link: Node) -> np.ndarray | None:
        if link.text and link.text not in heads:
            raise link.wrong("the id of a head line")
        return heads[link.text].line() if link.text else None

    references = []
    for line in net["ReferenceLines"].required():
        above, below = head(line["TopHeadLineId"]), head(line["BottomHeadLineId"])
        if above is None and below is None:
            warnings.append(
                f"The reference line '{line['Label'].text}' has no head, and is left out."
            )
            continue
        above, below = below if above is None else above, above if below is None else below
        references.append(Reference(line["Points"].line(), above, below))
    if len(references) > MOST_REFERENCES:
        raise Refusal(
            f"A stage has {len(references)} reference lines. The limit is {MOST_REFERENCES}."
        )
    phreatic = head(net["PhreaticLineId"])
    if phreatic is None and heads:
        warnings.append("A stage has head lines but no phreatic line, so it is taken as dry.")
    weight = np.array(net["UnitWeightWater"].number(1e-3, 200))
    return {"phreatic": phreatic, "references": tuple(references), "water_weight": weight}


def _from_mesh(mesh: Node, zones: tuple[Zone, ...]) -> dict[str, Any]:
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
    from scipy.spatial import QhullError

    weight = mesh["UnitWeightWater"].number(1e-3, 200)
    rows = [
        [
            node["Point"]["X"].number(),
            node["Point"]["Z"].number(),
            node["TotalPorePressure"].number(),
        ]
        for element in mesh["Elements"]
        for node in element["WaterMeshNodes"]
    ]
    nodes = np.unique(np.reshape(rows, (-1, 3)), axis=0)
    heads = nodes[:, 1] + nodes[:, 2] / weight
    try:
        within = LinearNDInterpolator(nodes[:, :2], heads)
    except (QhullError, ValueError):
        raise mesh["Elements"].wrong("a mesh of triangles") from None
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
    across = np.broadcast_to(x, z.shape)
    head = within(across, z)
    if np.isnan(head).mean() > 0.25:
        raise Refusal("The water mesh does not cover the section.")
    head = np.where(np.isnan(head), NearestNDInterpolator(nodes[:, :2], heads)(across, z), head)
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

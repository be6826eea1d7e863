"""The sections that have coordinates, as points on a map."""

import json
from collections.abc import Callable
from typing import Any

from ..dike import Case, Ring
from ._json import to_json


def is_on_a_map(case: Case | Ring | None) -> bool:
    return isinstance(case, Ring) and any(section.coordinates for section in case.sections)


def to_geojson(answer: Any, ring: Ring, warn: Callable[[str], None]) -> str:
    """Each point has the plain figures of its section. The coordinates stay as they were given.

    Their system is named in the `crs` member of GeoJSON 2008, which GIS programs still read.
    """
    data = json.loads(to_json(answer))
    found = {entry["name"]: entry for entry in data.get("sections", ())}
    features, placed = [], [(s.name, s.coordinates) for s in ring.sections if s.coordinates]
    for name, coordinates in placed:
        own = _flat({"name": name, "converged": data["converged"]} | found.get(name, {}))
        point = {"type": "Point", "coordinates": coordinates}
        features.append({"type": "Feature", "geometry": point, "properties": own})
    head = {"type": "FeatureCollection", "name": data["name"], "jaxdike": data["version"]}
    if ring.crs is not None:
        urn = "urn:ogc:def:crs:" + ring.crs.replace(":", "::")
        head["crs"] = {"type": "name", "properties": {"name": urn}}
    elif any(abs(x) > 180 or abs(y) > 90 for _, (x, y) in placed):
        warn(
            "A map will take the coordinates as degrees, which they are not. Name their system in "
            'the case, such as crs = "EPSG:28992" for the Dutch grid.'
        )
    return json.dumps(head | {"features": features}, indent=1) + "\n"


def _flat(entry: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A table of attributes has no place for lists."""
    flat: dict[str, Any] = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            flat |= _flat(value, prefix + f"{key}_" * (key != "mechanisms"))
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat

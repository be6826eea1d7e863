"""The search from the area that a D-Stability file draws, which is a start and not a bound."""

import numpy as np

from ..mechanisms import Columns, Limits, SlipResult, Soils, as_drawn, place_of, worst

# How far the centres and the tangent level may leave the area, in m, each time that it widens.
_ROOM = ((3.0, 0.5), (10.0, 2.0), (30.0, 6.0), (1e6, 1e6))
_NEAR = 0.1


def _coordinates(result: SlipResult) -> tuple[np.ndarray, np.ndarray]:
    plane = as_drawn(result.plane)
    return np.array([plane.left, plane.right]), np.asarray(plane.tangent)  # type: ignore[union-attr]


def from_area(
    columns: Columns, soils: Soils, limits: Limits, stored: SlipResult | None
) -> tuple[SlipResult, Limits]:
    """The worst plane, and the area in which it was that.

    The area widens until the plane is clear of its edges, so a slide elsewhere in the section is
    left alone. It also starts from the stored plane, so that it ends on none that is safer.
    """
    ranges, hints = [limits.centres, limits.tangent], []
    if stored is not None and np.isfinite(place := place_of(stored)).all():
        hints.append(place)
        ranges = [
            np.stack([np.minimum(own[..., 0], at), np.maximum(own[..., 1], at)], axis=-1)
            for own, at in zip(ranges, _coordinates(stored), strict=True)
        ]
    sound = None
    for rooms in _ROOM:
        wider = [own + np.array([-room, room]) for own, room in zip(ranges, rooms, strict=True)]
        area = limits._replace(centres=wider[0], tangent=wider[1])
        found = worst(columns, soils, area, hints)
        if sound is not None and found.warnings:
            return sound  # It has run into a sliver, which is another slide.
        sound = None if found.warnings else (found, area)
        if np.isfinite(found.factor):
            hints.insert(0, place_of(found))
            gaps = zip(wider, _coordinates(found), rooms, strict=True)
            if all(np.abs(own - at[..., None]).min() > _NEAR * room for own, at, room in gaps):
                break
    return found, area

"""The fragility curve that D-Stability exports as JSON."""

import json
from pathlib import Path

import numpy as np

from .._errors import InputError, shown


def exported_points(path: Path, text: str) -> list[tuple[float, float]]:
    """The water level and beta of each calculation."""
    try:
        data = json.loads(
            text, object_hook=lambda d: {k.lower(): v for k, v in d.items()}, parse_int=float
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: Not valid JSON ({error}). Export the curve again.") from None
    if not isinstance(data.get("calculations"), list):
        raise InputError(f"{path}: Found no 'Calculations'. Give D-Stability's fragility export.")
    points = []
    for number, entry in enumerate(data["calculations"], 1):
        for key in ("WaterLevel", "Beta"):
            value = entry.get(key.lower()) if isinstance(entry, dict) else None
            if not (isinstance(value, float) and np.isfinite(value)):
                found = "missing" if value is None else shown(value)
                raise InputError(f"{path}, calculation {number}: {key} is {found}. Give a number.")
        points.append((entry["waterlevel"], entry["beta"]))
    return points

"""Whether the result that a D-Stability file stores belongs to its input."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..mechanisms import Columns, Soils, TwoCircles, point, yield_stress
from ..tables import Calculation
from ._slope_checks import SlopeCheck, warned

# How far a stored result may be from ours before it is remarked on, and before it is stale. Some
# Uplift-Van results of D-Stability are 8% off by a lever arm of zero, though their input fits.
_FACTOR_GAPS, _UPLIFT_GAPS, _BETA_GAPS = (0.01, 0.03), (0.01, 0.1), (0.05, 0.3)
# A beta over many planes is not that of the plane which is stored with it.
SAMPLED_GAPS = (0.5, 1.0)


def beside_stored(
    check: SlopeCheck, one: Calculation, columns: Columns, soils: Soils
) -> SlopeCheck:
    """Says where the stored result differs from ours, and whether that makes it stale."""
    reasons, remarks = list(_changes(one, columns, soils)), []
    is_uplift = isinstance(one.stored_plane, TwoCircles)
    is_form = one._stored_method in (
        "bishopreliability",
        "upliftvanreliability",
        "spencerreliability",
    )
    pairs: list[tuple[str, Any, Any, Any]] = [
        (
            "factor",
            check.stored_factor,
            check.factor_on_stored_plane,
            _UPLIFT_GAPS if is_uplift else _FACTOR_GAPS,
        ),
        (
            "beta",
            check.stored_beta,
            check.beta_on_stored_plane,
            _BETA_GAPS if is_form else SAMPLED_GAPS,
        ),
    ]
    for name, theirs, ours, (notable, stale) in pairs:
        if theirs is not None and ours is not None:
            gap = abs(theirs - ours) / (ours if name == "factor" else 1)
            text = f"its {name} is {theirs:.3f}, and ours on that plane {ours:.3f}"
            reasons += [text] * (gap > stale)
            remarks += [f"The stored result differs: {text}."] * (gap > notable)
    if one.stored_plane is not None and check.factor_on_stored_plane is None:
        reasons += ["its plane cuts off no mass"] * ("no mass" in " ".join(check.warnings))
    ours, there = check.factor, check.factor_on_stored_plane
    if ours and there and one._stored_method == one.method:
        if one.plane is not None and abs(ours / there - 1) > _FACTOR_GAPS[0]:
            reasons += ["its plane is not the one that the calculation gives"]
        elif ours / there - 1 > _FACTOR_GAPS[0]:
            remarks += [
                f"The stored plane has a factor of {there:.3f}, and the search found {ours:.3f}. "
                "That plane breaks the file's zones, least size or forbidden lines, so the stored "
                "result may be stale. If it is a slide that matters, change those."
            ]
    if reasons:
        remarks = [f"The stored result is stale: {'; '.join(reasons)}. Do not rely on it."]
    if one._stored_method not in ("", one.method):
        remarks.append(f"The stored result is by {one._stored_method}, which is no longer asked.")
    return warned(replace(check, stale=bool(reasons)), *remarks)


def _changes(one: Calculation, columns: Columns, soils: Soils) -> Iterator[str]:
    """The stresses that differ in more than a few of the stored slices."""
    x, z, width, *stored = one._slices[np.isfinite(one._slices[:, :2]).all(axis=1)].T
    if len(x):
        at = point(columns, x, z, np.full_like(width, 1e-3))
        ours = at.total, np.minimum(at.pore, at.total), yield_stress(at, soils)
        names = ("weights", "pore pressures", "yield stresses")
        for name, mine, theirs in zip(names, ours, stored, strict=True):
            if np.sum(np.abs(mine - theirs) > 1 + 0.01 * np.abs(theirs)) > max(0.1 * len(x), 1):
                yield f"the {name} in its slices are not those of the input"

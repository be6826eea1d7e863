"""Sections that share one compiled shape, and slices in plain NumPy to check them against."""

import numpy as np
import pytest
from scipy.optimize import brentq

from jaxdike.mechanisms import (
    Circle,
    Material,
    Reference,
    Section,
    Shear,
    Stage,
    State,
    TwoCircles,
    Zone,
)

WATER = 9.81
# What 320 slices leave of the answer on infinitely many.
SLICING = 1e-3
GROUND = np.array([(-30.0, 5.0), (0.0, 5.0), (12.0, 0.0), (60.0, 0.0)])
CIRCLE = Circle(7.0, 9.0, 12.0)
PLANE = TwoCircles([5.0, 8.0], [15.0, 3.0], -3.5)


def near(expected, rel=SLICING):
    return pytest.approx(float(expected), rel=rel)


def soil(weight, wet=None, below=None, **shear):
    above = Shear(**{key: np.array(value, float) for key, value in shear.items()})
    return Material(np.array(weight, float), np.array(wet or weight, float), above, below or above)


def line(*points):
    return np.array(points, float)


def level(z):
    return line((-30, z), (60, z))


def zone(top, foot, soil, state=None):
    return Zone(np.concatenate([top, foot[::-1]]), soil, state)


def uniform(material, **stage):
    """One soil under `GROUND`."""
    return Section((Stage((zone(GROUND, level(-10), "a"),), **stage),), {"a": material}, {})


def dike():
    """A bank and a cover of SHANSEP clay on sand, whose head rises in a second stage."""
    clay = line((-30, -1.2), (4, -1.6), (60, -1))
    sand = line((-30, -4), (9, -4.3), (60, -4))
    zones = (
        zone(GROUND, clay, "bank"),
        zone(clay, sand, "clay", "old"),
        zone(sand, level(-10), "sand"),
    )
    soils = {
        "bank": soil(17, 18, cohesion=4, friction_angle=27, dilatancy=0),
        "clay": soil(15, strength_ratio=0.3, strength_exponent=0.8),
        "sand": soil(18, 20, friction_angle=35),
    }

    def stage(zones, water, head):
        phreatic = line((-30, water), (1, water), (11, -0.4), (60, -0.5))
        head = line((-30, head), (14, 0.5 * head), (60, 0.0))
        references = Reference(clay, phreatic, phreatic), Reference(sand, head, head)
        return Stage(zones, phreatic, references)

    later = tuple(Zone(own.points, own.soil) for own in zones)
    stages = stage(zones, 0.5, 0.0), stage(later, 3.0, 2.0)
    return Section(stages, soils, {"old": State(np.array(20.0))})


def flipped(points):
    return points[::-1] * [-1, 1]


def mirrored(section):
    stages = tuple(
        stage._replace(
            zones=tuple(Zone(flipped(own.points), own.soil, own.state) for own in stage.zones),
            phreatic=flipped(stage.phreatic),
            references=tuple(Reference(*map(flipped, own)) for own in stage.references),
            surcharges=tuple(s._replace(start=-s.end, end=-s.start) for s in stage.surcharges),
        )
        for stage in section.stages
    )
    return Section(stages, section.soils, section.states)


def height(points, x):
    return np.interp(x, *points.T)


def by_slices(plane, stresses, ground=GROUND, pore=None, free_water=None, count=40_000):
    """The factor of Uplift-Van on thin equal slices, for a mass that slides to the right.

    Args:
        stresses: gives at (x, z) the vertical load per m, the cohesion, the friction, and s'.
        pore: gives the pore pressure at (x, z), for the forces under the centres.
        free_water: gives the pressure on the ground at x.
    """
    if isinstance(plane, Circle):
        plane = TwoCircles([plane.x, plane.z], [plane.x, plane.z], plane.z - plane.radius)
    (x1, z1), (x2, z2), tangent = plane.left, plane.right, plane.tangent
    r1, r2 = z1 - tangent, z2 - tangent

    def base(x):
        left, right = np.minimum(x - x1, 0), np.maximum(x - x2, 0)
        return tangent + r1 - np.sqrt(r1**2 - left**2) + r2 - np.sqrt(r2**2 - right**2)

    brackets = (x1 - r1 + 1e-9, x1), (x2, x2 + r2 - 1e-9)
    ends = [brentq(lambda x: height(ground, x) - base(x), *bracket) for bracket in brackets]
    edges = np.unique([*np.linspace(*ends, count), x1, x2])
    x, width, rise = (edges[1:] + edges[:-1]) / 2, np.diff(edges), np.diff(base(edges))
    load, c, t, effective = stresses(x, base(x))
    thrust = np.diff(height(ground, edges)) * (free_water(x) if free_water else 0)
    counts, driving = np.ones_like(x), thrust[(x > x1) & (x < x2)].sum()
    for xc, zc, own, sign in ((x1, z1, x < x1, 1), (x2, z2, x > x2, -1)):
        h = height(ground, xc) - tangent
        arm, up = zc - tangent - h / 3, (np.arange(2000) + 0.5) / 2000 * h
        driving += (load * width * (xc - x) + thrust * (zc - height(ground, x)))[own].sum() / arm
        if pore:
            driving += sign * h * np.mean(pore(xc, tangent + up) * (up - h / 3)) / arm
        counts[own] = (zc - tangent) / arm
    factor = 1.0
    for _ in range(60):
        angle = np.minimum(np.arctan2(rise, width), np.pi / 4 - np.arctan(t / factor) / 2)
        tau = np.maximum(c, (c + effective * t) / (1 - t * np.tan(angle) / factor))
        factor = np.sum(tau * np.hypot(width, rise) * counts) / driving
    return factor

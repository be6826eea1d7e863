"""The search for the worst plane of a polygon section."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.mechanisms import (
    Circle,
    Layer,
    Limits,
    Section,
    Slope,
    Stage,
    TwoCircles,
    bishop,
    prepared,
    spencer,
    uplift_van,
    worst,
)
from tests import stix_files as files
from tests.mechanisms.slope.sections import (
    CIRCLE,
    GROUND,
    PLANE,
    dike,
    flipped,
    height,
    level,
    line,
    mirrored,
    near,
    soil,
    uniform,
    zone,
)

pytestmark = pytest.mark.slow


def searched(section, **limits):
    result = worst(*prepared(section), Limits(**limits).packed())
    assert result.converged, result
    return result, *np.asarray(result.points).T


def test_no_plane_near_the_worst_is_worse():
    section, rng = dike(), np.random.default_rng(0)
    found = uplift_van(section)
    assert uplift_van(section, found.plane).factor == near(found.factor, 1e-3)
    centre = np.r_[found.plane.left, found.plane.right, found.plane.tangent]
    rows = centre + rng.normal(size=(150, 5)) * [0.5, 1, 0.5, 1, 0.1]
    planes = [TwoCircles(row[:2], row[2:4], row[4]) for row in rows if row[0] < row[2]]
    least = np.nanmin([uplift_van(section, plane).factor for plane in planes])
    assert found.factor < 1.002 * least


def test_a_plane_that_ends_in_a_ditch_keeps_its_mass():
    """The same circles also cut off the higher bank across the ditch."""
    ground = line((0, 2), (20, 2), (21, 0), (21.5, 0), (26, 3), (50, 3))
    stage = Stage((zone(ground, line((0, -6), (50, -6)), "a"),))
    section = Section((stage,), {"a": soil(18, cohesion=4, friction_angle=25)}, {})
    found = uplift_van(section)
    again = uplift_van(section, found.plane)
    assert np.asarray(found.points)[[0, -1], 0] == pytest.approx([19.5, 21], abs=0.7)
    assert np.asarray(again.points) == pytest.approx(np.asarray(found.points), abs=0.02)
    assert again.factor == near(found.factor, 2e-3)
    bare = TwoCircles(found.plane.left, found.plane.right, found.plane.tangent)
    assert not abs(uplift_van(section, bare).factor / found.factor - 1) < 0.05

    far = uplift_van(section, entry=(0, 16))
    assert far.points[0, 0] <= 16.001 and far.factor > found.factor
    x, z = np.asarray(uplift_van(section, least_depth=3.0).points).T
    assert np.max(np.interp(x, *ground.T) - z) > 2.95


@pytest.mark.parametrize(
    "options",
    [{"entry": (5, 1)}, {"entry": 3.0}, {"least_depth": -1}, {"plane": PLANE, "entry": (0, 1)}],
)
def test_limits_that_cannot_hold_are_refused(options):
    with pytest.raises(jd.InputError, match=r"entry|least_depth"):
        uplift_van(dike(), **options)


def test_bishop_finds_the_published_circle_of_acads_1a():
    ground = line((0, 25), (30, 25), (50, 35), (90, 35))
    stage = Stage((zone(ground, line((0, 20), (90, 20)), "a"),))
    section = Section((stage,), {"a": soil(20, cohesion=3, friction_angle=19.6)}, {})
    found = bishop(section)
    assert found.converged and found.factor == pytest.approx(0.985, abs=0.003)
    again = bishop(section, found.circle)
    assert again.factor == near(found.factor, 1e-3)
    assert np.asarray(again.ends) == pytest.approx(np.asarray(found.ends), abs=0.02)


def test_bishop_finds_the_circle_that_it_finds_in_the_same_slope():
    slope = Slope([Layer(GROUND, 18, 8, 20)], -10, -0.5)
    section = uniform(soil(18, cohesion=8, friction_angle=20), phreatic=level(-0.5))
    assert bishop(section).factor == near(bishop(slope).factor, 2e-3)


@pytest.mark.parametrize("method", [bishop, uplift_van])
def test_a_mirrored_section_has_the_same_worst_factor(method):
    assert method(mirrored(dike())).factor == near(method(dike()).factor, 2e-3)


@pytest.mark.parametrize("single", [False, True])
def test_the_search_keeps_to_its_constraints(single):
    section = dike()
    free, x, z = searched(section, single=single)
    assert x[0] > -8 and x[-1] < 24 and z.min() < -2
    found = {}
    found["entry"], x, _ = searched(section, single=single, entry=(-14, -10))
    assert -14.001 < x[0] < -9.999
    found["exit"], x, _ = searched(section, single=single, exit=(26, 30))
    assert 25.999 < x[-1] < 30.001
    found["length"], x, _ = searched(section, single=single, size=(0, 35))
    assert x[-1] - x[0] > 34.999
    found["depth"], x, z = searched(section, single=single, size=(10, 0))
    assert np.max(height(GROUND, x) - z) > 9.95
    found["wall"], x, z = searched(section, single=single, forbidden=[[(8, -1), (8, -10)]])
    assert x[-1] < 8 or np.interp(8, x, z) > -1.005
    assert all(result.factor > 1.01 * free.factor for result in found.values())


def test_constraints_that_no_plane_meets_are_flagged():
    result = worst(*prepared(dike()), Limits(size=(20, 0)).packed())
    assert np.isnan(result.factor) and "found no circle" in result.warnings[0]


def test_a_file_and_its_mirror_image_give_the_same(tmp_path):
    soils = {"bank": files.soil(18, c=4.0, phi=27.0), "clay": files.soil(15, s=0.3, m=0.8)}
    bank, clay = np.r_[GROUND, level(-1)[::-1]], np.r_[level(-1), level(-4)[::-1]]
    water, checks = line((-30, 3), (1, 3), (11, -0.4)), []
    for turn, corner, entry in ((np.array, 0, (-9, -6)), (flipped, -20, (6, 9))):
        layers = [("bank", turn(bank)), ("clay", turn(clay))]
        stage = files.stage(layers, turn(water), pops={1: 20.0})
        calculations = [
            files.swarm((corner, 14), (corner + 10, 14), 0, entry=entry),
            files.grid((corner / 2, 6), -4, entry=entry),
        ]
        path = files.write(tmp_path / "a.stix", files.documents(soils, [([stage], calculations)]))
        checks.append(jd.study.slope(path).calculations)
    for right, left in zip(*checks, strict=True):
        assert left.factor == near(right.factor, 2e-3)
        assert -9.001 < right.plane[0][0] < -5.999 < 5.999 < left.plane[0][0] < 9.001


def test_a_second_search_compiles_nothing(compilations):
    uplift_van(dike()), bishop(dike())
    compilations.clear()
    other = uniform(soil(18, cohesion=8, friction_angle=20))
    uplift_van(other), bishop(other), searched(other, entry=(-9, -3))
    assert compilations == []


def some_factors():
    shifted = jax.tree.map(lambda a: a + np.array([1000, 0]) if np.ndim(a) == 2 else a, dike())
    results = (
        uplift_van(dike(), PLANE),
        bishop(dike(), CIRCLE),
        bishop(shifted, Circle(1007, 9, 12)),
        spencer(dike(), [(-6, 5), (2, -3), (14, -3.5), (20, 0)]),
        uplift_van(dike()),
    )
    return [float(result.factor) for result in results]


def test_single_precision_gives_the_same():
    code = f"from tests.mechanisms.slope.{Path(__file__).stem} import *; print(some_factors())"
    command = [sys.executable, "-W", "error", "-c", code]
    environment, root = {**os.environ, "JAX_ENABLE_X64": "0"}, Path(__file__).parents[3]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    single = json.loads(done.stdout)
    assert single == np.float32(single).tolist()
    assert single == pytest.approx(some_factors(), rel=2e-3)

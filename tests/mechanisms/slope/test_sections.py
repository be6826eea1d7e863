"""Factors of polygon sections on given planes, against published figures and plain NumPy."""

from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import jaxdike as jd
from jaxdike.mechanisms import (
    Circle,
    Layer,
    Parameter,
    Section,
    Slope,
    Stage,
    State,
    StateLine,
    Surcharge,
    TwoCircles,
    Zone,
    bishop,
    effective_stress,
    named,
    plane_form,
    prepared,
    spencer,
    uplift_van,
)
from tests.mechanisms.slope.sections import (
    CIRCLE,
    GROUND,
    PLANE,
    SLICING,
    WATER,
    by_slices,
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

TAN_25 = np.tan(np.radians(25))
DRAINED = soil(18, cohesion=5, friction_angle=25)


def factor(section, plane=PLANE):
    result = (bishop if isinstance(plane, Circle) else uplift_van)(section, plane)
    assert result.converged, result
    return float(result.factor)


def depth(x, z):
    return height(GROUND, x) - z


def test_spencer_on_acads_3b():
    ground = line((20, 27.75), (43, 27.75), (67.5, 40), (84, 40))
    top, foot, base = (line((20, z), (84, z)) for z in (27, 26.5, 20))
    zones = zone(ground, top, "soil"), zone(top, foot, "seam"), zone(foot, base, "soil")
    soils = {"soil": soil(18.84, cohesion=28.5, friction_angle=20)}
    soils["seam"] = soil(18.84, friction_angle=10)
    plane = [(41.85, 27.75), (44, 26.5), (63.5, 27), (73.31, 40)]
    assert spencer(Section((Stage(zones),), soils, {}), plane).factor == near(1.277, 0.01)


@pytest.mark.parametrize(("case", "published"), [("dry", 2.073), ("wet", 1.830), ("seam", 1.373)])
def test_spencer_on_fredlund_and_krahn(case, published):
    """In feet and pounds."""
    ground = line((0, 60), (60, 60), (140, 20), (180, 20))
    top, foot, base = (line((0, z), (180, z)) for z in (16, 15, 0))
    middle = "seam" if case == "seam" else "soil"
    zones = zone(ground, top, "soil"), zone(top, foot, middle), zone(foot, base, "soil")
    soils = {
        "soil": soil(120, cohesion=600, friction_angle=20),
        "seam": soil(120, friction_angle=10),
    }
    phreatic = line((0, 40), (140, 20), (180, 20)) if case == "wet" else None
    plane = Circle(120, 90, 80)
    if case == "seam":
        corner = np.arccos(75 / 80)
        angles = np.r_[
            np.linspace(-np.arccos(30 / 80), -corner, 24),
            np.linspace(corner, np.arccos(70 / 80), 8),
        ]
        plane = np.c_[120 + 80 * np.sin(angles), 90 - 80 * np.cos(angles)]
    section = Section((Stage(zones, phreatic, water_weight=62.4),), soils, {})
    assert spencer(section, plane).factor == near(published, 0.01)


def test_spencer_on_a_straight_plane_is_a_sliding_block():
    angle, weight = np.arctan2(5, 20), 18 * 8 * 5 / 2
    expected = (5 * np.hypot(5, 20) + weight * np.cos(angle) * TAN_25) / (weight * np.sin(angle))
    assert spencer(uniform(DRAINED), [(-8, 5), (12, 0)]).factor == near(expected)


def test_without_friction_each_method_gives_the_closed_form():
    """The segment under the chord has no moment but its own: that of a chord c is c^3 sin / 12."""
    section, (x, z, radius) = uniform(soil(18, cohesion=20)), (7.0, 9.0, 12.0)
    a, b = np.array([-np.sqrt(radius**2 - 16), -4]), np.array([np.sqrt(radius**2 - 81), -9])
    moment = np.sum((b - a) ** 2) * (a[1] - b[1]) / 12
    corners = np.array([a, b, (12 - x, -z), (-x, 5 - z)])
    after = np.roll(corners, -1, axis=0)
    cross = corners[:, 0] * after[:, 1] - after[:, 0] * corners[:, 1]
    moment -= np.sum((corners[:, 0] + after[:, 0]) * cross) / 6
    expected = near(20 * radius**2 * np.arccos(a @ b / radius**2) / (18 * moment), 1e-4)
    assert factor(section, CIRCLE) == expected
    assert factor(section, TwoCircles([x, z], [x, z], z - radius)) == expected
    assert spencer(section, CIRCLE).factor == expected


def test_a_level_part_without_friction_gives_the_closed_form():
    """Under level ground h deep, a circle's weight has the moment gamma (R h^2 / 2 - h^3 / 6)."""
    resisting, driving = 20 * 14, 0.0
    for radius, h, sign in ((12, 8, 1), (6, 3, -1)):
        resisting += 20 * radius**2 * np.arccos(1 - h / radius) / (radius - h / 3)
        driving += sign * 18 * (radius * h**2 / 2 - h**3 / 6) / (radius - h / 3)
    plane = TwoCircles([-1, 9], [13, 3], -3)
    assert factor(uniform(soil(18, cohesion=20)), plane) == near(resisting / driving, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("water", [-20.0, -0.5, 2.0])
def test_one_circle_is_bishop_of_the_same_slope(water):
    """The circle leaves the ground gently, so the limit on the passive angle does not act."""
    phreatic, circle = line((-30, water + 1), (6, water), (60, water)), Circle(8, 16, 18)
    layers = [Layer(GROUND, 17, 6, 22, saturated_weight=19), Layer(level(-1), 16, 9, 15)]
    slope = Slope(layers, -10, phreatic)
    expected = bishop(slope, circle, slices=2000)
    assert uplift_van(slope, TwoCircles([8, 16], [8, 16], -2)).factor == near(expected.factor)
    soils = {"a": soil(17, 19, cohesion=6, friction_angle=22)}
    soils["b"] = soil(16, cohesion=9, friction_angle=15)
    zones = zone(GROUND, level(-1), "a"), zone(level(-1), level(-10), "b")
    found = bishop(Section((Stage(zones, phreatic),), soils, {}), circle)
    assert type(found) is type(expected) and found.circle is circle
    assert found.factor == near(expected.factor)
    assert np.asarray(found.ends) == pytest.approx(np.asarray(expected.ends), abs=1e-3)
    assert found.m_alpha == near(expected.m_alpha, 5e-3)


def in_dike(stage, x, z):
    """The total stress and the pore pressure in `dike`."""
    (clay, _, _), (sand, head, _) = stage.references
    clay, sand, head, water = (height(own, x) for own in (clay, sand, head, stage.phreatic))
    bank, wet = np.maximum(z, clay), np.maximum(water - np.maximum(z, clay), 0)
    total = 17 * (height(GROUND, x) - bank) + wet + 15 * np.maximum(clay - z, 0)
    head = water + (head - water) * np.clip((clay - z) / (clay - sand), 0, 1)
    return total, WATER * np.maximum(head - z, 0) * (z < water), z < clay


@pytest.mark.parametrize("plane", [PLANE, CIRCLE, TwoCircles([3, 7], [24, 1], -3.9)])
@pytest.mark.parametrize("rise", [0.0, 3.0])
def test_shansep_over_two_stages_with_a_head_in_the_aquifer(plane, rise):
    """With the `rise` the water lifts the cover."""
    section = dike()
    head = section.stages[1].references[1].above + np.array([0, rise])
    heads = section.stages[1].references[1]._replace(above=head, below=head)
    daily, high = section.stages
    high = high._replace(references=(high.references[0], heads))

    def stresses(x, z):
        (before, pore_before, _), (total, pore, is_clay) = (in_dike(s, x, z) for s in (daily, high))
        now = np.maximum(total - pore, 0)
        su = 0.3 * now**0.2 * np.maximum(before - pore_before + 20, now) ** 0.8
        phi = np.radians(27)
        return total, np.where(is_clay, su, 4 * np.cos(phi)), np.sin(phi) * ~is_clay, now

    expected = by_slices(plane, stresses, pore=lambda x, z: in_dike(high, x, z)[1])
    assert factor(replace(section, stages=(daily, high)), plane) == near(expected)


def test_free_water_weighs_and_pushes():
    def free_water(x):
        return WATER * np.maximum(2 - height(GROUND, x), 0)

    def pore(x, z):
        return WATER * np.maximum(2 - z, 0)

    def stresses(x, z):
        total = 18 * depth(x, z) + free_water(x)
        return total, 5, TAN_25, total - pore(x, z)

    expected = by_slices(PLANE, stresses, pore=pore, free_water=free_water)
    assert factor(uniform(DRAINED, phreatic=level(2))) == near(expected)


@pytest.mark.parametrize("method", [bishop, spencer])
def test_a_drowned_slope_stands_as_if_it_had_its_buoyant_weight(method):
    buoyant = uniform(soil(18 - WATER, cohesion=5, friction_angle=25))
    drowned = uniform(DRAINED, phreatic=level(5))
    # Spencer's side forces are total ones, so the water turns them a little.
    gap = SLICING if method is bishop else 0.01
    assert method(drowned, CIRCLE).factor == near(method(buoyant, CIRCLE).factor, gap)


@pytest.mark.parametrize("psi", [0, 10, 25, 40])
def test_dilatancy_below_the_friction_angle_lowers_the_strength(psi):
    phi, own = np.radians([25, min(psi, 25)])
    share = np.cos(own) * np.cos(phi) / (1 - np.sin(own) * np.sin(phi))
    expected = by_slices(
        PLANE, lambda x, z: (18 * depth(x, z), 5 * share, TAN_25 * share, 18 * depth(x, z))
    )
    assert factor(uniform(soil(18, cohesion=5, friction_angle=25, dilatancy=psi))) == near(expected)


CLAY = soil(16, strength_ratio=0.3, strength_exponent=0.8)


def shansep(yields):
    """The factor of dry `CLAY`, for a yield stress that is a function of x, z and s'."""

    def stresses(x, z):
        now = 16 * depth(x, z)
        return now, 0.3 * now**0.2 * yields(x, z, now) ** 0.8, 0, now

    return by_slices(PLANE, stresses)


@pytest.mark.parametrize(("pop", "ocr"), [(0, 1), (30, 1), (0, 2)])
def test_a_state_gives_the_yield_stress(pop, ocr):
    stage = Stage((zone(GROUND, level(-10), "a", "old"),))
    section = Section((stage,), {"a": CLAY}, {"old": State(pop, ocr)})
    assert factor(section) == near(shansep(lambda x, z, now: ocr * now + pop))


def test_soil_remembers_what_was_dug_off_it():
    block = Stage((zone(level(5), level(-10), "a"),))
    section = Section((block, block._replace(excavations=(GROUND,))), {"a": CLAY}, {})
    assert factor(section) == near(shansep(lambda x, z, now: 16 * (5 - z)))


def test_new_soil_uses_up_the_pop_and_has_none_itself():
    before = Stage((zone(level(0), level(-10), "a", "old"),))
    after = Stage((zone(GROUND, level(-10), "a"),))
    section = Section((before, after), {"a": CLAY}, {"old": State(30.0)})
    expected = shansep(lambda x, z, now: np.maximum(now, (30 - 16 * z) * (z < 0)))
    assert factor(section) == near(expected)


def test_pop_runs_straight_between_state_lines_and_the_state_of_the_layer():
    zones = zone(GROUND, level(-1), "a", "own"), zone(level(-1), level(-5), "a")
    lines = StateLine(level(-1), "above", "below"), StateLine(level(-5), "foot", None)
    pops = {"own": 10.0, "above": 40.0, "below": 60.0, "foot": 20.0}
    states = {name: State(pop) for name, pop in pops.items()}
    section = Section((Stage(zones, state_lines=lines),), {"a": CLAY}, states)

    def yields(x, z, now):
        return now + np.where(z > -1, 10 + 30 * depth(x, z) / depth(x, -1), 60 + 10 * (z + 1))

    assert factor(section) == near(shansep(yields))


@pytest.mark.slow
def test_a_table_runs_straight_between_its_points_and_level_past_them():
    table = line((0, 5), (40, 20), (80, 26))
    expected = by_slices(
        PLANE, lambda x, z: (16 * depth(x, z), height(table, 16 * depth(x, z)), 0, 0)
    )
    assert factor(uniform(soil(16, table=table))) == near(expected)


@pytest.mark.parametrize(("spread", "excess"), [(0, 0), (30, 0), (30, 0.6), (45, 1)])
def test_a_uniform_load_spreads_and_is_partly_carried_by_the_water(spread, excess):
    def stresses(x, z):
        wider = np.maximum(5 - z, 0) * np.tan(np.radians(spread))
        load = 25 * 3 / (3 + 2 * wider) * (np.abs(x + 2.5) < 1.5 + wider)
        pore = (WATER * -z + excess * load) * (z < 0)
        total = 18 * depth(x, z)
        return total + 25 * (np.abs(x + 2.5) < 1.5), 5, TAN_25, total + load - pore

    load = Surcharge(-4.0, -1.0, 25.0, spread, np.array([excess], float))
    section = uniform(DRAINED, phreatic=level(0), surcharges=(load,))
    expected = by_slices(PLANE, stresses, pore=lambda x, z: WATER * np.maximum(-z, 0))
    assert factor(section) == near(expected)
    assert effective_stress(section, 0.5, -2.0) == near(stresses(np.array(0.5), np.array(-2.0))[3])


def test_an_excavation_is_the_section_drawn_without_that_soil():
    dug = uniform(DRAINED, excavations=(line((13, 1), (15, -1), (17, -1), (19, 1)),))
    ground = line(*GROUND[:3], (14, 0), (15, -1), (17, -1), (18, 0), GROUND[3])
    expected = by_slices(
        PLANE, lambda x, z: (total := 18 * (height(ground, x) - z), 5, TAN_25, total), ground
    )
    assert factor(dug) == near(expected)


@pytest.mark.parametrize("order", [1, -1])
def test_a_polygon_inside_another_counts(order):
    lens = Zone(line((2, -5), (9, -5), (9, -1), (2, -1)), "lens")
    zones = (zone(GROUND, level(-10), "a"), lens)[::order]
    section = Section((Stage(zones),), {"a": DRAINED, "lens": soil(11, cohesion=12)}, {})

    def stresses(x, z):
        thickness = np.maximum(-1 - z, 0) * ((x > 2) & (x < 9))
        total, inside = 18 * depth(x, z) - 7 * thickness, thickness > 0
        return total, np.where(inside, 12, 5), TAN_25 * ~inside, total

    assert factor(section) == near(by_slices(PLANE, stresses))


@pytest.mark.parametrize("lower", [8.0, 32.0, 80.0])
@pytest.mark.parametrize("offset", [-4e-4, 0.0, 4e-4])
def test_a_level_base_on_a_boundary_takes_the_weaker_soil(lower, offset):
    """At 32 kPa the lower soil is the weaker under the slope, and the upper one past the toe."""
    zones = zone(GROUND, level(-3), "a"), zone(level(-3), level(-10), "b")
    section = Section((Stage(zones),), {"a": DRAINED, "b": soil(18, cohesion=lower)}, {})

    def stresses(x, z):
        total = 18 * depth(x, z)
        is_level = (x > 5 - 11 * tilt) & (x < 15 + 6 * tilt)
        is_lower = np.where(is_level, lower < 5 + total * TAN_25, z < -3)
        return total, np.where(is_lower, lower, 5), TAN_25 * ~is_lower, total

    plane, tilt = TwoCircles([5, 8], [15, 3], -3 + offset), np.radians(0.1)
    assert factor(section, plane) == near(by_slices(plane, stresses), 5e-3)


def test_a_mirrored_section_has_the_same_factors():
    section, load = dike(), Surcharge(-4.0, -1.0, 13.0, 30.0, np.full(3, 0.5))
    high = section.stages[1]._replace(surcharges=(load,), phreatic=line((-30, 3), (9, 0.6)))
    section = replace(section, stages=(section.stages[0], high))
    other, plane = mirrored(section), TwoCircles([-15, 3], [-5, 8], -3.5)
    points = line((-6, 5), (2, -3), (14, -3.5), (20, 0))
    assert factor(other, plane) == near(factor(section), 1e-6)
    assert factor(other, Circle(-7, 9, 12)) == near(factor(section, CIRCLE), 1e-6)
    assert spencer(other, plane).factor == near(spencer(section, PLANE).factor, 1e-6)
    assert spencer(other, flipped(points)).factor == near(spencer(section, points).factor, 1e-6)
    ends = np.asarray(bishop(other, Circle(-7, 9, 12)).ends)
    assert ends == pytest.approx(flipped(np.asarray(bishop(section, CIRCLE).ends)))


def test_a_second_section_of_similar_size_compiles_nothing(compilations):
    factor(dike()), factor(dike(), CIRCLE), spencer(dike(), [(-6, 5), (2, -3), (20, 0)])
    compilations.clear()
    other = uniform(DRAINED, phreatic=level(0))
    factor(other, TwoCircles([4, 9], [12, 4], -2)), factor(other, Circle(6, 10, 12))
    spencer(other, [(-6, 5), (2, -3), (9, -3), (20, 0)])
    assert compilations == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3], [5, 8], 0), r"left has shape \(3,\)"),
        (([1, 8], 5, 0), r"right has shape \(\)"),
        (([[1, 8], [2, 8]], [5, 8], 0), "vmap"),
        (([1, 8], [5, 8], [0, 1]), "one number"),
        (([1, np.nan], [5, 8], 0), "finite"),
        (([6, 8], [5, 8], 0), "Swap them"),
        (([1, 8], [5, 3], 4), "tangent below both"),
    ],
)
def test_two_circles_that_are_no_plane_are_refused(arguments, message):
    with pytest.raises(jd.InputError, match=message):
        TwoCircles(*arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uplift_van(uniform(soil(-18)), PLANE), "unit_weight of 'a' is -18"),
        (lambda: bishop(uniform(soil(18, np.nan))), "saturated_weight of 'a' is nan"),
        (lambda: uplift_van(uniform(CLAY, phreatic=GROUND[::-1])), "phreatic runs back"),
        (lambda: uplift_van(uniform(CLAY, phreatic=2.0)), "phreatic: give an array"),
        (lambda: uplift_van(uniform(CLAY, excavations=(level(np.nan),))), "NaN"),
        (lambda: uplift_van(uniform(CLAY, surcharges=(Surcharge(1, 1, 9, 0, [0]),))), "start"),
        (lambda: uplift_van(uniform(CLAY, surcharges=(Surcharge(1, 2, 9, 0, 0),))), "excess"),
        (lambda: uplift_van(replace(dike(), soils={"banks": CLAY})), "Did you mean 'banks'"),
        (lambda: uplift_van(replace(dike(), states={})), "unknown state 'old'"),
        (lambda: uplift_van(replace(dike(), stages=())), "one or more stages"),
        (lambda: uplift_van("dike.stix", PLANE), "Pass a Slope or a Section"),
        (lambda: uplift_van(dike(), CIRCLE), "Pass TwoCircles"),
        (lambda: bishop(dike(), PLANE), "Pass Circle"),
        (lambda: bishop(dike(), CIRCLE, slices=500), "Leave out slices"),
        (lambda: spencer(dike(), [(9, 0), (1, 5)]), "left to right"),
        (lambda: spencer(dike(), Circle([1, 2], 9, 12)), "one circle"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(jd.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "plane",
    [
        TwoCircles([5, 20], [15, 20], 8),
        TwoCircles([5, 8], [15, 8], -11),
        TwoCircles([5, 8], [58, 8], -3),
        TwoCircles([5, 0], [15, 3], -3),
        eqx.tree_at(lambda plane: plane.left, PLANE, np.array([16.0, 8.0])),
        eqx.tree_at(lambda plane: plane.right, PLANE, np.array([15.0, -4.0])),
    ],
    ids=["in the air", "too deep", "off the end", "overhanging", "crossed", "upside down"],
)
def test_a_plane_that_cuts_off_no_mass_is_flagged(plane):
    result = uplift_van(dike(), plane)
    assert np.isnan(result.factor) and not result.converged
    assert "no mass" in result.warnings[0]


def test_a_mass_at_rest_and_a_buried_end_have_no_factor():
    at_rest = bishop(uniform(DRAINED), Circle(35, 5, 8))
    assert np.isnan(at_rest.factor) and "Nothing drives" in at_rest.warnings[0]
    assert "no mass" in spencer(dike(), [(-6, 4), (2, -3), (20, 0)]).warnings[0]


@pytest.mark.slow
def test_traced_values_that_are_not_valid_are_flagged():
    def result(weight):
        return uplift_van(eqx.tree_at(lambda s: s.soils["clay"].unit_weight, dike(), weight), PLANE)

    found = jax.jit(jax.vmap(result))(np.array([15.0, -15.0, np.nan]))
    assert found.converged.tolist() == [True, False, False]
    assert "weight" in found.warnings[0]


@pytest.mark.slow
def test_bishop_takes_many_circles():
    found = bishop(dike(), Circle([[6.0], [7.0]], 9.0, [1.0, 11.0, 12.0]))
    assert found.converged.tolist() == [[False, True, True]] * 2
    assert found.ends.shape == (2, 3, 2, 2)
    assert found.factor[1, 2] == near(factor(dike(), CIRCLE), 1e-9)


@pytest.mark.parametrize("by_spencer", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("required", [1.05, 2.5])
def test_form_on_a_plane_gives_the_closed_form(by_spencer, required):
    """Two halves of one undrained soil are fully correlated, so ln F is normal."""
    zones = zone(GROUND, level(-1), "a"), zone(level(-1), level(-10), "b")
    section = Section((Stage(zones),), dict.fromkeys("ab", soil(18, cohesion=25)), {})
    both = ("above", "below")
    parameters = [Parameter(name, "cohesion", both, 25, 5, frozenset({0})) for name in "ab"]
    parameters.append(Parameter("slope", "model_factor", (), required, 0.05 * required))
    found = plane_form(section, *prepared(section), named(parameters), CIRCLE, by_spencer)
    soil_variance, model_variance = np.log1p([0.2**2, 0.05**2])
    mean = np.log(factor(section, CIRCLE) / required) - (soil_variance - model_variance) / 2
    std = np.sqrt(soil_variance + model_variance)
    assert found.converged and found.beta == pytest.approx(mean / std, abs=1e-3)
    alpha = np.sqrt([soil_variance, soil_variance, model_variance]) / std * [1, 1, -1]
    assert list(found.alpha.values()) == pytest.approx(alpha, abs=1e-3)


@pytest.mark.parametrize("is_correlated", [False, True])
def test_form_with_s_and_m_apart_or_as_one_variable(is_correlated):
    """With one OCR of 2 throughout, F is proportional to S 2^m."""
    stage = Stage((zone(GROUND, level(-10), "a", "old"),))
    section = Section((stage,), {"a": CLAY}, {"old": State(ocr=2.0)})
    both, groups = ("above", "below"), frozenset({0} if is_correlated else ())
    ratio = Parameter("a", "strength_ratio", both, 0.3, 0.04, groups)
    exponent = Parameter("a", "strength_exponent", both, 0.8, 0.08, groups)
    parameters = named([ratio, exponent, Parameter("slope", "model_factor", (), 1.0, 0.0)])
    found = plane_form(section, *prepared(section), parameters, PLANE, False)
    (a, b), at_means = np.sqrt(np.log1p([(0.04 / 0.3) ** 2, 0.1**2])), factor(section)

    def ratio_at_failure(u):
        rise = np.log(2) * 0.8 * np.expm1(b * u - b**2 / 2)
        return (a**2 / 2 - np.log(at_means) - rise) / a

    if is_correlated:
        expected = -brentq(lambda u: ratio_at_failure(u) - u, -9, 9)
    else:
        expected = minimize_scalar(lambda u: np.hypot(ratio_at_failure(u), u)).fun
    assert found.converged and found.beta == pytest.approx(expected, abs=1e-3)

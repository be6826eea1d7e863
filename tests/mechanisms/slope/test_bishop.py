"""Every slope here has three layers and a phreatic line, so that all share their compilations."""

import json
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxdike as jd
from jaxdike.mechanisms import Circle, Layer, Slope, bishop, slope_form
from jaxdike.mechanisms.slope._bishop import padded
from jaxdike.reliability.search._smooth_form import smooth_form

SLOPES = json.loads((Path(__file__).parents[2] / "data" / "slopes.json").read_text())["slopes"]
ANALYSES = [pytest.param(s, a, id=s["name"]) for s in SLOPES for a in s["analyses"]]
EMBANKMENT = SLOPES[-1]
GROUND = [[0, 0], [30, 0], [50, 10], [90, 10]]


def soil(top, cohesion, friction_angle, **more):
    return dict(top=top, unit_weight=19, cohesion=cohesion, friction_angle=friction_angle, **more)


def level(z):
    return [[0, z], [90, z]]


def make(layers, base, phreatic=None, water_weight=9.81, side=1, shift=0.0, **_):
    def line(points):
        return (np.array(points, float) * [side, 1])[::side] + shift

    floor = [[layers[0]["top"][0][0], base], [layers[0]["top"][-1][0], base]]
    layers = [*layers, *[layers[-1] | {"top": floor}] * (3 - len(layers))]
    layers = [Layer(**layer | {"top": line(layer["top"])}) for layer in layers]
    return padded(Slope(layers, base + shift, line(phreatic or floor), water_weight))


def textbook(layers, circle, ends, phreatic, pressure=None, count=4000):
    """Thin slices, with the weight and the thrust of free water as forces on the ground."""
    xc, zc, radius = circle
    edges = np.linspace(*ends, count + 1)
    x, b = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    z = zc - np.sqrt(radius**2 - (x - xc) ** 2)
    tops = [np.interp(x, *np.transpose(layer["top"])) for layer in layers]
    water = np.interp(x, *np.transpose(phreatic))
    stress, c, tan, ru = np.zeros((4, count))
    for layer, top, foot in zip(layers, tops, [*tops[1:], z], strict=True):
        foot = np.maximum(foot, z)
        wet = np.maximum(np.minimum(top, water) - foot, 0)
        stress += layer["unit_weight"] * (np.maximum(top - foot, 0) - wet)
        stress += layer.get("saturated_weight", layer["unit_weight"]) * wet
        here = z < top
        c[here], ru[here] = layer["cohesion"], layer.get("ru", 0)
        tan[here] = np.tan(np.radians(layer["friction_angle"]))
    free = 9.81 * np.maximum(water - tops[0], 0)
    thrust = free * np.diff(np.interp(edges, *np.transpose(layers[0]["top"])))
    moment = np.sum((stress + free) * b * (xc - x) + thrust * (zc - tops[0])) / radius
    u = (pressure(z) if pressure else 9.81 * np.maximum(water - z, 0)) + ru * stress
    sine, cosine = np.sign(moment) * (xc - x) / radius, (zc - z) / radius
    held = (c + np.maximum(stress + free - u, 0) * tan) * b
    tan = np.where(held > 0, tan, 0)
    pole = max(np.max(-sine * tan / cosine), 0) + 1e-6
    return brentq(lambda f: np.sum(held / (f * cosine + sine * tan)) - abs(moment), pole, 100)


def numbers(circle):
    return float(circle.x), float(circle.z), float(circle.radius)


@pytest.mark.parametrize(("side", "shift"), [(1, 0.0), (-1, 4e5)])
@pytest.mark.parametrize(("entry", "analysis"), ANALYSES)
def test_published_slopes_also_mirrored_and_far_from_the_origin(entry, analysis, side, shift):
    slope = make(**entry, side=side, shift=shift)
    x, z, radius = analysis["circle"].values()
    results = [bishop(slope, Circle(side * x + shift, z + shift, radius))]
    if analysis["search"]:
        results.append(bishop(slope))
        results.append(bishop(slope, results[-1].circle))
    for result in results:
        assert float(result.factor) == pytest.approx(analysis["bishop"], rel=2e-3)
        assert result.converged and not result.warnings


def test_partial_submergence_ru_and_two_unit_weights():
    layers = [soil(GROUND, 8, 25, saturated_weight=21), soil(level(-2), 5, 20, ru=0.2)]
    water = [[0, 4], [38, 4], [60, 7], [90, 7]]
    result = bishop(make(layers, -20, water), Circle(35, 20, 25))
    expected = textbook(layers, (35, 20, 25), np.asarray(result.ends)[:, 0], water)
    assert float(result.factor) == pytest.approx(expected, rel=2e-3)


def test_lines_of_many_points_and_of_unequal_length():
    x = np.linspace(0, 90, 21)
    ground = np.column_stack([x, np.interp(x, *np.transpose(GROUND)) + 0.3 * np.sin(x)])
    lower = np.column_stack([x, np.cos(x) - 3])[::2]
    layers, water = [soil(ground, 8, 25), soil(lower, 5, 20)], ground * [1, 0.5] - [0, 1]
    slope = Slope([Layer(**layer) for layer in layers], -20, water)
    result = bishop(slope, Circle(35, 20, 25))
    expected = textbook(layers, (35, 20, 25), np.asarray(result.ends)[:, 0], water)
    assert float(result.factor) == pytest.approx(expected, rel=2e-3)


def test_the_head_in_the_aquifer_fades_out_through_the_cover():
    layers = [soil(GROUND, 8, 25), soil(level(0), 5, 20), soil(level(-3), 0, 32)]
    slope = Slope([Layer(**layer) for layer in layers], -20, 0.0, head=2.0, pore_pressure_error=1.0)
    result = bishop(slope, Circle(35, 20, 25))

    def pressure(z):
        u = 9.81 * np.interp(z, [-20, -3, 0], [22, 5, 0])
        return u + np.minimum(u / 2, 1)

    ends = np.asarray(result.ends)[:, 0]
    expected = textbook(layers, (35, 20, 25), ends, level(0), pressure)
    assert float(result.factor) == pytest.approx(expected, rel=2e-3)


def test_a_slice_in_both_lifted_sand_and_its_cover_gains_no_strength():
    ground = [[0, 0], [30, 0], [50, 6], [90, 6]]
    layers = [soil(ground, 10, 30), soil(level(0), 8, 12), soil(level(-0.8), 0, 38)]
    slope = Slope([Layer(**layer) for layer in layers], -20, 0.0, head=4.0)

    def pressure(z):
        return 9.81 * np.interp(z, [-20, -0.8, 0], [24, 4.8, 0])

    for radius in np.linspace(8, 9, 12):
        result = bishop(slope, Circle(31, 5.5, radius))
        ends = np.asarray(result.ends)[:, 0]
        expected = textbook(layers, (31, 5.5, radius), ends, level(0), pressure)
        assert float(result.factor) == pytest.approx(expected, rel=0.01)


BANK = [[0, 0], [15, 0], [25, 4], [45, 4]]
QUAY = [[0, 0], [20, 0], [20, 4], [45, 4]]


def step(x, left, right, run=0.0):
    return [[0, left], [x, left], [x + run, right], [45, right]]


@pytest.mark.parametrize(
    ("ground", "water"),
    [
        (BANK, step(22, 0, 2.5)),
        (BANK, step(22.1, 0, 2.5, run=0.01)),
        (BANK, step(22, 2.5, -3)),
        (BANK, step(18, 3, 0.5)),
        (BANK, step(13, 0.5, 2)),
        (BANK, step(35, 0, 3)),
        (QUAY, step(20, 0, 3)),
    ],
    ids=["up", "nearly", "down", "from free water", "in free water", "beside the mass", "wall"],
)
def test_a_step_in_the_phreatic_line(ground, water):
    layers = [soil(ground, 6, 30)]
    result = bishop(make(layers, -10, water), Circle(18, 9, 11))
    expected = textbook(layers, (18, 9, 11), np.asarray(result.ends)[:, 0], water)
    assert result.converged and float(result.factor) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("head", [step(40, 1, 4), step(40, 4, 1)])
def test_a_step_in_the_head(head):
    layers = [soil(GROUND, 8, 25), soil(level(0), 5, 20), soil(level(-3), 0, 32)]
    head = [*head[:-1], [90, head[-1][1]]]
    slope = Slope([Layer(**layer) for layer in layers], -20, 0.0, head=head)
    result = bishop(slope, Circle(35, 20, 25))
    ends = np.asarray(result.ends)[:, 0]

    def pressure(z):
        above = np.interp(np.linspace(*ends, len(z)), *np.transpose(head))
        return 9.81 * np.where(z < -3, above - z, (above + 3) * np.maximum(-z / 3, 0))

    expected = textbook(layers, (35, 20, 25), ends, level(0), pressure)
    assert float(result.factor) == pytest.approx(expected, rel=2e-3)


BERM = [[0, 0], [20, 0], [24, 4], [44, 4], [56, 10], [90, 10]]
DITCH = [[0, 0], [18, 0], [21, -2], [23, -2], [26, 0], [30, 0], [50, 10], [90, 10]]
HARD = {
    "thin weak layer": [soil(GROUND, 25, 25), soil(level(-3), 2, 8), soil(level(-3.3), 60, 35)],
    "steep berm": [soil(BERM, 6, 22)],
    "ditch": [soil(DITCH, 10, 28), soil(level(-2), 25, 0), soil(level(-7), 100, 35)],
}


@pytest.mark.parametrize("name", HARD)
def test_no_random_circle_beats_the_search(name):
    slope = make(HARD[name], -12)
    found = bishop(slope)
    ends = np.asarray(found.ends)[:, 0]
    expected = textbook(HARD[name], numbers(found.circle), ends, level(-12))
    assert found.converged and float(found.factor) == pytest.approx(expected, rel=5e-3)

    random = np.random.default_rng(0)
    x, z, lowest = random.uniform([15, 2, -8], [50, 35, 6], (20_000, 3)).T
    near = numbers(found.circle) + random.normal(0, 0.3, (10_000, 3))
    rows = np.vstack([np.column_stack([x, z, np.maximum(z - lowest, 0.1)]), near])
    assert np.nanmin(bishop(slope, Circle(*rows.T)).factor) > 0.999 * found.factor


def test_a_slope_without_cohesion_slides_along_its_steepest_face():
    result = bishop(make([soil(BERM, 0, 40)], -12))
    assert float(result.factor) == pytest.approx(np.tan(np.radians(40)), rel=2e-3)
    assert result.converged and "shallow" in result.warnings[0]


def test_a_vertical_cut_has_taylors_stability_number():
    result = bishop(make([soil([[0, 0], [40, 0], [40, 10], [90, 10]], 50, 0)], -12))
    assert float(result.factor) == pytest.approx(3.83 * 50 / (19 * 10), rel=5e-3)


@pytest.mark.parametrize(
    ("ground", "circle", "words"),
    [
        (GROUND, Circle(40, 50, 10), "no mass"),
        (GROUND, Circle(35, 20, 33), "no mass"),
        (GROUND, Circle(60, 8, 5), "no mass"),
        (GROUND, Circle(15, 5, 8), "Nothing drives"),
        (level(0), None, "no circle"),
    ],
)
def test_without_a_sliding_mass_there_is_no_number(ground, circle, words):
    result = bishop(make([soil(ground, 10, 20)], -12), circle)
    assert np.isnan(result.factor) and not result.converged and words in result.warnings[0]


def test_a_minimum_at_the_end_of_the_profile_is_flagged():
    result = bishop(make([soil([[28, 0], [30, 0], [50, 10], [52, 10]], 40, 0)], -30))
    assert not result.converged and "end of the profile" in result.warnings[0]


def test_a_steep_exit_through_sand_is_flagged():
    layers = [soil(GROUND, 0, 40), soil(level(-1), 5, 0)]
    result = bishop(make(layers, -30), Circle(40, 10.5, 24))
    assert 0 < result.m_alpha < 0.2 and not result.converged and "m_alpha" in result.warnings[0]


def test_layers_that_cross_unseen_give_no_number():
    slope = make([soil(GROUND, 10, 20), soil(level(-1), 5, 0)], -12)
    crossed = eqx.tree_at(lambda s: s.layers[1].top, slope, slope.layers[1].top + np.array([0, 3]))
    result = bishop(crossed, Circle(35, 20, 25))
    assert np.isnan(result.factor) and "layers cross" in result.warnings[0]


def embankment(x):
    layers = [dict(layer) for layer in EMBANKMENT["layers"]]
    for entry in EMBANKMENT["random"]:
        layers[entry["layer"]][entry["parameter"]] = x[f"{entry['parameter']}{entry['layer']}"]
    return Slope([Layer(**layer) for layer in layers], EMBANKMENT["base"])


MODEL = jd.Model(
    {
        f"{entry['parameter']}{entry['layer']}": jd.Lognormal(mean=entry["mean"], std=entry["std"])
        for entry in EMBANKMENT["random"]
    }
)


@jax.jit
def beta_on(circle):
    def margin(u):
        return bishop(embankment(MODEL.from_normal(u)), circle).factor - 1

    return smooth_form(margin, np.zeros(MODEL.dimension)).beta


@pytest.mark.parametrize("analysis", EMBANKMENT["analyses"])
def test_form_on_the_published_circles(analysis):
    beta = float(beta_on(Circle(**analysis["circle"])))
    assert beta == pytest.approx(analysis["form_beta_lognormal"], abs=0.01)


@pytest.mark.slow
def test_form_over_all_circles_finds_both_ways_to_fail():
    result = slope_form(embankment, MODEL)
    shallow, deep = (analysis["form_beta_lognormal"] for analysis in EMBANKMENT["analyses"])
    assert result.converged and result.beta < shallow + 0.005
    assert float(beta_on(jax.tree.map(np.asarray, result.circle))) == pytest.approx(
        float(result.beta), abs=2e-3
    )
    in_clay = np.asarray(result.circles.z) - np.asarray(result.circles.radius) < 10
    assert np.asarray(result.betas)[in_clay].min() < deep + 0.005


def test_the_search_and_its_gradient_lower_for_cuda():
    gradient = jax.jit(jax.grad(lambda slope: bishop(slope).factor))
    lowered = gradient.trace(make([soil(GROUND, 10, 20)], -12)).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()


@pytest.mark.parametrize(
    ("layers", "more", "words"),
    [
        ([soil(GROUND, 1, 20), soil(level(1), 1, 20)], {}, r"layers cross.*layers\[1\] is 1 m"),
        ([soil(GROUND[::-1], 1, 20)], {}, "x = 50 after x = 90"),
        ([soil(GROUND, -1, 20)], {}, "cohesion is -1"),
        ([soil(GROUND, 1, 90)], {}, "friction_angle is 90"),
        ([soil(GROUND, np.nan, 20)], {}, "cohesion is nan"),
        ([soil(GROUND, 1, 20)], {"base": 2}, "base is 2"),
        ([soil(GROUND, 1, 20)], {"phreatic": [[10, 0], [90, 0]]}, "phreatic runs from x = 10"),
        ([soil(GROUND, 1, 20)], {"aquifer": 0}, "without a head"),
        ([soil(GROUND, 1, 20)], {"head": 1, "aquifer": 1}, "aquifer is 1"),
        ([], {}, "one or more Layer"),
    ],
)
def test_bad_input_is_refused_by_name(layers, more, words):
    with pytest.raises(jd.InputError, match=words):
        Slope([Layer(**layer) for layer in layers], **{"base": -5} | more)

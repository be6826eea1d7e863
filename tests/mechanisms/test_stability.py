import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.mechanisms import Soil, Stability

# The optimum of Bischiniotis, Kanning and Jonkman (2014), Tables 3 and 5, on an assumed subsoil.
SECTION = {"height": 3.405, "inner_slope": 0.35, "berm_height": 1.0, "berm_width": 2.0}
FIXED = {"crest_width": 5.0, "outer_width": 10.0}
MEANS = {"dike_c": 5, "dike_phi": 17, "clay_c": 5, "clay_phi": 17, "berm_c": 5, "berm_phi": 21}
MODEL = jd.Model(
    SECTION
    | FIXED
    | {name: jd.Lognormal(mean=mean, cov=0.22) for name, mean in MEANS.items()}
    | {"error": jd.Normal(mean=0, std=0.5), "water_level": 2.3}
)


def clay(name, **more):
    return Soil(unit_weight=14, cohesion=f"{name}_c", friction_angle=f"{name}_phi", **more)


SAND = Soil(unit_weight=17, saturated_weight=20, cohesion=0, friction_angle=32, thickness=5)
STABILITY = Stability(
    dike=clay("dike"),
    berm=clay("berm"),
    subsoil=[clay("clay", thickness=3), SAND],
    pore_pressure_error="error",
)
MEAN = SECTION | FIXED | MEANS | {"error": 0.0, "water_level": 2.3}


@jax.jit
@jax.value_and_grad
def beta(x):
    model = MODEL.replace({name: x[name] for name in SECTION})
    model = model.replace({"clay_c": jd.Lognormal(mean=x["clay_c"], cov=0.22)})
    betas, converged = STABILITY.betas(model, x["water_level"][None])
    return jax.numpy.where(converged[0], betas[0], np.nan)


POINT = SECTION | {"clay_c": 5.0, "water_level": 2.3}


@pytest.mark.parametrize("name", POINT)
@pytest.mark.slow
def test_the_gradient_of_beta_includes_the_moving_circle(name):
    step = 0.04 * POINT[name]
    above, below = (float(beta(POINT | {name: POINT[name] + s})[0]) for s in (step, -step))
    assert float(beta(POINT)[1][name]) == pytest.approx((above - below) / (2 * step), rel=0.05)


@pytest.mark.slow
def test_form_agrees_with_sampling_that_searches_each_circle():
    sampled = STABILITY.probability(MODEL, target_cov=0.1)
    assert sampled.converged
    assert float(beta(POINT)[0]) == pytest.approx(float(sampled.beta), abs=0.1)
    assert float(sampled.beta) == pytest.approx(3.9, abs=0.1)


WIDE_BERM = {"height": 3.85, "inner_slope": 0.44, "berm_width": 6.0}
WEAK_DIKE = {"dike_c": 2.4, "dike_phi": 9.0}


@pytest.mark.parametrize(
    "change",
    [
        {},
        WIDE_BERM | WEAK_DIKE,
        WEAK_DIKE | {"berm_height": 0.0, "berm_width": 0.0, "clay_c": 30.0},
        WIDE_BERM | {"berm_height": 2.5, "berm_c": 1.0, "berm_phi": 12.0},
        {"berm_height": 0.5, "berm_width": 25.0, "berm_c": 0.3, "berm_phi": 12.0, "dike_c": 10.0},
    ],
    ids=["subsoil", "dike above a berm", "dike alone", "berm", "edge of a wide berm"],
)
@pytest.mark.slow
def test_the_quick_search_finds_what_the_general_one_does(change):
    x = MEAN | change
    general = jd.mechanisms.bishop(STABILITY.slope(x))
    assert 1 + float(STABILITY(x)) == pytest.approx(float(general.factor), rel=0.01)


def test_the_circle_is_the_one_that_gives_the_factor():
    x = MEAN | {"ground_level": 10.0, "water_level": 12.3}
    factor = jd.mechanisms.bishop(STABILITY.slope(x), STABILITY.circle(x)).factor
    assert float(factor) == pytest.approx(1 + float(STABILITY(MEAN)), rel=0.01)


def test_an_error_in_the_water_level_reaches_the_slope():
    higher = float(STABILITY(MEAN | {"water_level": 2.8}))
    assert higher < float(STABILITY(MEAN))
    assert float(STABILITY(MEAN | {"level_error": 0.5})) == pytest.approx(higher)


@pytest.mark.slow
def test_the_competing_circles_include_a_slide_within_the_dike():
    reduced = STABILITY.reduced(MODEL.replace(WIDE_BERM))
    assert reduced(MEAN | WIDE_BERM | WEAK_DIKE) < 0 < reduced(MEAN | WIDE_BERM)


@pytest.mark.slow
def test_a_traced_berm_above_the_crest_gives_no_number():
    assert np.isnan(beta(POINT | {"berm_height": 4.0})[0])


def test_beta_and_its_gradient_lower_for_cuda():
    assert jax.export.export(beta, platforms=["cuda"])(POINT).platforms == ("cuda",)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"berm_height": 4.0}, "berm_height is 4 m, above the crest"),
        ({"inner_slope": 0.0}, "inner_slope is 0"),
        ({"berm_width": -1.0}, "berm_width is -1"),
        ({"clay_phi": 95.0}, "'clay_phi'.*friction_angle is 95"),
    ],
)
def test_bad_values_are_refused_by_name(change, words):
    with pytest.raises(jd.InputError, match=words):
        STABILITY(MEAN | change)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"subsoil": []}, "one or more"),
        ({"subsoil": [clay("clay")]}, "Layer 1 of the subsoil has no thickness"),
        ({"subsoil": [SAND], "aquifer_response": 0.5}, "go together"),
        ({"subsoil": [SAND], "berm": SAND}, "berm takes no thickness"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(jd.InputError, match=words):
        Stability(dike=clay("dike"), **settings)


def test_it_gives_its_soils_back_and_is_told_from_one_with_other_numbers():
    def on_cover(thickness, dike):
        cover = Soil(thickness=thickness, unit_weight=14.0, cohesion="c", friction_angle=20.0)
        return Stability(dike=dike, subsoil=[cover])

    clay = Soil(unit_weight=16.0, cohesion=5.0, friction_angle=22.0)
    thin, thick = on_cover(3.0, clay), on_cover(4.0, clay)
    assert thin.dike.soils[1] == clay
    assert dict(thin.dike.settings)["inner_drop"] == 1.5
    assert {thin: "thin", thick: "thick"}[on_cover(4.0, thin.dike.soils[1])] == "thick"
    thickness = jax.jit(lambda own: own.dike.soils[2].thickness, static_argnums=0)
    assert [thickness(thin), thickness(thick)] == [3, 4]

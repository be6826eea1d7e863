"""A D-Stability section as a case's mechanism, and the drawn dike by Uplift-Van."""

import math

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.mechanisms._curve import Curve
from jaxdike.mechanisms._over_planes import _is_at_failure
from tests import stix_files as stix

GROUND = [(-30, 5), (0, 5), (12, 0), (60, 0)]
LAYERS = [("Clay", [*GROUND, (60, -4), (-30, -4)])]
SOILS = {"Clay": stix.soil(17.0, c=(30.0, 4.0), phi=0.0), "Fill": stix.soil(17.0, c=30.0, phi=0.0)}
TOP = """format = 1
[water_level]
distribution = "gumbel"
loc = 1.0
scale = 0.3
[mechanisms.stability]
stix = "dike.stix"
"""
SPREAD = "spreads = { model_factor = 0.05 }\n"
SHAPE = "[cross_section]\nheight = 5.0\ninner_slope = 0.4166667\n"
DESIGN = "[design]\ntarget = 1e-5\nprices = { fill = 20.0, land = 10.0 }\n"


def at_level(level, layers=LAYERS):
    """In this undrained clay water does nothing, so a load that grows with it stands in."""
    line = [(-30, level), (0, level), (12, -0.1), (60, -0.1)]
    search = stix.grid((0, 8), -4.0, entry=(-25, 6))
    return stix.stage(layers, line, loads=[(-30, 0, 5.0 * level, 0, 100)]), search


def case_of(folder, text="", levels=(0.0, 2.0, 4.5), soils=SOILS, top=TOP):
    scenarios = [([stage], [search]) for stage, search in map(at_level, levels)]
    stix.write(folder / "dike.stix", stix.documents(soils, scenarios))
    (folder / "case.toml").write_text(top + text)
    return jd.study.load_case(folder / "case.toml")


def test_the_files_distributions_become_the_cases_variables(tmp_path):
    case = case_of(tmp_path, "spreads = { model_factor = 0.05 }")
    assert set(case.model.names) == {"clay_cohesion", "slope_model_factor", "water_level"}
    assert case.model.variables["clay_cohesion"].mean == pytest.approx(30)
    assert not case.warnings


def test_a_variable_of_the_case_takes_the_place_of_the_files(tmp_path):
    case = case_of(
        tmp_path, '[variables]\nclay_cohesion = { distribution = "normal", mean = 25.0, std = 2.0 }'
    )
    assert case.model.variables["clay_cohesion"].mean == pytest.approx(25)


def test_variants_of_a_design_are_not_taken_for_water_levels(tmp_path):
    wider = [("Clay", [(-30, 5), (0, 5), (18, 0), (60, 0), (60, -4), (-30, -4)])]
    scenarios = [([stage], [search]) for stage, search in (at_level(0.0), at_level(4.5, wider))]
    stix.write(tmp_path / "dike.stix", stix.documents(SOILS, scenarios))
    (tmp_path / "case.toml").write_text(TOP + SPREAD)
    [warning] = jd.study.load_case(tmp_path / "case.toml").warnings
    assert "their ground differs by" in warning


def test_a_spread_for_one_soil_leaves_the_others_certain(tmp_path):
    layers = [("Fill", [*GROUND[:3], (-30, 0)]), ("Clay", [(-30, 0), (60, 0), (60, -4), (-30, -4)])]
    soils = dict.fromkeys(SOILS, SOILS["Fill"])
    scenarios = [([s], [search]) for s, search in (at_level(z, layers) for z in (0.0, 4.5))]
    stix.write(tmp_path / "dike.stix", stix.documents(soils, scenarios))
    (tmp_path / "case.toml").write_text(TOP + "spreads = { clay_cohesion = 0.1 }")
    [warning] = jd.study.load_case(tmp_path / "case.toml").warnings
    assert warning.endswith("count as certain: model_factor, fill_cohesion.")


@pytest.mark.parametrize(
    ("levels", "words"), [((2.0,), "at one water level"), ((0.0, 1.5), "extrapolated")]
)
def test_too_few_levels_are_warned_of(tmp_path, levels, words):
    assert any(words in warning for warning in case_of(tmp_path, levels=levels).warnings)


@pytest.mark.parametrize(
    ("loc", "levels", "words"),
    [
        # The flood of 1e-4 a year is loc + 0.3 ln(1e4).
        (-2.0, (1.0, 4.5), "0.76 m, stays below the lowest .stix calculation, at 1.00 m"),
        (0.0, (4.5,), "2.76 m, stays below the lowest"),
        (-3.0, (-2.0, 4.5), "stays below all land behind the dike"),
        (6.0, (0.0, 4.5), "above the crest of the .stix section, at 5.00 m"),
        (1.0, (4.5,), None),
    ],
)
def test_a_water_line_on_another_datum_is_warned_of(tmp_path, loc, levels, words):
    case = case_of(tmp_path, SPREAD, levels, top=TOP.replace("loc = 1.0", f"loc = {loc}"))
    found = [warning for warning in case.warnings if "one datum" in warning]
    assert [words in warning for warning in found] == [True] * bool(words)
    assert f"{levels[0]:.2f} m in dike.stix 0/0" in [remark.message for remark in case._remarks]


def test_the_advice_on_spreads_and_the_entry_zone_can_be_followed(tmp_path):
    documents = stix.documents(
        {"Clay": SOILS["Fill"]}, [([at_level(4.5)[0]], [stix.grid((0, 8), -4.0)])]
    )
    stix.write(tmp_path / "dike.stix", documents)

    def load(text):
        (tmp_path / "case.toml").write_text(TOP + text)
        return jd.study.load_case(tmp_path / "case.toml")

    with pytest.raises(jd.InputError, match="such as") as error:
        load("")
    spreads = f"spreads = {str(error.value).partition('such as ')[2].rstrip('.')}\n"
    entry = "entry = { lower = -30.0, upper = 0.4 }"
    assert entry in load(spreads).warnings[0]
    [warning] = load(spreads + entry).warnings
    assert "one water level (4.50 m)" in warning
    below_the_crest = load(spreads + "entry = { lower = 3.0, upper = 6.0 }")
    assert "misses the top of the dike" in below_the_crest.warnings[-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("spreads = { pop = 0.3 }", "Nothing above zero is called 'pop'"),
        ("spreads = { cohesion = 15 }", "standard deviation over the mean"),
        ("spreads = { cohesion = 0 }", "No soil in the file has a distribution"),
        ('berm_soil = "Sand"\n' + SHAPE, "no soil called 'Sand', but: Clay, Fill"),
        ('berm_soil = "Fill"', "needs a \\[cross_section\\]"),
        (SHAPE + "berm_height = 1.0\nberm_width = 5.0", "Give 'berm_soil'"),
        (SHAPE + DESIGN + "height = { lower = 4.0, upper = 6.0 }", "removes none"),
        ("entry = { lower = 3.0, upper = 1.0 }", "Swap them"),
    ],
)
def test_slips_are_refused(tmp_path, text, words):
    with pytest.raises(jd.InputError, match=words):
        case_of(tmp_path, text)


@pytest.mark.parametrize(("levels", "survived"), [((2.0, 4.5), 1.0), ((2.0,), 3.0)])
def test_a_survived_level_that_the_files_do_not_reach_is_refused(tmp_path, levels, survived):
    with pytest.raises(jd.InputError, match="would show too much"):
        case_of(tmp_path, f"[[observations]]\nsurvived = {survived}", levels)


def test_such_a_level_is_refused_in_python_too(tmp_path):
    case = case_of(tmp_path, "", (2.0, 4.5))
    seen = jd.Survived(case.mechanisms["stability"], at={"water_level": 1.0})
    with pytest.raises(jd.InputError, match="would show too much"):
        jd.failure_probability(lambda x: 5 - x["water_level"], case.model, given=[seen])


def test_a_berm_that_the_file_may_hold_already_is_warned_of(tmp_path):
    case = case_of(tmp_path, 'berm_soil = "Fill"\n' + SHAPE + "berm_height = 1.0\nberm_width = 5.0")
    assert any("counts twice" in warning for warning in case.warnings)


def test_an_entry_zone_behind_the_dike_is_warned_of(tmp_path):
    (warning,) = case_of(tmp_path, SPREAD + "entry = { lower = 20.0, upper = 30.0 }").warnings
    assert "misses the upper half" in warning


@pytest.mark.parametrize(("level", "count"), [(4.0, 0), (4.6, 0), (6.0, 1)])
def test_a_level_above_the_files_water_is_warned_of(tmp_path, level, count):
    low = '{ file = "dike.stix", scenario = 0 }'
    high = f'{{ file = "dike.stix", scenario = 2, water_level = {level} }}'
    case = case_of(tmp_path, top=TOP.replace('"dike.stix"', f"[{low}, {high}]"))
    assert sum("outer water at 4.50 m" in warning for warning in case.warnings) == count


def test_bishop_in_place_of_uplift_van_is_warned_of(tmp_path):
    assert not case_of(tmp_path, SPREAD + 'method = "bishop"').warnings
    search = stix.swarm((0, 18), (10, 12), 1.0, entry=(-25, 6))
    scenarios = [([at_level(level)[0]], [search]) for level in (0.0, 4.5)]
    stix.write(tmp_path / "dike.stix", stix.documents(SOILS, scenarios))
    (warning,) = jd.study.load_case(tmp_path / "case.toml").warnings
    assert "asks for Uplift-Van" in warning


@pytest.mark.parametrize(
    ("beta", "expected"), [(3.0, True), (3.05, True), (3.5, False), (2.0, False), (-3.0, False)]
)
def test_a_search_that_did_not_end_counts_only_beside_failure(beta, expected):
    model = jd.Model({"r": jd.Normal(3.0, 1.0), "water_level": jd.Normal(0.0, 1.0)})
    towards = -1.0 * (np.array(model.names) == "r")
    found = Curve(np.array([[0.0, 2.0]]), np.full((1, 2), beta), False, towards[None])
    assert bool(_is_at_failure(lambda x: x["r"], model, found)) is expected


def test_two_calculations_at_one_level_are_refused(tmp_path):
    with pytest.raises(jd.InputError, match=r"both have a water level of 2\.00"):
        case_of(tmp_path, levels=(2.0, 2.0))


@pytest.mark.slow
def test_the_annual_probability_is_that_of_quadrature(tmp_path):
    """F is in proportion to the one cohesion, so a search at each level gives the fragility."""
    case = case_of(tmp_path, 'berm_soil = "Fill"\n' + SHAPE)
    levels = [0.0, 2.0, 4.5]
    factors = [c.factor_anywhere for c in jd.study.slope(tmp_path / "dike.stix").calculations]
    sigma = math.sqrt(math.log1p((4 / 30) ** 2))

    def density(level):
        beta = (np.interp(level, levels, np.log(factors)) - sigma**2 / 2) / sigma
        return stats.norm.cdf(-beta) * stats.gumbel_r.pdf(level, 1.0, 0.3)

    expected = integrate.quad(density, -1, 7, points=levels)[0]
    found = case.mechanisms["stability"].probability(case.model, 0.01)
    assert found.converged
    assert float(found.beta) == pytest.approx(-stats.norm.ppf(expected), abs=0.02)


@pytest.mark.slow
def test_a_berm_acts_as_if_it_were_drawn_in_the_file(tmp_path):
    case = case_of(tmp_path, 'berm_soil = "Fill"\n' + SHAPE + "berm_height = 2.0\nberm_width = 8.0")
    mechanism, shape = case.mechanisms["stability"], case.cross_section.dimensions()
    x = shape | {"clay_cohesion": 30.0, "water_level": 2.0}
    stage, search = at_level(2.0, [*LAYERS, ("Fill", [(7.2, 2), (15.2, 2), (20, 0), (12, 0)])])
    drawn = stix.write(tmp_path / "berm.stix", stix.documents(SOILS, [([stage], [search])]))
    (check,) = jd.study.slope(drawn).calculations
    assert 1 + float(mechanism(x)) == pytest.approx(check.factor_anywhere, rel=3e-3)

    assert mechanism(x | {"water_level": 1.0, "level_error": 1.0}) == mechanism(x)

    slope = jax.grad(lambda width: mechanism(x | {"berm_width": width}))(8.0)
    more, less = (mechanism(x | {"berm_width": width}) for width in (9.0, 7.0))
    assert float(slope) == pytest.approx(float(more - less) / 2, rel=0.05)


DRAWN = """format = 1
[water_level]
distribution = "gumbel"
loc = 2.0
scale = 0.3
[cross_section]
height = 5.0
inner_slope = 0.33
[variables]
s = { distribution = "lognormal", mean = 0.33, std = 0.04 }
[mechanisms.stability]
aquifer_response = 0.3
dike = { unit_weight = 18.0, cohesion = 5.0, friction_angle = 28.0 }
subsoil = [
  { thickness = 4.0, unit_weight = 14.0, strength_ratio = "s", strength_exponent = 0.8, pop = 25 },
  { thickness = 6.0, unit_weight = 20.0, cohesion = 0.0, friction_angle = 35.0, aquifer = true },
]
"""


def test_undrained_soil_needs_its_daily_level(tmp_path):
    with pytest.raises(jd.InputError, match="daily_level"):
        case_of(tmp_path, top=DRAWN)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bishop", "uplift_van"])
def test_the_drawn_dike_is_as_safe_as_the_same_dike_in_a_file(tmp_path, method):
    case = case_of(tmp_path, f'daily_level = 0.0\nmethod = "{method}"', top=DRAWN)
    x = case.cross_section.dimensions() | {"s": 0.33, "water_level": 4.0}
    toe, span = 5 / 0.33, (-60, 70)

    def level(z):
        return [(x, z) for x in span]

    layers = [
        ("Dike", [(-15, 0), (-5, 5), (0, 5), (toe, 0)]),
        ("Clay", [*level(0), *level(-4)[::-1]]),
        ("Sand", [*level(-4), *level(-10)[::-1]]),
    ]
    soils = {
        "Dike": stix.soil(18.0, c=5.0, phi=28.0),
        "Clay": stix.soil(14.0, s=0.33, m=0.8),
        "Sand": stix.soil(20.0, phi=35.0),
    }
    flood = [(-60, 4), (-7, 4), (-5, 3), (0, 2.5), (toe, 0), (70, 0)]
    stages = [
        stix.stage(layers, level(0), pops={1: 25.0}),
        stix.stage(layers, flood, [(level(0), flood), (level(-4), level(1.2))]),
    ]
    entry = (-30, toe / 2)
    searches = stix.grid((5, 5), -5.0, entry), stix.swarm((5, 15), (12, 12), -1.0, entry)
    search = searches[method == "uplift_van"]
    path = stix.write(tmp_path / "same.stix", stix.documents(soils, [(stages, [search])]))
    (check,) = jd.study.slope(path).calculations
    margin = case.mechanisms["stability"](x)
    assert 1 + float(margin) == pytest.approx(check.factor_anywhere, rel=5e-3)


@pytest.mark.slow
def test_the_example_gets_its_berm_by_gradient():
    found = jd.study.design(jd.study.load_case("surveyed-dike"))
    assert found.optimum.meets_target and found.search.converged
    assert found.optimum.cost < 0.99 * found.cheapest[0].cost

"""A mechanism of the user's own, in every question. Its margin is normal, so all is exact."""

import json

import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.report._files import result_files
from jaxdike.report._inputs import Inputs
from jaxdike.study import assess, design, lifetime, load_case

CASE = """\
format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.4 }
cross_section = { height = 5.5, inner_slope = 0.5 }
mechanisms.overflow = {}

[design]
target = 1e-3
height = { lower = 4.0, upper = 7.0, step = 0.5 }
prices = { fill = 20.0, land = 100.0 }
"""
LIFE = """[lifetime]
years = 10
processes.settling = { kind = "gamma", mean = 0.02, std = 0.0, lowers = "crest_level" }
"""
SECTIONS = '[[sections]]\nname = "A"\nlength = 1e3\n[[sections]]\nname = "B"\nlength = 1e3\n'
SPRAY = {"spray": jd.Normal(mean=1.0, std=0.3)}


def spray(x):
    return x["crest_level"] - x["spray"] - x["water_level"]


def exact(crest):
    return stats.norm.sf((crest - 4) / 0.5)


def both(crest):
    """Of two sections, whose margins have the correlation 0.64."""
    joint = stats.multivariate_normal(cov=[[1, 0.64], [0.64, 1]], abseps=1e-10)
    return 2 * exact(crest) - joint.cdf([-(crest - 4) / 0.5] * 2)


@pytest.fixture
def load(tmp_path):
    def load(more=""):
        (tmp_path / "case.toml").write_text(CASE + more)
        return load_case(tmp_path / "case.toml")

    return load


def reported(answer, case):
    files = result_files(answer, "run", Inputs(case, {}))
    assert answer.converged and all("spray" in files[f"run.{kind}"] for kind in ("json", "html"))
    return json.loads(files["run.json"])


def test_assess(load):
    case = (plain := load()).with_mechanism("spray", spray, variables=SPRAY)
    data = reported(assess(case), case)
    assert data["pf"] == pytest.approx(exact(5.5), rel=0.03)
    assert data["mechanisms"]["overflow"]["pf"] == pytest.approx(stats.norm.sf(6.25), rel=0.05)
    assert list(plain.mechanisms) == ["overflow"] and not case.warnings


@pytest.mark.slow
def test_assess_a_ring(load):
    ring = load(SECTIONS).with_mechanism("spray", spray, variables=SPRAY)
    assert reported(assess(ring), ring)["pf"] == pytest.approx(both(5.5), rel=0.03)
    assert any('spray (sections "A", "B"): None of its variables' in w for w in ring.warnings)


@pytest.mark.slow
def test_design(load):
    case = load().with_mechanism("spray", spray, variables=SPRAY)
    answer = design(case)
    assert 0.9e-3 < exact(reported(answer, case)["optimum"]["height"]) <= 1e-3
    assert any("no partial factor for spray" in text for text in answer.warnings)


@pytest.mark.slow
def test_design_a_ring(load):
    ring = load(SECTIONS).with_mechanism("spray", spray, variables=SPRAY)
    heights = [s["height"] for s in reported(design(ring), ring)["optimum"]["sections"]]
    assert 0.9e-3 < both(np.mean(heights)) <= 1e-3


@pytest.mark.slow
def test_lifetime_of_a_section_and_a_ring(load):
    crests = 5.5 - 0.02 * np.arange(1, 11)
    case = load(LIFE).with_mechanism("spray", spray, variables=SPRAY)
    assert reported(lifetime(case), case)["annual_pf"] == pytest.approx(exact(crests), rel=0.05)
    ring = load(LIFE + SECTIONS).with_mechanism("spray", spray, variables=SPRAY)
    assert lifetime(ring).result.annual_pf[-1] == pytest.approx(both(crests[-1]), rel=0.05)


def test_an_annual_input_is_drawn_each_year(load):
    class Spray(jd.mechanisms.Mechanism):
        @property
        def inputs(self):
            others = dict.fromkeys(("crest_level", "water_level"), jd.mechanisms.Input("m"))
            return {"spray": jd.mechanisms.Input("m", (0, 0.5), annual=True), **others}

        def __call__(self, x):
            return spray(x)

    case = load("[lifetime]\nyears = 50\n").with_mechanism("spray", Spray(), variables=SPRAY)
    assert "'spray': 1 m is outside the usual range" in case.warnings[0]
    cumulative = lifetime(case, target_cov=0.01).result.cumulative_pf[-1]
    assert cumulative == pytest.approx(1 - (1 - exact(5.5)) ** 50, rel=0.03)


def test_a_ring_follows_a_change_in_what_the_function_reads(load):
    class Settings:
        allowance = 0.0

    ring = load(SECTIONS).with_mechanism("spray", lambda x: spray(x) - Settings.allowance, SPRAY)
    for Settings.allowance in (0.0, 0.4):
        answer = assess(ring, target_cov=0.02)
        assert answer.pf == pytest.approx(both(5.5 - Settings.allowance), rel=0.06)


@pytest.mark.parametrize(
    ("name", "z", "variables", "message"),
    [
        ("overflow", spray, SPRAY, "already"),
        ("a/b", spray, SPRAY, "cannot be named"),
        ("spray", jd.mechanisms.Overflow, SPRAY, "an instance"),
        ("spray", 3.0, SPRAY, "Give a function"),
        ("spray", spray, {"spary": 1.0}, "no variable 'spray'. Did you mean 'spary'"),
        ("spray", spray, {**SPRAY, "height": 2.0}, "'height' is in the case already"),
        ("spray", lambda x: x["spray"] > 1, SPRAY, "bool"),
        ("spray", lambda x: max(x["spray"], 0), SPRAY, "jnp.maximum"),
        ("piping", jd.mechanisms.Piping(), {}, "needs 'aquifer_thickness'"),
    ],
)
def test_a_slip_is_refused_at_once(load, name, z, variables, message):
    with pytest.raises(jd.InputError, match=message):
        load().with_mechanism(name, z, variables)


def test_variables_that_are_not_read_or_that_others_read_get_a_warning(load):
    variables = {"mean": SPRAY["spray"], "spray": lambda x: jd.Normal(mean=x["mean"], std=0.1)}
    assert not load().with_mechanism("spray", spray, variables).warnings
    unread, other = load().with_mechanism("spray", spray, SPRAY | {"level_error": 0.1}).warnings
    assert "does not read 'level_error'" in unread and "overflow reads 'level_error'" in other


@pytest.mark.slow
def test_a_ring_with_other_shapes_and_in_another_year(load):
    ring = load(LIFE + SECTIONS).with_mechanism("spray", spray, SPRAY)
    higher = ring.with_shapes([jd.design.CrossSection(5.8, 0.5)] * 2).in_year(10)
    assert assess(higher, target_cov=0.02).pf == pytest.approx(both(5.6), rel=0.06)
    with pytest.raises(jd.InputError, match="year is 11"):
        ring.in_year(11)


@pytest.mark.slow
def test_a_derived_variable_follows_the_damage(load):
    variables = SPRAY | {"dry_level": lambda x: x["crest_level"] - x["spray"]}
    case = load(LIFE).with_mechanism("dry", lambda x: x["dry_level"] - x["water_level"], variables)
    assert lifetime(case).result.annual_pf[-1] == pytest.approx(exact(5.3), rel=0.05)


@pytest.mark.slow
def test_a_distribution_that_does_not_follow_it_says_so(load):
    variables = {"spray": lambda x: jd.Normal(mean=6.5 - x["crest_level"], std=0.3)}
    [warning] = lifetime(load(LIFE).with_mechanism("spray", spray, variables)).warnings
    assert "'spray' depends on 'crest_level', but not on its damage" in warning


def test_a_term_of_the_shape_is_said_to_move_it_for_all(load):
    [warning] = load().with_mechanism("spray", spray, SPRAY | {"crest_error": 1.0}).warnings
    assert "'crest_error' is added to 'crest_level'" in warning


def test_piping_reads_the_levels_that_come_with_it(load):
    variables = dict(polder_level=-1.0, exit_level=0.0, aquifer_top=-2.0, cover_weight=17.0)
    variables |= dict(aquifer_thickness=20.0, d70=2e-4, permeability=1e-4)
    piping = jd.mechanisms.Piping(requires="uplift")
    assert not load().with_mechanism("piping", piping, variables).warnings


@pytest.mark.slow
def test_a_lifetime_does_not_trust_a_surrogate_whose_search_did_not_end(load):
    class Costly(jd.mechanisms.Overflow):
        def surrogate(self, model):
            return jd.mechanisms.Surrogate(self, self, converged=False)

    answer = lifetime(load(LIFE).with_mechanism("costly", Costly()), target_cov=0.1)
    assert not answer.converged and "modes of costly did not finish" in answer.warnings[0]

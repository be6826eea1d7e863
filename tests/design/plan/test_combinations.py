"""Plans beside observations, correlations and beta by year, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd
from jaxdike.dike import said

TOP = """format = 1
name = "A"
water_level = { distribution = "normal", mean = 3.0, std = 0.3 }
lifetime.years = 10
"""
CREST = """variables.crest_level = { distribution = "normal", mean = 4.0, std = 0.3 }
mechanisms.overflow = {}
"""
CURVE = "mechanisms.slide = { levels = [1.0, 7.0], beta = [10.0, -10.0] }\n"
SURVIVED = "[[observations]]\nsurvived = 3.9\n"
PLAN = '[plan]\ndiscount_rate = 0.03\ndamage = 1e8\n[[plan.measures]]\nname = "it"\ncost = 1e3\n'
NEW_CREST = 'sets.crest_level = { distribution = "normal", mean = 4.4, std = 0.3 }'
NEW_CURVE = "curves.slide = { levels = [1.4, 7.4], beta = [10.0, -10.0] }"
YEARS = np.arange(1, 11)


@pytest.fixture
def load(tmp_path):
    def load(*parts):
        (path := tmp_path / "case.toml").write_text("".join([TOP, *parts]))
        return jd.study.load_case(path)

    return load


def priced(case, year):
    return jd.study.plan(case, measures=[{"section": "A", "name": "it", "year": year}]).annual_pf


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new", "year"), [(CREST, NEW_CREST, 0), (CURVE, NEW_CURVE, 5)])
def test_what_the_old_dike_survived_says_nothing_of_a_new_one(load, old, new, year):
    proven = stats.truncnorm(-1 / 3, 10, 4.0, 0.3).expect(lambda c: special.ndtr((3 - c) / 0.3))
    pf = np.where(year < YEARS, special.ndtr(-1.4 / np.sqrt(0.18)), proven)
    assert priced(load(old, SURVIVED, PLAN, new), year) == pytest.approx(pf, rel=0.06)


@pytest.mark.slow
def test_a_proven_dike_is_not_replaced_by_a_weaker_one(load):
    assert jd.study.plan(load(CREST, SURVIVED, PLAN, NEW_CREST)).measures == ()


@pytest.mark.slow
def test_a_correlated_variable_can_be_set_to_a_number(load):
    pair = '[[correlations]]\nbetween = ["water_level", "crest_level"]\nvalue = -0.6\n'
    pf = special.ndtr(-np.where(YEARS > 5, 4.0, 1 / np.sqrt(0.18 * 1.6)))
    case = load(CREST, pair, PLAN, "sets.crest_level = 4.2")
    assert priced(case, 5) == pytest.approx(pf, rel=0.06)


@pytest.mark.slow
def test_sampling_by_the_rule_of_vrtool_starts_in_year_0(load):
    more = "lifetime.sea_level_rise = 0.03\nmechanisms.slide = { years = [0, 10], beta = [3, 1] }\n"
    rule = PLAN.replace("[[", 'combine = "vrtool"\n[[')
    plan = jd.study.plan(load(CREST, more, rule, NEW_CREST), measures=[])
    holds = special.ndtr((1 - 0.03 * plan.years) / np.sqrt(0.18)) * special.ndtr(3 - plan.years / 5)
    assert plan.annual_pf == pytest.approx(1 - holds, rel=0.05)


@pytest.mark.slow
def test_the_rule_of_vrtool_takes_the_largest_within_each_flood(load):
    rule = PLAN.replace("[[", 'combine = "vrtool"\n[[')
    floods = {"A": "sea", "B": "sea", "C": "river"}
    sections = (f'\n[[sections]]\nname = "{n}"\nflood = "{flood}"' for n, flood in floods.items())
    plan = jd.study.plan(load(CREST, rule, NEW_CREST, *sections), measures=[])
    assert plan.annual_pf == pytest.approx(1 - special.ndtr(1 / np.sqrt(0.18)) ** 2, rel=0.05)


def test_a_measures_curve_is_warned_of_as_a_mechanisms_is(load):
    wear = '{ kind = "gamma", mean = 0.01, std = 0.01, lowers = "crest_level" }'
    wear = f"lifetime.processes.wear = {wear}\n"
    case = load(CREST, wear, PLAN, "curves.overflow = { levels = [1.0, 2.0], beta = [6.0, 5.5] }")
    warnings = " ".join(said(case._remarks, "plan")[0])
    assert "from extending the curve" in warnings and "no effect on this curve" in warnings


@pytest.mark.slow
def test_beta_by_year_is_no_damage(load):
    found = jd.study.assess(load(CREST, "mechanisms.slide = { years = [0, 10], beta = [3, 2] }"))
    assert not any("without any damage" in text for text in found.warnings)
    assert any("this is year 0" in text for text in found.notes)

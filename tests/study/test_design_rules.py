"""A semi-probabilistic design by the WBI 2017 rules, of a section and of a ring."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import optimize, stats

from jaxdike import InputError, report
from jaxdike.casefile import under_rules
from jaxdike.design import with_rules
from jaxdike.dike import as_ring, said
from jaxdike.mechanisms import sellmeijer_2011
from jaxdike.study import design, load_case

CASE = """\
format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.4 }
cross_section = { height = 6.0, inner_slope = 0.3, crest_width = 5.0, outer_width = 18.0 }
mechanisms.overflow = {}
mechanisms.piping = {}

[variables]
inner_level = 0.0
cover_thickness = 2.0
aquifer_thickness = 20.0
permeability = { distribution = "lognormal", mean = 2e-4, cov = 0.5 }
d70 = { distribution = "lognormal", mean = 2.6e-4, cov = 0.12 }
piping_factor = { distribution = "lognormal", mean = 1.0, cov = 0.12 }

[design]
target = 1e-3
inner_slope = { lower = 0.05, upper = 0.33, step = 0.035 }
prices = { fill = 20.0, land = 100.0 }
"""
WBI = 'semi_probabilistic = { rules = "wbi-2017", trajectory_length = 12000 }\n'
SECTIONS = """
[[sections]]
name = "East"
length = 1000

[[sections]]
name = "West"
length = 2000
water_level.mean = 3.3
"""
RESOLUTION = 0.035 / 32


@pytest.fixture
def load(tmp_path):
    def load(more="", old="", new=""):
        (tmp_path / "dike.toml").write_text((CASE + more).replace(old, new))
        return load_case(tmp_path / "dike.toml")

    return load


def steepest(length, mean=3.0):
    """The slope at which erosion has just the factor of safety that WBI 2017 asks."""

    def quantile(mean, cov, p):
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov)).ppf(p)

    required = stats.norm.isf(0.24 * 1e-3 / (1 + 0.9 * length / 300))
    factor = 1.04 * np.exp(0.37 * required - 0.43 * stats.norm.isf(1e-3))
    head = stats.norm.isf(1e-3, mean, 0.4) - 0.3 * 2.0
    sand = dict(d70=quantile(2.6e-4, 0.12, 0.05), permeability=quantile(2e-4, 0.5, 0.95))

    def margin(slope):
        critical = sellmeijer_2011(seepage_length=23 + 6 / slope, aquifer_thickness=20.0, **sand)
        return float(critical) - factor * head

    return optimize.brentq(margin, 0.05, 0.33)


def results(answer):
    files = report.result_files(answer, "design")
    rows = csv.DictReader(io.StringIO(files["design.csv"]))
    rules = {(row["design"], row["rules"]) for row in rows if row["rules"]}
    return json.loads(files["design.json"]), rules, files["design.html"]


@pytest.mark.slow
def test_a_section_has_just_the_factor_of_safety_that_is_asked(load):
    answer = design(case := load(WBI), target_cov=0.05)
    assert 0 <= steepest(12000) - answer.semi_probabilistic.section.inner_slope < RESOLUTION
    assert not answer.warnings and "piping (1.2)" not in answer.notes[0]
    data, rules, page = results(answer)
    assert data["semi_probabilistic_rules"]["length_factor"] == pytest.approx(37)
    assert rules == {("semi_probabilistic", "wbi-2017")}
    assert "WBI 2017 for piping" in page and "must reach 4.36" in page

    generic = design(case, rules="generic", target_cov=0.05)
    [warning] = generic.warnings
    assert 'trajectory_length: Piping uses this only with rules = "wbi-2017"' in warning
    assert "piping (1.2)" in generic.notes[0]
    assert "rules: generic partial factors" in results(generic)[2]


def test_each_section_of_a_ring_passes_for_the_length_of_the_whole(load):
    answer = design(ring := load(SECTIONS), rules="wbi-2017", target_cov=0.05)
    found = answer.semi_probabilistic
    for shape, mean in zip(found.shapes, (3.0, 3.3), strict=True):
        assert 0 <= steepest(3000, mean) - shape.inner_slope < RESOLUTION
    data, rules, page = results(answer)
    assert data["semi_probabilistic"]["pf"] == found.pf > 0
    assert rules == {("semi_probabilistic", "wbi-2017")} and "WBI 2017 for piping" in page

    unasked = design(ring, target_cov=0.05)
    assert unasked.semi_probabilistic is unasked.semi_probabilistic_rules is None
    assert unasked.optimum.cost == answer.optimum.cost
    assert "semi_probabilistic" not in " ".join(unasked.notes)


def test_a_ring_names_the_sections_that_cannot_pass(load):
    ring = load("semi_probabilistic.freeboard = 1.6\n" + SECTIONS)
    answer = design(ring, target_cov=0.05)
    assert answer.semi_probabilistic is None
    assert any('passes its checks in section "West".' in text for text in answer.warnings)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (", trajectory_length = 12000", "", "without a length effect"),
        ("12000", "12000, quantile = 0.1", "calibrated for a 'quantile' of 0.05"),
        ("12000", "12000, piping = 1.5", 'only with rules = "generic"'),
        ("12000", "12", "km"),
        ("piping = {}", 'piping.rule = "sellmeijer-1988"', 'for the rule "sellmeijer-2011"'),
        (CASE[CASE.index("mechanisms.piping") : CASE.index("[design]")], "", "cover no mechanism"),
    ],
)
def test_the_user_is_warned_of_just_that(load, old, new, expected):
    ring = as_ring(load(WBI, old, new))
    rules = with_rules(ring.design, ring.sections, None).factors
    remarks = said(under_rules(ring._remarks, rules.rules), "design")[0]
    [warning] = *ring.warnings, *remarks, *rules.warnings(ring.sections)
    assert expected in warning


@pytest.mark.parametrize(
    ("old", "new", "rules", "expected"),
    [
        ("wbi-2017", "wbi2017", None, "rules.*Did you mean 'wbi-2017'"),
        ("", "", "WBI 2017", "Did you mean 'wbi-2017'"),
        ("12000", "12000, piping_budget = 24", None, "write 0.24"),
        ("12000", "12000, sensitive_share = 0", None, "sensitive_share.*impossible"),
        ("12000", "2500", None, "the case alone has 3,000 m"),
    ],
)
def test_bad_input_is_refused(load, old, new, rules, expected):
    with pytest.raises(InputError, match=expected):
        design(load(WBI + SECTIONS, old, new), rules=rules)


def test_a_share_may_be_the_whole(load):
    ring = as_ring(load(WBI, "12000", "12000, sensitive_share = 1"))
    assert not ring.warnings
    assert with_rules(ring.design, ring.sections, None).factors.length_factor == pytest.approx(41)


def test_a_lifetime_notes_that_it_does_not_use_the_rules(load):
    assert "design.semi_probabilistic" in said(load(WBI)._remarks, "lifetime")[1][-1]

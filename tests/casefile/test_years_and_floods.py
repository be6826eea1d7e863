"""Beta by year, loads for reference years, and floods by name."""

import numpy as np
import pytest
from scipy import special

from jaxdike import InputError
from jaxdike.dike import LIFETIME, RISE_SCORES, said
from jaxdike.study import assess, lifetime

BY_YEAR = {"mechanisms.piping": "{ years = [0, 4, 10], beta = [4.0, 3.6, 3.3] }"}
GUMBEL = '{ distribution = "gumbel", loc = 3.0, scale = 0.2 }'
DIKE = {"water_level": GUMBEL, "mechanisms.overflow": "{}", "variables.crest_level": "5.0"}
LATER = DIKE | {"lifetime.years": "50", "lifetime.now": "2025"}


def warnings(case):
    return case.warnings + said(case._remarks, LIFETIME)[0]


def ring(a, b=""):
    return {"sections": f'[{{ name = "A", {a} }}, {{ name = "B"{", " * bool(b)}{b} }}]'}


def levels(*entries):
    return {"lifetime.water_levels": f"[{', '.join(f'{{ {entry} }}' for entry in entries)}]"}


def test_beta_by_year_is_the_probability_of_each_year(read):
    case = read(BY_YEAR | {"length": "900.0", "lifetime.years": "10"})
    beta = np.interp(range(11), [0, 4, 10], [4.0, 3.6, 3.3])
    assert not warnings(case)
    assert assess(case).pf == pytest.approx(special.ndtr(-4.0), rel=0.01)
    np.testing.assert_allclose(lifetime(case).result.annual_pf, special.ndtr(-beta[1:]), rtol=0.1)


def test_a_section_changes_beta_and_a_long_life_extends_it(read):
    own = ring("mechanisms.piping.beta = [5.0, 5.0, 4.4]", "mechanisms.piping.beta = 4.2")
    loaded = read(BY_YEAR | own | {"lifetime.years": "20"})
    assert [s.life.indices["piping"][20] for s in loaded.sections] == pytest.approx([3.4, 4.2])
    [warning] = warnings(loaded)
    assert "3.4 in year 20" in warning


def test_survival_tells_nothing_of_a_beta_by_year(read):
    case = read(DIKE | BY_YEAR | {"observations": "[{ survived = 4.0 }]"})
    assert case.observations[0].correlation == {"piping_resistance": 0}


def test_one_shift_for_all_floods_is_a_plain_rise(read):
    case = read(LATER | levels("year = 2075, loc = 3.6", "year = 2050, loc = 3.1"))
    np.testing.assert_allclose(case.life.rise, np.interp(range(1, 51), [0, 25, 50], [0, 0.1, 0.6]))
    assert case.life.further_rise is None and not warnings(case)
    assert "sea_level_rise" not in str(said(case._remarks, LIFETIME))


def test_each_flood_has_its_own_rise(read):
    life = read(LATER | levels("year = 2125, scale = 0.3")).life
    reduced = -np.log(-special.log_ndtr(RISE_SCORES))
    np.testing.assert_allclose(life.rise_at(RISE_SCORES, 50), 0.05 * reduced, atol=1e-8)


def test_an_extended_line_never_falls(read):
    case = read(LATER | levels("year = 2040, loc = 3.7, scale = 0.1"))
    last = case.load.annual._quantiles(RISE_SCORES) + case.life.rise_at(RISE_SCORES, 50)
    [warning] = warnings(case)
    assert np.diff(last).min() > -1e-9 and "From 2056" in warning


def test_a_section_changes_a_later_level(read):
    own = ring("water_level.loc = 2.0, lifetime.water_levels = [{ year = 2075, loc = 2.2 }]")
    loaded = read(LATER | levels("year = 2075, loc = 3.5") | own)
    assert [section.life.rise[-1] for section in loaded.sections] == pytest.approx([0.2, 0.5])


def test_a_later_level_may_come_from_the_same_file(read):
    text = "name,level,exceedance\nnow,3,0.1\nnow,4,1e-3\nlate,3.4,0.1\nlate,4.4,1e-3\n"
    lines = LATER | {"water_level": '{ file = "line.csv", select = "now" }'}
    case = read(lines | levels('year = 2075, select = "late"'), line=text)
    assert case.life.rise[-1] == pytest.approx(0.4)


TWO = 'flood = "sea"', 'flood = "river", water_level.loc = 3.2'
LATE = LATER | levels("year = 2075, loc = 3.5")
REFUSED = {
    "'levels' of a fragility curve": {"mechanisms.a.beta": "[4, 3]"},
    "one beta for each year": {"mechanisms.a": "{ years = [0, 9], beta = 4 }"},
    "rising order": {"mechanisms.a": "{ years = [9, 0], beta = [4, 3] }"},
    "from now": {"mechanisms.a": "{ years = [2025, 2100], beta = [4, 3] }"},
    "'water_level' is missing": DIKE | BY_YEAR | {"water_level": ""},
    "now = 2025": LATE | {"lifetime.now": ""},
    "only dates": LATER,
    "hold the rise already": LATE | {"lifetime.sea_level_rise": "0.01"},
    "after 2025": LATER | levels("year = 75, loc = 3.5"),
    "given twice": LATER | levels(*["year = 2075, loc = 3.5"] * 2),
    "keys of .water_level. that change": LATER | levels("year = 2075"),
    r"water_levels\[1\].scale: Found -1": LATER | levels("year = 2075, scale = -1.0"),
    "count as a rise or a fall": LATE | ring("water_level.loc = 2.0"),
    "in part that at the top": LATE
    | ring("water_level.loc = 3.8, lifetime.water_levels = [{ year = 2075, scale = 0.25 }]"),
    "2 independent ones": DIKE | ring(*TWO) | {"observations": "[{ survived = 4.0 }]"},
}
SLIPS = {
    "looks like a probability": {"mechanisms.a.beta": "1e-4"},
    "do not count": BY_YEAR | {"water_level": GUMBEL},
    "not its rise": LATER | levels("year = 2075, loc = 0.5"),
    "The same water level": DIKE | ring('flood = "sea"', 'flood = "river"'),
    "Spell them alike": DIKE | ring('flood = "Sea"', 'flood = "sea", water_level.loc = 3.2'),
    "There is no 'flood'": DIKE | ring(TWO[1]),
}


@pytest.mark.parametrize("expected", REFUSED)
def test_a_fault_is_refused_with_its_line(read, expected):
    with pytest.raises(InputError, match=f"case.toml.*{expected}"):
        read(REFUSED[expected])


@pytest.mark.parametrize("expected", SLIPS)
def test_a_slip_is_warned_of(read, expected):
    [warning] = warnings(read(SLIPS[expected]))
    assert expected in warning


def test_sections_name_their_floods(read):
    listed = read(DIKE | {"flood": '"sea"'} | ring(TWO[1]))
    text = "name,flood,water_level.loc\nA,river,3.2\nB,sea,3.0\n"
    tabled = read(DIKE | {"sections.file": '"s.csv"'}, s=text)
    for loaded in (listed, tabled):
        assert [s.flood for s in loaded.sections] == ["river", "sea"] and not warnings(loaded)

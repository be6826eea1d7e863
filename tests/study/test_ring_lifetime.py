import json
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from scipy import special, stats

from jaxdike import report, study
from jaxdike._errors import InputError
from jaxdike.dike import RISE_SCORES

RING = """
format = 1
water_level = { distribution = "gumbel", mean = 3.0, std = 0.35 }
variables.wave_allowance = { distribution = "normal", mean = 0.5, std = 0.1, shared = true }
mechanisms.overflow = {}
lifetime = { years = 6, sea_level_rise = 0.02 }

[[sections]]
name = "North"
variables.crest_level = { distribution = "normal", mean = 5.2, std = 0.1 }

[[sections]]
name = "East"
water_level.mean = 3.2
variables.crest_level = 5.6
lifetime.sea_level_rise = 0.0
lifetime.processes.settling = { kind = "gamma", mean = 0.1, std = 0.1, lowers = "crest_level" }
lifetime.repairs = [{ process = "settling", years = [4] }]
"""
SCALE = 0.35 * np.sqrt(6) / np.pi
FLOOD = stats.gumbel_r(3.0 - np.euler_gamma * SCALE, SCALE)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("ring") / "ring.toml"

    def load(text):
        path.write_text(text)
        return study.load_case(path)

    return load


@pytest.fixture(scope="module")
def outlook(load):
    return study.lifetime(load(RING), target_cov=0.01)


def exact(year):
    """Of the ring, North and East, by quadrature over the flood and the shared allowance."""
    v, w = np.linspace(-6, 7, 1301), np.linspace(-6, 6, 61)
    level = FLOOD.isf(special.ndtr(-v))[:, None] + 0.5 + 0.1 * w
    north = special.ndtr((level + 0.02 * year - 5.2) / 0.1)
    east = stats.gamma(year if year <= 4 else year - 4, scale=0.1).sf(5.6 - 0.2 - level)
    over_v, over_w = (stats.norm.pdf(u) * (u[1] - u[0]) for u in (v, w))
    return [over_v @ p @ over_w for p in (north + east - north * east, north, east)]


def test_every_year_and_each_share_agree_with_quadrature(outlook):
    ring, north, east = np.transpose([exact(year) for year in range(1, 7)])
    assert outlook.converged
    assert outlook.result.annual_pf == pytest.approx(ring, rel=0.035)
    assert outlook.shares["North"] == pytest.approx(north / ring, abs=0.03)
    assert outlook.shares["East"] == pytest.approx(east / ring, abs=0.03)


def test_reports(outlook):
    data = json.loads(report.to_json(outlook))
    assert data["years"] == [1, 2, 3, 4, 5, 6]
    assert data["cumulative_pf"][-1] == pytest.approx(data["outcrossing_pf"][-1], rel=0.03)
    assert data["sections"][1]["annual_pf"][3] == pytest.approx(exact(4)[2], rel=0.05)
    console = Console(record=True, width=200)
    report.print_lifetime(outlook, console)
    assert "In year 4, East is part of" in console.export_text()


CORRELATED = 'correlations = [{ between = ["crest_level", "water_level"], value = 0.3 }]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING + "lifetime.years = 9", "differ in 'years'"),
        (RING + 'lifetime.lasting = ["wave_allowance"]', "only some sections"),
        (RING.replace('"North"\n', f'"North"\n{CORRELATED}'), "are correlated"),
    ],
    ids=["years", "annual", "correlation"],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        study.lifetime(load(text))


SCORES = np.linspace(-6, 6, 241)
WEIGHTS = stats.norm.pdf(SCORES) * 0.05


def sections(count, *own, top=""):
    each = (f'[[sections]]\nname = "{i}"\n{own[i % len(own)]}\n' for i in range(count))
    return f"""format = 1
water_level = {{ distribution = "normal", mean = 3.0, std = 0.3 }}
variables.crest_level = {{ distribution = "normal", mean = 4.6, std = 0.25 }}
mechanisms.overflow = {{}}
lifetime = {{ years = 30, sea_level_rise = 0.01 }}
{top}
{"".join(each)}"""


def of_the_lowest(count, load_std=0.3):
    """The annual and the cumulative probability, by quadrature over the lowest of the crests."""
    density = count * stats.norm.sf(SCORES) ** (count - 1) * WEIGHTS
    holds = special.ndtr((1.6 + 0.25 * SCORES - 0.01 * np.arange(1, 31)[:, None]) / load_std)
    return (1 - holds) @ density, (1 - holds.cumprod(axis=0)) @ density


def test_many_sections_remember_their_crests_from_year_to_year(load):
    found = study.lifetime(load(sections(30, ""))).result
    annual, cumulative = of_the_lowest(30)
    assert found.converged
    assert found.annual_pf == pytest.approx(annual, rel=0.06)
    assert found.cumulative_pf == pytest.approx(cumulative, rel=0.06)
    assert found.outcrossing_pf[-1] != pytest.approx(cumulative[-1], rel=0.06)


@pytest.mark.slow
def test_waves_that_follow_the_flood_are_drawn_each_year(load):
    top = """variables.wave_allowance = { distribution = "normal", mean = 0.0, std = 0.2 }
correlations = [{ between = ["wave_allowance", "water_level"], value = 0.5 }]"""
    found = study.lifetime(load(sections(2, "", "variables.crest_level.mean = 9.0", top=top)))
    annual, cumulative = of_the_lowest(1, np.sqrt(0.3**2 + 0.2**2 + 0.3 * 0.2))
    assert found.result.annual_pf == pytest.approx(annual, rel=0.06)
    assert found.result.cumulative_pf == pytest.approx(cumulative, rel=0.06)


def test_floods_of_different_names_are_independent(load):
    ring = load(sections(6, ""))
    sides = tuple(replace(s, flood="ab"[i % 2]) for i, s in enumerate(ring.sections))
    found = study.lifetime(replace(ring, sections=sides)).result
    annual, cumulative = (1 - (1 - pf) ** 2 for pf in of_the_lowest(3))
    assert found.annual_pf == pytest.approx(annual, rel=0.06)
    assert found.cumulative_pf == pytest.approx(cumulative, rel=0.06)


LONG = """format = 1
length = 2000.0
water_level = { distribution = "normal", mean = 3.0, std = 0.3 }
variables.crest_level = { distribution = "normal", mean = 4.6, std = 0.25, correlation_length = 200.0 }
mechanisms.overflow = {}
lifetime = { years = 30, sea_level_rise = 0.01 }
"""  # noqa: E501


@pytest.mark.slow
def test_a_section_fails_at_the_lowest_point_of_its_crest(load):
    places = np.linspace(0, 10, 101)
    values, vectors = np.linalg.eigh(np.exp(-((places[:, None] - places) ** 2)))
    noise = np.random.default_rng(0).standard_normal((200_000, len(places)))
    lowest = (noise * np.sqrt(values.clip(0)) @ vectors.T).min(axis=1)
    holds = special.ndtr((1.6 + 0.25 * lowest - 0.01 * np.arange(1, 31)[:, None]) / 0.3)
    outlook = study.lifetime(load(LONG))
    assert outlook.converged and outlook.length == 2000
    assert outlook.result.annual_pf == pytest.approx(1 - holds.mean(axis=1), rel=0.07)
    assert outlook.result.cumulative_pf == pytest.approx(1 - holds.cumprod(0).mean(1), rel=0.07)
    [still] = outlook.without.values()
    assert still.annual_pf[0] == pytest.approx(outlook.result.annual_pf[0], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3])
def test_rare_floods_rise_more_than_common_ones(load, count):
    """The load's std grows from 0.3 to 0.45 m, as lines for two reference years may have it."""
    ring, years = load(sections(count, "")), np.arange(1, 31)[:, None]
    life = replace(ring.sections[0].life, further_rise=0.005 * years * RISE_SCORES)
    cases = tuple(replace(section, life=life) for section in ring.sections)
    outlook = study.lifetime(replace(ring, sections=cases) if count > 1 else cases[0])
    annual, cumulative = of_the_lowest(count, 0.3 + 0.005 * years)
    assert outlook.converged
    assert outlook.result.annual_pf == pytest.approx(annual, rel=0.06)
    assert outlook.result.cumulative_pf == pytest.approx(cumulative, rel=0.06)
    if count == 1:
        [still] = outlook.without.values()
        assert still.annual_pf[-1] == pytest.approx(
            stats.norm.sf(1.6 / np.hypot(0.3, 0.25)), rel=0.2
        )

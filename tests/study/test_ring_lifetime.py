import json

import numpy as np
import pytest
from rich.console import Console
from scipy import special, stats

from jaxdike import report, study
from jaxdike._errors import InputError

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


MORE = "".join(f'[[sections]]\nname = "{i}"\nvariables.crest_level = 5.0\n' for i in range(11))
CORRELATED = 'correlations = [{ between = ["crest_level", "water_level"], value = 0.3 }]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING + MORE, "takes 12 at most"),
        (RING + "lifetime.years = 9", "differ in 'years'"),
        (RING + 'lifetime.lasting = ["wave_allowance"]', "only some sections"),
        (RING.replace('"North"\n', f'"North"\n{CORRELATED}'), "are correlated"),
    ],
    ids=["size", "years", "annual", "correlation"],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        study.lifetime(load(text))

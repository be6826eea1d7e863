import numpy as np
import pytest
from scipy import stats

from jaxdike.study import design, load_case

# Z is normal in every year. The crest is restored after year 12, and the sea rises on.
CASE = """\
format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.4 }
cross_section = { height = 4.0, inner_slope = 0.5, outer_width = 20.0 }
variables.crest_error = { distribution = "normal", mean = 0.0, std = 0.2 }
mechanisms.overflow = {}

[lifetime]
years = 16
sea_level_rise = 0.01
processes.settling = { kind = "brownian", mean = 0.04, std = 0.03, lowers = "crest_level" }
repairs = [{ process = "settling", years = [12] }]

[design]
target = 1e-3
height = { lower = 4.0, upper = 6.0, step = 0.25 }
prices = { fill = 20.0, land = 100.0 }
"""


def exact(height):
    years = np.arange(1, 17)
    age = np.where(years > 12, years - 12, years)
    return stats.norm.sf(height, 3 + 0.01 * years + 0.04 * age, np.sqrt(0.2 + 0.03**2 * age))


def test_the_year_before_a_repair_sets_the_design(tmp_path, compilations):
    (path := tmp_path / "dike.toml").write_text(CASE)
    answer = design(load_case(path), target_cov=0.01)
    optimum = answer.optimum
    [warning] = answer.warnings
    assert (answer.converged, optimum.year) == (True, 12) and "settles more" in warning
    assert 0.92e-3 < exact(optimum.section.height).max() <= 1e-3
    assert optimum.pf == pytest.approx(exact(optimum.section.height).max(), rel=0.03)
    worst = [exact(height).max() for height in answer.grid.axes["height"]]
    assert answer.grid.pf == pytest.approx(worst, rel=0.15)
    assert compilations.count("jit(_chunk)") == 1

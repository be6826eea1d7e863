import numpy as np
import pytest
from scipy import optimize, special, stats

from jaxdike.report import Inputs, result_files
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


SHORT = CASE[: CASE.index("processes.")], CASE[CASE.index("[design]") :]


@pytest.mark.slow
def test_a_length_counts_once(tmp_path):
    text = "length = 2000.0\n" + "".join(SHORT).replace("0.2 }", "0.2, correlation_length = 200 }")
    (path := tmp_path / "dike.toml").write_text(text)
    answer = design(load_case(path))
    places = np.linspace(0, 10, 101)
    values, vectors = np.linalg.eigh(np.exp(-((places[:, None] - places) ** 2)))
    noise = np.random.default_rng(0).standard_normal((100_000, len(places)))
    lowest = 0.2 * (noise * np.sqrt(values.clip(0)) @ vectors.T).min(axis=1)
    pf = stats.norm.sf(answer.optimum.section.height + lowest, 3.16, 0.4).mean()
    assert answer.converged and not answer.warnings and 0.8e-3 < pf <= 1e-3


# Old is worst before its repair, and Coast at the end, so two years set the design.
RING = (
    "".join(SHORT).replace("sea_level_rise = 0.01", "")
    + """
[design.semi_probabilistic]
[[sections]]
name = "Old"
length = 1000.0
lifetime.processes.settling = { kind = "brownian", mean = 0.05, std = 0.03, lowers = "crest_level" }
lifetime.repairs = [{ process = "settling", years = [8] }]
[[sections]]
name = "Coast"
length = 3000.0
lifetime.sea_level_rise = 0.03
"""
).replace("years = 16", "years = 10")


def of_the_ring(heights):
    """By year: the ring, and each section alone."""
    v, years = np.linspace(-7, 8, 751), np.arange(1, 11)[:, None]
    age = np.where(years > 8, years - 8, years)
    old = special.ndtr((3 + 0.4 * v + 0.05 * age - heights[0]) / np.sqrt(0.04 + 0.03**2 * age))
    coast = special.ndtr((3 + 0.4 * v + 0.03 * years - heights[1]) / 0.2)
    return np.array([old + coast - old * coast, old, coast]) @ stats.norm.pdf(v) * 0.02


@pytest.mark.slow
@pytest.mark.parametrize("length", [3000.0, 30.0])
def test_a_ring_meets_its_target_in_every_year(tmp_path, length):
    (path := tmp_path / "ring.toml").write_text(RING.replace("3000.0", str(length)))
    answer = design(ring := load_case(path))
    optimum, equal = answer.optimum, answer.equal_share
    heights = np.array([shape.height for shape in optimum.shapes])
    pf = of_the_ring(heights)[0]
    assert answer.converged and 0.85e-3 < pf.max() <= 1e-3
    assert optimum.pf == pytest.approx(pf[optimum.year - 1], rel=0.07)

    def cost(h):
        each = ring.sections[0].cross_section.replace({"height": h}).cost(fill=20.0, land=100.0)
        return float(each @ np.array([1000, length])) / optimum.cost

    safe = {"type": "ineq", "fun": lambda h: np.log(pf.max() / of_the_ring(h)[0])}
    best = optimize.minimize(cost, np.full(2, 5.0), constraints=safe, tol=1e-10)
    assert best.fun == pytest.approx(1, abs=2e-3)
    own = of_the_ring([shape.height for shape in equal.shapes])[1:].max(axis=1)
    assert np.all((own > 0.4e-3) & (own < 0.52e-3))
    data = answer.to_dict()
    assert (data["life"], data["optimum"]["year"]) == (10, optimum.year)
    assert answer.semi_probabilistic.year and "settles more" in " ".join(answer.warnings)
    page = result_files(answer, "run", Inputs(ring, {}), pytest.fail)["run.html"]
    assert "in each of 10 years" in page and "nan%" not in page

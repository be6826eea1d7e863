"""Plans whose optimum is known from elsewhere. Each is priced without jaxdike."""

import csv
import json

import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd

pytestmark = pytest.mark.slow


def planned(folder, text, **options):
    (path := folder / "case.toml").write_text(text)
    return jd.study.plan(jd.study.load_case(path), **options)


CRESTS = {"West": (1200, 4.6, 0.1), "Town": (500, 5.2, 0.05), "East": (2500, 4.9, 0.2)}
RING = """format = 1
water_level = { distribution = "gumbel", loc = 3.0, scale = 0.22 }
mechanisms.overflow = {}
lifetime = { years = 100, sea_level_rise = 0.008 }
[plan]
discount_rate = 0.03
damage = 2e9
damage_growth = 0.01
[[plan.measures]]
name = "raise"
adds.crest_level = { lower = 0.2, upper = 2.0 }
fixed_cost = 1500.0
unit_cost.crest_level = 4000.0
""" + "".join(
    f'[[sections]]\nname = "{name}"\nlength = {length}\n'
    f'variables.crest_level = {{ distribution = "normal", mean = {mean}, std = {std} }}\n'
    for name, (length, mean, std) in CRESTS.items()
)


def by_quadrature(measures):
    levels, years = np.arange(2.0, 12.0, 0.005), np.arange(1, 101)
    holds, investment = 1.0, 0.0
    for name, (length, crest, std) in CRESTS.items():
        for work in (work for work in measures if work.section == name):
            crest = crest + work.adds["crest_level"] * (years > work.year)
            investment += length * (1500 + 4000 * work.adds["crest_level"]) / 1.03**work.year
        holds = holds * special.ndtr(((crest - 0.008 * years)[:, None] - levels) / std)
    pf = (1 - holds) @ stats.gumbel_r.pdf(levels, 3.0, 0.22) * 0.005
    return investment + 2e9 * (1.01 / 1.03) ** years @ pf, pf


def test_three_sections_are_raised_together(tmp_path):
    """The best plan known, by a search from many starts, costs 24.768e6."""
    plan = planned(tmp_path, RING)
    total, pf = by_quadrature(plan.measures)
    assert plan.converged and plan.gap < 0.02
    assert total <= 1.005 * 24.768e6
    assert plan.total == pytest.approx(total, rel=0.01)
    assert plan.annual_pf == pytest.approx(pf, rel=0.06)
    assert plan.do_nothing.total == pytest.approx(416.44e6, rel=0.03)
    for other in (plan.equal_share, *plan.money):
        assert other.total == pytest.approx(by_quadrature(other.measures)[0], rel=0.03)
        assert other.total > plan.total


HEIGHTENING = """format = 1
water_level = {{ distribution = "gumbel", loc = 0.0, scale = {scale} }}
variables.crest_level = {crest}
mechanisms.overflow = {{}}
lifetime = {{ years = 300, sea_level_rise = {rise} }}
[plan]
discount_rate = {rate}
damage = {damage}
damage_growth = {growth}
damage_growth_with.crest_level = {zeta}
[[plan.measures]]
name = "raise"
adds.crest_level = {{ lower = 0.0, upper = 2.0 }}
fixed_cost = {fixed}
unit_cost.crest_level = {unit}
cost_growth_with.crest_level = {dearer}
"""


def heightened(folder, c, b, dearer, alpha, eta, zeta, damage, p0, gamma):
    """In m and euro, with continuous rates. It gives the plan and its total in continuous time."""
    crest = -np.log(-np.log1p(-p0)) / alpha
    given = {"scale": 1 / alpha, "crest": crest, "rise": eta, "rate": np.expm1(0.04), "zeta": zeta}
    more = {"damage": damage, "growth": np.expm1(gamma), "fixed": c, "unit": b, "dearer": dearer}
    plan = planned(folder, HEIGHTENING.format(**given, **more))
    times = np.array([0, *(work.year for work in plan.measures), 300])
    steps = np.array([0, *(work.adds["crest_level"] for work in plan.measures)])
    heights, rate = steps.cumsum(), alpha * eta + gamma - 0.04
    investment = (c + b * steps[1:]) @ np.exp(dearer * heights[1:] - 0.04 * times[1:-1])
    losses = p0 * damage * np.exp((zeta - alpha) * heights)
    risk = losses @ np.diff(np.exp(rate * times)) / rate + losses[-1] * np.exp(300 * rate) / 0.04
    return plan, investment + risk


# Eijgenraam, Brekelmans, den Hertog and Roos, "Optimal strategies for flood prevention", 2017, with
# the parameters of the Rhodium example, in cm and million euro. The totals are from a dynamic
# programme and a continuous search, not from the paper.
RINGS = {
    10: (16.6939, 0.6258, 0.0014, 0.033027, 0.32, 0.003774, 1564.9, 1 / 2270, 40.035),
    11: (42.62, 1.7068, 0.0, 0.032, 0.32, 0.003469, 1700.1, 0.00117, 110.25),
    15: (125.6422, 1.1268, 0.0098, 0.0502, 0.76, 0.003764, 11810.4, 1 / 729, 545.145),
    16: (324.6287, 2.1304, 0.01, 0.0574, 0.76, 0.002032, 22656.5, 1 / 906, 1089.62),
    22: (154.4388, 0.9325, 0.0066, 0.07, 0.62, 0.002893, 9641.1, 0.00055, 308.256),
}


@pytest.mark.parametrize("number", RINGS)
def test_the_rings_of_eijgenraam(tmp_path, number):
    *parameters, best = np.multiply(RINGS[number], [1e6, 1e8, 100, 100, 0.01, 100, 1e6, 1, 1e6])
    plan, total = heightened(tmp_path, *parameters, 0.02)
    assert plan.converged
    assert total == pytest.approx(best, rel=0.005)


def test_van_dantzig(tmp_path):
    plan, total = heightened(tmp_path, 0.0, 42e6, 0.0, 2.6, 0.0, 0.0, 1e10, 0.0038, 0.0)
    best = np.log(1e10 * 0.0038 * 2.6 / (0.04 * 42e6)) / 2.6
    assert [work.year for work in plan.measures] == [0]
    assert plan.measures[0].adds["crest_level"] == pytest.approx(best, abs=0.02)
    assert total == pytest.approx(42e6 * (best + 1 / 2.6), rel=0.005)


VRTOOL = """format = 1
mechanisms.file = "measures.csv"
lifetime.years = 100
[plan]
discount_rate = 0.03
damage = 35e9
combine = "vrtool"
[[plan.measures]]
file = "measures.csv"
"""


def test_the_trajectory_of_vrtool(tmp_path, shared):
    text = (shared / "files/trajectory-38-1/measures.csv").read_text()
    (tmp_path / "measures.csv").write_text(text)
    best = planned(tmp_path, VRTOOL)
    assert best.total <= 8_793_011
    assert best.do_nothing.risk == pytest.approx(7.17403e9, rel=1e-5)

    rows = {int(row["id"]): row for row in csv.DictReader(text.splitlines())}
    steps = json.loads((shared / "reference/practice.json").read_text())["38-1_steps"]["items"]
    years, held, added = [0, 19, 20, 25, 50, 75, 100], {}, []
    for step in steps:
        row = rows[step["measures"][-1]] | {"id": str(1000 + step["step"])}
        if step["measures"][1:]:  # A geotextile divides the probability of piping, in every year.
            row["cost"] = float(row["cost"]) + float(rows[step["measures"][0]]["cost"])
            for key in (f"piping_{year}" for year in years):
                row[key] = -special.ndtri(special.ndtr(-float(row[key])) / 1000)
        added.append(",".join(map(str, row.values())))
        held[row["section"]] = f"{row['id']} {row['kind']}"
        step["plan"] = [{"section": s, "name": name, "year": 0} for s, name in held.items()]
    (tmp_path / "measures.csv").write_text("\n".join([*text.splitlines(), *added]))
    ring = jd.study.load_case(tmp_path / "case.toml")
    for step in steps:
        priced = jd.study.plan(ring, measures=step["plan"])
        assert priced.risk == pytest.approx(step["stored_risk"], rel=1e-3)
        assert priced.investment == pytest.approx(step["stored_cost"], rel=1e-3)

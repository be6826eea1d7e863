"""The index that the WBI 2017 rules give a cross-section."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from jaxdike.mechanisms import Calibration, Piping

ALL = Piping(requires=["uplift", "heave"])
SOIL = dict(seepage_length=50.0, aquifer_thickness=30.0, d70=2e-4, permeability=1e-4)
COVER = dict(cover_thickness=2.0, cover_weight=17.0, heave_gradient=0.5)


def beta(norm, **sides):
    return float(Calibration(lambda x: sides, (), ()).beta({}, stats.norm.isf(norm)))


def test_each_condition_against_the_figures_in_riskeers_tests():
    sides = {"uplift": (1.2, 1.0), "heave": (1.4, 1.0), "erosion": (0.9, 1.0)}
    each = [stats.norm.sf(beta(0.1, **{name: own})) for name, own in sides.items()]
    assert each == pytest.approx([3.0333773e-3, 1.7624686e-4, 0.13596896], rel=1e-6)
    assert beta(0.1, **sides) == pytest.approx(3.57331, abs=1e-5)


@pytest.mark.parametrize(
    ("sides", "expected"),
    [((1e3, 1), 8), ((1, 0), 8), ((1, -1), 8), ((0, 1), -np.inf), ((-1, 1), -np.inf)],
)
def test_without_load_or_strength(sides, expected):
    assert beta(1e-4, uplift=tuple(map(np.float64, sides))) == expected


def test_an_undefined_strength_never_passes():
    for level in (3.0, -1.0):
        x = SOIL | {"d70": -1.0, "water_level": level}
        assert not Piping()._wbi_2017().beta(x, 3.7) > 0


def test_separate_levels_and_a_gradient_below_that_of_the_rules():
    x = SOIL | COVER | dict(water_level=5.0, polder_level=0.0, exit_level=1.0, damping=0.5)
    piping = ALL._among(x)._wbi_2017()
    assert piping.sides(x)["heave"] == pytest.approx((0.3 * 2, 0.5 * 5 - 1))
    assert piping.sides(x)["erosion"][1] == pytest.approx(5 - 1 - 0.3 * 2)
    assert piping.sides(x | {"heave_gradient": 0.2})["heave"][0] == pytest.approx(0.2 * 2)


@pytest.mark.parametrize("section", ["1", "2"])
def test_the_stored_indices_of_vrtool(shared, section):
    def rows(name):
        with open(shared / f"files/trajectory-38-1/{name}.csv", encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if row["section"] == section]

    line = [row for row in rows("water_levels") if row["year"] == "2025"]
    levels, betas = (np.array([float(row[key]) for row in line]) for key in ("water_level", "beta"))
    level = np.interp(1 - 1e-4, stats.norm.cdf(betas), levels)
    scenarios = defaultdict(dict)
    for row in rows("piping"):
        scenarios[row["scenario"], float(row["weight"])][row["parameter"]] = float(row["value"])
    names = dict(aquifer_thickness="d_wvp", d70="d70", permeability="k", damping="r_exit")
    names |= dict(cover_thickness="d_cover", cover_weight="gamma_sat", inner_level="h_exit")
    pf = 0.0
    for (_, weight), v in scenarios.items():
        x = {ours: v[theirs] for ours, theirs in names.items()} | {"heave_gradient": 0.5}
        x |= dict(water_level=level, seepage_length=v["l_voor"] + v["l_achter"], grain_weight=16.5)
        pf += weight * stats.norm.sf(ALL._wbi_2017().beta(x, stats.norm.isf(1e-4)))
    assert stats.norm.isf(pf) == pytest.approx(float(rows("measures")[0]["piping_0"]), abs=1e-6)

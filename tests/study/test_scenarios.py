"""Scenarios and observations in every question, against quadrature on overflow."""

import csv
import json

import numpy as np
import pytest
from scipy import optimize, stats

from jaxdike import InputError, Survived, failure_probability
from jaxdike.failure import RingPart
from jaxdike.report import Inputs, result_files
from jaxdike.study import assess, design, lifetime, load_case
from jaxdike.study._assembly import assemble

LOAD = """format = 1
{top}
[water_level]
distribution = "gumbel"
mean = 3.0
std = 0.35
[mechanisms.overflow]
"""
CRESTS = """
[variables]
crest_level = { distribution = "lognormal", mean = 5.0, std = 0.7 }
[[scenarios]]
name = "Drawn"
weight = 0.7
[[scenarios]]
name = "Settled"
weight = 0.3
variables.crest_level = { distribution = "lognormal", mean = 4.0, std = 0.5 }
"""
SURVIVED = "[[observations]]\nsurvived = 4.2\n"
SECTIONS = "".join(
    f'[[sections]]\nname = "{name}"\nchainage = {at}\nx = {155000 + at}\ny = 463000\n'
    for name, at in (("A", 100), ("B", 500), ("C", 700))
)
REACHES = """[assembly]
reaches = [{ name = "West", start = 0, end = 600 }, { name = "East", start = 600, end = 800 }]
"""
RISING = "[lifetime]\nyears = 20\nsea_level_rise = 0.02\n"
SCALE = 0.35 * np.sqrt(6) / np.pi
FLOOD = stats.gumbel_r(3.0 - np.euler_gamma * SCALE, SCALE)
EDGES = np.linspace(1, 14, 6501)
LEVELS = (EDGES[1:] + EDGES[:-1]) / 2


def lognormal(mean, std):
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


SCENARIOS = [(0.7, lognormal(5.0, 0.7)), (0.3, lognormal(4.0, 0.5))]


def exact(blocks=(1,), survived=0.0, std=0.0, rises=(0.0,), scenarios=SCENARIOS):
    """`blocks` has the number of sections in each stretch along which one scenario holds."""

    def holds(level):
        each = [sum(w * crest.sf(level) ** n for w, crest in scenarios) for n in blocks]
        return np.prod(each, axis=0)

    scores, weights = np.polynomial.hermite_e.hermegauss(41 if std else 1)
    then = (survived + std * scores)[:, None]
    fails = weights @ (holds(then) - holds(np.maximum(LEVELS, then)))
    floods = np.diff(np.prod([FLOOD.cdf(EDGES - rise) for rise in rises], axis=0))
    return float(fails @ floods / (weights @ holds(then))[0])


@pytest.fixture
def case(tmp_path):
    def read(*parts, top=""):
        (tmp_path / "case.toml").write_text(LOAD.format(top=top) + "".join(parts))
        return load_case(tmp_path / "case.toml")

    return read


def test_the_quadrature_gives_the_known_figures():
    assert (exact(), exact(survived=4.2)) == pytest.approx((1.7543e-2, 1.2130e-3), rel=1e-3)


def test_a_section_before_and_after(case):
    data = assess(case(CRESTS, SURVIVED, top="target = 2e-3")).to_dict()
    assert data["converged"] and data["meets_target"] is True
    assert (data["before"]["pf"], data["pf"]) == pytest.approx((1.7543e-2, 1.2130e-3), rel=0.03)
    assert [s["weight"] for s in data["scenarios"]] == pytest.approx([0.8636, 0.1364], rel=0.03)
    assert sum(s["weight"] * s["pf"] for s in data["scenarios"]) == pytest.approx(data["pf"])


@pytest.mark.parametrize(("ratio", "meets"), [(0.9, False), (1.0, None), (1.1, True)])
@pytest.mark.parametrize("variables", [CRESTS, CRESTS.split("[[")[0]])
def test_the_verdict(case, variables, ratio, meets):
    target = assess(case(variables)).pf * ratio
    answer = assess(case(variables, top=f"target = {target}"))
    assert answer.meets_target is answer.to_dict()["meets_target"] is meets
    words = {True: "Meets the", False: "NOT MEET", None: "is OPEN"}
    assert words[meets] in result_files(answer, "run")["run.html"]


@pytest.mark.parametrize(("reaches", "blocks"), [("", (1, 1, 1)), (REACHES, (2, 1))])
@pytest.mark.parametrize(
    ("seen", "std"),
    [("", 0), (SURVIVED, 0), pytest.param(SURVIVED + "std = 0.3\n", 0.3, marks=pytest.mark.slow)],
)
def test_one_scenario_holds_along_a_reach(case, reaches, blocks, seen, std):
    answer = assess(case(CRESTS, seen, reaches, SECTIONS), target_cov=0.005)
    assert answer.converged
    assert answer.pf == pytest.approx(exact(blocks, 4.2 * bool(seen), std), rel=0.02)


def test_the_assembly_and_the_files(case):
    ring = case(CRESTS, REACHES, SECTIONS, top='crs = "EPSG:28992"\ntarget = 0.048')
    answer = assess(ring)
    data, point = answer.to_dict()["assembly"], exact()
    reaches = {reach["name"]: reach["pf"] for reach in data["reaches"]}
    assert reaches == pytest.approx({"West": 2 * point, "East": point}, rel=0.03)
    assert data["pf"] == pytest.approx(1 - (1 - reaches["West"]) * (1 - reaches["East"]))
    assert answer.meets_target and "By the Dutch rules" in " ".join(answer.warnings)

    warned = []
    files = result_files(answer, "run", Inputs(ring, {}), warned.append)
    assert not warned and "design point of overflow" in files["run.html"]
    assert len(list(csv.DictReader(files["run.csv"].splitlines()))) == 8
    layer = json.loads(files["run.geojson"])
    assert layer["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::28992"
    assert layer["features"][1]["geometry"]["coordinates"] == [155500, 463000]
    assert layer["features"][1]["properties"]["pf"] == answer.sections[1].pf


def test_the_windows_by_hand(case):
    ring = case(CRESTS, REACHES, SECTIONS)
    points = [
        RingPart(name, pf, 0, 0, 0, chainage=at)
        for name, pf, at in (("A", 0.1, 100.0), ("B", 0.2, 160.0), ("C", 0.3, 700.0))
    ]
    apart, joined = 1 - 0.9 * 0.8 * 0.7, 1 - 0.8 * 0.7
    assert assemble(ring.assembly, ring.sections, points).windows == pytest.approx(
        {50: apart, 100: joined, 200: joined, 300: joined}
    )


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((CRESTS.replace("0.3\n", "0.2\n"),), r"sum to 0\.9"),
        ((CRESTS.replace("0.3\n", "30\n"),), "0.3 for 30%"),
        ((CRESTS.replace("Settled", "Drawn"),), "Another scenario is called"),
        ((CRESTS, 'reach = "Wst"\n', REACHES, SECTIONS), "Did you mean 'West'"),
        ((CRESTS, SURVIVED, "boil = 4.0\n"), "exactly one of"),
        ((CRESTS, SURVIVED.replace("survived", "boil")), "backward erosion"),
        ((CRESTS, SURVIVED.replace("survived", "boil"), SECTIONS), "seen in one place"),
        ((CRESTS, SURVIVED, "correlation.crest_level = 1.5\n"), "from 0 to 1"),
        ((CRESTS, '[[observations]]\nmeasured = "crest_level"\nvalue = 5\n'), "'std' of its"),
        ((CRESTS, REACHES.replace("start = 600", "start = 500"), SECTIONS), "overlap"),
    ],
)
def test_slips_are_refused(case, parts, message):
    with pytest.raises(InputError, match=message):
        case(*parts)


def test_a_level_in_the_wrong_unit_gets_a_warning(case):
    section = case(CRESTS, SURVIVED.replace("4.2", "42"))
    assert "makes the dike look safe" in " ".join(section.warnings)


def test_scenarios_from_a_table(case, tmp_path):
    (tmp_path / "soil.csv").write_text(
        "scenario;kans (%);crest_level.mean;crest_level.std\nDrawn;70;;\nSettled;30;4,0;0,5\n"
    )
    section = case(CRESTS.split("[[")[0], '[scenarios]\nfile = "soil.csv"\n')
    assert assess(section).pf == pytest.approx(exact(), rel=0.03)


@pytest.mark.slow
def test_improbable_evidence_gets_a_warning(case):
    answer = assess(case(CRESTS, "[[observations]]\nsurvived = 7.2\n"))
    assert "improbable" in " ".join(answer.warnings)
    assert answer.pf == pytest.approx(exact(survived=7.2), rel=0.05)


@pytest.mark.parametrize(
    ("parts", "given"),
    [
        ((), {}),
        ((SURVIVED,), {"survived": 4.2}),
        ((SURVIVED.replace("4.2", "6.0"),), {"survived": 6.0}),
        pytest.param((REACHES, SECTIONS), {"blocks": (2, 1)}, marks=pytest.mark.slow),
        pytest.param(
            (SURVIVED, "std = 0.3\n", REACHES, SECTIONS),
            {"blocks": (2, 1), "survived": 4.2, "std": 0.3},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_lifetime(case, parts, given):
    section = case(CRESTS, RISING, *parts)
    outlook = lifetime(section)
    rises = getattr(section, "sections", [section])[0].life.rise
    assert outlook.converged
    annual = [exact(rises=[rise], **given) for rise in rises[[0, -1]]]
    assert outlook.result.annual_pf[[0, -1]] == pytest.approx(annual, rel=0.06)
    assert outlook.result.cumulative_pf[-1] == pytest.approx(exact(rises=rises, **given), rel=0.06)


DESIGN = """
[cross_section]
height = 4.5
inner_slope = 0.3
[variables]
level_error = { distribution = "normal", mean = 0.0, std = 0.3 }
[[scenarios]]
name = "Open"
weight = 0.8
[[scenarios]]
name = "Funnel"
weight = 0.2
variables.level_error = { distribution = "normal", mean = 0.8, std = 0.3 }
[design]
target = 1e-3
height = { lower = 4.5, upper = 7.0, step = 0.25 }
prices = { fill = 25.0, land = 30.0 }
"""


def at_heights(heights, survived, rise=0.0):
    """The flood was survived by the dike of 4.5 m."""

    def holds(levels):
        each = [np.minimum(height - levels, 4.5 - survived) for height in heights]
        mixed = [0.8 * stats.norm.cdf(e, 0, 0.3) + 0.2 * stats.norm.cdf(e, 0.8, 0.3) for e in each]
        return np.prod(mixed, axis=0)

    return (1 - holds(LEVELS + rise) / holds(np.array(-9.0))) @ np.diff(FLOOD.cdf(EDGES))


@pytest.mark.parametrize(
    ("parts", "survived"),
    [
        ((), -9),
        ((SURVIVED,), 4.2),
        ((SURVIVED, RISING), 4.2),
        ((SURVIVED, SECTIONS), 4.2),
        ((SURVIVED, RISING, SECTIONS), 4.2),
    ],
)
@pytest.mark.slow
def test_a_design(case, parts, survived):
    section = case(DESIGN, *parts)
    optimum = design(section).optimum
    shapes = optimum.shapes if SECTIONS in parts else [optimum.section]
    rise = 20 * 0.02 if RISING in parts else 0.0
    heights = [float(shape.height) for shape in shapes]
    least = optimize.brentq(lambda h: at_heights([h] * len(shapes), survived, rise) - 1e-3, 4, 8)
    assert optimum.meets_target and at_heights(heights, survived, rise) <= 1e-3
    assert heights == pytest.approx([least] * len(shapes), abs=0.04)


@pytest.mark.slow
def test_the_interval_holds_the_truth(case):
    section, truth = case(CRESTS, SURVIVED), exact(survived=4.2)
    intervals = [assess(section, seed=seed, target_cov=0.03).interval for seed in range(100)]
    assert sum(low <= truth <= high for low, high in intervals) >= 90


def test_what_sets_a_storm_does_not_last_in_silence(case):
    waves = """[mechanisms.overtopping]
[variables]
crest_level = { distribution = "normal", mean = 7.5, std = 0.3 }
wave_height = { distribution = "lognormal", mean = "sea_state", cov = 0.05 }
sea_state = { distribution = "lognormal", mean = 0.8, cov = 0.25 }
wave_period = 4.0
outer_slope = 0.33
critical_discharge = 0.001
"""
    doubt = "'sea_state' is taken to have had the same value"
    section = case(waves, SURVIVED)
    assert doubt in " ".join(section.warnings)
    assert doubt not in " ".join(case(waves, SURVIVED, "correlation.sea_state = 0\n").warnings)
    margin = section.mechanisms["overtopping"]
    with pytest.raises(UserWarning, match=doubt):
        failure_probability(margin, section.model, given=[Survived(margin, at={"water_level": 4})])


@pytest.mark.slow
def test_a_design_near_the_dike_that_survived_has_little_to_spare(case):
    """The least cost, 6,780, is from a search over plain Monte Carlo in NumPy."""
    section = case("""[mechanisms.piping]
[cross_section]
height = 6.0
inner_slope = 0.1
crest_width = 5.0
outer_width = 18.0
[variables]
inner_level = 0.0
aquifer_thickness = 20.0
permeability = { distribution = "lognormal", mean = 1e-4, cov = 0.5 }
d70 = 2.08e-4
[[scenarios]]
name = "Fine"
weight = 0.7
[[scenarios]]
name = "Coarse"
weight = 0.3
variables.permeability.mean = 4e-4
[[observations]]
survived = 4.4
[design]
target = 2e-3
height = { lower = 4.0, upper = 6.0, step = 0.5 }
inner_slope = { lower = 0.05, upper = 0.3, step = 0.05 }
prices = { fill = 25.0, land = 30.0 }
""")
    optimum = design(section).optimum
    assert 1.75e-3 < optimum.pf < 2e-3
    assert optimum.cost == pytest.approx(6780, rel=0.02)

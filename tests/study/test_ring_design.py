import json
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from scipy import optimize, special, stats

from jaxdike import report, study
from jaxdike._errors import InputError

TARGET = 1e-3
NAMES = ("Long", "Town", "Mill")
LENGTHS, MEANS = np.array([4000.0, 200.0, 1000.0]), np.array([3.0, 3.2, 2.9])
STDS = np.array([0.25, 0.15, 0.3])
TOP = f"""
format = 1
water_level = {{ distribution = "gumbel", mean = 3.0, std = 0.2 }}
cross_section = {{ height = 4.0, inner_slope = 0.3 }}
variables.crest_error = {{ distribution = "normal", mean = 0.0, std = 0.2 }}
mechanisms.overflow = {{}}

[design]
target = {TARGET}
height = {{ lower = 3.0, upper = 6.0 }}
inner_slope = {{ lower = 0.2, upper = 0.4 }}
prices = {{ fill = 20.0, land = 100.0 }}
"""
SECTIONS = "".join(
    f'[[sections]]\nname = "{name}"\nlength = {length}\nwater_level.mean = {mean}\n'
    f"variables.crest_error.std = {std}\n"
    for name, length, mean, std in zip(NAMES, LENGTHS, MEANS, STDS, strict=True)
)
V = np.linspace(-7, 8, 3001)
WEIGHTS = stats.norm.pdf(V) * (V[1] - V[0])
SCALE = 0.2 * np.sqrt(6) / np.pi
LEVELS = MEANS[:, None] - SCALE * (np.euler_gamma + np.log(-special.log_ndtr(V)))


def fragilities(heights):
    return special.ndtr((LEVELS - heights[:, None]) / STDS[:, None])


def exact_pf(heights):
    return (1 - np.prod(1 - fragilities(heights), axis=0)) @ WEIGHTS


def exact_cost(heights):
    footprint = 15 + heights / 0.4
    return (20 * heights * (5 + footprint) / 2 + 100 * footprint) @ LENGTHS


def slsqp(pf):
    return optimize.minimize(
        lambda h: exact_cost(h) / 1e6,
        np.full(3, 4.5),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda h: np.log(pf / exact_pf(h))},
        tol=1e-10,
    ).x


def heights_of(candidate):
    return np.array([shape.height for shape in candidate.shapes])


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("ring") / "ring.toml"

    def load(text):
        path.write_text(text)
        return study.load_case(path)

    return load


@pytest.fixture(scope="module")
def design(load):
    return study.design(load(TOP + SECTIONS), target_cov=0.02)


def printed(design):
    console = Console(record=True, width=200)
    report.print_design(design, console)
    return console.export_text()


def test_optimum_is_that_of_slsqp_with_quadrature(design):
    heights = heights_of(design.optimum)
    pf = exact_pf(heights)
    assert design.converged
    assert 0.88 * TARGET < pf <= TARGET
    assert design.optimum.pf == pytest.approx(pf, rel=4 * design.optimum.assessment.cov)
    best = slsqp(pf)
    assert design.optimum.cost == pytest.approx(exact_cost(best), rel=2e-4)
    assert heights == pytest.approx(best, abs=0.02)


def test_equal_shares_give_each_section_a_third(design):
    each = fragilities(heights_of(design.equal_share)) @ WEIGHTS
    assert np.all((each > 0.85 * TARGET / 3) & (each < 1.02 * TARGET / 3))
    costs = [exact_cost(heights_of(c)) for c in (design.equal_share, design.optimum)]
    assert design.saving == pytest.approx(costs[0] - costs[1])
    third = optimize.fsolve(
        lambda h: np.log(3 * fragilities(h) @ WEIGHTS / TARGET), np.full(3, 4.5)
    )
    saving = exact_cost(third) - exact_cost(slsqp(TARGET))
    assert design.saving == pytest.approx(saving, rel=0.15)


def test_reports(design):
    data = json.loads(report.to_json(design))
    sections = data["optimum"]["sections"]
    assert [section["name"] for section in sections] == list(NAMES)
    assert sum(s["cost"] * s["length"] for s in sections) == pytest.approx(data["optimum"]["cost"])
    assert data["saving"] == pytest.approx(data["equal_share"]["cost"] - data["optimum"]["cost"])
    assert sections[0]["active_bounds"] == {"inner_slope": "upper"}
    assert f"It saves {design.saving:,.0f}" in printed(design)


def test_a_shared_variable_is_in_the_confirmed_probability(load):
    top = TOP.replace("std = 0.2 }\nmech", "std = 0.3, shared = true }\nmech")
    sections = "".join(line for line in SECTIONS.splitlines(True) if "crest_error" not in line)
    design = study.design(load(top + sections), target_cov=0.02)
    least = (heights_of(design.optimum)[:, None] - LEVELS).min(axis=0)
    assert design.converged
    assert 0.85 * TARGET < special.ndtr(-least / 0.3) @ WEIGHTS <= TARGET


def test_a_target_out_of_reach_gives_the_safest_ring(load):
    design = study.design(
        load(TOP.replace("upper = 6.0", "upper = 4.0") + SECTIONS), target_cov=0.05
    )
    assert design.out_of_reach
    assert not design.converged
    assert design.saving is None
    assert design.optimum.pf == pytest.approx(exact_pf(np.full(3, 4.0)), rel=0.05)
    assert "the upper bound of 'height' (4) in sections" in printed(design)


def test_refusals(load):
    with pytest.raises(InputError, match=r"no 'length' for section .Town."):
        study.design(load(TOP + SECTIONS.replace("length = 200.0\n", "")))
    with pytest.raises(InputError, match="nothing to design"):
        study.design(replace(load(TOP + SECTIONS), design=None))

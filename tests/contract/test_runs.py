"""Whole commands, with the real `Stability`: their results keep their names and their figures."""

import functools
import math

import numpy as np
import pytest

import jaxdike as jd

from . import release
from .test_release import RECORD

pytestmark = pytest.mark.slow
run = functools.cache(release.run)
# At the design points of river-dike and sliding, the release's factor of safety lies 0.21% and
# 0.26% above that of `bishop` on 2,000 slices. Ours is within 0.03%, and beta 0.015 to 0.019 less.
SLIDES_MORE = 0.063


def share_of_stability(line, name):
    """In a figure of the release. A life has that of its dike today."""
    today = line.replace("lifetime", "assess").removesuffix("-life")
    figures = RECORD["runs"][today]["figures"]
    if "stability" not in figures or name in ("overflow", "piping"):
        return 0.0
    return 1.0 if name == "stability" else figures["stability"][0] / figures["pf"][0]


@pytest.mark.parametrize("line", RECORD["runs"])
def test_a_command_gives_what_it_gave(line):
    now, then = run(line)[0], RECORD["runs"][line]
    assert now["converged"] >= then["converged"]
    for names in ("json", "attributes"):
        assert not set(then[names]) - set(now[names])
    assert now["csv"][: len(then["csv"])] == then["csv"]
    for name, (value, cov) in then["figures"].items():
        new, new_cov = now["figures"][name]
        if value:
            value *= 1 + SLIDES_MORE * share_of_stability(line, name)
            assert abs(new / value - 1) <= 4 * math.hypot(cov, new_cov) + 1e-4, name


def counted(case, values=None, samples=2**11):
    """Importance sampling of the mechanisms themselves, with a circle search in each sample."""
    model = case.model.replace(values or {})
    centres = [jd.form(case.mechanisms["overflow"], model).u]
    centres.append(jd.form(case.mechanisms["stability"].reduced(model), model).u)
    system = jd.series(case.mechanisms)
    return jd.importance_sampling(system, model, centres=np.array(centres), samples=samples)


def agree(pf, cov, other):
    return abs(pf / float(other.pf) - 1) < 4 * math.hypot(cov, float(other.cov))


@pytest.fixture(scope="module")
def case():
    return jd.study.load_case(release.CASES / "sliding.toml")


def test_assess_agrees_with_a_search_in_every_sample(case):
    answer = run("assess sliding")[1]
    assert answer.year.shares["stability"] > 0.5
    assert agree(answer.pf, answer.cov, counted(case))


def test_so_does_a_section_of_a_ring(case):
    north = run("assess sliding-ring")[1].sections[0]
    assert agree(north.pf, north.cov, counted(case))


def test_so_does_a_design(case):
    optimum = run("design sliding")[1].optimum
    assert optimum.meets_target
    assert agree(optimum.pf, optimum.cov, counted(case, optimum.section.dimensions()))


def test_so_does_the_last_year_of_a_life(case):
    # The loss of 0.5 kPa has a spread of 0.045, which is nothing beside that of the cohesion.
    aged = {
        "cohesion": jd.Lognormal(mean=4.5, std=1.1, shift=-0.5),
        "water_level": jd.Gumbel(mean=2.2, std=0.2),
    }
    reference = counted(case, aged)
    result = run("lifetime sliding-life")[1].result
    assert agree(result.annual_pf[-1], result.annual_cov[-1], reference)
    ring = run("lifetime sliding-ring-life")[1]
    north = ring.shares["North"][-1] * ring.result.annual_pf[-1]
    assert agree(north, 2 * ring.result.annual_cov[-1], reference)

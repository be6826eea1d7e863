"""The searches, on mechanisms whose own first-order curves are wrong by a known amount."""

from types import SimpleNamespace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxdike as jd
from jaxdike.design import CrossSection
from jaxdike.design._aim import Aim, Trial
from jaxdike.design._confirmed import find_optimum
from jaxdike.design._correction import Correction
from jaxdike.design._grid import search_grid
from jaxdike.design._problem import SectionProblem
from jaxdike.dike._ring import as_ring
from jaxdike.dike._task import Range, Task
from jaxdike.failure._section import sample_section
from jaxdike.loads import Load
from jaxdike.mechanisms import Curve, Mechanism, Surrogate
from jaxdike.study import Case, assess

TARGET = 1e-3
SECTION = CrossSection(4.0, 0.5)
NOISE = {"soil": jd.Normal(mean=0.0, std=0.4), "water_level": jd.Normal(mean=2.0, std=0.3)}
MODEL = jd.Model({**SECTION.dimensions(), **NOISE})


def strength(height, berm_width):
    return height + 0.5 * berm_width**0.5


class Linear(Mechanism):
    """Its curve is too high, and the more so for a wide berm. It fails below `doubtful`."""

    doubtful: float = 0.0
    inputs: ClassVar = {}

    def __call__(self, x):
        return strength(x["height"], x["berm_width"]) + x["soil"] - x["water_level"]

    def curve(self, model, scores=None, softness=0.0):
        x, scores = model.variables, np.array([0.0, 2.0, 4.0])
        margin = strength(x["height"], x["berm_width"]) + 0.15 + 0.01 * x["berm_width"]
        found = x["height"] > self.doubtful
        return Curve(scores, jnp.where(found, (margin - 2 - 0.3 * scores) / 0.4, 10.0), found)

    def surrogate(self, model):
        x = model.variables
        beta = (strength(x["height"], x["berm_width"]) - 2) / 0.5
        return Surrogate(Linear(), Linear(), beta * np.array([[-0.8, 0.6]]))


def case_of(model, mechanisms):
    load = Load(NOISE["water_level"])
    return Case(name="", model=model, load=load, mechanisms=mechanisms, cross_section=SECTION)


def exact(height, berm_width):
    return stats.norm.sf((strength(height, berm_width) - 2) / 0.5)


def problem(doubtful=0.0, **more):
    ranges = {"height": Range(2.0, 4.0, 0.15), "berm_width": Range(0.1, 4.0, 0.5)}
    task = Task(target=TARGET, ranges=ranges, fill=20.0, land=30.0, **more)
    mechanisms = {"linear": Linear(np.array(doubtful))}
    return SectionProblem(as_ring(case_of(MODEL, mechanisms)), task)


def test_what_is_reported_meets_the_target_although_form_is_three_times_too_low():
    case = problem()
    assert exact(3.2, 0.5) / case.first_order({"height": 3.2, "berm_width": 0.5}).pf > 2.8
    found = search_grid(case)
    heights, widths = np.meshgrid(*found.grid.axes.values(), indexing="ij")
    best = found.cheapest[0]
    assert best.meets_target
    assert best.cost == found.grid.cost[exact(heights, widths) <= TARGET].min()
    assert [c.cost for c in found.cheapest] == sorted(c.cost for c in found.cheapest)
    assert len(found.cheapest) == 5

    def least_cost(width):
        height = 2 + 0.5 * stats.norm.isf(TARGET) - strength(0.0, width)
        return case.cost({"height": height, "berm_width": width})

    optimum = find_optimum(case, found).candidate
    least = optimize.minimize_scalar(least_cost, bounds=(0.1, 4.0)).fun
    assert optimum.meets_target
    assert exact(optimum.section.height, optimum.section.berm_width) <= TARGET
    assert least < optimum.cost < min(1.002 * least, best.cost)


def test_a_search_that_did_not_converge_never_passes_as_safe():
    found = search_grid(problem(doubtful=3.4))
    assert min(candidate.section.height for candidate in found.cheapest) > 3.4
    assert np.isnan(found.grid.pf[found.grid.axes["height"] < 3.4]).all()


def test_the_papers_band_drops_safer_sections():
    cheapest = search_grid(problem(band=0.1)).cheapest
    assert cheapest
    for candidate in cheapest:
        assert candidate.pf == pytest.approx(TARGET, rel=0.1)
    first = cheapest[0].section
    assert exact(first.height, first.berm_width) == pytest.approx(TARGET, rel=0.13)


def test_mechanisms_that_always_fail_together_count_once():
    model = MODEL.replace({"height": 3.5, "berm_width": 0.0})
    run = sample_section(
        case_of(model, {"one": Linear(), "same": Linear()}), [0.01, 0.01], 1, print
    )
    assert run.converged
    assert run.pf == pytest.approx(exact(3.5, 0.0), rel=0.03)


def test_assess_asks_a_costly_mechanism_through_its_own_sampler():
    model = MODEL.replace({"height": 3.5, "berm_width": 0.0})
    mechanisms = {"one": Linear(), "same": Linear()}
    found = assess(case_of(model, mechanisms))
    assert (found.converged, found.warnings) == (True, ())
    assert found.pf == pytest.approx(exact(3.5, 0.0), rel=0.03)
    assert found.year.shares == pytest.approx({"one": 0.5, "same": 0.5}, abs=0.02)
    assert found.to_dict()["methods"]["form"]["beta"] == pytest.approx(3.0, abs=1e-3)


def test_the_gradient_of_a_corrected_index_is_that_of_its_differences():
    mechanisms = {"linear": Linear(), "crest": lambda x: x["height"] - 0.4 - x["water_level"]}
    case = SectionProblem(as_ring(case_of(MODEL, mechanisms)), problem().task)
    heights = {"height": 3.2 + np.array([0, -1e-4, 1e-4]), "berm_width": 0.5}
    beta, gradient = Correction(np.array([5.0, 0.5]), 0.9).beta(case.curves.at(0, heights))
    assert gradient[0, 0] == pytest.approx((beta[2] - beta[1]) / 2e-4, rel=1e-3)


@pytest.mark.parametrize("is_rough", [True, False])
def test_rough_curves_are_not_followed_once_the_optimum_is_bracketed(is_rough):
    search, tried = SimpleNamespace(slope=1.0, converged=True, feasible=True), []

    def attempt(beta):
        tried.append(is_safe := len(tried) % 2 == 1)
        found = {"cost": 1000 + 2 * is_safe, "pf": TARGET * (0.8 if is_safe else 1.1)}
        return Trial(SimpleNamespace(**found, meets_target=is_safe, converged=True), search, False)

    assert Aim(TARGET, 0.01, is_rough).confirm(attempt).candidate.cost == 1002
    assert (len(tried) == 2) is is_rough

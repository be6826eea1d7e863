"""A ring with the sea on one side and the river on the other, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from jaxdike.failure import Fragilities
from jaxdike.failure._curves import _FLOODS
from jaxdike.study import assess, design, load_case

FLOODS, LENGTHS = ("sea", "river", "sea"), np.array([3000.0, 500.0, 1000.0])
RING = """format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.4 }
cross_section = { height = 4.2, inner_slope = 0.25, outer_width = 15.0 }
variables.crest_error = { distribution = "normal", mean = 0.0, std = 0.1 }
mechanisms.overflow = {}
[design]
target = 1e-3
height = { lower = 4.0, upper = 6.0 }
prices = { fill = 20.0, land = 100.0 }
""" + "".join(f'[[sections]]\nname = "{i}"\nlength = {n}\n' for i, n in enumerate(LENGTHS))
V = np.linspace(-7, 8, 1501)


def exact(heights):
    holds = special.ndtr((heights[:, None] - 3 - 0.4 * V) / 0.1)
    sea, river = (1 - np.array([holds[0] * holds[2], holds[1]])) @ stats.norm.pdf(V) * 0.01
    return sea + river - sea * river


@pytest.fixture
def ring(tmp_path):
    (path := tmp_path / "ring.toml").write_text(RING)
    ring = load_case(path)
    sides = (replace(case, flood=flood) for case, flood in zip(ring.sections, FLOODS, strict=True))
    return replace(ring, sections=tuple(sides))


def test_the_curves_together_and_their_gradient():
    def curves(heights):
        u = (3 + 0.4 * _FLOODS - heights[:, None]) / 0.1
        return Fragilities(special.ndtr(u), None, -stats.norm.pdf(u)[..., None] / 0.1, None)

    heights = np.array([3.2, 3.4, 3.3])
    pf, gradient = curves(heights).together(FLOODS)
    assert pf == pytest.approx(exact(heights), rel=1e-5)
    assert gradient[:, 0] == pytest.approx(optimize.approx_fprime(heights, exact), rel=1e-4)


@pytest.mark.slow
def test_an_assessment(ring):
    answer, pf = assess(ring), exact(np.full(3, 4.2))
    assert answer.converged and answer.dependent < answer.pf < answer.independent
    assert answer.pf == pytest.approx(pf, rel=0.03)
    assert float(answer.directional.pf) == pytest.approx(pf, rel=0.07)


@pytest.mark.slow
def test_a_design(ring):
    answer = design(ring)
    heights = np.array([shape.height for shape in answer.optimum.shapes])
    assert answer.converged and 0.92e-3 < exact(heights) <= 1e-3

    def cost(h):
        return ring.sections[0].cross_section.replace({"height": h}).cost(fill=20.0, land=100.0)

    best = optimize.minimize(
        lambda h: float(cost(h) @ LENGTHS) / 1e6,
        np.full(3, 4.5),
        constraints={"type": "ineq", "fun": lambda h: np.log(exact(heights) / exact(h))},
        tol=1e-10,
    )
    assert heights == pytest.approx(best.x, abs=0.02)

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from tests.reliability.problems import PROBLEMS, standard_normals

PLANE = standard_normals(2)


def parabola(x, curvature, sign):
    return sign * jnp.expm1(4 - x["u1"] + curvature * x["u2"] ** 2 / 2)


@pytest.mark.parametrize("curvature", [-0.1, 0.0, 0.3, 3.0])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_parabola_gives_the_formula_and_nearly_the_integral(curvature, sign):
    result = jd.sorm(parabola, PLANE, args=(curvature, sign))
    beyond = stats.norm.sf(sign * float(result.beta))
    hazard = stats.norm.pdf(4) / stats.norm.sf(4)
    assert beyond == pytest.approx(stats.norm.sf(4) / np.sqrt(1 + hazard * curvature), rel=1e-5)
    exact = integrate.quad(
        lambda t: stats.norm.pdf(t) * stats.norm.sf(4 + curvature * t**2 / 2), -9, 9, epsabs=0
    )
    assert beyond == pytest.approx(exact[0], rel=0.03)
    assert result.design_point["u1"] == pytest.approx(4.0)
    assert result.converged and not result.warnings


def test_a_surface_that_nearly_follows_the_sphere_is_flagged():
    result = jd.sorm(parabola, PLANE, args=(-0.24, 1.0))
    assert not result.converged and any("saddle" in text for text in result.warnings)


@pytest.mark.parametrize("name", ["waarts-parallel", "RP111", "four-branch"])
def test_corners_and_further_design_points_are_counted(name):
    problem = PROBLEMS[name]
    result = jd.sorm(*problem[:2])
    assert result.pf == pytest.approx(problem.pf, rel=0.05)
    assert not result.warnings


def test_sorm_batches():
    curvatures = np.array([0.1, 0.5])
    batch = jax.vmap(lambda c: jd.sorm(parabola, PLANE, args=(c, 1.0), check=False).pf)(curvatures)
    singles = [jd.sorm(parabola, PLANE, args=(c, 1.0)).pf for c in curvatures]
    np.testing.assert_allclose(batch, singles, rtol=1e-6)

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxdike as jd
from tests.reliability.problems import PROBLEMS, standard_normals

PLANE = standard_normals(2)


def margin(x, berm):
    return x["strength"] + berm - x["load"]


def two_normals(strength=7.0, correlation=None):
    variables = {
        "strength": jd.Normal(mean=strength, std=0.8),
        "load": jd.Normal(mean=3.0, std=0.6),
        "factor": 2.0,
    }
    return jd.Model(variables, correlation=correlation)


def test_a_linear_limit_state_is_exact():
    result = jd.form(margin, two_normals(), args=(0.5,))
    assert result.beta == pytest.approx(4.5, abs=1e-9)
    assert result.pf == pytest.approx(stats.norm.sf(4.5), rel=1e-8)
    assert result.alpha == pytest.approx({"strength": 0.8, "load": -0.6, "factor": 0.0})
    assert result.design_point == pytest.approx({"strength": 4.12, "load": 4.62, "factor": 2.0})
    assert result.converged and not result.warnings


def test_correlation_changes_beta_but_not_the_sign_of_alpha():
    result = jd.form(margin, two_normals(correlation={("strength", "load"): 0.9}), args=(-3.0,))
    assert result.beta == pytest.approx(1 / math.sqrt(1 - 2 * 0.9 * 0.48))
    assert result.alpha == pytest.approx({"strength": 0.8, "load": -0.6, "factor": 0.0})


@pytest.mark.parametrize("berm", [-4.0, -6.5])
def test_an_origin_on_or_beyond_the_surface_keeps_its_signs(berm):
    result = jd.form(margin, two_normals(), args=(berm,))
    assert result.beta == pytest.approx(4 + berm, abs=1e-9)
    assert result.alpha["strength"] == pytest.approx(0.8)
    assert result.converged and not result.warnings


def bent(x, curvature, angle):
    along = x["u1"] * jnp.cos(angle) + x["u2"] * jnp.sin(angle)
    across = x["u2"] * jnp.cos(angle) - x["u1"] * jnp.sin(angle)
    return jnp.exp(3 - along + curvature * across**2 / 2) - 1


@pytest.mark.parametrize("curvature", [-2.0, -0.6, -0.25, 0.0, 0.33, 1.0, 10.0, 200.0])
@pytest.mark.parametrize("angle", [0.0, 2.0])
def test_the_search_converges_at_any_curvature_and_leaves_saddles(curvature, angle):
    nearest = optimize.minimize_scalar(
        lambda t: math.hypot(t, 3 + curvature * t**2 / 2), bounds=(0, 4), options={"xatol": 1e-9}
    )
    result = jd.form(bent, PLANE, args=(curvature, angle), check=False)
    assert result.beta == pytest.approx(nearest.fun, abs=1e-6)
    assert result.converged


def corner(x, normals, offsets):
    return jnp.max(offsets - normals @ jnp.stack(list(x.values())))


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_corner_of_a_parallel_system(seed):
    random = np.random.default_rng(seed)
    normals = (random.normal(size=(4, 5)) + 0.7) * 10 ** random.uniform(-1, 1, (4, 1))
    offsets = random.uniform(1, 2.5, 4) * np.linalg.norm(normals, axis=1)
    nearest = optimize.minimize(
        lambda u: u @ u,
        np.ones(5),
        method="SLSQP",
        constraints=optimize.LinearConstraint(normals, offsets),
        tol=1e-12,
    )
    result = jd.form(corner, standard_normals(5), args=(normals, offsets), check=False)
    np.testing.assert_allclose(result.u, nearest.x, atol=1e-4)
    assert result.converged


@pytest.mark.parametrize(
    ("name", "beta"),
    [("RP75", math.sqrt(6)), ("RP89", math.sqrt(7.75)), ("RP111", 5.0), ("four-branch", 3.0)],
)
def test_further_design_points_are_noticed(name, beta):
    result = jd.form(*PROBLEMS[name][:2])
    assert result.beta == pytest.approx(beta, abs=1e-6)
    assert any("further design points" in text for text in result.warnings)


def test_form_batches_under_jit_and_vmap_with_a_flag_each():
    def capped(x, berm):
        return jnp.maximum(margin(x, 0.0), berm)

    result = jax.jit(jax.vmap(lambda b: jd.form(capped, two_normals(), args=(b,))))(
        jnp.array([-1.0, 50.0])
    )
    assert result.converged.tolist() == [True, False]
    assert result.beta.tolist() == pytest.approx([4.0, math.inf])
    assert result.warnings[0].startswith("In 1 of 2 results, first at [1]: FORM found no design")

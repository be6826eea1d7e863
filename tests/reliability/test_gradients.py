import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from tests.reliability.problems import standard_normals

PLANE = standard_normals(2)
POINT = np.array([1.5, 5.0, 0.2])


def ratio(x, factor):
    return factor * x["strength"] - x["load"]


def lognormals(method, point, **options):
    factor, mean, cov = point
    model = jd.Model(
        {"strength": jd.Lognormal(mean=mean, cov=0.15), "load": jd.Lognormal(mean=3.0, cov=cov)}
    )
    return method(ratio, model, args=(factor,), **options)


def closed_form(point):
    """Beta and the load's alpha."""
    factor, mean, cov = point
    strength, load = jnp.log1p(0.15**2), jnp.log1p(cov**2)
    spread = jnp.sqrt(strength + load)
    beta = (jnp.log(factor * mean / 3) + (load - strength) / 2) / spread
    return jnp.stack([beta, -jnp.sqrt(load) / spread])


def central_differences(function, point, step):
    steps = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]).T / (2 * step)


def test_form_matches_the_closed_form_on_both_sides_of_beta_zero():
    def beta_and_alpha(point):
        result = lognormals(jd.form, point, check=False)
        return jnp.stack([result.beta, result.alpha["load"]])

    points = np.array([POINT, [0.4, 5.0, 0.3]])
    found = jax.jit(jax.vmap(jax.jacrev(beta_and_alpha)))(points)
    np.testing.assert_allclose(found, jax.vmap(jax.jacfwd(closed_form))(points), atol=1e-5)


def test_form_follows_a_corner_and_a_value_that_the_limit_state_closes_over():
    def beta_and_point(edges):
        def corner(x):
            return jnp.maximum(edges[0] - x["u1"], 5 * (edges[1] - x["u2"]))

        result = jd.form(corner, PLANE, check=False)
        return jnp.stack([result.beta, *result.design_point.values()])

    found = jax.jacrev(beta_and_point)(np.array([2.0, 1.5]))
    np.testing.assert_allclose(found, [[0.8, 0.6], [1, 0], [0, 1]], atol=1e-5)


@pytest.mark.slow
def test_directional_matches_the_closed_form_and_its_own_finite_differences():
    def beta(point):
        return lognormals(jd.directional, point, samples=10_000, seed=2).beta

    points = np.array([POINT, [0.4, 5.0, 0.3]])
    for point, found in zip(points, jax.jit(jax.vmap(jax.grad(beta)))(points), strict=True):
        np.testing.assert_allclose(found, jax.jacfwd(closed_form)(point)[0], rtol=0.01)
        np.testing.assert_allclose(found, central_differences(beta, point, 1e-4), rtol=1e-4)


@pytest.mark.slow
def test_directional_counts_both_edges_of_a_band_and_is_not_spoilt_by_nan():
    def band(x, width):
        return jnp.abs(x["u1"] - 2.5) - width + 0 * jnp.sqrt(x["u2"] + 7 + width)

    def pf(width):
        return jd.directional(band, PLANE, args=(width,), samples=8192, steer=True).pf

    expected = stats.norm.pdf(2.2) + stats.norm.pdf(2.8)
    assert jax.grad(pf)(0.3) == pytest.approx(expected, rel=0.02)
    # No ray has a crossing, which must not turn into 0 / 0.
    assert jax.grad(pf)(-1.0) == 0


def plane(x, beta):
    return beta - (x["u1"] + x["u2"]) / math.sqrt(2)


@pytest.mark.parametrize("method", [jd.monte_carlo, jd.sorm])
def test_a_method_without_a_derivative_says_so(method):
    with pytest.raises(jd.InputError, match="Use form or directional"):
        jax.eval_shape(jax.grad(lambda b: method(plane, PLANE, args=(b,)).beta), 2.0)


def test_a_second_derivative_is_refused_and_not_zero():
    with pytest.raises(jd.InputError, match="Only first derivatives"):
        jax.eval_shape(jax.hessian(lambda b: jd.form(plane, PLANE, args=(b,)).beta), 2.0)

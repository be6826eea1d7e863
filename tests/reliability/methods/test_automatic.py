"""failure_probability on the public benchmarks, and on problems built to mislead it."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.reliability.methods import _plan
from tests.reliability.problems import PROBLEMS, standard_normals

PLANE = standard_normals(2)
tail = stats.norm.sf


def assert_right(result, pf):
    assert result.converged, (result, result.steps)
    assert float(result.pf) == pytest.approx(pf, rel=max(4 * float(result.cov), 2e-3), abs=0)


def said(result, words):
    return any(words in step for step in result.steps)


def two_planes(x, first, second, scale=1.0):
    return jnp.minimum(scale * (first - x["u1"]), (second + x["u2"]) / scale)


def cliff(x, first, second):
    """The values lead to the second plane, and give no sign of the first."""
    return jnp.where(x["u1"] > first, -1.0, second + x["u2"])


def island(x, radius, plane):
    return jnp.where(jnp.hypot(x["u1"] + 2, x["u2"] + 1) < radius, -1.0, plane - x["u2"])


@pytest.mark.parametrize("name", PROBLEMS)
def test_benchmark(name):
    problem = PROBLEMS[name]
    result = jd.failure_probability(problem.limit_state, problem.model, target_cov=0.02)
    assert result.converged, (result, result.steps)
    assert result.cov <= 0.02
    assert result.pf == pytest.approx(problem.pf, rel=0.1, abs=0)


@pytest.mark.parametrize("beta", [-5.0, 9.3, 21.3])
def test_probabilities_near_one_and_near_zero(beta):
    result = jd.failure_probability(two_planes, PLANE, args=(beta, 99.0, 1.0))
    assert result.converged
    assert result.beta == pytest.approx(beta, abs=0.02)


@pytest.mark.parametrize("method", [jd.failure_probability, jd.importance_sampling, jd.sorm])
@pytest.mark.parametrize("scale", [1e-6, 1e6, 1e200])
def test_a_branch_that_is_inactive_wherever_the_searches_start(method, scale):
    result = method(two_planes, PLANE, args=(4.0, 4.5, scale))
    assert_right(result, tail(4) + tail(4.5))


def test_a_failure_that_no_slope_leads_to():
    for method in (jd.failure_probability, jd.importance_sampling):
        assert_right(method(cliff, PLANE, args=(4.0, 5.0)), tail(4) + tail(5))
    assert not jd.form(cliff, PLANE, args=(4.0, 5.0)).converged


@pytest.mark.slow
def test_a_failure_that_no_slope_leads_to_in_many_dimensions():
    result = jd.failure_probability(cliff, standard_normals(100), args=(4.5, 5.0))
    assert_right(result, tail(4.5) + tail(5))


def test_form_sees_nan_away_from_its_design_point():
    result = jd.form(lambda x: jnp.where(x["u2"] < -4, jnp.nan, 4.5 - x["u1"]), PLANE)
    assert not result.converged
    assert tail(4) / 2 < result.nan_share < 2 * tail(4)


def test_an_island_between_the_scan_points_is_found_and_fitted():
    result = jd.failure_probability(island, PLANE, args=(0.05, 4.5))
    assert_right(result, stats.ncx2.cdf(0.05**2, 2, 5) + tail(4.5))
    assert said(result, "Fitted the mixture")


def test_a_narrow_corner_goes_to_subset_simulation():
    def limit_state(x):
        return jnp.linalg.norm(jnp.stack(list(x.values())) - 1) - 1

    result = jd.failure_probability(limit_state, standard_normals(10), target_cov=0.05)
    assert_right(result, stats.ncx2.cdf(1, 10, 10))
    assert result.method == "subset_simulation"


def test_a_contradiction_that_remains_is_reported(monkeypatch):
    sample, runs = _plan.sample, []

    def first_run_sees_more(*arguments):
        runs.append(result := sample(*arguments))
        return dataclasses.replace(result, pf=3 * result.pf) if len(runs) == 1 else result

    monkeypatch.setattr(_plan, "sample", first_run_sees_more)
    result = jd.failure_probability(two_planes, PLANE, args=(3.0, 99.0, 1.0))
    assert not result.converged
    assert "contradicts" in result.warnings[0]


def test_nothing_found_gives_an_upper_bound():
    result = jd.failure_probability(two_planes, PLANE, args=(99.0, 99.0, 1.0))
    assert result.pf == 0
    assert not result.converged
    assert 0 < result.upper_bound < 0.01
    assert "No failure" in result.warnings[0]


@pytest.mark.parametrize("samples", [5000, 100_000])
def test_a_fixed_number_of_samples(samples):
    result = jd.failure_probability(two_planes, PLANE, args=(3.0, 99.0, 1.0), samples=samples)
    assert result.samples == samples
    assert_right(result, tail(3))


def test_a_small_budget_is_kept_and_reported():
    result = jd.failure_probability(
        two_planes, PLANE, args=(3.0, 99.0, 1.0), target_cov=1e-4, max_samples=5000
    )
    assert result.samples <= 5000
    assert not result.converged
    assert "budget" in result.warnings[0]
    assert result.pf == pytest.approx(tail(3), rel=4 * float(result.cov))


def test_the_seed_decides_the_result():
    a, b, c = (
        jd.failure_probability(two_planes, PLANE, args=(3.0, 3.5, 1.0), seed=seed).pf
        for seed in (1, 1, 2)
    )
    assert a == b != c


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda a: jax.vmap(f)(a[None])])
def test_it_refuses_to_be_traced(transform):
    def pf(level):
        return jd.failure_probability(two_planes, PLANE, args=(level, 99.0, 1.0)).pf

    with pytest.raises(jd.InputError, match="cannot run under jit"):
        transform(pf)(np.asarray(3.0))


def test_searches_follow_up_under_vmap_and_grad():
    def beta(first):
        return jd.form(two_planes, PLANE, args=(first, 4.5, 1e6), check=False).beta

    value, slope = jax.vmap(jax.value_and_grad(beta))(jnp.array([4.0, 5.0]))
    np.testing.assert_allclose(value, [4.0, 4.5], atol=1e-5)
    np.testing.assert_allclose(slope, [1.0, 0.0], atol=1e-5)

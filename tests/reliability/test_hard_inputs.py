"""Inputs of the kinds that trip reliability tools. Every method is right, or says that it is not.

All models have two random variables, so that they share the compiled kernels.
"""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from tests.reliability.problems import standard_normals

PLANE = standard_normals(2)
tail = stats.norm.sf

APPROXIMATIONS = [jd.form, jd.sorm]
SAMPLERS = [
    jd.monte_carlo,
    jd.directional,
    jd.importance_sampling,
    jd.subset_simulation,
    jd.failure_probability,
]
every_method = pytest.mark.parametrize("method", APPROXIMATIONS + SAMPLERS)


def run(method, limit_state, model, *args):
    budget = {"target_cov": 0.05, "max_samples": 400_000} if method in SAMPLERS else {}
    return method(limit_state, model, args=args, **budget)


def assert_right(result, pf):
    assert result.converged, result
    assert float(result.pf) == pytest.approx(pf, rel=max(4 * float(result.cov), 1e-3), abs=0)


def assert_right_or_flagged(method, result, pf):
    if method in SAMPLERS or not result.warnings:
        assert_right(result, pf)


def difference(x):
    return x["r"] - x["s"]


def uniforms(r, s):
    return jd.Model(
        {"r": jd.Uniform(lower=r[0], upper=r[1]), "s": jd.Uniform(lower=s[0], upper=s[1])}
    )


def normals(r, s, **others):
    return jd.Model({"r": jd.Normal(mean=r, std=1.0), "s": jd.Normal(mean=s, std=1.0), **others})


def corner(x, first, second):
    """Fails where both planes, each (constant, factor of u1, factor of u2), are negative."""
    return jnp.maximum(*(c + a * x["u1"] + b * x["u2"] for c, a, b in (first, second)))


@every_method
@pytest.mark.parametrize(("r", "s"), [((5.0, 6.0), (1.0, 4.0)), ((4.001, 9.0), (-3.0, 4.0))])
def test_failure_is_impossible(method, r, s):
    result = method(difference, uniforms(r, s), **({"samples": 4096} if method in SAMPLERS else {}))
    assert result.pf == 0
    assert not result.converged
    assert ("No failure" if method in SAMPLERS else "no design point") in result.warnings[0]


@every_method
@pytest.mark.parametrize(("r", "s"), [((1.0, 2.0), (3.0, 4.0)), ((-9.0, 2.999), (3.0, 4.0))])
def test_failure_is_certain(method, r, s):
    result = run(method, difference, uniforms(r, s))
    assert result.pf == 1
    assert result.warnings
    figures = [result.beta, result.cov, *result.alpha.values(), *result.design_point.values()]
    assert not np.isnan(figures).any()


@every_method
@pytest.mark.parametrize(("s", "pf"), [(5.0, 0.92135), (7.0, tail(-4 / math.sqrt(2)))])
def test_the_origin_fails(method, s, pf):
    result = run(method, difference, normals(3.0, s))
    assert_right(result, pf)
    assert result.beta == pytest.approx((3 - s) / math.sqrt(2), abs=0.3 if result.cov else 1e-4)
    assert result.alpha["r"] > 0 > result.alpha["s"]


@every_method
@pytest.mark.parametrize(("slope", "pf"), [(0.3, 0.092774), (1.5, math.atan(1.5) / math.pi)])
def test_the_origin_is_on_the_surface(method, slope, pf):
    result = run(method, corner, PLANE, (0.0, -slope, 1.0), (0.0, -slope, -1.0))
    assert_right_or_flagged(method, result, pf)


@every_method
@pytest.mark.parametrize(
    ("a", "b", "scale", "pf"), [(2.0, 1.5, 5.0, 1.5199e-3), (0.5, 2.5, 1e-3, tail(0.5) * tail(2.5))]
)
def test_the_design_point_is_on_a_kink(method, a, b, scale, pf):
    result = run(method, corner, PLANE, (a, -1.0, 0.0), (scale * b, 0.0, -scale))
    if method in APPROXIMATIONS:
        np.testing.assert_allclose(result.u, [a, b], atol=1e-3)
    if method is jd.form:
        assert any("kink" in warning for warning in result.warnings)
    else:
        assert result.pf == pytest.approx(pf, rel=max(4 * float(result.cov), 0.01))


@every_method
@pytest.mark.parametrize(
    ("middle", "half", "pf"), [(3.4, 0.1, 2.5080e-4), (-1.7, 0.004, tail(1.696) - tail(1.704))]
)
def test_a_thin_band(method, middle, half, pf):
    result = run(method, corner, PLANE, (-middle - half, 1.0, 0.0), (middle - half, -1.0, 0.0))
    if method is jd.monte_carlo:
        assert result.pf == pytest.approx(pf, rel=4 * float(result.cov))
    else:
        assert_right_or_flagged(method, result, pf)


def factored(x):
    return x["r"] - x["k"] * x["s"]


@every_method
@pytest.mark.parametrize(
    ("k", "pf"), [(jd.Normal(mean=2.0, std=0.0), 0.036819), (1.5, tail(5.5 / math.sqrt(3.25)))]
)
def test_a_constant_among_the_variables(method, k, pf):
    result = run(method, factored, normals(10.0, 3.0, k=k))
    assert_right(result, pf)
    assert result.alpha["k"] == 0


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize(
    ("r", "pf", "target", "seeds"), [(6.0, 2.3389e-3, 0.05, 200), (4.0, tail(2**0.5), 0.5, 40)]
)
@pytest.mark.slow
def test_no_stop_after_a_few_lucky_samples(method, r, pf, target, seeds):
    model = normals(r, 2.0)
    results = [method(difference, model, target_cov=target, seed=seed) for seed in range(seeds)]
    scores = np.array([(float(x.pf) - pf) / (float(x.pf) * float(x.cov)) for x in results])
    assert abs(scores.mean()) < 4 / math.sqrt(seeds)
    assert scores.std() == pytest.approx(1, abs=3.5 / math.sqrt(seeds))


def root(x, level):
    return jnp.sqrt(x["r"]) - level


@every_method
@pytest.mark.parametrize(("mean", "level"), [(3.0, 0.5), (2.0, 1.0)])
def test_the_limit_state_is_nan_somewhere(method, mean, level):
    result = run(method, root, normals(mean, 0.0), level)
    assert not result.converged
    assert any(f"NaN with probability {result.nan_share:.3g}" in w for w in result.warnings)
    assert result.nan_share == pytest.approx(tail(mean), rel=0.25)
    if method in SAMPLERS:
        pf = tail(mean - level**2) - tail(mean)
        assert result.pf == pytest.approx(pf, rel=max(4 * float(result.cov), 1e-3))


def overload(x, level):
    return level - x["s"]


@every_method
@pytest.mark.parametrize(("level", "pf"), [(14.0, 7.7811e-20), (28.0, math.exp(-100))])
def test_the_far_tail(method, level, pf):
    model = jd.Model({"r": jd.Normal(mean=0.0, std=1.0), "s": jd.Gumbel(loc=3.0, scale=0.25)})
    if method is jd.subset_simulation:
        result = method(overload, model, args=(level,), samples=16_384)
    else:
        result = run(method, overload, model, level)
    if method is jd.monte_carlo:
        assert not result.converged
        assert result.upper_bound > pf
    elif method is jd.subset_simulation:
        assert result.pf == pytest.approx(pf, rel=4 * float(result.cov), abs=0)
        assert result.cov < 0.25
    else:
        assert_right(result, pf)

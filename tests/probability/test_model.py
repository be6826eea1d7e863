import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxdike import InputError
from jaxdike import probability as p

NORMAL = p.Normal(0, 1)
SKEWED = p.Lognormal(mean=1, std=1)


class Line(eqx.Module):
    slope: jax.Array

    def __call__(self, x):
        return self.slope * x["sea"] + x["offset"].sum()


def example(slope=2.0, mean=0.25):
    return p.Model(
        {
            "level": Line(np.array(slope)),
            "sea": lambda x: p.Normal(mean=2.4, std=x["scale"]),
            "a": SKEWED,
            "offset": [0.25, 0.75],
            "scale": p.Normal(mean=mean, std=0.02),
            "b": SKEWED,
        },
        correlation={("b", "a"): 0.5},
    )


MODEL = example()
# The normal correlation of two lognormals: log(1 + rho cov^2) / log(1 + cov^2).
R = np.log(1.5) / np.log(2)


def test_variables_of_every_kind_in_any_order():
    u = np.random.default_rng(0).normal(size=(2, 3, 4))
    x = MODEL.from_normal(u)
    assert MODEL.names == ("sea", "a", "scale", "b") and MODEL.dimension == 4
    assert list(x) == list(MODEL.variables) == ["level", "sea", "a", "offset", "scale", "b"]
    sea = 2.4 + (0.25 + 0.02 * u[..., 2]) * u[..., 0]
    z = R * u[..., 1] + np.sqrt(1 - R**2) * u[..., 3]
    np.testing.assert_allclose(x["level"], 2 * sea + 1)
    np.testing.assert_allclose(x["b"], np.exp(np.sqrt(np.log(2)) * z) / np.sqrt(2))
    assert x["offset"].shape == (2, 3, 2)
    np.testing.assert_allclose(MODEL.to_normal(x), u, atol=1e-13)
    np.testing.assert_allclose(MODEL.from_correlated(u @ MODEL.cholesky.T)["b"], x["b"])
    assert MODEL.correlation == {("b", "a"): 0.5}
    assert "'scale': Normal(mean=0.25, std=0.02)" in repr(MODEL)


def test_a_model_passes_through_jit_vmap_and_grad():
    traces = []

    @jax.jit
    def level(model):
        traces.append(1)
        return model.from_normal(np.ones(4))["level"]

    other = MODEL.replace({"level": Line(np.array(3.0)), "scale": p.Normal(0.38, 0.02)})
    assert all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(other))
    assert [level(MODEL), level(other)] == pytest.approx([6.34, 9.4])
    assert len(traces) == 1
    both = jax.tree.map(lambda *leaves: np.stack(leaves), MODEL, other)
    np.testing.assert_allclose(jax.vmap(level)(both), [6.34, 9.4])
    gradient = jax.grad(level)(MODEL).variables
    assert [gradient["level"].slope, gradient["scale"].mean] == pytest.approx([2.67, 2])


def test_replace_changes_the_dimension_and_keeps_the_correlation():
    fixed = MODEL.replace({"sea": 3.0, "new": NORMAL})
    assert fixed.names == ("a", "scale", "b", "new") and MODEL.names[0] == "sea"
    assert fixed.cholesky[2, 0] == pytest.approx(R)
    assert MODEL.replace({"a": NORMAL}).cholesky[3, 1] == pytest.approx(0.5 / np.sqrt(np.log(2)))
    level = jax.grad(lambda sea: MODEL.replace({"sea": sea}).from_normal(np.ones(3))["level"])
    assert jax.jit(level)(3.0) == 2
    for constant in (1.0, p.Normal(1, 0)):
        with pytest.raises(InputError, match="'a' is a constant"):
            MODEL.replace({"a": constant})


def test_values_are_a_dict_that_suggests():
    x = jax.tree.map(np.asarray, MODEL.from_normal(np.zeros(4)))
    assert isinstance(x, dict) and x.get("se") is None
    with pytest.raises(KeyError, match="Did you mean 'sea'") as caught:
        (x | {"more": 1.0})["se"]
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), InputError)


def test_a_lookup_with_a_default_waits_for_a_later_variable():
    model = p.Model({"a": lambda x: x.get("b", 0.0) + x.get("c", 1.0), "b": lambda x: 2.0})
    assert model.dimension == 0 and model.cholesky is None
    assert model.from_normal(np.zeros(0))["a"] == 3


def test_many_variables_of_one_kind_share_a_transform():
    model = p.Model({f"x{i}": p.Gumbel(loc=i, scale=1) for i in range(100)})
    u = np.linspace(-3, 3, 100)
    x = model.from_normal(u)
    expected = stats.gumbel_r.ppf(stats.norm.cdf(u), loc=np.arange(100))
    np.testing.assert_allclose(list(x.values()), expected, rtol=1e-12)
    assert str(jax.make_jaxpr(model.from_normal)(u)).count("log1p") < 4


def test_samples_repeat_and_have_the_correlation():
    model = p.Model({"a": p.Uniform(0, 1), "b": p.Exponential(1)}, {("a", "b"): -0.6})
    x = model.sample(50_000, seed=1)
    assert np.corrcoef(x["a"], x["b"])[0, 1] == pytest.approx(-0.6, abs=0.01)
    np.testing.assert_array_equal(model.sample(50_000, seed=jax.random.key(1))["a"], x["a"])


def lognormal_pair(rho, first, second):
    return np.log1p(rho * first * second) / np.sqrt(np.log1p(first**2) * np.log1p(second**2))


@pytest.mark.parametrize(
    ("first", "second", "rho", "expected"),
    [
        (NORMAL, p.Normal(1e6, 1e-6), -0.999, -0.999),
        (SKEWED, SKEWED, -0.499, lognormal_pair(-0.499, 1, 1)),
        (p.Lognormal(1, 10), p.Lognormal(1, 3), 0.7, lognormal_pair(0.7, 10, 3)),
        (p.Uniform(0, 1), p.Uniform(2, 5), 0.8, 2 * np.sin(np.pi * 0.8 / 6)),
        (p.Uniform(0, 1), NORMAL, 0.5, 0.5 * np.sqrt(np.pi / 3)),
    ],
)
def test_nataf_matches_closed_forms(first, second, rho, expected):
    model = p.Model({"a": first, "b": second}, {("a", "b"): rho, ("b", "a"): rho})
    assert model.cholesky[1, 0] == pytest.approx(expected, abs=1e-11)


def test_nataf_matches_quadrature_for_a_heavy_tail():
    marginals = {"a": p.GeneralizedPareto(loc=0, scale=1, shape=0.35), "b": p.Exponential(1)}
    r = p.Model(marginals, {("a", "b"): 0.6}).cholesky[1, 0]
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    a = stats.genpareto.isf(stats.norm.sf(nodes), 0.35)[:, None]
    b = -stats.norm.logsf(r * nodes[:, None] + np.sqrt(1 - r**2) * nodes)
    covariance = weights @ (a * (b - 1)) @ weights / (2 * np.pi)
    assert covariance / stats.genpareto.std(0.35) == pytest.approx(0.6, abs=1e-9)


def test_nataf_is_differentiable_and_nan_out_of_reach():
    @jax.jit
    @jax.value_and_grad
    def normal_correlation(point):
        marginals = {"a": p.Lognormal(mean=1.0, std=point[1]), "b": SKEWED}
        return p.Model(marginals, {("a", "b"): point[0]}).cholesky[1, 0]

    value, gradient = normal_correlation(np.array([0.4, 0.5]))
    step = 1e-20j
    slopes = [lognormal_pair(0.4 + step, 0.5, 1), lognormal_pair(0.4, 0.5 + step, 1)]
    assert value == pytest.approx(lognormal_pair(0.4, 0.5, 1), rel=1e-12)
    np.testing.assert_allclose(gradient, np.imag(slopes) / step.imag, rtol=1e-10)
    for impossible in ([-0.7, 1.0], [1.0, 1.0], [0.3, 0.0]):
        assert np.isnan(normal_correlation(np.array(impossible))[0])


def test_concrete_correlations_are_checked_under_jit_too():
    def build(scale):
        marginals = {"a": p.Exponential(1), "b": p.Exponential(1), "c": p.Normal(0.0, scale)}
        return p.Model(marginals, {("a", "b"): -0.7})

    with pytest.raises(InputError, match=r"limit -0\.6449"):  # 1 - pi^2 / 6
        jax.jit(build)(1.0)


THREE = {"a": NORMAL, "b": NORMAL, "c": NORMAL}
HEAVY = p.GeneralizedPareto(loc=0, scale=1, shape=0.5)


@pytest.mark.parametrize(
    ("variables", "correlation", "message"),
    [
        ({"a": SKEWED, "b": SKEWED}, {("a", "b"): -0.7}, "'a' and 'b' is -0.7.*limit -0.5 "),
        ({"sea": NORMAL, "b": NORMAL}, {("see", "b"): 0.1}, "Did you mean 'sea'"),
        (THREE, {("a", "b"): 0.1, ("b", "a"): 0.2}, "as 0.1 and 0.2"),
        (THREE, {("a", "b"): 1}, "'a' and 'b' is 1"),
        (THREE, {("a", "b"): np.nan}, "'a' and 'b' is nan"),
        (THREE, {("a", "a"): 0.5}, "two different names"),
        (THREE, 0.3, "dict of pairs"),
        (THREE, {("a", "b"): 0.9, ("b", "c"): 0.9}, "'a', 'b', 'c'.*not positive definite"),
        (THREE | {"a": 2.0}, {("a", "b"): 0.1}, "'a' is a constant"),
        (THREE | {"a": HEAVY}, {("a", "b"): 0.1}, "'a'.*no finite variance"),
        (THREE | {"a": lambda x: NORMAL}, {("a", "b"): 0.1}, "'a' depends on other"),
        ({"a": lambda x: x["b"], "b": lambda x: x["a"]}, None, "a -> b -> a"),
        ({"a": lambda x: x["a"]}, None, "a -> a"),
        ({"a": lambda x: x["se"], "sea": lambda x: 1.0}, None, "'a' reads 'se'.*mean 'sea'"),
        ({"a": lambda x: None}, None, "'a'.*returns None"),
        ({"a": lambda x: p.Normal(0, -1)}, None, "'a'.*std = -1"),
        ({"a": p.Normal([0, 1], 1)}, None, r"'a' has parameters of shape \(2,\)"),
        ({"a": lambda x: p.Normal(jnp.zeros(2), 1)}, None, "'a' has parameters of shape"),
        ({"a": p.Normal}, None, "'a' is the class"),
        ({"a": "normal"}, None, "'a' is 'normal'"),
        ({"a": np.nan}, None, "'a' is nan"),
    ],
)
def test_bad_models_are_refused_by_name(variables, correlation, message):
    with pytest.raises(InputError, match=message):
        p.Model(variables, correlation)


def test_bad_points_are_refused():
    with pytest.raises(InputError, match="length 4"):
        MODEL.from_normal(np.zeros(5))
    with pytest.raises(InputError, match="no value for 'a'"):
        MODEL.to_normal({"sea": 1.0})
    with pytest.raises(InputError, match="count is 0"):
        MODEL.sample(0)

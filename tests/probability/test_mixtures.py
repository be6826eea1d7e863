"""Mixtures and discrete variables."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd

U = np.linspace(-12, 12, 49) + 0.013


def two_modes(weight=0.05, mean=4.0):
    return jd.Mixture([jd.Normal(12.0, 1.0), jd.Normal(mean, 0.5)], [1 - weight, weight])


def test_a_mixture_is_accurate_in_both_tails():
    ours, parts = two_modes(), stats.norm([12.0, 4.0], [1.0, 0.5])
    x, weights = np.asarray(ours.from_normal(U)), np.array([0.95, 0.05])
    nearer = np.where(U < 0, parts.cdf(x[:, None]) @ weights, parts.sf(x[:, None]) @ weights)
    np.testing.assert_allclose(nearer, special.ndtr(-abs(U)), rtol=1e-12)
    np.testing.assert_allclose(ours.pdf(x), parts.pdf(x[:, None]) @ weights, rtol=1e-12)
    np.testing.assert_allclose([ours.mean, ours.std**2], [11.6, 0.9625 + 0.0475 * 64])


@pytest.mark.slow
def test_its_quantile_has_the_slopes_of_the_implicit_function():
    def quantile(u, weight, mean):
        return two_modes(weight, mean).from_normal(u)

    point = -1.7, 0.05, 4.0
    x, first, second = float(quantile(*point)), stats.norm(12, 1), stats.norm(4, 0.5)
    density = 0.95 * first.pdf(x) + 0.05 * second.pdf(x)
    exact = [stats.norm.pdf(-1.7), first.cdf(x) - second.cdf(x), 0.05 * second.pdf(x)]
    for mode in (jax.jacrev, jax.jacfwd):
        slopes = jax.jit(mode(quantile, (0, 1, 2)))(*point)
        np.testing.assert_allclose(slopes, np.array(exact) / density, rtol=1e-9)


@pytest.mark.slow
def test_a_number_among_the_components_has_a_probability_of_its_own():
    def mixture(value):
        return jd.Mixture([value, jd.Exponential(mean=2.0)], [0.9, 0.1])

    ours, p = mixture(0.0), np.array([0.0, 1e-9, 0.5, 0.89, 0.95, 1.0])
    np.testing.assert_allclose(ours.ppf(p), [0, 0, 0, 0, 2 * np.log(2), np.inf], rtol=1e-12)
    assert float(ours.to_normal(0.0)) == pytest.approx(special.ndtri(0.45))
    assert jax.grad(lambda v, u: mixture(v).from_normal(u), (0, 1))(1.0, 0.0) == (1, 0)
    heavy = jd.GeneralizedPareto(loc=0, scale=1, shape=0.7)
    assert jd.Mixture([1.0, heavy], [0.5, 0.5]).std == np.inf
    assert jd.Mixture([1.0, heavy], [1.0, 0.0]).std == 0


def test_a_discrete_variable_keeps_its_rare_ends():
    ours = jd.Discrete([3.0, -1.0, 9.0, 1.0, 3.0, -5.0], [0.3, 1e-30, 1e-25, 0.2, 0.5, 0.0])
    x = np.array([-2.0, -1.0, 1.0, 2.0, 3.0, 9.0])
    np.testing.assert_allclose(ours.cdf(x), [0, 1e-30, 0.2, 0.2, 1, 1], rtol=1e-12)
    np.testing.assert_allclose(ours.sf(x), [1, 1, 0.8, 0.8, 1e-25, 0], rtol=1e-12)
    np.testing.assert_allclose(ours.pdf(x), [0, 1e-30, 0.2, 0, 0.8, 1e-25], rtol=1e-12)
    np.testing.assert_array_equal(
        ours.ppf(np.array([0, 1e-31, 0.2, 0.21, 0.9, 1])), [-1, -1, 1, 3, 3, 9]
    )
    np.testing.assert_array_equal(
        ours.from_normal(ours.to_normal(x))[np.r_[1, 2, 4, 5]], [-1, 1, 3, 9]
    )
    np.testing.assert_allclose([ours.mean, ours.std, *ours.support], [2.6, 0.8, -1, 9])


GATE = jd.Discrete([0.0, 1.0], [0.9, 0.1])
NORMAL = jd.Normal(0.0, 1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jd.Discrete([1, 2], [0.5, 0.4]), "add up to 1, not 0.9"),
        (lambda: jd.Discrete([1, 2], [1.5, -0.5]), "zero or more"),
        (lambda: jd.Discrete([1, 2, 3], [0.5, 0.5]), "one for each"),
        (lambda: jd.Discrete([1, np.nan], [0.5, 0.5]), "finite"),
        (lambda: jd.Discrete(["clay", "sand"], [0.5, 0.5]), "Give a number"),
        (lambda: jd.Discrete([1, 2]), "needs values and probabilities"),
        (lambda: jd.Mixture([NORMAL, NORMAL], [2, 1]), "add up to 1"),
        (lambda: jd.Mixture([NORMAL, "a"], [0.5, 0.5]), "Give a distribution"),
        (lambda: jd.Mixture(NORMAL, [1]), "list of distributions"),
        (lambda: jd.Mixture([jd.Normal([0, 1], 1)], [1]), "scalar parameters"),
        (lambda: jd.Truncated(GATE, lower=0.0), "continuous"),
        (lambda: jd.Model({"a": GATE, "b": NORMAL}, {("a", "b"): 0.3}), "'a' is discrete"),
        (lambda: jd.Vector(GATE, correlation=[[1, 0.5], [0.5, 1]]), "discrete"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(jd.InputError, match=message):
        build()


@pytest.mark.slow
def test_a_rare_component_that_is_only_sampled_is_warned_of():
    rare = jd.Mixture([jd.Normal(9.0, 1.0), jd.Normal(0.0, 1.0)], [0.999, 0.001])
    model = jd.Model({"r": jd.Vector(rare, size=1)})
    found = jd.failure_probability(lambda x: x["r"][0], model, target_cov=0.1)
    assert "rare outcome" in " ".join(found.warnings)

"""SciPy's distributions, against SciPy where it is accurate and closed forms where it is not."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd

U = np.linspace(-8.5, 8.5, 69) + 0.013
ODDS = special.log_ndtr(U) - special.log_ndtr(-U)
slow = pytest.mark.slow


def test_a_tail_is_right_where_scipys_own_has_lost_its_digits():
    class Plain(stats.rv_continuous):
        def _pdf(self, x):
            return 9 * x**8 / (1 + x**9) ** 2

        def _cdf(self, x):
            return x**9 / (1 + x**9)

    for source in (stats.fisk(9.0, scale=2.0), Plain(a=0)(scale=2.0)):
        ours, exact = jd.from_scipy(source), 2 * np.exp(ODDS / 9)
        np.testing.assert_allclose(ours.from_normal(U), exact, rtol=1e-9)
        np.testing.assert_allclose(ours.sf(exact), special.ndtr(-U), rtol=1e-8)
        np.testing.assert_allclose(ours.to_normal(exact), U, atol=1e-8)
    far = np.array([-30.0, 30.0])
    exact = 2 * np.exp((special.log_ndtr(far) - special.log_ndtr(-far)) / 9)
    np.testing.assert_allclose(jd.from_scipy(stats.fisk(9, 0, 2)).from_normal(far), exact, 1e-6)


@pytest.mark.parametrize(
    "source",
    [
        stats.lognorm(0.8, scale=3.0),
        stats.gamma(0.3),
        stats.pearson3(0.7, loc=3.0),
        pytest.param(stats.t(2.5, loc=1e3), marks=slow),
        pytest.param(stats.laplace(1.0, 1e-6), marks=slow),
        pytest.param(stats.beta(2.0, 5.0, loc=-1.0, scale=3.0), marks=slow),
        pytest.param(stats.genextreme(0.2, 3.0, 0.4), marks=slow),
    ],
    ids=lambda source: source.dist.name,
)
def test_it_matches_scipy_in_both_tails(source):
    ours, tail = jd.from_scipy(source), special.ndtr(-abs(U))
    x = np.asarray(ours.from_normal(U))
    rounding = 8 * np.spacing(abs(x) + abs(source.median()) * (source.support()[0] != 0))
    theirs = np.where(U < 0, source.cdf(x), source.sf(x))
    assert (abs(theirs - tail) <= 1e-8 * tail + rounding * source.pdf(x)).all()
    body = abs(U) < 5
    np.testing.assert_allclose(np.asarray(ours.pdf(x))[body], source.pdf(x)[body], rtol=1e-6)
    assert (ours.mean, ours.std) == (source.mean(), source.std())
    assert (np.diff(ours.from_normal(np.linspace(-38, 38, 20001))) >= 0).all()


def test_it_is_differentiable_and_lowers_for_a_gpu():
    source = stats.lognorm(0.8, scale=3.0)
    slope = jax.jit(jax.vmap(jax.grad(jd.from_scipy(source).from_normal)))
    np.testing.assert_allclose(slope(U), 0.8 * 3 * np.exp(0.8 * U), rtol=1e-6)
    assert jax.export.export(slope, platforms=["cuda"])(U).platforms == ("cuda",)


def test_bounds_and_moments_that_do_not_exist():
    ours = jd.from_scipy(stats.pareto(1.5))
    assert (ours.support, ours.mean, ours.std) == ((1.0, np.inf), 3.0, np.inf)
    np.testing.assert_allclose(ours.pdf(np.array([0.5, 1.0, np.inf])), [0, 1.5, 0])
    np.testing.assert_array_equal(ours.ppf(np.array([0.0, 1.0])), [1, np.inf])
    assert np.isnan(jd.from_scipy(stats.cauchy()).mean)


@slow
def test_the_newer_kind_and_histograms():
    normal = jd.from_scipy(stats.Normal(mu=1.0, sigma=2.0))
    np.testing.assert_allclose(normal.from_normal(U), 1 + 2 * U, atol=1e-8)
    gamma = jd.from_scipy(2 * stats.make_distribution(stats.gamma)(a=3.0))
    np.testing.assert_allclose(
        gamma.from_normal(U), jd.Gamma(shape=3, scale=2).from_normal(U), 1e-8
    )
    assert gamma.std == pytest.approx(12**0.5)
    counts = np.array([1, 0, 0, 5e3, 3e3, 0, 2e3, 0, 0, 2])
    histogram, x = stats.rv_histogram((counts, np.arange(11.0))), np.arange(0.25, 10, 0.5)
    np.testing.assert_allclose(jd.from_scipy(histogram).sf(x), histogram.sf(x), rtol=1e-6)


def test_discrete_ones_become_discrete():
    source = stats.poisson(3.0, loc=2)
    ours = jd.from_scipy(source)
    assert isinstance(ours, jd.Discrete)
    np.testing.assert_allclose([ours.mean, ours.std], [5, 3**0.5], rtol=1e-12)
    k = np.arange(30.0)
    np.testing.assert_allclose(ours.sf(k), source.sf(k), rtol=1e-10)
    listed = jd.from_scipy(stats.rv_discrete(values=([0.5, 4.0], [0.25, 0.75])))
    assert listed.mean == 3.125


@slow
def test_a_tail_that_cannot_be_had_is_warned_of():
    class WithoutDensity(stats.rv_continuous):
        def _cdf(self, x):
            return special.expit(x)

    with pytest.warns(UserWarning, match="density"):
        jd.from_scipy(WithoutDensity())
    with pytest.warns(UserWarning, match="leaves out a probability"):
        jd.from_scipy(stats.zipf(2.5))

    class Wrong(WithoutDensity):
        def _pdf(self, x):
            return 2 * special.expit(x) * special.expit(-x)

    with pytest.raises(jd.InputError, match="contradict"):
        jd.from_scipy(Wrong())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.fisk, r"not frozen.*fisk\(c, loc, scale\)"),
        (stats.norm, "not frozen"),
        (stats.Normal, "is a class"),
        (stats.multivariate_normal([0, 0]), "multivariate"),
        (stats.norm([0, 1]), r"shape \(2,\)"),
        (stats.Normal(mu=[0, 1]), r"shape \(2,\)"),
        (stats.norm(0, -1), "not valid"),
        (stats.gamma(np.nan), "not valid"),
        (stats.vonmises(1.0), "vonmises_line"),
        (stats.geom(1e-9), "too many outcomes"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(given, message):
    with pytest.raises(jd.InputError, match=f"Variable 'a': .*{message}"):
        jd.Model({"a": given})


@slow
def test_a_model_takes_one_as_it_is():
    model = jd.Model({"r": stats.lognorm(0.2, scale=5.0), "s": stats.lognorm(0.3, scale=2.0)})
    beta = np.log(2.5) / np.hypot(0.2, 0.3)
    for method in (jd.form, jd.sorm):
        result = method(lambda x: x["r"] - x["s"], model)
        assert result.converged and float(result.beta) == pytest.approx(beta, abs=1e-4)
    paired = jd.Model(model.variables, {("r", "s"): 0.5})
    exact = np.log1p(0.5 * np.sqrt(np.expm1(0.04) * np.expm1(0.09))) / 0.06
    assert paired.cholesky[1, 0] == pytest.approx(exact, abs=1e-8)
    half = jd.Truncated(stats.norm(), lower=0.0)
    assert float(half.mean) == pytest.approx((2 / np.pi) ** 0.5, rel=1e-7)


@pytest.mark.parametrize(("shape", "mean"), [(0.4, np.inf), (0.8, np.inf), (1.5, 2.678939)])
def test_a_moment_that_diverges_is_infinite_whatever_scipys_formula_gives(shape, mean):
    frechet = jd.from_scipy(stats.invweibull(shape))  # its mean is gamma(1 - 1 / shape)
    assert float(frechet.mean) == pytest.approx(mean, rel=1e-5) and frechet.std == np.inf

"""Estimates against SciPy's, and their uncertainty against closed forms and quadrature."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd
from benchmarks.fitting import CASES, measure

ZERO = {"floc": 0}
# The truth, what SciPy holds, and our parameters from SciPy's.
PAIRS = {
    jd.Normal: (stats.norm(18, 2), {}, lambda m, s: (m, s)),
    jd.Lognormal: (stats.lognorm(0.6, 0, 3), ZERO, lambda s, _, m: (np.log(m), s)),
    jd.Gumbel: (stats.gumbel_r(3, 0.3), {}, lambda m, s: (m, s)),
    jd.GeneralizedExtreme: (stats.genextreme(-0.15, 3, 0.3), {}, lambda c, m, s: (m, s, -c)),
    jd.GeneralizedPareto: (stats.genpareto(0.1, 0, 2), ZERO, lambda c, _, s: (s, c)),
    jd.Exponential: (stats.expon(0, 2), ZERO, lambda _, s: (s,)),
    jd.Weibull: (stats.weibull_min(2, 0, 5), ZERO, lambda c, _, s: (c, s)),
    jd.Gamma: (stats.gamma(3, 0, 2), ZERO, lambda a, _, s: (a, s)),
    jd.Beta: (stats.beta(2, 5), ZERO | {"fscale": 1}, lambda a, b, *_: (a, b)),
    jd.Uniform: (stats.uniform(2, 3), {}, lambda m, s: (m, m + s)),
}


def sample(kind, count=60, seed=0):
    return PAIRS[kind][0].rvs(count, random_state=np.random.default_rng(seed))


def fit_by_year(kind, x):
    return kind.fit(
        x, **{"years": len(x)} if kind in (jd.Exponential, jd.GeneralizedPareto) else {}
    )


@pytest.mark.filterwarnings("ignore:Uniform.fit. The fitted bounds")
@pytest.mark.parametrize("kind", PAIRS)
def test_a_fit_is_scipys_and_compiles_nothing(kind, compilations):
    (truth, held, ours), x = PAIRS[kind], sample(kind)
    fit, theirs = fit_by_year(kind, x), truth.dist.fit(x, **held)
    assert isinstance(fit, jd.Fit) and type(fit.distribution) is kind
    np.testing.assert_allclose([*fit.parameters.values()], ours(*theirs), rtol=1e-3, atol=1e-4)
    assert -1e-9 < fit.log_likelihood - truth.dist.logpdf(x, *theirs).sum() < 1e-4
    assert fit.return_level(100) == pytest.approx(truth.dist.isf(0.01, *theirs), rel=1e-3)
    low, high = fit.return_interval([10, 1000])
    assert (low < high).all() and low[0] < fit.return_level(10) < high[0]
    assert fit.predictive._quantiles([3.09]) > fit.return_level(1000)
    assert all(name in repr(fit) for name in fit.parameters)
    assert not compilations


def test_the_distribution_has_the_likelihood_and_the_curvature():
    fit = jd.GeneralizedExtreme.fit(x := sample(jd.GeneralizedExtreme))

    def log_likelihood(p):
        return jd.GeneralizedExtreme(loc=p[0], scale=p[1], shape=p[2]).logpdf(x).sum()

    assert fit.distribution.logpdf(x).sum() == pytest.approx(fit.log_likelihood)
    curvature = jax.jit(jax.hessian(log_likelihood))(np.array([*fit.parameters.values()]))
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(-curvature), rtol=1e-3)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("kind", [k for k in PAIRS if k not in (jd.Beta, jd.Uniform)])
def test_scale_and_offset_change_nothing(kind, factor):
    offset = 1e5 * factor * (kind in (jd.Normal, jd.Gumbel, jd.GeneralizedExtreme))
    plain, moved = fit_by_year(kind, x := sample(kind)), fit_by_year(kind, offset + factor * x)
    for method in (jd.Fit.return_level, jd.Fit.return_interval):
        found = (np.array(method(moved, 1000)) - offset) / factor
        np.testing.assert_allclose(found, method(plain, 1000), rtol=2e-3)


@pytest.mark.parametrize("kind", [jd.Weibull, jd.Gamma, jd.Lognormal])
def test_values_with_little_spread(kind):
    x = 1000 + sample(jd.Normal) / 2
    theirs = PAIRS[kind][0].dist
    assert kind.fit(x).log_likelihood > theirs.logpdf(x, *theirs.fit(x, floc=0)).sum() - 1e-6


@pytest.mark.parametrize(
    ("kind", "held", "theirs"),
    [
        (jd.GeneralizedExtreme, {"shape": 0.1}, {"f0": -0.1}),
        (jd.GeneralizedExtreme, {"shape": -0.3}, {"f0": 0.3}),
        (jd.GeneralizedExtreme, {"loc": 3.0}, {"floc": 3.0}),
        (jd.Normal, {"mean": 17.9}, {"floc": 17.9}),
        (jd.Normal, {"scale": 2.2}, {"fscale": 2.2}),
        (jd.Weibull, {"shift": -1.0}, {"floc": -1.0}),
        (jd.Gamma, {"scale": 2.0}, {"floc": 0, "fscale": 2.0}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(poorly|bounded)")
def test_a_parameter_can_be_held(kind, held, theirs):
    fit, scipys = kind.fit(x := sample(kind), **held), PAIRS[kind][0].dist
    assert -1e-9 < fit.log_likelihood - scipys.logpdf(x, *scipys.fit(x, **theirs)).sum() < 1e-4
    assert all(getattr(fit.distribution, name) == value for name, value in held.items())
    assert not held.keys() & fit.standard_errors.keys() and "held" in repr(fit)


def test_peaks_over_a_threshold():
    x = 1 + sample(jd.GeneralizedPareto, 400)
    fit, peaks = jd.GeneralizedPareto.fit(x, threshold=3.0, years=50), x[x > 3]
    theirs = stats.genpareto(*stats.genpareto.fit(peaks, floc=3.0))
    assert fit.rate == len(peaks) / 50 and fit.distribution.loc == 3
    assert fit.return_level(100) == pytest.approx(theirs.isf(0.5 / len(peaks)), rel=1e-3)


@pytest.mark.parametrize("kind", [jd.GeneralizedPareto, jd.Exponential])
@pytest.mark.parametrize("options", [{}, {"threshold": 1.0}])
def test_peaks_have_no_return_periods_without_years(kind, options):
    x = sample(jd.Exponential, 100)
    fit = kind.fit(x, **options)
    assert fit.parameters == kind.fit(x, years=50, **options).parameters
    assert "a year" not in repr(fit)
    for ask in (fit.return_level, fit.return_interval, lambda _: fit.rate):
        with pytest.raises(jd.InputError, match="years=50"):
            ask(1000)
    with pytest.raises(jd.InputError, match="years=50"):
        jd.report.plot_return_levels(fit)


@pytest.mark.filterwarnings("ignore:.*only . values")
@pytest.mark.parametrize("count", [4, 12, 5000])
def test_the_normal_case_is_students(count):
    x = sample(jd.Normal, count)
    fit, s = jd.Normal.fit(x), x.std(ddof=1)
    student = stats.t(count - 1, x.mean(), s * np.sqrt(1 + 1 / count))
    u = np.array([-5.0, 1.0, 3.7, 7.0])
    tolerance = 0.02 if count > 4000 else 0.002  # where the posterior is taken as normal
    np.testing.assert_allclose(student.sf(fit.predictive._quantiles(u)), stats.norm.sf(u), 0.03)
    low, high = fit.intervals(0.9)["mean"]
    found = stats.t(count - 1, x.mean(), s / np.sqrt(count)).cdf([low, high])
    np.testing.assert_allclose(found, [0.05, 0.95], atol=tolerance)
    found = stats.chi2(count - 1).sf((count - 1) * s**2 / np.square(fit.intervals()["std"]))
    np.testing.assert_allclose(found, [0.025, 0.975], atol=tolerance)
    ends = (np.array(fit.return_interval(100)) - x.mean()) / s * np.sqrt(count)
    found = stats.nct(count - 1, stats.norm.isf(0.01) * np.sqrt(count)).cdf(ends)
    np.testing.assert_allclose(found, [0.025, 0.975], atol=tolerance)


def test_a_bounded_predictive_under_jit_and_grad():
    """That of an exponential variable is Lomax's distribution."""
    fit = jd.Exponential.fit(x := sample(jd.Exponential, 20))
    exact, levels = stats.lomax(20, 0, x.sum()), np.array([-1.0, 1e-6, 2.0, 40.0, 150.0])

    @jax.jit
    def figures(d):
        return d.sf(levels), d.logpdf(levels), d.isf(1e-9), jax.grad(d.sf)(40.0), d.ppf(0.0)

    expected = exact.sf(levels), exact.logpdf(levels), exact.isf(1e-9), -exact.pdf(40.0), 0.0
    for found, wanted in zip(figures(fit.predictive), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=2e-3)


def gev_predictive_sf(x, levels, highest):
    """With F = exp(-rate g(x)), the rate integrates out. A grid takes the other two parameters."""
    shape = np.linspace(-1, highest, 160)[:, None, None]
    spread = x.std() * np.exp(np.linspace(-2, 2, 200))[None, :, None]

    def log_g(values):
        return -np.log1p(np.maximum(shape * (values - np.median(x)) / spread, -1)) / shape

    with np.errstate(all="ignore"):
        total = special.logsumexp(own := log_g(x), axis=-1, keepdims=True)
        logs = ((1 + shape) * own - np.log(spread)).sum(-1, keepdims=True) - len(x) * total
        logs = np.where(np.isfinite(logs), logs + np.log(spread), -np.inf)
        sf = -np.expm1(-len(x) * np.log1p(np.exp(log_g(levels) - total)))
    weights = np.exp(logs - logs.max())
    return (weights * np.nan_to_num(sf)).sum((0, 1)) / weights.sum()


def test_the_predictive_of_annual_maxima_matches_quadrature():
    fit = jd.GeneralizedExtreme.fit(x := sample(jd.GeneralizedExtreme, 40))
    u = np.array([0.0, 2.3, 3.7, 4.7, 6.0])
    found = gev_predictive_sf(x, fit.predictive._quantiles(u), 1 + max(fit.parameters["shape"], 0))
    np.testing.assert_allclose(found, stats.norm.sf(u), rtol=0.05)


def test_a_model_takes_the_parameters_as_variables():
    fit = jd.GeneralizedExtreme.fit(sample(jd.GeneralizedExtreme))
    model = jd.Model(fit.variables("h"))
    assert model.names == ("h_shape", "h_scale", "h_loc", "h")
    drawn = model.sample(100_000)
    for name, ends in fit.intervals(0.9).items():
        inside = (drawn[f"h_{name}"] > ends[0]) & (drawn[f"h_{name}"] < ends[1])
        assert np.mean(np.asarray(inside)) == pytest.approx(0.9, abs=0.01)
    own = [np.asarray(drawn[f"h_{name}"]) for name in fit.parameters]
    level = fit.predictive._quantiles([stats.norm.isf(1e-4)])
    assert stats.genextreme(-own[2], *own[:2]).sf(level).mean() == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("Gumbel", 100),
        ("GEV, shape 0", 40),
        *(pytest.param(name, 150, marks=pytest.mark.slow) for name in CASES if "long" not in name),
    ],
)
def test_the_intervals_hold_the_truth(name, samples):
    found = measure(name, samples, predict=False)
    low, high = stats.binom(samples, 0.95).interval(0.999)
    for share in (*found.parameters, *found.levels):
        assert low <= round(share * samples) <= high

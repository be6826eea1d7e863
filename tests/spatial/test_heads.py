import numpy as np
import pytest
from scipy import stats

from jaxdike.loads import RiverDischarge, SeaLevel, bilinear
from jaxdike.mechanisms import Piping
from jaxdike.probability import GeneralizedPareto, Maximum, Model
from jaxdike.spatial._heads import fit_lognormal, fitted_heads


def test_the_fit_and_its_goodness_against_scipy():
    samples = np.random.default_rng(0).gamma(3.0, size=5000)
    fit, fitted = fit_lognormal(samples), stats.lognorm(*stats.lognorm.fit(samples, floc=0))
    assert (fit.mean, fit.std) == pytest.approx((fitted.mean(), fitted.std()))
    assert fit.distance == pytest.approx(stats.kstest(samples, fitted.cdf).statistic)
    assert fit.straightness == pytest.approx(stats.probplot(np.log(samples))[1][2], abs=1e-3)


def quadrature(median):
    """The test problem below, with the sea level integrated in closed form."""
    u, y = np.linspace(-8, 8, 801)[:, None], np.linspace(-4, 40, 2201)
    river = RiverDischarge.lobith(floor=600.0)
    q = river.value(y - np.log(182.5), river.parameters, np)
    s = (median * np.exp(0.17 * u) - 0.8 - 8e-5 * q) / (0.6 - 5e-6 * q)
    above = 1 - stats.genpareto(0.033, loc=2.41, scale=0.253).cdf(s) ** (1 / 182.5)
    return np.sum(above * stats.norm.pdf(u) * stats.gumbel_r.pdf(y)) * 0.02**2


@pytest.mark.slow
def test_rays_in_exponential_space_against_quadrature():
    """Z = H_up - 0.5 - H with ln H_up ~ N(ln 5.2, 0.17) fails with 2.28e-6, by quadrature."""
    load = bilinear(
        SeaLevel(loc=2.41, scale=0.253, shape=0.033),
        RiverDischarge.lobith(floor=600.0),
        constant=0.3,
        per_sea=0.6,
        per_river=8e-5,
        per_product=-5e-6,
    )
    sea = Maximum(GeneralizedPareto(loc=2.41, scale=0.253, shape=0.033), periods=1 / 182.5)
    model = Model({**load.block, "sea_level": sea, "inner_level": -0.5})
    first = stats.lognorm(0.17, scale=5.2).ppf((np.arange(100_000) + 0.5) / 100_000)
    options = dict(loads=("river_discharge", "sea_level"), subsections=2, seed=0)
    heads = fitted_heads(Piping().head, model, first, 0.97 * first, **options)
    assert heads.p1.pf == pytest.approx(2.28e-6, rel=0.04)
    assert heads.p1.cov == pytest.approx(0.016, abs=0.002)
    assert heads.p1.history.samples[-1] == 20_000
    assert heads.p2.pf == pytest.approx(quadrature(0.97 * 5.2), rel=0.04)
    assert quadrature(5.2) == pytest.approx(2.28e-6, rel=0.005)
    assert heads.pf == pytest.approx(float(heads.p2.pf))

    # The smaller of two independent heads is not lognormal. Its fit makes two subsections safer
    # than one, and Eq. 14 must not go on from there.
    shuffled = np.random.default_rng(0).permutation(first)
    independent = fitted_heads(Piping().head, model, first, shuffled, **options)
    assert independent.p2.pf < independent.p1.pf
    assert np.isnan(independent.pf)


def test_heads_that_are_not_positive_are_not_fitted():
    samples = np.array([-1.0, 2.0, 3.0])
    assert (
        fitted_heads(Piping().head, None, samples, samples, loads=(), subsections=2, seed=0) is None
    )

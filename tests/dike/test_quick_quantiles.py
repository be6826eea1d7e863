import numpy as np
from scipy import stats

from jaxdike.dike._quick_quantiles import with_quick_quantiles
from jaxdike.probability import Beta, Gamma, Model


def test_tables_match_scipy_and_a_steep_quantile_stays_exact():
    model = Model(
        {
            "factor": Beta(a=4.0, b=2.0, lower=0.7, upper=1.0),
            "length": Gamma(mean=50.0, std=5.0, shift=10.0),
            "steep": Gamma(shape=0.1, scale=1.0),
        }
    )
    variables = with_quick_quantiles(model).variables
    assert [isinstance(v, Beta | Gamma) for v in variables.values()] == [False, False, True]
    u = np.linspace(-6, 6, 1001)
    for name, exact in [
        ("factor", stats.beta(4, 2, loc=0.7, scale=0.3)),
        ("length", stats.gamma(64, loc=10, scale=0.625)),
    ]:
        expected = exact.ppf(stats.norm.cdf(u))
        np.testing.assert_allclose(variables[name].from_normal(u), expected, rtol=1e-5)

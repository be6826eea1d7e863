"""`pdf`, `mean` and `std` on every distribution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxdike as jd


class Logistic(jd.Distribution):
    loc: float

    def log_tails(self, x):
        return jax.nn.log_sigmoid(x - self.loc), jax.nn.log_sigmoid(self.loc - x)

    def from_log_tails(self, logcdf, logsf):
        return self.loc + logcdf - logsf


def test_the_required_members_give_all_three():
    own = Logistic(2.0)
    assert float(own.mean) == pytest.approx(2.0, rel=1e-12)
    assert float(own.std) == pytest.approx(np.pi / 3**0.5, rel=1e-12)
    assert float(own.pdf(1.0)) == pytest.approx(stats.logistic(2.0).pdf(1.0), rel=1e-12)


def test_a_subclass_keeps_its_own_fields_and_members_of_those_names():
    class Fields(Logistic):
        mean: float
        std: float
        pdf: str
        fit: str
        other: float

    class Summary:
        @property
        def mean(self):
            return "from the mixin"

    class Mixed(Logistic, Summary):
        std = 7.0

    fields = jax.tree.map(lambda leaf: leaf, Fields(0.0, 1.0, 2.0, "a", "b", 3.0))
    assert (fields.mean, fields.std, fields.pdf, fields.fit) == (1.0, 2.0, "a", "b")
    with pytest.raises(TypeError, match="missing"):
        Fields(0.0)
    assert (Mixed(0.0).mean, Mixed(0.0).std) == ("from the mixin", 7.0)


def test_truncated_normals_match_scipy_in_a_batch():
    lower = np.array([-1.0, 0.0, 6.0])
    ours, theirs = jd.Truncated(jd.Normal(0.0, 1.0), lower, 8.0), stats.truncnorm(lower, 8.0)
    np.testing.assert_allclose(ours.mean, theirs.mean(), rtol=1e-9)
    np.testing.assert_allclose(ours.std, theirs.std(), rtol=1e-8)
    np.testing.assert_allclose(ours.pdf(6.5), theirs.pdf(6.5), rtol=1e-9)


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.49, 0.5, 0.9, 1.0, 3.0])
def test_a_maximum_has_the_moments_of_its_closed_form_also_where_they_are_infinite(shape):
    ours = jd.Maximum(jd.GeneralizedExtreme(loc=0.0, scale=1.0, shape=shape), 50.0)
    same = jd.GeneralizedExtreme(loc=(50**shape - 1) / shape, scale=50**shape, shape=shape)
    np.testing.assert_allclose([ours.mean, ours.std], [same.mean, same.std], rtol=1e-7)


@pytest.mark.slow
def test_a_quantile_function_that_runs_out_of_digits_still_gives_its_moments():
    class Plain(Logistic):
        def from_log_tails(self, logcdf, logsf):
            return self.loc + jax.scipy.special.ndtri(jnp.exp(logcdf))

    class Cauchy(Logistic):
        def from_log_tails(self, logcdf, logsf):
            return jnp.tan(jnp.pi * (jnp.exp(logcdf) - 0.5))

    np.testing.assert_allclose([Plain(1.0).mean, Plain(1.0).std], 1.0, rtol=1e-7)
    assert np.isnan(Cauchy(0.0).mean) and np.isnan(Cauchy(0.0).std)


@pytest.mark.slow
def test_kinks_cost_little_and_the_moments_have_slopes():
    line = jd.PiecewiseExponential([1.0, 2.0, 2.2, 4.0], [0.9, 0.3, 0.01, 1e-4])
    start = float(line.support[0])
    above = integrate.quad(lambda x: 1 - float(line.cdf(x)) ** 3, start, 30, points=[2, 2.2, 4])[0]
    assert float(jd.Maximum(line, 3.0).mean) == pytest.approx(start + above, rel=1e-5)

    def mean(cut):
        return jd.Truncated(jd.Normal(0.0, 1.0), lower=cut).mean

    hazard = stats.norm.pdf(1.0) / special.ndtr(-1.0)
    assert float(jax.grad(mean)(1.0)) == pytest.approx(hazard * (hazard - 1), rel=1e-7)

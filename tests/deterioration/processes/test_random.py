import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.deterioration.processes import _random

COUNT = 100_000
pytestmark = pytest.mark.usefixtures("quick_compiling")


@pytest.fixture(scope="module")
def keys():
    # Neighbouring seeds are the hardest case for a generator that mixes its key.
    return jax.jit(jax.vmap(jax.random.key))(np.arange(COUNT))


gammas = jax.jit(jax.vmap(_random.gamma, (0, None)))
slopes = jax.jit(jax.vmap(jax.value_and_grad(_random.gamma, 1), (0, None)))


@pytest.mark.parametrize("shape", [0.02, 0.25, 1.0, 3.7, 400.0, 1e12])
def test_gamma_follows_scipy(keys, shape):
    reference = stats.gamma(shape) if shape < 1e9 else stats.norm(shape, shape**0.5)
    drawn = np.asarray(gammas(keys, shape))
    assert stats.kstest(drawn, reference.cdf).pvalue > 1e-3
    assert stats.binomtest(int(np.sum(drawn > reference.isf(1e-3))), COUNT, 1e-3).pvalue > 1e-3


def test_gamma_ends_for_shapes_of_zero_and_nan(keys):
    assert not np.any(gammas(keys, 0.0))
    assert np.isnan(gammas(keys, np.nan)).all()


@pytest.mark.parametrize("shape", [0.3, 5.0, 1e6])
def test_the_slope_of_gamma_is_that_of_its_quantile(keys, shape):
    drawn, slope = (np.asarray(part) for part in slopes(keys[:50], shape))
    p, h = stats.gamma.cdf(drawn, shape), 1e-5 * shape
    expected = (stats.gamma.ppf(p, shape + h) - stats.gamma.ppf(p, shape - h)) / (2 * h)
    assert slope == pytest.approx(expected, rel=1e-4)


def test_draws_follow_scipy_and_are_independent(keys):
    cases = [
        (jd.Normal(mean=1.0, std=2.0), stats.norm(1, 2)),
        (jd.Exponential(mean=3.0), stats.expon(scale=3)),
        (jd.Gamma(shape=0.5, scale=2.0, shift=1.0), stats.gamma(0.5, 1, 2)),
        (jd.Gumbel(loc=2.0, scale=0.3), stats.gumbel_r(2, 0.3)),
    ]

    def row(key):
        drawn = [_random.sample(d, _random.fold(key, i)) for i, (d, _) in enumerate(cases)]
        return jnp.stack([*drawn, _random.uniform(key, 0), _random.uniform(key, 1)])

    columns = np.asarray(jax.jit(jax.vmap(row))(keys)).T
    references = [reference for _, reference in cases] + [stats.uniform()] * 2
    ranks = np.array([r.cdf(column) for r, column in zip(references, columns, strict=True)])
    assert min(stats.kstest(rank, "uniform").pvalue for rank in ranks) > 1e-3
    with_neighbours = np.vstack([ranks[:, 1:], ranks[:, :-1]])
    assert np.abs(np.corrcoef(with_neighbours) - np.eye(12)).max() < 4 / COUNT**0.5


def test_gamma_in_single_precision():
    with jax.enable_x64(False):
        drawn = np.asarray(gammas(jax.random.split(jax.random.key(0), 20_000), np.float32(0.4)))
    assert drawn.dtype == np.float32
    assert stats.kstest(drawn, stats.gamma(0.4).cdf).pvalue > 1e-3

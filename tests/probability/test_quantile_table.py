import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from jaxdike.probability import QuantileTable


@pytest.mark.parametrize("count", [2, 3, 7, 40])
def test_the_table_is_scipys_monotone_cubic(count):
    rng = np.random.default_rng(count)
    u = np.cumsum(rng.uniform(0.1, 1, count)) - 3
    levels = np.cumsum(rng.lognormal(0, 2, count) * (np.arange(count) != 4))
    knots, at = np.linspace(u[0], u[-1], 513), np.linspace(u[0], u[-1], 999)
    expected = PchipInterpolator(knots, PchipInterpolator(u, levels)(knots))(at)
    np.testing.assert_allclose(QuantileTable(u, levels)._in_numpy(at), expected, rtol=1e-10)

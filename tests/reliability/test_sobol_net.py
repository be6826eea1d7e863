import numpy as np
import pytest
from scipy.stats import qmc

from jaxdike.reliability.sampling import GROUP, sobol_net


@pytest.mark.parametrize("rows", [1, 10, 33])
def test_the_net_is_scipys(rows):
    points = qmc.Sobol(rows, bits=32, rng=np.random.default_rng(0)).random(GROUP)
    np.testing.assert_array_equal(sobol_net(rows), points.T * 2**32)

import numpy as np
import pytest
from scipy import stats

from jaxdike.reliability.methods._control_variate import sample_costly
from tests.reliability.problems import standard_normals


def costly(x):
    return 3.0 - x["u1"]


def cheap(x):
    return 3.05 - x["u1"] + 0.02 * x["u2"]


def test_the_estimate_is_that_of_the_costly_limit_state_with_an_honest_error():
    centres = np.array([[3.0, 0.0]])
    runs = [sample_costly(costly, cheap, standard_normals(2), centres, 0.02, s) for s in range(40)]
    scores = np.array([(run.pf - stats.norm.sf(3)) / (run.pf * run.cov) for run in runs])
    assert all(run.converged and run.cov <= 0.02 for run in runs)
    assert abs(scores.mean()) < 0.5 and scores.std() == pytest.approx(1, abs=0.35)

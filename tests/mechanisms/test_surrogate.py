import jax.numpy as jnp
import numpy as np
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.mechanisms import Surrogate, sample_surrogate


def test_a_ridge_of_failure_from_weak_soil_to_high_floods_is_sampled_whole():
    def critical(level):
        return 5 - 0.2 * level - 0.085 * np.maximum(level, 0) ** 2

    def margin(x):
        level = x["water_level"]
        return 5 - 0.2 * level - 0.085 * jnp.maximum(level, 0) ** 2 + x["soil"]

    unit = jd.Normal(mean=0, std=1)
    model = jd.Model({"soil": unit, "water_level": unit})
    surrogate = Surrogate(margin, margin, np.array([[-4.8, 0.96]]))
    exact = integrate.quad(lambda h: stats.norm.pdf(h) * stats.norm.sf(critical(h)), -9, 12)[0]
    runs = [sample_surrogate(surrogate, model, 0.04, seed)[0] for seed in range(20)]
    assert all(run.converged for run in runs)
    assert abs(np.mean([run.pf for run in runs]) / exact - 1) < 0.012

import threading

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.mechanisms import Input, Mechanism, Surrogate, sample_surrogate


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


def test_a_centre_that_is_not_finite_is_refused():
    def margin(x):
        return 3 - x["soil"]

    model = jd.Model({"soil": jd.Normal(mean=0, std=1)})
    with pytest.raises(jd.InputError, match="centres holds NaN"):
        sample_surrogate(Surrogate(margin, margin, [[3.0], [np.nan]]), model, 0.1, 0)


def test_a_users_surrogate_stays_in_the_callers_thread_and_may_differ_by_section(tmp_path):
    threads = []

    class Spray(Mechanism):
        @property
        def inputs(self):
            return {"spray": Input("m"), "water_level": Input("m")}

        def __call__(self, x):
            return x["spray"] - x["water_level"]

        def surrogate(self, model):
            threads.append(threading.current_thread())
            is_first = len(threads) == 1
            return (
                Surrogate(self, self, np.zeros((1, model.dimension)))
                if is_first
                else Surrogate(self)
            )

    (path := tmp_path / "ring.toml").write_text(
        """format = 1
        water_level = { distribution = "normal", mean = 2.0, std = 0.3 }
        variables.crest_level = 9.0
        mechanisms.overflow = {}
        sections = [{ name = "a" }, { name = "b" }, { name = "c" }]"""
    )
    spray = {"spray": jd.Normal(mean=3.0, std=0.4)}
    ring = jd.study.load_case(path).with_mechanism("spray", Spray(), spray)
    answer = jd.study.assess(ring, target_cov=0.05)
    holds = integrate.quad(
        lambda h: stats.norm.pdf(h, 2, 0.3) * stats.norm.sf(h, 3, 0.4) ** 3, 0, 5
    )
    assert answer.converged and answer.pf == pytest.approx(1 - holds[0], rel=0.1)
    assert threads == [threading.current_thread()] * 3

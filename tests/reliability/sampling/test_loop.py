import jax
import numpy as np
import pytest
from scipy import stats

from jaxdike.reliability._flags import Flag
from jaxdike.reliability.sampling._budget import Budget
from jaxdike.reliability.sampling._loop import Estimate, run
from jaxdike.reliability.sampling._mixture import Mixture
from jaxdike.reliability.sampling._tally import Tally, merged

TERMS = np.random.default_rng(0).lognormal(size=(2, 700))


def in_chunks(terms):
    tally = None
    for start, end in ((0, 256), (256, 512), (512, 700)):
        tally = merged(tally, Tally.of(terms[:, start:end]))
    return tally.mean, tally.error(), tally.unsteadiness


@pytest.mark.parametrize("tally", [in_chunks, jax.jit(in_chunks)])
def test_a_tally_survives_tiny_terms_in_several_chunks(tally):
    mean, error, unsteadiness = map(np.asarray, tally(TERMS * 1e-200))
    assert mean * 1e200 == pytest.approx(TERMS.mean(axis=1))
    assert error * 1e200 == pytest.approx(stats.sem(TERMS, axis=1))
    assert unsteadiness == pytest.approx((stats.kurtosis(TERMS, axis=1) + 2) / 700)


def test_a_ratio_has_the_error_of_the_delta_method():
    values, weights = TERMS
    halves = (Tally.weighted(values[s], 1e-200 * weights[s]) for s in (np.s_[:9], np.s_[9:]))
    mean = np.average(values, weights=weights)
    error = np.linalg.norm(weights * (values - mean)) / weights.sum()
    assert merged(*halves).ratio == pytest.approx((mean, error))
    assert Tally.weighted(values, 0 * weights).ratio == (0, np.inf)


def test_a_mixture_weighs_alike_on_the_host_and_under_jit():
    centres, scales, shares = (
        np.array([[3.0, 0], [0, -2]]),
        np.array([1, 0.5]),
        np.array([0.7, 0.3]),
    )
    mixture = Mixture(centres, scales, shares)
    u, logs = mixture.draw(np.random.default_rng(0), 50)
    parts = [
        stats.multivariate_normal(c, s**2).pdf(u) for c, s in zip(centres, scales, strict=True)
    ]
    assert np.exp(logs) == pytest.approx(stats.norm.pdf(u).prod(axis=1) / (shares @ parts))
    assert np.asarray(jax.jit(Mixture.log_weight)(mixture, u.T)) == pytest.approx(logs)


def counting(probabilities):
    rng = np.random.default_rng(0)

    def advance(tally, turn):
        hits = rng.random((len(probabilities), 1024)) < np.array(probabilities)[:, None]
        tally = merged(tally, Tally.of(hits * 1.0))
        return tally, Estimate(tally.count, tally.mean, tally.cov, tally.unsteadiness)

    return advance


def test_the_loop_stops_when_every_figure_that_counts_has_its_target():
    budget = Budget(10**6, 0.05, patience=8192)
    found = run(counting([0.5, 0.01, 0.0]), budget).estimate
    assert found.samples == pytest.approx(0.99 / 0.01 / 0.05**2, rel=0.15)
    assert found.flags(budget).tolist() == [0, 0, Flag.NO_FAILURE]
    relaxed = budget._replace(targets=lambda now: np.array([0.05, np.inf]))
    assert run(counting([0.5, 0.01]), relaxed).estimate.samples == budget.least


def test_the_loop_flags_a_budget_that_ran_out():
    budget = Budget(8192, 0.05, patience=8192)
    found = run(counting([0.01, 0.0005]), budget).estimate
    assert found.flags(budget).tolist() == [Flag.BUDGET, Flag.BUDGET | Flag.FEW_FAILURES]

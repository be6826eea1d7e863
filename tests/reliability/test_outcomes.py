"""Discrete variables and mixtures in every method, against exact sums."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd
from jaxdike.reliability.methods._outcomes import _to_sum

NORMAL = jd.Normal(0.0, 1.0)
# The rare outcome lies between two common ones, and holds nearly all of the probability of failure.
SHARES, STRENGTHS = np.array([0.6, 1e-6, 0.4 - 1e-6]), np.array([6.0, 0.5, 7.0])
MODEL = jd.Model({"soil": jd.Discrete([0, 1, 2], SHARES), "load": NORMAL})


def margin(x):
    return jnp.asarray(STRENGTHS)[x["soil"].astype(int)] - x["load"]


def agrees(result, pf):
    close = abs(float(result.pf) / pf - 1) < 4 * float(result.cov) + 2e-4
    return close and result.converged and not result.warnings


def test_only_discrete_variables_are_summed_exactly():
    model = jd.Model(
        {"gates": jd.Vector(jd.Discrete([0, 1], [0.999, 0.001]), 10), "n": stats.binom(3, 0.5)}
    )
    result = jd.failure_probability(lambda x: 2.5 + x["n"] - x["gates"].sum(), model)
    exact = stats.binom(3, 0.5).pmf(range(4)) @ stats.binom(10, 0.001).sf(2 + np.arange(4))
    assert float(result.pf) == pytest.approx(exact, rel=1e-12)
    assert (result.cov, result.warnings) == (0, ())
    assert (result.design_point["gates"].sum(), result.design_point["n"]) == (3, 0)


def test_form_says_that_it_cannot_see_a_discrete_variable():
    result = jd.form(margin, MODEL)
    assert not result.converged and any("discrete" in text for text in result.warnings)


@pytest.mark.slow
def test_a_rare_outcome_that_dominates_is_found_and_other_methods_warn():
    result = jd.failure_probability(margin, MODEL)
    assert agrees(result, SHARES @ special.ndtr(-STRENGTHS))
    assert result.design_point["soil"] == 1 and "3 of the 3 outcomes" in result.steps[0]
    for method in (jd.sorm, jd.importance_sampling):
        assert any("discrete" in text for text in method(margin, MODEL).warnings)


@pytest.mark.slow
def test_a_rare_component_of_a_mixture_is_found_among_many_variables():
    strength = jd.Mixture(
        [jd.Normal(9.0, 1.0), jd.Normal(1.0, 1.0), -50.0], [1 - 1.1e-6, 1e-6, 1e-7]
    )
    model = jd.Model({"strength": strength, "loads": jd.Vector(NORMAL, 16)})
    result = jd.failure_probability(lambda x: x["strength"] - x["loads"].sum() / 4, model)
    assert agrees(result, strength.weights @ special.ndtr(-np.array([9, 1, -50]) / 2**0.5))
    assert result.alpha["strength"] > 0.9


@pytest.mark.slow
def test_a_count_with_too_many_outcomes_to_sum_is_sampled():
    count, k = stats.poisson(100.0), np.arange(400)
    model = jd.Model({"count": count, "load": NORMAL})
    result = jd.failure_probability(lambda x: 15 - x["count"] / 10 - x["load"], model)
    assert agrees(result, count.pmf(k) @ special.ndtr(k / 10 - 15))


@pytest.mark.slow
def test_an_outcome_that_can_only_be_sampled_is_warned_of():
    model = jd.Model({"load": NORMAL, "gate": lambda x: jd.Discrete([0.0, 1.0], [0.99, 0.01])})
    result = jd.failure_probability(lambda x: 3 - x["gate"] - x["load"], model)
    exact = 0.99 * special.ndtr(-3) + 0.01 * special.ndtr(-2)
    assert float(result.pf) == pytest.approx(exact, rel=4 * float(result.cov))
    assert any("discrete" in text for text in result.warnings)


def test_a_case_warns_of_a_discrete_variable():
    gate = {"gate": jd.Discrete([0.0, 1.0], [0.99, 0.01])}
    case = jd.study.load_case("piping").with_mechanism("gate", lambda x: 0.5 - x["gate"], gate)
    assert any("'gate' is discrete" in text for text in case.warnings)


def test_outcomes_that_are_too_many_for_a_run_each_leave_only_the_isolated_ones():
    gates = {f"gate{i}": jd.Discrete([0, 1], [0.9, 0.1]) for i in range(6)}
    assert list(_to_sum(jd.Model(gates))) == list(gates)
    assert list(_to_sum(MODEL.replace(gates))) == ["soil"]

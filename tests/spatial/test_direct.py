import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxdike import InputError
from jaxdike.probability import Model, Normal
from jaxdike.spatial import _direct, _field, length_effect
from jaxdike.spatial._direct import simulate
from jaxdike.spatial._section import Failures, Section

UNIT = Normal(mean=0.0, std=1.0)
MODEL = Model({"soil": UNIT, "load": UNIT})


def linear(x, beta, load_weight):
    return beta + jnp.sqrt(1 - load_weight**2) * x["soil"] - load_weight * x["load"]


def run(beta, length, load_weight=0.0, *, seed=0, cov=0.01, centres=(), pf=None, lengths=None):
    section = Section(
        linear,
        MODEL,
        length=length,
        correlation_lengths={"soil": 100.0} if lengths is None else lengths,
        args=(beta, load_weight),
    )
    failures = Failures(section, centres, np.random.default_rng(seed))
    return simulate(failures, pf or special.ndtr(-beta), 0.0, cov)


def rice(beta, length, scale=100.0):
    """The start fails or the process crosses down: all but exact when crossings are rare."""
    return special.ndtr(-beta) + length / (np.sqrt(2) * np.pi * scale) * np.exp(-(beta**2) / 2)


@pytest.mark.parametrize("length", [10.0, 5000.0])
def test_rices_formula_at_a_very_small_probability(length):
    result = run(6.0, length)
    assert result.converged
    assert result.cov <= 0.01
    assert result.spacing_error < 0.015
    assert result.pf == pytest.approx(rice(6.0, length), rel=0.03, abs=0)


def test_a_way_to_fail_that_is_hidden_near_the_origin():
    def z(x):
        return jnp.minimum(4.0 - x["load"], 1000 * (4.0 + (x["soil"] - x["other"]) / np.sqrt(2)))

    model = Model({"soil": UNIT, "other": UNIT, "load": UNIT})
    lengths = {"soil": 100.0, "other": 100.0}
    direct = length_effect(z, model, length=500.0, correlation_lengths=lengths).direct
    assert direct.converged
    assert direct.pf == pytest.approx(special.ndtr(-4.0) + rice(4.0, 500.0), rel=0.06)


def test_the_cov_matches_the_scatter():
    results = [run(5.0, 50.0, seed=seed, cov=0.05, centres=[[-5, 0]]) for seed in range(40)]
    errors = np.array([(r.pf / rice(5.0, 50.0) - 1) / r.cov for r in results])
    assert abs(errors.mean()) < 0.6
    assert 0.7 < errors.std() < 1.3


def test_a_kink_with_correlated_soil_and_one_flood_against_counting():
    def z(x):
        return jnp.maximum(x["a"] + 2.2, x["b"] + 0.5 * x["c"] + 2.6) - 0.6 * x["load"]

    rng, count, x = np.random.default_rng(0), 100_000, np.linspace(0, 150, 151)

    def field(scale, residual=0.0):
        covariance = residual + (1 - residual) * np.exp(-(((x[:, None] - x) / scale) ** 2))
        values, vectors = np.linalg.eigh(covariance)
        return rng.standard_normal((count, 20)) @ (vectors[:, -20:] * abs(values[-20:]) ** 0.5).T

    a, c, load = field(50), field(30, 0.5), rng.standard_normal((count, 1))
    b = 0.4 * a + np.sqrt(1 - 0.4**2) * field(50)
    failed = np.maximum(a + 2.2, b + 0.5 * c + 2.6) < 0.6 * load

    section = Section(
        z,
        Model(dict.fromkeys(("load", "a", "b", "c"), UNIT), correlation={("a", "b"): 0.4}),
        length=150.0,
        correlation_lengths={"a": 50.0, "b": 50.0, "c": 30.0},
        residual_correlations={"c": 0.5},
    )
    result = simulate(Failures(section, [], rng), failed.mean(), 0.02, 0.01)
    assert result.pf == pytest.approx(failed.any(axis=1).mean(), rel=0.05)
    assert result.converged


def test_nothing_varies_so_length_does_not_matter():
    assert run(4.0, 1000.0, lengths={}).pf == special.ndtr(-4.0)


def test_a_cross_section_that_the_samples_do_not_confirm_is_not_converged():
    result = run(5.0, 50.0, cov=0.05, pf=2 * special.ndtr(-5.0))
    assert not result.converged
    assert "misses a failure mode" in result.warnings[0]


def test_too_few_points_are_reported(monkeypatch):
    monkeypatch.setattr(_direct, "_MAX_POINTS", 17)
    result = run(5.0, 1000.0, cov=0.05)
    assert not result.converged
    assert "apart miss" in result.warnings[0]


def test_a_coarse_first_spacing_is_refined(monkeypatch):
    monkeypatch.setattr(_field, "_SPACING", 1.0)
    result = run(5.0, 200.0)
    assert result.spacing < 10
    assert result.pf == pytest.approx(rice(5.0, 200.0), rel=0.03)


def test_the_public_function_with_a_shared_load():
    effect = length_effect(
        linear, MODEL, length=500.0, correlation_lengths={"soil": 100.0}, args=(6.0, 0.3)
    )
    expected = rice(6.0, 500.0, scale=100 / np.sqrt(1 - 0.3**2))
    assert effect.direct.converged
    assert effect.direct.cov <= 0.02
    assert effect.direct.pf == pytest.approx(expected, rel=0.05, abs=0)
    assert 0.7 < effect.ratio < 0.95


def test_a_negative_length_is_refused():
    with pytest.raises(InputError, match="length is -1"):
        length_effect(linear, MODEL, length=-1, correlation_lengths={})


def test_a_length_on_a_variable_without_weight_is_warned_of():
    lengths = {"soil": 100.0, "load": 100.0}
    direct = length_effect(
        linear, MODEL, length=50.0, correlation_lengths=lengths, args=(4.0, 0.0)
    ).direct
    assert direct.converged
    [warning] = direct.warnings
    assert warning.startswith("'load' does not change the limit state")

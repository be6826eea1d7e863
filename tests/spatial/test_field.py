import jax
import numpy as np
import pytest

from jaxdike import InputError
from jaxdike.probability import Model, Normal
from jaxdike.spatial._field import Field

VARIABLES = dict.fromkeys(("a", "b", "c", "load"), Normal(mean=0.0, std=1.0))
MODEL = Model(VARIABLES, correlation={("a", "b"): 0.5, ("c", "load"): -0.3})
LENGTHS, RESIDUALS = {"a": 40.0, "b": 90.0, "c": 25.0}, {"b": 0.2, "c": 0.6}


def test_the_grid_has_each_autocorrelation_and_the_models_own_correlation():
    field = Field(MODEL, LENGTHS, RESIDUALS)
    grid, x = field.grid(300.0, 31), np.linspace(0, 300, 31)
    linear = jax.vmap(jax.jacobian(grid.at), in_axes=(None, 0))
    maps = np.asarray(jax.jit(linear)(np.zeros(grid.size), np.arange(31)))
    covariance = np.einsum("pik,qjk->pqij", maps, maps)
    distance = np.abs(x[:, None] - x)
    for i, name in enumerate(MODEL.names):
        residual = RESIDUALS.get(name, 0.0)
        expected = residual + (1 - residual) * np.exp(
            -((distance / LENGTHS.get(name, np.inf)) ** 2)
        )
        np.testing.assert_allclose(covariance[..., i, i], expected, atol=2e-6)
    np.testing.assert_allclose(np.diag(covariance[..., 0, 1]), 0.5, atol=2e-6)
    np.testing.assert_allclose(np.diag(covariance[..., 2, 3]), -0.3, atol=2e-6)
    np.testing.assert_allclose(covariance[3, 8], field.covariance(50.0), atol=2e-6)


def test_a_neighbour_has_the_same_joint_distribution():
    field, rng = Field(MODEL, LENGTHS, RESIDUALS), np.random.default_rng(0)
    u, noise = rng.standard_normal((2, 200_000, 4))
    first = u @ MODEL.cholesky.T
    second = field.neighbour(first, noise, 30.0)
    np.testing.assert_allclose(np.cov(second.T), MODEL.cholesky @ MODEL.cholesky.T, atol=0.015)
    np.testing.assert_allclose(first.T @ second / len(u), field.covariance(30.0), atol=0.015)
    np.testing.assert_allclose(first[:, 3], second[:, 3], atol=1e-6)


@pytest.mark.parametrize(
    ("lengths", "residuals", "message"),
    [
        ({"loda": 10.0}, {}, "Did you mean 'load'"),
        ({"a": -5.0}, {}, "length of 'a' is -5\\."),
        ({"a": 5.0}, {"a": 1.5}, "correlation of 'a' is 1.5"),
        ({}, {"a": 0.5}, "Give it a correlation length"),
        ({"a": 10.0, "b": 1000.0}, {}, r"'a' and 'b' .* 0\.14 at most"),
        ({"c": 10.0}, {}, r"'c' and 'load' .* 0\.00 at most"),
    ],
)
def test_impossible_fields_are_refused(lengths, residuals, message):
    with pytest.raises(InputError, match=message):
        Field(MODEL, lengths, residuals)


DERIVED = Model(
    {"k": lambda x: x["a"] * x["half"] + x["c"], "half": lambda x: x["one"] / 2, "one": 1.0}
    | VARIABLES
)


@pytest.mark.parametrize("lengths", [{"k": 100.0}, {"k": 100.0, "a": 100.0, "c": 30.0}])
def test_a_length_on_a_derived_variable_is_refused(lengths):
    with pytest.raises(InputError, match=r"'k' is derived .*: 'a', 'c'\."):
        Field(DERIVED, lengths, {})


def test_a_derived_variable_may_repeat_the_length_of_those_behind_it():
    field = Field(DERIVED, dict.fromkeys("kac", 100.0), {})
    assert field.varying.tolist() == [0, 2]
    assert not field.warnings


@pytest.mark.parametrize("name", ["one", "half"])
def test_a_length_on_a_constant_is_warned_of(name):
    [warning] = Field(DERIVED, {name: 100.0}, {}).warnings
    assert warning.startswith(f"'{name}' is a constant")

"""Vectors, random fields and correlation matrices."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd

NORMAL = jd.Normal(0.0, 1.0)
MATRIX = np.array([[1.0, 0.5, 0.0], [0.5, 1.0, -0.2], [0.0, -0.2, 1.0]])


def in_normal_space(variables, correlation=None):
    factor = np.asarray(jd.Model(variables, correlation).cholesky)
    return factor @ factor.T


def test_a_vector_takes_its_places_among_the_other_variables():
    model = jd.Model(
        {
            "a": NORMAL,
            "k": jd.Vector(jd.Normal(np.array([1.0, 2.0, 3.0]), 2.0), correlation=MATRIX),
            "sum": lambda x: x["k"].sum(),
            "b": NORMAL,
        },
        {("a", "b"): 0.6},
    )
    assert (model.names, model.dimension) == (("a", "k", "b"), 5)
    u = np.random.default_rng(0).standard_normal((4, 5))
    x = model.from_normal(u)
    np.testing.assert_allclose(x["k"], [1, 2, 3] + 2 * u[:, 1:4] @ np.linalg.cholesky(MATRIX).T)
    np.testing.assert_allclose(x["b"], 0.6 * u[:, 0] + 0.8 * u[:, 4])
    np.testing.assert_allclose(x["sum"], np.sum(x["k"], axis=1))
    np.testing.assert_allclose(model.to_normal(x), u, atol=1e-12)
    assert "size=3" in repr(model)
    with pytest.raises(jd.InputError, match="last axis of length 3"):
        model.to_normal({"a": 0.0, "k": 0.0, "b": 0.0})


@pytest.mark.parametrize("axes", [1, 2, 4])
@pytest.mark.parametrize(
    "function",
    [
        lambda d: np.exp(-d / 2),
        lambda d: math.exp(-d / 2),
        lambda a, b: np.exp(-np.linalg.norm(a - b) / 2),
        lambda a, b: np.exp(-np.sqrt(np.sum((a - b) ** 2, axis=0 if np.ndim(a) else None)) / 2),
    ],
)
def test_a_function_of_distance_or_of_positions_gives_the_matrix(function, axes):
    points = np.random.default_rng(0).uniform(0, 3, (4, axes))
    exact = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / 2)
    vector = jd.Vector(NORMAL, correlation=function, points=points.squeeze())
    np.testing.assert_allclose(vector.correlation, exact, rtol=1e-12)


@pytest.mark.parametrize("function", [lambda d: np.exp(-((d / 40) ** 2)), lambda d: 1.0])
def test_a_singular_field_keeps_its_correlations(function):
    vector = jd.Vector(NORMAL, size=120, correlation=function)
    exact = function(np.subtract.outer(np.arange(120), np.arange(120))) + np.zeros((120, 120))
    np.testing.assert_allclose(in_normal_space({"k": vector}), exact, atol=1e-9)


def test_the_nataf_correction_matches_closed_forms_and_named_variables():
    uniform = jd.Vector(jd.Uniform(0.0, np.array([1.0, 2.0, 3.0])), correlation=MATRIX)
    np.testing.assert_allclose(
        in_normal_space({"k": uniform}), 2 * np.sin(np.pi * MATRIX / 6), atol=1e-9
    )
    for kind in (jd.Lognormal, jd.Weibull):
        covs = np.array([0.2, 0.5, 0.9])
        named = {name: kind(mean=1.0, cov=cov) for name, cov in zip("abc", covs, strict=True)}
        vector = jd.Vector(kind(mean=1.0, cov=covs), correlation=MATRIX)
        np.testing.assert_allclose(
            in_normal_space({"k": vector}), in_normal_space(named, MATRIX), atol=1e-9
        )


def test_correlations_that_the_nataf_model_has_to_move_are_warned_of():
    with pytest.warns(UserWarning, match="have to move"):
        jd.Vector(jd.Lognormal(mean=1.0, cov=1.5), 100, lambda d: np.exp(-((d / 10) ** 2)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jd.Lognormal, jd.Gumbel])
def test_a_field_is_differentiable_in_its_spread_and_its_length(kind):
    u = np.random.default_rng(0).standard_normal(6)

    def total(cov, length):
        field = jd.Vector(kind(mean=1.0, cov=cov), 6, lambda d: jnp.exp(-d / length))
        return jd.Model({"k": field}).from_normal(u)["k"].sum()

    steps = [total(0.3 + a, 2 + b) - total(0.3 - a, 2 - b) for a, b in 1e-3 * np.eye(2)]
    slopes = jax.jit(jax.grad(total, (0, 1)))(0.3, 2.0)
    np.testing.assert_allclose(slopes, np.array(steps) / 2e-3, rtol=1e-4)


class Table:
    """As much of a DataFrame as is read."""

    def __init__(self, values, index, columns):
        self.values, self.index, self.columns = values, index, columns

    def __array__(self, dtype=None, copy=None):
        return self.values


NAMED = {"a": jd.Lognormal(mean=1.0, cov=0.5), "fixed": 1.0, "b": NORMAL, "c": NORMAL}
SHUFFLED = Table(MATRIX[np.ix_([2, 0, 1], [1, 2, 0])], list("cab"), list("bca"))


@pytest.mark.parametrize(
    "correlation",
    [
        MATRIX,
        MATRIX.tolist(),
        SHUFFLED,
        Table(MATRIX, range(3), range(3)),
        {("a", "b", "c"): MATRIX},
        {("a", "b", "c"): SHUFFLED},
        {("a", "b"): MATRIX[:2, :2], ("b", "c"): -0.2},
    ],
)
def test_a_matrix_for_named_variables_is_its_pairs(correlation):
    model, pairs = jd.Model(NAMED, correlation), {("a", "b"): 0.5, ("b", "c"): -0.2}
    np.testing.assert_allclose(model.cholesky, jd.Model(NAMED, pairs).cholesky, atol=1e-14)
    assert {tuple(sorted(pair)): rho for pair, rho in model.correlation.items()} == pairs


def test_a_hundred_variables_take_one_leaf_for_their_correlations():
    matrix = 0.9 ** abs(np.subtract.outer(np.arange(100), np.arange(100)))
    variables = {f"x{i}": jd.Lognormal(mean=1.0, cov=0.5) for i in range(100)}
    exact = np.log1p(0.25 * matrix) / np.log(1.25)
    model = jd.Model(variables, matrix)
    np.testing.assert_allclose(model.cholesky @ model.cholesky.T, exact, atol=1e-11)
    assert len(jax.tree.leaves(model)) == 302
    assert "and 4,905 more" in repr(model)
    assert jd.Model(variables, np.eye(100)).cholesky is None


CONTRADICTORY = 1.9 * np.eye(3) - 0.9
FIELD = jd.Vector(NORMAL, 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jd.Vector(NORMAL), "size = None"),
        (lambda: jd.Vector(NORMAL, 2.5), "whole number"),
        (lambda: jd.Vector(3.0, 2), "Give a distribution"),
        (lambda: jd.Vector(NORMAL, 4, MATRIX), "4 by size, 3 by the matrix"),
        (lambda: jd.Vector(NORMAL, 3, 0.5), "square matrix"),
        (lambda: jd.Vector(NORMAL, 3, 4 * MATRIX), "not covariances"),
        (lambda: jd.Vector(NORMAL, 3, np.tril(MATRIX)), "symmetric"),
        (lambda: jd.Vector(NORMAL, 2, [[1, 2], [2, 1]]), "between -1 and 1"),
        (lambda: jd.Vector(NORMAL, 2, [[1, np.nan], [np.nan, 1]]), "finite"),
        (lambda: jd.Vector(NORMAL, 3, CONTRADICTORY), "not positive semi-definite"),
        (lambda: jd.Vector(NORMAL, 9, lambda d: d < 3), "not positive semi-definite"),
        (lambda: jd.Vector(NORMAL, 3, lambda: 1), "neither one argument nor two"),
        (lambda: jd.Vector(NORMAL, 3, MATRIX, points=[0, 1, 2]), "no function"),
        (lambda: jd.Vector(jd.Lognormal(1, 1), 2, [[1, -0.8], [-0.8, 1]]), "beyond the limit -0.5"),
        (lambda: jd.Model({"k": FIELD, "a": NORMAL}, {("k", "a"): 0.1}), "'k' is a Vector"),
        (lambda: jd.Model({"k": FIELD}, MATRIX), "goes in that Vector"),
        (lambda: jd.Model({"k": lambda x: FIELD}), "returns a Vector"),
        (lambda: jd.Model(NAMED, np.eye(2)), "2 rows, and the model 3"),
        (lambda: jd.Model(NAMED, CONTRADICTORY), "beyond the limit|contradict"),
        (lambda: jd.Model(NAMED, Table(MATRIX, list("abd"), list("abd"))), "no variable 'd'"),
        (lambda: jd.Model(NAMED, Table(MATRIX, list("abd"), list("abc"))), "has the labels"),
        (lambda: jd.Model(NAMED, {("a", "b"): MATRIX}), "has 3 rows"),
        (lambda: jd.Model(NAMED, {("a", "b", "c"): MATRIX, ("a", "c"): 0.1}), "Keep one"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(jd.InputError, match=message):
        build()


@pytest.mark.slow
def test_the_weakest_of_more_elements_than_rays_can_be_steered_to():
    model = jd.Model({"r": jd.Vector(jd.Normal(mean=0.0, std=1.0), size=150)})
    found = jd.failure_probability(lambda x: x["r"].min() + 5, model)
    exact = -np.expm1(150 * stats.norm.logcdf(5))
    assert found.converged and found.pf == pytest.approx(exact, rel=3 * float(found.cov))

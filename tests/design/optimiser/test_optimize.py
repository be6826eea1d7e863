"""The optimiser against closed forms and SciPy's SLSQP."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import ndtr

import jaxdike as jd
from jaxdike.design import Optimizer, optimize

SQUARE = {"a": (0.1, 10.0), "b": (0.1, 10.0)}


def price(d):
    return d["a"] + 4 * d["b"]


def product(d):
    return jnp.log(d["a"] * d["b"])


def check(best, cost, target):
    assert best.converged and not best.warnings
    assert np.all(best.betas >= target)
    assert best.cost == pytest.approx(cost, rel=3e-4)


@pytest.fixture(scope="module")
def problem():
    """Its least cost is 4 exp(target / 2), at a = 4 b."""
    return Optimizer(price, product, SQUARE)


def test_closed_form_with_its_slope_and_paths(problem):
    best = problem.optimize(2.0)
    check(best, 4 * np.e, 2.0)
    assert best.beta < 2.001
    assert best.design == pytest.approx({"a": 2 * np.e, "b": np.e / 2}, rel=5e-3)
    assert best.slope == pytest.approx(2 * np.e, rel=5e-3)
    assert best.active_bounds == {}
    assert sum(path.cost.size for path in best.paths) <= best.analyses <= 100
    for path in best.paths:
        np.testing.assert_allclose(path.cost, price(path.design))


def test_a_target_that_the_cheapest_design_meets(problem):
    best = problem.optimize(-6.0)
    check(best, 0.5, -6.0)
    assert best.slope == 0
    assert best.active_bounds == {"a": "lower", "b": "lower"}


def test_an_unreachable_target_gives_the_safest_design_and_its_bounds(problem):
    best = problem.optimize(5.0)
    assert not best.converged and not best.feasible
    assert best.design == {"a": 10.0, "b": 10.0}
    assert "upper bound of 'a' (10)" in best.warnings[0]


def test_the_safest_design_balances_indices_that_conflict():
    best = optimize(price, lambda d: [d["a"], 4 - d["a"] - 1 / d["b"]], SQUARE, 3.0)
    assert not best.converged
    assert best.beta == pytest.approx(1.95, abs=1e-3)
    assert best.active_bounds == {"b": "upper"}


def test_cost_of_safety(problem):
    curve = problem.cost_of_safety([0.0, 1.0, 3.0, 4.0, 5.0])
    free, held = 4 * np.exp(np.array([0, 1, 3]) / 2), 0.4 * np.exp(4)
    np.testing.assert_allclose(curve.cost, [*free, 10 + held, np.nan], rtol=3e-4)
    np.testing.assert_allclose(curve.slope, [*free / 2, held, np.nan], rtol=5e-3)
    assert curve.converged.tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("rate", "horizon", "factor"),
    [(0.04, None, 25), (0.04, 30, sum(1.04**-t for t in range(1, 31))), (0.0, 50, 50)],
)
def test_risk_optimum(problem, rate, horizon, factor):
    exact = minimize_scalar(lambda b: 4 * np.exp(b / 2) + 20 * factor * ndtr(-b), bounds=(1, 3.2))
    best = problem.risk_optimum(20.0, rate, horizon)
    assert best.converged
    assert best.total_cost == pytest.approx(exact.fun, rel=1e-4)
    assert best.beta == pytest.approx(exact.x, abs=5e-3)


def test_a_small_damage_is_not_worth_a_dike(problem):
    problem.optimize(3.0)
    best = problem.risk_optimum(0.1, 0.04)
    assert best.converged
    assert best.total_cost == pytest.approx(0.5 + 2.5 * ndtr(-np.log(0.01)), rel=1e-4)


def test_bounds_that_span_nine_decades():
    bounds = {"a": (1e-3, 1e6), "b": (1e-3, 1e6)}
    check(optimize(price, product, bounds, 2.0, starts=1), 4 * np.e, 2.0)


def test_noise_in_beta_that_its_gradient_does_not_show():
    def beta(d):
        return product(d) + 2e-4 * jax.lax.stop_gradient(jnp.sin(1e5 * (d["a"] - d["b"])))

    check(optimize(price, beta, SQUARE, 2.0), 4 * np.e, 2.0)


@pytest.mark.parametrize(("money", "length"), [(1e9, 1e-4), (1e-9, 1e5)])
def test_units_do_not_matter(money, length):
    best = optimize(
        lambda d: money * (d["a"] / length + 4 * d["b"]),
        lambda d: product(d) - np.log(length),
        {"a": (0.1 * length, 1e3 * length), "b": (0.1, 10.0)},
        2.0,
    )
    check(best, money * 4 * np.e, 2.0)


def test_a_corner_of_two_targets_a_bound_and_a_fixed_value():
    best = optimize(
        lambda d: d["a"] + d["b"] + 9 * d["c"] + d["fixed"],
        lambda d: jnp.array([d["a"] + 3 * d["b"] + d["c"], 2 * d["a"] + d["b"], 50 * d["a"]]),
        {**SQUARE, "c": (1.0, 2.0), "fixed": (2.0, 2.0)},
        [8.0, 4.0, 1.0],
    )
    check(best, 14.0, [8.0, 4.0, 1.0])
    assert best.design == pytest.approx({"a": 1, "b": 2, "c": 1, "fixed": 2}, abs=1e-3)
    assert best.slope == pytest.approx(0.6, rel=1e-3)


def test_all_values_fixed():
    check(optimize(price, product, {"a": (3, 3), "b": (4, 4)}, 2.0), 19.0, 2.0)


def test_several_starts_escape_a_local_minimum():
    def cost(d):
        return 2 + (d["a"] ** 2 - 1) ** 2 + 0.3 * d["a"] + d["b"]

    arguments = cost, lambda d: d["b"], {"a": (-2, 2), "b": (0, 5)}, 1.0
    least = minimize_scalar(lambda a: cost({"a": a, "b": 1}), bounds=(-2, 0)).fun
    check(optimize(*arguments), least, 1.0)
    assert optimize(*arguments, starts=[{"a": 1.1}]).design["a"] > 0


def test_kinks_in_cost_and_beta():
    best = optimize(
        lambda d: d["a"] + d["b"] + 5 * jnp.abs(d["c"] - d["a"]) + 0.1 * d["c"],
        lambda d: jnp.minimum(d["a"] + 3 * d["b"] - 3, 2 * d["a"] + d["b"]),
        {**SQUARE, "c": (0, 7)},
        4.0,
    )
    check(best, 3.1, 4.0)


def test_softness_falls_to_zero_and_beta_is_compiled_once(compilations):
    traces = []

    def beta(d, softness=0.0):
        traces.append(softness)
        both = jnp.array([d["a"], 2 * d["b"]])
        # At softness 0 this has a value, but its gradient is NaN.
        return jnp.where(softness > 0, -softness * jax.nn.logsumexp(-both / softness), both.min())

    problem = Optimizer(price, beta, SQUARE)
    check(problem.optimize(3.0), 9.0, 3.0)
    traces.clear()
    compilations.clear()
    np.testing.assert_allclose(problem.cost_of_safety([2, 4]).cost, [6, 12], rtol=3e-4)
    assert problem.risk_optimum(100.0, 0.03).converged
    assert len(traces) == 2 and not any("twice" in name for name in compilations)


def test_nan_and_infinite_regions_are_survived():
    def beta(d):
        return jnp.where(d["b"] > 6, jnp.inf, jnp.where(d["a"] < 4, jnp.nan, product(d)))

    check(optimize(price, beta, SQUARE, 2.0), 4 * np.e, 2.0)


@pytest.mark.parametrize(
    "beta",
    [
        lambda d: jnp.nan * d["a"],
        lambda d: jnp.inf + d["a"],
        lambda d: jnp.where(d["a"] < 5, jnp.nan, d["a"]),
        lambda d: jax.lax.stop_gradient(product(d)),
    ],
    ids=["nan", "infinite", "wall of nan", "no gradient"],
)
def test_a_broken_beta_is_never_an_optimum(beta):
    best = optimize(price, beta, SQUARE, 2.0)
    assert not best.converged and best.warnings


def test_fifty_indices_in_reverse_mode_only_match_slsqp():
    years = np.linspace(0, 1, 50)[:, None]
    weights = 0.2 + np.hstack([years, 1 - years, np.sin(3 * years), years**2])

    @jax.custom_vjp
    def root(x):
        return jnp.sqrt(x)

    root.defvjp(lambda x: (jnp.sqrt(x), x), lambda x, g: (g / (2 * jnp.sqrt(x)),))

    def cost(x):
        return x @ np.array([1.0, 2.0, 3.0, 1.5]) + 0.3 * x[0] * x[1]

    exact = minimize(
        cost,
        np.ones(4),
        method="SLSQP",
        bounds=[(0.01, 9)] * 4,
        constraints={"type": "ineq", "fun": lambda x: weights @ np.sqrt(x) - 3},
        tol=1e-10,
    )
    bounds = {"x": (0.01, np.full(4, 9.0))}
    best = optimize(lambda d: cost(d["x"]), lambda d: weights @ root(d["x"]), bounds, 3.0)
    check(best, exact.fun, 3.0)
    assert best.analyses <= 200


def test_a_ring_of_a_thousand_sections():
    rng = np.random.default_rng(0)
    prices, decay = rng.lognormal(0, 1, 1000), rng.uniform(0.2, 0.6, 1000)

    def heights(multiplier):
        return np.clip(decay * np.log(multiplier / (prices * decay)), 2, 6)

    def excess(log_multiplier):
        return np.exp(-heights(np.exp(log_multiplier)) / decay).sum() - ndtr(-2.5)

    best = optimize(
        lambda d: prices @ d["height"],
        lambda d: -jax.scipy.special.ndtri(jnp.exp(-d["height"] / decay).sum()),
        {"height": (2.0, np.full(1000, 6.0))},
        2.0,
        starts=1,
    )
    log_multiplier = brentq(lambda m: excess(m) + ndtr(-2.5) - ndtr(-2.0), 0, 30)
    check(best, prices @ heights(np.exp(log_multiplier)), 2.0)


def test_form_inside():
    model = jd.Model({"load": jd.Normal(mean=3.0, std=0.5), "height": 4.0})

    def beta(d):
        return jd.form(lambda x: x["height"] - x["load"], model.replace(d)).beta

    best = optimize(lambda d: d["height"] ** 2, beta, bounds={"height": (3, 6)}, target_beta=3.16)
    check(best, 4.58**2, 3.16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {"a": (2, 1)}}, "'a' are in the wrong order"),
        ({"bounds": {"a": ([0, 3], [1, 2])}}, r"'a\[1\]' are in the wrong order"),
        ({"bounds": {"a": (0, np.inf)}}, "upper bound of 'a' is inf"),
        ({"bounds": {"a": 3}}, "bounds of 'a' are 3"),
        ({"bounds": {}}, "bounds is"),
        ({"target_beta": np.nan}, "target_beta is nan"),
        ({"target_beta": [1, 2]}, "2 values, but beta returns 1"),
        ({"starts": 0}, "starts is 0"),
        ({"starts": {"A": 1}}, "Did you mean 'a'"),
        ({"starts": {"a": 11}}, "start of 'a' is 11"),
        ({"cost": lambda d: [d["a"], d["b"]]}, "cost returned 2 values"),
        ({"beta": lambda d: d}, "beta returned a dict"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(jd.InputError, match=message):
        optimize(**{"cost": price, "beta": product, "bounds": SQUARE, "target_beta": 2, **change})


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((-1, 0.03), "damage"), ((1, 3), "fraction"), ((1, 0), "horizon"), ((1, 0.1, 0), "horizon")],
)
def test_bad_risk_input_is_refused_by_name(problem, arguments, name):
    with pytest.raises(jd.InputError, match=name):
        problem.risk_optimum(*arguments)

"""Limit states that JAX differentiates in one mode, or in none."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.ode import odeint
from scipy import integrate, stats

import jaxdike as jd
from tests.reliability.problems import PROBLEMS, standard_normals

PLANE = standard_normals(2)
PF = stats.norm.sf(3)


def by_loop(a, b):
    return jax.lax.while_loop(lambda c: c[0] < 4, lambda c: (c[0] + 1, c[1] - b / 4), (0, a))[1]


def by_odeint(a, b):
    return odeint(lambda y, t, b: -b, jnp.asarray(a), jnp.array([0.0, 1.0]), b)[-1]


def by_callback(a, b):
    return jax.pure_callback(np.subtract, jax.ShapeDtypeStruct((), float), a, b)


def by_bisection(a, b):
    def halve(ends):
        middle = sum(ends) / 2
        is_below = middle < a - b
        return jnp.where(is_below, middle, ends[0]), jnp.where(is_below, ends[1], middle)

    return jax.lax.while_loop(lambda e: e[1] - e[0] > 1e-7, halve, (-100.0, 100.0))[0]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("subtract", "said"),
    [(by_loop, "forward mode,"), slow(by_odeint, "reverse mode,"), (by_callback, "differences")],
)
def test_each_way_of_computing_a_margin_gives_its_probability(subtract, said):
    def z(x):
        return subtract(3.0, x["u1"])

    first, sampled = jd.form(z, PLANE), jd.failure_probability(z, PLANE)
    assert first.beta == pytest.approx(3, abs=1e-6) and first.converged and not first.warnings
    assert sampled.pf == pytest.approx(PF, rel=3 * float(sampled.cov)) and sampled.converged
    assert all(said in " ".join(result.steps) for result in (first, sampled))


@pytest.mark.parametrize("subtract", [slow(by_loop), slow(by_odeint), slow(by_callback)])
def test_curvature_and_derivatives_are_those_of_the_plain_formula(subtract):
    def figures(subtract):
        def z(x, berm):
            return subtract(berm, x["u1"] - 0.1 * (x["u2"] - 1) ** 2)

        def of(berm):
            found = jd.form(z, PLANE, args=(berm,), starts=1, check=False)
            return found.beta + found.alpha["u2"]

        return np.array([jd.sorm(z, PLANE, args=(3.0,)).beta, jax.grad(of)(3.0)])

    assert figures(subtract) == pytest.approx(figures(jnp.subtract), rel=2e-3)


def test_a_bisection_does_not_hide_its_variable_from_form():
    found = jd.form(lambda x: by_bisection(3.0, 0.3 * x["u1"]) - x["u2"], PLANE)
    assert found.beta == pytest.approx(3 / math.hypot(0.3, 1), abs=1e-4)
    assert "differences" in found.steps[0]


@pytest.mark.slow
def test_nor_from_a_fragility_curve():
    def z(x):
        return by_bisection(3.0, 0.2 * x["u1"]) - x["u2"] - x["u3"]

    curve = jd.fragility(z, standard_normals(3), load="u3", levels=[0.0, 1.0])
    assert curve.beta == pytest.approx(np.array([3, 2]) / math.hypot(0.2, 1), abs=1e-4)


def test_a_plain_limit_state_says_nothing_of_its_slopes():
    assert jd.form(lambda x: 3 - x["u1"], PLANE).steps == ()


@pytest.mark.parametrize("check", [True, False])
def test_form_runs_under_debug_nans(check):
    problem = PROBLEMS["piping-9"]
    with jax.debug_nans(True):
        found = jd.form(problem.limit_state, problem.model, check=check)
        assert found.beta == pytest.approx(3.251, abs=1e-3) and found.to_dict()["converged"]
        with pytest.raises(FloatingPointError):
            jd.form(lambda x: jnp.sqrt(x["u1"] - 1), PLANE, check=check)


@pytest.mark.slow
def test_a_compiled_form_and_sorm_run_under_debug_nans():
    def z(x, berm):
        return berm - x["u1"]

    with jax.debug_nans(True):
        assert jax.jit(lambda b: jd.form(z, PLANE, args=(b,), check=False))(3.0).beta == 3
        assert jd.sorm(z, PLANE, args=(3.0,)).beta == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("subtract", [by_loop, by_odeint])
def test_a_case_a_lifetime_and_a_length_take_them_too(subtract):
    strength, load = stats.norm(3.0, 0.2), stats.gumbel_r(2.0, 0.15)
    exact = integrate.quad(lambda r: strength.pdf(r) * load.sf(r), 1, 5)[0]
    model = jd.Model({"r": jd.Normal(mean=3.0, std=0.2), "h": jd.Gumbel(loc=2.0, scale=0.15)})

    def z(x):
        return subtract(x["r"], x["h"])

    life = jd.lifetime(z, model, load="h", years=2, processes={})
    assert life.annual_pf[0] == pytest.approx(exact, rel=0.06)
    along = jd.spatial.length_effect(z, model, length=1.0, correlation_lengths={"r": 1000.0})
    assert along.cross_section.pf == pytest.approx(exact, rel=0.06)

    plain = dataclasses.replace(jd.study.load_case("piping"), mechanisms={}, length=None)
    case = plain.with_mechanism(
        "own",
        lambda x: subtract(x["r"], x["water_level"]),
        variables={"r": jd.Normal(mean=3.0, std=0.2)},
    )
    levels = np.linspace(1, 5, 2001)
    exact = np.trapezoid(strength.pdf(levels) * case.load.annual.sf(levels), levels)
    assert jd.study.assess(case, target_cov=0.02).pf == pytest.approx(exact, rel=0.06)

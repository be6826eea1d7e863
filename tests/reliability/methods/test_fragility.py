import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, interpolate, stats

import jaxdike as jd
from jaxdike.reliability.search._smooth_form import smooth_form

LOAD = jd.Gumbel(loc=2.0, scale=0.2)
MODEL = jd.Model(
    {"a": jd.Normal(mean=4.0, std=0.3), "b": jd.Normal(mean=4.0, std=0.3), "level": LOAD}
)
LEVELS = np.linspace(1.0, 7.0, 13)


def both(x, gap):
    return jnp.maximum(x["a"], x["b"] - gap) - x["level"]


def quadrature(pf):
    density = stats.gumbel_r(2.0, 0.2).pdf
    return integrate.quad(lambda h: pf(h) * density(h), 1, 12, epsabs=0, limit=200)[0]


def test_form_serves_where_it_is_exact():
    curve = jd.fragility(both, MODEL, load="level", levels=LEVELS, args=(50.0,))
    assert curve.result.method == "form" and curve.converged.all() and not curve.warnings
    np.testing.assert_allclose(curve.beta, (4 - LEVELS) / 0.3, atol=1e-8)
    assert curve.integrate(LOAD) == pytest.approx(quadrature(stats.norm(4, 0.3).cdf), rel=1e-6)


def test_sampling_takes_over_on_a_kink_and_holds_far_into_the_tail():
    curve = jd.fragility(both, MODEL, load="level", levels=LEVELS, args=(0.0,))
    assert curve.result.method == "importance_sampling" and curve.converged.all()
    np.testing.assert_allclose(curve.pf, stats.norm(4, 0.3).cdf(LEVELS) ** 2, rtol=0.08)
    assert curve.pf[0] < 1e-45
    expected = quadrature(lambda h: stats.norm(4, 0.3).cdf(h) ** 2)
    assert curve.integrate(LOAD) == pytest.approx(expected, rel=0.02)


def straight(mean, std, levels=LEVELS):
    return jd.Fragility(levels, (mean - levels) / std)


def test_curves_combine_level_by_level():
    first, second = stats.norm(4.0, 0.02).cdf, stats.norm(4.5, 0.5).cdf
    narrow = straight(4.0, 0.02, np.linspace(3.5, 4.5, 13))
    curve = jd.combine_fragility(overflow=narrow, piping=straight(4.5, 0.5, LEVELS[::-1]))
    total = quadrature(lambda h: first(h) + second(h) - first(h) * second(h))
    assert curve.integrate(LOAD) == pytest.approx(total, rel=1e-4)
    own = quadrature(first), quadrature(second)
    assert curve.shares(LOAD)["overflow"] == pytest.approx(own[0] / sum(own), rel=1e-4)
    assert curve.pf[0] == pytest.approx(second(1.0), rel=1e-9, abs=0)


def test_the_integral_is_differentiable_in_the_curve_and_the_load():
    def pf(mean, loc):
        return straight(mean, 0.3).integrate(jd.Gumbel(loc=loc, scale=0.2))

    slope = quadrature(stats.norm(4, 0.3).pdf)
    assert jax.jit(jax.grad(pf, (0, 1)))(4.0, 2.0) == pytest.approx((-slope, slope), rel=1e-6)


def test_interpolation_is_the_monotone_cubic():
    beta = np.array([9, 8.5, 6, 5.9, 5.9, 4, 4.2, 1, 0, -0.5, -3, -4, -5])
    at = np.linspace(1.5, 6.5, 41)
    expected = interpolate.PchipInterpolator(LEVELS, beta)(at)
    np.testing.assert_allclose(jd.Fragility(LEVELS, beta).beta_at(at), expected, atol=1e-12)


def test_a_repeated_level_is_a_step():
    curve = jd.Fragility([1, 3.1, 3.1, 9], [math.inf, math.inf, -math.inf, -math.inf])
    assert curve.integrate(LOAD) == pytest.approx(stats.gumbel_r(2.0, 0.2).sf(3.1), rel=1e-9)


def test_an_integral_that_the_levels_do_not_support_warns():
    with pytest.warns(RuntimeWarning, match="wider range"):
        straight(4.0, 0.3, np.linspace(1, 3, 13)).integrate(LOAD)
    certain = jd.fragility(
        lambda x: 3.2 - x["level"], jd.Model({"level": LOAD}), load="level", levels=LEVELS
    )
    assert certain.pf.tolist() == (LEVELS > 3.2).tolist()
    with pytest.warns(RuntimeWarning, match="closer together"):
        certain.integrate(LOAD)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": "levl"}, "Did you mean 'level'"),
        ({"levels": []}, "one or more"),
        ({"levels": [1, math.nan]}, "finite levels"),
        ({"method": "FORM"}, "Did you mean 'form'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.fragility(both, MODEL, args=(0.0,), **{"load": "level", "levels": LEVELS} | options)


def test_the_lean_form_gives_beta_and_its_slope_on_either_side_and_out_of_range():
    def solve(strength):
        found = smooth_form(
            lambda u: jnp.exp(strength + 0.3 * u[0]) - jnp.exp(0.4 * u[1]), jnp.zeros(2)
        )
        return found.beta, found.converged

    solve_all = jax.jit(jax.vmap(jax.value_and_grad(solve, has_aux=True)))
    (beta, converged), slope = solve_all(np.array([2.0, -1.0, 0.0, 6.0, 30.0]))
    np.testing.assert_allclose(beta, [4, -2, 0, 12, 37], atol=1e-5)
    np.testing.assert_allclose(slope, [2, 2, 2, 2, 0], rtol=1e-3)
    assert converged.all()

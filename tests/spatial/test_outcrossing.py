import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

from jaxdike import InputError
from jaxdike.spatial import independent_series, limit_state_correlation, outcrossing


def test_the_figures_of_deltares_probabilistic_library():
    first = outcrossing(5.0, length=250, correlation_length=125, residual_correlation=0.8)
    assert float(first.beta) == pytest.approx(4.81701949483, abs=1e-8)
    assert float(first.subsection_length) == pytest.approx(99.08318244015)

    alpha = {"a": 0.5**0.5, "b": -(0.5**0.5)}
    rho, scale = limit_state_correlation(alpha, {"a": 100.0, "b": 200.0}, {"a": 0.45, "b": 0.55})
    assert [float(rho), float(scale)] == pytest.approx([0.5, 122.859023])
    beta = -special.ndtri(0.01)
    second = outcrossing(beta, length=2000, correlation_length=scale, residual_correlation=rho)
    assert float(second.subsection_length) == pytest.approx(132.379987)
    assert float(second.beta) == pytest.approx(1.2014, abs=5e-5)


@pytest.mark.parametrize(("beta", "rho"), [(2.0, 0.0), (8.0, 0.5), (4.0, 0.999), (1.0, 0.9)])
def test_it_agrees_with_adaptive_quadrature(beta, rho):
    length, scale = 20_000.0, 50.0
    rate = (length - scale * np.sqrt(np.pi / (1 - rho)) / beta) / (np.sqrt(2) * np.pi * scale)

    def integrand(v):
        count = rate * np.exp(-((beta - np.sqrt(rho) * v) ** 2) / (2 * (1 - rho)))
        return -np.expm1(special.log_ndtr(beta) - count) * stats.norm.pdf(v)

    expected = integrate.quad(integrand, -9, 14, points=beta + np.arange(-4, 5) / 10, epsabs=0)[0]
    found = outcrossing(beta, length=length, correlation_length=scale, residual_correlation=rho)
    assert float(found.pf) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_short_or_uniform_section_is_one_cross_section():
    rho, scale = limit_state_correlation({"a": 1.0}, {})
    uniform = outcrossing(4.0, length=1e4, correlation_length=scale, residual_correlation=rho)
    short = outcrossing(4.0, length=10.0, correlation_length=100.0)
    assert [float(uniform.beta), float(short.beta)] == pytest.approx([4.0, 4.0])


def test_its_derivative_is_that_of_finite_differences():
    def beta(point):
        return outcrossing(point, length=900, correlation_length=80, residual_correlation=0.3).beta

    expected = float(beta(4.0001) - beta(3.9999)) / 2e-4
    assert float(jax.jit(jax.grad(beta))(4.0)) == pytest.approx(expected, rel=1e-6)


def test_independent_series_gives_the_figures_of_wbi_assemblage_and_geoprob_pipe():
    assemblage = [2.127918049543709e-07, 4.599796377124932e-08, 1.2399999960166497e-07, 0]
    assemblage += [7.11188885560432e-09, 1.0039999960298474e-06, 1e-06]
    found = [float(independent_series(p)) for p in (assemblage, [1.123e-17, 3.78e-15, 6.7e-15])]
    assert found == pytest.approx([2.393899823260881e-06, 1.049123e-14], rel=1e-9, abs=0)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match=r"probability is 1\.2"):
        independent_series([0.1, 1.2])
    with pytest.raises(InputError, match="length is -1"):
        outcrossing(4.0, length=-1, correlation_length=100)
    with pytest.raises(InputError, match="Did you mean 'd70'"):
        limit_state_correlation({"d70": 1.0}, {"d7": 100.0})


def test_a_length_on_a_variable_without_weight_is_warned_of():
    with pytest.warns(UserWarning, match="'k' has a weight of 0"):
        limit_state_correlation({"u": 1.0, "k": 0.0}, {"k": 100.0})

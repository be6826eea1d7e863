from typing import ClassVar

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.failure._curves import annual

LOAD = jd.Gumbel(loc=2.0, scale=0.15)
PEER = stats.gumbel_r(2.0, 0.15)


class Both:
    conditions: ClassVar = ("first", "second")

    def first(self, x):
        return x["a"] - x["water_level"]

    def second(self, x):
        return 0.6 * x["a"] + 0.4 * x["b"] - x["water_level"]


class Own:
    def betas(self, model, levels, softness):
        return (5.0 - levels) / 0.8, np.ones(len(levels), bool)


MECHANISMS = {"step": lambda x: x["crest"] - x["water_level"], "both": Both(), "own": Own()}


@jax.jit
def with_slope(crest, mean):
    def figures(crest):
        soil = {"a": jd.Normal(mean=mean, std=0.4), "b": jd.Normal(mean=mean, std=1.0)}
        found = annual(jd.Model({**soil, "crest": crest, "water_level": LOAD}), MECHANISMS)
        return found.parts[0], found

    return jax.grad(figures, has_aux=True)(crest)


def over_the_load(fragility, step):
    return integrate.quad(lambda h: PEER.pdf(h) * fragility(h), 1.2, 9, points=[step], epsabs=0)[0]


@pytest.mark.parametrize(("crest", "mean"), [(3.0, 3.6), (2.2, 3.0), (6.0, 5.0)])
def test_equations_6_and_7_against_quadrature(crest, mean):
    a, weights = np.polynomial.legendre.leggauss(80)

    def both(h):
        below = h - 1.5 * (a + 1)
        second = stats.norm.cdf((h - 0.6 * below) / 0.4, mean, 1.0)
        return 1.5 * weights @ (stats.norm.pdf(below, mean, 0.4) * second)

    def own(h):
        return stats.norm.cdf(h, 5.0, 0.8)

    def any_fails(h):
        return 1.0 if h > crest else both(h) + own(h) - both(h) * own(h)

    slope, found = jax.device_get(with_slope(crest, mean))
    assert found.converged
    # A crest without uncertainty makes the fragility curve a step.
    assert found.parts[0] == pytest.approx(PEER.sf(crest), rel=0.002, abs=0)
    assert slope == pytest.approx(-PEER.pdf(crest), rel=0.01, abs=0)
    assert found.parts[1] == pytest.approx(over_the_load(both, crest), rel=0.05, abs=0)
    assert found.parts[2] == pytest.approx(over_the_load(own, crest), rel=0.05)
    assert found.pf == pytest.approx(over_the_load(any_fails, crest), rel=0.05)


def test_a_search_that_fails_is_not_converged():
    assert not with_slope(np.nan, 3.6)[1].converged


def test_a_load_that_is_correlated_with_the_strength():
    variables = {"a": jd.Normal(mean=5.0, std=0.5), "water_level": jd.Normal(mean=2.0, std=0.4)}
    model = jd.Model(variables, correlation={("a", "water_level"): -0.5})
    found = jax.jit(lambda model: annual(model, {"only": Both().first}))(model)
    assert float(found.pf) == pytest.approx(stats.norm.sf(3 / np.sqrt(0.61)), rel=0.002)


def test_it_lowers_for_cuda_with_its_gradient():
    assert jax.export.export(with_slope, platforms=["cuda"])(3.0, 3.6).platforms == ("cuda",)

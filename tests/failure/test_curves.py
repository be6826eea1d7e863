from typing import ClassVar

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.dike._ring import as_ring
from jaxdike.failure._curves import _chunk, curves
from jaxdike.mechanisms import Curve, Mechanism

LOAD = jd.Gumbel(loc=2.0, scale=0.15)
PEER = stats.gumbel_r(2.0, 0.15)


class Both:
    conditions: ClassVar = ("first", "second")

    def first(self, x):
        return x["a"] - x["water_level"]

    def second(self, x):
        return 0.6 * x["a"] + 0.4 * x["b"] - x["water_level"]

    def __call__(self, x):
        return jax.numpy.maximum(self.first(x), self.second(x))


class Own(Mechanism):
    inputs: ClassVar = {}

    def __call__(self, x):
        raise AssertionError("Only its curve is needed.")

    def curve(self, model, scores=None, softness=0.0):
        scores = np.array([0.0, 2.0, 4.0])
        return Curve(scores, (5.0 - LOAD.from_normal(scores)) / 0.8)


MECHANISMS = {"step": lambda x: x["crest"] - x["water_level"], "both": Both(), "own": Own()}


def curves_of(model, mechanisms):
    load = jd.loads.Load(model.variables["water_level"])
    return curves(as_ring(jd.study.Case(name="", model=model, load=load, mechanisms=mechanisms)))


def analysis(mean):
    soil = {"a": jd.Normal(mean=mean, std=0.4), "b": jd.Normal(mean=mean, std=1.0)}
    return curves_of(jd.Model({**soil, "crest": 0.0, "water_level": LOAD}), MECHANISMS)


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

    found = analysis(mean).at(0, {"crest": [crest]})
    [pf], [parts], slope = found.alone()[0], found.parts, found.parts_gradient[0, 0, 0]
    # A crest without uncertainty makes the fragility curve a step.
    assert parts[0] == pytest.approx(PEER.sf(crest), rel=0.002, abs=0)
    assert slope == pytest.approx(-PEER.pdf(crest), rel=0.01, abs=0)
    assert parts[1] == pytest.approx(over_the_load(both, crest), rel=0.05, abs=0)
    assert parts[2] == pytest.approx(over_the_load(own, crest), rel=0.05)
    assert pf == pytest.approx(over_the_load(any_fails, crest), rel=0.05)


def test_a_search_that_fails_is_not_converged():
    assert np.isnan(analysis(3.6).at(0, {"crest": [np.nan]}).alone()[0]).all()


def test_a_load_that_is_correlated_with_the_strength():
    variables = {"a": jd.Normal(mean=5.0, std=0.5), "water_level": jd.Normal(mean=2.0, std=0.4)}
    model = jd.Model(variables, correlation={("a", "water_level"): -0.5})
    found = curves_of(model.replace({"crest": 0.0}), {"only": Both().first}).at(0, {"crest": [0.0]})
    assert found.alone()[0] == pytest.approx(stats.norm.sf(3 / np.sqrt(0.61)), rel=0.002)


def test_it_lowers_for_cuda_with_its_gradient():
    [group], shifts, *_ = analysis(3.6)
    kernel = jax.jit(lambda crest: _chunk((group.stacked, crest, shifts, np.zeros(1)), ("crest",)))
    assert jax.export.export(kernel, platforms=["cuda"])(np.ones((1, 1))).platforms == ("cuda",)


def test_a_curve_at_given_scores():
    model = jd.Model({"crest_level": jd.Normal(mean=4.0, std=0.2), "water_level": LOAD})
    scores = np.array([1.0, 3.0])
    curve = jd.mechanisms.Overflow().curve(model, scores)
    assert curve.converged and curve.scores[0].tolist() == [1, 3]
    exact = (4 - PEER.isf(stats.norm.sf(scores))) / 0.2
    assert np.asarray(curve.beta[0]) == pytest.approx(exact, abs=0.02)

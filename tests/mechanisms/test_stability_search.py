"""`Stability`'s searches against `bishop`'s, where the aquifer nearly lifts the cover."""

import jax
import numpy as np
import pytest

import jaxdike as jd
from benchmarks import random_dikes
from jaxdike.mechanisms import Soil, Stability, slope_form
from jaxdike.mechanisms.slope.dike import _check, _circles


def soil(weight, cohesion, angle, **more):
    return Soil(unit_weight=weight, cohesion=cohesion, friction_angle=angle, **more)


# The circle at the toe of this dike's berm dips into the sand.
STABILITY = Stability(
    dike=soil(16.3, 11.0, 35.0),
    berm=soil(17.4, 8.0, 32.0),
    aquifer_response=0.39,
    subsoil=[
        soil(11.15, "c", "phi", thickness=3.2),
        soil(20.0, 0.0, 38.0, thickness=11.8, aquifer=True),
    ],
)
MODEL = jd.Model(
    {"height": 6.07, "inner_slope": 0.23, "crest_width": 7.5, "outer_width": 36.0}
    | {"water_level": 4.87, "berm_height": 0.71, "berm_width": 16.0}
    | {"c": jd.Lognormal(mean=6.5, cov=0.2), "phi": jd.Lognormal(mean=18.0, cov=0.15)}
)
ANY, DIKES = random_dikes.structure(2), random_dikes.draw(2, 24, seed=5)


@jax.jit
def factors(dikes):
    return 1 + jax.vmap(ANY)(dikes)


@pytest.mark.slow
def test_a_berm_of_no_height_changes_nothing():
    none = np.zeros_like(DIKES["height"])
    wide = factors(DIKES | {"berm_height": none, "berm_width": np.linspace(0.1, 60, len(none))})
    without = factors(DIKES | {"berm_height": none, "berm_width": none})
    np.testing.assert_allclose(wide, without, rtol=1e-6, equal_nan=False)


@pytest.mark.parametrize("name", ["dike_cohesion", "layer0_cohesion", "layer0_friction_angle"])
def test_stronger_soil_is_never_less_safe(name):
    # Where the soil plays no part, two searches end on slightly different circles.
    assert np.all(factors(DIKES | {name: 1.1 * DIKES[name]}) > 0.999 * factors(DIKES))


@pytest.fixture(scope="module")
def full():
    return slope_form(STABILITY.slope, MODEL)


@pytest.mark.slow
def test_every_call_finds_the_circle_at_the_toe_of_the_berm(full):
    beta, converged = STABILITY.betas(MODEL, np.array([4.87]))
    assert converged[0] and float(beta[0]) == pytest.approx(float(full.beta), abs=0.06)
    for result in (jd.form(STABILITY.reduced(MODEL), MODEL), STABILITY.probability(MODEL)):
        assert result.converged and float(result.pf) == pytest.approx(float(full.pf), rel=0.15)


def blinded(monkeypatch, *, heeds):
    """A quick search that sees only the dike's own circles, unless it `heeds` a hint."""
    kinds = [("crest", "land", 1), *(("crest", end, 0) for end in ("slope", "berm", "face"))]
    monkeypatch.setattr(_circles, "_kinds", lambda *_: [*kinds, ("middle", "face", 0)])
    monkeypatch.setattr(_check, "_CORRECTIONS", 3 * heeds)
    monkeypatch.setattr(_check, "_NO_HINTS", np.full((3 * heeds, 3), np.nan))


@pytest.mark.slow
@pytest.mark.parametrize("heeds", [True, False], ids=["corrects itself", "says so"])
def test_a_search_that_misses_the_circle(monkeypatch, full, heeds):
    # Another number of hints is traced anew, so the blinded search reaches no other test.
    blinded(monkeypatch, heeds=heeds)
    surrogate = STABILITY.surrogate(MODEL)
    assert surrogate.converged == heeds
    if heeds:
        assert np.linalg.norm(surrogate.centres[0]) == pytest.approx(float(full.beta), abs=0.06)


@pytest.mark.slow
def test_no_random_dike_is_a_percent_safer_than_by_the_full_search():
    """`python -m benchmarks.random_dikes` does this for a thousand."""
    excess = random_dikes.excess(2, 24, seed=2)
    assert len(excess) > 16 and np.all(excess < 0.01)


@pytest.mark.slow
def test_a_dike_without_a_berm_has_no_failure_mode_at_the_median():
    plain = Stability(dike=soil(16.0, 5.0, 22.0), subsoil=[soil(14.0, "c", "phi", thickness=3.0)])
    model = MODEL.replace({"height": 3.6, "water_level": 2.1, "berm_height": 0, "berm_width": 0})
    distances = np.linalg.norm(plain.surrogate(model).centres, axis=1)
    assert distances.min() == pytest.approx(float(plain.betas(model, [2.1])[0][0]), abs=0.1)

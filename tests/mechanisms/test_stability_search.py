"""`Stability`'s searches against `bishop`'s, where the aquifer nearly lifts the cover."""

import jax
import numpy as np
import pytest

import jaxdike as jd
from benchmarks import random_dikes
from jaxdike.mechanisms import Soil, Stability, bishop, slope_form
from jaxdike.mechanisms.slope import _dike_check, _dike_circles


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


def test_a_berm_of_no_height_changes_nothing():
    none = np.zeros_like(DIKES["height"])
    wide = factors(DIKES | {"berm_height": none, "berm_width": np.linspace(0.1, 60, len(none))})
    assert wide == pytest.approx(factors(DIKES | {"berm_height": none, "berm_width": none}), 1e-6)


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
    monkeypatch.setattr(_dike_circles, "_kinds", lambda *_: [*kinds, ("middle", "face", 0)])
    monkeypatch.setattr(_dike_check, "_CORRECTIONS", 3 * heeds)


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
@pytest.mark.parametrize("layers", random_dikes.SHARES)
def test_no_random_dike_is_a_percent_safer_than_by_the_full_search(layers):
    """`python -m benchmarks.random_dikes` does this for a thousand."""
    excess = random_dikes.excess(layers, 30, seed=2)
    assert len(excess) > 20 and np.all(excess < 0.01)


def test_a_slice_in_both_lifted_sand_and_its_cover_gains_no_strength():
    x = {"height": 6.0, "inner_slope": 0.29, "crest_width": 5.0, "outer_width": 20.0}
    x |= {"water_level": 5.5, "c": 8.0, "phi": 12.0}
    thin = [soil(11.15, "c", "phi", thickness=0.8), soil(20, 0, 38, thickness=8, aquifer=True)]
    slope = Stability(dike=soil(17, 10, 30), subsoil=thin, aquifer_response=0.6).slope(x)
    circles = jd.mechanisms.Circle(20.0, 5.5, np.linspace(8.0, 9.0, 40))
    coarse, fine = (bishop(slope, circles, slices=count).factor for count in (50, 2000))
    assert np.all(coarse < 1.01 * fine)

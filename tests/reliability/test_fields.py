"""A Vector in every method, against closed forms."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxdike as jd
from jaxdike import report

NORMAL = jd.Normal(0.0, 1.0)


def field(distribution, size, power=2):
    points = np.linspace(0, 100, size)
    return jd.Vector(
        distribution, points=points, correlation=lambda d: np.exp(-((d / 20) ** power))
    )


def margin(x):
    return 2.0 + x["k"].mean() - x["load"]


SMOOTH = field(NORMAL, 24)
MODEL = jd.Model({"k": SMOOTH, "load": jd.Normal(0.0, 0.4), "fixed": 1.0})
SPREAD = SMOOTH.correlation.mean() ** 0.5
BETA = 2 / np.hypot(SPREAD, 0.4)


def agrees(result, pf):
    return result.converged and abs(float(result.pf) / pf - 1) < 4 * float(result.cov) + 1e-6


def test_form_gives_the_design_point_and_the_share_of_a_field():
    result = jd.form(margin, MODEL)
    assert agrees(result, special.ndtr(-BETA))
    exact = -(BETA**2) / 2 * SMOOTH.correlation.mean(axis=1)
    np.testing.assert_allclose(result.design_point["k"], exact, atol=1e-6)
    alpha = np.asarray(result.alpha["k"])
    assert (alpha > 0).all() and np.allclose(alpha, alpha[::-1], atol=1e-5)
    assert np.linalg.norm(alpha) == pytest.approx(SPREAD * BETA / 2)
    stored = json.loads(json.dumps(result.to_dict()))
    assert len(stored["alpha"]["k"]) == len(stored["design_point"]["k"]) == 24
    bars = report.plot_influence(result).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([SPREAD * BETA / 2, -0.2 * BETA])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "lognormal"])
def test_a_field_of_500_matches_its_closed_form(kind):
    if kind == "normal":
        vector, transform = field(NORMAL, 500), lambda k: k
        spread = vector.correlation.mean() ** 0.5
    else:
        vector, transform = field(jd.Lognormal(mu=0.0, sigma=0.5), 500, power=1), jnp.log
        spread = np.log1p(np.expm1(0.25) * vector.correlation).mean() ** 0.5
    model = jd.Model({"k": vector})
    for method in (jd.form, jd.failure_probability)[: 1 + (kind == "lognormal")]:
        result = method(lambda x: 3.5 * spread + transform(x["k"]).mean(), model)
        assert agrees(result, special.ndtr(-3.5))


@pytest.mark.slow
def test_a_reading_of_one_element_updates_the_field():
    given = [jd.Measured(lambda x: x["k"][12], value=-0.8, std=0.3)]
    gain = SMOOTH.correlation[12].mean() / 1.09
    beta = (2 - 0.8 * gain) / (SPREAD**2 - 1.09 * gain**2 + 0.16) ** 0.5
    assert agrees(jd.failure_probability(margin, MODEL, given=given), special.ndtr(-beta))


@pytest.mark.slow
def test_fragility_sorm_and_rays_take_a_field():
    curve = jd.fragility(margin, MODEL, load="load", levels=[0.0, 1.0])
    np.testing.assert_allclose(curve.beta, np.array([2, 1]) / SPREAD, rtol=1e-6)
    assert curve.result.alpha["k"].shape == (2, 24)
    assert agrees(jd.sorm(margin, MODEL), special.ndtr(-BETA))
    assert agrees(jd.directional(margin, MODEL, radial=["k"], target_cov=0.1), special.ndtr(-BETA))
    ax = report.plot_rays(margin, MODEL, variables=["k[0]", "load"])
    assert "k[0]" in ax.get_xlabel()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: jd.fragility(margin, MODEL, load="k", levels=[0.0, 1.0]),
        lambda: jd.failure_probability(margin, MODEL, given=[jd.Survived(margin, at={"k": 0.0})]),
        lambda: jd.lifetime(margin, MODEL, load="load", years=5),
        lambda: jd.spatial.length_effect(margin, MODEL, length=9.0, correlation_lengths={"k": 5.0}),
        lambda: jd.study.load_case("piping").with_mechanism(
            "own", lambda x: x["k"][0], {"k": SMOOTH}
        ),
    ],
)
def test_what_takes_one_value_for_a_name_refuses_a_vector(ask):
    with pytest.raises(jd.InputError, match="is a Vector"):
        ask()

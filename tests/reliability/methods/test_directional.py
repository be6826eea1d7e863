import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.reliability.rays._radius import radius_moment, radius_pdf, radius_sf
from tests.reliability.problems import PROBLEMS, standard_normals

PLANE = standard_normals(2)
LINE = standard_normals(1)


def agrees(result, pf):
    return bool(result.converged) and abs(result.pf - pf) < 4 * result.cov * result.pf


@pytest.mark.parametrize("freedom", [1, 2, 3, 6, 9, 32, 33, 100])
def test_the_radius_is_chi_distributed(freedom):
    radii = np.array([0.01, 1.0, 5.0, 12.0, 30.0])
    chi = stats.chi(freedom)
    np.testing.assert_allclose(radius_sf(radii, freedom), chi.sf(radii), rtol=1e-10)
    np.testing.assert_allclose(radius_pdf(radii, freedom), chi.pdf(radii), rtol=1e-10)
    moment = integrate.quad(lambda r: r * chi.pdf(r), 5, 40, epsabs=0)[0]
    assert radius_moment(5.0, freedom) == pytest.approx(moment, rel=1e-8)


def shells(x, edges):
    return jnp.prod(edges - jnp.hypot(x["u1"], x["u2"]))


@pytest.mark.parametrize(
    "edges",
    [
        (1.0, 2.0, 3.0, 4.0, 5.0),
        (3.0, 3.001, 9.0, 20.0, 30.0),
        (2.9, 3.0, 3.1, 6.0, 6.5),
        (0.01, 0.02, 4.0, 4.3, 4.4),
        (25.0, 26.0, 27.0, 28.0, 29.0),
    ],
)
def test_every_crossing_on_a_ray_counts(edges):
    tails = stats.chi(2).sf(edges)
    result = jd.directional(shells, PLANE, args=(np.array(edges),), samples=4096)
    assert result.pf == pytest.approx(tails @ [1, -1, 1, -1, 1], rel=1e-5, abs=0)
    assert result.converged


def test_a_band_that_no_slope_points_to_is_found_by_a_finer_scan():
    def hidden(x):
        return jnp.minimum(0.5, 100 * (jnp.abs(x["u1"] - 2.6) - 0.06))

    result = jd.directional(hidden, PLANE, samples=20_000)
    assert result.pf == pytest.approx(stats.norm.sf(2.54) - stats.norm.sf(2.66), rel=0.04)


def test_a_limit_state_that_only_jumps():
    result = jd.directional(lambda x: jnp.where(x["u1"] > 3, -1.0, 1.0), PLANE, samples=8000)
    assert agrees(result, stats.norm.sf(3))


def plane(x, beta):
    return beta - (2 * x["u1"] - x["u2"] + 2 * x["u3"]) / 3


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"space": "exponential"},
        {"radial": ["u3", "u1"]},
        {"radial": ["u3", "u1"], "steer": True},
        {"radial": ["u2", "u1"], "space": "exponential", "steer": True},
    ],
    ids=str,
)
def test_each_kind_of_ray_gives_the_same_answer(options):
    result = jd.directional(plane, standard_normals(3), args=(3.0,), target_cov=0.02, **options)
    assert agrees(result, stats.norm.sf(3))
    assert list(result.alpha.values()) == pytest.approx([-2 / 3, 1 / 3, -2 / 3], abs=0.05)


def test_a_band_of_failure_near_the_origin_of_exponential_space():
    def both_sides(x):
        return jnp.minimum(4 - x["u1"], 10 * (jnp.abs(x["u1"] + 4) - 0.3))

    result = jd.directional(both_sides, LINE, space="exponential", samples=4096)
    exact = stats.norm.sf(4) + stats.norm.cdf(-3.7) - stats.norm.cdf(-4.3)
    assert float(result.pf) == pytest.approx(exact, rel=1e-3)


def test_steered_rays_reach_a_small_probability_in_ten_dimensions():
    problem = PROBLEMS["RP107"]
    result = jd.directional(*problem[:2], steer=True, samples=8192)
    assert agrees(result, problem.pf) and result.cov < 0.02


def test_evenly_spread_rays_pay_in_few_dimensions():
    even, random = (
        jd.directional(
            plane, standard_normals(3), args=(3.0,), samples=8192, low_discrepancy=spread
        )
        for spread in (None, False)
    )
    assert agrees(even, stats.norm.sf(3)) and even.cov < 0.7 * random.cov


def test_a_ray_limit_that_cuts_off_probability_is_flagged():
    result = jd.directional(plane, standard_normals(3), args=(3.0,), max_radius=3.5, samples=8192)
    assert not result.converged
    assert "ray limit" in result.warnings[0]
    assert result.pf < stats.norm.sf(3) < result.upper_bound


def test_the_history_holds_the_estimates_of_shorter_runs():
    def run(samples):
        options = {"samples": samples, "seed": 5, "low_discrepancy": False}
        return jd.directional(plane, standard_normals(3), args=(2.0,), **options)

    history = run(20_000).history
    assert history.samples[-1] == 20_000 and np.all(np.diff(history.samples) > 0)
    middle = int(np.searchsorted(history.samples, 5000))
    shorter = run(int(history.samples[middle]))
    assert history.pf[middle] == pytest.approx(float(shorter.pf), rel=1e-9)
    assert history.cov[middle] == pytest.approx(float(shorter.cov), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radial": ["u11"]}, "Did you mean 'u1'"),
        ({"radial": []}, "radial is empty"),
        ({"space": "exponentail"}, "Did you mean 'exponential'"),
        ({"max_radius": -1}, "max_radius is -1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.directional(lambda x: 3 - x["u1"], LINE, **options)

import numpy as np
import pytest

import jaxdike as jd
from jaxdike.deterioration import GammaProcess


def test_the_fit_is_unbiased_for_a_few_uneven_surveys():
    times = np.array([1990.0, 1991.0, 1997.5, 2000.0])
    growth = np.random.default_rng(0).gamma(4 * np.diff(times), 0.0025, (2000, 3))
    fits = [GammaProcess.fit(times, np.cumsum([0.3, *row])) for row in growth]
    assert np.mean([fit.mean for fit in fits]) == pytest.approx(0.01, rel=0.015)
    assert np.mean([fit.std**2 for fit in fits]) == pytest.approx(0.005**2, rel=0.1)


def test_two_surveys_of_several_locations():
    fit = GammaProcess.fit([20, 25], [[0.6, 0.65], [0.5, 0.6], [0.7, 0.7]], start=-5)
    assert fit.mean == pytest.approx(0.01)
    assert fit.std == pytest.approx(np.std([0.05, 0.1, 0.0], ddof=1) / 5**0.5)
    assert fit.start == -5


def test_two_surveys_with_a_given_spread():
    fit = GammaProcess.fit([20, 25], [0.62, 0.67], std=0.02)
    assert (fit.mean, fit.std) == pytest.approx((0.01, 0.02))


def test_each_location_may_have_its_own_times():
    assert GammaProcess.fit([[0, 1], [5, 8]], [[0, 1], [0, 7]]).mean == pytest.approx(2)


@pytest.mark.parametrize(
    ("times", "damage", "message"),
    [
        ([20, 25], [0.6, 0.7], "Give std"),
        ([2001, 2009, 2004], [0, 1, 2], "out of order: survey 3 is at 2004"),
        ([1, 1], [0, 1], "out of order"),
        ([1, 2], [[0, 1], [0.5, 0.4]], "from 0.5 to 0.4 at survey 2 of location 2"),
        ([1, 2, 3], [0, np.nan, 1], "damage at survey 2 is nan"),
        ([1, 2, 3], [0, 1], "one damage per time"),
        ([1], [0], "two surveys or more"),
    ],
)
def test_bad_surveys_are_refused_by_name(times, damage, message):
    with pytest.raises(jd.InputError, match=message):
        GammaProcess.fit(times, damage)


def test_noise_does_not_bias_the_mean():
    times = np.arange(11.0)
    damage = 0.005 * times + np.random.default_rng(0).uniform(-0.01, 0.01, (4000, 11))
    assert GammaProcess.fit(times, damage).mean == pytest.approx(0.005, rel=0.01)
    assert GammaProcess.fit([0, 1, 2, 6], [0, 30, 28, 60]).mean == pytest.approx(10)


def test_noise_alone_is_no_growth():
    with pytest.warns(UserWarning, match="noise and no growth"):
        assert GammaProcess.fit([0, 1], [0.002, 0], std=0.01).mean == 0


@pytest.mark.parametrize(
    "damage",
    [[0, 0.2, 0.15, 0.4], [0, 0.2, 0.18, 0.16], [0, 0.02, 0, 0.01], [0, -2e-3, -4e-3, -6e-3]],
)
def test_a_repair_or_a_wrong_sign_is_no_noise(damage):
    with pytest.raises(jd.InputError, match="more than noise"):
        GammaProcess.fit(range(4), damage)

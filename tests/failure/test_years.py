import equinox as eqx
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.deterioration import GammaProcess
from jaxdike.dike._life import Life
from jaxdike.dike._losses import Loss

YEARS = np.arange(1, 9)


class Costly(eqx.Module):
    """Has the interface of `Stability`, and a margin that is curved in the water level."""

    choices: np.ndarray
    required = ("strength", "water_level")
    optional = ()

    def reduced(self, model):
        return self

    def __call__(self, x):
        return (x["strength"] / x["water_level"] - self.choices).min()


def life(rise, repairs):
    return Life(
        rise=rise * YEARS,
        processes={"wear": GammaProcess(mean=0.05, std=0.0)},
        losses=(Loss("strength", ("wear",), positive=True),),
        repairs=repairs,
        annual=(),
        threshold=None,
    )


def test_a_costly_mechanism_ages_through_its_table():
    model = jd.Model(
        {"strength": jd.Normal(mean=12.0, std=0.3), "water_level": jd.Normal(mean=10.0, std=0.4)}
    )
    damage = {"strength": 0.05 * YEARS[None]}
    run = life(0.02, {}).run(model, {"slope": Costly(np.ones(1))}, damage, samples=8192)
    assert run.annual_pf == pytest.approx(stats.norm.sf((2 - 0.07 * YEARS) / 0.5), rel=0.03)


@pytest.mark.parametrize(("rise", "peaks"), [(0.0, [6]), (0.01, [6, 8])])
def test_the_years_that_may_be_the_worst(rise, peaks):
    damage = {"strength": np.array([[1.0, 2, 3, 1, 2, 3, 1, 2]])}
    assert life(rise, {"wear": {3: 1.0, 6: 1.0}}).peaks(damage) == peaks

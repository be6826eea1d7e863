from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.deterioration import GammaProcess
from jaxdike.dike._life import Life
from jaxdike.dike._losses import Loss
from jaxdike.mechanisms import Input, Mechanism, Surrogate

YEARS = np.arange(1, 9)


class Costly(Mechanism):
    """Has a surrogate as `Stability` does, and a margin that is curved in the water level."""

    choices: np.ndarray
    inputs: ClassVar = {"strength": Input(), "water_level": Input()}

    def surrogate(self, model):
        return Surrogate(self, self)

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


@pytest.mark.parametrize("in_a_ring", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_costly_mechanism_ages_through_its_table(in_a_ring):
    model = jd.Model(
        {"strength": jd.Normal(mean=12.0, std=0.3), "water_level": jd.Normal(mean=10.0, std=0.4)}
    )
    load, mechanisms = jd.loads.Load(model.variables["water_level"]), {"slope": Costly(np.ones(1))}
    case = jd.study.Case(
        name="", model=model, load=load, mechanisms=mechanisms, life=life(0.02, {})
    )
    if in_a_ring:
        sound = model.replace({"strength": jd.Normal(mean=16.0, std=0.3)})
        case = jd.study.Ring(name="", sections=(case, replace(case, name="sound", model=sound)))
    run = jd.study.lifetime(case, target_cov=0.01).result
    assert run.annual_pf == pytest.approx(stats.norm.sf((2 - 0.07 * YEARS) / 0.5), rel=0.03)


@pytest.mark.parametrize(("rise", "peaks"), [(0.0, [6]), (0.01, [6, 8])])
def test_the_years_that_may_be_the_worst(rise, peaks):
    damage = {"strength": np.array([[1.0, 2, 3, 1, 2, 3, 1, 2]])}
    assert life(rise, {"wear": {3: 1.0, 6: 1.0}}).peaks(damage) == peaks

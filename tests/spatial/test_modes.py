"""Failure modes that are negligible in one cross-section, and matter along a section."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import jaxdike as jd
from jaxdike.dike import as_ring
from jaxdike.failure import estimate
from jaxdike.reliability.sampling import make_budget
from jaxdike.spatial import _modes
from jaxdike.spatial._direct import simulate
from jaxdike.spatial._field import Field
from jaxdike.spatial._modes import FailureMode, modes_along
from jaxdike.spatial._section import Failures, Section

UNIT = jd.Normal(mean=0.0, std=1.0)
MODEL = jd.Model({"load": UNIT, "soil": UNIT})
LOADS = np.linspace(-9, 9, 18_001)[:-1] + 0.0005
FLOOD = special.ndtr(-4.0)


def rice(beta, length, scale):
    """The start fails or the process crosses down, with crossings taken as independent."""
    crossings = length / (np.sqrt(2) * np.pi * scale) * np.exp(-(beta**2) / 2)
    return np.where(beta > 0, 1 - special.ndtr(beta) * np.exp(-crossings), 1.0)


def over_loads(given_load):
    return given_load @ stats.norm.pdf(LOADS) * 0.001


def either(x, flood, beta, weight):
    soil = beta + weight * x["soil"] - jnp.sqrt(1 - weight**2) * x["load"]
    return jnp.minimum(flood - x["load"], 100 * soil)


def along(flood, beta, weight, length, scale, centre, cov, seed=0):
    """The direct simulation, and what Rice's formula gives for each load."""
    lengths, args = {"soil": scale}, (flood, beta, weight)
    section = Section(either, MODEL, length=length, correlation_lengths=lengths, args=args)
    left = (beta - np.sqrt(1 - weight**2) * LOADS) / weight
    point = over_loads(np.where(flood < LOADS, 1, special.ndtr(-left)))
    expected = over_loads(np.where(flood < LOADS, 1, rice(left, length, scale)))
    failures = Failures(section, [centre], np.random.default_rng(seed))
    return simulate(failures, point, 0.0, cov), expected


def agrees(found, expected):
    error = 3.5 * found.cov + found.spacing_error + 0.005
    return found.converged and abs(found.pf / expected - 1) < error


@pytest.mark.parametrize(("beta", "weight"), [(5.0, 1.0), (4.9, 0.8)])
def test_a_mode_that_the_cross_section_does_not_know(beta, weight):
    found, expected = along(4.0, beta, weight, 1000.0, 25.0, [4, 0], 0.02)
    assert expected > 1.5 * FLOOD
    assert found.cov <= 0.02
    assert agrees(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_soil_of_little_weight_along_many_correlation_lengths(seed):
    found, expected = along(20.0, 4.0, 0.02, 2000.0, 10.0, [4, -0.08], 0.014, seed)
    assert expected > 1.25 * FLOOD
    assert agrees(found, expected)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    flood=st.floats(3.0, 6.0),
    beta=st.floats(3.5, 5.5),
    weight=st.floats(0.1, 1.0),
    seed=st.integers(0, 1000),
)
def test_a_longer_section_is_never_safer(flood, beta, weight, seed):
    short, middle, long = (
        along(flood, beta, weight, length, 100.0, [flood, 0], 0.03, seed + index)[0]
        for index, length in enumerate((30.0, 35.0, 150.0))
    )
    assert short.factor >= 1 - 1e-9
    for shorter, longer in ((short, middle), (middle, long)):
        assert longer.converged
        assert longer.factor > shorter.factor * (1 - 3 * np.hypot(shorter.cov, longer.cov) - 1e-9)


def search(seed):
    """Four modes behind the flood, of any scale, among twenty variables that do not matter."""
    names = ["load", "a", "b", "c", "d", "e", *(f"idle{number}" for number in range(20))]
    lengths = {"a": 1.0, "b": 300.0, "c": 5.0, "d": 5.0, "e": 5.0}
    directions = np.zeros((5, len(names)))
    directions[[0, 1, 2, 3], [0, 1, 1, 2]] = 1, 1, -1, -1
    directions[4, [0, 3, 4, 5]] = 0.2, 0.4, 0.4, 0.8
    betas, scales = np.array([4.0, 6.5, 6.3, 5.0, 6.0]), np.array([1, 1e3, 1e-2, 30, 500])
    found = modes_along(
        [FailureMode(directions[0], 4.0)],
        lambda z: np.min(scales * (betas - z @ directions.T), axis=1),
        Field(jd.Model(dict.fromkeys(names, UNIT)), lengths, {}),
        5000.0,
        np.random.default_rng(seed),
    )
    return *found, directions * betas[:, None]


@pytest.mark.parametrize("seed", range(5))
def test_every_mode_is_found_whatever_its_scale(seed):
    modes, finished, centres = search(seed)
    assert finished
    for centre in centres:
        assert min(np.linalg.norm(mode.centre - centre) for mode in modes) < 0.7


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(_modes, "_ROUNDS", 1)
    assert not search(0)[1]


def flood(x):
    return 4 - x["load"]


def soil(x):
    return 5.5 + x["soil"]


@pytest.mark.slow
@pytest.mark.parametrize("z", [lambda x: jnp.minimum(flood(x), soil(x)), jd.series(flood, soil)])
def test_five_kilometres_with_a_flood_and_rare_weak_soil(z):
    direct = jd.spatial.length_effect(z, MODEL, length=5000.0, correlation_lengths={"soil": 25.0})
    assert agrees(direct.direct, 4.38e-5)


@pytest.mark.slow
def test_a_section_of_several_mechanisms():
    mechanisms = {
        "flood": lambda x: 4 - x["water_level"],
        "soil": lambda x: jnp.minimum(4.2 + x["slow"], 100 * (5.3 + x["fast"])),
    }
    case = replace(
        jd.study.load_case("piping"),
        model=jd.Model(dict.fromkeys(("water_level", "slow", "fast", "idle"), UNIT) | {"c": 1.0}),
        mechanisms=mechanisms,
        length=1000.0,
        correlation_lengths={"slow": 1000.0, "fast": 10.0, "idle": 50.0, "c": 50.0},
    )
    found = estimate(as_ring(case), make_budget(None, 0.02, None), 0)
    alone = rice(4.2, 1000, 1000) + rice(5.3, 1000, 10)
    assert agrees(found, FLOOD + alone)
    assert agrees(found._parts[2].direct, alone)
    assert [text.split()[0] for text in found.warnings] == ["'c'", "'idle'"]

"""What an optimiser or a slip could exploit in the model of a dike."""

from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.deterioration import storm_variables
from jaxdike.mechanisms import (
    DIMENSIONS,
    CrossSection,
    Overtopping,
    Piping,
    overtopping_discharge,
    sellmeijer_2011,
)
from jaxdike.study import assess, design, lifetime, load_case

SAND = dict(aquifer_thickness=15.0, d70=2e-4, permeability=1e-4)
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
PIPING = Piping(requires=["uplift", "heave"])


@jax.jit
def margins(x):
    shape = CrossSection(**{name: x[name] for name in DIMENSIONS})
    x = x | shape.dimensions() | {"seepage_length": shape.footprint}
    return jax.numpy.stack([PIPING.erosion(x), PIPING(x)])


def between(**ranges):
    return st.fixed_dictionaries({name: st.floats(*r) for name, r in ranges.items()})


DIKES = between(
    height=(3, 8), inner_slope=(0.1, 0.6), berm_height=(0, 3), berm_width=(0, 80),
    water_level=(0, 7), inner_level=(-2, 1), aquifer_thickness=(1, 60), d70=(1e-4, 5e-4),
    permeability=(1e-5, 2e-3), cover_thickness=(0, 6), cover_weight=(11, 20),
    heave_gradient=(0.2, 1),
)  # fmt: skip


@seeded
@given(DIKES)
def test_a_berm_of_no_height_changes_nothing(x):
    flat = x | {"berm_height": 0.0}
    np.testing.assert_allclose(margins(flat), margins(flat | {"berm_width": 0.0}), atol=1e-12)


STRONGER = {"d70": 1.3, "permeability": 0.7, "cover_thickness": 1.3, "cover_weight": 1.1}
STRONGER |= {"heave_gradient": 1.3, "berm_height": 1.3, "berm_width": 1.3}


@seeded
@given(DIKES, st.sampled_from(list(STRONGER)))
def test_a_stronger_soil_or_a_larger_berm_is_never_less_safe(x, name):
    assert (margins(x | {name: x[name] * STRONGER[name]}) >= margins(x) - 1e-12).all()


@pytest.mark.parametrize(("height", "inner_level"), [(0.1, 0.0), (0.6, 0.5), (3.0, 0.0)])
def test_a_berm_adds_its_length_or_its_height_whichever_is_less(height, inner_level):
    x = SAND | CrossSection(4.4, 0.4, height, 22.0).dimensions() | {"inner_level": inner_level}
    short, long, measured = (float(sellmeijer_2011(**SAND, seepage_length=n)) for n in (26, 48, 60))
    expected = min(long, short + height - inner_level)
    found = float(Piping().critical_head(x | {"seepage_length": 48.0}))
    assert expected - 0.005 < found <= expected
    assert Piping().critical_head(x | {"seepage_length": 60.0}) == pytest.approx(measured)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "case.toml").write_text("format = 1\n" + text)
        return load_case(tmp_path / "case.toml")

    return load


BERM = """
water_level = { distribution = "gumbel", mean = 2.124, std = 0.1949 }
cross_section = { height = 3.6, inner_slope = 0.333, berm_width = 22.0 }
mechanisms.piping = {}
[variables]
cover_thickness = 1.0
aquifer_thickness = 15.0
permeability = { distribution = "lognormal", mean = 1e-4, std = 1e-4 }
d70 = { distribution = "lognormal", mean = 2e-4, std = 3e-5 }
[design]
target = 8e-4
berm_height = { lower = 0.0, upper = 3.0 }
berm_width = { lower = 0.0, upper = 40.0 }
prices = { fill = 20.0, land = 102.5 }
"""


def counted(case, length, more=0.0):
    """By Sellmeijer's rule alone, with `more` m of head to spare."""
    x = case.model.sample(10**6)
    sand = {name: x[name] for name in SAND}
    return np.asarray(
        sellmeijer_2011(**sand, seepage_length=length) + 0.3 + more < x["water_level"]
    )


@pytest.mark.slow
def test_the_optimiser_buys_no_safety_with_a_berm_of_no_height(load):
    case, bare = load(BERM), 15 + 3.6 / 0.333
    assert assess(case).pf == pytest.approx(counted(case, bare).mean(), rel=0.04)
    answer = design(case)
    best = answer.optimum.section
    assert answer.converged and 0.5 < best.berm_height < 2
    either_exit = counted(case, best.footprint) | counted(case, bare, best.berm_height)
    assert 4e-4 < either_exit.mean() < 8e-4


@pytest.mark.slow
def test_a_design_is_told_what_no_mechanism_checks(load):
    free = "height = { lower = 1.0, upper = 5.0 }\ninner_slope = { lower = 0.2, upper = 1.0 }\n"
    text = BERM.replace("berm_height = { lower = 0.0, upper = 3.0 }\n", free)
    answer = design(
        load(text.replace("cover_thickness = 1.0", "cover_thickness = 9.0")), target_cov=0.05
    )
    for hole in ("above the crest of this design", "no mechanism checks its stability"):
        assert any(hole in warning for warning in answer.warnings)


WAVES = """
water_level = { distribution = "gumbel", loc = 3.0, scale = 0.1 }
mechanisms.overtopping = {}
[variables]
crest_level = 7.2
outer_slope = 0.3
wave_period = 5.0
wave_height = { distribution = "lognormal", mean = 1.0, cov = 0.3 }
critical_discharge = 0.001
[lifetime]
years = 50
"""


def over_fifty_years(case):
    """With new waves each year, and with one wave height for life."""
    u = np.linspace(-6, 8, 2001)
    x = case.model.from_normal(np.outer(u, [n == "wave_height" for n in case.model.names]))
    p = stats.gumbel_r.sf(Overtopping()(x) + x["water_level"], 3.0, 0.1)
    yearly, lasting = (
        integrate.trapezoid(stats.norm.pdf(u) * q, u) for q in (p, 1 - (1 - p) ** 50)
    )
    return 1 - (1 - yearly) ** 50, lasting


@pytest.mark.slow
def test_waves_are_drawn_each_year_unless_they_are_to_last(load):
    fresh, lasting = over_fifty_years(case := load(WAVES))
    assert (fresh, lasting) == pytest.approx((0.180, 0.017), rel=0.03)
    assert lifetime(case).result.cumulative_pf[-1] == pytest.approx(fresh, rel=0.05)
    said = load(WAVES + 'lasting = ["wave_height"]')
    assert lifetime(said).result.cumulative_pf[-1] == pytest.approx(lasting, rel=0.05)
    plain = jd.lifetime(Overtopping(), case.model, load="water_level", years=50, target_cov=0.02)
    assert plain.cumulative_pf[-1] == pytest.approx(fresh, rel=0.05)


@pytest.mark.parametrize(
    ("angle", "share"), [(80, 1), (95, 0.5), (-95, 0.5), (265, 0.5), (110, 0), (180, 0)]
)
def test_waves_that_run_along_the_dike_or_away_from_it_fade(angle, share):
    def discharge(angle, share):
        waves = dict(wave_height=2.0 * share, wave_period=5.0 * share**0.5, wave_angle=angle)
        return float(overtopping_discharge(freeboard=1.0, outer_slope=0.3, **waves))

    assert discharge(angle, 1) == pytest.approx(discharge(80, share), rel=1e-9, abs=0)
    x = dict(crest_level=4.0, water_level=3.0, outer_slope=0.3, critical_discharge=1e-3)
    x |= dict(wave_height=2.0, wave_period=5.0, wave_angle=float(angle))
    assert np.isfinite(list(jax.grad(Overtopping())(x).values())).all()


def test_the_load_on_the_soil_follows_the_height(load):
    thames = load_case("thames")
    ring = jd.study.Ring(name="", sections=(thames,))
    [higher] = ring.with_shapes([thames.cross_section.replace({"height": 8.5})]).sections
    text = (Path(jd.__file__).parent / "examples/thames.toml").read_text("utf-8")
    edited = text.replace("format = 1", "").replace("load = 38.0", f"load = {38 * 8.5 / 6.7}")
    settled = (
        jd.deterioration.simulate({"c": case.life.processes["compaction"]}, years=1, samples=4)["c"]
        for case in (higher, load(edited))
    )
    np.testing.assert_allclose(*settled)


def test_whatever_else_reads_the_seepage_length_is_warned_of_the_berm(load):
    own = load(BERM).with_mechanism("bligh", lambda x: x["seepage_length"] / 12 - x["water_level"])
    assert "bligh: It counts the whole berm" in own.warnings[-1]
    process = 'kind = "gamma-seepage-loss", length = "seepage_length", mean = 0.1, std = 0.1'
    life = f'[lifetime]\nyears = 5\nprocesses.p = {{ {process}, lowers = "seepage_length" }}'
    assert any("counts the whole berm" in text for text in load(BERM + life).warnings)


def test_a_storm_behind_the_waves_is_drawn_each_year_or_warned_of(load):
    model = load(WAVES).model.replace({"wind": jd.Lognormal(mean=20.0, cov=0.3)})

    def storms(waves, **said):
        given = {"annual": ["water_level"], "lasting": []} | said
        found = storm_variables(Overtopping(), model.replace({"wave_height": waves}), {}, **given)
        return found.annual, found.warnings

    assert storms(lambda x: x["wind"] / 20) == (("wind",), [])
    assert storms(lambda x: x["wind"] / 20, lasting=["wind"]) == ((), [])
    names, [warning] = storms(lambda x: jd.Normal(mean=x["wind"] / 20, std=0.02))
    assert names == ("wave_height",) and "'wind' sets the distribution" in warning

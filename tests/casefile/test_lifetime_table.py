import numpy as np
import pytest

from jaxdike import InputError
from jaxdike.casefile._processes import KINDS
from jaxdike.study import lifetime, load_case

CASE = """\
format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.4 }
mechanisms.overtopping = { resistance = "grass", rule = "eurotop-2018-mean" }

[variables]
crest_level = 6.0
wave_height = { distribution = "normal", mean = 1.0, std = 0.1 }
wave_period = 4.0
outer_slope = 0.25
inner_slope = 0.33
grass_strength = 5e5
storm_duration = 6.0

[lifetime]
years = 30
threshold = 1e-3
sea_level_rise = 0.004
annual = ["wave_height"]
repairs = [{ process = "wear", years = [10, 20] }]

[lifetime.processes.settling]
kind = "gamma"
lowers = "crest_level"
surveys = { times = [2001, 2004, 2011], damage = [0.50, 0.54, 0.60] }

[lifetime.processes.wear]
kind = "double-gamma"
lowers = { crest = "crest_level", grass = "grass_strength" }
mean = { crest = 0.03, grass = 4000.0 }
std = { crest = 0.03, grass = 2000.0 }
correlation = 0.4
"""
SETTLING = CASE[CASE.index('kind = "gamma"') : CASE.index("\n[lifetime.processes.wear]")]
OTHERS = {
    "brownian": "mean = 0.01\nstd = 0.02",
    "compound-renewal": "size = 0.01\ninterval = 2",
    "alternating-renewal": "speed = 0.01\nactive = 1\nrest = 3",
    "rectangular-wave": 'height = { distribution = "normal", mean = 0, std = 0.1 }\nrate = 1',
    "gamma-seepage-loss": "length = 50\nmean = 0.1\nstd = 0.1",
}


@pytest.fixture
def edited(tmp_path):
    def load(old="format", new="format"):
        assert CASE.count(old) == 1
        (path := tmp_path / "dike.toml").write_text(CASE.replace(old, new))
        return load_case(path)

    return load


def test_a_life_is_read(edited):
    case = edited()
    life = case.life
    [warning] = case.warnings
    assert "grass model is unverified" in warning
    assert life.rise == pytest.approx(0.004 * np.arange(1, 31))
    assert life.repairs == {"wear": {10: 1.0, 20: 1.0}}
    assert float(life.processes["settling"].mean) == pytest.approx(0.01)
    assert [(loss.variable, loss.outputs) for loss in life.losses] == [
        ("crest_level", ("settling", "wear.crest")),
        ("grass_strength", ("wear.grass",)),
    ]


def test_damage_stops_at_a_physical_bound(edited):
    crest, grass = edited().life.losses
    assert float(grass.lower(5e5, 1e9, {})) == 500
    assert float(crest.lower(6.0, 10.0, {"ground_level": 1.0})) == 1
    assert float(crest.lower(6.0, 10.0, {})) == -4


@pytest.mark.parametrize("kind", OTHERS)
def test_each_kind_builds_its_process(edited, kind):
    case = edited(SETTLING, f'kind = "{kind}"\nlowers = "crest_level"\nstart = -5\n{OTHERS[kind]}')
    process = case.life.processes["settling"]
    assert (type(process), process.start) == (KINDS[kind], -5)


def test_a_process_may_only_drive_another(edited):
    shared = (
        'kind = "poisson-pulse"\nrate = 3\n[lifetime.processes.scour]\nlowers = "crest_level"\n'
    )
    shared += 'kind = "compound-renewal"\nsize = 0.01\nevents = "settling.count"'
    assert list(edited(SETTLING, shared).life.processes) == ["settling", "scour", "wear"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("crest = 0.03, grass = 4", "crest = -0.03, grass = 4", r"line 29, .*wear.mean: .*-0.03"),
        ("correlation = 0.4", "correlation = 0.9", r"line 31, .*correlation: .*Give 0 to 0.5"),
        ('lowers = "crest_level"', 'lowers = "crest_levl"', "line 23, .*mean 'crest_level'"),
        ('lowers = "crest_level"', 'lowers = "water_level"', "line 23, .*sea_level_rise"),
        ('lowers = "crest_level"\n', "", "line 21, .*no effect"),
        ("2004, 2011", "2011, 2004", "line 24, .*surveys: .*out of order: survey 3"),
        ("0.54, 0.60", '0.54, "0.6"', "line 24, .*surveys.damage: .*3 times"),
        ('"gamma"', '"gama"', "line 22, .*Did you mean 'gamma'"),
        ("correlation = 0.4", 'correlation = "rho"', "line 31, .*'rho' is neither"),
        ("correlation = 0.4", 'correlation = "wave_height"', "line 31, .*drawn afresh"),
        ("correlation = 0.4", "corelation = 0.4", "line 31, .*Did you mean 'correlation'"),
        ('{ crest = "crest', '{ top = "crest', "line 28, .*Unknown output 'top'"),
        ('["wave_height"]', '["wave_period"]', "line 18, .*not a variable with a distribution"),
        ('process = "wear"', 'process = "ware"', "line 19, .*no process 'ware'"),
        ("[10, 20]", "[10, 10]", "line 19, .*twice in year 10"),
        ("threshold = 1e-3", "threshold = 1000", "line 16, .*write 0.001"),
        ("= 0.004", "= [0.1, 0.2]", "line 17, .*each of the 30 years"),
        ("processes.settling", "processes.crest_level", "line 21, .*name of its own"),
        (
            SETTLING,
            'kind = "compound-renewal"\nsize = 0.1\nrate = -2',
            "line 24, .*settling.rate: .*-2",
        ),
    ],
)
def test_bad_input_is_refused_by_name_and_line(edited, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 0.004", "= 4", "If it is in mm, write 0.004"),
        ("0.50, 0.54, 0.60", "50, 54, 60", "loses 1 m a year"),
        ("[10, 20]", "[2040]", "Count from now"),
        ("storm_duration = 6.0", "storm_duration = 21600", "If it is in seconds, write 6"),
        ("wave_period = 4.0", "wave_period = 2.0", "steepness of 0.16"),
        ("wave_period = 4.0", "wave_period = 20.0", "breaker parameter is 6.25"),
        ("[variables]", "[variables]\ncritical_discharge = 0.01", 'resistance = "discharge"'),
    ],
)
def test_slips_get_a_warning(edited, old, new, message):
    (warning,) = (text for text in edited(old, new).warnings if "unverified" not in text)
    assert message in warning


def test_a_case_without_a_life_is_refused(edited):
    with pytest.raises(InputError, match=r"Add a \[lifetime\]"):
        lifetime(edited(CASE[CASE.index("[lifetime]") :], ""))

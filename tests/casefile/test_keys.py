"""No key of the case format can be left out, or be without effect, in silence."""

import inspect

import pytest

from jaxdike.casefile._keys import PROCESS_KEYS, TABLE_KEYS, VARIABLE_KEYS
from jaxdike.casefile._mechanisms import TABLES
from jaxdike.casefile._processes import KINDS
from jaxdike.deterioration import Stratum
from jaxdike.dike import said
from jaxdike.mechanisms import Overtopping, Piping
from jaxdike.study import load_case
from jaxdike.tables import Table


def descendants(kind):
    for child in kind.__subclasses__():
        yield from (child, *descendants(child))


@pytest.mark.parametrize("table", [t for t in descendants(Table) if t.model_fields])
def test_every_key_of_the_schema_is_entered(table):
    assert not table.model_fields.keys() - TABLE_KEYS[table.__name__].keys()


@pytest.mark.parametrize(("kind", "make"), [*KINDS.items(), ("stratum", Stratum)])
def test_so_is_every_default_of_a_process(kind, make):
    parameters = inspect.signature(make).parameters.values()
    assert not {p.name for p in parameters if p.default is not p.empty} - PROCESS_KEYS[kind].keys()


def test_so_is_every_default_of_a_mechanism():
    soil = dict(unit_weight=16.0, cohesion=5.0, friction_angle=20.0)
    needs = {"stability": dict(dike=soil, subsoil=[soil | {"thickness": 3.0}])}
    mechanisms = [
        table.model_validate(needs.get(name, {})).build() for name, table in TABLES.items()
    ]
    for groundwater in ("given", "leaky"):
        mechanisms.append(Piping(requires=["uplift", "heave"], groundwater=groundwater))
    for mechanism in (*mechanisms, Overtopping(resistance="grass")):
        assert not mechanism.optional.keys() - VARIABLE_KEYS.keys()


BASE = {
    "water_level": '{ distribution = "gumbel", mean = 2.1, std = 0.2 }',
    "cross_section": "{ height = 4.0, inner_slope = 0.3, crest_width = 5.0, outer_width = 12.0 }",
    "mechanisms.piping": "{}",
    "variables.inner_level": "0.0",
    "variables.cover_thickness": "3.0",
    "variables.aquifer_thickness": "10.0",
    "variables.permeability": "1e-4",
    "variables.d70": '{ distribution = "lognormal", mean = 2e-4, cov = 0.15 }',
}
SAND = 'thickness = "aquifer_thickness", unit_weight = 20, cohesion = 0, friction_angle = 32'


def stability(more="", sand=""):
    clay = 'unit_weight = 16, cohesion = "c", friction_angle = 22'
    layers = f"[{{ thickness = 3, {clay} }}, {{ {SAND}{sand} }}]"
    table = f"{{ dike = {{ {clay} }}, subsoil = {layers}, outer_drop = 1, inner_drop = 1{more} }}"
    cohesion = '{ distribution = "lognormal", mean = 5.0, std = 1.0 }'
    return {"mechanisms.stability": table, "variables.c": cohesion}


SOUND = stability(sand=", aquifer = true")
SINKING = (
    '{ years = 9, processes.s = { kind = "gamma", mean = 0.01, std = 0, lowers = "crest_level" } }'
)
TRAFFIC = 'kind = "trafficking", rate = 1, spray = 0.01, grass = 0, lowers.crest = "crest_level"'
AGEING = {
    "mechanisms.overflow": "{}",
    "lifetime": f"{{ years = 9, processes.t = {{ {TRAFFIC} }} }}",
}
DESIGN = (
    "{{ target = 1e-3, height = {{ lower = 3, upper = 5 }}, prices = {{ fill = 1, land = 1 }}{} }}"
)
LONG = {
    "length": "2e3",
    "variables.d70": BASE["variables.d70"][:-1] + ", correlation_length = 180 }",
}
WAVES = {"variables.wave_height": "0.5", "variables.wave_period": "3.0"}
GRASS = {"variables.grass_strength": "5e5", "variables.storm_duration": "4.0"}
TIDAL = (
    "{ constant = 0.3, per_sea = 1.2, per_river = 1e-5, sea = { loc = 1.5, scale = 0.2 }, "
    "river = { return_periods = [1, 100], discharges = [5e3, 1e4] } }"
)
HEAVE = {"mechanisms.piping": '{ requires = ["heave"] }', "variables.heave_gradient": "0.3"}
SPREAD = '{ distribution = "lognormal", mean = 10, cov = 0.1, correlation_length = 900 }'
SLIPS = {
    "No 'inner_level' is given": {"variables.inner_level": ""},
    "no 'outer_width'": {"cross_section": "{ height = 4, inner_slope = 0.3, crest_width = 5 }"},
    "Piping has an aquifer, and stability ignores it": stability(),
    "Stability takes 0.3": stability(", aquifer_response = 0.3")
    | HEAVE
    | {"variables.damping": "0.8"},
    "and piping up to 1": stability(", aquifer_response = 0.3") | HEAVE,
    "has 3 m of soil on the aquifer": SOUND | {"variables.cover_thickness": "5.0"},
    "No cohesion or friction": SOUND | {"length": "2e3", "variables.aquifer_thickness": SPREAD},
    "Stability does not read 'inner_level'": SOUND | {"variables.inner_level": "0.8"},
    "No variable of stability has a 'correlation_length'": SOUND | LONG,
    "stability keeps the shape": SOUND | AGEING,
    "while the dike ages": AGEING | {"mechanisms.slide": "{ levels = [0, 9], beta = [9, 1] }"},
    "a higher dike settles more": {"mechanisms.overflow": "{}", "lifetime": SINKING},
    "band: The design of a ring": {"design": DESIGN.format(", band = 0.1")},
    "mean discharge": WAVES
    | {"mechanisms.overtopping": "{}", "variables.critical_discharge": "0.001"},
    "unverified": WAVES
    | GRASS
    | {"mechanisms.overtopping.resistance": '"grass"', "variables.discharge_factor": "1.0"},
    "that is unsafe": {"water_level": TIDAL, "lifetime": "{ years = 9, sea_level_rise = 0.01 }"},
}


@pytest.fixture
def load(tmp_path):
    def load(changes):
        lines = (f"{key} = {value}\n" for key, value in (BASE | changes).items() if value)
        (tmp_path / "case.toml").write_text("format = 1\n" + "".join(lines))
        return load_case(tmp_path / "case.toml")

    return load


def warnings(case, question):
    return case.warnings + said(case._remarks, question)[0]


@pytest.mark.parametrize(("expected", "changes"), SLIPS.items(), ids=SLIPS)
def test_the_user_is_warned_of_just_that(load, changes, expected):
    [warning] = warnings(load(changes), "ring design" if "ring" in expected else "design")
    assert expected in warning


def test_a_whole_case_has_notes_but_no_warning(load):
    case = load(SOUND | {"design": DESIGN.format(", band = 0.1")})
    assert not warnings(case, "assess") + warnings(case, "design")
    assumed, unused = said(case._remarks, "assess")[1]
    assert "piping_factor (1, without uncertainty)" in assumed and unused.endswith(": design.")
    assert "semi_probabilistic.piping (1.2)" in said(case._remarks, "generic")[1][0]


def test_a_ring_has_one_warning_for_all_its_sections(load):
    sections = '[{ name = "A", variables.permeability = 2e-4 }, { name = "B" }]'
    [warning] = load({"variables.inner_level": "", "sections": sections}).warnings
    assert '(sections "A", "B")' in warning


@pytest.mark.parametrize(
    ("changes", "response"),
    [
        (stability() | {"variables.damping": "0.7"}, 0.7),
        (stability(", aquifer_response = 0.4"), 0.4),
        (SOUND, 1.0),
    ],
)
def test_stability_has_the_head_that_piping_has_in_their_aquifer(load, changes, response):
    case = load(changes)
    x = case.model.from_normal([0.0] * case.model.dimension) | {"water_level": 3.0}
    slope = case.mechanisms["stability"].slope(x)
    assert not case.warnings and slope.aquifer == 3
    assert slope.head[0, 1] == pytest.approx(3 * response)


@pytest.mark.parametrize(("of", "factor"), [("sea", 1.2), ("water_level", 1.0)])
def test_the_sea_itself_can_rise(load, of, factor):
    life = f'{{ years = 10, sea_level_rise = 0.05, rise_of = "{of}" }}'
    case = load({"water_level": TIDAL, "lifetime": life})
    assert case.life.rise[-1] == pytest.approx(0.5 * factor)
    raised = load({"water_level": TIDAL.replace("loc = 1.5", "loc = 2.0")}).load.annual
    assert raised.isf(1e-4) - case.load.annual.isf(1e-4) == pytest.approx(0.6, abs=1e-3)

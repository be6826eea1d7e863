"""A profile and waves from the wind in a case, against the discharge worked out directly."""

import numpy as np
import pytest
from scipy import optimize, stats

from jaxdike import InputError
from jaxdike.mechanisms import Profile, bretschneider
from jaxdike.study import assess, lifetime, load_case, read_profile

PRFL = """\
VERSIE 4.0
ID made up

RICHTING 270
DAM 0
DAMHOOGTE 0

VOORLAND 0

DAMWAND 0
KRUINHOOGTE 6.0
DIJK 4
0.000\t-1.000\t0.800
12.000\t3.000\t0.900
15.000\t3.100\t1.000
25.000\t6.500\t1.000

MEMO
DAM 2 was taken away in 1990
"""
POINTS = {"x": [0, 12, 15, 25], "z": [-1, 3, 3.1, 6.5], "roughness": [0.8, 0.9, 1.0]}
INLINE = "{ x = [0, 12, 15, 25], z = [-1, 3, 3.1, 6.5], roughness = [0.8, 0.9, 1] }"
FILES = {
    "a.prfl": PRFL,
    "b.prfl": PRFL.replace("270", "200").replace("6.0\n", "5.5\n"),
    "dam.prfl": PRFL.replace("DAM 0", "DAM 3"),
    "foreland.prfl": PRFL.replace("VOORLAND 0", "VOORLAND 2\n-50 -2 1\n0 -1 1"),
    "wide.prfl": PRFL.replace("15.000", "35.000").replace("25.000", "45.000"),
    "fetches.csv": "place;direction;fetch [km];bed level\n"
    + "".join(f"{p};{d};{f * d / 90};-2\n" for p, f in (("A", 2), ("B", 3)) for d in (90, 180))
    + "A;270;6;-2\nA;360;0;-2\nB;270;9;-2\nB;360;0;-2\n",
    "sections.csv": "name,profile,normal,fetches.select\nA,a.prfl,,A\nB,b.prfl,,B\nC,,270,B\n",
}
TABLE = "mechanisms.overtopping"
BASE = {
    "water_level": '{ distribution = "gumbel", loc = 3.0, scale = 0.2 }',
    "variables.critical_discharge": "0.001",
    "variables.wave_height": "1.0",
    "variables.wave_period": "4.0",
    "variables.wave_direction": "240.0",
    f"{TABLE}.profile": '{ file = "a.prfl" }',
}
WIND = {
    **dict.fromkeys(("variables.wave_height", "variables.wave_period", "variables.wave_direction")),
    f"{TABLE}.waves": '"wind"',
    "variables.wind_speed": "25.0",
    "variables.wind_direction": "240.0",
}
OPEN_WATER = {"variables.fetch": "8e3", "variables.bed_level": "-2.0"}
FETCHES = {f"{TABLE}.fetches.file": '"fetches.csv"'}


@pytest.fixture
def load(tmp_path):
    def load(changes):
        for name, text in FILES.items():
            (tmp_path / name).write_text(text)
        lines = (f"{key} = {value}\n" for key, value in (BASE | changes).items() if value)
        (tmp_path / "case.toml").write_text("format = 1\n" + "".join(lines))
        return load_case(tmp_path / "case.toml")

    return load


def critical_level(crest, angle, fetch=None):
    """The water level that brings 1 l/s per m."""

    def excess(level):
        waves = bretschneider(wind_speed=25.0, fetch=fetch, depth=level + 2) if fetch else (1, 4)
        load = {"wave_height": waves[0], "wave_period": waves[1], "wave_angle": angle}
        return Profile(**POINTS).discharge(water_level=level, crest_level=crest, **load) - 1e-3

    return optimize.brentq(excess, 2.0, crest)


def assert_fails_at(case, level):
    x = case.model.from_normal([0.0] * case.model.dimension) | {"water_level": level}
    assert float(case.mechanisms["overtopping"](x)) == pytest.approx(0, abs=1e-6)


def test_a_file_gives_the_profile_the_crest_and_the_normal(load):
    case = load({})
    assert not case.warnings
    assert_fails_at(case, critical_level(6.0, 30.0))


def test_so_may_the_case_itself(load):
    own = {f"{TABLE}.profile": INLINE, f"{TABLE}.normal": "200", "variables.crest_level": "5.5"}
    case = load(own | WIND | OPEN_WATER)
    assert not case.warnings
    assert_fails_at(case, critical_level(5.5, 40.0, 8e3))


def test_a_table_gives_each_section_its_profile_and_its_fetches(load):
    ring = load(WIND | FETCHES | {"sections.file": '"sections.csv"'})
    assert not ring.warnings
    expected = (6.0, 30.0, 16e3 / 3), (5.5, 40.0, 8e3), (6.0, 30.0, 8e3)
    for case, own in zip(ring.sections, expected, strict=True):
        assert_fails_at(case, critical_level(*own))


def test_a_sections_own_points_replace_all_of_those_above_it(load):
    lists = "direction = [0, 90, 180, 270], fetch = [1, 2, 3, 4], bed_level = [0, 0, 0, 0]"
    straight = "{ x = [0, 18], z = [0, 6] }"
    sections = f"""[
        {{ name = "A", {TABLE} = {{ profile = {straight}, fetches.select = "A" }} }},
        {{ name = "B", {TABLE}.fetches = {{ {lists} }} }},
        {{ name = "C", mechanisms = {{ overtopping = false, overflow = {{}} }} }},
    ]"""
    own = {f"{TABLE}.profile": INLINE, f"{TABLE}.normal": "200", "variables.crest_level": "5.5"}
    ring = load(own | WIND | FETCHES | {"sections": sections})
    a, b = (case.mechanisms["overtopping"] for case in ring.sections[:2])
    assert list(a.profile.roughness) == [1] and list(b.profile.roughness) == POINTS["roughness"]
    assert (a.fetches.fetch.max(), b.fetches.fetch.max()) == (6e3, 4)


SLIPS = {
    "dam is left out, so the waves reach the dike unbroken. The discharge is too high": {
        f"{TABLE}.profile": '{ file = "dam.prfl" }'
    },
    "foreland is left out": {f"{TABLE}.profile": '{ file = "foreland.prfl" }'},
    "A berm is wider": {f"{TABLE}.profile": '{ file = "wide.prfl" }'},
    "not used: 'crest_level' gives another": {"variables.crest_level": "5.8"},
    "not used: [cross_section] gives another": {
        "cross_section": "{ height = 5, inner_slope = 0.3 }"
    },
    "not used: 'normal' gives another": {f"{TABLE}.normal": "250"},
    "since the waves have no direction": {"variables.wave_direction": None},
    "run away from the dike": {"variables.wave_direction": "90.0"},
    "its last slope is extended": {
        f"{TABLE}.profile": INLINE,
        f"{TABLE}.normal": "270",
        "variables.crest_level": "7.0",
    },
    "start at the toe": {"variables.wave_height": "2.5", "variables.wave_period": "6.0"},
    "no effect without leaving out 'profile'": {"variables.roughness_factor": "0.7"},
    "no effect without leaving out 'wave_direction'": {"variables.wave_angle": "10.0"},
    'no effect without waves = "wind"': {"variables.wind_speed": "20.0"},
    "no effect without leaving out 'fetches'": WIND
    | FETCHES
    | {f"{TABLE}.fetches.select": '"A"', "variables.fetch": "900.0"},
}


@pytest.mark.parametrize(("expected", "changes"), SLIPS.items(), ids=SLIPS)
def test_the_user_is_warned_of_just_that(load, changes, expected):
    [warning] = load(changes).warnings
    assert expected in warning


def test_a_depth_given_for_the_bed_level_is_warned_of(load):
    [warning] = load(WIND | OPEN_WATER | {"variables.bed_level": "7.0"}).warnings
    assert "is a level, not a depth" in warning


REFUSED = {
    "Give { file =": {f"{TABLE}.profile": '"a.prfl"'},
    "profile.roughness": {f"{TABLE}.profile": '{ file = "a.prfl", roughness = 0.7 }'},
    "overtopping.profile: The segment": {f"{TABLE}.profile": "{ x = [0, 1], z = [0, 6] }"},
    "overtopping.rule: A profile is not computed": {f"{TABLE}.rule": '"eurotop-2018-mean"'},
    "needs the direction that the dike faces": {f"{TABLE}.profile": INLINE},
    "not above the profile's toe": {"variables.crest_level": "-2.0"},
    "pick those of one place with 'select'": WIND | FETCHES,
    "'fetches' needs waves": FETCHES | {f"{TABLE}.fetches.select": '"A"'},
}


@pytest.mark.parametrize(("expected", "changes"), REFUSED.items(), ids=REFUSED)
def test_a_case_is_refused(load, changes, expected):
    with pytest.raises(InputError) as error:
        load(changes)
    assert expected in str(error.value)


@pytest.mark.slow
def test_the_waves_grow_with_the_flood_in_a_section_a_ring_and_a_lifetime(load):
    def exceedance(level):
        return stats.gumbel_r(3.0, 0.2).sf(level)

    level = critical_level(6.0, 30.0, 8e3)
    error = {"variables.level_error": '{ distribution = "normal", mean = 0, std = 1e-4 }'}
    case = load(WIND | OPEN_WATER | error | {"lifetime": "{ years = 2, sea_level_rise = 0.1 }"})
    assert assess(case).pf == pytest.approx(exceedance(level), rel=0.03)
    assert lifetime(case).result.annual_pf[-1] == pytest.approx(exceedance(level - 0.2), rel=0.03)
    ring = load(WIND | FETCHES | error | {"sections.file": '"sections.csv"'})
    assert assess(ring).pf == pytest.approx(exceedance(critical_level(5.5, 40.0, 8e3)), rel=0.05)


@pytest.mark.parametrize(
    "data",
    [
        PRFL.encode(),
        PRFL.replace("\n", " \r\n").replace("made up", "Zuidoever ë").encode("cp1252"),
        PRFL.replace(".", ",").replace("\t", "  ").lower().encode("utf-16"),
    ],
    ids=["plain", "Windows", "decimal commas"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "a.prfl").write_bytes(data)
    found = read_profile(tmp_path / "a.prfl")
    assert (found.crest_level, found.normal) == (6.0, 270.0)
    assert {key: list(getattr(found.profile, key)) for key in POINTS} == POINTS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.0", "3.0", "line 1: Found 3. Give VERSIE 4.0"),
        ("DIJK 4", "DIJK 5", "line 12: DIJK announces 5 points, and 4 follow"),
        ("3.000\t0.900", "3.000", "line 14: .* Give x, the level and the roughness"),
        ("DAMWAND 0", "DAMWAND 1", "line 10: This is a sheet pile wall"),
        ("RICHTING 270\n", "", "no line with RICHTING"),
        ("RICHTING", "RICHTNG", "Did you mean 'RICHTING'"),
        ("DAM 0", "DAM 0\nDAM 1", "line 6: DAM is given twice"),
        ("6.0\n", "6.0 ft\n", "line 11: .* the crest level in m"),
        ("3.100", "2.000", "line 12: The segment .* falls"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "a.prfl").write_text(PRFL.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "a.prfl")


@pytest.mark.slow
def test_the_files_that_pydra_writes(shared):
    plain = read_profile(shared / "files/profiles/export_profiel_1.prfl")
    assert (plain.crest_level, plain.normal, list(plain.profile.z)) == (8, 90, [-2, 10])
    with pytest.warns(UserWarning, match="is left out") as warned:
        read_profile(shared / "files/profiles/export_profiel_2.prfl")
        rough = read_profile(shared / "files/profiles/export_profiel_3.prfl")
    assert len(warned) == 3
    np.testing.assert_array_equal(rough.profile.roughness, [0.9, 0.9, 0.9, 1])

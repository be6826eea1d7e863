import jax
import numpy as np
import pytest
from scipy import stats

from jaxdike import InputError
from jaxdike.casefile._linked_files import LinkedFiles
from jaxdike.study import load_case

FILES = {
    "hfreq.txt": "3\n2.0 0.5\n3.0 0.005\n4.0 0.00005\n",
    "curve.csv": "level;pf\n0;0\n2;0\n2;0,001\n2,5;0,0008\n3;0,2\n3;0,01\n6;0,9\n",
    "soil.csv": "name,distribution,mean,std,unit\ncrest_level,normal,500,10,cm\n",
    "sections.csv": "name,crest_level.mean,water_level.file\nNorth,5.2,\nSouth,,low.csv\n",
    "low.csv": "level,p\n1,0.5\n2,0.01\n3,1e-4\n",
    "surveys.csv": "year,settlement [mm]\n2000,0\n2004,30\n2010,100\n",
}
CASE = """\
format = 1
water_level.file = "data/hfreq.txt"
variables.file = "data/soil.csv"
[mechanisms.overflow]
[mechanisms.sliding]
file = "data/curve.csv"
"""


@pytest.fixture
def load(tmp_path):
    def write(text, **changed):
        (tmp_path / "data").mkdir(exist_ok=True)
        for name, content in FILES.items():
            (tmp_path / "data" / name).write_text(changed.get(name[:-4], content))
        (tmp_path / "case.toml").write_text(text)
        return load_case(tmp_path / "case.toml")

    return write


def test_tables_beside_the_case(load):
    process = 'kind = "gamma"\nlowers = "crest_level"\nsurveys.file = "data/surveys.csv"'
    case = load(f"{CASE}[lifetime]\nyears = 5\n[lifetime.processes.settling]\n{process}")
    [warning] = case.warnings
    assert "The curve stays as it is while the dike ages" in warning
    np.testing.assert_allclose(case.load.annual.exceedance, 1 - np.exp([-0.5, -5e-3, -5e-5]))
    assert case.model.variables["crest_level"].std == pytest.approx(0.1)
    assert float(case.life.processes["settling"].mean) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("last", "more", "warned"),
    [
        (4.8, "", True),
        (4.96, "", False),
        (4.8, "start = -20", False),
        (4.8, '[[sections]]\nname = "A"\nlifetime.processes.settling.start = 0', True),
    ],
)
def test_a_crest_above_its_last_survey_is_warned_of(load, last, more, warned):
    process = 'kind = "gamma"\nlowers = "crest_level"\nsurveys.file = "data/surveys.csv"'
    case = load(
        f"{CASE}[lifetime]\nyears = 5\n[lifetime.processes.settling]\n{process}\n{more}",
        surveys=f"year,crest_level\n2000,{last + 0.2}\n2010,{last + 0.08}\n2020,{last}\n",
    )
    words = f"at 5.00 m now, but the last survey found {last:.2f} m"
    assert any(words in warning for warning in case.warnings) == warned
    assert warned or not any("survey" in warning for warning in case.warnings)


@pytest.mark.parametrize("table", ["variables", "mechanisms", "mechanisms.overflow", "water_level"])
@pytest.mark.parametrize("line", ["length = 2000", "target = 1e-4", 'name = "A"', "chainage = 3"])
def test_a_key_of_the_top_level_inside_a_table_is_sent_there(load, table, line):
    text = (
        'format = 1\n[water_level]\nfile = "data/hfreq.txt"\n[variables]\ncrest_level = 5.0\n'
        "[mechanisms]\n[mechanisms.overflow]\n"
    )
    with pytest.raises(InputError, match="top of the file, above the first"):
        load(text.replace(f"[{table}]", f"[{table}]\n{line}"))


def test_river_discharges_per_block(tmp_path):
    (tmp_path / "q.csv").write_text("discharge [m3/s],p\n500,1\n2000,0.1\n4000,1e-4")
    data = {"water_level": {"river": {"file": "q.csv", "blocks": 6}}}
    LinkedFiles(tmp_path).fill(data)
    river = data["water_level"]["river"]
    assert river["discharges"] == [2000, 4000]
    np.testing.assert_allclose(np.exp(-1 / np.array(river["return_periods"])), [0.9**6, 0.9999**6])


def test_a_curve_fails_as_often_as_its_table_says(load):
    case = load(CASE)
    u = case.model.variables["sliding_resistance"]
    assert (u.mean, u.std) == (0, 1)
    levels = np.array([0.5, 2, 2.5, 3 - 1e-12, 3, 4.5])
    z = jax.jit(lambda x: case.mechanisms["sliding"](x))(
        {"water_level": levels, "sliding_resistance": 0.0}
    )
    halfway = stats.norm.sf(stats.norm.isf([0.2, 0.9]).mean())
    np.testing.assert_allclose(stats.norm.sf(z), [0, 1e-3, 8e-4, 0.01, 0.2, halfway], atol=1e-12)


def test_warns_of_what_a_curve_leaves_open(load):
    (beyond,) = load(CASE, curve="level,beta\n10,2\n12,1.8").warnings
    assert "line 5, mechanisms.sliding: 100%" in beyond
    (zero,) = load(CASE, curve="level,pf\n0,0\n2,0\n3,0.1\n9,0.2").warnings
    assert "exactly 0" in zero


def test_sections_from_a_table(load):
    text = f'{CASE}[sections]\nfile = "data/sections.csv"'
    north, south = load(text).sections
    assert [s.model.variables["crest_level"].mean for s in (north, south)] == [5.2, 5.0]
    assert [s.load.annual.levels[0] for s in (north, south)] == [2, 1]
    with pytest.raises(InputError, match=r"sections\.csv, row 3.*negative"):
        load(text, sections="name,crest_level.std\nA,0.1\nB,-0.1")


def test_faults_point_into_the_table(load):
    with pytest.raises(InputError, match=r"soil\.csv, row 2.*Did you mean 'crest_level'"):
        load(CASE, soil="name,value\ncrest_levl,5")
    with pytest.raises(InputError, match=r"line 2, water_level: .*none\.txt: Cannot read"):
        load(CASE.replace("hfreq", "none"))


def test_any_letter_case(load):
    text = """\
FORMAT = 1
Name = "Crest_Level"
Water_Level.File = "data/hfreq.txt"
[Variables]
Typical = { Distribution = "NORMAL", Mean = 5.0, STD = 0.1 }
Crest_Level = { distribution = "Normal", mean = "typical", std = 0.1 }
[MECHANISMS.Overflow]
"""
    case = load(text)
    assert (case.name, list(case.mechanisms)) == ("Crest_Level", ["overflow"])
    assert set(case.model.names) == {"Typical", "crest_level", "water_level"}
    with pytest.raises(InputError, match=r"line 5, variables\.Typical\.std"):
        load(text.replace("STD = ", "STD = -"))
    with pytest.raises(InputError, match="twice"):
        load(text.replace("STD", "MEAN"))


@pytest.mark.parametrize("path", [r"..\tables\north.csv", r"data\river.csv", r"data\hfreq.txt"])
def test_a_backslash_that_escapes_is_named_as_the_cause(load, path):
    with pytest.raises(InputError, match=r"line 2.*(backslash.*forward|forward.*backslash)"):
        load(CASE.replace("data/hfreq.txt", path))


def test_a_backslash_in_single_quotes_is_a_folder(load):
    assert load(CASE.replace('"data/hfreq.txt"', r"'data\hfreq.txt'")).load.annual.levels[0] == 2


def test_surveys_with_noise_in_a_case_file(load):
    process = 'kind = "gamma"\nlowers = "crest_level"\n'
    process += "surveys = { times = [0, 2, 3, 10], damage = [0, 0.02, 0.018, 0.1] }"
    case = load(f"{CASE}[lifetime]\nyears = 5\n[lifetime.processes.settling]\n{process}")
    assert float(case.life.processes["settling"].mean) == pytest.approx(0.01)

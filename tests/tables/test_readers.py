import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxdike as jd
from jaxdike.study import (
    read_discharge,
    read_fragility,
    read_sections,
    read_surveys,
    read_variables,
    read_water_level,
)

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
SEPARATORS = [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("   ", "."), None]
FORMS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(ENCODINGS),
        "separators": st.sampled_from(SEPARATORS),
        "case": st.sampled_from([str, str.upper, str.title]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.booleans(),
        "gaps": st.booleans(),
        "reverse_rows": st.booleans(),
        "reverse_columns": st.booleans(),
    }
)
LENGTHS = st.sampled_from([("", 1), (" [m+NAP]", 1), (" (cm)", 100), ("_mm", 1000)])
STEPS = st.lists(st.floats(0.01, 1.0), min_size=3, max_size=3)
seeded = settings(
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def saved(folder, form, header, rows):
    """The table in one of the forms that people save it in. No separators stands for xlsx."""
    rows = [list(map(form["case"], header)), *(rows[::-1] if form["reverse_rows"] else rows)]
    rows = [row[::-1] if form["reverse_columns"] else row for row in rows]
    if form["gaps"]:
        rows = [part for row in rows for part in ([""] * len(header), row)]
    rows = [["Dijkvak Ané"], []] * form["title"] + rows
    if form["separators"] is None:
        return workbook(folder / "table.xlsx", table=rows)
    delimiter, decimal = form["separators"]

    def cell(value):
        return value if isinstance(value, str) else f"{value:#.14g}".replace(".", decimal)

    text = form["newline"].join(delimiter.join(map(cell, row)) for row in rows)
    (folder / "table.csv").write_bytes(text.encode(form["encoding"]))
    return folder / "table.csv"


@seeded
@given(FORMS, LENGTHS, STEPS, STEPS, st.integers(0, 3))
def test_water_levels_in_any_form(tmp_path, form, length, rises, falls, quantity):
    levels, frequency = np.cumsum(rises) - 1, 3 * np.exp(-5 * np.cumsum(falls))
    exceedance = 1 - np.exp(-frequency)
    title, values = [
        ("probability_exceedance", exceedance),
        ("kans [%]", 100 * exceedance),
        ("Exceedance_Frequency (1/year)", frequency),
        ("ReturnPeriod [years]", 1 / frequency),
    ][quantity]
    rows = np.column_stack([levels * length[1], values]).tolist()
    line = read_water_level(saved(tmp_path, form, [f"WaterLevel{length[0]}", title], rows))
    np.testing.assert_allclose(line.levels, levels, atol=1e-12)
    np.testing.assert_allclose(line.exceedance, exceedance, rtol=1e-9)


@seeded
@given(FORMS, LENGTHS, STEPS, STEPS, st.booleans())
def test_fragility_in_any_form(tmp_path, form, length, rises, falls, as_beta):
    levels, beta = np.cumsum(rises), 8 - 3 * np.cumsum(falls)
    title, values = ("Beta", beta) if as_beta else ("failure_probability", stats.norm.sf(beta))
    rows = np.column_stack([levels * length[1], values]).tolist()
    curve = read_fragility(saved(tmp_path, form, [f"hydraulicload{length[0]}", title], rows))
    np.testing.assert_allclose([curve.levels, curve.beta], [levels, beta], atol=1e-11)
    assert not curve.cubic


@seeded
@given(FORMS, STEPS)
def test_variables_in_any_form(tmp_path, form, values):
    case, (size, cov, speed) = form["case"], values
    rows = [
        [case("d70"), case("lognormal"), size, cov, case("mm")],
        [case("permeability"), case("gamma"), 86.4 * speed, cov, case("m/day")],
    ]
    header = ["name", "distribution", "mean", "cov", "unit"]
    found = read_variables(saved(tmp_path, form, header, rows))
    for name, kind, mean in (("d70", jd.Lognormal, size), ("permeability", jd.Gamma, speed)):
        assert isinstance(found[name], kind)
        assert [found[name].mean, found[name].std] == pytest.approx([mean / 1e3, cov * mean / 1e3])


@seeded
@given(FORMS, LENGTHS, STEPS)
def test_sections_in_any_form(tmp_path, form, length, values):
    names = ["#1", "Section 1", "007"]
    rows = [[name, v, v * length[1]] for name, v in zip(names, values, strict=True)]
    header = ["section", "length [km]", f"crest_level.mean{length[0]}"]
    found = {s["name"]: s for s in read_sections(saved(tmp_path, form, header, rows))}
    for name, value in zip(names, values, strict=True):
        assert found[name]["length"] == pytest.approx(1000 * value)
        assert found[name]["variables"] == {"crest_level": {"mean": pytest.approx(value)}}


@seeded
@given(FORMS, LENGTHS, STEPS)
def test_surveys_in_any_form(tmp_path, form, length, losses):
    crest = (6 - np.cumsum(losses)) * length[1]
    rows = list(map(list, zip(["2001", "2004-07-02", "2012"], crest.tolist(), strict=True)))
    times, damage = read_surveys(saved(tmp_path, form, ["date", f"crest{length[0]}"], rows))
    assert times.tolist() == [2001, 2004.5, 2012]
    np.testing.assert_allclose(damage, [np.cumsum(losses) - losses[0]], atol=1e-11)


def test_hydra_frequency_line(file):
    line = read_water_level(
        file("Level frequency at sea\n   2\n   2.100000   1.500000   \n   2.500000   4.0E-03\n")
    )
    np.testing.assert_allclose(line.exceedance, 1 - np.exp([-1.5, -4e-3]))


def test_hydra_statistics_per_block(file):
    path = file(
        "*\n* Basisduur trapezia: B = 30 dagen.\n* Piekwaarde  Overschrijdingskans\n"
        "*    [m3/s]     [-]\n  500  1.00\n  2000  0.1\n  4000  1.0E-04\n"
    )
    with pytest.warns(UserWarning, match="blocks = 6"):
        line = read_discharge(path)
    np.testing.assert_allclose(line.exceedance, [1, 1 - 0.9**6, 1 - 0.9999**6])
    assert read_discharge(path, blocks=2).exceedance[1] == pytest.approx(0.19)
    with pytest.raises(jd.InputError, match="discharges, not water levels"):
        read_water_level(path)


def test_d_stability_export(file):
    runs = [{"WaterLevel": 6, "Beta": 3.0}, {"WaterLevel": 4.0, "Beta": 4.0, "Label": "low"}]
    curve = read_fragility(file(json.dumps({"Calculations": runs})))
    assert np.asarray([curve.levels, curve.beta]).tolist() == [[4, 6], [4, 3]]


def test_a_dip_at_the_end_is_not_extended(file):
    with pytest.warns(UserWarning, match="dip"):
        curve = read_fragility(file("level,beta\n1,4\n2,1\n3,1.5"))
    assert np.asarray([curve.levels, curve.beta]).tolist() == [[1, 2, 3, 4], [4, 1, 1.5, 1.5]]


def test_piping_workbook(tmp_path):
    header = "Naam Beschrijving Waarde Kansverdeling Verschuiving Mean Spreiding Spreidingstype"
    rows = [
        [*header.split(), "Afknot_links", "Min", "StDev"],
        ["gamma_sat", "[kN/m^3]", 3, "Lognormaal", 10, 16, 0.05, "Variatiecoëfficiënt"],
        ["h_exit", "[in NAP+cm]", 3, "Normaal", 0, -50, 10, "Standaardafwijking", -60, None, "=G3"],
        ["r_c", "[--]", 0.3, "geen stochast", None, None, None, "Standaardafwijking"],
        ["h", "[m]", 5, "geen stochast", None, None, None, None, None, 0],
        ["BlockSize", "", 100, "rekeninstelling"],
    ]
    with pytest.warns(UserWarning, match="not used: h, BlockSize"):
        found = read_variables(workbook(tmp_path / "w.xlsx", input=rows, output=[["h", "pf"]]))
    weight, level = found.pop("cover_weight"), found.pop("inner_level")
    assert [weight.mean, weight.std, weight.support[0]] == pytest.approx([16, 0.8, 10])
    cut = [level.distribution.mean, level.distribution.std, level.support[0]]
    assert cut == pytest.approx([-0.5, 0.1, -0.6])
    assert found == {"cover_reduction": 0.3}


@pytest.mark.parametrize(
    ("text", "message", "options", "exceedance"),
    [
        ("2 0.1\n3 0.01", "row 1.*not clear", {"quantity": "probability"}, 0.01),
        ("level;T\n2;10\n3;1.000", "row 3.*thousands", {"decimal": ","}, 1 - np.exp(-1e-3)),
        ("level,p,T\n2,0.1,2\n3,0.02,5", "Choose one", {"column": "p"}, 0.02),
        ("z [cm],p\n2,0.1\n3,0.02", "row 1.*known header", {"level_column": "z"}, 0.02),
    ],
)
def test_an_option_settles_what_is_ambiguous(file, text, message, options, exceedance):
    with pytest.raises(jd.InputError, match=rf"t\.txt.*{message}"):
        read_water_level(file(text))
    assert read_water_level(file(text), **options).exceedance[1] == pytest.approx(exceedance)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_water_level, "", "empty"),
        (read_water_level, "3\n2 0.1\n3 0.01", "row 1: This announces 3 rows"),
        (read_water_level, "level [yd],p\n2,0.1\n3,0.01", "row 2.*Cannot convert 'yd'"),
        (read_water_level, "level,p\n2,0,1\n3,0,01", "row 2: Found 3 cells"),
        (read_water_level, "level,p\n2,0.1\n3,\n4,0.01", "row 3.*empty"),
        (read_water_level, "level,p\n#DIV/0!,0.5\n2,0.1\n3,0.01", "row 2.*DIV"),
        (read_variables, "name mean std cov\nd70 1 2 3\nwhite 1 2", "row 3.*missing"),
        (read_variables, "name,distribution,mean,std\nd70,normal,NaN,1", "row 2.*NaN"),
        (read_water_level, "level,p\n2,0.1\n3,nan", "row 3.*nan"),
        (read_water_level, "level,p\n2,0.1\n3,0.2", "row 3.*rarer"),
        (read_water_level, "level,p\n2,10\n3,1", "row 2.*no probability"),
        (read_water_level, "level,p\n2,0.1\n3,0.01\nlevel,p\n2,0.2\n3,0.1", "row 4"),
        (read_water_level, "level,p\n" + "1,1\n" * 10_001, "10,000 levels"),
        (read_sections, "x\n" * 100_001, "100,000 rows"),
        (read_fragility, '{"Calculations": [{"WaterLevel": 1}]}', "calculation 1: Beta"),
        (read_variables, "name,value\nd70,1\nD70,2", "row 3.*row 2 too"),
        (read_variables, "name,value,shfit\nd70,1,2", "Did you mean 'shift'"),
        (read_variables, "name,distribution,mean,std\nd70,normal,1,-1", "row 2.*negative"),
        (read_sections, "name,crest_levl\nA,5", "Did you mean 'crest_level'"),
        (read_surveys, "date,crest\n01/02/2004,5\n01/02/2008,4", "row 2.*day and month"),
        (read_surveys, "year,crest\n2004,5\n2008,5.1", "row 3.*higher"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_faults_name_the_row(file, read, text, message):
    with pytest.raises(jd.InputError, match=rf"t\.txt.*{message}"):
        read(file(text))


def test_nothing_is_left_out_in_silence(file):
    with pytest.warns(UserWarning, match=r"Rows \[2, 5\]"):
        line = read_water_level(file("level,p\n1,0.5\n2,0.5\n3,0.1\n4,0"))
    assert line.levels.tolist() == [2, 3]
    with pytest.warns(UserWarning, match="row 2: This is taken for a comment"):
        read_water_level(file("level,p\n**1**,1/2\n2,0.1\n3,0.01"))
    assert len(read_sections(file("```csv\nname,length\nA,5\n```"))) == 1
    with pytest.warns(UserWarning, match='not used: "wind"'):
        read_water_level(file("level,p,wind\n2,0.5,3\n3,0.1,4"))


def test_workbook_faults(tmp_path):
    rows = [["level", "p"], [2, 0.1], [3, "=B2/10"]]
    path = workbook(tmp_path / "w.xlsx", a=rows, b=rows)
    with pytest.raises(jd.InputError, match='Choose one, as in sheet = "a"'):
        read_water_level(path)
    with pytest.raises(jd.InputError, match=r"sheet 'b', row 3.*formula has no value"):
        read_water_level(path, sheet="B")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(100_000_001))
    with pytest.raises(jd.InputError, match="Unpacked"):
        read_water_level(path)

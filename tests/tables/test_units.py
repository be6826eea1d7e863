"""A unit is converted wherever it stands, or else the user is told."""

import numpy as np
import pytest

import jaxdike as jd
from jaxdike.study import (
    load_case,
    read_discharge,
    read_fragility,
    read_sections,
    read_surveys,
    read_variables,
    read_water_level,
)

FOOT = 0.3048
ROWS = "\n0.5,10\n0.1,13\n0.01,16"
# Each reader with a table in which a length of 420 has no unit, and where that ends up.
READERS = {
    "levels": (read_water_level, "p,level{}\n0.5,400\n0.1,420{}", lambda r: r.levels[1]),
    "curve": (read_fragility, "beta,level{}\n4,400\n3,420{}", lambda r: r.levels[1]),
    "variables": (read_variables, "name,value{}\ncrest_level,420{}", lambda r: r["crest_level"]),
    "sections": (read_sections, "name,length{}\nA,420{}", lambda r: r[0]["length"]),
    "surveys": (read_surveys, "year,settlement{}\n2001,0\n2002,420{}", lambda r: r[1][0, 1]),
}
every_reader = pytest.mark.parametrize(("read", "text", "value"), READERS.values(), ids=READERS)


@every_reader
def test_a_unit_in_any_spelling_of_a_header(file, read, text, value):
    feet = (" (feet)", "_ft", "Ft", "ft", ".ft", "/ft", " in feet", " [ft NAVD88]", "_ft_navd88")
    feet += ("_navd88_ft", " (ft-NGVD 29)", " (ft) (NAVD88)", " [ft above sea level]")
    metres = (" [m ODN]", " (mAOD)", "_m_AHD", " [m a.s.l.]", " [m t.o.v. NAP]", " [m Malin datum]")
    centimetres = (" [centimetres]", "-cm", " [cm+NAP]", " [NAP+cm]")
    for suffixes, factor in ((feet, FOOT), (metres, 1), (centimetres, 0.01)):
        found = {s: value(read(file(text.format(s, "")))) for s in suffixes}
        assert found == pytest.approx(dict.fromkeys(suffixes, 420 * factor))


@every_reader
@pytest.mark.parametrize("unit", ["m-NAP", "m below datum", "NAVD88", "yd"])
def test_a_depth_or_a_datum_alone_is_no_unit(file, read, text, value, unit):
    with pytest.raises(jd.InputError, match=f"Cannot convert '{unit}'"):
        read(file(text.format(f" [{unit}]", "")))


@every_reader
def test_a_cells_own_unit_goes_before_that_of_its_header(file, read, text, value):
    assert value(read(file(text.format(" [mm]", " cm")))) == pytest.approx(4.2)


@every_reader
def test_a_unit_in_a_title_or_a_footnote_is_not_ignored(file, read, text, value):
    bare = text.format("", "")
    for table in (f"Levels in cm\n{bare}", f"# unit: cm\n{bare}", f"{bare}\n\nAll values in cm"):
        with pytest.raises(jd.InputError, match=r"no unit, but the file says .*cm"):
            read(file(table))
    with pytest.warns(UserWarning, match="mentions feet"):
        assert value(read(file(f"Converted from feet\n{bare}"))) == 420
    assert value(read(file("Levels in cm\n" + text.format(" [cm]", "")))) == pytest.approx(4.2)
    assert value(read(file(f"At km 12 with 50 cm of rise (in m)\n{bare}"))) == 420


@pytest.mark.parametrize(
    ("header", "option"),
    [
        *((h, h) for h in ("stage_ft", "StageFt", "wse2050_ft", "ft_stage", "stage_ft_2050")),
        *((h, h) for h in ("Expected feet", "pool/ft", "z_ft_navd88", "stage_2050_ft", "stageft")),
        ("stage_ft", "stage"),
        ("Expected", "Expected [ft]"),
    ],
)
def test_a_chosen_column_keeps_its_unit(file, header, option):
    line = read_water_level(file(f"aep,{header}{ROWS}"), level_column=option)
    assert line.levels[1] == pytest.approx(3.9624)
    curve = read_fragility(file(f"beta,{header}{ROWS}"), level_column=option)
    assert curve.levels[1] == pytest.approx(3.9624)


@pytest.mark.parametrize("header", ["slr_50cm", "Ft Myers", "stage_in", "poolft"])
def test_what_may_be_a_unit_in_a_chosen_header_is_pointed_out(file, header):
    with pytest.warns(UserWarning, match="not taken for its unit"):
        assert read_water_level(file(f"aep,{header}{ROWS}"), level_column=header).levels[1] == 13


def test_one_of_two_columns_with_the_same_levels(file):
    path = file("aep,stage (ft),stage (m)\n0.5,10,3\n0.1,13,4")
    with pytest.warns(UserWarning, match="not used"):
        assert read_water_level(path, level_column="stage (m)").levels.tolist() == [3, 4]
    with pytest.warns(UserWarning, match='not used: "level_feet", "value"'):
        line = read_water_level(file("p,level,level_feet,value\n0.5,3,10,1\n0.1,4,13,2"))
    assert line.levels.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        *((h, "1;0.5", {}) for h in ("Percent Chance Exceedance", "AEP %", "aep_pct", "% chance")),
        *((h, "1;0.5", {}) for h in ("FREQ (%)", "FREQ %", "kans in %", "AEP %/year")),
        ("FREQ", "1%;0.5%", {}),
        ("FREQ", "1;0.5", {"column": "FREQ [%]"}),
        ("p2050_pct", "1;0.5", {"column": "p2050_pct", "quantity": "probability"}),
        ("upper 95%", "0.01;0.005", {"column": "upper 95%", "quantity": "probability"}),
        ("kans \u2030", "10;5", {}),
        ("AEP", "1/100;1 in 200", {}),
        ("Annual chance", "1:100;1-in-200 years", {}),
    ],
)
def test_probabilities_as_people_write_them(file, header, cells, options):
    first, second = cells.split(";")
    line = read_water_level(file(f"Sea level,{header}\n3,{first}\n4,{second}"), **options)
    assert line.exceedance == pytest.approx([0.01, 0.005])


@pytest.mark.parametrize(
    "text",
    [
        "level;Return period (yrs)\n3;100\n4;1250",
        "level;Recurrence interval\n3;100-year\n4;1250 yrs",
        "level;return period\n3;1 in 100\n4;1/1250",
        "level;frequency\n3.0;1/100 per jaar\n4.0;1/1.250",
        "level;frequency\n300 cm;1/100\nNAP+4,0 m;1 in 1,250",
    ],
)
def test_once_in_so_many_years(file, text):
    line = read_water_level(file(text))
    assert [*line.levels, *-np.log1p(-line.exceedance)] == pytest.approx([3, 4, 0.01, 1 / 1250])


def test_percent_is_not_taken_for_events_a_year(file):
    path = file("FREQ,STAGE (ft)\n50,20\n10,24\n1,28\n0.2,30")
    with pytest.raises(jd.InputError, match="look like chances in percent"):
        read_water_level(path)
    assert read_water_level(path, quantity="frequency").exceedance[-1] == -np.expm1(-0.2)
    with pytest.warns(UserWarning, match="look like chances in percent"):
        read_discharge(file("frequency,flow\n4,200\n1,280\n0.2,300"))
    assert read_water_level(file("frequency,level\n5.8,2\n1e-4,4")).levels.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_water_level, "p,level\n0.5,1/2\n0.1,4", "Cannot take 1 in 2"),
        (read_water_level, "p,level\n1/0,3\n0.1,4", "Cannot take 1 in 0"),
        (read_water_level, "p,level\n0.5,3 kPa\n0.1,4", "Cannot convert 'kPa'"),
        (read_water_level, "p,level\n0.5,3-4\n0.1,5", 'Found "3-4"'),
        (read_water_level, f"aep,Peak flow{ROWS}", "discharges, not water levels"),
        (read_water_level, f"Non-exceedance probability,Sea level{ROWS}", "known header"),
        (read_water_level, "p,level,unit\n0.5,10,ft\n0.1,13,ft", 'says "unit: ft"'),
        (read_water_level, "Probabilities in %\np,level\n1,3\n0.1,4", "says .*in %"),
        (read_water_level, "Levels in cm\n2\n300 0.5\n340 0.01", "says .*in cm"),
        (read_variables, "name,dist,mean,std\nd70,normal,0.28 mm,0.03", "another has no unit"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(file, read, text, message):
    with pytest.raises(jd.InputError, match=message):
        read(file(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [("p,level\n0.5,3\n0.1,420 cm", "mentions cm"), ("p,level\n0.5,300\n0.1,420", "cm or feet")],
)
def test_a_number_that_may_lack_its_unit_gets_a_warning(file, text, message):
    with pytest.warns(UserWarning, match=message):
        read_water_level(file(text))


def test_american_units(file):
    line = read_discharge(file(f"AEP,Peak Flow (cfs){ROWS}"))
    assert line.levels[0] == pytest.approx(0.28316847)
    found = read_variables(file("name,value\ncover_weight,110 pcf\npermeability,86.4 ft/day"))
    assert found == pytest.approx({"cover_weight": 17.27962, "permeability": 3.048e-4})


def test_datums_that_differ_get_a_warning(file, tmp_path):
    (tmp_path / "case.toml").write_text(
        'format = 1\nwater_level.file = "h.csv"\nvariables.file = "t.txt"\n[mechanisms.overflow]'
    )
    (tmp_path / "h.csv").write_text("p,level [m ODN]\n0.5,3\n0.01,4")
    file("name,value,unit\ncrest_level,5,mAOD")
    assert load_case(tmp_path / "case.toml").warnings == ()
    file("name,value,unit\ncrest_level,5,m CD")
    [warning] = load_case(tmp_path / "case.toml").warnings
    assert "above ODN" in warning and "t.txt has levels above CD" in warning


def test_hydra_discharges_under_a_comment(file):
    path = file("* Afvoer [m3/s] [-]\n  500  1.00\n  2000  0.1\n  4000  1.0E-04\n")
    line = read_discharge(path, blocks=6)
    assert [line.levels[1], line.exceedance[1]] == pytest.approx([2000, 1 - 0.9**6])
    with pytest.raises(jd.InputError, match="number of blocks"):
        read_discharge(path)
    with pytest.raises(jd.InputError, match="discharges, not water levels"):
        read_water_level(path, blocks=6)


def test_hydra_rings_design_table(file):
    path = file(
        "     Value      Failure probability     Return period (year)      Beta\n"
        "    4.5000              0.99502E-02               100.00        2.3282\n"
        "    5.0000              0.10000E-05              0.10000E+07    4.7534\n"
    )
    with pytest.warns(UserWarning, match="not used"):
        assert read_water_level(path).exceedance == pytest.approx([0.99502e-2, 1e-6], rel=1e-5)
    with pytest.raises(jd.InputError, match=r"known header|no header"):
        read_fragility(path)


@pytest.mark.slow
def test_real_tables(shared):
    with pytest.warns(UserWarning, match="not used"):
        line = read_water_level(shared / "files/tables/DESIGNTABLE_RW000.txt")
    assert line.sf(np.array([9.51, 12.51])) == pytest.approx([1.1328e-3, 5.6169e-10], rel=1e-4)
    path = shared / "files/tables/rfa_expected.csv"
    line = read_water_level(path, level_column="Expected [ft]")
    levels = line.isf(np.array([0.5, 3e-6, 1e-7, 2e-9])) / FOOT
    assert levels == pytest.approx([3825.87, 3899.8, 3899.8, 3899.8], abs=1e-6)
    with pytest.warns(UserWarning, match="cm or feet"):
        read_water_level(path, level_column="Expected")

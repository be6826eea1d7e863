"""A water level that is fitted to a file of annual maxima."""

import datetime

import numpy as np
import openpyxl
import pytest
from scipy import stats

import jaxdike as jd
from jaxdike.dike import said
from jaxdike.report import Inputs
from jaxdike.report._inputs import input_plots, listings

YEARS = range(1961, 2021)
LEVELS = stats.gumbel_r(3, 0.3).rvs(60, random_state=np.random.default_rng(2)).round(2)
BASE = {"mechanisms.overflow": "{}", "variables.crest_level": "5.0"}
DAYS = np.repeat(LEVELS, 6).tolist()
MAXIMA = '{ annual_maxima = "m.csv", distribution = "gumbel" }'


def table(header="year,level", row=lambda year, level: f"{year},{level}", levels=LEVELS):
    return "\n".join([header, *map(row, YEARS, levels)]) + "\n"


def winter(year, level):
    """December and February by turns, so that half of the calendar years have two."""
    return f"{year}-12-20,{level}" if year % 2 else f"{year + 1}-02-10,{level}"


def dutch(year, level):
    return f"{year};{level}".replace(".", ",")


@pytest.fixture
def load(read):
    def load(text=None, water_level=MAXIMA, **more):
        return read(BASE | {"water_level": water_level} | more, m=text or table())

    return load


def test_the_default_is_the_predictive_gev_and_says_so(load):
    case, fit = load(water_level='{ annual_maxima = "m.csv" }'), jd.GeneralizedExtreme.fit(LEVELS)
    u = [0.0, 3.7]
    np.testing.assert_allclose(case.load.annual._quantiles(u), fit.predictive._quantiles(u))
    [warning] = case.warnings
    assert "1,000 years is extrapolated from a record of only 60" in warning
    assert f"to {fit.return_interval(1000)[1]:.2f} m" in warning
    note = "60 annual maxima of 1961 to 2020 in m.csv, with statistical uncertainty"
    assert note in " ".join(said(case._remarks, "assess")[1])


@pytest.mark.parametrize(
    "text",
    [
        table("Peilschaal Oost\n\nJaar;Hoogste waterstand [m+NAP]", dutch),
        table("year,annual_max_cm", lambda year, level: f"{year},{100 * level:.0f}"),
        table("Water Year,Stage (m above mean sea level)"),
        table("peak_dt,gage_ht [ft]", lambda y, h: f"{y}-03-02,{h / 0.3048:.9f}"),
        table("date,level", winter),
        table("season,peak", lambda year, level: f"{year}/{(year + 1) % 100:02},{level}"),
        table("", dutch),
        table("", winter),
        table("level", lambda _, level: f"{level}".replace(".", ",")),
        table("h [cm]", lambda _, level: f"{100 * level:.0f}"),
        table("", lambda _, level: f"{level}"),
        table('"level"', lambda _, level: f'"{level}"'),
        table("level\n[cm]", lambda _, level: f"{100 * level:.0f}"),
        "level,year\n" + "".join(f"{h},{y}\n" for h, y in sorted(zip(LEVELS, YEARS, strict=True))),
    ],
)
def test_every_form_of_the_file_gives_the_same(load, text):
    case = load(text)
    np.testing.assert_allclose(case.load.fit.data, LEVELS)
    assert len(case.warnings) == 1


@pytest.mark.parametrize(
    "water_level",
    [
        '{ file = "m.csv" }',
        '{ file = "m.csv", distribution = "GEV" }',
        '{ annual_maxima = { file = "m.csv", decimal = "." } }',
        f"{{ annual_maxima = {LEVELS.tolist()} }}",
        '{ annual_maxima = "m.xlsx" }',
    ],
)
def test_and_every_way_to_point_to_it(load, water_level, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Stage (m)"])
    for year, level in zip(YEARS, LEVELS, strict=True):
        book.active.append([datetime.date(year, 3, 4), level])
    book.save(tmp_path / "m.xlsx")
    fit = load(water_level=water_level).load.fit
    assert type(fit.distribution) is jd.GeneralizedExtreme
    np.testing.assert_allclose(fit.data, LEVELS)


LINE = "level,return_period\n" + "".join(f"{3 + i / 4},{2**i}\n" for i in range(1, 13))
MONTHS = "".join(
    f"{y}-{m:02}-03,{h + m / 50}\n" for y, h in enumerate(LEVELS, 1961) for m in (1, 7)
)


@pytest.mark.parametrize(
    ("text", "water_level", "message"),
    [
        (table() + "1970,3.1\n", MAXIMA, "row 62: The year 1970 comes twice, here and in row 11"),
        (f"date,level\n{MONTHS}", MAXIMA, "not annual maxima: there are 120 values"),
        (table() + "2021,-999\n", MAXIMA, "row 62.* -999 looks like a code"),
        (table("year,level [cm]", levels=[*LEVELS[1:] * 100, -999]), MAXIMA, "looks like a code"),
        (table(levels=(100 * LEVELS).round()), MAXIMA, r"as in \[cm\]"),
        (table("year,discharge"), MAXIMA, "discharges, not water levels"),
        *(
            (table(f"year,{title}"), MAXIMA, "not the highest water level")
            for title in (
                *("annual_min", "AnnualMin", "mean level", "laagwater", "jaargemiddelde"),
                *("max wave height", "rainfall [mm]", "peak_va"),
            )
        ),
        (table("lowest level", lambda _, h: f"{h}"), MAXIMA, "not the highest water level"),
        (table("peak_dt,gage_ht"), MAXIMA, "gage heights in feet"),
        (table("year,Gage height"), MAXIMA, "gage heights in feet"),
        (table("peak_dt\tgage_ht\n10d\t8s", lambda y, h: f"{y}-03-02\t{h}"), MAXIMA, "RDB file"),
        (table() + "2021,9.99\n", MAXIMA, "9.99 looks like a code"),
        (table(levels=LEVELS[:8]), MAXIMA, "8 annual maxima, which is too few"),
        (table(levels=[3.0] * 60), MAXIMA, "no spread"),
        (table("year,A,B", lambda y, h: f"{y},{h},{h}"), MAXIMA, 'as in column = "A"'),
        (table("level\ninf", lambda _, h: f"{h}"), MAXIMA, "row 2"),
        (table("Pier\nabout 3.2", lambda _, h: f"{h}"), MAXIMA, 'row 2.*Found "about 3.2"'),
        (LINE, MAXIMA, "not of annual maxima"),
        (LINE, '{ file = "m.csv", distribution = "gumbel" }', "without a 'distribution'"),
        (LINE.replace("return_period", "years"), '{ file = "m.csv" }', "If these are return per"),
        (table("", lambda _, h: f"{h}"), '{ file = "m.csv" }', 'annual_maxima = "m.csv"'),
        (None, '{ maxima = "m.csv", distribution = "gumbel" }', 'Write annual_maxima = "m.csv"'),
        (None, '{ annual_maxima = "m.csv", mean = 3.0 }', "mean: This does not go with a fit"),
        (None, '{ annual_maxima = "m.csv", blocks = 6 }', "'blocks' is not for annual maxima"),
        (None, MAXIMA.replace("gumbel", "beta"), "no distribution for annual maxima"),
        (None, MAXIMA.replace(" }", ", shape = 0.1 }"), "gumbel distribution has no 'shape'"),
        (None, "{ annual_maxima = true }", "Give the name of a file in quotes"),
    ],
)
def test_refused(load, text, water_level, message):
    with pytest.raises(jd.InputError, match=message):
        load(text, water_level)


@pytest.mark.parametrize(
    ("text", "water_level", "message"),
    [
        (table() + "2021,\n2022,NA\n2030,3.1\n", MAXIMA, "9 of its 70 years are missing (2021 to"),
        (table(levels=LEVELS + np.arange(60) / 50), MAXIMA, "from 1961 to 2020 (p ="),
        (table("year,Lowestoft (m)"), MAXIMA, 'confirm with column = "Lowestoft (m)"'),
        (table("surge", lambda _, h: f"{h}"), MAXIMA, 'confirm with column = "surge"'),
        (table("year,low"), MAXIMA.replace(" }", ', column = "low" }'), "not the highest"),
        ("level\n" + "\n".join(map(str, DAYS)), MAXIMA, "taken for 360 years"),
        (None, f"{{ annual_maxima = {DAYS} }}", "taken for 360 years"),
        (None, f'{{ annual_maxima = {DAYS}, distribution = "normal" }}', "the one before it"),
        (table() + "2021,0\n", MAXIMA, "0 is an outlier"),
        (table(levels=LEVELS + 20 * (LEVELS > 3.5)), MAXIMA, "in cm or feet"),
        (None, MAXIMA.replace(" }", ", statistical_uncertainty = false }"), "taken as certain"),
    ],
)
def test_warned(load, text, water_level, message):
    assert message in " ".join(load(text, water_level).warnings)


@pytest.mark.parametrize("title", ["Harbour Pier (m)", "Minden above mean sea level"])
def test_a_guess_can_be_confirmed(load, title):
    case = load(table(f"year,{title}"), MAXIMA.replace(" }", f', column = "{title}" }}'))
    np.testing.assert_allclose(case.load.fit.data, LEVELS)
    assert len(case.warnings) == 1


def test_the_sections_of_a_ring_inherit_and_choose(read):
    rows = [
        f"{place},{year},{level + rise:.2f}\n"
        for place, rise in (("A", 0), ("B", 0.5))
        for year, level in zip(YEARS, LEVELS, strict=True)
    ]
    levels = (
        '{ select = "A" }',
        '{ select = "B", distribution = "gev", shape = 0.1 }',
        '{ file = "own.csv" }',
        '{ file = "line.csv" }',
        '{ distribution = "gumbel", loc = 3.0, scale = 0.2 }',
    )
    sections = [f'{{ name = "{i}", water_level = {level} }}' for i, level in enumerate(levels)]
    lines = BASE | {"water_level": MAXIMA, "sections": f"[{', '.join(sections)}]"}
    files = {"m": "gauge,year,level\n" + "".join(rows), "own": table(), "line": LINE}
    ring = read(lines, **files)
    a, b, own, line, given = (section.load for section in ring.sections)
    expected = dict(zip(("loc", "scale"), stats.gumbel_r.fit(LEVELS), strict=True))
    assert a.fit.parameters == own.fit.parameters == pytest.approx(expected)
    assert b.fit.distribution.shape == 0.1 and b.fit.data == pytest.approx(LEVELS + 0.5)
    assert line.fit is None and given.fit is None
    assert len([*input_plots(Inputs(ring, {}))]) == 3
    assert 'Annual maxima of section "1"' in str([*listings(Inputs(ring, {}))])
    with pytest.raises(jd.InputError, match='select = "A"'):
        read(lines | {"sections": '[{ name = "North" }]'}, **files)


@pytest.mark.slow
def test_every_question_takes_it(load):
    life = {"lifetime": "{ years = 10 }", "water_level": '{ annual_maxima = "m.csv" }'}
    case = load(
        **life, **{"variables.crest_level": '{ distribution = "normal", mean = 5, std = 0.1 }'}
    )
    crests = stats.norm(5, 0.1).ppf((np.arange(400) + 0.5) / 400)
    expected = np.mean(np.asarray(jd.GeneralizedExtreme.fit(LEVELS).predictive.sf(crests)))
    answer = jd.study.assess(case)
    assert answer.converged and answer.year.pf == pytest.approx(expected, rel=0.03)
    assert "Fitted to data" in " ".join(answer.notes) and "extrapolated" in answer.warnings[0]
    assert jd.study.lifetime(case).result.annual_pf[0] == pytest.approx(expected, rel=0.05)
    page = jd.report.result_files(answer, "assess", Inputs(case, {}))["assess.html"]
    assert "The annual maxima, and the levels" in page

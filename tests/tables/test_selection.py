import numpy as np
import pytest
from scipy import integrate, stats

import jaxdike as jd
from jaxdike.study import assess, load_case, read_fragility, read_water_level

CURVES = """section_id,measure,hydraulicload,failure_probability
A,1,2,1e-5\nA,1,3,1e-3\nA,1,4,0.1\nA,1,5,0.9
B,1,2,1e-10\nB,1,3,1e-8\nB,1,4,1e-6\nB,1,5,1e-4
B,2,2,1e-11\nB,2,5,1e-5
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "select", ["A", "a", {"Section ID": "A"}, {"section_id": "A", "measure": 1}]
)
def test_one_curve_of_many(write, select):
    curve = read_fragility(write(CURVES), select=select)
    assert curve.pf.tolist() == pytest.approx([1e-5, 1e-3, 0.1, 0.9])


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (
            None,
            r'holds 3 lines, by section_id/measure: "A/1", "B/1", "B/2".*select = \{ section_id',
        ),
        ("B", r'holds 2 lines, by measure: "1", "2"'),
        ("C", r'No row has "C" to select. It has "A", "B"'),
        ({"sectoin_id": "A"}, "Did you mean 'section_id'"),
        ({"section_id": "A", "measure": 2}, "No row has all"),
        ({}, "Give a name"),
        (True, "Give a name"),
    ],
)
def test_a_selection_that_leaves_no_one_curve_is_refused(write, select, message):
    with pytest.raises(jd.InputError, match=message):
        read_fragility(write(CURVES), select=select)


def test_a_value_in_two_columns_is_ambiguous(write):
    path = write("id,plan,level,beta\n1,2,1,5\n1,2,2,4\n2,1,1,3\n2,1,2,2\n")
    with pytest.raises(jd.InputError, match="Name the column"):
        read_fragility(path, select=1)
    assert read_fragility(path, select={"id": 2.0}).beta.tolist() == [3, 2]


def test_curves_at_other_levels_are_not_merged(write):
    with pytest.raises(jd.InputError, match="holds 2 lines"):
        read_fragility(write("id,level,beta\nA,1,4\nA,3,2\nB,2,7\nB,4,6\n"))


def test_remarks_do_not_divide_a_curve(write):
    path = write("level,beta,remark\n1,5,ok\n2,4,check\n3,3,ok\n4,2,check\n")
    with pytest.warns(UserWarning, match="not used|read as one line"):
        assert read_fragility(path).beta.tolist() == [5, 4, 3, 2]


@pytest.mark.parametrize("text", ["2\n2.0 0.5\n3.0 0.005\n", "level,p\n2,0.5\n3,0.01\n"])
def test_select_is_not_ignored_in_a_file_of_one_line(write, text):
    with pytest.raises(jd.InputError, match="remove 'select'"):
        read_water_level(write(text), select="A")


def lines(counts):
    """Frequencies of 2 exp(-(h - start) / 0.3), in as many rows as asked."""
    rows = (
        f"L{i},{level},{2 * np.exp(-(level - 2 - 0.1 * i) / 0.3)}\n"
        for i, count in enumerate(counts)
        for level in np.linspace(2, 7, count)
    )
    return "line,waarde,kans\n" + "".join(rows)


TOP = """format = 1
water_level = { file = "lines.csv", quantity = "frequency" }
variables.crest_level = { distribution = "normal", mean = 5.0, std = 0.1 }
mechanisms.overflow = {}
"""


def trajectory(write, counts):
    write(lines(counts), "lines.csv")
    points = "".join(f"P{i},{0.1 * i},L{i}\n" for i in range(len(counts)))
    write("name,chainage [km],water_level.select\n" + points, "points.csv")
    return load_case(write(TOP + 'sections.file = "points.csv"', "case.toml"))


def test_each_point_selects_its_line_and_their_lengths_compile_nothing(write, compilations):
    assess(trajectory(write, [40] * 9), target_cov=0.1)
    compilations.clear()
    ring = trajectory(write, range(35, 62, 3))
    answer = assess(ring, target_cov=0.03)
    assert not compilations and not ring.warnings
    assert [s["chainage"] for s in answer.to_dict()["sections"]] == pytest.approx(
        range(0, 900, 100)
    )
    for i, section in enumerate(answer.sections):
        exact = 2 * np.exp(-(3 - 0.1 * i) / 0.3 + (0.1 / 0.3) ** 2 / 2)
        assert section.pf == pytest.approx(exact, rel=4 * section.cov)


def test_curves_of_different_lengths_share_a_compilation_and_their_options(write, compilations):
    def ring(counts):
        rows = (
            f"S{i},{h},{9 - 1.5 * h}\n" for i, n in enumerate(counts) for h in np.linspace(1, 7, n)
        )
        write("id,level,beta\n" + "".join(rows), "curves.csv")
        top = 'format = 1\nwater_level = { distribution = "gumbel", loc = 3.0, scale = 0.3 }\n'
        top += "length = 20.0\n"
        top += 'mechanisms.slide = { file = "curves.csv", correlation_length = 900.0 }\n'
        own = (f'[[sections]]\nname = "{i}"\nmechanisms.slide.select = "S{i}"\n' for i in range(3))
        return load_case(write(top + "".join(own), "case.toml"))

    assess(ring([5, 5, 5]), target_cov=0.1)
    compilations.clear()
    case = ring([3, 7, 12])
    answer = assess(case, target_cov=0.03)
    assert not compilations
    assert case.sections[2].correlation_lengths == {"slide_resistance": 900}
    exact = integrate.quad(
        lambda h: stats.gumbel_r.pdf(h, 3, 0.3) * stats.norm.sf(9 - 1.5 * h), 1, 12
    )
    assert [s.pf for s in answer.sections] == pytest.approx([exact[0]] * 3, rel=0.15)


def own_file(write, text, option=""):
    write(text, "own.csv")
    section = f'[[sections]]\nname = "A"\nwater_level = {{ file = "own.csv"{option} }}\n'
    ring = load_case(write(TOP + section, "case.toml"))
    return float(ring.sections[0].load.annual.sf(2.0)), ring.warnings


def test_a_sections_file_inherits_the_quantity(write):
    table = "waarde,kans\n2,0.5\n3,0.01\n"
    probability, [warning] = own_file(write, table)
    assert probability == pytest.approx(-np.expm1(-0.5)) and 'inherits ["quantity"]' in warning
    assert own_file(write, table, ', quantity = "probability"') == (pytest.approx(0.5), ())
    exceedance, [warning] = own_file(write, "level,return_period\n2,4\n3,100\n")
    assert exceedance == pytest.approx(-np.expm1(-0.25)) and '["quantity"]' in warning


def test_a_section_that_selects_nothing_is_told_to(write):
    write(lines([5, 5]), "lines.csv")
    with pytest.raises(jd.InputError, match=r"water_level.*holds 2 lines"):
        load_case(write(TOP + '[[sections]]\nname = "A"\n', "case.toml"))


def test_a_small_dip_beside_remarks_is_one_curve(write):
    path = write("level,beta,method\n2,5,FORM\n3,4,FORM\n3.5,3.6,MC\n4,3.7,FORM\n4.5,2,MC\n5,1,MC")
    with pytest.warns(UserWarning, match="not used|read as one line"):
        assert len(read_fragility(path).beta) == 6


@pytest.mark.parametrize(
    ("option", "text", "expected"),
    [
        ("blocks = 1", "* basisduur 30 dagen\nlevel p\n3 0.5\n4 0.001\n", 1 - 0.999**6),
        ("blocks = 6", "level,annual_exceedance_probability\n3,0.5\n4,0.01\n", 0.01),
        ('quantity = "frequency"', "level,kans\n3,0.9\n4,0.5\n", 1 - np.exp(-0.5)),
    ],
)
def test_an_inherited_option_changes_no_file_in_silence(write, option, text, expected):
    write(text)
    top = TOP.replace('quantity = "frequency"', option)
    ring = load_case(
        write(top + 'sections = [{ name = "A", water_level.file = "table.csv" }]', "c")
    )
    assert float(ring.sections[0].load.annual.sf(4.0)) == pytest.approx(expected)
    assert any("the top of the case file" in warning for warning in ring.warnings)


def test_the_selected_curve_gives_its_own_probability(write):
    curve = read_fragility(write(CURVES), select="A")
    assert float(curve.integrate(jd.Gumbel(loc=3.0, scale=0.3))) == pytest.approx(1.85e-2, abs=5e-5)


@pytest.mark.parametrize(
    "text",
    [
        "level,beta\n2,4\n3,3\n4,1\n2,7\n3,6\n4,5",
        "level,beta\n2,4\n2,7\n3,3\n3,6\n4,1\n4,5",
        "level,beta\n2,4\n3,3\n4,1\n2.5,7\n3.5,6\n4.5,5",
        "level,beta,id\n2,4,A\n3,3,\n4,1,\n2,7,B\n3,6,\n4,5,",
    ],
)
def test_curves_without_a_name_in_each_row_are_not_merged(write, text):
    with pytest.raises(jd.InputError, match="several lines"):
        read_fragility(write(text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("year,level,p\n2025,2,0.1\n2025,4,1e-3\n2100,3,0.05\n2100,5,1e-4\n", "read as one line"),
        ("Daily exceedance\nlevel,probability\n2,0.1\n3,0.01\n", "read as per year"),
    ],
)
def test_a_doubtful_line_is_read_with_a_warning(write, text, doubt):
    with pytest.warns(UserWarning) as caught:
        read_water_level(write(text))
    assert any(doubt in str(warning.message) for warning in caught)

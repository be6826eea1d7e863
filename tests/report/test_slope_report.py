import csv
import io
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

import jaxdike as jd
from jaxdike import report, study
from jaxdike.mechanisms import Circle, Drawing, Layer, Slope, TwoCircles, prepared, uplift_van
from jaxdike.report.documents._assessment import _dike
from jaxdike.study import SlopeCheck, SlopeChecks
from jaxdike.tables import recording
from tests import stix_files

LAYERS = [
    ("_Clay $", [(0, 0), (10, 4), (15, 4), (25, 0)]),
    ("Peat", [(-200, 0), (0, 0), (25, 0), (200, 0), (200, -4), (-200, -4)]),
    ("Sand", [(-200, -4), (200, -4), (200, -9), (-200, -9)]),
    ("Far", [(150, 0), (160, 1), (170, 0)]),
]
PHREATIC = [(-200, 3), (7.5, 3), (25, -0.5), (200, -0.5)]
PLANE = TwoCircles([22.0, 10.0], [22.0, 10.0], -2.0)


def write(folder, heads=1):
    soils = {name: stix_files.soil(17.0, c=5.0, phi=25.0) for name, _ in LAYERS}
    references = [
        ([(-200, -4 - i / 4), (200, -4 - i / 4)], [(-200, 1 + i / 4), (200, 1 + i / 4)])
        for i in range(heads)
    ]
    stage = stix_files.stage(LAYERS, PHREATIC, references, loads=[(11, 13.5, 13.0, 30.0, 100.0)])
    calculations = [stix_files.bishop(22.0, 10.0, 12.0), None]
    entries = stix_files.documents(soils, [([stage], calculations)])
    return stix_files.write(folder / "dike.stix", entries)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write(tmp_path_factory.mktemp("stix"))


@pytest.fixture(scope="module")
def computed(path):
    return study.slope(path)


@pytest.fixture
def ax():
    return Figure().subplots()


def check(calculation=0, **more):
    given = {"file": "a.stix", "scenario": 0, "label": "High water", "method": "bishop"}
    return SlopeCheck(calculation=calculation, **given | more)


def checks(*own, name="a.stix", unread=None):
    return SlopeChecks(name=name, calculations=own, unread=unread or {}, seed=0)


def printed(answer):
    console = Console(file=io.StringIO(), width=80)
    report.print_slope(answer, console)
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_figure_stands_in_its_column():
    one = check(
        method="upliftvanparticleswarmreliability",
        **{"factor": 1.1, "factor_on_stored_plane": 1.2, "stored_factor": 1.3},
        **{"beta": 3.1, "beta_on_stored_plane": 3.3, "stored_beta": 3.4},
        sampled=SimpleNamespace(beta=3.0, pf=1.35e-3, cov=0.04, to_dict=dict),
        alpha={"pop": 0.6, "model_factor": -0.8, "cohesion": 0.0, "ocr": 0.6},
    )
    lines = printed(checks(one))
    assert lines[1:3] == [
        "Least factor of safety 1.100, in 0/0",
        "Least beta 3.00 (sampled), in 0/0",
    ]
    assert "0/0 High water Uplift-Van search 1.100 1.200 1.300" in lines
    assert "0/0 High water 3.10 3.00 (4.0%) 3.30 3.40" in lines
    assert lines[-1] == "Largest influences in 0/0: model_factor -0.80, pop +0.60 (and 1 equal)"
    files = report.result_files(checks(one), "slope")
    (row,) = csv.DictReader(files["slope.csv"].splitlines())
    assert (row["sampled_beta"], row["stored_beta"], row["alpha_pop"]) == ("3.0", "3.4", "0.6")
    assert "Influence coefficients of 0/0" in files["slope.html"]


def test_what_cannot_be_used_is_marked_with_its_reason():
    lines = printed(
        checks(
            check(0, factor=1.1, stored_factor=1.5, stale=True, warnings=("Other weights.",)),
            check(1, refused="It has nails.", warnings=("Not computed. It has nails.",)),
            check(2, factor=0.9, converged=False, warnings=("Unsolved.",)),
        )
    )
    assert lines[1].startswith("NOT CONVERGED, do not rely on this: Least factor of safety 0.900")
    for line in (
        "STALE stored result: 0/0. The warnings say why.",
        "NOT COMPUTED: 0/1. The warnings say why.",
        "Warning: 0/0: Other weights.",
        "Warning: 0/1: Not computed. It has nails.",
        "0/0 High water Bishop 1.100 - 1.500 STALE",
        "0/1 High water Bishop REFUSED - -",
        "0/2 High water Bishop 0.900 flagged - -",
    ):
        assert line in lines


def test_a_calculation_that_was_never_filled_in_raises_no_alarm(computed):
    text = "\n".join(printed(computed))
    assert f"0/1 is left out: {computed.calculations[1].refused}" in " ".join(text.split())
    assert not any(word in text for word in ("Warning", "NOT", "REFUSED"))
    page = report.result_files(computed, "slope")["slope.html"]
    assert 'class="alarm"' not in page and page.count("<img") == 1


def test_a_folder_names_its_files_also_if_none_was_read():
    own = check(factor=1.2), check(file="b.stix", factor=1.1)
    lines = printed(checks(*own, name="dikes"))
    assert lines[0] == "dikes: 2 calculations in 2 files"
    assert lines[1].endswith("1.100, in b.stix 0/0") and "a.stix" in lines
    nothing = checks(name="dikes", unread={"c.stix": "c.stix: It is damaged."})
    assert "NOTHING was computed." in printed(nothing)
    assert "It is damaged." in report.result_files(nothing, "slope")["slope.csv"]


def test_the_plot_shows_what_lies_around_the_plane(computed, ax):
    one = computed.calculations[0]
    report.plot_slope(one, ax=ax)
    assert set(legend(ax)) == {
        *(r" _Clay \$", "Peat", "Sand", "free water", "phreatic line", "uniform load"),
        *("heads of reference lines", f"our plane, F = {one.factor:.3f}"),
    }
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    assert -20 < left < 0 and np.max(one.plane) < right < 50 and low < -2 and high > 4
    assert ax.get_aspect() == 1 and ax.get_title("right") == ""
    patches = {patch.get_label(): patch.get_path() for patch in ax.patches}
    for point, label in {(12, 2): r" _Clay \$", (12, -2): "Peat", (1, 2): "free water"}.items():
        assert [name for name, own in patches.items() if own.contains_point(point)] == [label]
    assert len(patches["Peat"].vertices) < 30
    ax.figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize(("heads", "drawn"), [(8, 8), (9, 0)])
def test_many_heads_are_left_out(tmp_path, ax, heads, drawn):
    report.plot_slope(study.read_stix(write(tmp_path, heads))[0].section, ax=ax)
    assert sum(line.get_linestyle() == ":" for line in ax.lines) == drawn
    assert "Far" in legend(ax)


def test_a_section_is_plotted_with_a_result(path, ax):
    section = study.read_stix(path)[0].section
    result = uplift_van(section, PLANE)
    report.plot_slope(section, result, ax=ax)
    assert legend(ax)[-1] == f"slip plane, F = {float(result.factor):.3f}"
    np.testing.assert_array_equal(ax.lines[-1].get_xydata(), result.points)
    with pytest.raises(jd.InputError, match="one at a time"):
        report.plot_slope(section, jax.tree.map(lambda a: np.stack([a, a]), result))
    with pytest.raises(jd.InputError, match="SlipResult"):
        report.plot_slope(section, Circle(22.0, 10.0, 12.0))


def test_a_plot_is_marked_or_refused_where_there_is_no_answer(path, computed, ax):
    section = study.read_stix(path)[0].section
    report.plot_slope(section, uplift_van(section, TwoCircles([0, 50], [0, 50], 40.0)), ax=ax)
    other = report.plot_slope(
        replace(computed.calculations[0], converged=False), ax=Figure().subplots()
    )
    assert ax.get_title("right") == other.get_title("right") == "NOT CONVERGED"
    with pytest.raises(jd.InputError, match="not computed"):
        report.plot_slope(computed.calculations[1])


def test_an_assessment_draws_a_mechanisms_drawing(ax):
    slope = Slope([Layer([[0, 4], [10, 4], [20, 0], [40, 0]], 18.0, 5.0, 25.0)], base=-6.0)
    plane = np.array([[8.0, 4.0], [15.0, -1.0], [22.0, 0.0]])
    drawing = Drawing(prepared(slope)[0], ("clay",), {"worst plane": plane})
    _dike(lambda x: drawing, SimpleNamespace(design_point={}), ax)
    assert legend(ax) == ["clay", "worst plane"]


def test_the_page_lists_a_linked_section_but_shows_only_the_case_file():
    with recording() as files:
        case = study.load_case("surveyed-dike")
    answer = checks(check(factor=1.2))
    page = report.result_files(answer, "run", report.Inputs(case, files))["run.html"]
    assert "<td>surveyed-dike.stix</td>" in page and "[mechanisms.stability]" in page
    assert "soils.json" not in page

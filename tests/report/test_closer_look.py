"""The fragility curves and the design point of one cross-section."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxdike.report._document import document
from jaxdike.report.documents._cross_section import CloserLook, design_point, fragility_plot
from jaxdike.study import assess, load_case

CASE = """
format = 1
[water_level]
distribution = "gumbel"
mean = 3.0
std = 0.3
[variables]
crest_level = 4.2
[mechanisms.overflow]
"""
SLIDING = "[mechanisms.sliding]\nlevels = [2.0, 7.0]\nbeta = [5.0, 0.0]\n"


def look_at(folder, text):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return CloserLook(load_case(folder / "case.toml"))


@pytest.mark.parametrize("other", ["", SLIDING], ids=["alone", "beside a curve"])
def test_a_known_crest_is_a_step_at_its_level(tmp_path, other):
    _, draw = fragility_plot(look_at(tmp_path, CASE + other))
    draw(ax := Figure().subplots())
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    levels, pf = lines["overflow"]
    assert levels[pf < 1e-10].max() == pytest.approx(4.2, abs=0.005)
    assert levels[pf > 0.99].min() == pytest.approx(4.2, abs=0.005)
    assert not ax.get_title("right")
    if other:
        assert np.interp(4.0, *lines["sliding"]) == pytest.approx(1.35e-3, rel=0.01)


def test_the_design_point_leaves_out_constants(tmp_path):
    look = look_at(tmp_path, CASE + SLIDING)
    rows = design_point(look.design_point("overflow"), look.case, "").rows
    assert [(row[0], *row[3:]) for row in rows] == [
        ("water_level", "4.2", "-1.00"),
        ("sliding_resistance", "0", "+0.00"),
    ]


def test_of_two_likely_mechanisms_the_design_point_is_no_blend(tmp_path):
    case = look_at(tmp_path, CASE + SLIDING.replace("5.0, 0.0", "2.9, 2.7")).case
    answer = assess(case, target_cov=0.05)
    assert answer.year.form_flag
    [table] = document(answer, case).details
    assert "of overflow" in table.title and table.rows[0][3] == "4.2"

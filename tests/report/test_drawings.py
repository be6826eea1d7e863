"""The cross-section that was found, over the old one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxdike.report.documents._drawings import drawings
from jaxdike.study import Ring, load_case

SAFE = SimpleNamespace(feasible=True, converged=True, out_of_reach=False)
CASE = """format = 1
water_level = {{ distribution = "normal", mean = 3.0, std = 0.4 }}
cross_section = {{ height = 4.0, inner_slope = 0.5, ground_level = 1.0{} }}
mechanisms.overflow = {{}}
"""
WIDTHS = ", crest_width = 3.0, outer_width = 12.0"


@pytest.fixture
def load(tmp_path):
    def load(widths=WIDTHS, more=""):
        (tmp_path / "case.toml").write_text(CASE.format(widths) + more)
        return load_case(tmp_path / "case.toml")

    return load


def drawn(plot):
    ax = plot.draw(ax=Figure().subplots())
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_corners_and_the_soil_that_is_added(load):
    case = load()
    new = case.cross_section.replace({"height": 5.0, "berm_height": 1.0, "berm_width": 6.0})
    [plot] = drawings(SAFE, [new], case)
    ax, legend = drawn(plot)
    corners = [(0, 1), (12, 6), (15, 6), (23, 2), (29, 2), (31, 1)]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), corners)
    assert ax.lines[1].get_xydata().max(axis=0).tolist() == [23, 5]
    # (30 + 15 + 25 + 6) less (24 + 12 + 16)
    assert legend == ["design", "as in the case", "added: 24.0 m³ per m"]
    assert "height from 4.00 to 5.00 m" in plot.caption and "slope" not in plot.caption
    assert "default" not in plot.caption and not ax.get_title("right")


def test_a_lower_and_flatter_dike_both_gains_and_loses_soil(load):
    case = load()
    new = case.cross_section.replace({"height": 3.0, "inner_slope": 0.25})
    # The inner slopes cross 4 m behind the crest: 6 + 3 + 2 goes, and 8 - 4 comes.
    legend = drawn(*drawings(SAFE, [new], case))[1]
    assert legend[2:] == ["added: 4.0 m³ per m", "removed: 11.0 m³ per m"]


def test_a_default_that_no_mechanism_reads_is_named_all_the_same(load):
    case = load(", crest_width = 5.0")
    [plot] = drawings(SAFE, [case.cross_section], case)
    assert plot.caption.endswith("Not given, and drawn at the default: outer_width (10 m).")
    ring = load("", 'sections = [{ name = "A" }, { name = "B", cross_section.crest_width = 4 }]')
    first, _ = drawings(SAFE, [s.cross_section for s in ring.sections], ring)
    assert "sections, and drawn at the default: crest_width (5 m), outer" in first.caption


def test_a_design_that_is_not_confirmed_is_marked(load):
    case, failed = load(), SimpleNamespace(feasible=False, converged=False, out_of_reach=False)
    ax, legend = drawn(*drawings(failed, [case.cross_section], case))
    assert (legend[0], ax.get_title("right")) == ("not confirmed safe", "NOT CONVERGED")


def test_of_500_sections_those_that_change_most_are_drawn(load):
    case = load()
    ring = Ring(name="long", sections=tuple(replace(case, name=f"km {i}") for i in range(500)))
    heights = np.full(500, 4.1)
    heights[[7, 499, 250, 30]] = 6.0, 2.0, 5.0, 4.5
    shapes = [case.cross_section.replace({"height": height}) for height in heights]
    plots = list(drawings(SAFE, shapes, ring))
    assert [plot.caption.split()[2] for plot in plots] == ["7", "499", "250", "30"]
    assert "Of 500 sections" in plots[0].caption

import re

import jax
import numpy as np
import pytest

import jaxdike as jd
from tests.reliability.problems import standard_normals

PLANE = standard_normals(2)


def z(x):
    return 3 - 0.6 * x["u1"] - 0.8 * x["u2"]


def rows(subject):
    table = re.findall(r"<tr>(.*?)</tr>", subject._repr_html_(), re.DOTALL)
    return [re.findall(r"<t[dh].*?>(.*?)</t[dh]>", row) for row in table]


def test_a_result_shows_its_figures_and_its_weightiest_variable_first():
    assert rows(jd.form(z, PLANE))[1:] == [
        ["form", "1.350e-03", "3.000", "-", "-", "yes"],
        ["variable", "design point", "alpha", "share"],
        ["u2", "2.4", "-0.8", "64.0%"],
        ["u1", "1.8", "-0.6", "36.0%"],
    ]


def test_warnings_stand_above_the_figures():
    result = jd.form(lambda x: 1 + 0 * x["u1"], PLANE)
    page = result._repr_html_()
    assert page.index("no design point") < page.index("<table") and rows(result)[1][-1] == "NO"


def test_a_batch_has_a_row_for_each_result_and_a_traced_one_has_no_table():
    one = jd.form(z, PLANE)
    batch = jax.tree.map(lambda a: np.stack([a] * 200), one)
    assert rows(batch)[2][:2] == ["[1]", "1.350e-03"] and rows(batch)[-1] == ["and 80 more rows"]
    assert jax.eval_shape(lambda result: result._repr_html_(), one) is None


def test_a_model_shows_its_variables_and_escapes_their_names():
    model = jd.Model({"<b>": jd.Normal(mean=1.0, std=2.0), "c": 4.0, "d": lambda x: 2 * x["c"]})
    assert [row[0] for row in rows(model)[1:]] == ["&lt;b&gt;", "c", "d"]
    assert rows(model)[2][1] == "4" and rows(model)[1][1].startswith("Normal(")


def test_a_vector_a_table_of_constants_and_a_fit_show_too():
    field = jd.Vector(jd.Normal(mean=0.0, std=1.0), size=4)
    model = jd.Model({"k": field, "depths": np.array([1.0, 2.5])})
    assert rows(model)[1][1].startswith("Vector(") and rows(model)[2][1] == "[1 2.5]"
    assert rows(jd.form(lambda x: 6 - x["k"].sum(), model))[3][1::2] == [
        "[1.5 1.5 1.5 1.5]",
        "100.0%",
    ]
    assert rows(jd.Normal.fit(np.arange(21.0)))[1][:2] == ["mean", "10"]


def test_a_curve_shows_each_level():
    assert rows(jd.Fragility([1.0, 2.0], [3.0, 0.0]))[1:] == [
        ["1", "3", "0.00135"],
        ["2", "0", "0.5"],
    ]


@pytest.mark.parametrize("name", ["piping", "trajectory"])
def test_a_case_shows_its_variables_with_their_units(name):
    assert ["aquifer_thickness", "m"] in [row[:2] for row in rows(jd.study.load_case(name))]


@pytest.mark.slow
def test_an_answer_leads_with_its_verdict():
    answer = jd.study.assess(jd.study.load_case("piping"))
    page = answer._repr_html_()
    assert page.index(f"{answer.pf:.2e}"[:3]) < page.index("<table")


@pytest.mark.slow
def test_every_other_result_shows_its_own_figure():
    model = jd.Model({"r": jd.Normal(mean=3.0, std=0.2), "h": jd.Gumbel(loc=2.0, scale=0.15)})

    def margin(x):
        return x["r"] - x["h"]

    life = jd.lifetime(margin, model, load="h", years=30)
    assert rows(life)[-1][:2] == ["30", f"{life.annual_pf[-1]:.4g}"]
    along = jd.spatial.length_effect(margin, model, length=500.0, correlation_lengths={"r": 100.0})
    assert rows(along)[2][1] == f"{along.direct.pf:.4g}"
    tree = jd.fault_tree(jd.series(margin), model)
    assert rows(tree)[2][:2] == ["margin", f"{float(tree.parts['margin'].pf):.3e}"]
    optimizer = jd.design.Optimizer(lambda d: d["b"] ** 2, lambda d: d["b"], {"b": (0.0, 9.0)})
    assert rows(optimizer.optimize(3.0))[1] == ["9", "3", "yes", "yes"]
    assert rows(optimizer.cost_of_safety([2.0, 3.0]))[1] == ["2", "4", "4", "yes"]

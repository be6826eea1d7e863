import io

import equinox as eqx
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxdike as jd
from jaxdike import report
from jaxdike.deterioration import Paths
from jaxdike.mechanisms import Circle, Layer, Slope
from jaxdike.report.plots._design import _cut

HOSTILE = r"_$\frac{$ $x"
MODEL = jd.Model({"r": jd.Normal(mean=5.0, std=0.8), HOSTILE: jd.Normal(mean=2.0, std=0.6)})


def margin(x):
    return x["r"] - x[HOSTILE]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def result():
    return jd.form(margin, MODEL)


def line(ax, start):
    return next(each for each in ax.lines if each.get_label().startswith(start)).get_xydata()


def drawn(ax):
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    return file.getvalue()


def test_rays_end_on_the_limit_state_and_the_star_is_the_design_point(ax):
    assert report.plot_rays(margin, MODEL, ax=ax) is ax
    crossings = line(ax, "a ray's")
    assert len(crossings) > 10
    np.testing.assert_allclose(3 + crossings @ [0.8, -0.6], 0, atol=0.01)
    np.testing.assert_allclose(line(ax, "design point"), [[-2.4, 1.8]], atol=1e-4)


def test_influence_bars_are_the_coefficients_under_their_own_names(ax, result):
    report.plot_influence(result, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.8, -0.6], abs=1e-4)
    assert HOSTILE in drawn(ax)
    assert not ax.get_title("right")


@pytest.mark.parametrize("plot", [report.plot_influence, report.plot_convergence])
def test_a_result_that_did_not_converge_is_marked(ax, result, plot):
    plot(eqx.tree_at(lambda r: r._flags, result, np.asarray(-1)), ax=ax)
    assert ax.get_title("right") == "NOT CONVERGED"


def test_convergence_says_so_if_no_failure_was_found(ax, result):
    history = type(result.history)(np.array([100, 200]), np.zeros(2), np.full(2, np.inf))
    report.plot_convergence(
        eqx.tree_at(lambda r: (r.pf, r._history), result, (np.zeros(()), history)), ax=ax
    )
    assert "No failure was found" in drawn(ax)


def test_fragility_and_load_are_drawn_as_probabilities(ax):
    curve = jd.Fragility([2.0, 3.0, 4.0], [4.0, 3.0, 2.0])
    report.plot_fragility({HOSTILE: curve}, jd.Normal(mean=2.0, std=0.5), ax=ax)
    levels, pf = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(pf, stats.norm.cdf(levels - 6), rtol=1e-6)
    levels, exceeded = ax.collections[0].get_paths()[0].vertices.T
    edge = exceeded > 1e-100
    np.testing.assert_allclose(exceeded[edge], stats.norm.sf(levels[edge], 2, 0.5), rtol=1e-6)
    assert HOSTILE in drawn(ax)


def test_the_slip_circle_is_drawn_only_below_the_ground(ax):
    slope = Slope([Layer([[0, 4], [10, 4], [20, 0], [40, 0]], 18.0, 5.0, 25.0)], base=-6.0)
    report.plot_slope(slope, Circle(17.0, 12.0, 13.0), ax=ax)
    x = line(ax, "slip circle")
    ends = x[np.isfinite(x[:, 1])][[0, -1]]
    np.testing.assert_allclose(ends, [[17 - np.sqrt(105), 4], [22, 0]], atol=0.03)


def test_paths_show_their_median(ax):
    values = np.arange(101.0)[:, None] * np.arange(3)
    report.plot_paths(Paths(np.arange(3), {"settlement": values}), ax=ax)
    np.testing.assert_allclose(line(ax, "median"), [[0, 0], [1, 50], [2, 100]])


def test_a_surface_is_cut_between_the_points_of_its_grid():
    axes = {"a": np.array([0.0, 1.0]), "b": np.array([0.0, 2.0, 3.0]), "c": np.arange(4.0)}
    a, b, c = np.meshgrid(*axes.values(), indexing="ij")
    cut = _cut(a + 10 * b + 100 * c, axes, ["c", "a"], {"b": 2.25})
    np.testing.assert_allclose(cut, 100 * axes["c"][:, None] + axes["a"] + 22.5)


@pytest.mark.parametrize("name", [n for n in report.__all__ if n.startswith("plot_")])
def test_the_wrong_kind_of_object_is_refused(name):
    with pytest.raises(jd.InputError, match="a str"):
        getattr(report, name)(*["text"] * (2 if name == "plot_rays" else 1))


def test_a_misspelt_variable_gets_a_suggestion():
    with pytest.raises(jd.InputError, match="'rr'"):
        report.plot_rays(margin, MODEL, variables=["rr", HOSTILE])


def test_return_levels_show_the_values_and_both_lines():
    values = 3 - 0.3 * np.log(-np.log(np.random.default_rng(2).uniform(size=50)))
    fit = jd.Gumbel.fit(values)
    ax = jd.report.plot_return_levels(fit, longest=1000, ax=Figure().subplots())
    plain, predictive, points = (line.get_xydata() for line in ax.lines)
    loc, scale = fit.parameters.values()
    np.testing.assert_allclose(plain[-1], [1000, loc - scale * np.log(-np.log(0.999))])
    np.testing.assert_allclose(points[0], [50.12 / 0.56, values.max()])
    assert predictive[-1, 1] > plain[-1, 1]
    with pytest.raises(jd.InputError, match="result of a fit"):
        jd.report.plot_return_levels(fit.distribution)

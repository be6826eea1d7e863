import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

from jaxdike import InputError
from jaxdike._examples import example_paths
from jaxdike.mechanisms._inputs import QUANTITIES
from jaxdike.study import load_case

DATA = Path(__file__).parents[1] / "data"
CASE = """\
format = 1
name = "A dike"

[water_level]
distribution = "gumbel"
mean = 3.2
std = 0.3

[variables]
seepage_length = { distribution = "lognormal", mean = 60.0, std = 6.0 }
aquifer_thickness = 25
permeability = { distribution = "lognormal", mean = 4e-4, cov = 0.5 }
d70 = 2.8e-4
cover_thickness = 3.0
cover_weight = { value = 18.0, source = "assumed" }
inner_level = 0.0
[mechanisms.piping]
rule = "sellmeijer-2011"
requires = ["uplift"]
"""
GUMBEL = 'distribution = "gumbel"\nmean = 3.2\nstd = 0.3'
END = 'requires = ["uplift"]'


def add(*lines):
    """An edit that puts these variables on line 10 and onwards."""
    return "[variables]", "\n".join(["[variables]", *lines])


def normal(name, parameters):
    return f'{name} = {{ distribution = "normal", {parameters} }}'


def correlate(*pairs):
    tables = (f'[[correlations]]\nbetween = ["{a}", "{b}"]\nvalue = {v}' for a, b, v in pairs)
    return END, "\n".join([END, *tables])


def table(levels, exceedance):
    return GUMBEL, f"levels = {levels}\nexceedance = {exceedance}"


@pytest.fixture
def edited(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(*edits):
        text = CASE
        for old, new in edits:
            assert text.count(old) == 1
            text = text.replace(old, new)
        if len(re.findall(r"\ninn?er_level =", text)) > 1:
            text = text.replace("\ninner_level = 0.0\n", "\n\n")
        Path("dike.toml").write_text(text, encoding="utf-8")
        return load_case("dike.toml")

    return load


def test_a_plain_case(edited):
    case = edited()
    assert (case.name, case.length, case.warnings) == ("A dike", None, ())
    assert set(case.model.names) == {"seepage_length", "permeability", "water_level"}
    assert case.model.variables["cover_weight"] == 18.0
    assert case.mechanisms["piping"].conditions == ("uplift", "erosion")
    scale = 0.3 * np.sqrt(6) / np.pi
    gumbel = stats.gumbel_r(3.2 - np.euler_gamma * scale, scale)
    assert case.load.annual.sf(5.0) == pytest.approx(gumbel.sf(5.0))


@pytest.mark.parametrize("case", [*example_paths(), *sorted(DATA.glob("piping*.toml"))], ids=str)
def test_shipped_cases_load_with_just_the_warnings_that_they_deserve(case):
    aquifer = ["stability ignores it"] * (case == "ring" or str(case).startswith("river-dike"))
    deserved = aquifer + ["grass model is unverified"] * (case == "thames")
    assert all(text in w for text, w in zip(deserved, load_case(case).warnings, strict=True))


def test_the_manuals_examples(edited):
    manual = (DATA.parents[1] / "docs/reference/case-files.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    whole, uncertain, correlations, *others = blocks
    loads = [block for block in others if block.startswith("[water_level]")]
    (life,) = (block for block in others if block.startswith("[lifetime]"))
    thames = example_paths()["thames"].read_text(encoding="utf-8")
    gumbel = whole[whole.index("[water_level]") : whole.index("[variables]")]
    for text in (
        whole + correlations,
        thames[: thames.index("[lifetime]")] + life,
        re.sub("d70 = .*", uncertain.removeprefix("[variables]"), whole),
        *(whole.replace(gumbel, load) for load in loads),
    ):
        assert all("grass model" in warning for warning in edited((CASE, text)).warnings)


def test_every_variable_of_piping_has_a_unit_and_a_usual_default():
    piping = load_case("piping").mechanisms["piping"]
    assert {*piping.required, *piping.optional} <= set(QUANTITIES)
    assert not any(QUANTITIES[name].warning(value) for name, value in piping.optional.items())


def test_table_of_levels_is_log_linear_between_and_beyond(edited):
    annual = edited(table([4.0, 5.0], [0.1, 0.001])).load.annual
    np.testing.assert_allclose(annual.sf(np.array([4.5, 6.0])), [1e-2, 1e-5])


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("normal", "mean = -2, cov = 0.2", stats.norm(-2, 0.4)),
        ("Log-normal", "mu = 0.1, sigma = 0.2, shift = 1", stats.lognorm(0.2, 1, np.exp(0.1))),
        ("gumbel", "loc = 1, scale = 0.2", stats.gumbel_r(1, 0.2)),
        ("uniform", "lower = 1, upper = 3", stats.uniform(1, 2)),
        ("exponential", "mean = 2", stats.expon(0, 2)),
        ("gamma", "mean = 2, std = 1", stats.gamma(4, 0, 0.5)),
        ("beta", "a = 2, b = 3, lower = 1, upper = 3", stats.beta(2, 3, 1, 2)),
        ("weibull", "shape = 3, scale = 2", stats.weibull_min(3, 0, 2)),
        ("generalised_pareto", "loc = 1, scale = 2, shape = 0.1", stats.genpareto(0.1, 1, 2)),
        ("generalized-extreme", "loc = 1, scale = 2, shape = 0.1", stats.genextreme(-0.1, 1, 2)),
    ],
)
def test_distributions_by_name(edited, name, parameters, expected):
    case = edited(add(f'inner_level = {{ distribution = "{name}", {parameters} }}'))
    found = case.model.variables["inner_level"]
    assert (found.mean, found.std) == pytest.approx((expected.mean(), expected.std()))


def test_variation_along_the_dike(edited):
    case = edited(
        ("format = 1", "format = 1\nlength = 800"),
        ("std = 6.0", "std = 6.0, correlation_length = 3000, residual_correlation = 0.4"),
        ("cov = 0.5", "cov = 0.5, correlation_length = 600"),
    )
    assert (case.length, case.warnings) == (800, ())
    assert case.correlation_lengths == {"seepage_length": 3000, "permeability": 600}
    assert case.residual_correlations == {"seepage_length": 0.4, "permeability": 0}


def test_truncation_and_a_parameter_that_is_a_variable(edited):
    case = edited(
        add(
            normal("inner_level", 'mean = "polder", std = 0.5, truncate = { lower = 0.0 }'),
            normal("polder", "mean = 0.4, std = 0.1"),
        )
    )
    assert case.warnings == ()
    given = case.model.variables["inner_level"]({"polder": 0.25})
    expected = stats.truncnorm(-0.5, np.inf, loc=0.25, scale=0.5)
    assert given.cdf(0.7) == pytest.approx(expected.cdf(0.7))


def test_correlations_reach_the_model(edited):
    model = edited(correlate(("seepage_length", "permeability", 0.6))).model
    u = np.random.default_rng(0).standard_normal((100_000, 3))
    x = jax.jit(jax.vmap(model.from_normal))(u)
    assert np.corrcoef(x["seepage_length"], x["permeability"])[0, 1] == pytest.approx(0.6, abs=0.01)


REFUSED = [
    (("std = 6.0", "std = -6.0"), "line 10, variables.seepage_length.std", "-6.*above 0"),
    (("std = 0.3", "std = -0.3"), "line 7, water_level.std", "negative"),
    (("cov = 0.5", "cov = -0.5"), "line 12, variables.permeability.cov", "negative"),
    (("std = 6.0", "std = 6.0, cov = 0.1"), "line 10, variables.seepage_length", "std.*cov"),
    ((", std = 6.0", ""), "line 10, variables.seepage_length", "std"),
    (("std = 6.0", "sd = 6.0"), "line 10, variables.seepage_length.sd", "mean 'std'"),
    (("std = 0.3", "sigma = 0.3"), "line 7, water_level.sigma", "mean 'std'"),
    (("std = 6.0", "sigma = 0.1"), "line 10, variables.seepage_length", "mu.*sigma"),
    (("mean = 60.0", "maen = 60.0"), "line 10, variables.seepage_length.maen", "mean 'mean'"),
    (("std = 6.0", "std = 6.0, lower = 1"), "line 10, variables.seepage_length.lower", "truncate"),
    (('"gumbel"', '"gumble"'), "line 5, water_level.distribution", "mean 'gumbel'"),
    (('distribution = "gumbel"', ""), "line 4, water_level", "Give 'distribution'"),
    (('distribution = "lognormal", mean = 60', "mean = 60"), "line 10", "'distribution' is miss"),
    (("std = 6.0", "std = 1e308"), "line 10, variables.seepage_length", "not finite"),
    ((END, f"{END}\n[correlations]"), "line 20, correlations", r"\[\[correlations\]\]"),
    (("name =", "nmae ="), "line 2, nmae", "mean 'name'"),
    (("[water_level]", "[waterlevel]"), "line 4, waterlevel", "mean 'water_level'"),
    ((f"[water_level]\n{GUMBEL}", ""), "water_level", "missing"),
    ((GUMBEL, "value = 4.0"), "line 4, water_level", "needs a distribution"),
    (("std = 0.3", 'std = "d70"'), "line 7, water_level.std", "Give a number"),
    (("std = 0.3", "std = 0.3\ncorrelation_length = 9"), "line 8, water_level.corr", "whole"),
    (("mechanisms.piping", "mechanisms.pipping"), "line 17, mechanisms.pipping", "mean 'piping'"),
    (("rule =", "rules ="), "line 18, mechanisms.piping.rules", "mean 'rule'"),
    (("meijer-2011", "meier-2011"), "line 18, mechanisms.piping.rule", "mean 'sellmeijer-2011'"),
    (('"uplift"', '"uplfit"'), "line 19, mechanisms.piping.requires", "mean 'uplift'"),
    (('["uplift"]', '"uplift"'), "line 19, mechanisms.piping.requires", "square brackets"),
    ((CASE[CASE.index("[mechanisms") :], ""), "mechanisms", r"Add .*\[mechanisms.piping\]"),
    ((END, f"{END}\nlength = 100"), "line 20, mechanisms.piping.length", "top of the file"),
    (add("length = 100"), "line 10, variables.length", "top of the file"),
    (("d70 = 2.8e-4", ""), "line 9, variables", r"needs 'd70' \(m\)"),
    (('"uplift"', '"heave"'), "line 9, variables", "needs 'heave_gradient'"),
    (("permeability =", "permeabilty ="), "line 12, variables.permeabilty", "mean 'permeability'"),
    (add("iner_level = 1.0"), "line 10, variables.iner_level", "mean 'inner_level'"),
    (add("m = 1", normal("dampng", 'mean = "m", std = 0.1')), "line 11, var", "mean 'damping'"),
    (add("water_level = 4.0"), "line 10, variables.water_level", r"to \[water_level\]"),
    (("2.8e-4", '"2.8e-4"'), "line 13, variables.d70", "without quotes"),
    (("2.8e-4", "true"), "line 13, variables.d70", "Found true"),
    (("2.8e-4", "nan"), "line 13, variables.d70", "finite"),
    (("2.8e-4", "9" * 400), "line 13, variables.d70", "number"),
    (("60.0", '"60.0"'), "line 10, variables.seepage_length.mean", "without quotes"),
    (("60.0", "inf"), "line 10, variables.seepage_length.mean", "finite"),
    (("60.0", "true"), "line 10, variables.seepage_length.mean", "Found true"),
    (("60.0", "-60.0"), "line 10, variables.seepage_length", "-60"),
    (("60.0", '"d7O"'), "line 10, variables.seepage_length.mean", "mean 'd70'"),
    (("60.0", '"seepage_length"'), "line 10, variables.seepage_length", "depends on itself"),
    (("= 25", "= -25"), "line 11, variables.aquifer_thickness", "-25 m is impossible.*above 0"),
    (add("rolling_angle = 90"), "line 10, variables.rolling_angle", "below 90"),
    (add(normal("damping", "mean = -0.5, std = 0.1")), "line 10, variables.damping", "impossible"),
    (("6.0", "6.0, truncate = { lower = 70, upper = 50 }"), "line 10, var", "70.*50|50.*70"),
    (("6.0", "6.0, residual_correlation = 0.5"), "line 10, var", "needs a 'correlation_length'"),
    (("6.0", "6.0, correlation_length = 0"), "line 10, variables.seepage_length.cor", "above 0"),
    (("format = 1", "format = 1\nlength = -5"), "line 2, length", "above 0"),
    (("format = 1", "format = 2\nnew = 1"), "line 1, format", "Upgrade jaxdike"),
    (("format = 1", "format = true"), "line 1, format", "format = 1"),
    (table([4, 5], [10, 100]), "line 6, water_level.exceedance", "return period"),
    (table([4, 5], [0.01, 0.1]), "line 4, water_level", "exceedance"),
    (table([4, 5, 6], [0.1, 0.01]), "line 4, water_level", "levels"),
    (table([], []), "line 4, water_level", "levels"),
    (correlate(("seepage_length", "permeability", 1.2)), "line 22, correlations[1].v", "below 1"),
    (correlate(("seepage_length", "permeability", -0.99)), "line 20, correlations[1]", r"-0\.9"),
    (correlate(("seepage_length", "d70", 0.5)), "line 20, correlations[1]", "d70"),
    (correlate(("seepage", "d70", 0.5)), "line 21, correlations[1].b", "mean 'seepage_length'"),
    (correlate(("d70", "d70", 0.5)), "line 21, correlations[1].between", "different"),
    (
        correlate(("seepage_length", "permeability", 0.5), ("permeability", "seepage_length", 0.4)),
        "line 24, correlations[2].between",
        "Keep one",
    ),
    (
        correlate(
            ("seepage_length", "permeability", 0.8),
            ("seepage_length", "water_level", 0.8),
            ("permeability", "water_level", -0.5),
        ),
        "line 20, correlations:",
        "correlations",
    ),
]


@pytest.mark.parametrize(("edit", "place", "remedy"), REFUSED, ids=[row[1] for row in REFUSED])
def test_bad_input_gets_one_message_with_place_and_remedy(edited, edit, place, remedy):
    with pytest.raises(InputError, match=remedy) as caught:
        edited(edit)
    assert str(caught.value).startswith(f"dike.toml, {place}")
    assert "\n" not in str(caught.value)


DOUBTED = [
    (("2.8e-4", "0.28"), "line 13, variables.d70", "in mm, write 0.00028"),
    (("2.8e-4", "280"), "line 13, variables.d70", "in micrometres, write 0.00028"),
    (("4e-4", "34.56"), "line 12, variables.permeability", "in m/day, write 0.0004"),
    (("4e-4", "5.423e-11"), "line 12, variables.permeability", "in m2, write 0.0004"),
    (("18.0", "1800"), "line 15, variables.cover_weight", "in kg/m3, write 17.66"),
    (("18.0", "8"), "line 15, variables.cover_weight", "saturated"),
    (("= 3.0", "= 300"), "line 14, variables.cover_thickness", "in cm, write 3"),
    (add("rolling_angle = 0.6458"), "line 10, variables.rolling_angle", "in radians, write 37"),
    (add("grain_weight = 26"), "line 10, variables.grain_weight", "under water"),
    (add("grain_weight = 2650"), "line 10, variables.grain_weight", "under water"),
    (add("water_weight = 1000"), "line 10, variables.water_weight", "in kg/m3, write 9.81"),
    (add("viscosity = 1.33e-3"), "line 10, variables.viscosity", "in Pa s, write 1.33e-06"),
    (add("inner_level = -150"), "line 10, variables.inner_level", "in cm, write -1.5"),
    (("cov = 0.5", "cov = 50"), "line 12, variables.permeability.cov", "percent, write 0.5"),
    (("cov = 0.5", "std = 0.5"), "line 12, variables.permeability.std", "use 'cov'"),
    (("3.2", "320"), "line 4, water_level", "same datum"),
    (table([4, 40], [0.1, 0.001]), "line 4, water_level", "once in 1,000 years"),
    (("std = 0.3", "std = 30"), "line 7, water_level.std", "unit of the mean"),
    (add(normal("white", "mean = 0.25, std = 0.1")), "line 10, variables.white", "lognormal"),
    (
        add(normal("inner_level", 'mean = 0, std = "s"'), normal("s", "mean = 0.1, std = 0.05")),
        "line 10, variables.inner_level.std",
        "Truncate 's'",
    ),
    (add("heave_gradient = 0.5"), "line 10, variables.heave_gradient", '"heave" in `requires`'),
    ((END, ""), "line 15, variables.cover_weight", '"uplift" in `requires`'),
    (("format = 1", "format = 1\nlength = 100"), "line 2, length", "has no effect"),
    (("format = 1", "format = 1\nlength = 1.2"), "line 2, length", "in km, write 1200"),
    (("6.0", "6.0, correlation_length = 300"), "line 10, variables.seep", "one cross-section"),
]


@pytest.mark.parametrize(("edit", "place", "remedy"), DOUBTED, ids=[row[1] for row in DOUBTED])
def test_likely_slips_get_a_warning(edited, edit, place, remedy):
    warning = edited(edit).warnings[0]
    assert warning.startswith(f"dike.toml, {place}")
    assert remedy in warning


def test_erosion_alone_says_that_it_counts_on_no_cover(edited):
    case = edited((END, ""), ("cover_thickness = 3.0", ""), ("cover_weight", "# cover_weight"))
    (warning,) = case.warnings
    assert "no cover layer" in warning


def test_a_name_in_a_guessed_code_page_gets_a_warning(edited):
    Path("dike.toml").write_text(f"{CASE}# één", encoding="cp1252")
    assert load_case("dike.toml").warnings == ()
    Path("dike.toml").write_text(CASE.replace("A dike", "Дамба"), encoding="cp1251")
    (warning,) = load_case("dike.toml").warnings
    assert warning.startswith("dike.toml, line 2, name: This was read as Windows-1252")


def test_a_file_goes_before_an_example_of_its_name(edited):
    Path("piping").write_text(CASE)
    assert load_case("piping").name == "A dike"


@pytest.mark.parametrize(
    ("case", "message"),
    [("pipng", "mean 'piping'"), ("dike", "mean 'dike.toml'"), (".", "folder"), ("x" * 999, "no")],
    ids=["example", "file", "folder", "long"],
)
def test_a_case_that_is_not_there(edited, case, message):
    edited()
    with pytest.raises(InputError, match=message):
        load_case(case)


def varying(name, mean, length):
    return f'{name} = {{ distribution = "lognormal", mean = {mean}, cov = 0.1{length} }}'


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (180, 3000, r"correlations.*'white' and 'rolling_angle'.*0\.35 at most"),
        (180, None, r"correlations.*'white' and 'rolling_angle'.*0\.00 at most"),
        (0.001, 0.001, r"variables\.white\.correlation_length.*too short"),
    ],
)
def test_soil_that_cannot_be_simulated_is_refused_at_its_place(edited, first, second, message):
    """Lengths a and b allow a correlation of sqrt(2 a b / (a^2 + b^2))."""
    a, b = (f", correlation_length = {length}" if length else "" for length in (first, second))
    with pytest.raises(InputError, match=rf"dike.toml, line \d+, {message}"):
        edited(
            ("format = 1", "format = 1\nlength = 500.0"),
            add(varying("white", 0.25, a), varying("rolling_angle", 37.0, b)),
            correlate(("white", "rolling_angle", 0.6)),
        )

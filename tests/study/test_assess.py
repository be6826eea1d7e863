import json
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest
from rich.console import Console
from scipy import special

from jaxdike import InputError
from jaxdike.loads import Load
from jaxdike.probability import Model, Normal
from jaxdike.report import print_assessment, to_json
from jaxdike.study import Case, assess, load_case

DATA = Path(__file__).parents[1] / "data"


def printed(assessment):
    console = Console(width=80, record=True)
    print_assessment(assessment, console)
    return console.export_text()


@pytest.mark.parametrize(("name", "pf"), [("piping", 2.077e-8), ("piping-competing", 4.303e-6)])
def test_the_piping_cases_need_no_tuning(name, pf):
    """The references were sampled separately, to a c.o.v. of 0.05%."""
    result = assess(load_case(DATA / f"{name}.toml"))
    assert result.converged
    assert result.pf == pytest.approx(pf, rel=0.04, abs=0)
    assert result.cov <= 0.01
    data = json.loads(to_json(result))
    assert data["period"] == "year"
    assert data["mechanisms"]["piping"]["share"] == 1
    assert data["methods"]["form"]["flagged"]
    assert data["methods"]["failure_probability"]["pf"] == data["pf"]
    assert data["methods"]["failure_probability"]["steps"][0].startswith("Explored")
    assert data["methods"]["directional"]["method"] == "directional"
    assert data["methods"]["directional"]["pf"] == pytest.approx(pf, rel=0.1, abs=0)
    assert "FORM" in data["warnings"][0]
    assert "flagged" in printed(result)
    assert sum(alpha**2 for alpha in data["influence"].values()) == pytest.approx(1)
    assert data["influence"]["water_level"] < 0 < data["influence"]["piping_factor"]


@pytest.mark.slow
def test_hoeksche_waard():
    steps = []
    result = assess(load_case("hoeksche-waard"), target_cov=0.02, progress=steps.append)
    assert result.converged
    assert result.warnings == ()
    assert "Per 2 days: sampling piping" in steps

    year, block = result.year, result.block
    # The example is calibrated to this figure, and the manual quotes it.
    assert block.cross_section.pf == pytest.approx(1.65e-6, rel=0.07)
    # The soil stays the same, so a year is safer than 182.5 independent blocks.
    assert 50 * block.pf < year.pf < 0.8 * 182.5 * block.pf
    # Rays through sea, river and a fitted head share nothing with the tabulated water level.
    markov = block.length_effect.markov
    assert block.heads.p1.pf == pytest.approx(markov.p1, rel=0.12)
    assert block.heads.p2.pf == pytest.approx(markov.p2, rel=0.12)
    assert markov.subsection_length > result.length
    assert markov.p1 < block.pf < markov.p2

    data = json.loads(to_json(result))
    assert {"format", "version", "seed", "converged", "warnings", "beta", "cov"} < data.keys()
    assert data["pf"] == data["length_effect"]["direct"]["pf"] == year.pf
    # The section is shorter than dL, so the outcrossing formula sees one cross-section.
    crossings = data["length_effect"]["outcrossing"]
    assert crossings["subsection_length"] > result.length
    assert crossings["pf"] == pytest.approx(float(year.cross_section.pf))
    assert data["block"]["period"] == "2 days"
    lognormal = data["block"]["length_effect"]["lognormal"]
    assert lognormal["p2"]["history"]["samples"][-1] == 20_000
    assert list(lognormal["fits"]) == ["H_up1", "H_up2", "H_up12"]

    text = printed(result)
    assert f"{year.pf:.2e} per year" in text.splitlines()[1]
    rows = {"x*": f"{markov.subsection_length:g} m", "p(x*)": markov.p1, "p(2x*)": markov.p2}
    rows |= {"FORM": block.form.pf, "Directional sampling": block.directional.pf}
    for label, value in rows.items():
        line = next(line for line in text.splitlines() if line.strip().startswith(label))
        assert (value if isinstance(value, str) else f"{float(value):.2e}") in line


class Plane(eqx.Module):
    beta: np.ndarray
    weights: np.ndarray

    def __call__(self, x):
        return self.beta + self.weights[0] * x["soil"] - self.weights[1] * x["water_level"]


@pytest.fixture(scope="module")
def series():
    unit = Normal(mean=0.0, std=1.0)
    case = Case(
        name="[bold]North[/bold] :warning: \x1b[2J",
        model=Model({"soil": unit, "water_level": unit}),
        load=Load(unit),
        mechanisms={
            "[red]sliding": Plane(np.array(4.5), np.array([1.0, 0.0])),
            "overflow": Plane(np.array(4.0), np.array([0.0, 1.0])),
        },
        length=400.0,
        correlation_lengths={"soil": 100.0},
        warnings=("Check [/d70].",),
    )
    return assess(case, target_cov=0.02)


def test_mechanisms_are_a_series_system_along_the_section(series):
    sliding = special.ndtr(-4.5) + 400 / (np.sqrt(2) * np.pi * 100) * np.exp(-(4.5**2) / 2)
    overflow = special.ndtr(-4.0)
    assert series.converged
    assert series.pf == pytest.approx(sliding + overflow, rel=0.06)
    assert series.year.mechanisms["[red]sliding"].pf == pytest.approx(sliding, rel=0.06)
    assert series.year.shares["overflow"] == pytest.approx(
        overflow / (sliding + overflow), abs=0.03
    )


def test_a_system_outside_the_bounds_of_its_parts_is_not_converged(series):
    year = replace(series.year.mechanisms["overflow"], mechanisms=series.year.mechanisms)
    small = replace(year.length_effect.direct, pf=1e-6)
    year = replace(year, length_effect=replace(year.length_effect, direct=small))
    result = replace(series, year=year)
    assert not result.converged
    assert any("put the answer between" in warning for warning in result.warnings)
    assert printed(result).splitlines()[1].startswith("NOT CONVERGED")


def test_figures_that_do_not_exist_are_null_or_a_dash(series):
    alone = series.year.mechanisms["overflow"]
    result = replace(series, year=replace(alone, mechanisms={"overflow": alone}))
    assert result.converged
    assert any("no fixed point" in warning for warning in result.warnings)
    assert json.loads(to_json(result))["length_effect"]["markov"]["pf"] is None
    assert "nan" not in printed(result)


def test_rays_beside_another_method_are_shown_and_checked(series):
    overflow, sliding = (series.year.mechanisms[name] for name in ("overflow", "[red]sliding"))
    other = replace(overflow.cross_section, method="importance_sampling")
    year = replace(overflow, cross_section=other, directional=sliding.directional)
    result = replace(series, year=year)
    assert any(text.startswith("directional (") for text in result.warnings)
    assert f"{float(other.pf):.2e}" in printed(result).partition("Importance sampling")[2]


def test_a_level_from_sea_and_river_can_be_correlated():
    unit, lower = Normal(mean=0.0, std=1.0), Normal(mean=-1.0, std=1.0)
    block = {"sea_level": lower, "water_level": lambda x: x["sea_level"]}
    case = Case(
        name="Correlated",
        model=Model(
            {"soil": unit, "water_level": unit}, correlation={("soil", "water_level"): 0.5}
        ),
        load=Load(annual=unit, block=block, blocks=10.0, per_block=lower),
        mechanisms={"plane": Plane(np.array(3.0), np.array([1.0, 1.0]))},
    )
    result = assess(case)
    assert [result.pf, result.block.pf] == pytest.approx(special.ndtr([-3.0, -4.0]), rel=0.04)


def test_names_stay_text(series):
    text = printed(series)
    assert "[bold]North[/bold] :warning:" in text
    assert "[red]sliding" in text
    assert "Check [/d70]." in text
    assert "\x1b" not in text


@pytest.mark.parametrize("target_cov", [0, -0.1, 5, float("nan")])
def test_a_bad_target_is_refused(target_cov):
    with pytest.raises(InputError, match="target_cov"):
        assess(None, target_cov=target_cov)

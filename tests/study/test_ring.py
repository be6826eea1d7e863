import json
import re
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from jaxdike import InputError
from jaxdike._examples import example_paths
from jaxdike.report import print_assessment, to_json
from jaxdike.study import _beside, assess, load_case

DATA = Path(__file__).parents[1] / "data"
RING = (DATA / "ring.toml").read_text(encoding="utf-8")
EXAMPLE = example_paths()["ring"].read_text(encoding="utf-8")
ERROR = '[variables]\nlevel_error = { distribution = "normal", mean = 0.0, std = 0.1%s }\n'
EAST, OVERFLOW = 'name = "East"\n', "[mechanisms.overflow]\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text):
        Path("dike.toml").write_text(text, encoding="utf-8")
        return load_case("dike.toml")

    return load


@pytest.fixture
def only_sampling(monkeypatch):
    monkeypatch.setattr(_beside, "MOST_VARIABLES", 0)


def test_three_sections_under_one_flood():
    answer = assess(load_case(DATA / "ring.toml"))
    data = json.loads(to_json(answer))
    assert (data["converged"], data["warnings"], data["period"]) == (True, [], "year")
    assert data["pf"] == pytest.approx(5.431e-4, rel=0.03)
    own = {"North": 3.940e-4, "East": 3.340e-4, "South": 3.568e-4}
    assert {s["name"]: s["pf"] for s in data["sections"]} == pytest.approx(own, rel=0.03)
    bounds = {"dependent": 3.940e-4, "independent": 1.0844e-3}
    assert data["bounds"] == pytest.approx(bounds, rel=0.03)
    assert data["mechanisms"]["overflow"]["gain"] == pytest.approx(data["pf"])
    assert data["methods"]["directional"]["pf"] == pytest.approx(5.431e-4, rel=0.06)
    assert data["methods"]["form"]["flagged"]

    console = Console(record=True, width=80)
    print_assessment(answer, console)
    text = console.export_text()
    assert text.splitlines()[1].startswith("Failure probability 5.4")
    # East is the safest alone, but fails most often while the others hold.
    assert text.index("North") < text.index("East") < text.index("South")


@pytest.mark.usefixtures("only_sampling")
def test_a_weakened_example_agrees_with_monte_carlo(load):
    text = re.sub(r"\[mechanisms.stability\].*(?=\[design\])", "", EXAMPLE, flags=re.DOTALL)
    text = re.sub(r".*_(friction|cohesion).*\n", "", text).replace("std = 0.2", "std = 0.5")
    ring = load(text.replace("[mechanisms.piping]", '[mechanisms.piping]\nrequires = ["heave"]')
                .replace("[variables]\n", "[variables]\nheave_gradient = 1.1\n"))  # fmt: skip
    answer, rng, count = assess(ring, target_cov=0.015), np.random.default_rng(0), 200_000
    shared = {name: rng.standard_normal(count) for name in ("water_level", "piping_factor")}
    fails = []
    for case in ring.sections:
        u = [shared.get(name, rng.standard_normal(count)) for name in case.model.names]
        x = case.model.from_normal(np.transpose(u))
        fails.append(np.any([np.asarray(z(x)) < 0 for z in case.mechanisms.values()], axis=0))
    assert answer.converged
    assert answer.pf == pytest.approx(np.any(fails, axis=0).mean(), rel=0.05)
    assert [s.pf for s in answer.sections] == pytest.approx(np.mean(fails, axis=1), rel=0.08)
    assert json.loads(to_json(answer))["methods"]["form"]["pf"] is None


@pytest.mark.usefixtures("only_sampling")
def test_a_ring_that_cannot_fail_is_not_converged(load):
    answer = assess(load(RING.replace("mean = 5.", "mean = 500.")), target_cov=0.1)
    assert (answer.pf, answer.converged) == (0, False)
    assert "No failure was found" in answer.warnings[-1]
    print_assessment(answer, Console(quiet=True))


def test_a_section_changes_only_what_it_names():
    ring = load_case("ring")
    upstream, channel, _, downstream = ring.sections
    assert ring.shared == ("piping_factor",)
    assert [upstream.load.annual.mean, upstream.load.annual.std] == pytest.approx([2.3, 0.2])
    assert downstream.load.annual.std == pytest.approx(0.22)
    assert (upstream.cross_section.height, upstream.cross_section.berm_width) == (4.0, 4.0)
    assert channel.model.variables["permeability"].std == pytest.approx(0.8 * 1.4e-4)


def test_a_section_drops_the_defaults_that_it_does_not_use(load):
    pair = '[[correlations]]\nbetween = ["d70", "permeability"]\nvalue = 0.3\n[design]'
    ring = load(
        EXAMPLE.replace("[design]", pair) + "mechanisms = { piping = false, stability = false }"
    )
    assert ring.sections[-1].model.names == ("wave_allowance", "water_level")
    assert ring.sections[0].model.correlation
    [warning] = ring.warnings
    assert "stability ignores it" in warning and "Downstream" not in warning


def test_a_new_distribution_keeps_the_correlation_length(load):
    own = (
        'length = 900\nvariables.level_error = { distribution = "normal", mean = 0.1, std = 0.2 }\n'
    )
    text = RING.replace(OVERFLOW, ERROR % ", correlation_length = 200" + OVERFLOW)
    ring = load(text.replace(EAST, EAST + own))
    assert (ring.sections[1].length, ring.sections[1].correlation_lengths) == (
        900,
        {"level_error": 200},
    )
    [warning] = ring.warnings
    assert warning.startswith(
        'dike.toml, line 11, variables.level_error.correlation_length (sections "North", "South")'
    )


@pytest.mark.parametrize(
    ("top", "east", "message"),
    [
        ("", "length = -1", 'line 18, sections[2].length (section "East"): Found -1'),
        ("", "lenght = 1", "line 18, sections[2].lenght: Unknown key 'lenght'. Did you mean"),
        ("", "variables.d7 = 1.0", 'sections[2].variables.d7 (section "East"): Nothing uses'),
        ("", "water_level.std = -1.0", 'line 18, sections[2].water_level.std (section "East")'),
        ("", "mechanisms.piping = {}", 'sections[2].variables (section "East"): Piping needs'),
        ("", "mechanisms.overflow = false", "has no mechanism"),
        ("", "mechanisms.overflw = false", "Did you mean 'overflow'"),
        ("", "design.target = 0.1", "for the whole ring"),
        ("", '[[sections]]\nname = "North"', "line 19, sections[3].name: Section 1 is called"),
        ("", "[[sections]]", "sections[3].name: 'name' is missing"),
        ("[variables]\nlevel_eror = 0.1\n", "", "line 11, variables.level_eror"),
        (ERROR % ", shared = 1", "", "line 11, variables.level_error.shared: Found 1"),
        (ERROR % ", shared = true", "variables.level_error.std = 0.2", "This is shared"),
        (ERROR % ", shared = true, correlation_length = 9", "", "one value along the ring"),
        (ERROR.replace("0.0", '"crest_level"') % ", shared = true", "", "must be too"),
        (
            ERROR % ", shared = true",
            'correlations = [{ between = ["level_error", "water_level"], value = 0.2 }]',
            'sections[2].correlations[1] (section "East"): Both are shared',
        ),
    ],
)
def test_a_fault_names_its_place_and_section(load, top, east, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(RING.replace(OVERFLOW, top + OVERFLOW).replace(EAST, f"{EAST}{east}\n"))


def test_there_is_a_limit_on_sections(load):
    with pytest.raises(InputError, match="10,001 sections, of 10,000 at most"):
        load(RING + "[[sections]]\n" * 9998)


def test_sections_under_sea_and_river_are_told_that_one_flood_may_not_describe_them(load):
    tidal = example_paths()["hoeksche-waard"].read_text(encoding="utf-8")
    ring = load(tidal + '[[sections]]\nname = "West"\n[[sections]]\nname = "East"\n')
    assert any('flood = "sea"' in text for text in ring.warnings)
    assert not load(RING).warnings

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import jaxdike
from jaxdike import cli, report, study

# Uplift governs, at a head of 8 (20 - 10) / 10 = 8 m, so the answer has a closed form.
CASE = """\
format = 1
name = "Dijk bij Lexmond é"
water_level = { distribution = "normal", mean = 5.0, std = 0.6 }
mechanisms.piping.requires = ["uplift"]

[variables]
inner_level = { distribution = "normal", mean = 0.0, std = 0.8 }
seepage_length = 20.0
aquifer_thickness = 10.0
permeability = 1e-3
d70 = 2e-4
cover_thickness = 8.0
cover_weight = 20.0
water_weight = 10.0
viscosity = 3e-6
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    return lambda *arguments: CliRunner().invoke(cli._app, arguments, catch_exceptions=False)


def test_assess_in_a_new_process(tmp_path):
    (tmp_path / "dike.toml").write_text(CASE, encoding="utf-16")
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    done = subprocess.run(
        [sys.executable, "-m", "jaxdike", "assess", "dike.toml", "--json", "--seed", "7"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    answer = json.loads(done.stdout)
    assert answer["pf"] == pytest.approx(stats.norm.sf(3), rel=0.04)
    assert (answer["name"], answer["seed"], answer["converged"]) == ("Dijk bij Lexmond é", 7, True)
    assert answer["warnings"][0].startswith("dike.toml, line 15, variables.viscosity")
    if sys.platform == "linux":
        assert any((tmp_path / "cache" / "jaxdike" / "jax").iterdir())


@pytest.mark.slow
def test_the_piping_example_in_float32(tmp_path):
    environment = {**os.environ, "JAX_ENABLE_X64": "0", "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, "-m", "jaxdike", "assess", "piping", "--json"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    pf = json.loads(done.stdout)["pf"]
    assert pf == pytest.approx(2.077e-8, rel=0.04, abs=0)
    assert pf == float(np.float32(pf))


@pytest.mark.parametrize(("converged", "status"), [(True, 0), (False, 3)])
@pytest.mark.parametrize(("flags", "output"), [((), "a table\n"), (("--json",), "{}\n")])
def test_options_output_and_status(run, monkeypatch, converged, status, flags, output):
    def assess(case, *, seed, target_cov, progress):
        assert (case.name, seed, target_cov) == ("Piping under a river dike", 5, 0.05)
        progress("a step")
        return SimpleNamespace(converged=converged, to_dict=dict)

    monkeypatch.setattr(study, "assess", assess)
    monkeypatch.setattr(report, "print_assessment", lambda _, console: console.print("a table"))
    result = run("assess", "piping", "--seed", "5", "--target-cov", "0.05", *flags)
    assert (result.exit_code, result.stdout, result.stderr) == (status, output, "")


@pytest.mark.parametrize("flags", [(), ("--json",)])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "-0.8", "line 7, variables.inner_level.std: Found -0.8"),
        ("viscosity", "viscosty", "Did you mean 'viscosity'?"),
        ("d70 = 2e-4", "", "needs 'd70'"),
        ("= 8.0", "= 8,0", "line 12: Not valid TOML"),
        ("viscosity", r'"[/b] :smile: \u001b[2J"', r"'[/b] :smile: \x1b[2J'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, flags, old, new, message):
    Path("dike.toml").write_text(CASE.replace(old, new), encoding="utf-8")
    result = run("assess", "dike.toml", *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: dike.toml, line")
    assert message in line
    assert line.isprintable()


@pytest.mark.parametrize("option", ["--seed=-1", "--target-cov=5", "--target-cov=nan", "--sede=1"])
def test_bad_options(run, option):
    result = run("assess", "piping", option)
    assert (result.exit_code, result.stdout) == (2, "")


def test_version(run):
    assert run("--version").stdout == f"jaxdike {jaxdike.__version__}\n"


def test_examples_lists_names_and_titles(run):
    titles = dict(line.split(maxsplit=1) for line in run("examples").stdout.splitlines())
    assert titles["piping"].strip() == "Piping under a river dike"
    assert "hoeksche-waard" in titles


@pytest.mark.parametrize(
    ("path", "copy"), [((), "piping.toml"), (("a.toml",), "a.toml"), (("sub",), "sub/piping.toml")]
)
def test_init_copies_an_example_and_never_overwrites(run, path, copy):
    Path("sub").mkdir()
    assert run("init", "piping", *path).exit_code == 0
    assert study.load_case(copy).name == "Piping under a river dike"
    Path(copy).write_text("my work")
    again = run("init", "piping", *path)
    assert (again.exit_code, Path(copy).read_text()) == (2, "my work")
    assert "exists already" in again.stderr


def test_init_copies_the_tables_of_an_example_or_nothing(run):
    Path("trajectory-points.csv").write_text("my work")
    assert run("init", "trajectory").exit_code == 2
    assert [path.name for path in Path().glob("traj*")] == ["trajectory-points.csv"]
    Path("sub").mkdir()
    assert run("init", "trajectory", "sub/mine.toml").exit_code == 0
    assert len(study.load_case("sub/mine.toml").sections) == 24


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["pipng"], "Did you mean 'piping'?"), (["piping", "absent/a.toml"], "Cannot write")],
)
def test_init_with_bad_input(run, arguments, message):
    result = run("init", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr

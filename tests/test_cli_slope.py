import csv
import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from jaxdike import cli, study
from tests import stix_files

BANK = [("Clay", [(0, 4), (10, 4), (20, 0), (40, 0), (40, -6), (0, -6)])]
CIRCLE = stix_files.bishop(17.0, 12.0, 13.0)


def write(path, *calculations):
    soils = {"Clay": stix_files.soil(18.0, c=5.0, phi=25.0)}
    scenario = [stix_files.stage(BANK)], calculations or [CIRCLE]
    return stix_files.write(Path(path), stix_files.documents(soils, [scenario]))


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    return lambda *arguments: CliRunner().invoke(cli._app, arguments, catch_exceptions=False)


@pytest.fixture
def asked(monkeypatch):
    """What the command passes to the study, which computes nothing."""
    seen = {}

    def slope(path, *, progress, **options):
        seen.update(options, path=path)
        return SimpleNamespace(converged=True, to_dict=dict)

    monkeypatch.setattr(study, "slope", slope)
    return seen


def test_a_file_is_computed_and_a_second_run_replaces_its_results(run):
    content = write("dike.stix").read_bytes()
    first = run("slope", "dike.stix", "--out", "out")
    assert (first.exit_code, first.stderr) == (0, "")
    second = run("slope", "dike.stix", "--out", "out", "--json", "--seed", "4")
    assert (second.exit_code, second.stderr) == (0, "")
    assert Path("out/slope.json").read_text() == second.stdout
    factor = json.loads(second.stdout)["calculations"][0]["factor"]
    assert f"Least factor of safety {factor:.3f}, in 0/0" in first.stdout
    assert float(rows("out/slope.csv")[0]["factor"]) == factor
    page = Path("out/slope.html").read_text("utf-8")
    assert hashlib.sha256(content).hexdigest() in page and "seed 4" in page
    assert page.count("<img") == 1 and "<pre>" not in page


def test_another_file_of_that_name_is_kept(run, asked):
    Path("slope.json").write_text('{"calculations": []}')
    result = run("slope", "surveyed-dike", "--out", ".")
    assert (result.exit_code, asked) == (2, {})
    assert "not a result of jaxdike" in result.stderr


def test_a_folder_with_a_damaged_file_has_status_3_and_its_json(run):
    write("a.stix")
    Path("b.stix").write_bytes(b"PK\x03\x04\xff")
    result = run("slope", ".", "--json", "--out", "out")
    assert (result.exit_code, result.stderr) == (3, "")
    answer = json.loads(result.stdout)
    assert answer["calculations"][0]["factor"] > 1 and list(answer["unread"]) == ["b.stix"]
    found = [(row["file"], row["converged"]) for row in rows("out/slope.csv")]
    assert found == [("a.stix", "true"), ("b.stix", "false")]


def test_the_options_reach_the_study(run, asked):
    assert run("slope", "surveyed-dike", "--json").exit_code == 0
    assert asked.pop("path").samefile(stix_files.EXAMPLE)
    assert asked == {"spreads": {}, "all_planes": False, "seed": 0, "target_cov": 0.05}
    Path("surveyed-dike").mkdir()
    options = "--json --seed 3 --target-cov 0.1 --all-planes --spread pop=0.3 --spread cohesion=.2"
    assert run("slope", "surveyed-dike", *options.split()).exit_code == 0
    assert asked.pop("path") == Path("surveyed-dike")
    assert asked.pop("spreads") == {"pop": 0.3, "cohesion": 0.2}
    assert asked == {"all_planes": True, "seed": 3, "target_cov": 0.1}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f"slope dike.stix --spread {spread}", f"--spread is '{spread}'. Write NAME=COV")
            for spread in ("pop", "pop=", "=0.1", "pop=0,1", "pop=nan", "pop=0.1,cohesion=0.2")
        ),
        ("slope dike.stix --spread pop=0.1 --spread pop=0.2", "'pop' twice"),
        ("slope dike.stix --spread cohesion=15", "'cohesion' is 15"),
        ("slope dike.stix --spread cohesoin=0.1", "'cohesoin'"),
        ("slope dyke.stix", "Did you mean 'dike.stix'?"),
        ("slope empty", "no .stix file"),
        ("slope text.stix", "text.stix: "),
        ("slope case.toml", "use jaxdike assess"),
        ("assess dike.stix", "Run: jaxdike slope dike.stix"),
        ("design DIKE.STIX", "Run: jaxdike slope DIKE.STIX"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, message):
    write("dike.stix")
    Path("empty").mkdir()
    for name in ("text.stix", "case.toml"):
        Path(name).write_text("format = 1")
    result = run(*line.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    (said,) = result.stderr.splitlines()
    assert message in said


def test_ctrl_c_stops_it(run, monkeypatch):
    def interrupted(path, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "slope", interrupted)
    result = run("slope", "surveyed-dike", "--out", "out")
    assert (result.exit_code, result.stderr, Path("out").exists()) == (130, "Interrupted.\n", False)


def test_init_copies_the_section_beside_the_case(run):
    Path("sub").mkdir()
    assert "surveyed-dike.stix" in run("init", "surveyed-dike", "sub/mine.toml").stdout
    assert Path("sub/surveyed-dike.stix").read_bytes() == stix_files.EXAMPLE.read_bytes()
    assert run("init", "surveyed-dike", "sub/other.toml").exit_code == 2


@pytest.mark.slow
def test_spreads_give_a_beta_over_all_planes(run):
    write("dike.stix")
    spreads = "--spread", "cohesion=0.3", "--spread", "friction_angle=0.15"
    result = run("slope", "dike.stix", *spreads, "--out", "out")
    assert (result.exit_code, result.stderr) == (0, "")
    (row,) = rows("out/slope.csv")
    assert float(row["sampled_beta"]) == pytest.approx(float(row["beta"]), abs=0.3)
    assert f"Least beta {float(row['sampled_beta']):.2f} (sampled)" in result.stdout

import errno
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from rich.console import Console
from typer.testing import CliRunner

from jaxdike import InputError, _cluster, cli, study
from jaxdike._long_runs import showing_progress
from jaxdike.study import load_case

EARLIER = json.dumps(dict.fromkeys(["format", "version", "name", "seed", "converged", "warnings"]))
# Stands for a compilation: a long call into C, during which Python runs no signal handler.
BUSY = """
import hashlib, signal, sys
from jaxdike import cli, study

def assess(case, **options):
    print("busy", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"a", b"b", 2**31 - 1)

signal.signal(signal.SIGINT, signal.default_int_handler)
study.assess = assess
cli.main()
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    monkeypatch.setattr(study, "load_case", str)
    answer = SimpleNamespace(converged=True, to_dict=lambda: {"pf": 0.25})
    for command in ("assess", "design", "lifetime"):
        monkeypatch.setattr(study, command, lambda case, **options: answer)
    return lambda *arguments: CliRunner().invoke(cli._app, arguments, catch_exceptions=False)


@pytest.mark.parametrize("command", ["assess", "design", "lifetime"])
def test_out_holds_what_json_prints(run, command):
    result = run(command, "case", "--json", "--out", "new/results")
    assert (result.exit_code, json.loads(result.stdout)) == (0, {"pf": 0.25})
    assert set(os.listdir("new/results")) == {f"{command}.{end}" for end in ("json", "csv", "html")}
    assert Path(f"new/results/{command}.json").read_text() == result.stdout


def test_the_folder_is_checked_before_the_computation(run, monkeypatch):
    monkeypatch.setattr(study, "assess", lambda case, **options: pytest.fail("It computed."))
    Path("taken").write_text("mine")
    result = run("assess", "case", "--out", "taken")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "taken is not a folder" in result.stderr


def test_an_input_is_not_overwritten(run, monkeypatch):
    monkeypatch.setattr(study, "load_case", load_case)
    monkeypatch.setattr(study, "assess", lambda case, **options: pytest.fail("It computed."))
    Path("assess.csv").write_text(levels := "level,p\n2,0.1\n3,0.01")
    Path("case.toml").write_text(
        'format = 1\nwater_level.file = "assess.csv"\nvariables.crest_level = 5.0\n'
        "mechanisms.overflow = {}"
    )
    result = run("assess", "case.toml", "--out", ".")
    assert (result.exit_code, result.stdout, Path("assess.csv").read_text()) == (2, "", levels)
    assert "assess.csv, which is an input" in result.stderr


def test_nor_is_a_file_that_appears_during_the_run(run, monkeypatch):
    answer = study.assess("case")
    monkeypatch.setattr(
        study, "assess", lambda case, **options: Path("assess.csv").write_text("mine") and answer
    )
    result = run("assess", "case", "--json", "--out", ".")
    assert (result.exit_code, json.loads(result.stdout)) == (1, {"pf": 0.25})
    assert (os.listdir(), Path("assess.csv").read_text()) == (["assess.csv"], "mine")


def test_a_full_disk_costs_neither_this_result_nor_the_last(run, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("assess.json").write_text(EARLIER)
    monkeypatch.setattr(os, "fsync", full)
    result = run("assess", "case", "--json", "--out", ".")
    assert (result.exit_code, json.loads(result.stdout)) == (1, {"pf": 0.25})
    assert "No space left" in result.stderr
    assert (os.listdir(), Path("assess.json").read_text()) == (["assess.json"], EARLIER)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_ctrl_c_stops_a_call_that_does_not_return(tmp_path):
    (tmp_path / "assess.json").write_text(EARLIER)
    command = [sys.executable, "-c", BUSY, "assess", "piping", "--out", str(tmp_path)]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30) == ("", "Interrupted.\n")
        finally:
            process.kill()
    assert process.returncode == 130
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"assess.json": EARLIER}


@pytest.mark.parametrize(
    ("step", "filled"), [("Grid: 1,000 of 4,000 sections", 6), ("[/b] sampling", 0), ("9 of 2", 0)]
)
def test_a_step_with_a_known_amount_has_a_bar(step, filled):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, force_interactive=True, no_color=True)
    with showing_progress(console, shown=True) as progress:
        progress(step)
    last_frame = screen.getvalue().rpartition(step)
    assert (last_frame[1], last_frame[2].count("━")) == (step, filled)


@pytest.fixture
def join(monkeypatch):
    """Gives what JAX would be told in some environment, and connects to nothing."""
    names = "COORDINATOR_ADDRESS", "COORDINATOR_BIND_ADDRESS", "NUM_PROCESSES", "PROCESS_ID"
    for name in ("SLURM_STEP_NODELIST", *(f"JAX_{name}" for name in names)):
        monkeypatch.delenv(name, raising=False)
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda **settings: calls.append(settings))

    def join(asked, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        _cluster.join(asked)
        return calls

    return join


def test_hosts_with_different_case_files_are_refused(monkeypatch):
    monkeypatch.setattr(_cluster, "joined", lambda: True)
    monkeypatch.setattr(_cluster, "from_all_hosts", lambda own: np.stack([own, own[::-1]]))
    with pytest.raises(InputError, match="not the same in all processes"):
        _cluster.require_same_file(__file__)


def test_a_slurm_job_is_joined_only_when_asked(join):
    assert join(False, SLURM_STEP_NODELIST="localhost") == []
    assert join(True) == [{"cluster_detection_method": "slurm"}]


def test_a_coordinator_on_loopback_listens_there_and_detects_nothing(join):
    (settings,) = join(
        False, JAX_COORDINATOR_ADDRESS="127.0.0.1:8476", JAX_NUM_PROCESSES="2", JAX_PROCESS_ID="1"
    )
    assert settings["coordinator_bind_address"] == "127.0.0.1:8476"
    assert settings["cluster_detection_method"] == "deactivate"


@pytest.mark.parametrize(
    ("address", "rank", "message"),
    [
        ("", "0", "srun"),
        ("127.0.0.1", "0", "a host and a port"),
        ("127.0.0.1:8476", "", "JAX_PROCESS_ID"),
        ("127.0.0.1:8476", "2", "from 0"),
    ],
)
def test_a_cluster_that_is_half_described_is_refused(join, address, rank, message):
    with pytest.raises(InputError, match=message):
        join(True, JAX_COORDINATOR_ADDRESS=address, JAX_NUM_PROCESSES="2", JAX_PROCESS_ID=rank)

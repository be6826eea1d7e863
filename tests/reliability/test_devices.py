import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

from tests.reliability import on_devices


def start(function, folder, *arguments, **variables):
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "JAX_PLATFORMS": "cpu",
        "JAX_COMPILATION_CACHE_DIR": jax.config.jax_compilation_cache_dir or str(folder / "cache"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05",
    }
    code = f"from tests.reliability.on_devices import {function}; {function}()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env={k: v for k, v in environment.items() if "_proxy" not in k.lower()} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outputs(*processes):
    try:
        streams = [process.communicate(timeout=240) for process in processes]
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert not any(process.returncode for process in processes), streams
    return [stdout for stdout, _ in streams]


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    process = start("print_all", tmp_path_factory.mktemp("three"), JAX_NUM_CPU_DEVICES="3")
    return json.loads(*outputs(process))


def test_all_work_is_split_but_that_of_a_users_own_program(three):
    assert three["devices"] == 3
    assert three["sharded"] == ["samples", "rays", "paths", "levels", "designs", "sections"]
    expected = stats.norm.sf(np.array([0.5, 0.7]) / np.hypot(0.2, 0.3))
    error = np.sqrt(expected * (1 - expected) / 512)
    assert np.all(np.abs(three["own_program"] - expected) < 3 * error)


@pytest.mark.parametrize("name", ["samples", "rays", "paths"])
def test_three_devices_sample_as_one_does(three, name):
    np.testing.assert_allclose(three[name], getattr(on_devices, name)(), rtol=1e-12)


def test_levels_designs_and_sections_come_back_in_order(three):
    np.testing.assert_allclose(three["levels"], [5, 4, 2.5, 0.5], rtol=1e-9)
    betas, slopes = np.reshape(three["designs"], (2, 8))
    np.testing.assert_allclose(betas, (np.linspace(2.5, 3.2, 8) - 2) / 0.3, rtol=1e-6)
    np.testing.assert_allclose(slopes, 1 / 0.3, rtol=1e-5)
    assert three["sections"] == [32, 52, 80, 116]


@pytest.mark.slow
def test_two_processes_get_the_answer_of_one_and_the_first_reports_it(tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    processes = [
        start(
            "command_line",
            tmp_path,
            *("assess", "piping", "--json", "--out", f"out-{rank}"),
            JAX_COORDINATOR_ADDRESS=address,
            JAX_COORDINATOR_BIND_ADDRESS=address,
            JAX_NUM_PROCESSES="2",
            JAX_PROCESS_ID=str(rank),
            JAX_NUM_CPU_DEVICES="1",
            JAX_CPU_COLLECTIVES_IMPLEMENTATION="gloo",
        )
        for rank in range(2)
    ]
    first, second = outputs(*processes)
    found = json.loads(first)
    assert (found["devices"], found["refused"], second) == (2, [True, True], "")
    np.testing.assert_allclose(found["samples"], on_devices.samples(), rtol=1e-12)
    assert json.loads((tmp_path / "seen-by-1").read_text()) == found
    assert (tmp_path / "out-0" / "assess.json").read_text() == first
    assert not (tmp_path / "out-1").exists()

import gc
import os
from pathlib import Path

import jax
import pytest

from jaxdike._compiling import compile_faster


def pytest_configure(config):
    """Compiling is most of the test time, so workers and later runs share what is compiled."""
    compile_faster()
    if hasattr(config, "cache"):
        jax.config.update("jax_compilation_cache_dir", str(config.cache.mkdir("jax")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


@pytest.fixture(autouse=True, scope="module")
def room_for_kernels():
    """Each compiled kernel holds memory mappings, and Linux allows a process only 65,530."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def compilations():
    """The list of XLA compilations since the test began."""
    seen = []

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def shared():
    """The folder with other tools' files, which are not part of the project."""
    if not (folder := os.environ.get("JAXDIKE_SHARED")):
        pytest.skip("JAXDIKE_SHARED is not set.")
    return Path(folder)

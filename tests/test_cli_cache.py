"""Where the command line keeps what it compiles."""

from types import SimpleNamespace

import jax
import platformdirs
import pytest

from jaxdike import cli, compiled

DIRECTORY, MINIMUM = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"
ENABLED = "jax_enable_compilation_cache"


@pytest.fixture
def config(tmp_path, monkeypatch):
    """Stands in for JAX's settings and the choice of a store, which would outlast the test."""
    values = {DIRECTORY: None, MINIMUM: 1.0, ENABLED: True, "store": None}
    monkeypatch.setattr(jax, "config", SimpleNamespace(values=values, update=values.__setitem__))
    monkeypatch.setattr(jax, "device_count", lambda: 1)
    monkeypatch.setattr(compiled, "keep_in", lambda *store: values.update(store=store))
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.delenv(MINIMUM.upper(), raising=False)
    return values


def test_cache_keeps_every_compilation(config, tmp_path):
    cli._cache_compilations()
    assert (config["store"], config[ENABLED]) == ((tmp_path / "cache" / "jax", 0), False)


def test_several_devices_use_jaxs_own(config, tmp_path, monkeypatch):
    monkeypatch.setattr(jax, "device_count", lambda: 2)
    cli._cache_compilations()
    folder = str(tmp_path / "cache" / "jax")
    assert config == {DIRECTORY: folder, MINIMUM: 0, ENABLED: True, "store": None}


def test_cache_respects_the_users_settings(config, tmp_path, monkeypatch):
    config[DIRECTORY] = str(tmp_path / "mine")
    monkeypatch.setenv(MINIMUM.upper(), "1")
    cli._cache_compilations()
    assert config["store"] == (tmp_path / "mine", 1.0)


def test_no_cache_if_it_is_switched_off(config):
    config[ENABLED] = False
    cli._cache_compilations()
    assert (config[DIRECTORY], config["store"]) == (None, None)


def test_no_cache_where_its_folder_cannot_be_made(config, tmp_path):
    (tmp_path / "cache").write_text("a file")
    cli._cache_compilations()
    assert (config[DIRECTORY], config["store"]) == (None, None)

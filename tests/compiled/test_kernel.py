"""Kernels, and the store that keeps them between processes."""

import os
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdike as jd
from jaxdike import compiled
from jaxdike.compiled import Kernel, _store, bookkeeping, one_run
from jaxdike.probability import namespace
from jaxdike.probability._marginals import marginal_from_normal

GUMBEL, U = jd.Gumbel(loc=2.0, scale=0.5), np.array([0.0, 3.0])
LEVELS = pytest.approx([2.1832565, 5.3035254])


@pytest.fixture
def folder(tmp_path):
    from jax.experimental.compilation_cache import compilation_cache

    def use_jaxs_own(on):
        jax.config.update("jax_enable_compilation_cache", on)
        compilation_cache.reset_cache()

    use_jaxs_own(False)
    compiled.keep_in(tmp_path)
    yield tmp_path
    compiled.keep_in(None)
    use_jaxs_own(True)


def in_a_new_process(*args):
    return np.asarray(Kernel(marginal_from_normal)(*args))


def test_a_stored_program_takes_new_numbers_without_compiling(folder, compilations):
    assert in_a_new_process(GUMBEL, U) == LEVELS
    assert len(compilations) == 1
    assert in_a_new_process(jd.Gumbel(loc=3.0, scale=0.5), U) - 1 == LEVELS
    assert len(compilations) == 1


def test_another_structure_shape_or_source_is_another_program(folder, monkeypatch):
    in_a_new_process(GUMBEL, U)
    assert in_a_new_process(jd.Normal(mean=2.0, std=0.5), U) == pytest.approx([2, 3.5])
    in_a_new_process(GUMBEL, U[:1])
    with jax.default_matmul_precision("highest"):
        in_a_new_process(GUMBEL, U)
    monkeypatch.setattr(_store, "_surroundings", lambda: "edited")
    in_a_new_process(GUMBEL, U)
    assert len(os.listdir(folder)) == 5


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-100],
        lambda own, other: own[:-999] + bytes(99) + own[-900:],
        lambda own, other: other,
    ],
    ids=["empty", "cut", "zeroed", "swapped"],
)
def test_a_damaged_entry_is_made_again(folder, compilations, damage):
    in_a_new_process(jd.Normal(mean=2.0, std=0.5), U)
    [other] = folder.iterdir()
    in_a_new_process(GUMBEL, U)
    [own] = set(folder.iterdir()) - {other}
    own.write_bytes(damage(own.read_bytes(), other.read_bytes()))
    assert [in_a_new_process(GUMBEL, U) == LEVELS for _ in range(2)] == [True, True]
    assert len(compilations) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such permissions")
def test_an_entry_that_others_could_have_written_is_not_run(folder, compilations):
    in_a_new_process(GUMBEL, U)
    next(folder.iterdir()).chmod(0o666)
    assert in_a_new_process(GUMBEL, U) == LEVELS
    assert len(compilations) == 2


def test_a_folder_that_is_gone_only_costs_time(folder):
    folder.rmdir()
    assert in_a_new_process(GUMBEL, U) == LEVELS


def test_a_users_code_is_never_stored(folder):
    class Own(eqx.Module):
        def from_normal(self, u):
            return 2 * u

    assert in_a_new_process(Own(), U) == pytest.approx([0, 6])
    assert Kernel(lambda u: 3 * u)(U)[1] == 9
    assert not os.listdir(folder)


def test_only_its_own_oldest_entries_are_dropped(tmp_path, monkeypatch):
    names = [f"values-{digit * 64}.program" for digit in "01"] + ["my-own.program"]
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (1e9 - age, 1e9 - age))
    monkeypatch.setattr(_store, "_MOST_BYTES", 150)
    _store.Store(tmp_path, 0.0)
    assert set(os.listdir(tmp_path)) == set(names[::2])


def test_what_is_prepared_is_not_compiled_again(compilations):
    double = Kernel(lambda u: 2 * u)
    double.prepare(np.zeros(2))
    assert np.asarray(double(U))[1] == 6
    assert len(compilations) == 1


def test_static_values_that_are_equal_but_of_another_type_differ():
    kind = Kernel(lambda value: jnp.asarray(value))
    assert [kind(value).dtype.kind for value in (1, 1.0, True)] == ["i", "f", "b"]


def test_bookkeeping_is_compiled_only_when_traced_or_in_a_long_run(compilations):
    root = bookkeeping(lambda x: namespace(x).sqrt(x))
    with one_run() as expect:
        early = [root(U) for _ in range(10)]
        expect(100)
        early += [root(U) for _ in range(10)]
        assert not compilations
        expect(1000)
        late = [root(U) for _ in range(9)]
    assert isinstance(early[-1], np.ndarray) and isinstance(late[-1], jax.Array)
    assert isinstance(root(U), np.ndarray)
    assert jax.grad(root)(4.0) == 0.25

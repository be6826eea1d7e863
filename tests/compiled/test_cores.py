"""Independent calls on several cores."""

import threading
from concurrent.futures import CancelledError

import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.compiled import Kernel, _cores, on_cores
from jaxdike.deterioration import GammaProcess


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(_cores, "CORES", 3)


def test_results_keep_their_order_and_one_program_serves_all(compilations):
    double, threads = Kernel(lambda x: 2 * x), set()

    def call(number):
        threads.add(threading.current_thread())
        return double(np.asarray(number))

    assert np.array(on_cores(call, range(40))).tolist() == list(range(0, 80, 2))
    assert len(compilations) == 1
    assert len(threads) > 1


def test_a_setting_of_the_callers_thread_holds_for_every_call():
    with jax.default_matmul_precision("highest"):
        seen = on_cores(lambda _: jax.config.jax_default_matmul_precision, range(4))
    assert seen == ["highest"] * 4


def test_an_interruption_stops_the_other_calls():
    same, started, stopped = Kernel(lambda x: x), threading.Event(), threading.Event()
    same(np.zeros(1))

    def call(number):
        if number == 0:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        with pytest.raises(CancelledError):
            for _ in range(10**6):
                same(np.zeros(1))
        stopped.set()

    with pytest.raises(KeyboardInterrupt):
        on_cores(call, range(2))
    assert stopped.wait(30)


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    def without():
        life = jd.lifetime(
            lambda x: x["crest"] - x["settlement"] - x["level"],
            jd.Model({"crest": jd.Normal(mean=3, std=0.2), "level": jd.Normal(mean=2, std=0.2)}),
            load="level",
            processes={"settlement": GammaProcess(mean=0.05, std=0.05)},
            years=2,
            trend=0.01,
            contributions=True,
        )
        return {name: run.annual_pf.tolist() for name, run in life.without.items()}

    several = without()
    monkeypatch.setattr(_cores, "CORES", 1)
    assert len(several) == 2 and several == without()

"""Independent calls on several cores."""

import threading
import time
from concurrent.futures import CancelledError

import jax
import numpy as np
import pytest

import jaxdike as jd
from jaxdike.compiled import Kernel, _cores, meanwhile, on_cores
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


def test_threads_that_need_the_same_programs_trace_each_once_and_one_at_a_time(compilations):
    tracing, traces = threading.Lock(), []

    def scaled(x, factor):
        assert tracing.acquire(blocking=False)
        traces.append(factor)
        time.sleep(0.02)
        tracing.release()
        return factor * x

    compiled = Kernel(scaled)
    found = on_cores(lambda number: compiled(np.ones(()), number % 3), range(12))
    assert np.array(found).tolist() == [0, 1, 2] * 4
    assert sorted(traces) == [0, 1, 2] and len(compilations) == 3


def test_work_beside_the_callers_own_gives_its_result_or_its_error():
    started = threading.Event()
    with meanwhile(lambda: started.set() or on_cores(abs, [-1, -2])) as result:
        assert started.wait(30)
        assert result() == [1, 2]
    with meanwhile(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_an_error_in_tracing_reaches_every_thread_and_is_not_remembered():
    faults = [ValueError("first")]

    def once_wrong(x):
        if faults:
            raise faults[0]
        return x + 1

    compiled = Kernel(once_wrong)
    with pytest.raises(ValueError, match="first"):
        on_cores(compiled, np.zeros((4, 1)))
    faults.clear()
    assert np.array(on_cores(compiled, np.zeros((4, 1)))).tolist() == [[1]] * 4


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

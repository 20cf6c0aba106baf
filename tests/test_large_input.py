"""Calls on large data run on a thread of their own. They behave like any other, and stop even during set-up."""

import gc
import math
import mmap
import os
import signal
import threading
import time
import weakref
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import gaussian, sparse_signal
from harness.isolation import run_isolated, run_python
from kcs_rs._supervision import LARGE, SetUpTimeoutError, Supervisor

DELAY = 0.05
# The promise is one second. The rest is room for a busy machine.
PATIENCE = 2.0


@pytest.fixture(scope="module")
def large():
    """A float32 matrix, which needs a copy, with exact measurements."""
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((200, 21_000), np.float32), sparse_signal(rng, 21_000, 6)
    return A, A.astype(float) @ x, x


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_answers_are_those_of_a_direct_call(large, form):
    A, y, x = large
    assert_recovers(kcs.basis_pursuit(form(A), y), x)
    for result, factor in zip(kcs.basis_pursuit_many(form(A), [y, -2 * y], progress=True), [1, -2], strict=True):
        assert_recovers(result, factor * x)


def test_callback_runs_on_the_calling_thread_and_can_stop(large):
    A, y, _ = large
    threads = []

    def callback(state):
        threads.append(threading.current_thread())
        return state.iteration == 3

    with pytest.warns(kcs.SolverWarning, match="callback"):
        result = kcs.basis_pursuit(A, y, method="simplex", callback=callback)
    assert (result.nit, threads) == (3, [threading.current_thread()] * 3)


def test_a_call_that_nobody_watches_pays_for_no_reports(large, monkeypatch):
    A, y, x = large
    monkeypatch.setattr(Supervisor, "relayed", lambda *_: pytest.fail("the solver was asked for reports"))
    assert_recovers(kcs.basis_pursuit(A, y), x)


def test_errors_reach_the_caller_and_end_the_thread(large):
    A, y, _ = large
    with pytest.raises(ZeroDivisionError):
        kcs.basis_pursuit(A, y, callback=lambda _: 1 / 0)
    with pytest.raises(ValueError, match="A has NaN"):
        kcs.basis_pursuit(np.where(A > 4, np.nan, A), y)
    for thread in threading.enumerate():
        if thread.name == "kcs_rs":
            thread.join(30)
            assert not thread.is_alive()


def slow_to_convert():
    """Unsorted entries, which SciPy takes several seconds to sort."""
    rng, shape, count = np.random.default_rng(0), (100_000, 400_000), 12_000_000
    positions = tuple(rng.integers(length, size=count, dtype=np.int32) for length in shape)
    return sp.coo_array((rng.random(count), positions), shape), gaussian(rng, shape[0])


def assert_prompt(start):
    elapsed = time.monotonic() - start
    assert elapsed < DELAY + PATIENCE, f"stopped after {elapsed:.1f} s"
    assert_recovers(kcs.basis_pursuit([[1, 2]], [6]), [0, 3])


def run_out_of_time():
    A, y = slow_to_convert()
    start = time.monotonic()
    with pytest.warns(kcs.SolverWarning, match="time limit"):
        result = kcs.lasso(A, 1j * y, 0.1, time_limit=DELAY)
    assert_prompt(start)
    assert (result.status, result.x.shape, result.x.dtype) == (kcs.Status.LIMIT_REACHED, A.shape[1:], complex)
    assert not result.x.any()
    assert result.fun == pytest.approx(y @ y / 2)


def series(A, y):
    """Each returns a list of results."""
    yield partial(kcs.lasso_many, A, [y, y], 0.1)
    yield partial(kcs.lasso_grid, A, y, [0.1, 0.2])
    yield lambda **options: [kcs.lasso_cv(A, y, lams=[0.1], folds=2, **options).result]


def run_out_of_time_in_a_series():
    for call in series(*slow_to_convert()):
        start = time.monotonic()
        with pytest.warns(kcs.SolverWarning, match="time limit"):
            results = call(time_limit=DELAY)
        assert_prompt(start)
        assert {(result.status, result.x.any()) for result in results} == {(kcs.Status.LIMIT_REACHED, False)}


def press_ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    A, y = slow_to_convert()
    for call in partial(kcs.basis_pursuit, A, y), partial(kcs.Product, sp.identity(len(y)), A), *series(A, y):
        start = time.monotonic()
        threading.Timer(DELAY, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            call()
        assert_prompt(start)


@pytest.mark.parametrize("script", [run_out_of_time, run_out_of_time_in_a_series])
def test_time_limit_during_conversion(script):
    run_isolated(script)


class SlowToDescribe(kcs.Identity):
    """Stands for a large operator whose native form takes long to build."""

    def _bulk(self):
        return LARGE

    def _describe(self, fields):
        time.sleep(10)
        return super()._describe(fields)


def run_out_of_time_on_an_operator():
    for call in series(SlowToDescribe(6), np.ones(6)):
        start = time.monotonic()
        with pytest.warns(kcs.SolverWarning, match="time limit"):
            assert not call(time_limit=DELAY)[0].success
        assert_prompt(start)


def test_time_limit_while_a_series_describes_its_operator():
    run_isolated(run_out_of_time_on_an_operator)


@pytest.mark.parametrize("is_interrupted", [False, True], ids=["failed", "left behind"])
def test_what_a_stopped_job_held_is_freed_without_the_collector(is_interrupted):
    freed, left = threading.Event(), threading.Event()

    def job():
        copy = np.ones(3)
        weakref.finalize(copy, freed.set)
        left.wait(30 * is_interrupted)
        raise KeyboardInterrupt

    gc.disable()
    try:
        with suppress(KeyboardInterrupt, SetUpTimeoutError):
            Supervisor().run(job, 0 if is_interrupted else math.inf)
        left.set()
        assert freed.wait(30)
    finally:
        gc.enable()


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_during_conversion():
    run_isolated(press_ctrl_c)


def test_exit_with_a_thread_left_behind_in_the_native_module():
    code = """
import warnings, numpy as np, kcs_rs as kcs
warnings.simplefilter("ignore")
print(kcs.basis_pursuit(np.ones((1500, 6000), complex), np.ones(1500), time_limit=0.02).status.name)
"""
    assert run_python(code) == "LIMIT_REACHED"


def close_the_mapping_after_a_stop():
    with mmap.mmap(-1, 4 * 2000 * 10_000) as mapping:
        A = np.ndarray((2000, 10_000), np.float32, mapping)
        A[:] = 1
        with pytest.warns(kcs.SolverWarning):
            kcs.basis_pursuit(A, np.ones(2000), time_limit=0)
    time.sleep(0.3)


def test_no_thread_is_left_reading_memory_that_can_be_unmapped():
    run_isolated(close_the_mapping_after_a_stop)


def test_exit_from_a_callback():
    code = """
import sys, numpy as np, kcs_rs as kcs
A = np.random.default_rng(0).random((500, 8000), np.float32)
kcs.basis_pursuit(A, np.ones(500), callback=lambda _: sys.exit(print("leaving")))
"""
    assert run_python(code) == "leaving"

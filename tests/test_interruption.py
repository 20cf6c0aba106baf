"""Ctrl-C and time_limit stop a long solve promptly, and the next call works."""

import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import gaussian
from harness.isolation import run_isolated
from harness.solving import METHODS

DELAY = 0.2
# The promise is one second. The rest is room for a busy machine.
PATIENCE = 3.0


def long_calls(name):
    """Calls that need many seconds: the measurements are noise, so the optimum has thousands of nonzeros."""
    rng = np.random.default_rng(0)
    for operator in kcs.Kronecker(gaussian(rng, (60, 170)), gaussian(rng, (64, 180))), rng.random((2500, 6000)) - 0.5:
        y = gaussian(rng, operator.shape[0])
        if name in METHODS:
            yield partial(kcs.basis_pursuit, operator, y, method=name)
        elif name in ("lasso_grid", "lasso_cv"):
            yield partial(getattr(kcs, name), operator, y, lams=np.geomspace(1, 1e-4, 200))
        else:
            yield partial(getattr(kcs, name), operator, [y] * 4 if name == "basis_pursuit_many" else y)


def assert_stopped_promptly(start):
    elapsed = time.monotonic() - start
    assert elapsed < DELAY + PATIENCE, f"stopped after {elapsed:.1f} s"
    assert_recovers(kcs.basis_pursuit([[1, 2]], [6]), [0, 3])


def press_ctrl_c(name):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for call in long_calls(name):
        start = time.monotonic()
        # The timer's thread can only run if the solver has released the GIL.
        threading.Timer(DELAY, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            call()
        assert_stopped_promptly(start)


def run_out_of_time(name):
    for call in long_calls(name):
        start = time.monotonic()
        with pytest.warns(kcs.SolverWarning):
            outcome = call(time_limit=DELAY)
        assert outcome.status == kcs.Status.LIMIT_REACHED, outcome.message
        assert_stopped_promptly(start)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "name", [*METHODS, "lasso_path", "lad_lasso_path", "basis_pursuit_many", "lasso_grid", "lasso_cv"]
)
def test_ctrl_c(name):
    run_isolated(press_ctrl_c, name)


@pytest.mark.parametrize("name", [*METHODS, "lasso_path", "lad_lasso_path"])
def test_time_limit(name):
    run_isolated(run_out_of_time, name)

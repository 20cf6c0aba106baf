"""A script may end at any moment of a solve on another thread. It ends cleanly, with its own exit code."""

import pytest

from harness.isolation import run_python

# Finalisation is drawn out, so that a thread which comes back for the GIL meets it every time.
PRELUDE = """
import atexit, os, signal, sys, threading, time
{first}
import numpy as np, kcs_rs as kcs
from scipy.sparse.linalg import LinearOperator

class Lingering:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

sys.lingering = Lingering()
rng, started = np.random.default_rng(0), threading.Event()
A, y = rng.standard_normal((20, 60)), rng.standard_normal(20)

def in_background(function, *arguments, **options):
    def repeat():
        while True:
            function(*arguments, **options)
    threading.Thread(target=repeat, daemon=True).start()

def by_products(note):
    return LinearOperator(A.shape, lambda x: note() or A @ x, lambda v: A.T @ v, dtype=float)

def endless(_):
    started.set()
    while True:
        pass

def large():
    return rng.random((1000, 4000), "f4") - 0.5, rng.standard_normal(1000)
"""

SCRIPTS = {
    "between solves": "in_background(lambda: kcs.basis_pursuit(A, y) and started.set()); started.wait()",
    "in a callback": "in_background(kcs.basis_pursuit, A, y, callback=lambda _: started.set() or time.sleep(0.01))\n"
    "started.wait()",
    "in a callback that never returns": "in_background(kcs.basis_pursuit, A, y, callback=endless); started.wait()",
    "in the products of a batch": "in_background(kcs.basis_pursuit_many, by_products(started.set), [y] * 50)\n"
    "started.wait(); time.sleep(0.05)",
    "in a cross-validation": "big, noise = large()\n"
    "in_background(kcs.lasso_cv, big, noise, lams=np.geomspace(1, 1e-4, 2000)); time.sleep(0.5)",
    "by sys.exit in a callback": "kcs.basis_pursuit(*large(), callback=lambda _: sys.exit(0)); sys.exit(1)",
    "by Ctrl-C in a batch": "big, noise = large()\n"
    "signal.signal(signal.SIGINT, lambda *_: sys.exit(0))\n"
    "threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()\n"
    "kcs.basis_pursuit_many(big.astype(float), [noise] * 99); sys.exit(1)",
}


@pytest.mark.parametrize("moment", SCRIPTS)
def test_exit(moment):
    assert run_python(PRELUDE.format(first="atexit.register(print, 'ended')") + SCRIPTS[moment]) == "ended"


def test_an_exit_hook_from_before_the_import_can_wait_for_a_solve():
    first = "atexit.register(lambda: started.set() or worker.join())"
    script = """
solve = lambda: print(started.wait() and kcs.basis_pursuit(A, y, callback=lambda _: False).success)
worker = threading.Thread(target=solve, daemon=True)
worker.start()
"""
    assert run_python(PRELUDE.format(first=first) + script) == "True"


def test_cross_validation_works_on_a_thread_that_outlives_the_main_one():
    script = """
def late():
    threading.main_thread().join()
    print(kcs.lasso_cv(A, y, lams=[1.0]).result.success)
threading.Thread(target=late).start()
"""
    assert run_python(PRELUDE.format(first="") + script) == "True"

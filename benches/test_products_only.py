"""Exact fits on a `LinearOperator`, of which the solver knows only the two products."""

import numpy as np
import pytest
import scipy.signal
import spgl1
from scipy.sparse.linalg import LinearOperator

import kcs_rs as kcs

from . import workloads
from .problem import EXACT
from .report import Figure
from .timing import measure

# spgl1 gets the loosest of these that brings it to the planted signal.
TOLERANCES = [1e-5, 1e-6, 1e-7, 1e-8, 1e-9]


def distance(found, x):
    return float(np.linalg.norm(found - x) / np.linalg.norm(x))


def recovered(run, x):
    assert run.answer.success
    assert distance(run.answer.x, x) <= EXACT
    return Figure(run.answer.method, run.seconds, distance(run.answer.x, x))


@pytest.mark.parametrize("dtype", [float, complex], ids=["cosine", "fourier"])
def test_partial_transform(dtype, clock, topic, seed, threads):
    rows, x = workloads.partial_transform(seed, dtype)
    A = workloads.sampled_fft(rows, x.size, dtype)
    y = A @ x
    ours = recovered(clock(lambda: kcs.basis_pursuit(A, y, threads=threads)), x)
    for tol in TOLERANCES:
        options = {"bp_tol": tol, "ls_tol": tol, "opt_tol": tol, "iscomplex": dtype is complex}
        peer = measure(lambda options=options: spgl1.spgl1(A, y, **options)[0])
        if distance(peer.answer, x) <= EXACT:
            break
    case = f"a quarter of the {'FFT' if dtype is complex else 'DCT'} of 65,536"
    topic.speedup(case, ours, Figure("spgl1", peer.seconds, distance(peer.answer, x)), at_least=1.5)


@pytest.mark.parametrize("n", [12_000, 1_000_000])
def test_running_sum(n, clock, topic, seed, threads):
    def trail(x):
        return scipy.signal.lfilter([1], [1, -1], x.ravel())

    A = LinearOperator((n, n), trail, lambda v: trail(v[::-1])[::-1], dtype=float)
    x = workloads.scattered(np.random.default_rng(seed), n, 20)
    y = A @ x
    ours = recovered(clock(lambda: kcs.basis_pursuit(A, y, threads=threads)), x)
    topic.cost(f"20 steps in a running sum of {n:,}", ours, Figure("one product", measure(lambda: A @ x).seconds))

"""The Fourier transform off the grid: its accuracy, its adjoint, and finufft under threads and forks."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import finufft
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from harness.assertions import assert_recovers
from harness.instances import gaussian, sparse_signal
from harness.isolation import linux_only, run_isolated
from harness.transforms import nonuniform_fourier


@pytest.mark.parametrize("eps", [0.5, 1e-3, 1e-6, 1e-8, 1e-11, 1e-20])
@pytest.mark.parametrize("shape", [(1,), (2,), (97,), (1, 9), (12, 1), (31, 64), (1, 1, 1), (14, 5, 23)], ids=str)
def test_it_is_its_sum_and_has_an_exact_adjoint(rng, shape, eps):
    points = rng.uniform(-0.5, 0.5, (20, 7, len(shape)))
    points[0, :2] = [[-0.5], [0.5]]
    A = kcs.NonuniformFourier(shape, points, eps=eps)
    x, v = gaussian(rng, shape, complex), gaussian(rng, (20, 7), complex)
    y, exact = A @ x, nonuniform_fourier(x, points)
    assert np.linalg.norm(y - exact) <= max(eps, 2e-13) * np.linalg.norm(exact)
    assert abs(np.vdot(v, y) - np.vdot(A.backproject(v), x)) <= 1e-13 * np.linalg.norm(v) * np.linalg.norm(y)
    assert_array_equal(pickle.loads(pickle.dumps(A)) @ x, y)


def test_on_the_grid_it_is_the_centred_transform(rng):
    x = gaussian(rng, (7, 10))
    points = np.stack(np.meshgrid(*(np.fft.fftshift(np.fft.fftfreq(n)) for n in x.shape), indexing="ij"), -1)
    assert_allclose(kcs.NonuniformFourier(x.shape, points) @ x, kcs.Fourier(x.shape, centered=True) @ x, atol=1e-5)


@pytest.mark.parametrize("real", [False, True])
def test_uneven_samples_of_several_columns(rng, real):
    A, X = kcs.NonuniformFourier(200, rng.uniform(-0.5, 0.5, 60)), sparse_signal(rng, (200, 2), 8)
    assert_recovers(kcs.basis_pursuit(A, np.stack([A @ x for x in X.T], -1), real=real), X)


def scan(seed=0, side=64):
    rng = np.random.default_rng(seed)
    F = kcs.NonuniformFourier((side, side), rng.uniform(-0.5, 0.5, (side**2 // 4, 2)))
    A = kcs.Stack([F @ kcs.Diagonal(gains) for gains in gaussian(rng, (3, side, side), complex)])
    return A, gaussian(rng, A.measurement_shape, complex)


@pytest.mark.parametrize("threads", [1, 2])
def test_coils_share_a_call_and_plans_are_kept(monkeypatch, threads):
    (A, y), plans, plan = scan(), [], finufft.Plan

    def recorded(kind, shape, count, *arguments, **options):
        plans.append((count, options["nthreads"]))
        return plan(kind, shape, count, *arguments, **options)

    monkeypatch.setattr(finufft, "Plan", recorded)
    assert kcs.lasso(A, y, 5.0, tol=1e-3, threads=threads).success
    assert set(plans) == ({(3, 1)} if min(threads, kcs._core.cores()) == 1 else {(2, 1), (1, 1)})
    plans.clear()
    assert kcs.lasso(A, y, 5.0, tol=1e-3, threads=threads).success
    assert plans == []


def test_threads_share_an_operator(rng):
    A, xs = scan()[0], gaussian(rng, (40, 64, 64))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(A.measure, xs)), [A @ x for x in xs])


def solve_before_and_after_a_fork():
    import signal
    import warnings

    warnings.simplefilter("ignore", DeprecationWarning)
    A, y = scan()
    expected = kcs.lasso(A, y, 5.0, tol=1e-3, threads=2).fun
    if (child := os.fork()) == 0:
        signal.alarm(60)
        found = [kcs.lasso(each, y, 5.0, tol=1e-3, threads=2).fun for each in (A, scan()[0])]
        os._exit(int(found != pytest.approx([expected] * 2, rel=2e-3)))
    assert os.waitpid(child, 0)[1] == 0


@linux_only
def test_a_forked_child_does_not_hang():
    run_isolated(solve_before_and_after_a_fork)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"points": [[3.0, 0]]}, "cycles per sample.*radians"),
        ({"points": np.zeros((2, 5))}, "last axis of length 2"),
        ({"points": [0.1j, 0.2]}, "np.stack"),
        ({"points": [[np.nan, 0]]}, "finite"),
        ({"shape": (2, 2, 2, 2)}, "one to three"),
        ({"eps": 0}, "eps"),
        ({"eps": 2}, "below 1"),
    ],
)
def test_a_mistake_is_told_what_would_fit(arguments, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        kcs.NonuniformFourier(**{"shape": (8, 8), "points": [[0.1, 0.2]]} | arguments)


def test_a_missing_finufft_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "finufft", None)
    with pytest.raises(ImportError, match="pip install finufft"):
        kcs.NonuniformFourier(4, [0.1])

"""Large supports, tall matrices, fast transforms and groups, against peers at the same gap."""

import numpy as np
import pytest

import kcs_rs as kcs

from . import tightened, workloads
from .memory import in_new_process, with_peak
from .report import Figure
from .tightened import Task
from .timing import once

GAP = 1e-6
PROVEN = 1e-8


@pytest.mark.parametrize(
    "name", ["sparse_matrix", pytest.param("documents", marks=pytest.mark.slow_peer), "seismic_trace", "tall"]
)
def test_lasso(name, clock, topic, seed, threads):
    lasso = getattr(workloads, name)(seed)
    task, run = Task(*lasso), clock(lambda: kcs.lasso(*lasso, tol=GAP, threads=threads))
    peers = [peer(task, GAP, run.answer.fun) for peer in (tightened.scikit_learn, tightened.celer_lasso)]
    peer = tightened.fastest(*peers, tightened.skglm_lasso(task, GAP))
    topic.speedup(name.replace("_", " "), task.ours(run, GAP), peer, at_least=2)


def large_lasso(seed, threads):
    A, y, lam = workloads.sparse_matrix(seed, 200_000, 500_000)
    run, peak = with_peak(lambda: once(lambda: kcs.lasso(A, y, lam, tol=GAP, threads=threads)))
    gap, size = Task(A, y, lam).ours(run, GAP).error, A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    return Figure(run.answer.method, peak, gap, "B"), Figure("the matrix", size, unit="B")


def test_memory_at_ten_times_the_size(topic, seed, threads):
    topic.cost("ten times the sparse matrix, peak memory", *in_new_process(large_lasso, seed, threads), at_most=4)


@pytest.mark.parametrize("dtype", [float, complex], ids=["cosine", "fourier"])
def test_noisy_partial_transform(dtype, clock, topic, seed, threads):
    rows, x = workloads.partial_transform(seed, dtype)
    A = workloads.sampled_fft(rows, x.size, dtype)
    y = workloads.disturbed(np.random.default_rng([seed, 1]), A @ x, 0.01)
    task = Task(A, y, sigma=0.01 * np.linalg.norm(A @ x))
    run = clock(lambda: kcs.basis_pursuit(A, y, sigma=task.sigma, tol=GAP, threads=threads))
    case = f"a quarter of the {'FFT' if dtype is complex else 'DCT'} as a LinearOperator, 1% noise"
    topic.speedup(case, task.ours(run, GAP), tightened.spgl1_bound(task, GAP), at_least=1.5)


def row_norms(x):
    return np.linalg.norm(x, axis=1)


def test_joint_sparsity(clock, topic, seed, threads):
    A, Y, sigma = workloads.joint_sparsity(seed)
    task = Task(A, Y, sigma=sigma, sizes=row_norms)
    run = clock(lambda: kcs.basis_pursuit(A, Y, sigma=sigma, penalty=kcs.Groups(axis=1), threads=threads))
    topic.speedup("joint sparsity, 2% noise", task.ours(run, PROVEN), tightened.spgl1_bound(task, GAP), at_least=8)


def test_joint_lasso(clock, topic, seed, threads):
    A, Y, sigma = workloads.joint_sparsity(seed)
    # The lam whose solution meets the noise bound.
    x = kcs.basis_pursuit(A, Y, sigma=sigma, penalty=kcs.Groups(axis=1)).x
    task = Task(A, Y, row_norms(A.T @ (Y - A @ x)).max(), sizes=row_norms)
    run = clock(lambda: kcs.lasso(A, Y, task.lam, penalty=kcs.Groups(axis=1), threads=threads))
    peer = tightened.fastest(tightened.scikit_learn(task, PROVEN, run.answer.fun), tightened.skglm_lasso(task, PROVEN))
    topic.speedup("joint sparsity as a lasso", task.ours(run, PROVEN), peer, at_least=2)


def test_uneven_groups(clock, topic, seed, threads):
    lasso, labels = workloads.uneven_groups(seed)
    task = Task(*lasso, sizes=lambda x: np.sqrt(np.bincount(labels, x**2)))
    run = clock(lambda: kcs.lasso(*lasso, penalty=kcs.Groups(labels), threads=threads))
    topic.speedup("uneven groups", task.ours(run, PROVEN), tightened.skglm_lasso(task, PROVEN, labels), at_least=2)

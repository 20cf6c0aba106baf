"""Large supports, tall matrices, fast transforms and groups, against peers at the same gap."""

from functools import partial

import numpy as np
import pytest

import kcs_rs as kcs

from . import instances, tightened, workloads
from .memory import peak_memory
from .report import Figure
from .tightened import Task
from .timing import Timing, measure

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
    return partial(kcs.lasso, *workloads.sparse_matrix(seed, 200_000, 500_000), tol=GAP, threads=threads)


def test_memory_at_ten_times_the_size(topic, seed, threads):
    result, peak = peak_memory(partial(large_lasso, seed, threads))
    A, *data = large_lasso(seed, threads).args
    gap = Task(A, *data).ours(Timing(0, result), GAP).error
    matrix = Figure("the matrix", A.data.nbytes + A.indices.nbytes + A.indptr.nbytes, unit="B")
    topic.cost("ten times the sparse matrix, peak memory", Figure(result.method, peak, gap, "B"), matrix, at_most=4)


@pytest.mark.parametrize("dtype", [float, complex], ids=["cosine", "fourier"])
def test_noisy_partial_transform(dtype, clock, topic, seed, threads):
    rows, x = workloads.partial_transform(seed, dtype)
    A = workloads.sampled_fft(rows, x.size, dtype)
    y = workloads.disturbed(np.random.default_rng([seed, 1]), A @ x, 0.01)
    task = Task(A, y, sigma=0.01 * np.linalg.norm(A @ x))
    transform = kcs.Fourier if dtype is complex else kcs.Cosine

    def solve(operator):
        return kcs.basis_pursuit(operator, y, sigma=task.sigma, tol=GAP, threads=threads)

    native = clock(lambda: solve(kcs.Sampled(transform(x.size), indices=rows)))
    peer, case = tightened.spgl1_bound(task, GAP), f"a quarter of {transform.__name__}, 1% noise"
    topic.speedup(f"{case}, Sampled", task.ours(native, GAP), peer, at_least=8)
    topic.speedup(f"{case}, LinearOperator", task.ours(measure(lambda: solve(A)), GAP), peer, at_least=1.5)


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


def test_complex_kronecker_with_noise(clock, topic, seed, threads):
    def instance(dtype):
        rng = np.random.default_rng(seed)
        A, B = (workloads.scattered(rng, m * n, m * n, dtype).reshape(m, n) for m, n in instances.PAPER_SHAPES)
        clean = A @ workloads.scattered(rng, A.shape[1] * B.shape[1], 50, dtype).reshape(A.shape[1], -1) @ B.T
        Y, sigma = workloads.disturbed(rng, clean, 0.01), 0.01 * np.linalg.norm(clean)
        return lambda: kcs.basis_pursuit(kcs.Kronecker(A, B), Y, sigma=sigma, threads=threads)

    run, real = clock(instance(complex)), measure(instance(float))
    assert run.answer.success
    assert real.answer.success
    ours = Figure(run.answer.method, run.seconds, run.answer.gap)
    topic.cost("complex Kronecker, k = 50, 1% noise", ours, Figure("real", real.seconds, real.answer.gap), at_most=6)

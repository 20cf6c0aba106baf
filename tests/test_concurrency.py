"""The same call gives the same answer: again, from other threads and from other processes."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kcs_rs as kcs
from harness.assertions import assert_identical, assert_recovers
from harness.instances import every_method, every_type_and_method, gaussian, make_operator, make_problem, sparse_signal
from harness.isolation import linux_only, run_isolated
from harness.solving import METHODS, solve


def recover_with_threads(method, threads=2):
    """Solve a problem large enough for the solver to use its threads."""
    rng = np.random.default_rng(0)
    A, B, X = gaussian(rng, (30, 300)), gaussian(rng, (32, 310)), sparse_signal(rng, (300, 310), 12)
    result = kcs.basis_pursuit(kcs.Kronecker(A, B), A @ X @ B.T, method=method, threads=threads)
    assert_recovers(result, X)
    return result


@every_type_and_method
@pytest.mark.parametrize("form", ["dense", "sparse", "kronecker"])
def test_repeated_calls_are_identical(rng, type_, method, form):
    operator, matrix = make_operator(rng, form)
    problem = make_problem(rng, type_, matrix)
    assert_identical(solve(problem, operator, method=method), solve(problem, operator, method=method))


@every_method
@pytest.mark.parametrize("threads", [1, 3, None])
def test_any_number_of_threads_is_right_and_repeatable(method, threads):
    assert_identical(recover_with_threads(method, threads), recover_with_threads(method, threads))


def test_python_threads_share_one_operator(rng):
    operator, matrix = make_operator(rng, "kronecker")
    jobs = [(make_problem(rng, "equality", matrix), method) for _ in range(8) for method in METHODS]

    def run(job):
        return solve(job[0], operator, method=job[1])

    with ThreadPoolExecutor(6) as executor:
        results = list(executor.map(run, jobs))
    for job, result in zip(jobs, results, strict=True):
        assert_identical(result, run(job))


def solve_in_children(start_method):
    warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
    # The parent solves first, so that a forked child inherits whatever state its threads left behind.
    expected = [recover_with_threads(method) for method in METHODS]
    with multiprocessing.get_context(start_method).Pool(2) as pool:
        results = pool.map_async(recover_with_threads, METHODS).get(timeout=60)
    for result, parents in zip(results, expected, strict=True):
        assert_identical(result, parents)


@pytest.mark.parametrize("start_method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_child_processes(start_method):
    run_isolated(solve_in_children, start_method)


def fork_during_the_first_solve():
    warnings.simplefilter("ignore", DeprecationWarning)  # Python warns of any fork beside a thread.
    thread = threading.Thread(target=kcs.basis_pursuit, args=(np.eye(3), np.ones(3)))
    thread.start()
    children = []
    for _ in range(20):
        if not (child := os.fork()):
            signal.alarm(20)
            os._exit(kcs.basis_pursuit(np.eye(3), np.ones(3)).status)
        children.append(child)
        time.sleep(0)
    assert not any(os.waitpid(child, 0)[1] for child in children)


def widen_the_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    threads_before = len(os.listdir("/proc/self/task"))
    recover_with_threads("admm", threads=None)
    assert len(os.listdir("/proc/self/task")) == threads_before
    os.sched_setaffinity(0, allowed)
    recover_with_threads("admm", threads=None)
    assert len(os.listdir("/proc/self/task")) > threads_before


@linux_only
def test_the_threads_follow_the_affinity():
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two cores")
    run_isolated(widen_the_affinity)


@linux_only
def test_fork_during_the_first_solve():
    run_isolated(fork_during_the_first_solve)
